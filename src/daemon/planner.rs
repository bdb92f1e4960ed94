//! A checked predictor at work: the control step, and `held` where that has no plan.

use std::time::{Duration, Instant};

use clap::ValueEnum;
use serde::{Deserialize, Serialize, Serializer};

use super::cycle::Policy;
use crate::control::{Backend, Controller, Hold, Options, Status};
use crate::error::Result;
use crate::predictor::Predictor;
use crate::problem::Problem;

/// What, beside the predictor and the deadline, decides the action. A recording stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    #[serde(serialize_with = "by_name")]
    pub solver: Backend,
    pub hold_steps: usize,
    pub sensor_tolerance: Vec<f64>,
}

fn by_name<S: Serializer>(solver: &Backend, serializer: S) -> Result<S::Ok, S::Error> {
    solver.to_possible_value().as_ref().map(|value| value.get_name()).serialize(serializer)
}

pub struct Planner {
    controller: Controller,
    hold: Hold,
    fingerprint: String,
}

impl Planner {
    /// Checks the proof.
    pub fn new(predictor: &Predictor, tuning: &Tuning, max_tolerance: f64) -> Result<Self> {
        let sensor_tolerance = tuning.sensor_tolerance.clone();
        let options = Options { backend: tuning.solver, sensor_tolerance, max_tolerance, ..Options::default() };
        let mut controller = Controller::new(predictor, &options)?;
        let problem = controller.problem();
        let hold = Hold::new(problem, tuning.hold_steps);
        // One step now, so that the first real one does not pay for untouched pages.
        let centre: Vec<f64> = problem.parameter_variables().map(|range| range.lower.midpoint(range.upper)).collect();
        controller.step(&centre, Some(Instant::now() + Duration::from_millis(1)));
        Ok(Self { controller, hold, fingerprint: predictor.fingerprint() })
    }

    pub fn problem(&self) -> &Problem {
        self.controller.problem()
    }

    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }
}

impl Policy for Planner {
    fn decide(&mut self, state: &[f64], deadline: Option<Instant>, action: &mut [f64]) -> Status {
        let step = self.controller.step(state, deadline);
        let (status, planned) = match step.plan {
            Some(plan) => {
                self.hold.remember(plan.values);
                (step.status, Some(plan.action))
            }
            None => (Status::Held, self.hold.advance()),
        };
        let Some(planned) = planned else { return Status::Safe };
        action.copy_from_slice(planned);
        status
    }

    fn abandon_plan(&mut self) {
        self.hold.forget();
    }
}
