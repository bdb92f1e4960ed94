//! Where the odometry has lately had the vehicle, and the time by which its scans age.

use std::collections::VecDeque;
use std::time::Instant;

use surefoot_control::Pose;
use surefoot_proof::free_space::chord;

use crate::daemon::machine::Reading;

const MAX_POSES: usize = 4096;
/// Nothing is known of where the vehicle was in a pause of over so many steps.
const LONGEST_PAUSE: f64 = 2.5;
/// The oldest pose also stands for this share of a step before it.
const LEAD: f64 = 0.1;

pub struct Trail {
    time_step: f64,
    /// In seconds, at the newest state's arrival. They are the clock's unless time is simulated.
    pub now: f64,
    /// The stamp and the arrival of that state.
    newest: Option<(Option<u64>, Instant)>,
    /// Each with when it was measured.
    poses: VecDeque<(f64, Pose)>,
}

impl Trail {
    pub fn new(time_step: f64) -> Self {
        Self { time_step, now: 0.0, newest: None, poses: VecDeque::with_capacity(MAX_POSES) }
    }

    pub fn extend(&mut self, state: &Reading, is_simulated: bool, pose: Pose) {
        let passed = match self.newest.replace((state.stamp_ns, state.arrival)) {
            None => 0.0,
            Some((_, arrival)) if !is_simulated => state.arrival.saturating_duration_since(arrival).as_secs_f64(),
            // A clock that was set back is a pause too.
            Some((last, _)) => last.zip(state.stamp_ns).map_or(self.time_step, |(a, b)| a.abs_diff(b) as f64 / 1e9),
        };
        self.now += passed;
        if passed > LONGEST_PAUSE * self.time_step {
            self.poses.clear();
        } else if self.poses.len() == MAX_POSES {
            self.poses.pop_front();
        }
        let measured = self.now - if is_simulated { 0.0 } else { state.lateness.time.as_secs_f64() };
        self.poses.push_back((self.poses.back().map_or(measured, |&(last, _)| last.max(measured)), pose));
    }

    /// The pose at a time from `first` to `last`, as near to their middle as is known.
    pub fn during(&self, first: f64, last: f64) -> Option<Pose> {
        self.poses.front().filter(|(oldest, _)| last + LEAD * self.time_step >= *oldest)?;
        let middle = (first + last) / 2.0;
        let next = self.poses.partition_point(|(time, _)| *time < middle);
        match (next.checked_sub(1).map(|before| self.poses[before]), self.poses.get(next)) {
            (Some((begin, from)), Some(&(end, to))) => Some(between(from, to, (middle - begin) / (end - begin))),
            (before, after) => before.or(after.copied()).map(|(_, pose)| pose),
        }
    }
}

/// Along the arc that a steady command would drive. What that misses of the end is spread evenly.
fn between(from: Pose, to: Pose, share: f64) -> Pose {
    let Pose { x, y, heading: turn } = to.seen_from(from);
    let along = x * (turn / 2.0).cos() + y * (turn / 2.0).sin();
    let command = [along / chord([1.0, turn], 1.0), turn];
    let (on_arc, end) = (from.after(command, share), from.after(command, 1.0));
    Pose { x: on_arc.x + share * (to.x - end.x), y: on_arc.y + share * (to.y - end.y), ..on_arc }
}
