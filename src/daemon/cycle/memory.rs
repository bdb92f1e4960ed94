//! Keeps the parameters that follow from the daemon's own actions, such as the previous input.

use std::time::Instant;

use surefoot_proof::problem::Polynomial;

use super::Rules;

/// The most steps that are made up for at once. No chain of states is longer.
const MOST_STEPS: u32 = surefoot_proof::problem::validate::MAX_PARAMETERS as u32;

/// A time this little short of a step counts as one.
const JITTER: f64 = 0.1;

#[derive(Clone, Debug, PartialEq)]
pub struct Remembered {
    /// In the state.
    pub position: usize,
    pub start: f64,
    /// A counter stops at these.
    pub bounds: (f64, f64),
    /// Its value a step later, from the state followed by the action.
    pub next: Polynomial,
}

pub struct Memory {
    /// The state, and the action that it was last moved on by.
    values: Vec<f64>,
    /// What was in effect at the last call.
    pub before: Vec<f64>,
    /// `None` until the first answer.
    clock: Option<Clock>,
}

#[derive(Clone, Copy)]
struct Clock {
    /// The time that the state is for.
    reached: Instant,
    called: Instant,
    was_answer: bool,
    /// The state has counted a step of which only a part had passed.
    is_ahead: bool,
}

impl Memory {
    pub fn new(rules: &Rules, state: &mut [f64]) -> Self {
        rules.remembered.iter().for_each(|entry| state[entry.position] = entry.start);
        Self {
            values: vec![f64::NAN; rules.parameters + rules.safe_action.len()],
            before: rules.safe_action.clone(),
            clock: None,
        }
    }

    /// Brings the state up to `now`, just before an action takes the place of the one `in_effect`.
    pub fn advance(&mut self, rules: &Rules, state: &mut [f64], in_effect: &[f64], is_answer: bool, now: Instant) {
        let has_changed = self.before != in_effect;
        self.before.copy_from_slice(in_effect);
        let Some(clock) = self.clock.filter(|_| !rules.remembered.is_empty()) else {
            return self.clock =
                is_answer.then_some(Clock { reached: now, called: now, was_answer: true, is_ahead: false });
        };
        let since = if has_changed { clock.called } else { clock.reached };
        let passed = rules.step.map(|step| now.saturating_duration_since(since).div_duration_f64(step));
        let whole = match passed {
            None => is_answer.into(),
            // A simulated robot may run faster than the clock.
            Some(passed) if is_answer && clock.was_answer && rules.period.is_none() => (passed.round() as u32).max(1),
            Some(passed) => (passed + JITTER) as u32,
        };
        // However short its time, a new action has been applied. That step is not counted again when it is over.
        let (steps, is_ahead) = match (self.values[rules.parameters..] != *in_effect, whole) {
            (true, 0) => (1, true),
            (false, 0) => (0, clock.is_ahead),
            (is_new, _) => (whole - u32::from(clock.is_ahead && !is_new), false),
        };
        for _ in 0..steps.min(MOST_STEPS) {
            self.values
                .iter_mut()
                .zip(state[..rules.parameters].iter().chain(in_effect))
                .for_each(|(own, &value)| *own = value);
            for Remembered { position, next, bounds, .. } in &rules.remembered {
                state[*position] = next.value(&self.values).max(bounds.0).min(bounds.1);
            }
        }
        let reached = rules.step.and_then(|step| since.checked_add(step.checked_mul(whole)?));
        let reached = reached.filter(|_| !is_answer || steps == 0 && whole == 0).unwrap_or(now);
        self.clock = Some(Clock { reached, called: now, was_answer: is_answer, is_ahead });
    }
}
