//! Half-spaces of states, and the set of states that a model is for.

use crate::exact;
use crate::prelude::*;
use crate::problem::Problem;
use crate::problem::validate::{MAX_MAGNITUDE, is_tame};

/// The states with `normal · state ≤ offset`.
#[derive(Clone, Debug, PartialEq)]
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

    /// Exact, so that a state is sent only to a leaf that holds it.
    pub fn holds(&self, state: &[f64]) -> bool {
        !is_positive(-self.offset, &self.normal, state)
    }

    /// Whether its products with any state neither overflow nor vanish.
    pub fn is_tame(&self) -> bool {
        self.normal.iter().all(|&entry| entry == 0.0 || is_tame(entry)) && self.offset.is_finite()
    }

    /// The other side, with the plane itself.
    pub fn flipped(&self) -> Self {
        Self { normal: self.normal.iter().map(|entry| -entry).collect(), offset: -self.offset }
    }
}

/// The most by which rounding changes an affine function of so many values, given the sum of its terms' magnitudes.
pub fn rounding_bound(dimensions: usize, size: f64) -> f64 {
    (dimensions + 2) as f64 * f64::EPSILON * size
}

/// Whether `constant + normal · state > 0`, without rounding and without allocation. An entry of the
/// state under [`exact::NEGLIGIBLE`] counts as zero, for every cut alike, since its products could vanish.
pub fn is_positive(constant: f64, normal: &[f64], state: &[f64]) -> bool {
    let pairs = normal.iter().zip(state).map(|(&entry, &value)| (entry, exact::flushed(value)));
    exact::is_positive([constant], pairs)
}

/// The box of the parameters, less what the model's domain rows cut off.
#[derive(Clone, Debug)]
pub struct Domain {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub discrete: Vec<bool>,
    pub cuts: Vec<Cut>,
    /// The axes that are `discrete`.
    pub discrete_axes: Vec<usize>,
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
            discrete_axes: variables()
                .enumerate()
                .filter(|(_, variable)| variable.integer)
                .map(|(axis, _)| axis)
                .collect(),
        }
    }

    pub fn dimensions(&self) -> usize {
        self.lower.len()
    }

    /// Each combination of the discrete parameters needs leaves of its own, and a tree is grown only for so many.
    pub fn has_too_many_combinations(&self) -> bool {
        const MOST: f64 = 4096.0;
        self.discrete_axes.iter().map(|&axis| self.upper[axis] - self.lower[axis] + 1.0).product::<f64>() > MOST
    }

    /// The largest magnitude of a parameter, with a floor that keeps multiples of it from vanishing.
    pub fn extent(&self, axis: usize) -> f64 {
        self.lower[axis].abs().max(self.upper[axis].abs()).max(1.0 / MAX_MAGNITUDE)
    }

    #[inline(always)]
    pub fn contains(&self, state: &[f64]) -> bool {
        let axes = state.iter().zip(&self.lower[..state.len()]).zip(&self.upper[..state.len()]);
        axes.fold(true, |all, ((value, lower), upper)| all & (value >= lower) & (value <= upper))
            && self.discrete_axes.iter().all(|&axis| state[axis].fract() == 0.0)
            && self.cuts.iter().all(|cut| cut.holds(state))
    }

    /// Moves a bound on a discrete parameter in to the next integer.
    pub(super) fn rounded(&self, mut cut: Cut) -> Cut {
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
