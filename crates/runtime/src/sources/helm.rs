//! A vehicle's only source: a command from its helm, and the braking after that. So its plan is its way to stop.

use fearless_simd::Simd;
use surefoot_proof::gate::Claim;
use surefoot_proof::plant::Vehicle;
use surefoot_proof::prelude::*;
use surefoot_proof::run_proof::VehicleVariables;
use surefoot_solve::Deadline;
use surefoot_solve::sweep::Sweep;
use surefoot_vehicle::Steering;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Helm {
    helm: surefoot_vehicle::Helm,
    vehicle: Vehicle,
    variables: VehicleVariables,
    /// Rolls the dynamics out under the commands among the `wishes`.
    sweep: Sweep,
    wishes: Vec<f64>,
    /// The step of the run that it expects next.
    clock: Option<u64>,
}

impl PlanSource for Helm {
    /// A wanted command is passed on whatever the deadline.
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        let (problem, plant) = (&setup.predictor.problem, setup.predictor.plant.as_ref()?);
        let vehicle = plant.vehicle.as_ref()?;
        Some(Self {
            helm: surefoot_vehicle::Helm::new(plant, vehicle),
            vehicle: vehicle.clone(),
            variables: VehicleVariables::new(problem),
            sweep: Sweep::new(problem, &problem.unknowns()),
            wishes: vec![0.0; problem.variables.len()],
            clock: None,
        })
    }

    fn applies(&self, _: &Location, _: &Work) -> bool {
        true
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let clock = work.last_plan.as_ref().map(|last| last.clock);
        if core::mem::replace(&mut self.clock, clock.map(|clock| clock.wrapping_add(1))) != clock || clock.is_none() {
            self.helm.forget();
        }
        let state = self.variables.measured(at.state());
        let steering = work.gate.lookout().and_then(|lookout| self.helm.steer(&work.orders, state, lookout, deadline));
        if let Some(Steering { command, is_finished }) = steering {
            self.variables.write_commands(self.vehicle.braking_from(command), &mut self.wishes);
            if self.sweep.stay_near(&self.wishes, at.state(), work.gate.trial.get_mut()) {
                // The sweep would keep a rate to the last bit, and so make a stop a crawl.
                let plan = work.gate.trial.get_mut();
                self.variables.action().into_iter().for_each(|index| plan[index] = self.wishes[index]);
                work.gate.offer(if is_finished { Claim::Solved } else { Claim::Iterate });
            }
        }
        Next::Answer
    }
}
