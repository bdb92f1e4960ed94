//! A place for one value, at which the control thread never waits.
//!
//! A lock-free queue would not do: it spins while another thread is halfway through, and under
//! SCHED_FIFO the spinning can be what keeps that thread from finishing.

use std::sync::Mutex;

use super::threads::locked;

pub struct Mailbox<T>(Mutex<Option<T>>);

impl<T> Mailbox<T> {
    pub fn empty() -> Self {
        Self(Mutex::new(None))
    }

    /// For the other threads, which wake the control thread afterwards. Returns what was there.
    pub fn replace(&self, value: Option<T>) -> Option<T> {
        std::mem::replace(&mut locked(&self.0), value)
    }

    /// For the other threads too.
    pub fn copy(&self) -> Option<T>
    where
        T: Clone,
    {
        locked(&self.0).clone()
    }

    /// For the control thread, above all. Does nothing if another thread is at the mailbox.
    pub fn visit<R>(&self, action: impl FnOnce(&mut Option<T>) -> R) -> Option<R> {
        self.0.try_lock().ok().map(|mut content| action(&mut content))
    }

    pub fn take(&self) -> Option<T> {
        self.visit(Option::take).flatten()
    }
}
