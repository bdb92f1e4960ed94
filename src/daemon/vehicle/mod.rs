//! What a `[vehicle]` needs beside its state: a map, scans, transforms, and a wanted command or a goal.
//!
//! ```text
//! scan, tf, wanted, goal --> surroundings --outlook, with each state--> machine
//!                               |    ^
//!                        errand v    | route, map
//!                               guide <-- map
//! ```
//! The control thread never comes here.

mod frames;
mod guide;
mod lidar;
mod status;
mod surroundings;
#[cfg(test)]
mod tests;
mod trail;

use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

use crossbeam::channel::{self, Receiver, Sender};
pub use guide::Guide;
use surefoot_control::{Map, Navigator};
use surefoot_proof::error::{Error, Result};
pub use surroundings::{News, StateFrames, Surroundings};
use zenoh::bytes::ZBytes;

use super::config::MapSource;
use super::counters::Counters;
use super::machine::{Outlook, Reading, STATE};
use super::mailbox::Mailbox;
use super::payload::Rejection;
use super::threads::locked;
use super::wiring::Subject;

/// A vehicle's state is its only feed, and its listeners are counted after that.
pub const FIRST_LISTENER: usize = STATE + 1;

/// The files of `[map]`.
#[derive(Default)]
pub struct MapFiles {
    /// With the mask applied.
    pub map: Option<Map>,
    pub mask: Option<Map>,
}

impl MapFiles {
    pub fn load(source: &MapSource) -> Result<Self> {
        let [map, mask] = [&source.file, &source.keep_out].map(|path| path.as_ref().map(Map::load).transpose());
        let (map, mask) = (map?, mask?);
        let map = map.map(|map| mask.as_ref().map_or(Ok(map.clone()), |mask| map.keeping_out(mask)));
        Ok(Self { map: map.transpose().map_err(Error::Input)?, mask })
    }

    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.map.iter().chain(&self.mask).flat_map(|map| &map.warnings)
    }
}

/// The surroundings, as the network's threads, the guide and the monitor share them.
pub struct Scene {
    surroundings: Mutex<Surroundings>,
    unread_map: Mailbox<Result<ZBytes, Rejection>>,
    next_navigator: Mailbox<Navigator>,
    /// They wake the guide.
    calls: (Sender<()>, Receiver<()>),
}

impl Scene {
    pub fn new(surroundings: Surroundings) -> Self {
        let (unread_map, next_navigator) = (Mailbox::empty(), Mailbox::empty());
        Self { surroundings: surroundings.into(), unread_map, next_navigator, calls: channel::bounded(1) }
    }

    pub fn surroundings(&self) -> MutexGuard<'_, Surroundings> {
        locked(&self.surroundings)
    }

    pub fn hear(&self, subject: Subject, news: Result<News, Rejection>, arrival: Instant, counters: &Counters) {
        let mut surroundings = self.surroundings();
        let listener = surroundings.wiring.position(subject).filter(|_| news.is_ok());
        surroundings.hear(subject, news, arrival);
        listener.into_iter().for_each(|listener| counters.received[FIRST_LISTENER + listener].add());
        count_rejections(&mut surroundings, counters);
    }

    /// Reading it here would hold up the states behind it. A refused one takes its turn too, so that no earlier one outlives it.
    pub fn leave_map(&self, payload: Result<ZBytes, Rejection>) {
        self.unread_map.replace(Some(payload));
        _ = self.calls.0.try_send(());
    }

    /// See [`Surroundings::brief`].
    pub fn brief(&self, state: &mut Reading, frames: &StateFrames, counters: &Counters) -> Result<Outlook, Rejection> {
        let mut surroundings = self.surroundings();
        let outlook = surroundings.brief(state, frames);
        count_rejections(&mut surroundings, counters);
        if surroundings.errand.is_some() {
            _ = self.calls.0.try_send(());
        }
        outlook
    }

    /// For a reloaded predictor, whose vehicle may have other limits.
    pub fn refit(&self, predictor: &surefoot_proof::Predictor) {
        self.next_navigator.replace(Navigator::new(predictor).ok());
        if let Some(vehicle) = predictor.contents().vehicle() {
            self.surroundings().wiring.vehicle = vehicle.clone();
        }
    }
}

fn count_rejections(surroundings: &mut Surroundings, counters: &Counters) {
    for (listener, rejection) in surroundings.rejections.drain(..) {
        counters.reject(FIRST_LISTENER + listener, rejection);
    }
}
