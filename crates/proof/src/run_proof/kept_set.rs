//! The proof by a safe set: an action is admitted if it leads every state that the measurement allows into the set.

use super::assumption::Assumption;
use super::rest_plan::RestPlan;
use super::shape::{Fallback, Published, RunProof};
use crate::checker::safe_set::Judge;
use crate::interval::Interval;
use crate::plant::{Plant, Role};
use crate::predictor::Contents;
use crate::predictor::safe_set::{Part, SafeSet};
use crate::prelude::*;

/// For an action nearer to a refused plan's.
const TRIES: usize = 8;

pub struct KeptSet {
    judge: Judge,
    parts: Vec<Part>,
    rest: Option<RestPlan>,
    assumptions: Vec<Assumption>,
    measurements: Vec<Measurement>,
    actions: Vec<usize>,
    /// The measured value of each variable of the stage. NaN if it is not as the proof assumes.
    measured: Vec<f64>,
    /// The set's own action, as a plan. It holds only if the true state is in the set.
    fallback: Vec<f64>,
    has_leaf_actions: bool,
    is_in_set: bool,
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

impl KeptSet {
    /// The checker must have accepted the set.
    pub fn new(predictor: &Contents, plant: &Plant, set: &SafeSet) -> Option<Self> {
        let problem = &predictor.problem;
        let measurement = |(position, &index): (usize, &usize)| {
            let (role, _) = plant.measurements[position];
            let (variable, origin) = (plant.variable(role), plant.origin(plant.layout.index(role)));
            let [lower, upper] = [variable.lower, variable.upper].map(|bound| problem.own_value(index, origin + bound));
            let is_free = !matches!(role, Role::Parameter(_)) || plant.is_only_priced(position);
            let is_next = |next: &usize| {
                matches!(role, Role::State(_)) && !problem.parameters.contains(next) && !problem.actions.contains(next)
            };
            Measurement {
                index,
                successor: predictor.successors.get(position).copied().flatten().filter(is_next),
                origin: problem.origin(index),
                unit: problem.unit(index),
                range: if is_free { (f64::MIN, f64::MAX) } else { (lower, upper) },
                is_integer: variable.integer,
            }
        };
        let rest = match &set.rest {
            Some(rest) => Some(RestPlan::new(problem, plant, set, rest)?),
            None => None,
        };
        let mut assumptions = Assumption::of_plant(plant);
        // A set lets a parameter jump unless that is one of its axes. The rule for a path may count on a rate too.
        let needs_rates = rest.is_some()
            || set.parts.iter().flat_map(|part| &part.axes).any(|axis| plant.drift_of(axis.variable).is_some())
            || plant.requirements.iter().any(|rule| rule.is_path(plant.layout));
        assumptions.retain(|assumption| needs_rates || !matches!(assumption, Assumption::Drift { .. }));
        Some(Self {
            rest,
            assumptions,
            judge: Judge::new(problem, plant).ok()?,
            parts: set.parts.clone(),
            measurements: problem.parameters.iter().enumerate().map(measurement).collect(),
            actions: problem.actions.clone(),
            measured: vec![f64::NAN; plant.variables.len()],
            fallback: vec![f64::NAN; problem.variables.len()],
            has_leaf_actions: false,
            is_in_set: false,
            situation: vec![0.0; problem.parameters.len()],
            action: vec![0.0; problem.actions.len()],
            stage: vec![0.0; plant.variables.len()],
        })
    }

    /// Tells the judge the true states that the measurement allows. False if that is not as the proof assumes.
    fn set_states(&mut self) -> bool {
        self.judge.forget();
        (0..self.measurements.len()).all(|position| {
            let variable = self.judge.plant.layout.index(self.judge.plant.measurements[position].0);
            self.judge.set(variable, self.judge.around(variable, Interval::exactly(self.measured[variable])));
            !self.measured[variable].is_nan()
        })
    }

    /// Writes the action of each part's leaf.
    fn look_up(&mut self) -> Option<()> {
        for part in &self.parts {
            let action = part.action_at(|axis| self.measured[part.axes[axis].variable])?;
            part.inputs.iter().zip(action).for_each(|(&input, &value)| self.fallback[self.actions[input]] = value);
        }
        Some(())
    }

    /// By steps that shrink when one fails. Returns whether a continuous input has moved.
    fn draw_part_toward(&mut self, part: usize, refused: &[f64]) -> bool {
        let (mut share, mut has_moved) = (0.5, false);
        self.try_toward(part, refused, 0.0, true);
        for _ in 0..TRIES {
            match self.try_toward(part, refused, share, false) {
                Some(is_other) => has_moved |= is_other,
                None => share /= 2.0,
            }
        }
        has_moved
    }

    /// Takes a part's continuous inputs a share of the way to a plan's, and perhaps its integers too, if that passes the test.
    /// Then it says whether the action is another.
    fn try_toward(&mut self, part: usize, plan: &[f64], share: f64, takes_integers: bool) -> Option<bool> {
        self.set_states();
        let (part, plant) = (&self.parts[part], &self.judge.plant);
        let (trial, mut is_other) = (&mut self.action[..part.inputs.len()], false);
        for (trial, &input) in trial.iter_mut().zip(&part.inputs) {
            let (own, wanted) = (self.fallback[self.actions[input]], plan[self.actions[input]]);
            let share = if plant.variable(Role::Input(input)).integer { f64::from(takes_integers) } else { share };
            *trial = own + share * (wanted - own);
            is_other |= *trial != own;
        }
        (self.judge.is_sendable(part, trial) && self.judge.leads_back_by(part, trial).is_ok()).then_some(())?;
        part.inputs.iter().zip(trial).for_each(|(&input, value)| self.fallback[self.actions[input]] = *value);
        Some(is_other)
    }

    /// A driver may be sent the next state in place of the action.
    fn predict(&mut self) {
        for (input, (action, &index)) in self.action.iter_mut().zip(&self.actions).enumerate() {
            *action = self.judge.sent(input, self.fallback[index]);
        }
        for (Measurement { index, origin, unit, .. }, value) in self.measurements.iter().zip(&mut self.situation) {
            *value = unit * (origin + self.fallback[*index]);
        }
        self.judge.plant.advance(&mut self.situation, &self.action, &mut self.stage);
        for (Measurement { successor, origin, unit, .. }, next) in self.measurements.iter().zip(&self.situation) {
            successor.iter().for_each(|&index| self.fallback[index] = next / unit - origin);
        }
    }
}

impl RunProof for KeptSet {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        let plant = &self.judge.plant;
        for (position, (measurement, &value)) in self.measurements.iter().zip(state).enumerate() {
            let Measurement { index, origin, unit, range, is_integer, .. } = *measurement;
            self.fallback[index] = value;
            if let (role, 0) = plant.measurements[position] {
                let variable = plant.layout.index(role);
                let is_assumed = (range.0..=range.1).contains(&value) && (!is_integer || value.fract() == 0.0);
                self.measured[variable] =
                    if is_assumed { unit * (origin + value) - plant.origin(variable) } else { f64::NAN };
            }
        }
        let has_rest = self.rest.as_mut().is_none_or(|rest| rest.fall_back(state, &mut self.fallback));
        // A measurement that no state of the set can give shows that an assumption has failed.
        let is_within = if self.is_in_set { Judge::may_start_within } else { Judge::starts_within };
        let is_inside = self.set_states() && self.parts.iter().all(|part| is_within(&mut self.judge, part));
        self.has_leaf_actions = is_inside && self.look_up().is_some();
        (self.has_leaf_actions && has_rest).then(|| self.predict())?;
        Some(Fallback::Action { plan: &self.fallback, is_promised: self.is_in_set })
    }

    fn draw_toward(&mut self, refused: &[f64]) -> Option<&[f64]> {
        let moved_parts = (0..self.parts.len()).filter(|&part| self.draw_part_toward(part, refused)).count();
        self.predict();
        (moved_parts > 0).then_some(&self.fallback)
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        let is_given = self.set_states()
            && (0..self.actions.len()).all(|input| self.judge.set_input(input, plan[self.actions[input]]).is_ok());
        if !is_given || self.rest.as_mut().is_some_and(|rest| !rest.proof.admits(plan)) {
            return false;
        }
        // The set's own action may rest on the true state being in the set, which the measurement alone does not show.
        let is_own = |part: &Part| {
            part.inputs.iter().all(|&input| plan[self.actions[input]] == self.fallback[self.actions[input]])
        };
        let has_mode = self.judge.step().is_ok();
        self.parts
            .iter()
            .all(|part| self.has_leaf_actions && is_own(part) || has_mode && self.judge.leads_back(part).is_ok())
    }

    fn go_on_from(&mut self, published: Published) {
        self.is_in_set = !matches!(published, Published::Other);
        self.rest.iter_mut().for_each(|rest| rest.proof.go_on_from(published));
    }

    fn assumptions(&self) -> &[Assumption] {
        &self.assumptions
    }
}
