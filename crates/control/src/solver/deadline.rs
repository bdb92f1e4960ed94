//! When a solver has to stop.

use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub enum Deadline {
    Never,
    At(Instant),
    /// The clock has been read once past it, and need not be again.
    Passed(Instant),
    /// After so many iterations, which repeats exactly from run to run, or once the flag is raised.
    After(u64, std::sync::Arc<std::sync::atomic::AtomicBool>),
    /// At an instant, if any, or once the function says so. That serves a user who may lose patience.
    Watched(Option<Instant>, fn() -> bool),
}

impl Deadline {
    /// Solvers ask once per iteration.
    #[inline(always)]
    pub fn expired(&mut self) -> bool {
        !matches!(self, Self::Never) && self.is_reached()
    }

    fn is_reached(&mut self) -> bool {
        match self {
            Self::Never => false,
            Self::Passed(_) => true,
            &mut Self::At(instant) => {
                let is_reached = Instant::now() >= instant;
                if is_reached {
                    *self = Self::Passed(instant);
                }
                is_reached
            }
            Self::Watched(end, is_unwanted) => end.is_some_and(|end| Instant::now() >= end) || is_unwanted(),
            Self::After(left, stop) => {
                let expired = *left == 0 || stop.load(std::sync::atomic::Ordering::Relaxed);
                *left = left.saturating_sub(1);
                expired
            }
        }
    }

    pub fn instant(&self) -> Option<Instant> {
        if let Self::At(instant) | Self::Passed(instant) | Self::Watched(Some(instant), _) = self {
            Some(*instant)
        } else {
            None
        }
    }

    /// The time left, if this deadline is on the clock.
    pub fn remaining(&self) -> Option<Duration> {
        Some(self.instant()?.saturating_duration_since(Instant::now()))
    }
}
