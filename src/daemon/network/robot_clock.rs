//! The robot's clock, as the stamps of its states show it.
//!
//! A ROS 2 driver times a command out by its stamp. With a stamp from a clock that is behind its own it ignores
//! the command, and with one from a clock that is ahead it drives on after the daemon has died.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

/// A clock this near to the wall clock is the wall clock, seen through a sensor's latency.
const SAME_CLOCK_NS: u64 = 100_000_000;
/// How long another clock is taken to run on after a state. It may be that of a simulator that has paused.
const RUNS_ON_NS: u64 = 250_000_000;
/// Drivers read this stamp as the time of arrival.
const UNKNOWN: u64 = 0;

/// Reading it takes no lock, for the control thread does.
pub struct RobotClock {
    origin: Instant,
    /// The robot's time at `origin`, modulo 2^64.
    offset_ns: AtomicU64,
    /// Since `origin`. Zero until a state has come.
    good_until_ns: AtomicU64,
}

impl RobotClock {
    pub fn new(origin: Instant) -> Self {
        Self { origin, offset_ns: AtomicU64::new(0), good_until_ns: AtomicU64::new(0) }
    }

    fn since_origin(&self, time: Instant) -> u64 {
        time.saturating_duration_since(self.origin).as_nanos() as u64
    }

    pub fn set(&self, stamp_ns: u64, arrival: Instant) {
        let arrival_ns = self.since_origin(arrival);
        self.offset_ns.store(stamp_ns.wrapping_sub(arrival_ns), Ordering::Relaxed);
        self.good_until_ns.store(arrival_ns + RUNS_ON_NS, Ordering::Release);
    }

    /// The stamp for a message that is sent `now`, which is `wall_ns` on the wall clock.
    pub fn stamp(&self, now: Instant, wall_ns: u64) -> u64 {
        let (now_ns, good_until_ns) = (self.since_origin(now), self.good_until_ns.load(Ordering::Acquire));
        match self.offset_ns.load(Ordering::Relaxed).wrapping_add(now_ns) {
            robot_ns if good_until_ns > 0 && robot_ns.abs_diff(wall_ns) <= SAME_CLOCK_NS => wall_ns,
            robot_ns if now_ns < good_until_ns => robot_ns,
            _ => UNKNOWN,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const MS: u64 = 1_000_000;
    const WALL_MS: u64 = 1_700_000_000_000;

    /// The stamps 10 ms and an hour after a state, all in ms.
    fn stamps_after(state_ms: Option<u64>) -> [u64; 2] {
        let origin = Instant::now();
        let (clock, arrival) = (RobotClock::new(origin), origin + Duration::from_secs(9));
        state_ms.into_iter().for_each(|stamp| clock.set(stamp * MS, arrival));
        [10, 3_600_000].map(|ms| clock.stamp(arrival + Duration::from_millis(ms), (WALL_MS + ms) * MS) / MS)
    }

    #[test]
    fn another_clock_is_followed_only_while_states_show_it() {
        for state in [5, WALL_MS - 500, WALL_MS + 500] {
            assert_eq!(stamps_after(Some(state)), [state + 10, 0]);
        }
        assert_eq!(stamps_after(None), [0, 0]);
    }

    #[test]
    fn a_robot_on_the_wall_clock_gets_that_also_in_silence() {
        assert_eq!(stamps_after(Some(WALL_MS - 30)), [WALL_MS + 10, WALL_MS + 3_600_000]);
    }
}
