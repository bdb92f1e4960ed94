//! The actions that no new plan is behind, and what follows from sending any action.

use std::time::{Duration, Instant};

use surefoot_control::{Order, Status};

use super::{Command, Machine, Outcome, Phase, Pilot, STATE};

impl Machine {
    /// Sends what the last resorts have for this moment.
    pub(super) fn resort(&mut self, now: Instant) -> Outcome {
        let arrival = self.feeds.newest(STATE).arrival;
        let measured = self.plant_time(arrival);
        // A simulator that has gone silent may have left its robot moving.
        let is_adrift = self.is_simulated() && self.feeds.expiry_of(STATE, now).is_none();
        let time = if is_adrift { self.plant_now + now.saturating_duration_since(arrival) } else { self.plant_now };
        if std::mem::take(&mut self.is_untold) {
            self.pilot.gather(&self.feeds);
            let (commander, state) = self.pilot.with_state();
            commander.hear(state, measured);
        }
        let (commander, known) = self.pilot.with_knowledge(&self.feeds, now);
        let next_change =
            note(commander.without_state(time, known), &mut self.verdict, &mut self.action, &mut self.clipped);
        self.put_in_force(false, next_change, now);
        if is_adrift {
            self.schedule.change = next_change.map(|change| now + change.saturating_duration_since(time));
        }
        Outcome::Send
    }

    /// A flag may rise between two answers.
    pub(super) fn check_interlocks(&mut self, now: Instant) -> Outcome {
        if !std::mem::take(&mut self.is_unchecked) || self.pilot.memory.past().is_none() || !self.breaks_interlock(now)
        {
            return Outcome::Nothing;
        }
        if self.phase == Phase::Safe || self.feeds.expiry(now).is_none() {
            return self.resort(now);
        }
        let (commander, known) = self.pilot.with_knowledge(&self.feeds, now);
        let next_change =
            note(commander.interlock(self.plant_now, known), &mut self.verdict, &mut self.action, &mut self.clipped);
        self.put_in_force(false, next_change, now);
        // This was no last resort, so a timeout still brings one at once.
        self.schedule.repeat = now;
        Outcome::Send
    }

    pub(super) fn release(&mut self, phase: Phase, now: Instant) -> Outcome {
        let (commander, known) = self.pilot.with_knowledge(&self.feeds, now);
        note(commander.release(known), &mut self.verdict, &mut self.action, &mut self.clipped);
        self.put_in_force(false, None, now);
        // It is the safe action as far as the interlocks allow, so its expiry changes nothing.
        (self.phase, self.unrenewed) = (phase, None);
        Outcome::Send
    }

    /// Records that the action is sent at `now`. `next_change` is in the plant's time.
    pub(super) fn put_in_force(&mut self, is_solved: bool, next_change: Option<Instant>, now: Instant) {
        let is_on_the_clock = !self.is_simulated();
        let Pilot { rules, memory, .. } = &mut *self.pilot;
        memory.apply(&self.action, is_solved);
        let next_change = next_change.map(|change| now + change.saturating_duration_since(self.plant_now));
        // An action that expired would cut a minimum time short.
        let next_state = rules.step.filter(|_| is_solved).unwrap_or_default();
        let renewal = Some(rules.valid_for.mul_f64(0.9).max(next_state + rules.slack()))
            .filter(|_| memory.is_within_minimum_time() && rules.step.is_some() && rules.valid_for >= next_state);
        let changes = next_change.into_iter().chain(renewal.map(|renewal| now + renewal));
        self.schedule.change = changes.min().filter(|_| is_on_the_clock);
        // It is repeated before it expires, which also reaches an actuator that has just connected.
        self.schedule.repeat = now + rules.valid_for / 2;
        (self.unrenewed, self.is_unchecked, self.started) = (Some(Duration::ZERO), false, None);
        self.enter(match self.verdict.status {
            Status::Held => Phase::Holding,
            Status::Safe => Phase::Safe,
            _ => Phase::Following,
        });
    }

    /// Stopping is left only for good.
    pub(super) fn enter(&mut self, phase: Phase) {
        if !matches!(self.phase, Phase::Stopping(_)) {
            self.phase = phase;
        }
    }
}

/// Copies an order, and returns when its action is to change.
pub fn note(
    order: Order,
    verdict: &mut Command<'static>,
    action: &mut [f64],
    clipped: &mut Vec<usize>,
) -> Option<Instant> {
    let Order { status, proof, gap, cost, source, .. } = order;
    *verdict = Command { proof, gap, cost, source, ..Command::unplanned(status, &[]) };
    action.copy_from_slice(order.action);
    order.clipped.clone_into(clipped);
    order.next_change
}
