//! The continuous problem at a node of branch and bound, in the hands of whichever solver suits the problem.

use surefoot_proof::predictor::Domain;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::validate::MAX_OF_A_KIND;
use surefoot_proof::problem::{Problem, Row, Stages, Term};

use super::dense::Dense;
use super::formulation::roles;
use super::weights;
use crate::bounding::{Bounding, Estimate};
use crate::dense::lift;
use crate::presolve::Role;
use crate::propagate::Ranges;
use crate::staged::Staged;
use crate::{Deadline, Outcome, ProblemClass};

/// With more inputs than this over the horizon, a problem is solved stage by stage. On a planar cart that is level with the dense
/// solver at about 50 inputs, 2.6 times as fast at 128 and 6 times at 256. But only the dense one has laws, which beat both.
const LONGEST_DENSE: usize = 128;

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "a search has one, and should not follow a pointer to it")]
pub enum Relaxation {
    Dense(Dense),
    /// With the integers that are its variables, and the class of the problem.
    Staged(Staged, Vec<usize>, ProblemClass),
}

/// Whether only the stage-wise solver takes a problem, or only that in reasonable time. It then has no modes and no laws.
pub fn needs_stages(problem: &Problem) -> bool {
    let inputs = problem.actions.len() * (1 + problem.later_actions.len());
    let is_curved_equality = |row: &Row| row.lower == row.upper && !problem.is_linear(row);
    !problem.definitions.is_empty()
        || problem.parameters.len() > MAX_OF_A_KIND
        || problem.stated_stages.0.is_some() && (inputs > LONGEST_DENSE || problem.rows.iter().any(is_curved_equality))
}

/// Whether parameters scale its rows, or forecasts its cost's curvature, and nothing else keeps it from being a QP. Its
/// matrices are then new at each step.
fn has_measured_matrices(problem: &Problem, stages: &Stages) -> bool {
    let (is_measured, are_followers) = (problem.are_measured(), stages.are_followers());
    let unknowns = |term: &Term| term.factors.iter().filter(|&&index| !is_measured[index]).count();
    let (in_rows, in_cost) = (|| problem.rows.iter().flat_map(|row| &row.body.terms), &problem.cost.polynomial.terms);
    let has_forecast = |term: &Term| term.factors.iter().any(|&index| is_measured[index] && are_followers[index]);
    problem.cost.smooth.is_none()
        && in_rows().all(|term| unknowns(term) <= 1)
        && in_cost.iter().all(|term| unknowns(term) <= 2)
        && (in_rows().any(|term| unknowns(term) == 1 && term.factors.len() > 1)
            || in_cost.iter().any(|term| unknowns(term) == 2 && has_forecast(term)))
}

pub fn is_staged(problem: &Problem) -> bool {
    needs_stages(problem)
        || problem.stated_stages.0.as_ref().is_some_and(|stages| has_measured_matrices(problem, stages))
}

/// Whether it pays to prepare a solver for each value of the integers. That takes matrices which never change.
pub fn has_modes(problem: &Problem) -> bool {
    !(is_staged(problem) || problem.stated_stages.0.is_some() && weights::are_measured(problem))
}

/// An integer that only copies a relaxed one is relaxed with it, which costs this solver little and tightens its rows.
pub fn staged_roles(problem: &Problem) -> Vec<Role> {
    let mut roles = roles(problem);
    for row in problem.rows.iter().filter(|row| row.lower == row.upper) {
        if row.body.variables().any(|index| roles[index] == Role::Free) {
            row.body
                .variables()
                .for_each(|index| roles[index] = if roles[index] == Role::Logical { Role::Free } else { roles[index] });
        }
    }
    roles
}

impl Relaxation {
    /// For a search of up to `depth` levels. The size of the problem must have been checked.
    pub fn new(problem: &Problem, scales: &[f64], depth: usize) -> Self {
        let staged = || {
            let roles = staged_roles(problem);
            let mut solver = Staged::new(problem, &roles, scales).ok()?;
            let relaxed = problem.integers().into_iter().filter(|&index| roles[index] == Role::Free).collect();
            // The solver asks again at each state, and claims no optimum where the answer is no.
            let Domain { lower, upper, .. } = Domain::of(problem);
            let is_convex = [lower, upper].iter().all(|state| {
                solver.begin(&lift(state));
                solver.is_convex
            });
            let class = match (is_convex, solver.is_linear) {
                (false, _) => ProblemClass::General,
                (true, true) => ProblemClass::Linear,
                (true, false) => ProblemClass::ConvexQuadratic,
            };
            Some(Self::Staged(solver, relaxed, class))
        };
        is_staged(problem).then(staged).flatten().unwrap_or_else(|| Self::Dense(Dense::new(problem, scales, depth)))
    }

    #[inline(always)]
    pub fn dense(&mut self) -> Option<&mut Dense> {
        if let Self::Dense(dense) = self { Some(dense) } else { None }
    }

    #[inline(always)]
    pub fn staged(&mut self) -> Option<&mut Staged> {
        if let Self::Staged(staged, ..) = self { Some(staged) } else { None }
    }

    #[inline(always)]
    pub fn bounding(&mut self) -> Option<&mut Bounding> {
        self.dense()?.bounding.as_mut()
    }

    /// The integers that are its variables.
    #[inline(always)]
    pub fn relaxed(&self) -> &[usize] {
        match self {
            Self::Dense(Dense { relaxed, .. }) | Self::Staged(_, relaxed, _) => relaxed,
        }
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Dense(dense) => &dense.values,
            Self::Staged(staged, ..) => staged.values(),
        }
    }

    /// The cost to minimise at those values, and whether a solve finished there.
    #[inline(always)]
    pub fn cost(&self) -> (f64, bool) {
        match self {
            Self::Dense(dense) => (dense.cost, dense.is_solved),
            Self::Staged(staged, ..) => (staged.cost, staged.is_finished),
        }
    }

    /// What no plan within the last node can beat.
    pub fn bound(&self) -> f64 {
        match self {
            Self::Dense(dense) => dense.bound(),
            Self::Staged(staged, ..) if staged.is_convex => staged.cost,
            Self::Staged(..) => f64::NEG_INFINITY,
        }
    }

    pub fn class(&self) -> ProblemClass {
        match self {
            Self::Dense(dense) => dense.class(),
            Self::Staged(.., class) => *class,
        }
    }

    /// Forgets the last state, so that each search depends on its own state alone.
    pub fn begin(&mut self, lifted: &[f64]) {
        match self {
            Self::Dense(dense) => dense.begin(lifted),
            Self::Staged(staged, ..) => staged.begin(lifted),
        }
    }

    /// From where another of the same problem has got to at this state.
    pub fn start_like(&mut self, other: &Self) {
        match (self, other) {
            (Self::Dense(dense), Self::Dense(other)) => dense.take_active_set(other),
            (Self::Staged(staged, ..), _) => staged.start_from(other.values()),
            _ => {}
        }
    }

    /// Begins a node. With a bound, the values have the relaxed integers, roughly.
    #[inline(always)]
    pub fn estimate(&mut self, ranges: &Ranges, cutoff: f64, deadline: &mut Deadline) -> Estimate {
        self.dense().map_or(Estimate::Unknown, |dense| dense.estimate(ranges, cutoff, deadline))
    }

    /// Solves the node that has just had this `estimate`.
    pub fn solve(
        &mut self,
        lifted: &[f64],
        ranges: &Ranges,
        estimate: Estimate,
        cutoff: f64,
        deadline: &mut Deadline,
    ) -> Outcome {
        match self {
            Self::Dense(dense) => dense.solve(lifted, ranges, estimate, deadline),
            Self::Staged(staged, ..) => staged.solve(ranges, cutoff, deadline),
        }
    }
}
