//! Steps the plant of a control model forward, for simulation.
//!
//! A *situation* is the true value of everything that the controller is given, in the order of the
//! problem's parameters: the states first, then references and forecasts, then previous inputs. Situations
//! and actions are in the user's coordinates.

mod path;
mod trial;

pub use path::{Passage, PathGauge};
use surefoot_proof::plant::{Kind, Logic, Plant, Requirement, Role};
use surefoot_proof::problem::units;
pub use trial::{Face, Obstacle};

/// What a plan may break a row by, so that riding a bound is no violation.
const TOLERANCE: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct SimulatedPlant {
    pub model: Plant,
}

impl SimulatedPlant {
    /// The situation after `action` is applied at `step`, without disturbance.
    pub fn advance(&self, situation: &[f64], action: &[f64], step: usize) -> Vec<f64> {
        let (mode, values) = self.in_effect(situation, action);
        let moved = |(position, &(role, _)): (usize, &(Role, usize))| match role {
            Role::State(state) => self.model.origin(state) + self.model.regimes[mode].next[state].value(&values),
            Role::PreviousInput(input) => action[input],
            // A forecast moves up by one, and its last value stays.
            _ if self.model.measurements.get(position + 1).is_some_and(|next| next.0 == role) => {
                situation[position + 1]
            }
            _ => situation[position],
        };
        let mut next: Vec<f64> = self.model.measurements.iter().enumerate().map(moved).collect();
        self.set_signals(&mut next, step + 1);
        next
    }

    /// The regime of a step, and the stage as the plant feels it.
    fn in_effect(&self, situation: &[f64], action: &[f64]) -> (usize, Vec<f64>) {
        let mut values = self.stage_values(situation, action);
        for zone in &self.model.dead_zones {
            let squares: f64 = zone.inputs.iter().map(|&input| values[input] * values[input]).sum();
            // One input's threshold is a linear row, and a disc's a quadratic one.
            let shortfall =
                if zone.inputs.len() == 1 { zone.radius - squares.sqrt() } else { zone.radius.powi(2) - squares };
            if shortfall > self.tolerance(zone.inputs.iter().copied()) {
                zone.inputs.iter().for_each(|&input| values[input] = 0.0);
            }
        }
        // Where no guard holds the plant does not stop: the nearest mode goes on.
        let excess = |mode: usize| self.model.regimes[mode].guard.excess(&values).max(0.0);
        let mode = (0..self.model.regimes.len()).min_by(|&a, &b| excess(a).total_cmp(&excess(b))).unwrap_or(0);
        (mode, values)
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

    /// How far a distance among some variables may be off, in the unit that suits the smallest of them.
    fn tolerance(&self, among: impl IntoIterator<Item = usize>) -> f64 {
        let continuous =
            among.into_iter().map(|index| &self.model.variables[index]).filter(|variable| !variable.integer);
        TOLERANCE * continuous.map(|variable| units::of_size(variable.extent())).reduce(f64::min).unwrap_or(1.0)
    }

    pub(super) fn breaks(&self, logic: &Logic, values: &[f64]) -> bool {
        match logic {
            Logic::All(parts) => parts.iter().any(|part| self.breaks(part, values)),
            Logic::Any(parts) => parts.iter().all(|part| self.breaks(part, values)),
            Logic::AtMost(body) | Logic::Equal(body) => {
                let excess = logic.excess(values);
                excess > 0.0 && excess > self.tolerance(body.variables())
            }
            Logic::Literal(literal) => !literal.holds(values),
        }
    }

    /// The first bound, obstacle or hard constraint on states that `situation` breaks.
    pub fn violation(&self, situation: &[f64]) -> Option<String> {
        let within = |state: &usize| {
            let (variable, tolerance) = (&self.model.variables[*state], self.tolerance([*state]));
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
        for (&(role, _), &value) in self.model.measurements.iter().zip(situation).filter(|(entry, _)| entry.1 == 0) {
            let index = self.model.layout.index(role);
            values[index] = value - self.model.origin(index);
        }
        for (index, &value) in self.model.layout.inputs().zip(action) {
            values[index] = value - self.model.origin(index);
        }
        values
    }
}
