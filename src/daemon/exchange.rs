//! The places through which other threads reach the control thread.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use super::counters::Counters;
use super::cycle::Reading;
use super::mailbox::Mailbox;
use super::policy::LoadedPolicy;

pub struct Exchange {
    /// The newest reading of each source.
    pub readings: Vec<Mailbox<Delivery>>,
    pub next_policy: Mailbox<Box<LoadedPolicy>>,
    /// The policy that was replaced comes back here, to be freed on another thread.
    pub retired_policy: Mailbox<Box<LoadedPolicy>>,
    pub stop: AtomicBool,
    pub enabled: AtomicBool,
    /// The points of the newest plan, if the config asks for them. Empty without a plan.
    pub path: Mailbox<Path>,
    /// The `frame_id` that each source last had.
    pub frames: Vec<Mutex<Vec<u8>>>,
    pub counters: Counters,
}

/// It stays where it is once it has been read, so that the control thread frees nothing.
pub struct Delivery {
    pub reading: Reading,
    pub is_new: bool,
}

pub struct Path {
    /// Never grown, so a longer plan is cut off.
    pub points: Vec<[f64; 3]>,
    pub is_new: bool,
}

impl Exchange {
    pub fn new(sources: usize, is_enabled: bool) -> Self {
        Self {
            readings: (0..sources).map(|_| Mailbox::empty()).collect(),
            next_policy: Mailbox::empty(),
            retired_policy: Mailbox::empty(),
            stop: AtomicBool::new(false),
            enabled: AtomicBool::new(is_enabled),
            path: Mailbox::empty(),
            frames: (0..sources).map(|_| Mutex::default()).collect(),
            counters: Counters::new(sources),
        }
    }
}
