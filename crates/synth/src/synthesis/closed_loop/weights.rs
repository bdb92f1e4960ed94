//! The weights that nearly every goal needs, found without a solver: the same row one step later, the
//! rows that predicted the measurement, and the equalities that the plan ends on.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use surefoot_proof::checker::closed_loop::{Form, Transition};
use surefoot_proof::predictor::Weight;
use surefoot_proof::problem::{Condition, Term, algebra};

use super::grid::Grid;

/// A longer argument has to be better by this much. Its weights are rounded, and a row that rests on
/// itself must have a weight of exactly 1.
const CLEARLY_LESS: f64 = 1e-11;

/// A form in doubles, after some rows have been subtracted from it.
#[derive(Clone)]
struct Remainder<'a> {
    transition: &'a Transition<'a>,
    constant: f64,
    slopes: BTreeMap<usize, f64>,
    weights: Vec<Weight>,
}

pub fn usual(
    transition: &Transition,
    grid: &Grid,
    form: &Form,
    case: &[Condition],
    counterparts: &[usize],
) -> Vec<Weight> {
    let slopes = form.slopes.iter().map(|(&symbol, slope)| (symbol, slope.roughly())).collect();
    let plain = Remainder { transition, constant: form.constant.roughly(), slopes, weights: Vec::new() };
    // The disturbance comes with the measurement, so its slope says how much of the prediction is in the form.
    let predicted = grid.predictions.iter().enumerate().fold(plain.clone(), |rest, (state, row)| {
        match row.zip(plain.slopes.get(&transition.disturbance(state))) {
            Some((row, slope)) => rest.less(row, -slope),
            None => rest,
        }
    });
    let rows = &transition.problem.rows;
    let binding = counterparts.iter().filter(|&&row| rows[row].condition.is_none_or(|one| case.contains(&one)));
    let sides = binding.flat_map(|&row| [(row, 1.0, rows[row].upper), (row, -1.0, rows[row].lower)]);
    let with_a_row = sides.filter(|side| side.2.is_finite());
    let with_a_row = with_a_row.map(|(row, sign, _)| predicted.clone().less(row, sign * predicted.unit_of(row)));
    let simple: Vec<Remainder> = [plain, predicted.clone()].into_iter().chain(with_a_row).collect();
    let at_rest = simple.iter().skip(1).filter_map(|rest| rest.less_equalities(&grid.terminal_equalities));
    let mut best = (f64::INFINITY, Vec::new());
    for candidate in simple.iter().cloned().chain(at_rest) {
        let highest = candidate.highest(case);
        if highest < best.0 - CLEARLY_LESS {
            best = (highest, candidate.weights);
        }
    }
    best.1
}

impl Remainder<'_> {
    /// The power of two that brings a row into the unit of the form, if they are the same comparison.
    fn unit_of(&self, row: usize) -> f64 {
        let problem = self.transition.problem;
        let ratio = |term: &Term| {
            let index = term.factors.first().filter(|&&index| !problem.variables[index].integer)?;
            Some((self.slopes.get(index)? / term.coefficient).abs()).filter(|ratio| ratio.is_normal())
        };
        let first = problem.rows[row].body.terms.iter().find_map(ratio).filter(|_| !problem.units.rows.is_empty());
        first.map_or(1.0, |ratio| ratio.log2().round().exp2())
    }

    /// A positive weight takes the upper side of the row, and a negative one the lower.
    fn less(mut self, row: usize, signed: f64) -> Self {
        if signed != 0.0 {
            let (premise, upper) = (&self.transition.problem.rows[row], signed > 0.0);
            for term in &premise.body.terms {
                *term.factors.first().map_or(&mut self.constant, |&index| self.slopes.entry(index).or_default()) -=
                    signed * term.coefficient;
            }
            let bound = if upper { premise.upper } else { premise.lower };
            self.constant += signed * bound + signed.abs() * self.transition.allowances[row];
            self.weights.push(Weight { row, upper, weight: signed.abs() });
        }
        self
    }

    /// Takes out as much as some equalities can, by least squares. `None` if they share no variable with it.
    fn less_equalities(&self, equalities: &[usize]) -> Option<Self> {
        let body = |position: usize| &self.transition.problem.rows[equalities[position]].body;
        let mut used: Vec<usize> = (0..equalities.len()).flat_map(|position| body(position).variables()).collect();
        used.sort_unstable();
        used.dedup();
        let slopes = DVector::from_fn(used.len(), |at, _| self.slopes.get(&used[at]).copied().unwrap_or(0.0));
        slopes.iter().any(|slope| *slope != 0.0).then_some(())?;
        let normals = DMatrix::from_fn(equalities.len(), used.len(), |position, at| {
            algebra::coefficient(body(position), &[used[at]])
        });
        let weights = (&normals * normals.transpose()).lu().solve(&(&normals * slopes))?;
        Some(equalities.iter().zip(&weights).fold(self.clone(), |rest, (&row, &signed)| rest.less(row, signed)))
    }

    fn highest(&self, case: &[Condition]) -> f64 {
        self.slopes.iter().fold(self.constant, |sum, (&symbol, &slope)| {
            let (low, high) = self.transition.range(symbol, case);
            sum + (slope * low).max(slope * high)
        })
    }
}
