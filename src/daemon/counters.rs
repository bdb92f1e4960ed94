//! What the hot threads note as they go. Logging and statistics are done elsewhere.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use crossbeam::queue::ArrayQueue;
use surefoot_control::{Count, Source, Status};

use super::cycle::Timing;
use super::payload::{Defect, Rejection};

#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self) {
        self.add_many(1);
    }

    pub fn add_many(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

pub struct Counters {
    pub received: Vec<Counter>,
    pub superseded: Counter,
    /// By `Defect`.
    pub dropped: [Counter; Defect::ALL.len()],
    /// By `Defect`: the source and the cause of one drop that has not been logged.
    pub examples: [ArrayQueue<(usize, String)>; Defect::ALL.len()],
    /// By `Status`.
    pub actions: [Counter; Status::ALL.len()],
    /// By `Source`: its calls and its wins.
    sources: [[Counter; 2]; Source::ALL.len()],
    pub loop_proofs: Counter,
    pub deadline_misses: Counter,
    pub send_failures: Counter,
    pub heartbeats: Counter,
    pub silent_sources: AtomicU64,
    /// States that followed another, and those of them that did not fit the model's step.
    pub timed: Counter,
    pub off_period: Counter,
    /// Of the latest such state.
    pub interval_ns: AtomicU64,
    pub age_ns: AtomicU64,
    /// Zero if the policy in use does not know it.
    pub step_ns: AtomicU64,
    /// Of the last state without a plan: the first parameter that was out of its range, and the bits of its value.
    pub stray_parameter: AtomicUsize,
    pub stray_value: AtomicU64,
    /// Kept apart, since the queue of latencies can overflow and the worst case must not be lost.
    pub max_latency_ns: AtomicU64,
}

impl Counters {
    pub fn new(sources: usize) -> Self {
        Self {
            received: (0..sources).map(|_| Counter::default()).collect(),
            superseded: Counter::default(),
            dropped: Default::default(),
            examples: std::array::from_fn(|_| ArrayQueue::new(1)),
            actions: Default::default(),
            sources: Default::default(),
            loop_proofs: Counter::default(),
            deadline_misses: Counter::default(),
            send_failures: Counter::default(),
            heartbeats: Counter::default(),
            silent_sources: AtomicU64::new(u64::MAX),
            timed: Counter::default(),
            off_period: Counter::default(),
            interval_ns: AtomicU64::new(0),
            age_ns: AtomicU64::new(0),
            step_ns: AtomicU64::new(0),
            stray_parameter: AtomicUsize::new(usize::MAX),
            stray_value: AtomicU64::new(0),
            max_latency_ns: AtomicU64::new(0),
        }
    }

    pub fn reject(&self, source: usize, Rejection { defect, cause }: Rejection) {
        self.dropped[defect as usize].add();
        _ = self.examples[defect as usize].push((source, cause));
    }

    pub fn count_action(&self, status: Status) {
        self.actions[status as usize].add();
    }

    pub fn count_source(&self, source: Source, Count { calls, wins }: Count) {
        for (counter, count) in self.sources[source as usize].iter().zip([calls, wins]).filter(|(_, count)| *count > 0)
        {
            counter.add_many(count);
        }
    }

    pub fn of_source(&self, source: Source) -> Count {
        let [calls, wins] = self.sources[source as usize].each_ref().map(Counter::get);
        Count { calls, wins }
    }

    pub fn count_latency(&self, latency: Duration, deadline: Duration) {
        if latency > deadline {
            self.deadline_misses.add();
        }
        self.max_latency_ns.fetch_max(latency.as_nanos() as u64, Ordering::Relaxed);
    }

    pub fn count_timing(&self, timing: Timing, fits: bool) {
        self.interval_ns.store(timing.interval.as_nanos() as u64, Ordering::Relaxed);
        self.age_ns.store(timing.age.as_nanos() as u64, Ordering::Relaxed);
        self.off_period.add_many((!fits).into());
        self.timed.add();
    }

    pub fn note_stray(&self, stray: Option<(usize, f64)>) {
        let (parameter, value) = stray.unwrap_or((usize::MAX, 0.0));
        self.stray_value.store(value.to_bits(), Ordering::Relaxed);
        self.stray_parameter.store(parameter, Ordering::Relaxed);
    }

    pub fn is_silent(&self, source: usize) -> bool {
        self.silent_sources.load(Ordering::Relaxed) >> source & 1 == 1
    }
}
