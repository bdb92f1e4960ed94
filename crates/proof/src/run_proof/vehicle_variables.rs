//! Where a vehicle's state and its commands are among the variables of a plan.

use crate::plant::Command;
use crate::prelude::*;
use crate::problem::Problem;

/// Each is the index of a variable, with its unit.
pub struct VehicleVariables {
    state: Vec<(usize, f64)>,
    /// For each step of a plan.
    commands: Vec<[(usize, f64); 2]>,
}

impl VehicleVariables {
    /// The problem must be that of a plant with a vehicle, which has been validated.
    pub fn new(problem: &Problem) -> Self {
        let with_unit = |index: usize| (index, problem.unit(index));
        let steps = [&problem.actions].into_iter().chain(&problem.later_actions);
        Self {
            state: problem.parameters.iter().map(|&index| with_unit(index)).collect(),
            commands: steps.map(|step| [step[0], step[1]].map(with_unit)).collect(),
        }
    }

    pub fn steps(&self) -> usize {
        self.commands.len()
    }

    /// The indices of the first command.
    pub fn action(&self) -> [usize; 2] {
        self.commands[0].map(|(index, _)| index)
    }

    /// A state in the user's units.
    pub fn measured(&self, state: &[f64]) -> [f64; 7] {
        core::array::from_fn(|position| self.state[position].1 * state[position])
    }

    pub fn command_at(&self, step: usize, plan: &[f64]) -> Command {
        self.commands[step].map(|(index, unit)| unit * plan[index])
    }

    pub fn write_state(&self, state: &[f64], plan: &mut [f64]) {
        self.state.iter().zip(state).for_each(|(&(index, _), &value)| plan[index] = value);
    }

    /// From the first step on, until the commands or the steps run out.
    pub fn write_commands(&self, commands: impl IntoIterator<Item = Command>, plan: &mut [f64]) {
        for (step, command) in self.commands.iter().zip(commands) {
            step.iter().zip(command).for_each(|(&(index, unit), part)| plan[index] = part / unit);
        }
    }
}
