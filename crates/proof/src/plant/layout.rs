//! The variables of one step: states, inputs, parameters, the previous inputs, the next states and the next parameters.

use core::ops::Range;

/// What a variable of the stage is, with its position among its kind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    State(usize),
    Input(usize),
    Parameter(usize),
    PreviousInput(usize),
    NextState(usize),
    /// A stage has these only if a path runs along a forecast.
    NextParameter(usize),
}

/// How many there are of each kind. They are numbered in the order of [`Role`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Layout {
    pub states: usize,
    pub inputs: usize,
    pub parameters: usize,
}

impl Layout {
    pub fn states(&self) -> Range<usize> {
        0..self.states
    }

    pub fn inputs(&self) -> Range<usize> {
        self.states..self.states + self.inputs
    }

    pub fn parameters(&self) -> Range<usize> {
        self.inputs().end..self.inputs().end + self.parameters
    }

    /// The variables that one step hands on to the next: the states, the parameters and the previous inputs.
    pub fn carried(&self) -> impl Iterator<Item = usize> + use<> {
        self.states().chain(self.parameters().start..self.index(Role::NextState(0)))
    }

    pub fn index(&self, role: Role) -> usize {
        match role {
            Role::State(state) => state,
            Role::Input(input) => self.inputs().start + input,
            Role::Parameter(parameter) => self.parameters().start + parameter,
            Role::PreviousInput(input) => self.parameters().end + input,
            Role::NextState(state) => self.parameters().end + self.inputs().len() + state,
            Role::NextParameter(parameter) => self.count() + parameter,
        }
    }

    pub fn role(&self, index: usize) -> Role {
        let later_first = [Role::NextParameter, Role::NextState, Role::PreviousInput, Role::Parameter, Role::Input];
        let within = |role: fn(usize) -> Role| index.checked_sub(self.index(role(0))).map(role);
        later_first.into_iter().find_map(within).unwrap_or(Role::State(index))
    }

    /// Whether `variables` are all known at the end of the horizon, where no input is applied.
    pub fn is_static(&self, variables: impl IntoIterator<Item = usize>) -> bool {
        variables.into_iter().all(|index| matches!(self.role(index), Role::State(_) | Role::Parameter(_)))
    }

    /// Whether a variable is an input or a parameter. An interlock reads no other.
    pub fn is_input_or_parameter(&self, index: usize) -> bool {
        matches!(self.role(index), Role::Input(_) | Role::Parameter(_))
    }

    /// Without the next parameters.
    pub fn count(&self) -> usize {
        self.index(Role::NextState(self.states))
    }
}
