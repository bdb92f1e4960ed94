//! The plant of a control model in a simulation: its signals, and what a situation breaks.

mod path;
mod trial;

pub use path::{Passage, PathGauge};
use surefoot_proof::plant::{Kind, Logic, Plant, Requirement, Role};
pub use trial::{Face, Obstacle};

#[derive(Clone, Debug)]
pub struct SimulatedPlant {
    pub model: Plant,
}

impl SimulatedPlant {
    /// The situation after `action` is applied at `step`, without disturbance.
    pub fn advance(&self, situation: &[f64], action: &[f64], step: usize) -> Vec<f64> {
        let mut next = situation.to_vec();
        self.model.advance(&mut next, action, &mut vec![0.0; self.model.variables.len()]);
        self.set_signals(&mut next, step + 1);
        next
    }

    /// The regime of a step, and the stage as the plant feels it.
    fn in_effect(&self, situation: &[f64], action: &[f64]) -> (usize, Vec<f64>) {
        let mut values = self.stage_values(situation, action);
        (self.model.respond(&mut values).unwrap_or(0), values)
    }

    /// Gives each parameter that has a `signal` its values for `step`.
    pub fn set_signals(&self, situation: &mut [f64], step: usize) {
        for (value, &(role, ahead)) in situation.iter_mut().zip(&self.model.measurements) {
            if let Role::Parameter(parameter) = role
                && let Some(signal) = &self.model.scenario.signals[parameter]
            {
                let exact = signal.at(&[(step + ahead) as f64 * self.model.time_step]);
                *value = if self.model.variable(role).integer { exact.round() } else { exact };
            }
        }
    }

    pub(super) fn breaks(&self, logic: &Logic, values: &[f64]) -> bool {
        match logic {
            Logic::All(parts) => parts.iter().any(|part| self.breaks(part, values)),
            Logic::Any(parts) => parts.iter().all(|part| self.breaks(part, values)),
            Logic::AtMost(body) | Logic::Equal(body) => {
                let excess = logic.excess(values);
                excess > 0.0 && excess > self.model.tolerance_among(body.variables())
            }
            Logic::Curved(body) => logic.excess(values) > self.model.tolerance_among(body.variables()),
            Logic::Literal(literal) => !literal.holds(values),
        }
    }

    /// The first bound, obstacle or hard constraint on states that `situation` breaks.
    pub fn violation(&self, situation: &[f64]) -> Option<String> {
        let within = |state: &usize| {
            let (variable, tolerance) = (&self.model.variables[*state], self.model.tolerance_among([*state]));
            (variable.lower - tolerance..=variable.upper + tolerance)
                .contains(&(situation[*state] - self.model.origin(*state)))
        };
        if let Some(state) = self.model.layout.states().find(|state| !within(state)) {
            return Some(format!("bounds of {}", self.model.variables[state].name));
        }
        self.first_broken(&self.stage_values(situation, &[]), true)
    }

    /// The first hard rule that `values` break, among those on states alone or among the others.
    pub(super) fn first_broken(&self, values: &[f64], on_states: bool) -> Option<String> {
        let is_broken = |requirement: &&Requirement| {
            self.model.layout.is_static(requirement.logic.variables()) == on_states
                && !requirement.is_path(self.model.layout)
                && self.breaks(&requirement.logic, values)
        };
        // No obstacle is there to be entered, promised or not.
        let mut judged =
            self.model.requirements.iter().filter(|rule| self.model.is_standing(rule) || rule.kind == Kind::Obstacle);
        judged.find(is_broken).map(|requirement| requirement.label.clone())
    }

    /// The variables of the stage, counted from their origins. Those that are not given are zero.
    pub(super) fn stage_values(&self, situation: &[f64], action: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.model.variables.len()];
        self.model.write_stage(situation, action, &mut values);
        values
    }
}
