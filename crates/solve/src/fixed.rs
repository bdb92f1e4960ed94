//! One solve with the integers fixed, by whichever dense method the problem needs.

use surefoot_proof::problem::Problem;

use super::active_set::ActiveSet;
use super::dense::padded;
use super::local::Local;
use super::presolve::Reduced;
use super::working_set::Side;
use super::{Deadline, Outcome};

/// Where a solve begins.
#[derive(Clone, Copy, Debug, Default)]
pub struct Start<'a> {
    /// For a convex QP: the sides that are guessed to be active.
    pub sides: &'a [Side],
    /// For a local solve: a value for every variable of the model, or nothing.
    pub values: &'a [f64],
}

#[derive(Clone, Debug)]
pub struct FixedSolver {
    pub active: ActiveSet,
    local: Local,
}

impl FixedSolver {
    pub fn with_capacity(problem: &Problem, variables: usize, rows: usize) -> Self {
        let rows = padded(rows);
        Self {
            active: ActiveSet::with_capacity(variables, rows),
            local: Local::with_capacity(problem, variables, rows),
        }
    }

    /// Returns how the solve ended, and its `z` if it holds a feasible one.
    pub fn solve(
        &mut self,
        reduced: &Reduced,
        lifted: &[f64],
        start: Start,
        deadline: &mut Deadline,
    ) -> (Outcome, Option<&[f64]>) {
        reduced.load(lifted, &mut self.active);
        if reduced.smooth.is_none() {
            self.active.restart(&reduced.qp, &[]);
            if !start.sides.is_empty() && !self.active.adopt(&reduced.qp, start.sides, deadline) {
                return (Outcome::Late, None);
            }
            let outcome = self.active.solve(&reduced.qp, deadline);
            return (outcome, (outcome == Outcome::Solved).then_some(&self.active.point));
        }
        self.local.load(reduced);
        self.local.point.fill(0.0);
        if !start.values.is_empty() {
            reduced.contract(start.values, &mut self.local.point);
        }
        let outcome = self.local.solve(reduced, lifted, &mut self.active, deadline);
        (outcome, self.local.best_cost.is_finite().then_some(&self.local.best))
    }
}
