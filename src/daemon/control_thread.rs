//! The one thread that solves.
//!
//! A state crosses threads once on its way in. The action goes from here straight into zenoh's
//! queue, since a hand-off costs many times what the step does.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use surefoot_control::{Guarantee, Status};
use surefoot_proof::error::{Error, Result};

use super::actuation::Actuator;
use super::config::Realtime;
use super::cycle::{Command, Cycle, Intake, Rules, STATE};
use super::exchange::{Delivery, Exchange};
use super::network::outlet::Outlet;
use super::payload::Defect;
use super::policy::LoadedPolicy;
use super::realtime;
use super::recording::{RecordingQueue, Sent};

/// The thread wakes at least this often, to show the watchdog that it is alive.
const HEARTBEAT: Duration = Duration::from_millis(50);
const STACK_BYTES: usize = 4 << 20;

pub struct ControlThread {
    pub rules: Rules,
    pub policy: Box<LoadedPolicy>,
    pub exchange: Arc<Exchange>,
    pub outlet: Arc<Outlet>,
    pub actuator: Actuator,
    /// The parameters that the published plan shows. Empty if there is none.
    pub plan_axes: Vec<usize>,
    pub latencies_ns: rtrb::Producer<u64>,
    pub recording: Option<RecordingQueue>,
}

impl ControlThread {
    /// Returns once the thread runs with the scheduling that it could get.
    pub fn spawn(self, settings: &Realtime) -> Result<JoinHandle<()>> {
        let settings = settings.clone();
        let (report, denials) = crossbeam::channel::bounded(1);
        let thread = thread::Builder::new().name("control".into()).stack_size(STACK_BYTES).spawn(move || {
            _ = report.send(realtime::prepare_control_thread(&settings));
            self.run(Duration::from_micros(settings.spin_us.into()));
        });
        let thread = thread.map_err(|cause| Error::Failed(format!("cannot start the control thread: {cause}")))?;
        for denial in denials.recv().unwrap_or_default() {
            tracing::warn!("{denial}");
        }
        Ok(thread)
    }

    fn run(mut self, spin: Duration) {
        let mut cycle = Cycle::new(self.rules.clone(), Instant::now());
        let (mut spin_until, rules) = (Instant::now(), self.rules.clone());
        let mut was_enabled = self.exchange.enabled.load(Ordering::Acquire);
        while !self.exchange.stop.load(Ordering::Acquire) {
            self.swap_policy();
            let is_enabled = self.exchange.enabled.load(Ordering::Acquire);
            if was_enabled && !is_enabled {
                self.policy.commander.reset();
                self.send(&rules.safe_command(), Instant::now());
            }
            if !(std::mem::replace(&mut was_enabled, is_enabled) && is_enabled) {
                cycle.idle(&mut *self.policy, Instant::now());
            }
            let now = self.take_readings(&mut cycle);
            if is_enabled && self.answer(&mut cycle, now) {
                spin_until = now + spin;
            }
            let counters = &self.exchange.counters;
            counters.silent_sources.store(cycle.silent_sources(now), Ordering::Relaxed);
            counters
                .step_ns
                .store(self.policy.commander.step().map_or(0, |step| step.as_nanos() as u64), Ordering::Relaxed);
            counters.heartbeats.add();
            self.wait(spin_until, if is_enabled { cycle.next_due(now).min(now + HEARTBEAT) } else { now + HEARTBEAT });
        }
        if was_enabled {
            self.policy.commander.reset();
            self.send(&rules.safe_command(), Instant::now());
        }
    }

    fn swap_policy(&mut self) {
        self.exchange.retired_policy.visit(|retired| {
            if let Some(mut next) = self.exchange.next_policy.take() {
                next.commander.take_over(&self.policy.commander);
                *retired = Some(std::mem::replace(&mut self.policy, next));
            }
        });
    }

    /// Returns a time that is not before the arrival of any reading taken.
    fn take_readings(&self, cycle: &mut Cycle) -> Instant {
        let counters = &self.exchange.counters;
        // The state is taken first, so that every input sent before it is taken with it.
        for (source, newest) in self.exchange.readings.iter().enumerate() {
            let take = |delivery: &mut Option<Delivery>| {
                let Delivery { reading, is_new } = delivery.as_mut()?;
                std::mem::take(is_new).then(|| cycle.accept(source, reading, Instant::now()))
            };
            match newest.visit(take).flatten() {
                Some(Intake::Superseding) => counters.superseded.add(),
                Some(Intake::Stale) => counters.dropped[Defect::Stale as usize].add(),
                Some(Intake::Taken) | None => {}
            }
        }
        Instant::now()
    }

    /// Sends what is due, and returns whether that was the answer to a state.
    fn answer(&mut self, cycle: &mut Cycle, now: Instant) -> bool {
        let Some(command) = cycle.poll(&mut *self.policy, now) else { return false };
        // The process may have stood still in the middle of the solve.
        let longest = self.rules.sources[STATE].timeout.max(2 * self.rules.deadline);
        if command.solved.is_some_and(|(_, start)| start.elapsed() > longest) {
            self.exchange.counters.dropped[Defect::Stale as usize].add();
            self.policy.commander.reset();
            cycle.retract();
            return false;
        }
        self.send(&command, now);
        command.solved.is_some()
    }

    fn send(&mut self, command: &Command<'_>, now: Instant) {
        let (counters, policy) = (&self.exchange.counters, &self.policy);
        counters.count_action(command.status);
        counters.loop_proofs.add_many((command.proof == Some(Guarantee::Loop)).into());
        let action = self.actuator.outputs(command, |parameter| policy.planned(parameter, 1), now);
        if !self.outlet.send(&Command { action, ..*command }) {
            counters.send_failures.add();
        }
        let latency = command.solved.map(|(_, start)| start.elapsed());
        if let Some(latency) = latency {
            counters.count_latency(latency, self.rules.deadline);
            _ = self.latencies_ns.push(latency.as_nanos() as u64);
        }
        command.timing.into_iter().for_each(|(timing, fits)| counters.count_timing(timing, fits));
        if let Some((state, _)) = command.solved.filter(|_| command.status == Status::Safe) {
            let problem = policy.commander.problem();
            let is_stray = |&(position, value): &(usize, f64)| {
                let (lower, upper) = problem.user_bounds(problem.parameters[position]);
                !(lower..=upper).contains(&value)
            };
            counters.note_stray(state.iter().copied().enumerate().find(is_stray));
        }
        if let Some(recording) = &mut self.recording {
            let cut_short = latency.is_some_and(|latency| latency >= self.rules.solver_time());
            recording.record(&Sent { command, policy, latency, cut_short });
        }
        self.show_plan();
        self.policy
            .commander
            .take_counts()
            .for_each(|(source, count)| self.exchange.counters.count_source(source, count));
    }

    fn show_plan(&self) {
        if self.plan_axes.is_empty() {
            return;
        }
        let point = |ahead: usize| {
            let along =
                |axis: usize| self.plan_axes.get(axis).map_or(Some(0.0), |&state| self.policy.planned(state, ahead));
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

    fn wait(&self, spin_until: Instant, due: Instant) {
        while Instant::now() < spin_until.min(due) {
            let is_new = |delivery: &mut Option<Delivery>| delivery.as_ref().is_some_and(|delivery| delivery.is_new);
            if self.exchange.readings.iter().any(|newest| newest.visit(is_new) == Some(true)) {
                return;
            }
            // zenoh's sending thread may be waiting for this very core.
            thread::yield_now();
        }
        thread::park_timeout(due.saturating_duration_since(Instant::now()));
    }
}
