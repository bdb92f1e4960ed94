//! The moments that the last resorts are given.

use core::time::Duration;

/// A reading of a clock that never goes back: a `Duration` from any start or, with `std`, an `Instant`.
pub trait Time: Copy + Ord {
    /// Zero if `earlier` is not.
    fn since(self, earlier: Self) -> Duration;

    /// `None` past the end of the clock.
    fn after(self, time: Duration) -> Option<Self>;
}

impl Time for Duration {
    fn since(self, earlier: Self) -> Duration {
        self.saturating_sub(earlier)
    }

    #[inline]
    fn after(self, time: Duration) -> Option<Self> {
        self.checked_add(time)
    }
}

#[cfg(feature = "std")]
impl Time for std::time::Instant {
    fn since(self, earlier: Self) -> Duration {
        self.saturating_duration_since(earlier)
    }

    fn after(self, time: Duration) -> Option<Self> {
        self.checked_add(time)
    }
}
