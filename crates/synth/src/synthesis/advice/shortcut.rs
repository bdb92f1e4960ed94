//! What the controller precomputes from a hint as it loads, so that a step can skip a solve.

use surefoot_solve::Outcome;
use surefoot_solve::dense::{dot, lift};
use surefoot_solve::law::Law;
use surefoot_solve::presolve::Reduced;

use crate::synthesis::context::Context;

/// The most laws that a cell keeps for one mode.
pub const MAX_LAWS: usize = 8;

pub enum Shortcut {
    Law(Law),
    /// The mode has no plan where the product of this with `[1, state]` is negative.
    Condition(Vec<f64>),
}

impl Shortcut {
    pub fn at(context: &Context, reduced: &Reduced, state: &[f64]) -> Option<Self> {
        reduced.smooth.is_none().then_some(())?;
        let lifted = lift(state);
        context.solvers.with_solver(|solver| match reduced.solve_cold(&lifted, &mut solver.active) {
            Outcome::Solved => Law::new(context.problem(), reduced, &lifted, &solver.active).map(Self::Law),
            Outcome::Infeasible => Some(Self::Condition(reduced.condition(&lifted, &solver.active))),
            _ => None,
        })
    }

    /// Whether the step can do without solving this mode at a state, if it has a plan that costs `rival`.
    pub fn settles(&self, context: &Context, reduced: &Reduced, state: &[f64], rival: Option<f64>) -> bool {
        let lifted = lift(state);
        match self {
            Self::Condition(plane) => dot(plane, &lifted) < 0.0,
            Self::Law(law) if law.has_positive_multipliers(&lifted) => {
                let values = law.plan_at(reduced, &lifted);
                reduced.admits(&lifted, &values) || rival.is_some_and(|rival| context.solvers.cost(&values) >= rival)
            }
            Self::Law(_) => false,
        }
    }
}
