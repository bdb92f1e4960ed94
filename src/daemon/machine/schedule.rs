//! When a state is answered, and when an action goes out without one.

use std::time::{Duration, Instant};

use super::rules::{Rules, STATE};

pub struct Schedule {
    /// The newest state has not been answered.
    pub is_waiting: bool,
    /// On the clock, and in simulated time.
    next_tick: Instant,
    next_simulated_tick: Option<Instant>,
    /// While a feed is silent, a last resort goes out from this time on.
    pub repeat: Instant,
    /// When the action in force is to be replaced, if no state comes first.
    pub change: Option<Instant>,
}

impl Schedule {
    pub fn new(rules: &Rules, now: Instant) -> Self {
        let repeat = now + rules.feeds[STATE].timeout;
        Self { is_waiting: false, next_tick: now, next_simulated_tick: None, repeat, change: None }
    }

    /// What has come so far is not answered later.
    pub fn pause(&mut self, now: Instant) {
        (self.is_waiting, self.change, self.next_tick, self.next_simulated_tick) = (false, None, now, None);
    }

    /// If the newest state is to be answered now, the time that its deadline counts from.
    pub fn take_turn(
        &mut self,
        rules: &Rules,
        arrival: Instant,
        simulated: Option<Instant>,
        now: Instant,
    ) -> Option<Instant> {
        match (rules.period, simulated) {
            (None, _) => std::mem::take(&mut self.is_waiting).then_some(arrival),
            (Some(period), Some(simulated)) => {
                let tick = self.next_simulated_tick.unwrap_or(simulated);
                let is_due = std::mem::take(&mut self.is_waiting) && simulated + rules.slack() / 2 >= tick;
                is_due.then(|| self.next_simulated_tick = Some(tick_after(tick, period, simulated)))?;
                Some(arrival)
            }
            (Some(period), None) => {
                let tick = Some(self.next_tick).filter(|&tick| now >= tick)?;
                (self.next_tick, self.is_waiting) = (tick_after(tick, period, now), false);
                Some(self.next_tick - period)
            }
        }
    }

    pub fn is_change_due(&self, now: Instant) -> bool {
        self.change.is_some_and(|due| now >= due) && !self.is_waiting
    }

    /// When something is next due, if no reading comes first. `expiry` is when the first feed times out, unless one has.
    pub fn next_due(&self, has_ticks: bool, expiry: Option<Instant>) -> Instant {
        let others = self.change.filter(|_| !self.is_waiting).into_iter().chain(has_ticks.then_some(self.next_tick));
        others.fold(expiry.unwrap_or(self.repeat), Instant::min)
    }
}

/// Missed ticks are skipped, not made up for in a burst, and the phase is kept.
fn tick_after(tick: Instant, period: Duration, now: Instant) -> Instant {
    let late = now.saturating_duration_since(tick);
    tick.max(now) + period - Duration::from_nanos((late.as_nanos() % period.as_nanos()) as u64)
}
