//! ROS 2's tree of frames, with the newest transform of each.
//!
//! Nothing is looked up by its stamp: AMCL dates its correction a second ahead, and the newest is its best.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use nalgebra::{Isometry3, Vector3};
use surefoot_control::Pose;

use crate::daemon::config::Mount;
use crate::daemon::payload::{Defect, Rejection, Transform};

const MAX_FRAMES: usize = 4096;
/// A longer chain is taken for a loop.
const MAX_DEPTH: usize = 64;
/// In radians: 2°. At that, a beam from 0.2 m up meets the floor within 6 m.
const MAX_TILT: f64 = 0.035;

pub struct Frames {
    /// By child.
    links: HashMap<String, Link>,
    timeout: Duration,
}

struct Link {
    parent: String,
    placement: Isometry3<f64>,
    stamp_ns: Option<u64>,
    /// `None` if it is static.
    expiry: Option<Instant>,
}

impl Link {
    fn lasts(&self, now: Instant) -> bool {
        self.expiry.is_none_or(|expiry| now < expiry)
    }
}

impl Frames {
    pub fn new(timeout: Duration) -> Self {
        Self { links: HashMap::new(), timeout }
    }

    pub fn take(&mut self, transform: Transform, is_static: bool, now: Instant) -> Result<(), Rejection> {
        let Transform { stamp_ns, parent, child, placement } = transform;
        let placement = placement.map_err(|Rejection { defect, cause }| {
            self.links.remove(&child);
            defect.because(format!("the transform of `{child}`: {cause}"))
        })?;
        // A clock that was set back is followed once the later transform has expired.
        let is_later = |known: &Link| known.expiry.is_some() && known.lasts(now) && known.stamp_ns > stamp_ns;
        if !is_static && self.links.get(&child).is_some_and(is_later) {
            return Ok(());
        }
        if self.links.len() >= MAX_FRAMES && !self.links.contains_key(&child) {
            self.links.retain(|_, link| link.lasts(now));
            if self.links.len() >= MAX_FRAMES {
                return Err(Defect::Oversize.because(format!("there are over {MAX_FRAMES} frames")));
            }
        }
        // A repeat is no sign of life.
        let repeated = self.links.get(&child).filter(|known| stamp_ns.is_some() && known.stamp_ns == stamp_ns);
        let expiry = (!is_static).then(|| repeated.and_then(|known| known.expiry).unwrap_or(now + self.timeout));
        self.links.insert(child, Link { parent, placement, stamp_ns, expiry });
        Ok(())
    }

    /// Where a level frame lies in another. An empty name is that of whichever it is asked about.
    pub fn pose_of(&self, frame: &str, within: &str, now: Instant) -> Result<Pose, Rejection> {
        match self.mount_of(frame, within, now)? {
            Mount { upside_down: true, .. } => {
                Err(Defect::WrongFrame.because(format!("`{frame}` is upside down in `{within}`")))
            }
            Mount { x, y, yaw, .. } => Ok(Pose { x, y, heading: yaw }),
        }
    }

    /// The same for one that may be upside down.
    pub fn mount_of(&self, frame: &str, within: &str, now: Instant) -> Result<Mount, Rejection> {
        if frame == within || frame.is_empty() || within.is_empty() {
            return Ok(Mount::default());
        }
        let placement = self.placement(frame, within, now).map_err(|cause| Defect::WrongFrame.because(cause))?;
        let (ahead, up) = (placement.rotation * Vector3::x(), placement.rotation * Vector3::z());
        let tilt = up.z.abs().min(1.0).acos();
        if tilt > MAX_TILT {
            let [tilt, limit] = [tilt, MAX_TILT].map(f64::to_degrees);
            let cause = format!("`{frame}` is tilted by {tilt:.1}° in `{within}`, and the limit is {limit:.0}°");
            return Err(Defect::WrongFrame.because(cause));
        }
        let (x, y) = (placement.translation.x, placement.translation.y);
        Ok(Mount { x, y, yaw: ahead.y.atan2(ahead.x), upside_down: up.z < 0.0 })
    }

    fn placement(&self, frame: &str, within: &str, now: Instant) -> Result<Isometry3<f64>, String> {
        let [own, other] = [frame, within].map(|start| self.ancestors(start, now));
        let meets = |(name, own): &(&str, Isometry3<f64>)| {
            other.iter().find(|(other, _)| other == name).map(|(_, other)| other.inverse() * own)
        };
        own.iter().find_map(meets).ok_or_else(|| {
            let expired = [&own, &other].into_iter().filter_map(|chain| self.links.get_key_value(chain.last()?.0));
            match expired.into_iter().find(|(_, link)| !link.lasts(now)) {
                Some((child, Link { parent, .. })) => {
                    format!("the transform from `{parent}` to `{child}` is older than [tf] `timeout_ms`")
                }
                None => format!("[tf] has no transform from `{within}` to `{frame}`"),
            }
        })
    }

    /// A frame and those above it, each with where the first lies in it.
    fn ancestors<'a>(&'a self, frame: &'a str, now: Instant) -> Vec<(&'a str, Isometry3<f64>)> {
        let up = |&(name, placement): &(&'a str, Isometry3<f64>)| {
            let link = self.links.get(name).filter(|link| link.lasts(now))?;
            Some((link.parent.as_str(), link.placement * placement))
        };
        std::iter::successors(Some((frame, Isometry3::identity())), up).take(MAX_DEPTH).collect()
    }
}
