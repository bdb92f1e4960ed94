//! Recording to MCAP. The control thread fills a spare entry or, if there is none, moves on.

mod read;
mod repair;
mod segments;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

pub use read::{Item, files_at, read};
use rtrb::{Consumer, Producer, RingBuffer};
use segments::Segments;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use surefoot_control::Status;
use surefoot_proof::error::Result;

use super::config::{Config, Recording};
use super::counters::Counter;
use super::cycle::Command;
use super::network::wall_clock_ns;
use super::report::RecordingReport;
use super::threads::spawn;
use super::wiring::Wiring;

/// The name of the schema, which holds the version of the format.
const SCHEMA: &str = "surefoot.Step.v1";
const TUNING_KEY: &str = "tuning";
const SPARE_ENTRIES: usize = 2048;
const WRITE_INTERVAL: Duration = Duration::from_millis(20);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// Enough of the predictor's hash to tell it from others.
const FINGERPRINT_CHARACTERS: usize = 12;

/// One message of a recording.
#[derive(Debug, Serialize, Deserialize)]
pub struct Step {
    pub seq: Option<u64>,
    pub status: Status,
    /// Absent when nothing was solved.
    pub state: Option<Map<String, Value>>,
    pub action: Map<String, Value>,
    pub latency_us: Option<f64>,
    pub predictor: String,
    /// The solver's time ran out, so the same state may get another answer next time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub cut_short: bool,
    /// The state did not come one step after the last.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub off_period: bool,
}

struct Entry {
    time_ns: u64,
    seq: Option<u64>,
    status: Status,
    state: Vec<f64>,
    action: Vec<f64>,
    latency: Option<Duration>,
    predictor: String,
    cut_short: bool,
    off_period: bool,
}

#[derive(Default)]
struct Progress {
    written: Counter,
    lost: Counter,
    error: Mutex<Option<String>>,
    finish: AtomicBool,
}

/// The control thread's end.
pub struct RecordingQueue {
    spare: Consumer<Entry>,
    filled: Producer<Entry>,
    progress: Arc<Progress>,
}

pub struct Recorder {
    progress: Arc<Progress>,
    thread: JoinHandle<()>,
}

impl RecordingQueue {
    pub fn record(&mut self, command: &Command<'_>, latency: Option<Duration>, cut_short: bool, fingerprint: &str) {
        let Ok(mut entry) = self.spare.pop() else { return self.progress.lost.add() };
        (entry.time_ns, entry.seq, entry.status, entry.latency) =
            (wall_clock_ns(), command.seq, command.status, latency);
        (entry.cut_short, entry.off_period) = (cut_short, command.timing.is_some_and(|(_, fits)| !fits));
        // These stay within the capacity that they were made with.
        command.solved.map_or(&[][..], |(state, _)| state).clone_into(&mut entry.state);
        command.action.clone_into(&mut entry.action);
        fingerprint.get(..FINGERPRINT_CHARACTERS).unwrap_or_default().clone_into(&mut entry.predictor);
        _ = self.filled.push(entry);
    }
}

impl Recorder {
    pub fn start(settings: &Recording, config: &Config, wiring: &Wiring) -> Result<(Self, RecordingQueue)> {
        let ((mut returned, spare), (filled, waiting)) =
            (RingBuffer::new(SPARE_ENTRIES), RingBuffer::new(SPARE_ENTRIES));
        for _ in 0..SPARE_ENTRIES {
            _ = returned.push(Entry {
                time_ns: 0,
                seq: None,
                status: Status::Safe,
                state: vec![f64::NAN; wiring.parameter_names.len()],
                action: vec![f64::NAN; wiring.action_names.len()],
                latency: None,
                cut_short: false,
                off_period: false,
                predictor: " ".repeat(FINGERPRINT_CHARACTERS),
            });
        }
        let (progress, inbox) = (Arc::<Progress>::default(), Inbox { waiting, returned, wiring: wiring.clone() });
        let writer =
            FileWriter { inbox, progress: progress.clone(), segments: Segments::new(settings, config, wiring) };
        let recording = RecordingQueue { spare, filled, progress: progress.clone() };
        Ok((Self { progress, thread: spawn("recorder", move || writer.run())? }, recording))
    }

    pub fn report(&self) -> RecordingReport {
        let error = self.progress.error.lock().unwrap_or_else(PoisonError::into_inner).clone();
        RecordingReport { written: self.progress.written.get(), lost: self.progress.lost.get(), error }
    }

    /// The thread ends when it has written what is waiting.
    pub fn finish(self) -> JoinHandle<()> {
        self.progress.finish.store(true, Ordering::Release);
        self.thread.thread().unpark();
        self.thread
    }
}

struct FileWriter {
    inbox: Inbox,
    progress: Arc<Progress>,
    segments: Segments,
}

struct Inbox {
    waiting: Consumer<Entry>,
    returned: Producer<Entry>,
    wiring: Wiring,
}

impl FileWriter {
    fn run(mut self) {
        self.segments.repair_earlier();
        let mut retry_at = Instant::now();
        loop {
            let finishing = self.progress.finish.load(Ordering::Acquire);
            let waiting = self.inbox.waiting.slots();
            let mut steps = (0..waiting).map_while(|_| self.inbox.take_step());
            let mut tally = &self.progress.lost;
            if waiting > 0 && Instant::now() >= retry_at {
                let outcome = self.segments.append(&mut steps);
                match outcome {
                    Ok(()) => tally = &self.progress.written,
                    Err(_) => retry_at = Instant::now() + RETRY_INTERVAL,
                }
                self.progress.note(outcome.err());
            }
            // Whatever was not written still has to free its entry.
            steps.for_each(drop);
            tally.add_many(waiting as u64);
            if finishing {
                return;
            }
            thread::park_timeout(WRITE_INTERVAL);
        }
    }
}

impl Progress {
    fn note(&self, error: Option<String>) {
        let before = std::mem::replace(&mut *self.error.lock().unwrap_or_else(PoisonError::into_inner), error.clone());
        match (before, error) {
            (None, Some(error)) => tracing::warn!("recording is paused, and control goes on: {error}"),
            (Some(_), None) => tracing::info!("recording again"),
            _ => {}
        }
    }
}

impl Inbox {
    fn take_step(&mut self) -> Option<(u64, Step)> {
        let (entry, wiring) = (self.waiting.pop().ok()?, &self.wiring);
        let by_name = |names: &[String], values: &[f64]| {
            names.iter().cloned().zip(values.iter().map(|&value| value.into())).collect()
        };
        let step = Step {
            seq: entry.seq,
            status: entry.status,
            state: (!entry.state.is_empty()).then(|| by_name(&wiring.parameter_names, &entry.state)),
            action: by_name(&wiring.action_names, &entry.action),
            latency_us: entry.latency.map(|latency| latency.as_nanos() as f64 / 1e3),
            predictor: entry.predictor.clone(),
            cut_short: entry.cut_short,
            off_period: entry.off_period,
        };
        let time_ns = entry.time_ns;
        _ = self.returned.push(entry);
        Some((time_ns, step))
    }
}
