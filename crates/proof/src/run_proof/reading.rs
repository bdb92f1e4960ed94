//! A measurement as the true states that it allows, and a bare action as a plan. The proofs that judge by enclosures share it.

use crate::checker::safe_set::Judge;
use crate::interval::Interval;
use crate::plant::{Plant, Role};
use crate::predictor::Contents;
use crate::prelude::*;

pub struct Reading {
    measurements: Vec<Measurement>,
    /// The variable of each action in a plan.
    pub actions: Vec<usize>,
    /// The measured value of each variable of the stage. NaN if it is not as the proof assumes.
    pub measured: Vec<f64>,
    /// The state, the proof's own action and the state that this leads to. The rest is NaN.
    pub plan: Vec<f64>,
    /// Room for a step of the plant.
    situation: Vec<f64>,
    action: Vec<f64>,
    stage: Vec<f64>,
}

struct Measurement {
    /// In a plan: its variable, and that of its next value if it is a state.
    index: usize,
    successor: Option<usize>,
    origin: f64,
    unit: f64,
    /// The range that it must lie in, in the problem's values.
    range: (f64, f64),
    is_integer: bool,
}

impl Reading {
    pub fn new(predictor: &Contents, plant: &Plant) -> Self {
        let problem = &predictor.problem;
        let is_measured = problem.are_measured();
        let measurement = |(position, &index): (usize, &usize)| {
            let (role, ahead) = plant.measurements[position];
            let (variable, origin) = (plant.variable(role), plant.origin_of(role));
            let [lower, upper] = [variable.lower, variable.upper].map(|bound| problem.own_value(index, origin + bound));
            let is_free = !matches!(role, Role::Parameter(_)) || ahead > 0 || plant.is_only_priced(position);
            let is_next =
                |next: &usize| matches!(role, Role::State(_)) && !is_measured[*next] && !problem.actions.contains(next);
            Measurement {
                index,
                successor: predictor.successors.get(position).copied().flatten().filter(is_next),
                origin: problem.origin(index),
                unit: problem.unit(index),
                range: if is_free { (f64::MIN, f64::MAX) } else { (lower, upper) },
                is_integer: variable.integer,
            }
        };
        Self {
            measurements: problem.parameters.iter().enumerate().map(measurement).collect(),
            actions: problem.actions.clone(),
            measured: vec![f64::NAN; plant.variables.len()],
            plan: vec![f64::NAN; problem.variables.len()],
            situation: vec![0.0; problem.parameters.len()],
            action: vec![0.0; problem.actions.len()],
            stage: vec![0.0; plant.variables.len()],
        }
    }

    pub fn take(&mut self, plant: &Plant, state: &[f64]) {
        for (position, (measurement, &value)) in self.measurements.iter().zip(state).enumerate() {
            let Measurement { index, origin, unit, range, is_integer, .. } = *measurement;
            self.plan[index] = value;
            if let (role, 0) = plant.measurements[position] {
                let variable = plant.layout.index(role);
                let is_assumed = (range.0..=range.1).contains(&value) && (!is_integer || value.fract() == 0.0);
                self.measured[variable] =
                    if is_assumed { unit * (origin + value) - plant.origin(variable) } else { f64::NAN };
            }
        }
    }

    /// Tells the judge the true states that the measurement allows. False if that is not as the proof assumes.
    pub fn tell(&self, judge: &mut Judge) -> bool {
        judge.forget();
        (0..self.measurements.len()).all(|position| {
            let variable = judge.plant.layout.index(judge.plant.measurements[position].0);
            judge.set(variable, judge.around(variable, Interval::exactly(self.measured[variable])));
            !self.measured[variable].is_nan()
        })
    }

    /// A driver may be sent the next state in place of the action.
    pub fn predict(&mut self, judge: &Judge) {
        for (input, (action, &index)) in self.action.iter_mut().zip(&self.actions).enumerate() {
            *action = judge.sent(input, self.plan[index]);
        }
        for (Measurement { index, origin, unit, .. }, value) in self.measurements.iter().zip(&mut self.situation) {
            *value = unit * (origin + self.plan[*index]);
        }
        judge.plant.advance(&mut self.situation, &self.action, &mut self.stage);
        for (Measurement { successor, origin, unit, .. }, next) in self.measurements.iter().zip(&self.situation) {
            successor.iter().for_each(|&index| self.plan[index] = next / unit - origin);
        }
    }
}
