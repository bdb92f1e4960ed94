//! A differential drive with its true footprint. Units are metres, seconds and radians.

use core::f64::consts::TAU;

use crate::prelude::*;

pub const MAX_CORNERS: usize = 32;
/// The most steps that braking may take, and for which a scan may count.
pub const MAX_STOP_STEPS: usize = 64;
/// The largest size of any kind. Within it, rounding errors are far under the allowance for them.
const LARGEST: f64 = 100.0;

/// A speed and a turn rate.
pub type Command = [f64; 2];

#[derive(Clone, Debug, PartialEq)]
pub struct Vehicle {
    /// Convex and counter-clockwise, about the middle of the axle.
    pub footprint: Vec<[f64; 2]>,
    pub least: Command,
    pub most: Command,
    /// The most that a command may differ from the last.
    pub changes: Command,
    /// On each axis.
    pub position_noise: f64,
    pub heading_noise: f64,
    pub range_noise: f64,
    /// The true speed and turn rate are within this share of the command.
    pub slip: f64,
    /// It also turns unbidden, by up to this much for each metre.
    pub veer: f64,
    pub intruder_speed: Option<f64>,
    /// This near to the footprint, what a scan cannot see is taken to be free.
    pub blind_room: f64,
    /// An older scan shows nothing.
    pub scan_timeout: f64,
    /// Whether the plant's stage cost is the user's, which the planner adds to its own.
    pub has_own_cost: bool,
}

impl Vehicle {
    /// What the robot sends, in order.
    pub const STATE: [&str; 7] = ["x", "y", "heading", "goal_x", "goal_y", "speed_previous", "turn_previous"];
    pub const REST: Command = [0.0; 2];

    /// How far the footprint reaches from the axle's middle.
    pub fn reach(&self) -> f64 {
        self.footprint.iter().map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max)
    }

    /// The next command on the way to stop. Both parts shrink alike, so the robot stays on its curve.
    pub fn braked(&self, command: Command) -> Command {
        let steps = self.steps_to_stop(command);
        if steps <= 1.0 + 1e-10 { Self::REST } else { command.map(|part| part * (1.0 - 1.0 / steps)) }
    }

    /// The `first` command and the braking after it, one for each step. It stays at rest without end.
    pub fn braking_from(&self, first: Command) -> impl Iterator<Item = Command> {
        core::iter::successors(Some(first), move |&command| Some(self.braked(command)))
    }

    pub fn steps_to_stop(&self, [speed, turn]: Command) -> f64 {
        (speed.abs() / self.changes[0]).max(turn.abs() / self.changes[1])
    }

    /// The largest size of each part of a command.
    pub fn fastest(&self) -> Command {
        [0, 1].map(|part| self.most[part].max(-self.least[part]))
    }

    /// For each side of the footprint, its outward normal and how far it is along that from the axle's middle.
    pub fn sides(&self) -> impl Iterator<Item = ([f64; 2], f64)> {
        self.footprint.iter().zip(self.footprint.iter().cycle().skip(1)).map(|(from, to)| {
            let length = (to[0] - from[0]).hypot(to[1] - from[1]);
            let normal = [(to[1] - from[1]) / length, (from[0] - to[0]) / length];
            (normal, normal[0] * from[0] + normal[1] * from[1])
        })
    }

    /// Whether a point lies within the footprint.
    pub fn contains(&self, [x, y]: [f64; 2]) -> bool {
        self.sides().all(|(normal, offset)| normal[0] * x + normal[1] * y <= offset)
    }

    /// Whether a scan still shows anything so long after its first beam.
    pub fn trusts_scan(&self, age: f64) -> bool {
        age <= self.scan_timeout * (1.0 + 1e-9)
    }

    /// Returns the first defect, in words that follow "the vehicle".
    pub fn validate(&self, time_step: f64) -> Result<(), String> {
        let errors = [self.position_noise, self.heading_noise, self.range_noise, self.slip, self.veer];
        let others = [self.blind_room, self.scan_timeout, self.intruder_speed.unwrap_or(0.0), time_step];
        let limits = [self.most, self.least.map(|least| -least)].concat();
        let corners = self.footprint.iter().flatten().map(|coordinate| coordinate.abs());
        if !errors.into_iter().chain(others).chain(limits).chain(corners).all(|size| (0.0..=LARGEST).contains(&size)) {
            return Err(format!("has a size that is negative or over {LARGEST}, or cannot stand still"));
        }
        if !(3..=MAX_CORNERS).contains(&self.footprint.len()) || !self.is_convex() {
            return Err(format!("needs a convex footprint of 3 to {MAX_CORNERS} corners"));
        }
        let is_quick = self.changes.iter().all(|change| *change > 0.0 && change.is_finite())
            && self.steps_to_stop(self.fastest()) <= MAX_STOP_STEPS as f64;
        if !is_quick || self.scan_timeout > MAX_STOP_STEPS as f64 * time_step {
            return Err(format!("must brake to rest, and drop a scan, within {MAX_STOP_STEPS} steps"));
        }
        if self.fastest()[1] * time_step > TAU / 4.0 {
            return Err("may turn by over a quarter in one step".into());
        }
        Ok(())
    }

    /// With every other corner strictly inside each side.
    fn is_convex(&self) -> bool {
        self.sides().all(|(normal, offset)| {
            let inside = self.footprint.iter().filter(|[x, y]| normal[0] * x + normal[1] * y < offset - 1e-9);
            inside.count() == self.footprint.len() - 2
        })
    }
}
