//! Keeps the parameters that follow from the daemon's own actions, such as the previous input.

use std::time::Instant;

use surefoot_proof::problem::Polynomial;

use super::Rules;

/// The most steps that are made up for at once. No chain of states is longer.
const MOST_STEPS: u32 = surefoot_proof::problem::validate::MAX_PARAMETERS as u32;

#[derive(Clone, Debug, PartialEq)]
pub struct Remembered {
    /// In the state.
    pub position: usize,
    pub start: f64,
    /// Its value a step later, from the state followed by the action.
    pub next: Polynomial,
    /// Whether it is the action last sent, however short a time ago.
    pub is_previous_action: bool,
}

pub struct Memory {
    values: Vec<f64>,
    /// The time that the state is for, and whether an answer to a state brought it there.
    advanced: Option<(Instant, bool)>,
}

impl Memory {
    pub fn new(rules: &Rules, state: &mut [f64]) -> Self {
        rules.remembered.iter().for_each(|entry| state[entry.position] = entry.start);
        Self { values: vec![0.0; rules.parameters + rules.safe_action.len()], advanced: None }
    }

    /// Brings the state up to `now`, just before an action takes the place of the one `in_effect`.
    pub fn advance(&mut self, rules: &Rules, state: &mut [f64], in_effect: &[f64], is_answer: bool, now: Instant) {
        let Some((since, was_answer)) = self.advanced.filter(|_| !rules.remembered.is_empty()) else {
            return self.advanced = Some((now, is_answer));
        };
        let by_clock =
            rules.step.map(|step| now.saturating_duration_since(since).div_duration_f64(step).round() as u32);
        // A simulated robot may run faster than the clock.
        let least = is_answer && (by_clock.is_none() || was_answer && rules.period.is_none());
        let steps = by_clock.unwrap_or(0).max(least.into());
        for _ in 0..steps.min(MOST_STEPS) {
            self.values
                .iter_mut()
                .zip(state[..rules.parameters].iter().chain(in_effect))
                .for_each(|(own, &value)| *own = value);
            rules.remembered.iter().for_each(|entry| state[entry.position] = entry.next.value(&self.values));
        }
        self.values[rules.parameters..].copy_from_slice(in_effect);
        for entry in rules.remembered.iter().filter(|entry| entry.is_previous_action) {
            state[entry.position] = entry.next.value(&self.values);
        }
        let reached = rules.step.and_then(|step| since.checked_add(step.checked_mul(steps)?));
        self.advanced = match (is_answer, steps) {
            (true, 0) => Some((since, true)),
            (true, _) => Some((now, true)),
            (false, _) => Some((reached.unwrap_or(now), was_answer && steps == 0)),
        };
    }
}
