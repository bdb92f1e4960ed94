//! What the hot threads note as they go. Logging and statistics are done elsewhere.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use crossbeam::queue::ArrayQueue;
use surefoot_control::{Count, Source, Status};

use super::machine::{Lapse, Timing};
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
    /// By `Defect`: the feed and the cause of one drop that has not been logged.
    pub examples: [ArrayQueue<(usize, String)>; Defect::ALL.len()],
    /// By `Status`.
    pub actions: [Counter; Status::ALL.len()],
    /// By `Source`: its calls and its wins.
    sources: [[Counter; 2]; Source::ALL.len()],
    pub loop_proofs: Counter,
    pub deadline_misses: Counter,
    pub send_failures: Counter,
    pub heartbeats: Counter,
    pub silent_feeds: AtomicU64,
    /// States that followed another, and those of them that did not fit the model's step.
    pub timed: Counter,
    pub off_period: Counter,
    /// Those of them that showed a lapse of any kind.
    pub lapses: Counter,
    /// Of the latest such state.
    pub interval_ns: AtomicU64,
    /// Zero if the policy in use does not know it.
    pub step_ns: AtomicU64,
    /// Kept apart, since the queue of latencies can overflow and the worst case must not be lost.
    pub max_latency_ns: AtomicU64,
}

impl Counters {
    pub fn new(feeds: usize) -> Self {
        Self {
            received: (0..feeds).map(|_| Counter::default()).collect(),
            superseded: Counter::default(),
            dropped: Default::default(),
            examples: std::array::from_fn(|_| ArrayQueue::new(1)),
            actions: Default::default(),
            sources: Default::default(),
            loop_proofs: Counter::default(),
            deadline_misses: Counter::default(),
            send_failures: Counter::default(),
            heartbeats: Counter::default(),
            silent_feeds: AtomicU64::new(u64::MAX),
            timed: Counter::default(),
            off_period: Counter::default(),
            interval_ns: AtomicU64::new(0),
            lapses: Counter::default(),
            step_ns: AtomicU64::new(0),
            max_latency_ns: AtomicU64::new(0),
        }
    }

    pub fn reject(&self, feed: usize, Rejection { defect, cause }: Rejection) {
        self.dropped[defect as usize].add();
        _ = self.examples[defect as usize].push((feed, cause));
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

    pub fn count_timing(&self, timing: Timing, lapse: Option<Lapse>) {
        self.interval_ns.store(timing.interval.as_nanos() as u64, Ordering::Relaxed);
        self.off_period.add_many(lapse.is_some_and(Lapse::is_of_timing).into());
        self.lapses.add_many(lapse.is_some().into());
        self.timed.add();
    }

    pub fn is_silent(&self, feed: usize) -> bool {
        self.silent_feeds.load(Ordering::Relaxed) >> feed & 1 == 1
    }
}
