//! Long work on a thread of its own, while the caller's thread lets Python run and watches for Ctrl-C.

use std::ops::Deref;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use surefoot_proof::Error;
use surefoot_synth::Simulation;

use crate::errors::raised;
use crate::leash::{GLANCE, Leash, interrupted};

/// How long an exception waits for the work to end. Reading a model and checking a proof cannot be cut short.
const GRACE: Duration = Duration::from_millis(500);
/// Formulas and trees are walked by recursion, and a Python thread's own stack may be small.
const STACK_BYTES: usize = 32 << 20;

type Errand = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

enum Message<T> {
    Errand(Errand),
    Done(T),
}

/// What the work has of the thread that waits for it.
pub struct Caller {
    leash: Arc<Leash>,
    send: Box<dyn Fn(Errand)>,
}

impl Deref for Caller {
    type Target = Leash;

    fn deref(&self) -> &Leash {
        &self.leash
    }
}

impl Caller {
    /// Runs the user's code on the user's thread, to which it may be tied, and where Ctrl-C reaches it.
    pub fn ask<R: Send + 'static>(
        &self,
        call: impl FnOnce(Python) -> PyResult<R> + Send + 'static,
    ) -> Result<R, Error> {
        let (sender, answer) = mpsc::sync_channel(1);
        (self.send)(Box::new(move |py| call(py).map(|value| _ = sender.send(value))));
        answer.recv().map_err(|_| interrupted())
    }

    /// Puts the steps of every simulation in this work on the leash.
    pub fn supervise_simulations(&self) {
        let leash = self.leash.clone();
        Simulation::set_clocks_of_thread(move |time| Ok(Box::new(leash.watch(time)?)));
    }
}

pub struct Work<T> {
    pub leash: Arc<Leash>,
    messages: Mutex<Receiver<Message<T>>>,
}

impl<T: Send + 'static> Work<T> {
    pub fn start(work: impl FnOnce(&Caller) -> T + Send + 'static) -> PyResult<Self> {
        let (leash, (sender, messages)) = (Arc::<Leash>::default(), mpsc::channel());
        let (held, errands): (_, Sender<Message<T>>) = (leash.clone(), sender.clone());
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let caller =
                Caller { leash: held, send: Box::new(move |errand| _ = errands.send(Message::Errand(errand))) };
            _ = sender.send(Message::Done(work(&caller)));
        })?;
        Ok(Self { leash, messages: Mutex::new(messages) })
    }

    /// After an exception, of a signal's handler, an errand or `meanwhile`, the work can be awaited again.
    pub fn wait(&self, py: Python, mut meanwhile: impl FnMut() -> PyResult<()>) -> PyResult<T> {
        loop {
            match py.detach(|| self.receive(GLANCE)) {
                Ok(Message::Done(result)) => return Ok(result),
                Ok(Message::Errand(errand)) => errand(py)?,
                Err(RecvTimeoutError::Timeout) => py.check_signals().and_then(|()| meanwhile())?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(raised(Error::Failed("the work panicked, which is a fault in Surefoot".into())));
                }
            }
        }
    }

    pub fn abandon(self, py: Python) {
        self.leash.pull();
        let end = Instant::now() + GRACE;
        py.detach(|| while let Ok(Message::Errand(_)) = self.receive(end.saturating_duration_since(Instant::now())) {});
    }

    fn receive(&self, time: Duration) -> Result<Message<T>, RecvTimeoutError> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time)
    }
}

/// An exception, as from Ctrl-C, stops the work and is raised as it was.
pub fn patiently<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(&Caller) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let work = Work::start(work)?;
    work.wait(py, || Ok(())).inspect_err(|_| work.abandon(py))?.map_err(raised)
}
