//! How the thread that waits for some work ends it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use surefoot_control::solver::Deadline;
use surefoot_proof::Error;

/// A step that may take longer must be one that can be stopped.
pub const SHORT_STEP: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Leash {
    /// Raised when the work is no longer wanted.
    pub stop: Arc<AtomicBool>,
    /// A solver watches the clock or a flag, but not both. So a long deadline is this flag, raised when it is `due`.
    cut: Arc<AtomicBool>,
    due: Mutex<Option<Instant>>,
}

impl Leash {
    /// The deadline of a step that begins now, unless the work is no longer wanted.
    pub fn deadline(&self, time: Option<Duration>) -> Result<Deadline, Error> {
        self.go_on()?;
        Ok(match time {
            None => Deadline::After(u64::MAX, self.stop.clone()),
            Some(time) if time <= SHORT_STEP => Deadline::At(Instant::now() + time),
            Some(time) => {
                let mut due = self.due.lock().unwrap_or_else(PoisonError::into_inner);
                *due = Instant::now().checked_add(time);
                self.cut.store(self.stop.load(Ordering::Relaxed), Ordering::Relaxed);
                Deadline::After(u64::MAX, self.cut.clone())
            }
        })
    }

    pub fn go_on(&self) -> Result<(), Error> {
        if self.stop.load(Ordering::Relaxed) { Err(interrupted()) } else { Ok(()) }
    }

    pub fn pull(&self) {
        let _due = self.due.lock();
        [&self.stop, &self.cut].iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    }

    /// Ends a step whose long deadline has come. Returns the time until it does, if it has not.
    pub fn keep_time(&self) -> Option<Duration> {
        let due = self.due.lock().unwrap_or_else(PoisonError::into_inner);
        let left = (*due)?.checked_duration_since(Instant::now());
        self.cut.fetch_or(left.is_none(), Ordering::Relaxed);
        left
    }
}

/// What stopped work returns. The caller gets the exception that stopped it instead.
pub fn interrupted() -> Error {
    Error::Failed("interrupted".into())
}
