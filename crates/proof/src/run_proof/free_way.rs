//! The proof for a vehicle: a plan is admitted if it is a command and the braking after it, and the [`Lookout`] finds room
//! for that. If none is, the vehicle goes on braking along the last way that had room.

use super::assumption::Assumption;
use super::shape::{Fallback, Published, RunProof};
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
    /// The variable and the unit of each measured value, and of each command of a plan.
    state: Vec<(usize, f64)>,
    commands: Vec<[(usize, f64); 2]>,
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
        let with_unit = |index: usize| (index, problem.unit(index));
        let steps = [&problem.actions].into_iter().chain(&problem.later_actions);
        Self {
            lookout: Lookout::new(vehicle, time_step),
            state: problem.parameters.iter().map(|&index| with_unit(index)).collect(),
            commands: steps.map(|step| [step[0], step[1]].map(with_unit)).collect(),
            last: None,
            fallback: None,
            has_begun: false,
            plan: vec![f64::NAN; problem.variables.len()],
            assumptions: Assumption::of_vehicle(vehicle, time_step),
        }
    }

    fn command_at(&self, step: usize, plan: &[f64]) -> Command {
        self.commands[step].map(|(index, unit)| unit * plan[index])
    }
}

fn is_near(a: Command, b: Command, tolerance: f64) -> bool {
    (a[0] - b[0]).abs() <= tolerance && (a[1] - b[1]).abs() <= tolerance
}

impl RunProof for FreeWay {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        let measured = |position: usize| self.state[position].1 * state[position];
        let (pose, echo) = (Pose { x: measured(0), y: measured(1), heading: measured(2) }, [measured(5), measured(6)]);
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
        self.state.iter().zip(state).for_each(|(&(index, _), &value)| self.plan[index] = value);
        let way = lookout.vehicle().braking_from(action);
        // The action goes in last, since a file may name its variables for a later step too.
        for (step, command) in self.commands.iter().zip(way).skip(1).chain([(&self.commands[0], action)]) {
            step.iter().zip(command).for_each(|(&(index, unit), part)| self.plan[index] = part / unit);
        }
        Some(Fallback::Action { plan: &self.plan, is_promised: is_on_way })
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        let brakes = |step: usize| {
            is_near(
                self.command_at(step, plan),
                self.lookout.vehicle().braked(self.command_at(step - 1, plan)),
                TOLERANCE,
            )
        };
        (1..self.commands.len()).all(brakes) && self.lookout.has_room(self.command_at(0, plan), 0.0)
    }

    fn go_on_from(&mut self, published: Published) {
        if !core::mem::take(&mut self.has_begun) {
            self.lookout.lose_time();
        }
        let sent = match published {
            Published::Admitted(plan) => Some((self.command_at(0, plan), false)),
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
