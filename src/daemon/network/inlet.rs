//! From a zenoh sample to the control thread.
//!
//! Decoding and ordering happen here, on zenoh's thread, so that a bad message can neither displace
//! a good one nor cost the control thread anything.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::thread::Thread;
use std::time::Instant;

use zenoh::sample::{Sample, SampleKind};

use super::robot_clock::RobotClock;
use super::wall_clock_ns;
use crate::daemon::exchange::{Delivery, Exchange};
use crate::daemon::machine::STATE;
use crate::daemon::machine::forecasts::Timeline;
use crate::daemon::machine::freshness::Freshness;
use crate::daemon::payload::{Defect, Rejection, read_flag, read_frame, read_state_frames};
use crate::daemon::threads::locked;
use crate::daemon::vehicle::StateFrames;
use crate::daemon::wiring::Inlet;

pub struct Receiver {
    pub feed: usize,
    pub inlet: Inlet,
    /// zenoh may call from several threads. The control thread never takes this lock.
    pub freshness: Mutex<Freshness>,
    /// `None` unless forecasts are moved along.
    pub timeline: Option<Mutex<Timeline>>,
    pub exchange: Arc<Exchange>,
    pub control_thread: Thread,
    pub has_simulated_time: bool,
    pub clock: Arc<RobotClock>,
}

/// Switches the daemon on or off. What cannot be read may have meant to stop it, and does.
pub fn receive_switch(sample: &Sample, exchange: &Exchange, control_thread: &Thread) {
    let flag = read_flag(&sample.payload().to_bytes());
    if let Err(rejection) = &flag {
        tracing::warn!("a message on `{}` disables the daemon, because {}", sample.key_expr(), rejection.cause);
    }
    set_switch(flag.unwrap_or(false), exchange, control_thread);
}

pub fn set_switch(is_enabled: bool, exchange: &Exchange, control_thread: &Thread) {
    if exchange.enabled.swap(is_enabled, Ordering::AcqRel) != is_enabled {
        tracing::info!("{}", if is_enabled { "enabled" } else { "disabled: sending the safe action, then nothing" });
    }
    control_thread.unpark();
}

impl Receiver {
    pub fn pulse(&self) {
        locked(&self.freshness).pulse(Instant::now());
    }

    fn check_frame(&self, payload: &[u8]) -> Result<(), Rejection> {
        const LONGEST: usize = 60;
        let frame = read_frame(payload)?;
        let shown = &frame[..frame.len().min(LONGEST)];
        if let Some(expected) = self.inlet.frame_id.as_ref().filter(|expected| expected.as_bytes() != frame) {
            return Err(
                Defect::WrongFrame.because(format!("its frame is `{}`, not `{expected}`", shown.escape_ascii()))
            );
        }
        shown.clone_into(&mut locked(&self.exchange.frames[self.feed]));
        Ok(())
    }

    pub fn receive(&self, sample: &Sample) {
        if sample.kind() == SampleKind::Delete {
            return;
        }
        match self.deliver(sample) {
            Ok(()) => self.control_thread.unpark(),
            Err(rejection) => self.exchange.counters.reject(self.feed, rejection),
        }
    }

    fn deliver(&self, sample: &Sample) -> Result<(), Rejection> {
        let arrival = Instant::now();
        let size = sample.payload().len() + sample.attachment().map_or(0, |attachment| attachment.len());
        if size > self.inlet.max_payload_bytes {
            return Err(Defect::Oversize.because(format!("{size} bytes are over `max_payload_bytes`")));
        }
        let mut values = vec![0.0; self.inlet.decoder.names().len()];
        let (decoder, attachment) = (&self.inlet.decoder, sample.attachment().map(|attachment| attachment.to_bytes()));
        let payload = sample.payload().to_bytes();
        let (header, forecasts) = match self.timeline {
            Some(_) => decoder.decode_whole(&payload, attachment.as_deref(), &mut values)?,
            None => (decoder.decode(&payload, attachment.as_deref(), &mut values)?, Vec::new()),
        };
        if self.inlet.format.position_fields().is_some() || self.inlet.frame_id.is_some() {
            self.check_frame(&payload)?;
        }
        self.inlet.look_ahead(&mut values);
        // Held until the reading is in place, so that readings arrive in the order that was checked.
        let mut freshness = locked(&self.freshness);
        let mut reading = freshness.admit(header, values, arrival, wall_clock_ns())?;
        if let Some(timeline) = &self.timeline {
            let mut timeline = locked(timeline);
            reading.forecasts = timeline.join(header.stamp_ns, arrival, forecasts);
        }
        let stamp = header.stamp_ns.or_else(|| (!self.has_simulated_time).then(wall_clock_ns));
        if let Some(stamp) = stamp.filter(|_| self.feed == STATE) {
            self.clock.set(stamp, arrival);
        }
        let mut outlook = None;
        if let Some(scene) = &self.exchange.scene {
            let [parent, child] = read_state_frames(self.inlet.format, &payload)?;
            outlook = Some(scene.brief(&mut reading, &StateFrames { parent, child }, &self.exchange.counters)?);
        }
        self.exchange.counters.received[self.feed].add();
        let displaced = self.exchange.readings[self.feed].replace(Some(Delivery { reading, outlook, is_new: true }));
        if displaced.is_some_and(|delivery| delivery.is_new) && self.feed == STATE {
            self.exchange.counters.superseded.add();
        }
        Ok(())
    }
}
