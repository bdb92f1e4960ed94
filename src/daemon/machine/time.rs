//! The plant's time, which is the clock's or a simulator's, and what happens as it passes.

use std::time::{Duration, Instant};

use super::feeds::Present;
use super::{Machine, Phase, Pilot, Reading, STATE};

/// A simulator's stamp that jumps further counts as this much.
const LONGEST_SIMULATED: Duration = Duration::from_secs(30 * 86_400);

impl Machine {
    pub(super) fn catch_up(&mut self, now: Instant) {
        let passed = now.saturating_duration_since(self.clock_now);
        self.clock_now += passed;
        if !self.is_simulated() {
            self.pass(passed);
        }
    }

    /// Lets the plant's time pass. An action that is not renewed in time gives way to the safe one.
    pub(super) fn pass(&mut self, time: Duration) {
        let is_on_the_clock = !self.is_simulated();
        let Pilot { rules, memory, policy, .. } = &mut *self.pilot;
        let before = self.unrenewed.filter(|_| is_on_the_clock);
        self.unrenewed = before.map(|before| before + time);
        let mut rest = time;
        if let Some(before) = before.filter(|before| *before + time > rules.valid_for + rules.slack()) {
            let left = rules.valid_for.saturating_sub(before);
            memory.pass(left);
            memory.apply(&rules.safe_action, false);
            policy.commander.overrule(&rules.safe_action, self.plant_now + left);
            (rest, self.unrenewed) = (time - left, None);
            if matches!(self.phase, Phase::Following | Phase::Holding) {
                self.phase = Phase::Safe;
            }
        }
        memory.pass(if rules.step.is_some() { rest } else { Duration::ZERO });
        self.plant_now += time;
    }

    /// Compares a new state with the one before it.
    pub(super) fn follow_state(&mut self, reading: &Reading) {
        let (last, rules) = (self.feeds.newest(STATE), &self.pilot.rules);
        let is_simulated = rules.is_simulated(reading);
        let stamped = reading.stamp_ns.zip(last.stamp_ns).map(|(stamp, last)| stamp.saturating_sub(last));
        let simulated = stamped.map(Duration::from_nanos).or(rules.step).unwrap_or_default().min(LONGEST_SIMULATED);
        let passed = if is_simulated { simulated } else { reading.arrival.saturating_duration_since(last.arrival) };

        let is_unchanged = reading.stamp_ns.is_none()
            && reading.values == last.values
            && self.feeds.expiry_of(STATE, reading.arrival).is_some();
        let Pilot { policy, stillness, rules, .. } = &mut *self.pilot;
        let motion =
            |position: usize| Some(policy.commander.planned(position, 1)? - policy.commander.planned(position, 0)?);
        match rules.step.filter(|_| is_unchanged) {
            Some(step) => stillness.repeat(passed.div_duration_f64(step), motion),
            None => stillness.clear(),
        }
        if self.is_simulated() {
            self.pass(passed);
        }
    }

    /// Gives each forecast that is moved along the window that begins now.
    pub(super) fn move_forecasts(&mut self, now: Instant) {
        let Some(pace) = self.pilot.rules.pace() else { return };
        let simulated = self.is_simulated().then_some(self.plant_now);
        let present = Present { now, simulated, is_state_waiting: self.schedule.is_waiting };
        self.is_unchecked |= self.feeds.move_along(pace, present);
    }

    /// The plant's time at a recent moment of the clock.
    pub(super) fn plant_time(&self, moment: Instant) -> Instant {
        let ago = if self.is_simulated() { Duration::ZERO } else { self.clock_now.saturating_duration_since(moment) };
        self.plant_now.checked_sub(ago).unwrap_or(self.plant_now)
    }
}
