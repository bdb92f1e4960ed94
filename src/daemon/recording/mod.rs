//! Recording to MCAP. The control thread queues a step or, if there is no room, moves on.

mod chunk;
mod outlook;
mod queue;
mod read;
mod repair;
mod scan;
mod segment;
mod segments;
mod step;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

pub use outlook::Recalled;
use queue::Inbox;
pub use queue::RecordingQueue;
pub use read::{Integrity, Item, files_at, read};
use segments::Segments;
pub use step::{Sent, Step, in_order};
use surefoot_proof::error::Result;

use super::config::{Config, Recording};
use super::counters::Counter;
use super::report::RecordingReport;
use super::threads::{locked, spawn};
use super::wiring::Wiring;

const TUNING_KEY: &str = "tuning";
const WRITE_INTERVAL: Duration = Duration::from_millis(20);
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Progress {
    /// The steps that are in files, and those that left the queue but are in none.
    written_and_lost: Mutex<(u64, u64)>,
    error: Mutex<Option<String>>,
    finish: AtomicBool,
}

pub struct Recorder {
    progress: Arc<Progress>,
    overflows: Arc<Counter>,
    thread: JoinHandle<()>,
}

impl Recorder {
    pub fn start(settings: &Recording, config: &Config, wiring: &Wiring) -> Result<(Self, RecordingQueue)> {
        let (progress, overflows) = (Arc::<Progress>::default(), Arc::<Counter>::default());
        let (parameters, actions) = (&wiring.parameter_names, &wiring.action_names);
        let (recording, inbox) = queue::new(parameters, actions, settings.plans, overflows.clone());
        let segments =
            Segments::new(settings, config, &wiring.tuning, &step::schema(parameters, actions, settings.plans));
        let writer = FileWriter { inbox, progress: progress.clone(), segments };
        Ok((Self { progress, overflows, thread: spawn("recorder", move || writer.run())? }, recording))
    }

    pub fn report(&self) -> RecordingReport {
        let (written, lost) = *locked(&self.progress.written_and_lost);
        let error = locked(&self.progress.error).clone();
        RecordingReport { written, lost: lost + self.overflows.get(), error }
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

impl FileWriter {
    fn run(mut self) {
        self.segments.repair_earlier();
        let (mut retry_at, mut taken) = (Instant::now(), 0);
        loop {
            let finishing = self.progress.finish.load(Ordering::Acquire);
            let waiting = self.inbox.waiting();
            let mut messages = (0..waiting).map_while(|_| self.inbox.take());
            if Instant::now() >= retry_at {
                // Also without steps, since the last ones still have to reach the disk.
                match self.segments.append(&mut messages, finishing) {
                    Ok(()) if waiting == 0 => {}
                    Ok(()) => self.progress.note(None),
                    Err(error) => {
                        retry_at = Instant::now() + RETRY_INTERVAL;
                        self.progress.note(Some(error));
                    }
                }
            }
            // Whatever was not written still has to leave the queue.
            messages.for_each(drop);
            taken += waiting as u64;
            let written = self.segments.written();
            *locked(&self.progress.written_and_lost) = (written, taken - written);
            if finishing {
                return;
            }
            thread::park_timeout(WRITE_INTERVAL);
        }
    }
}

impl Progress {
    fn note(&self, error: Option<String>) {
        let before = std::mem::replace(&mut *locked(&self.error), error.clone());
        match (before, error) {
            (None, Some(error)) => tracing::warn!("recording is paused, and control goes on: {error}"),
            (Some(_), None) => tracing::info!("recording again"),
            _ => {}
        }
    }
}
