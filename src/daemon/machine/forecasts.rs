//! Forecasts that come on a key of their own, and are moved along as time passes.

use std::ops::Range;
use std::time::{Duration, Instant};

/// Of one forecast in a message. As many again are kept from earlier messages.
pub const MAX_VALUES: usize = 4096;

/// Whole forecasts, with a value for each step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forecasts {
    /// None is empty.
    values: Vec<Vec<f64>>,
    /// So many values of each are from earlier messages, and lie before the stamp.
    earlier: usize,
}

/// How the forecasts of a key lie to the present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reach {
    /// Nothing is known of the present step.
    NotBegun,
    #[default]
    Present,
    /// The present is past the last value of one.
    RunOut,
}

/// The length of a step, and how early one may begin.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub step: Duration,
    pub slack: Duration,
}

impl Pace {
    /// The step that a time is in, counted from the one that begins at zero.
    pub fn step_at(self, time_ns: i128) -> i128 {
        (time_ns + self.slack.as_nanos() as i128).div_euclid(self.step.as_nanos().max(1) as i128)
    }
}

impl Forecasts {
    pub fn new(values: Vec<Vec<f64>>) -> Self {
        Self { values, earlier: 0 }
    }

    /// With room for any that the daemon takes. The pages are written here, so that a step does not fault them in.
    pub fn with_room(count: usize) -> Self {
        Self::new(vec![vec![f64::NAN; 2 * MAX_VALUES]; count])
    }

    /// Does not allocate, given that room.
    pub fn copy_from(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(own, theirs)| theirs[..].clone_into(own));
        self.earlier = other.earlier;
    }

    /// Writes the values from so many steps after the stamp on into their `places`. The last value holds.
    pub fn write_windows(&self, steps: i128, places: &[Range<usize>], state: &mut [f64]) -> Reach {
        let first = steps + self.earlier as i128;
        if first < 0 {
            return Reach::NotBegun;
        }
        let (first, mut reach) = (usize::try_from(first).unwrap_or(usize::MAX), Reach::Present);
        for (values, place) in self.values.iter().zip(places) {
            state[place.clone()].iter_mut().zip(held(values, first)).for_each(|(entry, value)| *entry = value);
            if first >= values.len() {
                reach = Reach::RunOut;
            }
        }
        reach
    }

    /// Puts before the values what `last` has for the time before them, which begin so many steps after its stamp.
    fn keep_earlier(&mut self, last: &Self, steps: i128) {
        let end = usize::try_from((steps + last.earlier as i128).max(0)).unwrap_or(usize::MAX);
        self.earlier = end.min(MAX_VALUES);
        for (own, last) in self.values.iter_mut().zip(&last.values) {
            own.splice(..0, held(last, end - self.earlier).take(self.earlier));
        }
    }
}

/// The values from `first` on, and then the last one for ever.
fn held(values: &[f64], first: usize) -> impl Iterator<Item = f64> {
    values.get(first..).unwrap_or_default().iter().chain(values.last().into_iter().cycle()).copied()
}

/// Joins the messages of a key, so that tomorrow's prices do not displace today's. That is done on the network's thread,
/// since the control thread sees only the newest message.
pub struct Timeline {
    pace: Pace,
    timeout: Duration,
    /// With its stamp, and when it times out.
    last: Option<(u64, Instant, Forecasts)>,
}

impl Timeline {
    pub fn new(pace: Pace, timeout: Duration) -> Self {
        Self { pace, timeout, last: None }
    }

    /// A message replaces all from its stamp on, or all if it has none. What has timed out does not come back.
    pub fn join(&mut self, stamp_ns: Option<u64>, arrival: Instant, values: Vec<Vec<f64>>) -> Forecasts {
        let mut joined = Forecasts::new(values);
        let last = self.last.as_ref().filter(|(_, expiry, _)| arrival < *expiry);
        if let Some((stamp, (last_stamp, _, last))) = stamp_ns.zip(last) {
            // Rounded up, so that stamps which are not whole steps apart leave no gap.
            joined.keep_earlier(last, -self.pace.step_at(i128::from(*last_stamp) - i128::from(stamp)));
        }
        self.last = stamp_ns.map(|stamp| (stamp, arrival + self.timeout, joined.clone()));
        joined
    }
}
