//! What every part of a synthesis needs to know.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::model::Model;
use super::region::Region;
use super::variants;
use crate::predictor::{Cut, Domain};
use crate::problem::{Problem, Row, Term};
use crate::solver::presolve::scales;

pub struct Context {
    pub domain: Domain,
    /// The user's problem.
    pub model: Model,
    /// The same rows with a cost that keeps every variable near the middle of its range.
    pub centred: Model,
    /// The linear rows of `centred`, if it has others too.
    linear_part: Option<Model>,
    /// For each parameter, the most that it matters to any row, from near 0 to 1.
    influence: Vec<f64>,
    /// Raised when the present stage has to end.
    pub stop: Arc<AtomicBool>,
}

impl Context {
    pub fn new(problem: &Problem, stop: Arc<AtomicBool>) -> Self {
        let model = Model::new(problem.clone(), scales(problem), stop.clone());
        let centred = model.variant(variants::nearest_to(problem, &model.scales, &variants::middles(problem)));
        let curved = problem.rows.iter().any(|row| !variants::is_linear(problem, row));
        let linear_part = curved.then(|| model.variant(variants::linear_part(&centred.problem)));
        Self {
            domain: Domain::of(problem),
            influence: influence(problem, &model.scales),
            model,
            centred,
            linear_part,
            stop,
        }
    }

    pub fn problem(&self) -> &Problem {
        &self.model.problem
    }

    /// Halves a region across the parameter that is widest there for how much it matters.
    pub fn bisector(&self, region: &Region) -> Option<Cut> {
        region.bisector(|axis| self.influence[axis])
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn has_curved_rows(&self) -> bool {
        self.linear_part.is_some()
    }

    pub fn linear(&self) -> &Model {
        self.linear_part.as_ref().unwrap_or(&self.centred)
    }
}

fn influence(problem: &Problem, scales: &[f64]) -> Vec<f64> {
    let size = |term: &Term| term.factors.iter().fold(term.coefficient.abs(), |size, &index| size * scales[index]);
    let share_of = |row: &Row, parameter: usize| {
        let terms = || row.body.terms.iter().filter(|term| term.factors.iter().any(|&i| !problem.variables[i].integer));
        let own: f64 = terms().filter(|term| term.factors.contains(&parameter)).map(size).sum();
        own / terms().map(size).sum::<f64>()
    };
    // A row of integers alone gives NaN, which `max` passes over.
    let most = |&parameter: &usize| problem.rows.iter().map(|row| share_of(row, parameter)).fold(1e-6, f64::max);
    problem.parameters.iter().map(most).collect()
}
