//! The best guess at the state while none comes: the last one, moved on by what has been sent since.

use core::time::Duration;

use surefoot_proof::plant::Plant;
use surefoot_proof::prelude::*;

use super::time::Time;

/// The most steps that the state is moved on by at once.
const MOST_STEPS: usize = 1000;

/// What the caller knows of a parameter at a moment without a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Knowledge {
    /// Nothing, so the plant tells.
    Reckoned,
    /// It has this value.
    Current(f64),
    /// Its key has gone silent, so it may have any value by now.
    Outdated,
}

pub struct Situation {
    /// In state order. NaN if it was never heard.
    pub values: Vec<f64>,
    pub is_outdated: Vec<bool>,
    /// Whether the states among the values can be relied on.
    pub is_known: bool,
}

pub struct Reckoning<T> {
    pub situation: Situation,
    /// The time that the situation is for.
    pub until: Option<T>,
    /// What has been in force since then, each action weighed by its share of a step, and up to when.
    applied: Vec<f64>,
    applied_until: Option<T>,
    /// Room for the plant's variables.
    stage: Vec<f64>,
}

impl<T: Time> Reckoning<T> {
    pub fn new(parameters: usize, actions: usize, plant: Option<&Plant>) -> Self {
        let (values, is_outdated) = (vec![f64::NAN; parameters], vec![false; parameters]);
        Self {
            situation: Situation { values, is_outdated, is_known: false },
            until: None,
            applied: vec![0.0; actions],
            applied_until: None,
            stage: vec![0.0; plant.map_or(0, |plant| plant.variables.len())],
        }
    }

    pub fn hear(&mut self, state: &[f64], now: T) {
        let Situation { values, is_outdated, is_known } = &mut self.situation;
        *is_known = state.len() == values.len();
        if *is_known {
            values.copy_from_slice(state)
        } else {
            values.fill(f64::NAN)
        }
        is_outdated.fill(false);
        self.applied.fill(0.0);
        (self.until, self.applied_until) = (Some(now), Some(now));
    }

    pub fn learn(&mut self, known: impl Fn(usize) -> Knowledge) {
        let Situation { values, is_outdated, .. } = &mut self.situation;
        for (position, (value, is_outdated)) in values.iter_mut().zip(is_outdated).enumerate() {
            let knowledge = known(position);
            *is_outdated = knowledge == Knowledge::Outdated;
            if let Knowledge::Current(current) = knowledge {
                *value = current;
            }
        }
    }

    /// `position_there` finds a parameter among the other's.
    pub fn take_over(&mut self, other: &Self, position_there: impl Fn(usize) -> Option<usize>) {
        for (position, value) in self.situation.values.iter_mut().enumerate() {
            *value = position_there(position).map_or(f64::NAN, |there| other.situation.values[there]);
        }
        self.applied.iter_mut().zip(&other.applied).for_each(|(own, &value)| *own = value);
        (self.situation.is_known, self.until, self.applied_until) =
            (other.situation.is_known, other.until, other.applied_until);
    }

    pub fn forget(&mut self) {
        (self.situation.is_known, self.until) = (false, None);
    }

    /// Goes on to `now`, with `action` in force since the last call.
    pub fn move_on(&mut self, now: T, action: &[f64], step: Duration, plant: Option<&Plant>) {
        for _ in 0..MOST_STEPS {
            let next = self.until.and_then(|until| until.after(step));
            let (Some(next), Some(since), true) = (next, self.applied_until, self.situation.is_known) else { return };
            let share = next.min(now).since(since).div_duration_f64(step);
            self.applied.iter_mut().zip(action).for_each(|(applied, action)| *applied += share * action);
            self.applied_until = Some(next.min(now).max(since));
            if next > now {
                return;
            }
            // A law that went on braking for the last speed heard would drive the robot backward.
            let Some(plant) = plant else { break };
            plant.advance(&mut self.situation.values, &self.applied, &mut self.stage);
            self.applied.fill(0.0);
            self.until = Some(next);
        }
        self.forget();
    }
}
