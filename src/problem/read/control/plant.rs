//! The true system that a control model describes, for simulation.
//!
//! A *situation* is the true value of everything that the controller is given, in the order of the
//! problem's parameters: the states first, then references and forecasts, then previous inputs.

use super::model::Model;
use super::rules::{Kind, Rule};
use super::stage::Role;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::problem::read::document::Document;

/// What a plan may break a row by, so that riding a bound is no violation.
const TOLERANCE: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Plant {
    pub(super) model: Model,
}

impl Plant {
    pub fn of(problem: &Problem) -> Result<Self> {
        let Some(text) = &problem.control_source else {
            return Err(Error::Input("it was not made from a control model, so it describes no plant".into()));
        };
        let model = Document::parse(text).and_then(|document| Model::read(document.root()));
        let model = model.map_err(|fault| Error::Input(format!("its control model: {}", fault.describe(text))))?;
        if model.measurements.len() != problem.parameters.len() || model.stage.inputs().len() != problem.actions.len() {
            return Err(Error::Input("its control model does not match its parameters and actions".into()));
        }
        Ok(Self { model })
    }

    /// In the model's unit of time.
    pub fn time_step(&self) -> f64 {
        self.model.time_step
    }

    /// The bound on each state's measurement error.
    pub fn noise(&self) -> &[f64] {
        &self.model.stage.noise
    }

    /// The situation after `action` is applied at `step`, without disturbance.
    pub fn advance(&self, situation: &[f64], action: &[f64], step: usize) -> Vec<f64> {
        let mut values = self.stage_values(situation, action);
        for zone in &self.model.rules.dead_zones {
            let squares: f64 = zone.inputs.iter().map(|&input| values[input] * values[input]).sum();
            // One input's threshold is a linear row, and a disc's a quadratic one.
            let shortfall =
                if zone.inputs.len() == 1 { zone.radius - squares.sqrt() } else { zone.radius.powi(2) - squares };
            if shortfall > TOLERANCE {
                zone.inputs.iter().for_each(|&input| values[input] = 0.0);
            }
        }
        // Where no guard holds the plant does not stop: the nearest mode goes on.
        let excess = |mode: usize| self.model.modes[mode].guard.excess(&values).max(0.0);
        let mode = (0..self.model.modes.len()).min_by(|&a, &b| excess(a).total_cmp(&excess(b))).unwrap_or(0);
        let moved = |(position, &(role, _)): (usize, &(Role, usize))| match role {
            Role::State(state) => self.model.modes[mode].next[state].value(&values),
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

    /// Gives each parameter that has a `signal` its values for `step`.
    pub fn set_signals(&self, situation: &mut [f64], step: usize) {
        for (value, &(role, ahead)) in situation.iter_mut().zip(&self.model.measurements) {
            if let Role::Parameter(parameter) = role
                && let Some(signal) = &self.model.scenario.signals[parameter]
            {
                let exact = signal.at(&[(step + ahead) as f64 * self.time_step()]);
                *value = if self.model.stage.variable(role).integer { exact.round() } else { exact };
            }
        }
    }

    /// The first bound, obstacle or hard constraint on states that `situation` breaks.
    pub fn violation(&self, situation: &[f64]) -> Option<String> {
        let stage = &self.model.stage;
        let within = |state: &usize| {
            let variable = &stage.scope.variables[*state];
            (variable.lower - TOLERANCE..=variable.upper + TOLERANCE).contains(&situation[*state])
        };
        if let Some(state) = stage.states().find(|state| !within(state)) {
            return Some(format!("bounds of {}", stage.scope.variables[state].name));
        }
        self.first_broken(&self.stage_values(situation, &[]), true)
    }

    /// The first hard rule that `values` break, among those on states alone or among the others.
    pub(super) fn first_broken(&self, values: &[f64], on_states: bool) -> Option<String> {
        let applies = |rule: &&Rule| {
            let is_static = self.model.stage.is_static(rule.constraint.logic.variables());
            // A rule that starts later in the horizon is an aim of the plan, which the loop need never meet.
            let immediate = *rule.steps.start() <= usize::from(is_static);
            matches!(rule.kind, Kind::General | Kind::Obstacle) && immediate && is_static == on_states
        };
        let mut constraints = self.model.rules.constraints.iter().filter(applies).map(|rule| &rule.constraint);
        let broken = constraints.find(|rule| rule.penalty.is_none() && rule.logic.excess(values) > TOLERANCE);
        broken.map(|constraint| constraint.label.clone())
    }

    /// The variables of the stage. Those that are not given are zero.
    pub(super) fn stage_values(&self, situation: &[f64], action: &[f64]) -> Vec<f64> {
        let stage = &self.model.stage;
        let mut values = vec![0.0; stage.scope.variables.len()];
        for (&(role, _), &value) in self.model.measurements.iter().zip(situation).filter(|(entry, _)| entry.1 == 0) {
            values[stage.index(role)] = value;
        }
        for (index, &value) in stage.inputs().zip(action) {
            values[index] = value;
        }
        values
    }
}
