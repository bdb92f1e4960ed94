//! How far a vehicle's timing is from the model's, in which a pose is measured and its command in force at one instant.
//!
//! ```text
//!   measured        step begins     in force          next step begins
//!      |--- pose ------|--- command ---|               |-- step --|-- step --|
//!                      |---------------- time_step ---------------|
//! ```

use super::pose::Estimate;
use crate::plant::{Command, Vehicle};

/// With a longer delay, no way has room.
const LONGEST: f64 = 10.0;

/// In seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delays {
    /// The age of the pose at the start of the step.
    pub pose: f64,
    /// The most from the start of a step until its command is in force.
    pub command: f64,
    /// The most by which a step is longer or shorter than the model's.
    pub step: f64,
}

impl Delays {
    pub(super) fn are_valid(self) -> bool {
        [self.pose, self.command, self.step].iter().all(|delay| (0.0..=LONGEST).contains(delay))
    }

    /// An estimate at the start of a step, with all the errors that the timing of that step's `command` will add.
    /// If the one `before` it is not known, it is as far off as the limits allow.
    pub(super) fn at_change(
        self,
        estimate: Estimate,
        before: Option<Command>,
        command: Command,
        vehicle: &Vehicle,
    ) -> Estimate {
        let change = before.map_or(vehicle.changes, |before| [command[0] - before[0], command[1] - before[1]]);
        estimate.blurred(change, self.command, vehicle).blurred(command, self.step, vehicle)
    }
}
