//! What a loop expects its next state to be, so that it can work on that while it waits.

use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::Contents;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use crate::last_plan::LastPlan;

/// States and actions are in the user's coordinates.
pub struct Foresight {
    /// Without one, the last plan says what comes next.
    plant: Option<Plant>,
    successors: Vec<Option<usize>>,
    /// For each parameter, the range that the predictor covers. Just outside it, there would be no laws to warm.
    ranges: Vec<(f64, f64)>,
    /// The last step's action, if it had one.
    action: Vec<f64>,
    has_action: bool,
    /// The loop's clock when the last step had ended, and whether `state` has been worked out since.
    clock: Option<u64>,
    is_made: bool,
    state: Vec<f64>,
    stage: Vec<f64>,
}

impl Foresight {
    pub fn new(predictor: &Contents) -> Self {
        let Contents { problem, plant, successors, .. } = predictor;
        let range = |(position, &index): (usize, &usize)| {
            let is_angle = plant.iter().any(|plant| plant.angles.contains(&position));
            if is_angle { (f64::NEG_INFINITY, f64::INFINITY) } else { problem.user_bounds(index) }
        };
        Self {
            ranges: problem.parameters.iter().enumerate().map(range).collect(),
            action: vec![0.0; problem.actions.len()],
            has_action: false,
            clock: None,
            is_made: false,
            state: vec![0.0; problem.parameters.len()],
            stage: vec![0.0; plant.as_ref().map_or(0, |plant| plant.variables.len())],
            plant: plant.clone(),
            successors: successors.clone(),
        }
    }

    #[inline(always)]
    pub fn end_step(&mut self, clock: u64, action: Option<&[f64]>) {
        (self.clock, self.is_made, self.has_action) = (Some(clock), false, action.is_some());
        self.action.iter_mut().zip(action.unwrap_or_default()).for_each(|(own, &value)| *own = value);
    }

    /// The next state, until [`Self::take_back`]. `answered` is `[1, state]` of the last step, in the problem's own values. If
    /// that got no action, it is expected again. `None` before the first step of a run.
    pub fn lend_state(&mut self, problem: &Problem, answered: &[f64], last: &LastPlan) -> Option<Vec<f64>> {
        (self.clock == Some(last.clock)).then_some(())?;
        if !core::mem::replace(&mut self.is_made, true) {
            self.work_out(problem, &answered[1..], last);
        }
        Some(core::mem::take(&mut self.state))
    }

    pub fn take_back(&mut self, state: Vec<f64>) {
        self.state = state;
    }

    fn work_out(&mut self, problem: &Problem, answered: &[f64], last: &LastPlan) {
        for (position, (value, &index)) in self.state.iter_mut().zip(&problem.parameters).enumerate() {
            let next =
                self.successors.get(position).copied().flatten().filter(|_| self.plant.is_none() && last.is_known);
            *value = match next {
                Some(next) => problem.user_value(next, last.values[next]),
                None => problem.user_value(index, answered[position]),
            };
        }
        if let Some(plant) = self.plant.as_ref().filter(|_| self.has_action) {
            plant.advance(&mut self.state, &self.action, &mut self.stage);
        }
        self.state.iter_mut().zip(&self.ranges).for_each(|(value, range)| *value = value.max(range.0).min(range.1));
    }
}
