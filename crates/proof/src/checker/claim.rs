//! What a leaf claims: the model's rows and bounds with the leaf's integers put in.

use super::refusal::Refusal;
use crate::interval::Interval;
use crate::plan::PLAN_TOLERANCE;
use crate::predictor::{Cut, Domain};
use crate::prelude::*;
use crate::problem::validate::MAX_MAGNITUDE;
use crate::problem::{Problem, Row, Term};

/// The loosest row tolerance that is accepted unless the user allows more.
pub const TOLERANCE: f64 = 1e-7;
/// How much more than its proof's tolerance the plan check lets a witness break a row by.
const LEEWAY: f64 = PLAN_TOLERANCE - TOLERANCE;

/// Covers the rounding in a sum of positive numbers.
const SPARE: f64 = 1.001;

/// A polynomial in the leaf's coordinates (the state, then the unknowns) and its bounds.
pub struct Constraint {
    /// As in [`crate::predictor::Multiplier::constraint`].
    pub index: usize,
    pub terms: Vec<(Interval, Vec<usize>)>,
    /// The bounds with the tolerance added, rounded inward.
    pub lower: f64,
    pub upper: f64,
}

impl Constraint {
    pub fn degree(&self) -> usize {
        self.terms.iter().map(|(_, factors)| factors.len()).max().unwrap_or(0)
    }

    pub fn term_value(coefficient: Interval, factors: &[usize], point: &[Interval]) -> Interval {
        factors.chunk_by(|a, b| a == b).fold(coefficient, |product, run| product * point[run[0]].power(run.len()))
    }

    pub fn value(&self, point: &[Interval]) -> Interval {
        self.terms.iter().map(|(coefficient, factors)| Self::term_value(*coefficient, factors, point)).sum()
    }

    /// The most by which it changes if coordinates of at most `sizes` are up to `errors` off.
    fn movement(&self, sizes: &[f64], errors: &[f64]) -> f64 {
        let of_term = |(coefficient, factors): &(Interval, Vec<usize>)| {
            let grow = |(size, change): (f64, f64), &axis: &usize| {
                (size * sizes[axis], change * sizes[axis] + size * errors[axis])
            };
            factors.iter().fold((coefficient.magnitude(), 0.0), grow).1
        };
        SPARE * self.terms.iter().map(of_term).sum::<f64>()
    }

    pub fn admits(&self, value: Interval) -> bool {
        value.low >= self.lower && value.high <= self.upper
    }
}

pub struct Claim<'a> {
    problem: &'a Problem,
    pub constraints: Vec<Constraint>,
    /// A box that holds the leaf.
    pub bounds: Vec<Interval>,
    /// For each coordinate, the number by which multipliers refer to its bounds.
    pub bound_indices: Vec<usize>,
    /// The axis and the value of each discrete parameter.
    pub pinned: Vec<(usize, f64)>,
}

/// What a variable is within a leaf.
#[derive(Clone, Copy)]
enum Meaning {
    Constant(f64),
    Coordinate(usize),
}

impl<'a> Claim<'a> {
    pub fn new(
        problem: &'a Problem,
        domain: &Domain,
        path: &[Cut],
        mode: &[i32],
        tolerance: f64,
    ) -> Result<Self, Refusal> {
        let unknowns = problem.unknowns();
        let mut meanings = vec![Meaning::Constant(f64::NAN); problem.variables.len()];
        for (coordinate, &index) in problem.parameters.iter().chain(&unknowns).enumerate() {
            meanings[index] = Meaning::Coordinate(coordinate);
        }
        for (index, &value) in problem.integers().into_iter().zip(mode) {
            meanings[index] = Meaning::Constant(value.into());
        }
        let bounds = enclosing_box(domain, path);
        let mut pinned = Vec::new();
        for (axis, (&index, range)) in problem.parameters.iter().zip(&bounds).enumerate() {
            let Meaning::Constant(value) = meanings[index] else { continue };
            if !(range.low > value - 1.0 && range.high < value + 1.0) {
                let name = &problem.variables[index].name;
                return Err(Refusal::Invalid(format!("the leaf holds states in which `{name}` is not {value}")));
            }
            pinned.push((axis, value));
        }

        let constraint = |index: usize, terms, lower: f64, upper: f64| Constraint {
            index,
            terms,
            lower: if lower.is_finite() { (lower - tolerance).next_up().min(lower) } else { lower },
            upper: if upper.is_finite() { (upper + tolerance).next_down().max(upper) } else { upper },
        };
        let switched_off = |row: &Row| {
            row.condition.is_some_and(|condition| {
                matches!(meanings[condition.variable], Meaning::Constant(value) if value == f64::from(!condition.value))
            })
        };
        let rows = problem.rows.iter().enumerate().filter(|(_, row)| !switched_off(row));
        let rows = rows.map(|(index, row)| constraint(index, substituted(row, &meanings), row.lower, row.upper));
        let limits = unknowns.iter().zip(problem.parameters.len()..).map(|(&index, coordinate)| {
            let (terms, variable) = (vec![(Interval::exactly(1.0), vec![coordinate])], &problem.variables[index]);
            constraint(problem.rows.len() + index, terms, variable.lower, variable.upper)
        });
        let bound_indices =
            problem.parameters.iter().chain(&unknowns).map(|index| problem.rows.len() + index).collect();
        Ok(Self { problem, constraints: rows.chain(limits).collect(), bounds, bound_indices, pinned })
    }

    /// Makes sure that the witness passes the plan check as the controller computes it: with each
    /// coordinate up to `errors` off, and with the actions then put within their bounds. Where that could
    /// move a constraint by more than [`LEEWAY`], the constraint is tightened by the difference.
    pub fn allow_for_rounding(&mut self, ranges: &[Interval], mut errors: Vec<f64>) -> Result<(), Refusal> {
        let (problem, rows) = (self.problem, self.problem.rows.len());
        let mut sizes: Vec<f64> = problem.variables.iter().map(|variable| variable.extent()).collect();
        for (coordinate, (error, range)) in errors.iter_mut().zip(ranges).enumerate() {
            let index = self.bound_indices[coordinate] - rows;
            let variable = &problem.variables[index];
            if problem.origin(index) != 0.0 {
                *error += f64::EPSILON * (problem.origin(index).abs() + range.magnitude());
            }
            if problem.actions.contains(&index) {
                // The clamp takes back at most the overshoot, which the error adds to.
                *error = 2.0 * *error + (variable.lower - range.low).max(range.high - variable.upper).max(0.0);
            }
            sizes[index] = range.magnitude() + *error;
            if sizes[index].is_nan() || sizes[index] > MAX_MAGNITUDE {
                return Err(Refusal::Invalid(format!("the witness makes `{}` too large to compute", variable.name)));
            }
        }
        let size_of =
            |term: &Term| term.factors.iter().fold(term.coefficient.abs(), |size, &index| size * sizes[index]);
        if !(2.0 * problem.cost.polynomial.terms.iter().map(size_of).sum::<f64>()).is_finite() {
            return Err(Refusal::Invalid("the cost of the witness is too large to compute".into()));
        }
        let sizes: Vec<f64> = self.bound_indices.iter().map(|index| sizes[index - rows]).collect();
        let is_clamped =
            |constraint: &&mut Constraint| problem.actions.iter().any(|index| rows + index == constraint.index);
        for constraint in self.constraints.iter_mut().filter(|constraint| !is_clamped(constraint)) {
            let excess = constraint.movement(&sizes, &errors) - LEEWAY;
            if excess > 0.0 || excess.is_nan() {
                // An absent side stays absent, and one that cannot be computed admits nothing.
                let inward = |bound: f64, by: f64| if bound.is_finite() { bound + by * SPARE } else { bound };
                (constraint.lower, constraint.upper) =
                    (inward(constraint.lower, excess), inward(constraint.upper, -excess));
            }
        }
        Ok(())
    }

    /// The work of going through all the constraints once.
    pub fn size(&self) -> usize {
        self.constraints.iter().flat_map(|constraint| &constraint.terms).map(|(_, factors)| 1 + factors.len()).sum()
    }

    pub fn name(&self, constraint: &Constraint) -> String {
        match constraint.index.checked_sub(self.problem.rows.len()) {
            None => format!("row `{}`", self.problem.rows[constraint.index].name),
            Some(variable) => format!("the bounds of `{}`", self.problem.variables[variable].name),
        }
    }

    pub fn broken(&self, constraint: &Constraint, place: &str) -> Refusal {
        Refusal::Invalid(format!("the witness does not satisfy {} {place}", self.name(constraint)))
    }
}

fn substituted(row: &Row, meanings: &[Meaning]) -> Vec<(Interval, Vec<usize>)> {
    let terms = row.body.terms.iter().map(|term| {
        let (mut coefficient, mut factors) = (Interval::exactly(term.coefficient), Vec::new());
        for &index in &term.factors {
            match meanings[index] {
                Meaning::Constant(value) => coefficient = coefficient * value,
                Meaning::Coordinate(coordinate) => factors.push(coordinate),
            }
        }
        (coefficient, factors)
    });
    terms.filter(|(coefficient, _)| *coefficient != Interval::ZERO).collect()
}

/// The domain's box, narrowed by each cut that bounds a single parameter.
fn enclosing_box(domain: &Domain, path: &[Cut]) -> Vec<Interval> {
    let mut bounds: Vec<Interval> =
        domain.lower.iter().zip(&domain.upper).map(|(&low, &high)| Interval { low, high }).collect();
    for cut in path {
        let mut used = cut.normal.iter().zip(&mut bounds).filter(|(entry, _)| **entry != 0.0);
        if let (Some((&entry, range)), None) = (used.next(), used.next()) {
            let end = Interval::exactly(cut.offset).divided_by(entry);
            // An empty leaf keeps a box of one point, so that the ends stay in order.
            if entry > 0.0 {
                range.high = range.high.min(end.high).max(range.low);
            } else {
                range.low = range.low.max(end.low).min(range.high);
            }
        }
    }
    bounds
}
