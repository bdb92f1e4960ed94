//! Says what a vehicle is doing, and why it stands still.

use std::time::Instant;

use surefoot_control::{Pose, Trouble};

use super::surroundings::Surroundings;
use crate::daemon::report::VehicleReport;
use crate::daemon::wiring::Subject;

impl Surroundings {
    /// Each with a name that stays while its figures change. `is_unheard` is asked about each listener.
    pub fn warnings(&self, is_unheard: impl Fn(usize) -> bool) -> Vec<(String, String)> {
        let mut found = Vec::new();
        for (index, listener) in self.wiring.listeners.iter().enumerate() {
            let what = format!("{} on `{}`", listener.subject.noun(), listener.address.key);
            let (name, cause) = match (listener.subject, &self.faults[index], self.scan_age()) {
                (_, Some(fault), _) => ("unusable", format!("{what} is unusable: {fault}")),
                (Subject::Map | Subject::Scan, ..) if is_unheard(index) => {
                    ("unheard", format!("{what} has never been heard"))
                }
                (Subject::Scan, _, Some(age)) if self.is_scan_outdated() => (
                    "old",
                    format!("{what} is {age:.1} s old by its arrival or by the states' stamps, past `scan_timeout`"),
                ),
                _ => continue,
            };
            found.push((format!("{name} {what}"), format!("the robot stands still, since {cause}")));
        }
        let off_map = self.state_fault.as_ref().map(|fault| format!("the states cannot be put on the map: {fault}"));
        found.extend(off_map.map(|text| ("off map".into(), text)));
        let named = |trouble: Trouble| (format!("{:?}", std::mem::discriminant(&trouble)), trouble.to_string());
        found.extend(self.trouble().map(named));
        found
    }

    fn trouble(&self) -> Option<Trouble> {
        self.goal.and(self.guidance.trouble)
    }

    /// Whether a listener has nothing that stands.
    pub fn is_silent(&self, listener: usize, now: Instant) -> bool {
        match self.wiring.listeners[listener].subject {
            Subject::Map => self.map.is_none(),
            Subject::Scan => self.scan_age().is_none() || self.is_scan_outdated(),
            Subject::Wanted => self.wanted(now).is_none(),
            Subject::Goal => self.goal.is_none(),
            Subject::Transforms | Subject::StaticTransforms => false,
        }
    }

    pub fn report(&self, now: Instant) -> VehicleReport {
        let activity = match (self.pose, self.goal, self.wanted(now)) {
            (None, ..) => "waiting for its pose".into(),
            (Some(pose), Some(([x, y], _)), _) => {
                format!("its goal is ({x:.2}, {y:.2}), {:.2} m away", (x - pose.x).hypot(y - pose.y))
            }
            (_, _, Some([speed, turn])) => format!("wanted are {speed:.2} m/s and {turn:.2} rad/s"),
            _ if self.wiring.hears(Subject::Wanted) => "waiting for a wanted command".into(),
            _ => "waiting for a goal".into(),
        };
        VehicleReport {
            activity,
            frame: self.frame.clone(),
            pose: self.pose.map(|Pose { x, y, heading }| [x, y, heading]),
            goal: self.goal.map(|(goal, _)| goal),
            scan_age_ms: self.scan_age().map(|age| 1e3 * age),
            trouble: self.trouble().map(|trouble| trouble.to_string()),
        }
    }
}
