//! The newest reading of each key, and how long it lasts.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::forecasts::{Forecasts, Pace, Reach};
use super::lag::Lateness;
use super::rules::{Feed, Reading, STATE};

pub struct Feeds {
    newest: Vec<Newest>,
}

struct Newest {
    reading: Reading,
    timeout: Duration,
    /// `None` until it is heard.
    expiry: Option<Instant>,
    /// Of the forecasts that are moved along, among the reading's values.
    places: Vec<Range<usize>>,
    /// The steps by which they have been moved, and where that has left them.
    moved: Option<i128>,
    reach: Reach,
    /// The simulated time of the first state that they were there for.
    first_used: Option<Instant>,
}

#[derive(Clone, Copy)]
pub struct Present {
    pub now: Instant,
    /// The plant's time, if that is not the clock's.
    pub simulated: Option<Instant>,
    pub is_state_waiting: bool,
}

impl Feeds {
    pub fn new(feeds: &[Feed], now: Instant) -> Self {
        let unheard = |feed: &Feed| {
            let (values, lateness) = (vec![f64::NAN; feed.parameters.len()], Lateness::default());
            let reading = Reading {
                seq: None,
                stamp_ns: None,
                is_simulated: false,
                is_repeat: false,
                arrival: now,
                wall_ns: 0,
                lateness,
                values,
                forecasts: Forecasts::with_room(feed.forecasts.len()),
            };
            let (timeout, places) = (feed.timeout, feed.forecasts.clone());
            Newest { reading, timeout, expiry: None, places, moved: None, reach: Reach::Present, first_used: None }
        };
        Self { newest: feeds.iter().map(unheard).collect() }
    }

    /// All its values are NaN if there is none.
    pub fn newest(&self, feed: usize) -> &Reading {
        &self.newest[feed].reading
    }

    pub fn take(&mut self, feed: usize, reading: &Reading) {
        let Newest { reading: own, timeout, expiry, moved, first_used, .. } = &mut self.newest[feed];
        let (mut values, mut forecasts) = (std::mem::take(&mut own.values), std::mem::take(&mut own.forecasts));
        values.copy_from_slice(&reading.values);
        forecasts.copy_from(&reading.forecasts);
        (*own, *moved, *first_used) = (Reading { values, forecasts, ..*reading }, None, None);
        if !reading.is_repeat {
            *expiry = Some(reading.arrival + *timeout);
        }
    }

    /// Puts the present windows of the forecasts among the values. Returns whether any has changed.
    pub fn move_along(&mut self, pace: Pace, Present { now, simulated, is_state_waiting }: Present) -> bool {
        let since = |moment: Instant, now: Instant| now.saturating_duration_since(moment).as_nanos() as i128;
        let told_by = |reading: &Reading, stamp: u64| i128::from(stamp) + since(reading.arrival, now);
        // The states' stamps tell the time, since the plant's clock need not be ours.
        let Newest { reading: state, expiry, .. } = &self.newest[STATE];
        let present_ns = match simulated {
            Some(_) => state.stamp_ns.map(i128::from),
            None => expiry.map(|_| told_by(state, state.stamp_ns.unwrap_or(state.wall_ns))),
        };
        let mut has_changed = false;
        for feed in self.newest.iter_mut().filter(|feed| !feed.places.is_empty() && feed.expiry.is_some()) {
            let reading = &mut feed.reading;
            feed.first_used = feed.first_used.or(simulated.filter(|_| is_state_waiting));
            let passed = match (reading.stamp_ns, present_ns, simulated) {
                (Some(stamp), Some(present), _) => present - i128::from(stamp),
                (_, _, Some(simulated)) => feed.first_used.map_or(0, |first| since(first, simulated)),
                (Some(stamp), None, None) if !reading.is_simulated => {
                    told_by(reading, reading.wall_ns) - i128::from(stamp)
                }
                _ => since(reading.arrival, now),
            };
            let steps = pace.step_at(passed);
            if feed.moved.replace(steps) != Some(steps) {
                feed.reach = reading.forecasts.write_windows(steps, &feed.places, &mut reading.values);
                has_changed = true;
            }
        }
        has_changed
    }

    /// The feeds whose forecasts lie so to the present, as bits.
    pub fn with(&self, reach: Reach) -> u64 {
        (0..self.newest.len()).filter(|&feed| self.newest[feed].reach == reach).map(|feed| 1 << feed).sum()
    }

    /// Of the newest reading.
    pub fn age(&self, feed: usize, now: Instant) -> Duration {
        let Reading { arrival, lateness, .. } = self.newest(feed);
        now.saturating_duration_since(*arrival) + lateness.time
    }

    /// When a feed times out, unless it is silent already. One that says nothing of the present counts as silent.
    pub fn expiry_of(&self, feed: usize, now: Instant) -> Option<Instant> {
        let Newest { expiry, reach, .. } = self.newest[feed];
        expiry.filter(|&expiry| now < expiry && reach != Reach::NotBegun)
    }

    /// When the first feed times out, unless one is silent already.
    pub fn expiry(&self, now: Instant) -> Option<Instant> {
        // `None` orders before any time.
        (0..self.newest.len()).map(|feed| self.expiry_of(feed, now)).min()?
    }

    /// The feeds that have not been heard within their timeout, as bits.
    pub fn silent(&self, now: Instant) -> u64 {
        (0..self.newest.len()).filter(|&feed| self.expiry_of(feed, now).is_none()).map(|feed| 1 << feed).sum()
    }
}
