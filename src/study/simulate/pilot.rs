//! Whatever answers the simulated robot's measurements.

use std::time::{Duration, Instant};

use crate::control::{Controller, Hold, Status};
use crate::error::Result;
use crate::problem::Problem;

pub trait Pilot {
    /// Forgets the run before.
    fn begin_run(&mut self) {}

    fn act(&mut self, measured: &[f64]) -> Result<(Status, Vec<f64>)>;
}

/// The controller in this process, with the daemon's fallbacks: the rest of the last plan, then the safe action.
pub struct LocalPilot {
    controller: Controller,
    hold: Hold,
    safe_action: Vec<f64>,
    deadline: Option<Duration>,
}

impl LocalPilot {
    pub fn new(controller: Controller, hold_steps: usize, safe_action: Vec<f64>, deadline: Option<Duration>) -> Self {
        Self { hold: Hold::new(controller.problem(), hold_steps), controller, safe_action, deadline }
    }
}

impl Pilot for LocalPilot {
    fn begin_run(&mut self) {
        self.hold.forget();
    }

    fn act(&mut self, measured: &[f64]) -> Result<(Status, Vec<f64>)> {
        let step = self.controller.step(measured, self.deadline.map(|allowed| Instant::now() + allowed));
        if let Some(plan) = step.plan {
            self.hold.remember(plan.values);
            return Ok((step.status, plan.action.to_vec()));
        }
        Ok(match self.hold.advance() {
            Some(action) => (Status::Held, action.to_vec()),
            None => (Status::Safe, self.safe_action.clone()),
        })
    }
}

/// Each action as near to zero as its bounds allow.
pub fn resting_action(problem: &Problem) -> Vec<f64> {
    let nearest = |&index: &usize| 0.0f64.max(problem.variables[index].lower).min(problem.variables[index].upper);
    problem.actions.iter().map(nearest).collect()
}
