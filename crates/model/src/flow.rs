//! The exact motion of the continuous states within a step, while everything else is held.

use nalgebra::DMatrix;
use surefoot_proof::plant::{Layout, Role};
use surefoot_proof::problem::{Polynomial, algebra, units};

/// Beyond this rate per step, the exponential would take long only to overflow.
const MAX_RATE: f64 = 1e15;
/// The exponential loses as many digits as the largest rate has, so above this the units are taken out of it.
const WELL_SCALED: f64 = 1024.0;

/// The continuous states at the end of each part of a step, from its start on.
pub type Course = Vec<Vec<Option<Polynomial>>>;

pub struct Flow {
    /// Per step, for the present variables of the stage. The last column is for the constant term.
    rates: DMatrix<f64>,
    is_continuous: Vec<bool>,
    /// For each of those, a power of two near its range.
    units: Vec<f64>,
}

impl Flow {
    /// `widths` has the ranges of the first variables of the stage.
    pub fn new(layout: Layout, derivatives: &[Option<Polynomial>], time_step: f64, widths: &[f64]) -> Self {
        let width = layout.index(Role::NextState(0));
        let mut rates = DMatrix::zeros(width + 1, width + 1);
        for (state, derivative) in derivatives.iter().enumerate() {
            for term in derivative.iter().flat_map(|derivative| &derivative.terms) {
                rates[(state, term.factors.first().copied().unwrap_or(width))] = term.coefficient * time_step;
            }
        }
        let known = |column: usize| widths.get(column).filter(|_| column < width && rates.amax() > WELL_SCALED);
        let units = (0..=width).map(|column| known(column).map_or(1.0, |&width| units::power_below(width))).collect();
        Self { rates, units, is_continuous: derivatives.iter().map(Option::is_some).collect() }
    }

    /// Each continuous state after a `share` of the step. `None` if that overflows.
    pub fn after(&self, share: f64) -> Option<Vec<Option<Polynomial>>> {
        let rates = self.rates.map_with_location(|row, column, rate| rate * self.units[column] / self.units[row]);
        let flow = (rates.amax() < MAX_RATE).then(|| (rates * share).exp())?;
        let flow = flow.map_with_location(|row, column, entry| entry * self.units[row] / self.units[column]);
        let width = flow.ncols() - 1;
        let moved = |state: usize| {
            let reached = self.influences(state);
            let entry = |column: usize| if reached[column] { flow[(state, column)] } else { 0.0 };
            algebra::linear((0..width).map(|column| (column, entry(column))), entry(width))
        };
        let states = self.is_continuous.iter().enumerate().map(|(state, moves)| moves.then(|| moved(state)));
        flow.iter().all(|entry| entry.is_finite()).then(|| states.collect())
    }

    /// Over a step in so many `parts`. It ends early if it overflows.
    pub fn course(&self, parts: usize) -> Course {
        (0..=parts).map_while(|part| self.after(part as f64 / parts as f64)).collect()
    }

    /// The change of an affine function per step, at the rate that it has at the start.
    pub fn rate_of(&self, function: &Polynomial) -> Polynomial {
        let width = self.rates.ncols() - 1;
        let entry = |column: usize| -> f64 {
            let moving = function.terms.iter().filter_map(|term| Some((term.coefficient, *term.factors.first()?)));
            moving.map(|(slope, index)| slope * self.rates[(index, column)]).sum()
        };
        algebra::linear((0..width).map(|column| (column, entry(column))), entry(width))
    }

    /// The columns that can affect `state`. The exponential leaves rounding dust in the others.
    fn influences(&self, state: usize) -> Vec<bool> {
        let mut reached = vec![false; self.rates.ncols()];
        let mut pending = vec![state];
        while let Some(row) = pending.pop() {
            if !std::mem::replace(&mut reached[row], true) {
                pending.extend((0..self.rates.ncols()).filter(|&column| self.rates[(row, column)] != 0.0));
            }
        }
        reached
    }
}

/// An affine `function` with each state that has a value in `states` replaced by that.
pub fn substituted(function: &Polynomial, states: &[Option<Polynomial>]) -> Polynomial {
    Polynomial::from_terms(function.terms.iter().flat_map(|term| {
        match term.factors.first().and_then(|&index| states.get(index)?.as_ref()) {
            Some(value) => algebra::scale(value, term.coefficient).terms,
            None => vec![term.clone()],
        }
    }))
}
