//! Troubles that last. Each is logged when it begins, and listed in the status for as long as it goes on.

use std::collections::{BTreeMap, VecDeque};
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use surefoot_control::Status;

use super::counters::Counters;
use super::exchange::Exchange;
use super::network::lookout::Findings;
use super::wiring::Wiring;

pub const OFF_PERIOD: &str = "the plans are for another period, and the loop's proof does not apply";
/// How long an input may go unheard, or the safe action be sent, without a warning.
const PATIENCE: Duration = Duration::from_secs(2);
/// The timing is judged by so many of the latest rounds that had a state,
const TIMING_SAMPLES: usize = 9;
/// and is off if so many of them were.
const OFF_SAMPLES: usize = 3;

pub struct Warnings {
    keys: Vec<String>,
    parameter_names: Vec<String>,
    is_heard: Vec<bool>,
    started: Instant,
    pub network: Findings,
    /// The counts of timed and off-period states at the last round.
    timed: (u64, u64),
    /// The interval, the age, and whether a state was off.
    timings: VecDeque<(Duration, Duration, bool)>,
    /// The count of actions from plans when it last rose, that of safe ones then, and the time.
    planned: (u64, u64, Instant),
    /// By a name for the trouble that stays while its figures change.
    current: BTreeMap<String, String>,
}

impl Warnings {
    pub fn new(wiring: &Wiring, started: Instant) -> Self {
        Self {
            keys: wiring.inlets.iter().map(|inlet| inlet.address.key.to_string()).collect(),
            parameter_names: wiring.parameter_names.clone(),
            is_heard: vec![false; wiring.inlets.len()],
            started,
            network: Findings::default(),
            timed: (0, 0),
            timings: VecDeque::new(),
            planned: (0, 0, started),
            current: BTreeMap::new(),
        }
    }

    pub fn list(&self) -> Vec<String> {
        self.current.values().cloned().collect()
    }

    /// The median of the latest intervals between states.
    pub fn period(&self) -> Option<Duration> {
        let mut intervals: Vec<Duration> = self.timings.iter().map(|timing| timing.0).collect();
        intervals.sort_unstable();
        intervals.get(intervals.len() / 2).copied()
    }

    pub fn update(&mut self, exchange: &Exchange, now: Instant) {
        let counters = &exchange.counters;
        let mut found = BTreeMap::new();
        for (source, key) in self.keys.iter().enumerate() {
            self.is_heard[source] |= !counters.is_silent(source);
            if counters.received[source].get() == 0 && now >= self.started + PATIENCE {
                found.insert(format!("unheard {source}"), format!("`{key}` has never been heard, so there is no plan"));
            } else if self.is_heard[source] && counters.is_silent(source) {
                found.insert(format!("silent {source}"), format!("`{key}` is silent: sending the safe action"));
            }
        }
        if !exchange.enabled.load(Ordering::Relaxed) {
            self.timings.clear();
        }
        found.extend(self.of_timing(counters).map(|text| ("timing".into(), text)));
        found.extend(self.of_safe_spell(exchange, now).map(|text| ("safe".into(), text)));
        found.extend(self.of_frames(exchange).map(|text| ("frames".into(), text)));
        found.extend(
            self.network.lock().unwrap_or_else(PoisonError::into_inner).iter().map(|text| (text.clone(), text.clone())),
        );
        for (_, text) in found.iter().filter(|(name, _)| !self.current.contains_key(*name)) {
            tracing::warn!("{text}");
        }
        self.current = found;
    }

    fn of_timing(&mut self, counters: &Counters) -> Option<String> {
        let nanoseconds = |count: &std::sync::atomic::AtomicU64| Duration::from_nanos(count.load(Ordering::Relaxed));
        let (timed, off) = (counters.timed.get(), counters.off_period.get());
        let before = std::mem::replace(&mut self.timed, (timed, off));
        if timed > before.0 {
            self.timings.push_front((
                nanoseconds(&counters.interval_ns),
                nanoseconds(&counters.age_ns),
                off > before.1,
            ));
            self.timings.truncate(TIMING_SAMPLES);
        }
        let off: Vec<_> = self.timings.iter().filter(|timing| timing.2).collect();
        let (&&(interval, age, _), step) =
            (off.first().filter(|_| off.len() >= OFF_SAMPLES)?, nanoseconds(&counters.step_ns));
        let fault = if age > interval.abs_diff(step) {
            format!("are {age:.1?} old at their tick")
        } else {
            format!("come {interval:.1?} apart")
        };
        Some(format!("states {fault}, but the model's `time_step` is {step:?}: {OFF_PERIOD}"))
    }

    fn of_safe_spell(&mut self, exchange: &Exchange, now: Instant) -> Option<String> {
        let counters = &exchange.counters;
        let safe = counters.actions[Status::Safe as usize].get();
        let planned = counters.actions.iter().map(|count| count.get()).sum::<u64>() - safe;
        // A silent input has a warning of its own.
        let is_excused =
            !exchange.enabled.load(Ordering::Relaxed) || counters.silent_sources.load(Ordering::Relaxed) != 0;
        if planned != self.planned.0 || safe == self.planned.1 || is_excused {
            self.planned = (planned, safe, now);
        }
        let spell = Some(now - self.planned.2).filter(|spell| *spell >= PATIENCE)?;
        let value = f64::from_bits(counters.stray_value.load(Ordering::Relaxed));
        let cause = match self.parameter_names.get(counters.stray_parameter.load(Ordering::Relaxed)) {
            Some(name) => format!("`{name}` is {value}, outside the model's range"),
            None => "the states have no plan; try one with `surefoot solve`".into(),
        };
        Some(format!("only the safe action has been sent for {} s: {cause}", spell.as_secs()))
    }

    fn of_frames(&self, exchange: &Exchange) -> Option<String> {
        let frames = exchange
            .frames
            .iter()
            .map(|frame| frame.lock().unwrap_or_else(PoisonError::into_inner).escape_ascii().to_string());
        let mut named = self.keys.iter().zip(frames).filter(|(_, frame)| !frame.is_empty());
        let (first_key, first) = named.next()?;
        let (key, frame) = named.find(|(_, frame)| *frame != first)?;
        Some(format!("`{first_key}` is in the frame `{first}` and `{key}` in `{frame}`, and nothing transforms them"))
    }
}
