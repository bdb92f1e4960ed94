//! What to send and when: readings and the time go in, commands come out.
//!
//! Nothing here reads a clock, allocates after `new`, or does I/O.

mod memory;

use std::time::{Duration, Instant};

use memory::Memory;
pub use memory::Remembered;
use surefoot_control::{Guarantee, Order, Status};

/// The source whose readings are answered. The others only update their parameters.
pub const STATE: usize = 0;
/// The solver stops this long before the deadline at most, which leaves time to check and send.
const MAX_HANDOVER: Duration = Duration::from_micros(100);
/// The most steps that are made up for at once, unless a chain of states may be longer.
const MOST_STEPS: usize = 64;

pub trait Policy {
    /// The action for a state that arrived at the time `measured`.
    fn decide(&mut self, state: &[f64], measured: Instant, deadline: Option<Instant>) -> Order<'_>;
    /// Whether the state that is decided next comes one step after the last. If not, the loop's proof is withheld.
    fn keeps_time(&mut self, timing: Timing) -> bool;
    /// A state that cannot be solved, because another source is silent. What was never heard is NaN.
    fn hear(&mut self, state: &[f64], measured: Instant);
    /// The action for when no usable state has come.
    fn without_state(&mut self, now: Instant) -> Order<'_>;
    /// Moves a state on by a step of `action`, as the plant would.
    fn predict(&mut self, state: &mut [f64], action: &[f64]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// From the last state that was solved: by their stamps, or else by their arrivals.
    pub interval: Duration,
    /// How long the state waited for its tick.
    pub age: Duration,
}

#[derive(Clone, Debug)]
pub struct Rules {
    pub deadline: Duration,
    /// Without one, each state is answered as it arrives.
    pub period: Option<Duration>,
    pub sources: Vec<Source>,
    pub parameters: usize,
    /// The parameters that no source supplies.
    pub remembered: Vec<Remembered>,
    pub step: Option<Duration>,
    /// What goes out last, when the daemon stops.
    pub safe_action: Vec<f64>,
    pub valid_for: Duration,
}

#[derive(Clone, Debug)]
pub struct Source {
    /// The place in the state of each value of a reading. The robot's heading has the place after the last.
    pub parameters: Vec<usize>,
    pub timeout: Duration,
}

/// A message that has been decoded and found sound.
#[derive(Clone, Debug)]
pub struct Reading {
    pub seq: Option<u64>,
    pub stamp_ns: Option<u64>,
    pub arrival: Instant,
    pub values: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intake {
    Taken,
    /// Taken, in place of a state that was never answered.
    Superseding,
    /// It waited here for longer than its timeout.
    Stale,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Command<'a> {
    pub seq: Option<u64>,
    pub status: Status,
    pub action: &'a [f64],
    pub proof: Option<Guarantee>,
    pub gap: Option<f64>,
    pub cost: Option<f64>,
    pub source: Option<surefoot_control::Source>,
    /// The state that was solved, and the time that its deadline counts from.
    pub solved: Option<(&'a [f64], Instant)>,
    /// How that state followed the last, and whether that fits the model.
    pub timing: Option<(Timing, bool)>,
    /// The newest that is known, and when it came.
    pub heading: Option<(f64, Instant)>,
}

pub struct Cycle {
    rules: Rules,
    state: Vec<f64>,
    action: Vec<f64>,
    memory: Memory,
    /// Room for the state a step later.
    predicted: Vec<f64>,
    seq: Option<u64>,
    stamp_ns: Option<u64>,
    /// The arrival and the stamp of the last state that was solved.
    last_solved: Option<(Instant, Option<u64>)>,
    arrivals: Vec<Option<Instant>>,
    unanswered: bool,
    next_tick: Instant,
    /// While a source is silent, the safe action goes out from this time on.
    safe_due: Instant,
    /// When the policy has another action, if no state comes first.
    change_due: Option<Instant>,
    /// The policy has gone on without a state, so the last one is not solved again.
    is_overtaken: bool,
}

impl Cycle {
    pub fn new(rules: Rules, now: Instant) -> Self {
        let mut state = vec![f64::NAN; rules.parameters + 1];
        rules.remembered.iter().for_each(|entry| state[entry.position] = entry.start);
        Self {
            memory: Memory::new(&rules.safe_action),
            predicted: vec![f64::NAN; rules.parameters],
            state,
            stamp_ns: None,
            last_solved: None,
            action: rules.safe_action.clone(),
            seq: None,
            arrivals: vec![None; rules.sources.len()],
            unanswered: false,
            next_tick: now,
            safe_due: now + rules.sources[STATE].timeout,
            change_due: None,
            is_overtaken: false,
            rules,
        }
    }

    pub fn accept(&mut self, source: usize, reading: &Reading, now: Instant) -> Intake {
        let Source { parameters, timeout } = &self.rules.sources[source];
        if now >= reading.arrival + *timeout {
            return Intake::Stale;
        }
        for (&parameter, &value) in parameters.iter().zip(&reading.values) {
            self.state[parameter] = value;
        }
        self.arrivals[source] = Some(reading.arrival);
        if source != STATE {
            return Intake::Taken;
        }
        (self.seq, self.stamp_ns, self.is_overtaken) = (reading.seq, reading.stamp_ns, false);
        if std::mem::replace(&mut self.unanswered, true) { Intake::Superseding } else { Intake::Taken }
    }

    /// The command that is due, if any. After one, nothing more is due at this `now`.
    pub fn poll(&mut self, policy: &mut impl Policy, now: Instant) -> Option<Command<'_>> {
        let all_fresh = self.expiry(now).is_some();
        let is_change_due = self.change_due.is_some_and(|due| now >= due) && !self.unanswered;
        self.is_overtaken |= is_change_due;
        if let Some(arrival) = self.arrivals[STATE].filter(|_| self.unanswered && !all_fresh) {
            policy.hear(&self.state[..self.rules.parameters], arrival);
        }
        let trigger = self.take_trigger(now);
        if trigger.is_some() || is_change_due || !all_fresh && now >= self.safe_due {
            self.move_memory_on(policy, trigger.is_some() && all_fresh, now);
        }
        match trigger {
            Some(start) if all_fresh && !self.is_overtaken => Some(self.solve(policy, start, now)),
            Some(_) => Some(self.fall_back(policy, self.expiry_of(STATE, now).and(self.seq), now)),
            None if is_change_due || !all_fresh && now >= self.safe_due => Some(self.fall_back(policy, None, now)),
            None => None,
        }
    }

    /// In the place of `poll` while the daemon is disabled: what has come is not answered later.
    pub fn idle(&mut self, policy: &mut impl Policy, now: Instant) {
        self.move_memory_on(policy, false, now);
        self.action.copy_from_slice(&self.rules.safe_action);
        (self.unanswered, self.change_due, self.last_solved, self.next_tick) = (false, None, None, now);
    }

    /// The last command was not sent after all.
    pub fn retract(&mut self) {
        self.action.copy_from_slice(&self.memory.before);
    }

    /// When `poll` next has something to send, if no reading comes first.
    pub fn next_due(&self, now: Instant) -> Instant {
        let timeout = self.expiry(now).unwrap_or(self.safe_due);
        let timeout = self.change_due.filter(|_| !self.unanswered).map_or(timeout, |due| due.min(timeout));
        if self.rules.period.is_some() { timeout.min(self.next_tick) } else { timeout }
    }

    /// The sources that have not been heard within their timeout, as bits.
    pub fn silent_sources(&self, now: Instant) -> u64 {
        (0..self.arrivals.len()).filter(|&source| self.expiry_of(source, now).is_none()).map(|source| 1 << source).sum()
    }

    /// Brings the remembered parameters up to `now`, just before an action takes the place of the one in effect.
    fn move_memory_on(&mut self, policy: &mut impl Policy, is_answer: bool, now: Instant) {
        let Rules { remembered, parameters, step, period, .. } = &self.rules;
        let steps = if remembered.is_empty() {
            0
        } else {
            self.memory.steps_until(now, &self.action, is_answer, *step, period.is_some())
        };
        for _ in 0..steps.min(MOST_STEPS.max(*parameters)) {
            self.predicted.copy_from_slice(&self.state[..*parameters]);
            policy.predict(&mut self.predicted, &self.action);
            for &Remembered { position, bounds, .. } in remembered {
                self.state[position] = self.predicted[position].max(bounds.0).min(bounds.1);
            }
        }
        self.memory.before.copy_from_slice(&self.action);
    }

    fn expiry_of(&self, source: usize, now: Instant) -> Option<Instant> {
        Some(self.arrivals[source]? + self.rules.sources[source].timeout).filter(|&expiry| now < expiry)
    }

    /// When the first source times out, unless one already has.
    fn expiry(&self, now: Instant) -> Option<Instant> {
        // `None` orders before any time.
        (0..self.arrivals.len()).map(|source| self.expiry_of(source, now)).min()?
    }

    fn take_trigger(&mut self, now: Instant) -> Option<Instant> {
        let Some(period) = self.rules.period else {
            return self.arrivals[STATE].filter(|_| std::mem::take(&mut self.unanswered));
        };
        let tick = self.next_tick;
        let late = now.checked_duration_since(tick)?;
        // Missed ticks are skipped, not made up for in a burst, and the phase is kept.
        self.next_tick = now + period - Duration::from_nanos((late.as_nanos() % period.as_nanos()) as u64);
        self.unanswered = false;
        Some(tick)
    }

    fn solve(&mut self, policy: &mut impl Policy, start: Instant, now: Instant) -> Command<'_> {
        let arrival = self.arrivals[STATE].unwrap_or(start);
        let timing = self.last_solved.replace((arrival, self.stamp_ns)).map(|(last_arrival, last_stamp)| {
            let stamped =
                self.stamp_ns.zip(last_stamp).map(|(stamp, last)| Duration::from_nanos(stamp.saturating_sub(last)));
            let timing = Timing {
                interval: stamped.unwrap_or(arrival.saturating_duration_since(last_arrival)),
                age: start.saturating_duration_since(arrival),
            };
            (timing, policy.keeps_time(timing))
        });
        let order =
            policy.decide(&self.state[..self.rules.parameters], arrival, Some(start + self.rules.solver_time()));
        self.safe_due = now;
        self.take_order(order);
        Command { solved: Some((&self.state[..self.rules.parameters], start)), timing, ..self.command(self.seq, order) }
    }

    fn fall_back(&mut self, policy: &mut impl Policy, seq: Option<u64>, now: Instant) -> Command<'_> {
        let order = policy.without_state(now);
        // It is repeated before it expires, which also reaches an actuator that has just connected.
        self.safe_due = now + self.rules.valid_for / 2;
        self.take_order(order);
        self.command(seq, order)
    }

    fn take_order(&mut self, order: Order) {
        self.action.copy_from_slice(order.action);
        self.change_due = order.next_change;
    }

    fn command(&self, seq: Option<u64>, Order { status, proof, gap, cost, source, .. }: Order) -> Command<'_> {
        let heading =
            Some(self.state[self.rules.parameters]).filter(|heading| heading.is_finite()).zip(self.arrivals[STATE]);
        Command { seq, status, action: &self.action, proof, gap, cost, source, solved: None, timing: None, heading }
    }
}

impl Rules {
    pub fn safe_command(&self) -> Command<'_> {
        Command {
            seq: None,
            status: Status::Safe,
            action: &self.safe_action,
            proof: None,
            gap: None,
            cost: None,
            source: None,
            solved: None,
            timing: None,
            heading: None,
        }
    }

    /// The part of the deadline that the solver gets.
    pub fn solver_time(&self) -> Duration {
        self.deadline - MAX_HANDOVER.min(self.deadline / 10)
    }
}

#[cfg(test)]
mod tests;
