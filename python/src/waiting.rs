//! Long work on a thread of its own, while the caller's thread lets Python run and watches for Ctrl-C.

use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;
use surefoot_proof::Error;

use crate::errors::raised;

pub const GLANCE: Duration = Duration::from_millis(50);
/// Formulas and trees are walked by recursion, and a Python thread's own stack may be small.
const STACK_BYTES: usize = 32 << 20;

pub struct Work<T>(Mutex<Receiver<T>>);

impl<T: Send + 'static> Work<T> {
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> PyResult<Self> {
        let (sender, result) = mpsc::channel();
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || _ = sender.send(work()))?;
        Ok(Self(Mutex::new(result)))
    }

    /// After an exception, of a signal's handler or of `meanwhile`, the work goes on and can be awaited again.
    pub fn wait(&self, py: Python, mut meanwhile: impl FnMut() -> PyResult<()>) -> PyResult<T> {
        loop {
            match py.detach(|| {
                self.0.lock().map_or(Err(RecvTimeoutError::Disconnected), |result| result.recv_timeout(GLANCE))
            }) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => py.check_signals().and_then(|()| meanwhile())?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(raised(Error::Failed("the work panicked, which is a fault in Surefoot".into())));
                }
            }
        }
    }
}

pub fn patiently<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    Work::start(work)?.wait(py, || Ok(()))?.map_err(raised)
}
