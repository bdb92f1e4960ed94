//! The parameters that follow from the daemon's own actions, such as the previous input, and when they move on.

use std::time::{Duration, Instant};

/// A time this little short of a step counts as one.
const JITTER: f64 = 0.1;

#[derive(Clone, Debug, PartialEq)]
pub struct Remembered {
    /// In the state.
    pub position: usize,
    pub start: f64,
    /// A counter stops at these.
    pub bounds: (f64, f64),
}

pub struct Memory {
    /// The action that the state was last moved on by.
    counted: Vec<f64>,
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
    pub fn new(safe_action: &[f64]) -> Self {
        Self { counted: vec![f64::NAN; safe_action.len()], before: safe_action.to_vec(), clock: None }
    }

    /// How many steps of the action `in_effect` bring the state up to `now`.
    pub fn steps_until(
        &mut self,
        now: Instant,
        in_effect: &[f64],
        is_answer: bool,
        step: Option<Duration>,
        is_periodic: bool,
    ) -> usize {
        let Some(clock) = self.clock else {
            self.clock = is_answer.then_some(Clock { reached: now, called: now, was_answer: true, is_ahead: false });
            return 0;
        };
        let since = if self.before != in_effect { clock.called } else { clock.reached };
        let passed = step.map(|step| now.saturating_duration_since(since).div_duration_f64(step));
        let whole = match passed {
            None => is_answer.into(),
            // A simulated robot may run faster than the clock.
            Some(passed) if is_answer && clock.was_answer && !is_periodic => (passed.round() as u32).max(1),
            Some(passed) => (passed + JITTER) as u32,
        };
        // However short its time, a new action has been applied. That step is not counted again when it is over.
        let (steps, is_ahead) = match (self.counted != in_effect, whole) {
            (true, 0) => (1, true),
            (false, 0) => (0, clock.is_ahead),
            (is_new, _) => (whole - u32::from(clock.is_ahead && !is_new), false),
        };
        if steps > 0 {
            self.counted.copy_from_slice(in_effect);
        }
        let reached = step.and_then(|step| since.checked_add(step.checked_mul(whole)?));
        let reached = reached.filter(|_| !is_answer || steps == 0 && whole == 0).unwrap_or(now);
        self.clock = Some(Clock { reached, called: now, was_answer: is_answer, is_ahead });
        steps as usize
    }
}
