//! The places through which other threads reach the control thread.

use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::condition::Condition;
use super::counters::Counters;
use super::explanations::Answers;
use super::machine::{Outlook, Past, Pilot, Reading};
use super::mailbox::Mailbox;
use super::vehicle::Scene;

pub struct Exchange {
    /// The newest reading of each feed.
    pub readings: Vec<Mailbox<Delivery>>,
    pub next_pilot: Mailbox<Box<Pilot>>,
    /// One that was replaced comes back here, to be freed on another thread.
    pub retired_pilot: Mailbox<Box<Pilot>>,
    pub condition: Mailbox<Condition>,
    /// What a restart is to go on from, and when its action was last sent. Empty if nothing is kept.
    pub past: Mailbox<(Past, Option<Instant>)>,
    pub history_trouble: Mailbox<String>,
    /// The robot is to be brought to rest.
    pub stop: AtomicBool,
    /// That is done, or given up.
    pub has_ended: AtomicBool,
    pub enabled: AtomicBool,
    /// The points of the newest plan, if the config asks for them. Empty without a plan.
    pub path: Mailbox<Path>,
    /// The `frame_id` that each feed last had.
    pub frames: Vec<Mutex<Vec<u8>>>,
    /// A vehicle's. It is not for the control thread.
    pub scene: Option<Scene>,
    pub answers: Answers,
    pub counters: Counters,
}

/// It stays where it is once it has been read, so that the control thread frees nothing.
pub struct Delivery {
    pub reading: Reading,
    /// With a vehicle's state.
    pub outlook: Option<Outlook>,
    pub is_new: bool,
}

pub struct Path {
    /// Never grown, so a longer plan is cut off.
    pub points: Vec<[f64; 3]>,
    pub is_new: bool,
}

impl Exchange {
    pub fn new(feeds: usize, is_enabled: bool, scene: Option<Scene>) -> Self {
        let listeners = scene.as_ref().map_or(0, |scene| scene.surroundings().wiring.listeners.len());
        Self {
            readings: (0..feeds).map(|_| Mailbox::empty()).collect(),
            next_pilot: Mailbox::empty(),
            retired_pilot: Mailbox::empty(),
            condition: Mailbox::empty(),
            past: Mailbox::empty(),
            history_trouble: Mailbox::empty(),
            has_ended: AtomicBool::new(false),
            stop: AtomicBool::new(false),
            enabled: AtomicBool::new(is_enabled),
            path: Mailbox::empty(),
            frames: (0..feeds).map(|_| Mutex::default()).collect(),
            scene,
            answers: Answers::new(),
            counters: Counters::new(feeds + listeners),
        }
    }
}
