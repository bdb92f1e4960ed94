//! Half-spaces of states, and the set of states that a model is for.

use serde::{Deserialize, Serialize};

use crate::problem::Problem;

/// The states with `normal · state ≤ offset`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    pub normal: Vec<f64>,
    pub offset: f64,
}

impl Cut {
    /// `state[axis] ≤ offset`.
    pub fn axis(dimensions: usize, axis: usize, offset: f64) -> Self {
        Self { normal: (0..dimensions).map(|i| f64::from(i == axis)).collect(), offset }
    }

    /// Positive for a state outside.
    pub fn excess(&self, state: &[f64]) -> f64 {
        self.normal.iter().zip(state).fold(-self.offset, |sum, (a, b)| sum + a * b)
    }

    /// The other side, with the plane itself.
    pub fn flipped(&self) -> Self {
        Self { normal: self.normal.iter().map(|entry| -entry).collect(), offset: -self.offset }
    }
}

/// The box of the parameters, less what the model's domain rows cut off.
#[derive(Clone, Debug)]
pub struct Domain {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub discrete: Vec<bool>,
    pub cuts: Vec<Cut>,
}

impl Domain {
    pub fn of(problem: &Problem) -> Self {
        let mut cuts = Vec::new();
        for row in &problem.domain {
            let sum_of = |factors: &[usize]| -> f64 {
                row.body.terms.iter().filter(|term| term.factors == factors).map(|term| term.coefficient).sum()
            };
            let normal: Vec<f64> = problem.parameters.iter().map(|&index| sum_of(&[index])).collect();
            cuts.push(Cut { normal: normal.clone(), offset: row.upper - sum_of(&[]) });
            cuts.push(Cut { normal, offset: row.lower - sum_of(&[]) }.flipped());
        }
        cuts.retain(|cut| cut.offset.is_finite());
        let variables = || problem.parameter_variables();
        Self {
            lower: variables().map(|v| if v.integer { v.lower.ceil() } else { v.lower }).collect(),
            upper: variables().map(|v| if v.integer { v.upper.floor() } else { v.upper }).collect(),
            discrete: variables().map(|variable| variable.integer).collect(),
            cuts,
        }
    }

    pub fn dimensions(&self) -> usize {
        self.lower.len()
    }

    /// The largest magnitude of a parameter.
    pub fn extent(&self, axis: usize) -> f64 {
        self.lower[axis].abs().max(self.upper[axis].abs())
    }

    #[inline]
    pub fn contains(&self, state: &[f64]) -> bool {
        let within = |((value, lower), upper): ((&f64, &f64), &f64)| value >= lower && value <= upper;
        state.iter().zip(&self.lower).zip(&self.upper).all(within)
            && state.iter().zip(&self.discrete).all(|(value, &discrete)| !discrete || value.fract() == 0.0)
            && self.cuts.iter().all(|cut| cut.excess(state) <= 0.0)
    }

    /// The cuts that a split adds to the path of its inside or its outside child. Outside several
    /// cuts lies no convex set, so that child keeps the whole region of its parent.
    pub fn branch(&self, cuts: &[Cut], inside: bool) -> Vec<Cut> {
        match cuts {
            _ if inside => cuts.iter().map(|cut| self.rounded(cut.clone())).collect(),
            [cut] => vec![self.rounded(cut.flipped())],
            _ => Vec::new(),
        }
    }

    /// Moves a bound on a discrete parameter in to the next integer.
    fn rounded(&self, mut cut: Cut) -> Cut {
        let mut used = cut.normal.iter().zip(&self.discrete).filter(|(entry, _)| **entry != 0.0);
        if let (Some((entry, true)), None) = (used.next(), used.next())
            && entry.abs() == 1.0
        {
            cut.offset = cut.offset.floor();
        }
        cut
    }

    /// The state at `shares` of each parameter's range, with each discrete value equally likely.
    pub fn at_shares(&self, shares: impl Iterator<Item = f64>) -> Vec<f64> {
        let value = |(axis, share): (usize, f64)| {
            let (lower, upper) = (self.lower[axis], self.upper[axis]);
            let value =
                if self.discrete[axis] { (share * (upper - lower + 1.0)).floor() } else { share * (upper - lower) };
            (lower + value).min(upper)
        };
        shares.take(self.dimensions()).enumerate().map(value).collect()
    }
}
