//! All that the daemon decides, as one state machine. Readings, the switch, reloads and a clock go in, and commands
//! come out. It does no I/O, and does not allocate after `new`.
//!
//! An answer claims the loop's proof only in [`Phase::Following`], and only if [`watch`] has seen no lapse.
//! [`freshness`] stands at the door, on the network's thread, so that a bad message cannot displace a good one.

mod answer;
mod feeds;
pub mod forecasts;
pub mod freshness;
mod lag;
mod memory;
mod outlook;
mod pilot;
mod resort;
mod rules;
mod schedule;
#[cfg(all(test, feature = "synth"))]
mod tests;
mod time;
mod watch;

use std::time::{Duration, Instant};

use answer::Answered;
use feeds::Feeds;
use forecasts::Reach;
pub use memory::Past;
pub use outlook::{Outlook, Sighting};
pub use pilot::Pilot;
pub use rules::{Command, Feed, Reading, Remembered, Rules, STATE};
use schedule::Schedule;
use surefoot_control::{Deadline, Pose, Status};
pub use watch::{Lapse, Timing};

use super::idle::Polled;

/// The machine's only source of time. It never goes back.
pub trait Clock {
    fn now(&self) -> Instant;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Nothing has been sent yet.
    Starting,
    /// The first action of a new plan is in force.
    Following,
    /// A later action of the last plan is in force, or one that a minimum time or an interlock has asked for.
    Holding,
    Safe,
    /// The safe action is to go out once.
    Disabling,
    /// The robot is left to others.
    Disabled,
    /// The last resorts bring the robot to rest, until this time at most.
    Stopping(Instant),
    Stopped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intake {
    Taken,
    /// Taken, in place of a state that was never answered.
    Superseding,
    /// It is older than its timeout, or repeats a measurement that is no longer the present one.
    Stale,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Nothing,
    /// [`Machine::command`] is to be sent.
    Send,
    /// The process stood still in the middle of a solve, so its answer is not sent.
    Withdrawn,
}

pub struct Machine {
    phase: Phase,
    pilot: Box<Pilot>,
    /// A reloaded predictor, which takes over once it has a plan, with whether a state has shown it to have none.
    successor: Option<(Box<Pilot>, bool)>,
    /// They are freed elsewhere.
    retired: Vec<Box<Pilot>>,
    feeds: Feeds,
    /// A vehicle's, of the newest state, and the correction that the last solved one had.
    outlook: Outlook,
    correction: Pose,
    schedule: Schedule,
    /// The plant's time, and the clock's at that moment. They go together unless time is simulated.
    plant_now: Instant,
    clock_now: Instant,
    epoch: Instant,
    /// For so long the action in force has not been sent again. `None` if it cannot expire.
    unrenewed: Option<Duration>,
    last_answered: Option<Answered>,
    /// The newest state has not been shown to the commander.
    is_untold: bool,
    /// The last resorts have gone on without a state, so the last one is not solved again.
    is_overtaken: bool,
    /// A reading has come since the action in force was checked against the interlocks.
    is_unchecked: bool,
    /// The last command, without what it borrows.
    verdict: Command<'static>,
    started: Option<Instant>,
    /// What the solvers had at the last state.
    pub solver_time: Duration,
    action: Vec<f64>,
    clipped: Vec<usize>,
}

impl Machine {
    pub fn new(pilot: Box<Pilot>, is_enabled: bool, now: Instant) -> Self {
        let rules = &pilot.rules;
        Self {
            phase: if is_enabled { Phase::Starting } else { Phase::Disabled },
            successor: None,
            retired: Vec::with_capacity(2),
            feeds: Feeds::new(&rules.feeds, now),
            outlook: Outlook::default(),
            correction: Pose::default(),
            schedule: Schedule::new(rules, now),
            plant_now: now,
            clock_now: now,
            epoch: now,
            unrenewed: None,
            last_answered: None,
            is_untold: false,
            is_overtaken: false,
            is_unchecked: false,
            verdict: Command::unplanned(Status::Safe, &[]),
            started: None,
            solver_time: Duration::ZERO,
            action: rules.safe_action.clone(),
            clipped: Vec::with_capacity(surefoot_proof::problem::validate::MAX_PARAMETERS),
            pilot,
        }
    }

    /// Goes on from an earlier run of the daemon, which sent the action of `past` for a time and has been silent since.
    pub fn resume(&mut self, past: &Past, renewed_for: Duration, silent_for: Duration) {
        self.pilot.memory.restore(past);
        self.pilot.memory.pass(renewed_for);
        self.pilot.policy.commander.overrule(&past.action, self.plant_now);
        self.unrenewed = Some(Duration::ZERO);
        self.pass(silent_for);
    }

    pub fn accept(&mut self, feed: usize, reading: &Reading, now: Instant) -> Intake {
        self.catch_up(now);
        let (rules, lateness) = (&self.pilot.rules, reading.lateness);
        let is_backlog = lateness.is_sudden && !rules.is_simulated(reading);
        let held_up = if is_backlog { lateness.time } else { Duration::ZERO };
        let is_outworn = reading.is_repeat && rules.step.is_some() && lateness.time > rules.slack();
        if is_outworn || now.saturating_duration_since(reading.arrival) + held_up >= rules.feeds[feed].timeout {
            return Intake::Stale;
        }
        if feed == STATE {
            self.follow_state(reading);
        }
        self.feeds.take(feed, reading);
        self.is_unchecked = true;
        if feed != STATE {
            return Intake::Taken;
        }
        (self.is_untold, self.is_overtaken) = (true, false);
        if std::mem::replace(&mut self.schedule.is_waiting, true) { Intake::Superseding } else { Intake::Taken }
    }

    /// Takes the outlook of the state that was just accepted, and leaves the last in its place to be freed elsewhere.
    pub fn brief(&mut self, outlook: &mut Outlook) {
        // A reload goes on from the last step, with that one's delays.
        outlook.delays = self.outlook.delays;
        std::mem::swap(&mut self.outlook, outlook);
    }

    /// What the last command was solved with, if it is a vehicle's.
    pub fn outlook(&self) -> Option<&Outlook> {
        self.started.filter(|_| self.pilot.rules.is_vehicle).map(|_| &self.outlook)
    }

    pub fn switch(&mut self, is_enabled: bool, now: Instant) {
        match (self.phase, is_enabled) {
            (Phase::Disabled, true) => {
                self.schedule.pause(now);
                self.pilot.stillness.clear();
                (self.phase, self.last_answered) = (Phase::Safe, None);
            }
            (Phase::Starting | Phase::Following | Phase::Holding | Phase::Safe, false) => self.phase = Phase::Disabling,
            (Phase::Stopping(_), false) => self.phase = Phase::Stopping(now),
            _ => {}
        }
    }

    pub fn stop(&mut self, now: Instant) {
        self.catch_up(now);
        let (time, commander) = (self.pilot.rules.stop_time, &mut self.pilot.policy.commander);
        match self.phase {
            Phase::Stopping(_) | Phase::Stopped => {}
            Phase::Disabled => self.phase = Phase::Stopped,
            Phase::Disabling => self.phase = Phase::Stopping(now),
            _ => {
                if commander.end_of_plan().is_some_and(|end| end > self.plant_now + time) {
                    commander.abandon_plan();
                }
                (self.phase, self.schedule.change, self.schedule.is_waiting) =
                    (Phase::Stopping(now + time), Some(now), false);
            }
        }
    }

    /// Whether [`Self::reload`] may be called.
    pub fn can_reload(&self) -> bool {
        self.retired.is_empty()
    }

    pub fn reload(&mut self, pilot: Box<Pilot>) {
        self.retired.extend(self.successor.replace((pilot, false)).map(|(superseded, _)| superseded));
        self.try_successor();
    }

    pub fn take_retired(&mut self) -> Option<Box<Pilot>> {
        self.retired.pop()
    }

    /// Decides what is due. After that, nothing more is due at the same time.
    pub fn poll(&mut self, clock: &dyn Clock) -> Outcome {
        let now = clock.now();
        self.catch_up(now);
        self.try_successor();
        self.move_forecasts(now);
        match self.phase {
            Phase::Stopped => Outcome::Nothing,
            Phase::Disabled => {
                self.schedule.pause(now);
                Outcome::Nothing
            }
            Phase::Disabling => self.release(Phase::Disabled, now),
            Phase::Stopping(end) if now >= end => self.release(Phase::Stopped, now),
            Phase::Stopping(_) => self.brake(clock, now),
            Phase::Starting | Phase::Following | Phase::Holding | Phase::Safe => self.control(clock, now),
        }
    }

    /// Works on the state that is expected next, until the clock is up.
    pub fn prepare<F: Fn(u64) -> bool>(&mut self, clock: &Polled<F>) {
        if self.started.is_some() {
            self.pilot.policy.commander.runtime().prepare(Deadline::On(clock));
            self.pilot.prepared = Some(clock.polls());
        }
    }

    pub fn keep_warm(&mut self) {
        self.pilot.policy.commander.runtime().keep_warm();
    }

    /// When `poll` next has something to do, if nothing happens first.
    pub fn next_due(&self, now: Instant) -> Option<Instant> {
        let has_ticks = self.pilot.rules.period.is_some() && !self.is_simulated();
        let due = self.schedule.next_due(has_ticks, self.feeds.expiry(now));
        match self.phase {
            Phase::Disabled | Phase::Stopped => None,
            Phase::Disabling => Some(now),
            Phase::Stopping(end) => Some(due.min(end)),
            _ => Some(due),
        }
    }

    /// What `poll` has last said to send.
    pub fn command(&self) -> Command<'_> {
        Command {
            action: &self.action,
            clipped: &self.clipped,
            estimates: self.started.map_or(&[], |_| self.pilot.policy.estimates()),
            parameter_names: &self.pilot.policy.parameter_names,
            solved: self.started.map(|start| (self.pilot.state(), start)),
            heading: self.pilot.heading().map(|heading| (heading, self.feeds.newest(STATE).arrival)),
            simulated: self.is_simulated().then(|| self.plant_now.saturating_duration_since(self.epoch)),
            ..self.verdict
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// The one that made the last command.
    pub fn pilot(&self) -> &Pilot {
        &self.pilot
    }

    /// The reloaded one that has not taken over yet, and whether a state has found it without a plan.
    pub fn successor(&self) -> Option<(&Pilot, bool)> {
        self.successor.as_ref().map(|(pilot, has_failed)| (&**pilot, *has_failed))
    }

    /// The calls and the wins of each source of plans since this was last asked.
    pub fn take_counts(&mut self) -> impl Iterator<Item = (surefoot_control::Source, surefoot_control::Count)> + use<> {
        self.pilot.policy.commander.take_counts()
    }

    /// The feeds that have not been heard within their timeout, as bits.
    pub fn silent_feeds(&self, now: Instant) -> u64 {
        self.feeds.silent(now)
    }

    /// The feeds whose forecasts lie so to the present, as bits.
    pub fn feeds_with(&self, reach: Reach) -> u64 {
        self.feeds.with(reach)
    }

    /// Whether the action in force may break an interlock, by what is known now.
    pub fn breaks_interlock(&mut self, now: Instant) -> bool {
        let (commander, known) = self.pilot.with_knowledge(&self.feeds, now);
        !commander.keeps_interlocks(known)
    }

    /// A robot is brought to rest by the clock, since its simulator may have gone.
    pub fn is_simulated(&self) -> bool {
        self.pilot.rules.is_simulated(self.feeds.newest(STATE)) && !matches!(self.phase, Phase::Stopping(_))
    }

    /// The robot is at rest once a whole step has needed no braking, or when nothing more is known of it.
    fn brake(&mut self, clock: &dyn Clock, now: Instant) -> Outcome {
        let was_braking = self.pilot.policy.commander.is_braking();
        let (outcome, commander) = (self.control(clock, now), &self.pilot.policy.commander);
        let is_blind = self.schedule.change.is_none() && !commander.is_braking();
        let is_over = commander.plan_in_effect().is_none() && (is_blind || !was_braking && !commander.is_braking());
        if outcome == Outcome::Send && is_over { self.release(Phase::Stopped, now) } else { outcome }
    }

    fn control(&mut self, clock: &dyn Clock, now: Instant) -> Outcome {
        let is_change_due = self.schedule.is_change_due(now);
        self.is_overtaken |= is_change_due;
        let (arrival, simulated) = (self.feeds.newest(STATE).arrival, self.is_simulated().then_some(self.plant_now));
        let turn = self.schedule.take_turn(&self.pilot.rules, arrival, simulated, now);
        let (has_state, has_all) = (self.feeds.expiry_of(STATE, now).is_some(), self.feeds.expiry(now).is_some());
        let is_repeat_due = !has_all && now >= self.schedule.repeat;
        // The action of an earlier run stays in force while there is hope of a state.
        let waits =
            self.phase == Phase::Starting && !has_state && !is_repeat_due && self.pilot.memory.is_within_minimum_time();
        match turn {
            Some(_) if waits => Outcome::Nothing,
            Some(start) if has_state => self.answer(clock, start, now),
            Some(_) => self.resort(now),
            None if is_change_due || is_repeat_due => self.resort(now),
            None => self.check_interlocks(now),
        }
    }

    /// Lets a reloaded predictor take over, unless that would lose a plan. New interlocks do not wait for one.
    fn try_successor(&mut self) {
        let can_take_over = |(successor, _): &mut (Box<Pilot>, bool)| {
            self.outlook.lend(&mut successor.policy.commander);
            let keeps_plan = successor.take_over(&self.pilot);
            self.outlook.take_back(&mut successor.policy.commander);
            keeps_plan || successor.interlocks != self.pilot.interlocks
        };
        if let Some((successor, _)) = self.successor.take_if(can_take_over) {
            self.retired.push(std::mem::replace(&mut self.pilot, successor));
            self.is_unchecked = true;
        }
    }
}
