//! What a vehicle's step goes by, beside the state. It comes with the state, so the two are always in one frame.

use std::sync::Arc;

use surefoot_control::{Briefing, Commander, Pose, Readings};
use surefoot_proof::free_space::{Delays, Point, ScanAges};

/// Cloning it does not allocate.
#[derive(Clone, Default)]
pub struct Outlook {
    pub briefing: Briefing,
    /// What the briefing's scan was made of.
    pub sighting: Option<Arc<Sighting>>,
    /// At the state's arrival.
    pub scan_ages: ScanAges,
    pub goal: Option<Point>,
    /// Where the odometry's frame lies on the map.
    pub correction: Pose,
    /// The machine fills these in: the seconds from that arrival to the step, its timing, and whether the run broke off before it.
    pub waited: f64,
    pub delays: Delays,
    pub is_interrupted: bool,
}

/// [`Readings`] that own their ranges.
pub struct Sighting {
    ranges: Vec<f64>,
    rest: Readings<'static>,
}

impl Sighting {
    /// The `ranges` take the place of those of the `rest`.
    pub fn new(ranges: Vec<f64>, rest: Readings<'static>) -> Self {
        Self { ranges, rest }
    }

    pub fn readings(&self) -> Readings<'_> {
        Readings { ranges: &self.ranges, ..self.rest }
    }

    /// See [`Pose::placed_at`].
    pub fn placed_at(&self, frame: Pose) -> Self {
        Self::new(self.ranges.clone(), Readings { pose: self.rest.pose.placed_at(frame), ..self.rest })
    }
}

impl Outlook {
    /// At the step.
    pub fn present_scan_ages(&self) -> ScanAges {
        self.scan_ages.after(self.waited)
    }

    /// Gives a commander the briefing until [`Self::take_back`]. So it frees nothing, and a reloaded one sees the same.
    pub fn lend(&mut self, commander: &mut Commander) {
        commander.runtime().brief(&mut self.briefing);
        if let Some((lookout, _)) = commander.runtime().vehicle() {
            lookout.state_scan_ages(self.present_scan_ages());
            lookout.state_delays(self.delays);
        }
    }

    pub fn take_back(&mut self, commander: &mut Commander) {
        commander.runtime().brief(&mut self.briefing);
    }
}
