//! How late a message is, by its stamp. The sender's clock need not be ours, so each message is compared with the
//! promptest one before it.

use std::time::{Duration, Instant};

/// A delay that has lasted for this long, and for so many messages, is taken for the difference between the clocks.
const LASTING: (Duration, u32) = (Duration::from_secs(10), 16);
/// A lateness that has grown by more than this factor since the last message is sudden.
const SUDDEN: f64 = 3.0;
/// It is so no longer once this many messages have come steadily.
const STEADY_RUN: u32 = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lateness {
    pub time: Duration,
    /// The message ends a pause, or is one of a backlog that is catching up. Newer ones are then on their way.
    pub is_sudden: bool,
}

#[derive(Default)]
pub struct Lag {
    /// The stamp and the arrival of the last message.
    last: Option<(u64, Instant)>,
    /// In seconds.
    lateness: f64,
    /// By how much the last message was prompter than any before it.
    gain: f64,
    /// The messages since the last that came out of the stream's pace.
    steady: u32,
    /// The least lateness of the latest messages, the time over which they came, and their count.
    spell: Option<(f64, Duration, u32)>,
}

impl Lag {
    /// Says that the next stamp is from a clock that has been set.
    pub fn forget_clock(&mut self) {
        self.last = None;
    }

    /// Says that a stamp has come that is behind the last one, which may therefore have been wild.
    pub fn doubt_last(&mut self) {
        self.lateness -= std::mem::take(&mut self.gain);
    }

    /// Messages that are `timeout` apart have a pause between them.
    pub fn lateness(&mut self, stamp_ns: u64, arrival: Instant, timeout: Duration) -> Lateness {
        let (last_stamp, last_arrival) = self.last.replace((stamp_ns, arrival)).unwrap_or((stamp_ns, arrival));
        let stamped = (i128::from(stamp_ns) - i128::from(last_stamp)) as f64 / 1e9;
        let (waited, before) = (arrival.saturating_duration_since(last_arrival), self.lateness);
        let lateness = before + waited.as_secs_f64() - stamped;
        (self.lateness, self.gain) = (lateness.max(0.0), (-lateness).max(0.0));
        let breaks_pace = waited >= timeout || 2.0 * waited.as_secs_f64() < stamped || self.lateness > SUDDEN * before;
        self.steady = if breaks_pace { 0 } else { self.steady.saturating_add(1) };

        let (least, time, count) = self.spell.take().unwrap_or((f64::INFINITY, Duration::ZERO, 0));
        let (least, time) = (least.min(self.lateness), if waited < timeout { time + waited } else { time });
        if time >= LASTING.0 && count >= LASTING.1 {
            self.lateness -= least;
        } else {
            self.spell = Some((least, time, count.saturating_add(1)));
        }
        Lateness { time: Duration::from_secs_f64(self.lateness), is_sudden: self.steady < STEADY_RUN }
    }
}
