//! What a search works on.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use super::formulation::roles;
use super::relaxation::{Relaxation, is_staged, staged_roles};
use super::totals::{self, Total};
use crate::ProblemClass;
use crate::presolve::Role;
use crate::propagate::{Propagator, Ranges};
use crate::staged::Staged;

/// The most numbers kept for backtracking, which limits the depth on very large problems.
const MAX_SAVED: usize = 1 << 22;
/// So that memory grows with the horizon, and not with its square.
const DEEPEST_STAGED: usize = 160;
const MAX_DENSE: usize = 20_000_000;

#[derive(Clone, Debug)]
pub struct Search {
    /// The best plan of the last search, if it `found` one.
    pub best: Vec<f64>,
    /// Its cost, signed to be minimised.
    pub best_cost: f64,
    pub found: bool,
    pub(super) relaxation: Relaxation,
    pub(super) propagator: Propagator,
    pub(super) parameters: Vec<usize>,
    pub(super) integers: Vec<usize>,
    pub(super) declared: Ranges,
    pub(super) node: Ranges,
    /// The node with the relaxation's values fixed, for finding integers that suit them.
    pub(super) trial: Ranges,
    /// The siblings that are still to be visited; the first `depth` are in use.
    pub(super) pending: Vec<Pending>,
    pub(super) depth: usize,
    /// Only plans that cost less are looked for.
    pub(super) cutoff: f64,
    /// By what share they must beat the best plan.
    pub gap: f64,
    /// What the node in hand cannot beat.
    pub(super) node_bound: f64,
    /// The same for the nodes that had to be given up, if there are any.
    pub(super) lost_bound: Option<f64>,
    pub(super) is_over: bool,
    /// Room for the integers that an estimate holds at an end of their range.
    pub(super) held: Vec<(usize, f64)>,
    /// The relaxed integers, step by step.
    pub(super) stage_order: Vec<usize>,
    /// Their variables follow those of a plan.
    pub(super) totals: Vec<Total>,
    /// Open integers, with their room and the range that gives the most.
    pub(super) order: Vec<(f64, usize, (f64, f64))>,
}

/// What speeds a search up, and can be switched off to see by how much.
#[derive(Clone, Copy)]
pub struct Aids {
    /// Each state starts from the rows that most have active.
    pub usual_rows: bool,
    /// It branches first on how many steps of a schedule are on.
    pub totals: bool,
}

impl Aids {
    pub const ALL: Self = Self { usual_rows: true, totals: true };
    pub const NONE: Self = Self { usual_rows: false, totals: false };
}

#[derive(Clone, Debug)]
pub(super) struct Pending {
    pub(super) ranges: Ranges,
    pub(super) variable: usize,
    pub(super) bound: f64,
}

impl Search {
    /// Refuses a problem that is too large for its solver, before much is allocated.
    pub fn check_size(problem: &Problem) -> Result<(), String> {
        if is_staged(problem) {
            return Staged::new(problem, &staged_roles(problem), &[]).map(drop);
        }
        let free = roles(problem).into_iter().filter(|&role| role == Role::Free).count();
        match free * (free + problem.rows.len()) {
            size if size > MAX_DENSE => Err(format!(
                "the model is too large: {free} unknowns times their number plus the rows' is {size}, and the limit \
                 is {MAX_DENSE}"
            )),
            _ => Ok(()),
        }
    }

    pub fn new(problem: &Problem, scales: &[f64]) -> Self {
        Self::with(problem, scales, Aids::ALL)
    }

    pub fn with(problem: &Problem, scales: &[f64], aids: Aids) -> Self {
        let (best, mut problem, mut scales) = (vec![0.0; problem.variables.len()], problem.clone(), scales.to_vec());
        let totals = if aids.totals && !is_staged(&problem) { totals::add_to(&mut problem) } else { Vec::new() };
        scales.extend(totals.iter().map(|_| 1.0));
        let (problem, scales) = (&problem, &scales[..]);
        let (declared, integers) = (Ranges::declared(problem), problem.integers());
        let splits: f64 = integers.iter().map(|&i| (declared.highest[i] - declared.lowest[i]).min(64.0)).sum();
        let deepest = (splits as usize).min(MAX_SAVED / (2 * problem.variables.len()));
        let deepest = if is_staged(problem) { deepest.min(DEEPEST_STAGED) } else { deepest };
        let mut relaxation = Relaxation::new(problem, scales, deepest);
        relaxation.dense().filter(|_| aids.usual_rows).into_iter().for_each(|dense| dense.learn_usual_rows(problem));
        let mut stage_order = relaxation.relaxed().to_vec();
        let steps = problem.stages().steps;
        stage_order.sort_by_key(|&index| steps[index]);
        Self {
            best,
            best_cost: f64::INFINITY,
            found: false,
            relaxation,
            propagator: Propagator::new(problem, Some(scales)),
            parameters: problem.parameters.clone(),
            node: declared.clone(),
            trial: declared.clone(),
            pending: vec![Pending { ranges: declared.clone(), variable: 0, bound: 0.0 }; deepest],
            depth: 0,
            cutoff: f64::INFINITY,
            gap: 0.0,
            node_bound: f64::NEG_INFINITY,
            lost_bound: None,
            is_over: false,
            held: vec![(0, 0.0); integers.len()],
            stage_order,
            totals,
            order: Vec::with_capacity(integers.len()),
            integers,
            declared,
        }
    }

    /// Sets the number of local solves per node on problems that are not convex QPs.
    pub fn with_starts(mut self, starts: usize) -> Self {
        self.relaxation.dense().into_iter().for_each(|dense| dense.starts = starts);
        self
    }

    pub fn class(&self) -> ProblemClass {
        self.relaxation.class()
    }
}
