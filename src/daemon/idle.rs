//! When the control thread works on the next state. That work ends just before the state is due, and the thread then stays
//! awake for it, so the step finds the caches warm.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// The most in one go, since the watchdog is not answered meanwhile.
const LONGEST: Duration = Duration::from_millis(50);
/// States that come faster than this keep the caches warm themselves, and leave no time.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(2);
/// A state may come early or late by this share of the interval, or by a time between these two. The work is also given the
/// shorter to wake in.
const MARGIN: (f64, Duration, Duration) = (0.01, Duration::from_micros(200), Duration::from_millis(10));

pub struct Idle {
    share: f64,
    /// When the last step began.
    last_start: Option<Instant>,
    /// How long the work took last time. `None` if it had not finished.
    needed: Option<Duration>,
    /// From when to when the next is to be done.
    window: Option<(Instant, Instant)>,
    /// Until when the thread then waits without sleeping.
    pub awake_until: Option<Instant>,
}

impl Idle {
    pub fn new(share: f64) -> Self {
        Self { share, last_start: None, needed: None, window: None, awake_until: None }
    }

    /// After a step that began at `start`. The next is due a `period` later, or else as long after it as this one was
    /// after the last, but within the model's `step`.
    pub fn plan(&mut self, start: Instant, period: Option<Duration>, step: Option<Duration>) {
        let since = self.last_start.replace(start).map(|last| start.saturating_duration_since(last));
        let interval = period.or(since.into_iter().chain(step).min());
        let Some(interval) = interval.filter(|&interval| interval >= SHORTEST_INTERVAL && self.share > 0.0) else {
            return self.cancel();
        };
        let (due, margin) = (start + interval, interval.mul_f64(MARGIN.0).max(MARGIN.1).min(MARGIN.2));
        let most = interval.mul_f64(self.share);
        let begin = due - margin - self.needed.map_or(most, |needed| most.min(2 * needed + MARGIN.1)).min(LONGEST);
        (self.window, self.awake_until) = (Some((begin, due - margin)), Some((due + margin).min(begin + most)));
    }

    pub fn cancel(&mut self) {
        self.window = None;
    }

    pub fn begins(&self) -> Option<Instant> {
        self.window.map(|(begin, _)| begin)
    }

    /// If the work is due, when it must end. It is not due again.
    pub fn take_turn(&mut self, now: Instant) -> Option<Instant> {
        self.window.take_if(|(begin, _)| now >= *begin).map(|(_, end)| end)
    }

    pub fn note(&mut self, needed: Option<Duration>) {
        self.needed = needed;
    }
}

/// A clock that counts how often it has said that there is time, so that a replay can stop at the very same place.
pub struct Polled<F> {
    /// It is given that count.
    is_up: F,
    polls: Cell<u64>,
    has_ended: Cell<bool>,
}

impl<F: Fn(u64) -> bool> Polled<F> {
    pub fn new(is_up: F) -> Self {
        Self { is_up, polls: Cell::new(0), has_ended: Cell::new(false) }
    }

    pub fn polls(&self) -> u64 {
        self.polls.get()
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended.get()
    }
}

impl<F: Fn(u64) -> bool> surefoot_control::Clock for Polled<F> {
    fn is_up(&self) -> bool {
        self.has_ended.set(self.has_ended() || (self.is_up)(self.polls()));
        self.polls.set(self.polls() + u64::from(!self.has_ended()));
        self.has_ended()
    }

    /// OSQP goes by its own clock, and could be neither interrupted nor replayed. So it gets no time.
    fn time_left(&self) -> Option<Duration> {
        Some(Duration::ZERO)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    #[test]
    fn the_work_keeps_to_its_share_and_ends_before_the_next_state() {
        let (mut idle, start) = (Idle::new(0.2), Instant::now());
        idle.plan(start, None, Some(100 * MS));
        assert_eq!(idle.window, Some((start + 79 * MS, start + 99 * MS)));
        assert_eq!(idle.awake_until, Some(start + 99 * MS));
        assert_eq!([78, 80, 81].map(|at| idle.take_turn(start + at * MS)), [None, Some(start + 99 * MS), None]);
        // Quick work is left until late, and states that come early are expected to do so again.
        idle.note(Some(MS * 2 / 5));
        idle.plan(start + 50 * MS, None, Some(100 * MS));
        assert_eq!(idle.window, Some((start + 197 * MS / 2, start + 199 * MS / 2)));
        assert_eq!(idle.awake_until, Some(start + 201 * MS / 2));
        idle.plan(start + 51 * MS, None, Some(100 * MS));
        assert_eq!(idle.window, None);
    }
}
