//! The newest scan: when it was taken, and from where.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use surefoot_control::{Pose, Readings};
use surefoot_proof::free_space::{Grid, Scan, ScanAges};
use surefoot_proof::plant::Vehicle;

use super::trail::Trail;
use crate::daemon::config::Mount;
use crate::daemon::machine::{Reading, Sighting};
use crate::daemon::payload::{Beams, Defect, Rejection};

#[derive(Default)]
pub struct Lidar {
    /// With its arrival. The next state says where it was taken.
    pub unplaced: Option<(Beams, Instant)>,
    last_stamp_ns: Option<u64>,
    /// From its first beam to its last, on the trail's clock.
    times: Option<Range<f64>>,
    /// With its pose by the odometry, which does not jump.
    sighting: Option<Sighting>,
    prepared: Option<Prepared>,
}

/// What a scan was made of, and the scan.
type Seen = (Arc<Sighting>, Arc<Scan>);

/// For one correction of the odometry, and one map.
struct Prepared {
    correction: Pose,
    map: Option<Arc<Grid>>,
    sighting: Arc<Sighting>,
    scan: Arc<Scan>,
}

impl Lidar {
    /// A hung driver sends its last scan again, which is no newer for that.
    pub fn hear(&mut self, beams: Beams, arrival: Instant) {
        if beams.stamp_ns.is_none() || std::mem::replace(&mut self.last_stamp_ns, beams.stamp_ns) != beams.stamp_ns {
            self.unplaced = Some((beams, arrival));
        }
    }

    /// The `ages` count from the end of the `trail`.
    pub fn place(&mut self, beams: &Beams, mount: Mount, ages: ScanAges, trail: &Trail) {
        let (first, last) = (trail.now - ages.first, trail.now - ages.last);
        let sense = if mount.upside_down { -1.0 } else { 1.0 };
        let sighting = trail.during(first, last).map(|pose| {
            let rest = Readings {
                ranges: &[],
                angle_min: mount.yaw + sense * beams.angle_min,
                angle_increment: sense * beams.angle_increment,
                range_min: beams.range_min.into(),
                range_max: beams.range_max.into(),
                offset: [mount.x, mount.y],
                pose,
            };
            Sighting::new(beams.ranges.iter().map(|&range| range.into()).collect(), rest)
        });
        (self.times, self.sighting, self.prepared) = (Some(first..last), sighting, None);
    }

    /// At the end of the `trail`.
    pub fn ages(&self, trail: &Trail) -> Option<ScanAges> {
        self.times.as_ref().map(|times| ScanAges { first: trail.now - times.start, last: trail.now - times.end })
    }

    /// The scan in the map's frame. It moves with each jump of the `correction`, just as the state does.
    pub fn on_map(
        &mut self,
        correction: Pose,
        map: Option<&Arc<Grid>>,
        (vehicle, time_step): (&Vehicle, f64),
    ) -> Result<Option<Seen>, Rejection> {
        self.prepared
            .take_if(|old| old.correction != correction || old.map.as_ref().map(Arc::as_ptr) != map.map(Arc::as_ptr));
        if let Some(sighting) = self.sighting.as_ref().filter(|_| self.prepared.is_none()) {
            let sighting = sighting.placed_at(correction);
            let scan = Scan::new(&sighting.readings(), vehicle, time_step, map.map(Arc::as_ref));
            let scan = scan.map_err(|cause| Defect::Malformed.because(cause))?.into();
            self.prepared = Some(Prepared { correction, map: map.cloned(), sighting: sighting.into(), scan });
        }
        Ok(self.prepared.as_ref().map(|prepared| (prepared.sighting.clone(), prepared.scan.clone())))
    }
}

/// How old a scan is at the arrival of the next state.
///
/// Drivers stamp wrongly, so a stamp can make a scan older, but never newer than its arrival allows.
pub fn ages_at(state: &Reading, is_simulated: bool, beams: &Beams, arrival: Instant) -> ScanAges {
    let (waited, lateness) = match is_simulated {
        true => (0.0, 0.0),
        false => (state.arrival.saturating_duration_since(arrival).as_secs_f64(), state.lateness.time.as_secs_f64()),
    };
    let since = |(state, scan): (u64, u64)| (i128::from(state) - i128::from(scan)) as f64 / 1e9 + lateness;
    let by_stamps = state.stamp_ns.zip(beams.stamp_ns).map_or(0.0, since);
    ScanAges { first: by_stamps.max(waited + beams.duration), last: waited.max(by_stamps - beams.duration) }
}
