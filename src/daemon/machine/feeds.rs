//! The newest reading of each key, and how long it lasts.

use std::time::{Duration, Instant};

use super::lag::Lateness;
use super::rules::{Feed, Reading};

pub struct Feeds {
    newest: Vec<Newest>,
}

struct Newest {
    reading: Reading,
    timeout: Duration,
    /// `None` until it is heard.
    expiry: Option<Instant>,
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
                lateness,
                values,
            };
            Newest { reading, timeout: feed.timeout, expiry: None }
        };
        Self { newest: feeds.iter().map(unheard).collect() }
    }

    /// All its values are NaN if there is none.
    pub fn newest(&self, feed: usize) -> &Reading {
        &self.newest[feed].reading
    }

    pub fn take(&mut self, feed: usize, reading: &Reading) {
        let Newest { reading: own, timeout, expiry } = &mut self.newest[feed];
        let mut values = std::mem::take(&mut own.values);
        values.copy_from_slice(&reading.values);
        *own = Reading { values, ..*reading };
        if !reading.is_repeat {
            *expiry = Some(reading.arrival + *timeout);
        }
    }

    /// Of the newest reading.
    pub fn age(&self, feed: usize, now: Instant) -> Duration {
        let Reading { arrival, lateness, .. } = self.newest(feed);
        now.saturating_duration_since(*arrival) + lateness.time
    }

    /// When a feed times out, unless it is silent already.
    pub fn expiry_of(&self, feed: usize, now: Instant) -> Option<Instant> {
        self.newest[feed].expiry.filter(|&expiry| now < expiry)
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
