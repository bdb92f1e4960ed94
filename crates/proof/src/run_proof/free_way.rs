//! The proof for a vehicle: a plan is admitted if it is a command and the braking after it, and the [`Lookout`] finds room
//! for that. If none is, the vehicle goes on braking along the last way that had room.

use super::assumption::Assumption;
use super::shape::{Fallback, Published, RunProof};
use super::vehicle_variables::VehicleVariables;
use crate::free_space::{Lookout, Pose};
use crate::plant::{Command, Vehicle};
use crate::prelude::*;
use crate::problem::Problem;

/// By how much a later command of a plan may differ from braking, for rounding.
const TOLERANCE: f64 = 1e-9;
/// The same for the previous command, which may have been sent in single precision.
const ECHO_TOLERANCE: f64 = 1e-6;

pub struct FreeWay {
    lookout: Lookout,
    variables: VehicleVariables,
    /// The command that was published last, if it had room.
    last: Option<Command>,
    /// The fallback of this step, and whether it goes on along the last way.
    fallback: Option<(Command, bool)>,
    /// Whether the lookout has begun the step in hand.
    has_begun: bool,
    plan: Vec<f64>,
    assumptions: Vec<Assumption>,
}

impl FreeWay {
    /// The plant that has this vehicle must have been validated.
    pub fn new(problem: &Problem, vehicle: &Vehicle, time_step: f64) -> Self {
        Self {
            lookout: Lookout::new(vehicle, time_step),
            variables: VehicleVariables::new(problem),
            last: None,
            fallback: None,
            has_begun: false,
            plan: vec![f64::NAN; problem.variables.len()],
            assumptions: Assumption::of_vehicle(vehicle, time_step),
        }
    }
}

fn is_near(a: Command, b: Command, tolerance: f64) -> bool {
    (a[0] - b[0]).abs() <= tolerance && (a[1] - b[1]).abs() <= tolerance
}

impl RunProof for FreeWay {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        let [x, y, heading, _, _, speed, turn] = self.variables.measured(state);
        let (pose, echo) = (Pose { x, y, heading }, [speed, turn]);
        let (last, lookout) = (self.last.filter(|&last| is_near(last, echo, ECHO_TOLERANCE)), &mut self.lookout);
        self.fallback = None;
        if last.is_none() || !pose.is_valid() {
            lookout.forget();
        }
        pose.is_valid().then_some(())?;
        let is_on_way = lookout.begin(pose, last.unwrap_or(echo));
        self.has_begun = true;
        let action = lookout.vehicle().braked(last.unwrap_or(echo));
        (is_on_way || lookout.has_room(action, 0.0)).then_some(())?;
        self.fallback = Some((action, is_on_way));
        self.variables.write_state(state, &mut self.plan);
        self.variables.write_commands(lookout.vehicle().braking_from(action), &mut self.plan);
        // The action goes in again, since a file may name its variables for a later step too.
        self.variables.write_commands([action], &mut self.plan);
        Some(Fallback::Action { plan: &self.plan, is_promised: is_on_way })
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        let command_at = |step: usize| self.variables.command_at(step, plan);
        let brakes =
            |step: usize| is_near(command_at(step), self.lookout.vehicle().braked(command_at(step - 1)), TOLERANCE);
        (1..self.variables.steps()).all(brakes) && self.lookout.has_room(command_at(0), 0.0)
    }

    fn go_on_from(&mut self, published: Published) {
        if !core::mem::take(&mut self.has_begun) {
            self.lookout.lose_time();
        }
        let sent = match published {
            Published::Admitted(plan) => Some((self.variables.command_at(0, plan), false)),
            Published::Fallback => self.fallback,
            Published::Other => None,
        };
        (self.last, self.fallback) = (sent.map(|(command, _)| command), None);
        match sent {
            Some((command, is_on_way)) => self.lookout.follow(command, !is_on_way),
            None => self.lookout.forget(),
        }
    }

    fn assumptions(&self) -> &[Assumption] {
        &self.assumptions
    }

    fn lookout(&mut self) -> Option<&mut Lookout> {
        Some(&mut self.lookout)
    }
}
