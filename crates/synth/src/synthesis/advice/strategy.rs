//! A way to get a plan at a state without a search.

use surefoot_solve::fixed::Start;

use crate::synthesis::context::Context;
use crate::synthesis::solvers::Solution;

/// Costs that differ by less are the same, even at zero.
const COST_NOISE: f64 = 1e-13;

/// The cost above the optimum that still serves. It is well inside the gap, to leave room for the
/// states between the samples.
pub fn allowance(cost: f64, gap: f64) -> f64 {
    0.3 * gap * cost.abs() + COST_NOISE
}

/// A mode, with the plan from which a local solve starts.
#[derive(Clone)]
pub struct Strategy(pub Solution);

impl Strategy {
    pub fn apply(&self, context: &Context, state: &[f64]) -> Option<Solution> {
        let start = Start { sides: self.0.sides.as_deref().unwrap_or(&[]), values: &self.0.values };
        context.solvers.solve_mode_warm(&self.0.mode, state, start)
    }
}
