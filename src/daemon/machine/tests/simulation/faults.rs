//! What goes wrong in a run, and when.

use std::ops::Range;
use std::time::Duration;

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::robots::Kind;

const STEPS: f64 = 48.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    // Of the messages that are sent while it lasts:
    Loss,
    Duplicates,
    Delay(Duration),
    /// They all come at its end.
    Bunch,
    /// Each has a delay of its own, up to this.
    Reorder(Duration),
    /// The driver repeats its last message, and perhaps numbers it anew.
    Hang {
        counts_on: bool,
    },
    // Of the daemon, while it lasts:
    Stall,
    StallInSolve,
    Crash,
    Disable,
    /// An interlock's flag is up.
    Flag(usize),
    // At its start:
    ClockJump(f64),
    Reload {
        predictor: usize,
    },
    Push,
    Carry,
    Stop,
}

#[derive(Clone, Debug)]
pub struct Script {
    pub has_stamps: bool,
    /// As with `require = "closed-loop"`.
    pub is_strict: bool,
    /// Of the first measurement.
    pub phase: Duration,
    pub faults: Vec<(Fault, Range<Duration>)>,
    pub end: Duration,
}

impl Fault {
    pub fn delays(self) -> bool {
        matches!(self, Self::Delay(_) | Self::Bunch | Self::Reorder(_) | Self::Hang { .. } | Self::Stall)
    }

    /// After these the daemon has nothing to compare a stamp with, or without stamps no newer message to go by.
    fn hides_delays(self, has_stamps: bool) -> bool {
        matches!(self, Self::Crash | Self::ClockJump(_)) || !has_stamps && self == Self::Loss
    }
}

impl Script {
    /// It leaves out what no daemon could see without synchronised clocks, as `docs/daemon.md` says: a lasting delay of
    /// messages that have no stamp, or a delay or a hang that is there when the daemon starts or the robot's clock jumps.
    pub fn draw(kind: Kind, random: &mut ChaCha8Rng) -> Self {
        let step = Duration::from_secs_f64(kind.times().0);
        let (has_stamps, is_strict) = (random.random_bool(0.75), kind != Kind::Pumps && random.random());
        let mut faults: Vec<(Fault, Range<Duration>)> = Vec::new();
        for _ in 0..random.random_range(1..=6) {
            let (delay, length) =
                (step.mul_f64(random.random_range(0.02..3.0)), random.random_range(0.1..3.0f64).powi(2));
            let jump = *[-3600.0, -2.0, -0.07, 0.07, 2.0, 3600.0].choose(random).unwrap();
            let own = match kind {
                Kind::Tank => [Fault::Flag(1), Fault::Flag(1), Fault::Push],
                Kind::Pumps => [Fault::Flag(0), Fault::Flag(1), Fault::Flag(random.random_range(0..2))],
                _ => [Fault::Push, Fault::Carry, Fault::Loss],
            };
            let common = [
                Fault::Loss,
                Fault::Duplicates,
                Fault::Delay(delay),
                Fault::Bunch,
                Fault::Reorder(delay),
                Fault::Hang { counts_on: random.random() },
                Fault::Stall,
                Fault::StallInSolve,
                Fault::Crash,
                Fault::Disable,
                Fault::ClockJump(jump),
                Fault::Reload { predictor: 0 },
                Fault::Reload { predictor: 1 },
            ];
            let fault = *[&common[..], &own].concat().choose(random).unwrap();
            let start = step.mul_f64(random.random_range(2.0..STEPS - 4.0));
            let time = start..start + step.mul_f64(length);
            let is_hidden = |(other, when): &(Fault, Range<Duration>)| {
                let is_near = when.start < time.end + 4 * step && time.start < when.end + 4 * step;
                is_near
                    && (fault.delays() && other.hides_delays(has_stamps)
                        || other.delays() && fault.hides_delays(has_stamps))
            };
            if (has_stamps || !matches!(fault, Fault::Delay(_) | Fault::Reorder(_))) && !faults.iter().any(is_hidden) {
                faults.push((fault, time));
            }
        }
        let end = step.mul_f64(STEPS + random.random::<f64>());
        faults.push((Fault::Stop, end..end));
        let phase = Duration::from_secs_f64(kind.times().1 * random.random::<f64>());
        Self { has_stamps, is_strict, phase, faults, end: end + Duration::from_secs(20) }
    }

    pub fn at(&self, time: Duration) -> impl Iterator<Item = (Fault, Duration)> {
        self.faults.iter().filter(move |(_, when)| when.contains(&time)).map(|(fault, when)| (*fault, when.end))
    }

    /// Whether such a fault has been under way at any time in a span.
    pub fn has(&self, span: Range<Duration>, is_such: impl Fn(Fault) -> bool) -> bool {
        self.faults.iter().any(|(fault, when)| is_such(*fault) && when.start <= span.end && span.start <= when.end)
    }

    /// The next time at which a fault begins or ends.
    pub fn next_edge(&self, after: Duration) -> Duration {
        let edges = self.faults.iter().flat_map(|(_, when)| [when.start, when.end]);
        edges.filter(|&edge| edge > after).min().unwrap_or(self.end)
    }
}
