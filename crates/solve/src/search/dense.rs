//! The continuous problem at a node of branch and bound, with its equalities eliminated once and for all.
//!
//! Integers that only switch rows stay out of it: each row takes the loosest bounds that their
//! ranges allow. A big-M relaxation is hardly tighter than that, and far larger.

use alloc::collections::BTreeMap;
use core::cmp::Reverse;

use surefoot_proof::predictor::Domain;
use surefoot_proof::problem::{Polynomial, Problem, algebra};

use super::formulation::{roles, with_best_curvature, with_tight_big_m};
use super::weights::{self, Weights};
use crate::active_set::ActiveSet;
use crate::bounding::{Bounding, Estimate, Limits};
use crate::dense::{lift, padded};
use crate::local::Local;
use crate::noise::{SEED, random_state, uniform};
use crate::presolve::{Reduced, Role, Switchboard};
use crate::propagate::{Propagator, Ranges};
use crate::working_set::{Side, WorkingSet};
use crate::{Deadline, Outcome, ProblemClass};
use surefoot_proof::prelude::*;

/// The roots of so many random states show which rows are usually active.
const SAMPLED_ROOTS: usize = 16;
/// A row is usual if it is active at this share of those that have a solution.
const USUAL: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Dense {
    /// The integers that are variables of the relaxation.
    pub relaxed: Vec<usize>,
    /// Starts of the local solver at each node, when the problem is not a convex QP.
    pub starts: usize,
    pub values: Vec<f64>,
    /// The cost to minimise at `values`.
    pub cost: f64,
    /// Whether a solve finished at that cost.
    pub is_solved: bool,
    reduced: Reduced,
    objective: Polynomial,
    weights: Option<Weights>,
    /// False while those make the cost concave somewhere. Nothing is solved then.
    is_factorised: bool,
    solver: ActiveSet,
    local: Option<Local>,
    /// For a convex QP that suits it.
    pub bounding: Option<Bounding>,
    /// For each relaxed integer, its row and that row's factor.
    relaxed_rows: Vec<(usize, f64)>,
    /// The same, by row.
    integer_at: Vec<Option<(usize, f64)>>,
    switchboard: Switchboard,
    sides: Vec<Side>,
    /// The rows that most roots have active, as `solver` holds them.
    usual: Option<WorkingSet>,
    /// Whether `solver` has yet to be given them at this state.
    is_unstarted: bool,
    scratch: Vec<f64>,
    offsets: Vec<f64>,
    /// The state of a xorshift generator for the starts.
    noise: u64,
}

impl Dense {
    /// For a search of up to `depth` levels.
    pub fn new(problem: &Problem, scales: &[f64], depth: usize) -> Self {
        let weighted = || {
            let fixed = weights::at_lower_bounds(problem);
            let mut dense =
                Some(Self::unweighted(&fixed, scales, depth, &roles(problem))).filter(|dense| dense.local.is_none())?;
            let raised = algebra::add(&problem.cost.polynomial, -1.0, &fixed.cost.polynomial);
            dense.objective = algebra::add(&dense.objective, problem.cost.sign(), &raised);
            dense.weights = Some(Weights::new(problem, &dense.reduced));
            dense.factorise();
            dense.begin(&lift(&Domain::of(problem).upper));
            dense.is_factorised.then_some(dense)
        };
        weights::are_measured(problem)
            .then(weighted)
            .flatten()
            .unwrap_or_else(|| Self::unweighted(problem, scales, depth, &roles(problem)))
    }

    fn factorise(&mut self) {
        self.is_factorised = self.reduced.qp.factorise()
            && self.bounding.as_mut().is_none_or(|bounding| bounding.reshape(&self.reduced.qp, &mut self.scratch));
    }

    fn unweighted(problem: &Problem, scales: &[f64], depth: usize, roles: &[Role]) -> Self {
        let relaxed: Vec<usize> = problem.integers().into_iter().filter(|&index| roles[index] == Role::Free).collect();
        let (reduced, mut objective) =
            with_best_curvature(&with_tight_big_m(problem, &relaxed), scales, roles, &relaxed);
        objective.terms.iter_mut().for_each(|term| term.coefficient *= problem.cost.sign());
        let local =
            reduced.smooth.as_ref().map(|_| Local::with_capacity(problem, reduced.qp.variables, reduced.rows()));
        let (lowest, highest) = Propagator::implied_bounds(problem);
        let extents: Vec<f64> =
            reduced.free.iter().map(|&(index, unit)| lowest[index].abs().max(highest[index].abs()) / unit).collect();
        let relaxed_rows: Vec<_> = relaxed.iter().filter_map(|&index| reduced.row_of(index)).collect();
        let mut integer_at = vec![None; reduced.rows()];
        relaxed.iter().zip(&relaxed_rows).for_each(|(&index, &(row, factor))| integer_at[row] = Some((index, factor)));
        let suits = local.is_none() && depth > 0 && relaxed_rows.len() == relaxed.len();
        Self {
            weights: None,
            is_factorised: true,
            usual: None,
            is_unstarted: true,
            bounding: suits.then(|| Bounding::new(&reduced.qp, &extents, depth)).flatten(),
            integer_at,
            relaxed_rows,
            switchboard: Switchboard::new(&reduced),
            sides: vec![Side { row: 0, upper: false }; reduced.qp.variables],
            scratch: vec![0.0; padded(reduced.qp.variables)],
            relaxed,
            starts: 3,
            values: vec![0.0; roles.len()],
            cost: f64::INFINITY,
            is_solved: true,
            objective,
            solver: reduced.workspace(),
            local,
            offsets: vec![0.0; padded(reduced.rows())],
            reduced,
            noise: 0,
        }
    }

    /// A variable with a linear cost nearly always rests on a bound, and finding that out anew at each state
    /// would take an iteration for each. So every root starts from the rows that most roots have.
    pub fn learn_usual_rows(&mut self, problem: &Problem) {
        let (mut seen, mut solved, mut noise) = (BTreeMap::<Side, (usize, f64)>::new(), 0, SEED);
        let (mut ranges, domain) = (Ranges::declared(problem), Domain::of(problem));
        for _ in 0..if self.bounding.is_some() && self.weights.is_none() { SAMPLED_ROOTS } else { 0 } {
            let lifted = lift(&random_state(&domain, &mut noise));
            problem.parameters.iter().zip(&lifted[1..]).for_each(|(&index, &value)| ranges.set(index, (value, value)));
            self.begin(&lifted);
            if let Estimate::AtLeast(_) = self.estimate(&ranges, f64::INFINITY, &mut Deadline::Never) {
                solved += 1;
                for (row, pull) in self.bounding.iter().flat_map(Bounding::pulls) {
                    let (count, sum) = seen.entry(Side { row, upper: pull > 0.0 }).or_default();
                    (*count, *sum) = (*count + 1, *sum + pull);
                }
            }
        }
        let mut usual: Vec<_> = seen
            .into_iter()
            .filter(|(_, (count, _))| *count > 2 && *count as f64 >= USUAL * f64::from(solved))
            .collect();
        // The later a member is, the less its removal costs.
        usual.sort_by_key(|(_, (count, _))| Reverse(*count));
        if let Some(bounding) = self.bounding.as_mut().filter(|_| !usual.is_empty()) {
            bounding.start_always_from(usual.iter().map(|(side, (count, sum))| (side.row, sum / *count as f64)));
            self.solver.restart(&self.reduced.qp, &bounding.sides().collect::<Vec<_>>());
            self.usual = Some(self.solver.working.clone());
        }
    }

    pub fn class(&self) -> ProblemClass {
        match &self.reduced.smooth {
            None if self.weights.is_none() && self.reduced.qp.hessian.iter().all(|entry| *entry == 0.0) => {
                ProblemClass::Linear
            }
            None => ProblemClass::ConvexQuadratic,
            Some(smooth) if smooth.is_convex => ProblemClass::ConvexConic,
            Some(_) => ProblemClass::General,
        }
    }

    /// What no plan within the last node can beat.
    pub fn bound(&self) -> f64 {
        if self.local.as_ref().is_none_or(|local| local.conclusive) { self.cost } else { f64::NEG_INFINITY }
    }

    /// Forgets the last state, so that each search depends on its own state alone.
    pub fn begin(&mut self, lifted: &[f64]) {
        self.go_to(lifted, false);
    }

    /// For a state that `is_near` the last, it keeps the active set, if the factors of that do not depend on the state.
    pub fn go_to(&mut self, lifted: &[f64], is_near: bool) {
        let keeps_active_set = is_near && self.bounding.is_some() && self.weights.is_none();
        match keeps_active_set {
            true => self.solver.point.fill(0.0),
            false => self.solver.restart(&self.reduced.qp, &[]),
        }
        self.reduced.offsets.multiply(lifted, &mut self.offsets);
        self.reduced.load(lifted, &mut self.solver);
        if self
            .weights
            .as_mut()
            .is_some_and(|weights| weights.apply(lifted, &mut self.solver.linear, &mut self.reduced.qp.hessian))
        {
            self.factorise();
        }
        if let Some(bounding) = &mut self.bounding {
            self.reduced.expand(lifted, &self.solver.point, &mut self.values);
            self.scratch.copy_from_slice(&self.solver.linear);
            let limits =
                Limits { lower: &self.solver.lower, upper: &self.solver.upper, tolerance: &self.reduced.qp.tolerance };
            bounding.begin(&mut self.scratch, self.objective.value(&self.values), limits, keeps_active_set);
        }
        self.values.fill(0.0);
        self.local.iter_mut().for_each(|local| local.best.fill(0.0));
        (self.noise, self.is_unstarted) = (SEED, !keeps_active_set);
    }

    pub fn take_active_set(&mut self, other: &Self) {
        if let Some((own, given)) = self.bounding.as_mut().zip(other.bounding.as_ref()) {
            own.take_members(given);
        } else if self.local.is_none() {
            self.solver.restart(&self.reduced.qp, &other.solver.working.sides);
            self.solver.point.copy_from_slice(&other.solver.point);
        }
    }

    /// Begins a node. With a bound, `values` has the relaxed integers, roughly.
    pub fn estimate(&mut self, ranges: &Ranges, cutoff: f64, deadline: &mut Deadline) -> Estimate {
        self.switchboard.apply(&self.reduced, ranges, &self.offsets, &mut self.solver);
        let Some(bounding) = self.bounding.as_mut().filter(|_| self.is_factorised) else { return Estimate::Unknown };
        let limits =
            Limits { lower: &self.solver.lower, upper: &self.solver.upper, tolerance: &self.reduced.qp.tolerance };
        let estimate = bounding.solve(limits, cutoff, deadline);
        if let Estimate::AtLeast(_) = estimate {
            for (&index, &(row, factor)) in self.relaxed.iter().zip(&self.relaxed_rows) {
                self.values[index] = (bounding.activity(row) + self.offsets[row]) / factor;
            }
        }
        estimate
    }

    /// After an estimate with a bound: the open integers that are held at an end of their range, each with what the
    /// bound rises by for a unit away from there. That is positive at the upper end.
    pub fn held_integers<'a>(&self, ranges: &Ranges, room: &'a mut [(usize, f64)]) -> &'a [(usize, f64)] {
        let held = self.bounding.iter().flat_map(Bounding::pulls).filter_map(|(row, pull)| {
            let (index, factor) = self.integer_at[row].filter(|(index, _)| ranges.is_open(*index))?;
            // Another row on the same body may be the one that holds it.
            let (end, limit) = if pull > 0.0 {
                (ranges.highest[index], self.solver.upper[row])
            } else {
                (ranges.lowest[index], self.solver.lower[row])
            };
            ((end * factor - self.offsets[row] - limit).abs() <= self.reduced.qp.tolerance[row])
                .then_some((index, pull * factor))
        });
        let count = room.iter_mut().zip(held).map(|(own, found)| *own = found).count();
        &room[..count]
    }

    /// After an estimate with a bound: whether the damping's cost is all that keeps that under the `cutoff`.
    pub fn may_tie(&self, cutoff: f64) -> bool {
        self.bounding.as_ref().is_some_and(|bounding| bounding.rough_cost() >= cutoff)
    }

    /// After an estimate with a bound, puts every variable in `values`, roughly.
    pub fn expand_estimate(&mut self, lifted: &[f64]) {
        if let Some(bounding) = &self.bounding {
            bounding.write_point(&mut self.solver.point, &mut self.scratch);
            self.reduced.expand(lifted, &self.solver.point, &mut self.values);
        }
    }

    /// Solves the node that has just had this `estimate`.
    pub fn solve(&mut self, lifted: &[f64], ranges: &Ranges, estimate: Estimate, deadline: &mut Deadline) -> Outcome {
        if !self.is_factorised {
            return Outcome::Failed;
        }
        if self.local.is_some() {
            self.reduced.load(lifted, &mut self.solver);
            self.switchboard.apply(&self.reduced, ranges, &self.offsets, &mut self.solver);
            return self.solve_locally(lifted, ranges, deadline);
        }
        if let Some(bounding) = &mut self.bounding {
            let count = self.sides.iter_mut().zip(bounding.sides()).map(|(own, side)| *own = side).count();
            match estimate {
                Estimate::AtLeast(_) => bounding.write_point(&mut self.solver.point, &mut self.scratch),
                _ => bounding.clear(),
            }
            if let Some(usual) = self
                .usual
                .as_ref()
                .filter(|usual| core::mem::take(&mut self.is_unstarted) && 2 * count > usual.sides.len())
            {
                self.solver.working.copy_from(usual);
            }
            if !self.solver.adopt(&self.reduced.qp, &self.sides[..count], deadline) {
                return Outcome::Late;
            }
        }
        let mut outcome = self.solver.solve(&self.reduced.qp, deadline);
        if outcome == Outcome::Failed {
            self.solver.restart(&self.reduced.qp, &[]);
            outcome = self.solver.solve(&self.reduced.qp, deadline);
        }
        if outcome == Outcome::Solved {
            self.reduced.expand(lifted, &self.solver.point, &mut self.values);
            self.cost = self.objective.value(&self.values);
        }
        outcome
    }

    fn solve_locally(&mut self, lifted: &[f64], ranges: &Ranges, deadline: &mut Deadline) -> Outcome {
        let (Some(local), Some(smooth)) = (&mut self.local, &self.reduced.smooth) else { return Outcome::Failed };
        local.load(&self.reduced);
        for (bounds, curved) in local.curved_bounds.iter_mut().zip(&smooth.rows) {
            for (lower, upper) in curved.row.switches.iter().map(|s| s.loosest(&ranges.lowest, &ranges.highest)) {
                *bounds = (bounds.0.max(lower), bounds.1.min(upper));
            }
        }
        self.is_solved = false;
        for start in 0..self.starts {
            local.point.copy_from_slice(&local.best);
            for (entry, &(index, unit)) in local.point.iter_mut().zip(&self.reduced.free).filter(|_| start > 0) {
                let share = uniform(&mut self.noise);
                let (lowest, highest) = ranges.get(index);
                let anywhere = (lowest + share * (highest - lowest)) / unit;
                *entry = if anywhere.is_finite() { anywhere } else { *entry + share - 0.5 };
            }
            match local.solve(&self.reduced, lifted, &mut self.solver, deadline) {
                outcome @ (Outcome::Late | Outcome::Unbounded) => return outcome,
                // A search that calls itself exact must not take this for an answer.
                Outcome::Failed if smooth.is_convex => return Outcome::Failed,
                outcome => self.is_solved |= outcome == Outcome::Solved,
            }
            if local.conclusive {
                break;
            }
        }
        self.cost = local.best_cost;
        self.reduced.expand(lifted, &local.best, &mut self.values);
        if self.cost.is_finite() { Outcome::Solved } else { Outcome::Infeasible }
    }
}
