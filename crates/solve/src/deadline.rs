//! When a solver has to stop.

use core::sync::atomic::{AtomicBool, Ordering};
use core::time::Duration;

/// The only way that a step learns of time. With `std`, an `Instant` is one: the time is up at that instant.
pub trait Clock {
    /// Solvers ask once in each iteration.
    fn is_up(&self) -> bool;

    /// `None` if that is not known. Only OSQP asks, since it keeps its own time.
    fn time_left(&self) -> Option<Duration>;
}

/// How long the solvers may go on.
#[derive(Clone, Copy)]
pub enum Deadline<'a> {
    /// Until they end.
    Never,
    /// Not at all.
    Passed,
    /// Until the time is up.
    On(&'a dyn Clock),
    /// For so many iterations, which repeats exactly from run to run.
    After(u64),
    /// The same, or until the flag is raised.
    AfterUnless(u64, &'a AtomicBool),
}

impl Deadline<'_> {
    /// Counts as one iteration.
    #[inline(always)]
    pub fn expired(&mut self) -> bool {
        !matches!(self, Self::Never) && self.count()
    }

    fn count(&mut self) -> bool {
        let has_passed = match self {
            Self::Never => false,
            Self::Passed | Self::After(0) | Self::AfterUnless(0, _) => true,
            Self::On(clock) => clock.is_up(),
            Self::AfterUnless(_, stop) if stop.load(Ordering::Relaxed) => true,
            Self::After(left) | Self::AfterUnless(left, _) => {
                *left -= 1;
                false
            }
        };
        if has_passed {
            *self = Self::Passed;
        }
        has_passed
    }

    /// For work that counts as no iteration: whether the deadline is known to have passed.
    pub fn is_time_up(&self) -> bool {
        matches!(self, Self::Passed) || matches!(self, Self::On(clock) if clock.is_up())
    }

    /// Zero unless it counts iterations.
    pub fn iterations_left(&self) -> u64 {
        if let Self::After(left) | Self::AfterUnless(left, _) = self { *left } else { 0 }
    }
}

#[cfg(feature = "std")]
impl Clock for std::time::Instant {
    fn is_up(&self) -> bool {
        Self::now() >= *self
    }

    fn time_left(&self) -> Option<Duration> {
        Some(self.saturating_duration_since(Self::now()))
    }
}

#[cfg(feature = "std")]
impl<'a> From<&'a Option<std::time::Instant>> for Deadline<'a> {
    fn from(end: &'a Option<std::time::Instant>) -> Self {
        end.as_ref().map_or(Self::Never, |end| Self::On(end))
    }
}
