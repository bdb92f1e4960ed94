//! Turns the counters into log lines, watchdog pings and status reports.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use sd_notify::NotifyState;
use surefoot_control::{Source, Status};
use surefoot_report::requirement::Requirement;

use super::exchange::Exchange;
use super::payload::Defect;
use super::report::{InputReport, Latency, RecordingReport, Reloads, Report, TimingReport};
use super::systemd::notify;
use super::vehicle::FIRST_LISTENER;
use super::warnings::Warnings;
use super::wiring::Wiring;

/// Each kind of trouble is summed up in at most one line per interval.
const LOG_INTERVAL: Duration = Duration::from_secs(5);
const LONGEST_LATENCY_NS: u64 = 60_000_000_000;

pub struct Monitor {
    name: String,
    keys: Vec<String>,
    deadline: Duration,
    exchange: Arc<Exchange>,
    started: Instant,
    backlog: rtrb::Consumer<u64>,
    latencies: Histogram<u64>,
    /// Whether each feed was silent at the last round.
    silent: Vec<bool>,
    drops: [Digest; Defect::ALL.len()],
    misses: Digest,
    watchdog: Option<Watchdog>,
    require: Vec<String>,
    pub reloads: Reloads,
    pub warnings: Warnings,
}

/// Remembers how much of a count has been logged.
#[derive(Default)]
struct Digest {
    logged: u64,
    quiet_until: Option<Instant>,
}

struct Watchdog {
    interval: Duration,
    last_ping: Instant,
    heartbeats: u64,
}

impl Digest {
    fn news(&mut self, total: u64, now: Instant) -> Option<u64> {
        if total == self.logged || self.quiet_until.is_some_and(|until| now < until) {
            return None;
        }
        self.quiet_until = Some(now + LOG_INTERVAL);
        Some(total - std::mem::replace(&mut self.logged, total))
    }
}

impl Monitor {
    pub fn new(
        name: &str,
        wiring: &Wiring,
        require: &[Requirement],
        exchange: Arc<Exchange>,
        backlog: rtrb::Consumer<u64>,
    ) -> Self {
        let (started, mut limit_us) = (Instant::now(), 0);
        let counted = exchange.counters.received.len();
        let watchdog = sd_notify::watchdog_enabled(false, &mut limit_us);
        Self {
            name: name.into(),
            keys: wiring.incoming().take(counted).map(|address| address.key.to_string()).collect(),
            deadline: wiring.rules.deadline,
            exchange,
            started,
            backlog,
            latencies: Histogram::new_with_max(LONGEST_LATENCY_NS, 2).expect("the bounds are constants"),
            silent: vec![true; wiring.inlets.len()],
            drops: Default::default(),
            misses: Digest::default(),
            watchdog: watchdog.then(|| Watchdog {
                interval: Duration::from_micros(limit_us / 4),
                last_ping: started,
                heartbeats: 0,
            }),
            require: require.iter().map(Requirement::to_string).collect(),
            reloads: Reloads::default(),
            warnings: Warnings::new(wiring, started),
        }
    }

    /// The hash of the one in force.
    pub fn predictor(&self) -> String {
        self.exchange.condition.copy().map(|condition| condition.predictor).unwrap_or_default()
    }

    pub fn round(&mut self, now: Instant) {
        self.feed_watchdog(now);
        self.collect_latencies();
        self.log_reception();
        self.log_trouble(now);
        self.warnings.update(&self.exchange, now);
    }

    fn feed_watchdog(&mut self, now: Instant) {
        let heartbeats = self.exchange.counters.heartbeats.get();
        if let Some(watchdog) = &mut self.watchdog
            && std::mem::replace(&mut watchdog.heartbeats, heartbeats) != heartbeats
            && now >= watchdog.last_ping + watchdog.interval
        {
            watchdog.last_ping = now;
            notify(&[NotifyState::Watchdog]);
        }
    }

    fn collect_latencies(&mut self) {
        for latency in self.backlog.read_chunk(self.backlog.slots()).into_iter().flatten() {
            self.latencies.saturating_record(latency);
        }
    }

    fn log_reception(&mut self) {
        for (feed, (key, was_silent)) in self.keys.iter().zip(&mut self.silent).enumerate() {
            let is_silent = self.exchange.counters.is_silent(feed);
            if std::mem::replace(was_silent, is_silent) && !is_silent {
                tracing::info!("receiving `{key}`");
            }
        }
    }

    fn log_trouble(&mut self, now: Instant) {
        let counters = &self.exchange.counters;
        for (index, (defect, digest)) in Defect::ALL.into_iter().zip(&mut self.drops).enumerate() {
            if let Some(count) = digest.news(counters.dropped[index].get(), now) {
                let example = counters.examples[index].pop();
                let example = example.map(|(feed, cause)| format!("; one on `{}`: {cause}", self.keys[feed]));
                tracing::warn!("messages dropped as {}: {count}{}", defect.as_str(), example.unwrap_or_default());
            }
        }
        if let Some(count) = self.misses.news(counters.deadline_misses.get(), now) {
            tracing::warn!("actions later than the deadline of {:?}: {count}", self.deadline);
        }
    }

    pub fn report(&mut self, recording: Option<RecordingReport>) -> Report {
        self.collect_latencies();
        let counters = &self.exchange.counters;
        let max = counters.max_latency_ns.load(Ordering::Relaxed);
        let at = |quantile| self.latencies.value_at_quantile(quantile).min(max) as f64 / 1e3;
        let latency = || Latency { p50: at(0.5), p99: at(0.99), p999: at(0.999), max: max as f64 / 1e3 };
        let (scene, now) = (self.exchange.scene.as_ref(), Instant::now());
        let input = |(feed, key): (usize, &String)| {
            let received = counters.received[feed].get();
            let silent = match scene.zip(feed.checked_sub(FIRST_LISTENER)) {
                Some((scene, listener)) => received == 0 || scene.surroundings().is_silent(listener, now),
                None => counters.is_silent(feed),
            };
            InputReport { key: key.clone(), received, silent }
        };
        let dropped = Defect::ALL.map(|defect| (defect.as_str().into(), counters.dropped[defect as usize].get()));
        Report {
            name: self.name.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            uptime_s: self.started.elapsed().as_secs_f64(),
            predictor: self.predictor(),
            proof: self.exchange.condition.copy().and_then(|condition| condition.proof),
            require: self.require.clone(),
            reloads: self.reloads.clone(),
            inputs: self.keys.iter().enumerate().map(input).collect(),
            actions: Status::ALL.map(|status| (status.as_str().into(), counters.actions[status as usize].get())).into(),
            dropped: dropped.into_iter().chain([("superseded".into(), counters.superseded.get())]).collect(),
            deadline_us: self.deadline.as_micros() as u64,
            deadline_misses: counters.deadline_misses.get(),
            send_failures: counters.send_failures.get(),
            latency_us: (!self.latencies.is_empty()).then(latency),
            recording,
            sources: Source::ALL.iter().map(|&source| (source.as_str().into(), counters.of_source(source))).collect(),
            loop_proofs: counters.loop_proofs.get(),
            timing: TimingReport {
                step_ms: Some(counters.step_ns.load(Ordering::Relaxed) as f64 / 1e6).filter(|step| *step > 0.0),
                period_ms: self.warnings.period().map(|period| period.as_secs_f64() * 1e3),
                off_period: counters.off_period.get(),
            },
            disabled: !self.exchange.enabled.load(Ordering::Relaxed),
            warnings: self.warnings.list(),
            vehicle: scene.map(|scene| scene.surroundings().report(now)),
            why: Vec::new(),
            no_plan_age_s: None,
            limits: Vec::new(),
            costs: Vec::new(),
        }
    }
}
