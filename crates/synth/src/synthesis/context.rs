//! What every part of a synthesis needs to know.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use surefoot_proof::predictor::{Cut, Domain};
use surefoot_proof::problem::{Problem, Row, Term};
use surefoot_solve::presolve::scales;
use surefoot_solve::search::needs_stages;

use super::region::Region;
use super::solvers::Solvers;
use super::variants;
use crate::smt::Z3;

/// So that even a parameter in no row is halved in the end.
const LEAST_INFLUENCE: f64 = 1e-6;

pub struct Context {
    pub domain: Domain,
    /// The user's problem.
    pub solvers: Solvers,
    /// The same rows with a cost that keeps every variable near the middle of its range.
    pub centred: Solvers,
    /// The linear rows of `centred`, if it has others too.
    pub linear_part: Option<Solvers>,
    /// For each parameter, the most that it matters to any row, from near 0 to 1. Empty if no tree is grown.
    pub influence: Vec<f64>,
    /// For each parameter, the variable that holds its value one step later. May be empty.
    pub successors: Vec<Option<usize>>,
    pub z3: Z3,
    /// Raised when the present stage has to end.
    pub stop: Arc<AtomicBool>,
    /// Raised when half of its time is gone and no cell is done, so that work on less evidence is better than none.
    pub hurry: AtomicBool,
}

impl Context {
    pub fn new(problem: &Problem, stop: Arc<AtomicBool>) -> Self {
        let solvers = Solvers::new(problem.clone(), scales(problem), stop.clone());
        let centred = solvers.variant(variants::nearest_to(problem, &solvers.scales, &variants::middles(problem)));
        let curved = problem.rows.iter().any(|row| !problem.is_linear(row));
        let linear_part = curved.then(|| solvers.variant(variants::linear_part(&centred.problem)));
        Self {
            domain: Domain::of(problem),
            influence: if needs_stages(problem) { Vec::new() } else { influence(problem, &solvers.scales) },
            successors: Vec::new(),
            z3: Z3::new(None),
            solvers,
            centred,
            linear_part,
            stop,
            hurry: AtomicBool::new(false),
        }
    }

    pub fn problem(&self) -> &Problem {
        &self.solvers.problem
    }

    /// Halves a region across the parameter that is widest there for how much it matters.
    pub fn bisector(&self, region: &Region) -> Option<Cut> {
        region.bisector(|axis| self.influence[axis])
    }

    /// The state that a plan leads to. A parameter with no successor, such as a target, keeps its value.
    pub fn next_state(&self, state: &[f64], plan: &[f64]) -> Vec<f64> {
        let next = |(axis, &value): (usize, &f64)| match self.successors.get(axis) {
            Some(&Some(index)) => plan[index].max(self.domain.lower[axis]).min(self.domain.upper[axis]),
            _ => value,
        };
        state.iter().enumerate().map(next).collect()
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn is_hurried(&self) -> bool {
        self.hurry.load(Ordering::Relaxed)
    }

    pub fn has_curved_rows(&self) -> bool {
        self.linear_part.is_some()
    }

    pub fn linear(&self) -> &Solvers {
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
    let most =
        |&parameter: &usize| problem.rows.iter().map(|row| share_of(row, parameter)).fold(LEAST_INFLUENCE, f64::max);
    problem.parameters.iter().map(most).collect()
}
