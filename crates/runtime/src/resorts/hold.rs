//! The last plan, for the steps that get no new one.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

pub struct Hold {
    /// The variable and the bounds of each action, step after step.
    sources: Vec<(usize, (f64, f64))>,
    actions: Vec<f64>,
    width: usize,
    values: Vec<f64>,
}

impl Hold {
    pub fn new(problem: &Problem) -> Self {
        let steps = [&problem.actions].into_iter().chain(&problem.later_actions);
        // A held action is sent as the action of the moment, so it has that one's bounds.
        let pairs = steps.flat_map(|step| step.iter().zip(&problem.actions));
        let sources: Vec<_> = pairs.map(|(&index, &now)| (index, problem.user_bounds(now))).collect();
        Self {
            actions: vec![0.0; sources.len()],
            values: vec![0.0; problem.variables.len()],
            width: problem.actions.len(),
            sources,
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn remember(&mut self, values: &[f64]) {
        self.values.copy_from_slice(values);
        for (action, &(index, (lower, upper))) in self.actions.iter_mut().zip(&self.sources) {
            *action = values[index].max(lower).min(upper);
        }
    }

    /// How many steps a plan has.
    pub fn steps(&self) -> usize {
        self.actions.len() / self.width.max(1)
    }

    /// Empty past the end of the plan.
    pub fn at(&self, step: usize) -> &[f64] {
        self.actions.chunks(self.width.max(1)).nth(step).unwrap_or_default()
    }
}
