//! The one thread that solves.
//!
//! A state crosses threads once on its way in. The action goes from here straight into zenoh's
//! queue, since a hand-off costs many times what the step does.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

use surefoot_control::Guarantee;
use surefoot_proof::error::{Error, Result};

use super::actuation::Actuator;
use super::config::Realtime;
use super::exchange::{Delivery, Exchange};
use super::idle::{Idle, Polled};
use super::machine::{Clock, Command, Intake, Machine, Outcome, Phase};
use super::mailbox::Mailbox;
use super::network::outlet::Outlet;
use super::payload::Defect;
use super::realtime::{self, Spin};
use super::recording::{RecordingQueue, Sent};

/// The thread wakes at least this often, to show the watchdog that it is alive.
const HEARTBEAT: Duration = Duration::from_millis(50);
pub const CONTROL_STACK_BYTES: usize = 4 << 20;

pub struct ControlThread {
    pub machine: Machine,
    pub exchange: Arc<Exchange>,
    pub outlet: Arc<Outlet>,
    pub actuator: Actuator,
    /// The parameters that the published plan shows. Empty if there is none.
    pub plan_axes: Vec<usize>,
    pub latencies_ns: rtrb::Producer<u64>,
    pub recording: Option<RecordingQueue>,
    /// The thread that keeps the history over a restart, if there is one.
    pub historian: Option<Thread>,
}

struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Instant {
        Instant::now()
    }
}

impl ControlThread {
    /// Returns once the thread runs with the scheduling that it could get.
    pub fn spawn(self, settings: &Realtime) -> Result<JoinHandle<()>> {
        let settings = settings.clone();
        let (report, denials) = crossbeam::channel::bounded(1);
        let thread = thread::Builder::new().name("control".into()).stack_size(CONTROL_STACK_BYTES).spawn(move || {
            let mut denials = realtime::prepare_control_thread(&settings);
            let (spin, warning) = Spin::for_control_thread(&settings);
            denials.extend(warning);
            _ = report.send(denials);
            self.run(spin);
        });
        let thread = thread.map_err(|cause| Error::Failed(format!("cannot start the control thread: {cause}")))?;
        for denial in denials.recv().unwrap_or_default() {
            tracing::warn!("{denial}");
        }
        Ok(thread)
    }

    fn run(mut self, mut spin: Spin) {
        let (mut spin_until, mut reloads, mut unkept) = (Instant::now(), 0, None);
        // A state could not interrupt work that kept zenoh from reading it.
        let mut idle = Idle::new(if spin.starves_network { 0.0 } else { self.machine.pilot().rules.idle_share });
        while self.machine.phase() != Phase::Stopped {
            reloads += u64::from(self.take_reload());
            self.machine.switch(self.exchange.enabled.load(Ordering::Acquire), Instant::now());
            if self.exchange.stop.load(Ordering::Acquire) {
                self.machine.stop(Instant::now());
            }
            self.take_readings();
            let (outcome, now) = (self.machine.poll(&SystemClock), Instant::now());
            match outcome {
                Outcome::Nothing => {}
                Outcome::Withdrawn => self.exchange.counters.dropped[Defect::Stale as usize].add(),
                Outcome::Send => {
                    self.send(now);
                    unkept = Some(now);
                    idle.cancel();
                    if let Some((_, start)) = self.machine.command().solved {
                        spin_until = now + spin.allowance();
                        let rules = &self.machine.pilot().rules;
                        if !self.machine.is_simulated() {
                            idle.plan(start, rules.period, rules.step);
                        }
                    }
                }
            }
            unkept.take_if(|sent| self.keep_past(*sent));
            self.show_condition(reloads, now);
            if self.machine.phase() != Phase::Stopped {
                let due = self.machine.next_due(now).map_or(now + HEARTBEAT, |due| due.min(now + HEARTBEAT));
                match idle.take_turn(now) {
                    Some(end) => {
                        idle.note(self.prepare(end.min(due)));
                        spin_until = spin_until.max(idle.awake_until.unwrap_or(now));
                    }
                    None => self.wait(spin_until, idle.begins().map_or(due, |begin| begin.min(due))),
                }
            }
        }
        while unkept.is_some_and(|sent| !self.keep_past(sent)) {
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Returns whether there was a new predictor.
    fn take_reload(&mut self) -> bool {
        self.exchange.retired_pilot.visit(|retired| *retired = retired.take().or_else(|| self.machine.take_retired()));
        let next = self.machine.can_reload().then(|| self.exchange.next_pilot.take()).flatten();
        next.map(|pilot| self.machine.reload(pilot)).is_some()
    }

    fn take_readings(&mut self) {
        let counters = &self.exchange.counters;
        // The state is taken first, so that every input sent before it is taken with it.
        for (feed, newest) in self.exchange.readings.iter().enumerate() {
            let take = |delivery: &mut Option<Delivery>| {
                let Delivery { reading, outlook, is_new } = delivery.as_mut()?;
                let intake = std::mem::take(is_new).then(|| self.machine.accept(feed, reading, Instant::now()))?;
                outlook.iter_mut().filter(|_| intake != Intake::Stale).for_each(|outlook| self.machine.brief(outlook));
                Some(intake)
            };
            match newest.visit(take).flatten() {
                Some(Intake::Superseding) => counters.superseded.add(),
                Some(Intake::Stale) => counters.dropped[Defect::Stale as usize].add(),
                Some(Intake::Taken) | None => {}
            }
        }
    }

    fn send(&mut self, now: Instant) {
        let (counters, command, pilot) = (&self.exchange.counters, self.machine.command(), self.machine.pilot());
        counters.count_action(command.status);
        counters.loop_proofs.add_many((command.proof == Some(Guarantee::Loop)).into());
        let action = self.actuator.outputs(&command, |parameter| pilot.policy.commander.planned(parameter, 1), now);
        if !self.outlet.send(&Command { action, ..command }) {
            counters.send_failures.add();
        }
        let latency = command.solved.map(|(_, start)| start.elapsed());
        if let Some(latency) = latency {
            counters.count_latency(latency, pilot.rules.deadline);
            _ = self.latencies_ns.push(latency.as_nanos() as u64);
        }
        command.timing.into_iter().for_each(|timing| counters.count_timing(timing, command.lapse));
        if let Some(recording) = &mut self.recording {
            let cut_short = latency.is_some_and(|latency| latency >= self.machine.solver_time);
            let outlook = self.machine.outlook();
            recording.record(&Sent { command: &command, policy: &pilot.policy, outlook, latency, cut_short });
        }
        self.show_plan();
        self.exchange.answers.leave(&self.machine);
        self.machine.take_counts().for_each(|(source, count)| counters.count_source(source, count));
    }

    /// Hands over what a restart is to go on from. False if that has to be tried again.
    fn keep_past(&self, sent: Instant) -> bool {
        let Some(historian) = self.historian.as_ref().filter(|_| !self.machine.is_simulated()) else { return true };
        let past = self.machine.pilot().memory.past_or_start();
        let is_kept = self.exchange.past.visit(|kept| {
            for (kept, renewed) in kept.iter_mut() {
                kept.copy_from(past);
                *renewed = Some(sent);
            }
        });
        historian.unpark();
        is_kept.is_some()
    }

    fn show_condition(&mut self, reloads: u64, now: Instant) {
        let (counters, is_disabled) = (&self.exchange.counters, self.machine.phase() == Phase::Disabled);
        let breaks_interlock =
            !is_disabled && self.machine.pilot().memory.past().is_some() && self.machine.breaks_interlock(now);
        self.exchange.condition.visit(|condition| {
            for condition in condition.iter_mut() {
                condition.follow(&self.machine);
                (condition.reloads, condition.breaks_interlock) = (reloads, breaks_interlock);
            }
        });
        counters.silent_feeds.store(self.machine.silent_feeds(now), Ordering::Relaxed);
        let step = self.machine.pilot().rules.step.unwrap_or_default();
        counters.step_ns.store(step.as_nanos() as u64, Ordering::Relaxed);
        counters.heartbeats.add();
    }

    fn show_plan(&self) {
        if self.plan_axes.is_empty() {
            return;
        }
        let commander = &self.machine.pilot().policy.commander;
        let point = |ahead: usize| {
            let along =
                |axis: usize| self.plan_axes.get(axis).map_or(Some(0.0), |&state| commander.planned(state, ahead));
            Some([along(0)?, along(1)?, along(2)?])
        };
        self.exchange.path.visit(|path| {
            for path in path.iter_mut() {
                path.points.clear();
                path.points.extend((0..path.points.capacity()).map_while(point));
                path.is_new = true;
            }
        });
    }

    /// Returns how long that took, if it has finished.
    fn prepare(&mut self, end: Instant) -> Option<Duration> {
        let (exchange, began) = (&*self.exchange, Instant::now());
        // With a period, a state waits for its tick anyway.
        let has_ticks = self.machine.pilot().rules.period.is_some();
        let is_called_away = || exchange.readings.iter().skip(has_ticks.into()).any(is_new) || has_orders(exchange);
        if began >= end || is_called_away() {
            return None;
        }
        let clock = Polled::new(|_| Instant::now() >= end || is_called_away());
        self.machine.prepare(&clock);
        (!clock.has_ended()).then(|| began.elapsed())
    }

    fn wait(&mut self, spin_until: Instant, due: Instant) {
        while Instant::now() < spin_until.min(due) && !has_orders(&self.exchange) {
            if self.exchange.readings.iter().any(is_new) {
                return;
            }
            // zenoh's sending thread may be waiting for this very core.
            thread::yield_now();
            self.machine.keep_warm();
        }
        thread::park_timeout(due.saturating_duration_since(Instant::now()));
    }
}

/// Whether the daemon is to stop, to stand by or to reload. Whoever says so also unparks the thread.
fn has_orders(exchange: &Exchange) -> bool {
    exchange.stop.load(Ordering::Relaxed)
        || !exchange.enabled.load(Ordering::Relaxed)
        || exchange.next_pilot.visit(|next| next.is_some()) == Some(true)
}

fn is_new(newest: &Mailbox<Delivery>) -> bool {
    newest.visit(|delivery| delivery.as_ref().is_some_and(|delivery| delivery.is_new)) == Some(true)
}
