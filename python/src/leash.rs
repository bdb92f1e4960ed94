//! How Ctrl-C ends a step: on the caller's thread, or on one that the caller waits for.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use surefoot_control::{Clock, Deadline};
use surefoot_proof::Error;

/// A step that may take longer must be one that can be stopped.
const SHORT_STEP: Duration = Duration::from_millis(250);
/// How often a long step on the caller's thread lets Python handle its signals.
pub const GLANCE: Duration = Duration::from_millis(50);

thread_local! {
    /// On a thread that works for another, the flag of its leash.
    static STOP: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
    static NEXT_GLANCE: Cell<Option<Instant>> = const { Cell::new(None) };
    /// What a signal's handler has raised during a step.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

#[derive(Default)]
pub struct Leash {
    /// Raised when the work is no longer wanted.
    pub stop: Arc<AtomicBool>,
}

impl Leash {
    /// For the working thread: the clock of a step that begins now, unless the work is no longer wanted.
    pub fn watch(&self, time: Option<Duration>) -> Result<Watch, Error> {
        self.go_on()?;
        STOP.with(|stop| _ = stop.get_or_init(|| self.stop.clone()));
        Ok(Watch::new(time, || STOP.with(|stop| stop.get().is_some_and(|stop| stop.load(Ordering::Relaxed)))))
    }

    pub fn go_on(&self) -> Result<(), Error> {
        if self.stop.load(Ordering::Relaxed) { Err(interrupted()) } else { Ok(()) }
    }

    pub fn pull(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

/// Its time is up at an instant, if any, or once the step is no longer wanted.
pub struct Watch {
    end: Option<Instant>,
    is_unwanted: Option<fn() -> bool>,
}

impl Watch {
    fn new(time: Option<Duration>, is_unwanted: fn() -> bool) -> Self {
        let end = time.and_then(|time| Instant::now().checked_add(time));
        Self { end, is_unwanted: time.is_none_or(|time| time > SHORT_STEP).then_some(is_unwanted) }
    }
}

impl Clock for Watch {
    fn is_up(&self) -> bool {
        self.end.is_some_and(|end| end.is_up()) || self.is_unwanted.is_some_and(|is_unwanted| is_unwanted())
    }

    fn time_left(&self) -> Option<Duration> {
        self.end?.time_left()
    }
}

/// Takes a step on the caller's thread, which costs far less than starting another.
pub fn step_here<T: Send>(py: Python, time: Option<Duration>, step: impl FnOnce(Deadline) -> T + Send) -> PyResult<T> {
    NEXT_GLANCE.set(None);
    let answer = py.detach(|| step(Deadline::On(&Watch::new(time, has_signal_raised))));
    RAISED.take().map_or(Ok(answer), Err)
}

fn has_signal_raised() -> bool {
    let now = Instant::now();
    match NEXT_GLANCE.get() {
        _ if RAISED.with_borrow(Option::is_some) => return true,
        Some(due) if now < due => return false,
        Some(_) => RAISED.set(Python::attach(|py| py.check_signals().err())),
        None => {}
    }
    NEXT_GLANCE.set(Some(now + GLANCE));
    false
}

/// What stopped work returns. The caller gets the exception that stopped it instead.
pub fn interrupted() -> Error {
    Error::Failed("interrupted".into())
}
