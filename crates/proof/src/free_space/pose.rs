//! Where a vehicle is, and how far it may be from there.

use core::f64::consts::{PI, SQRT_2};

use crate::plant::{Command, Vehicle, turned, wrapped};
#[cfg(not(feature = "std"))]
use crate::prelude::*;

/// The largest coordinate. Up to there, rounding errors add up to far less than the allowance for them.
pub const FARTHEST: f64 = 1e4;
pub const ROUNDING: f64 = 1e-9;

pub type Point = [f64; 2];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pose {
    pub x: f64,
    pub y: f64,
    pub heading: f64,
}

impl Pose {
    pub fn is_valid(self) -> bool {
        self.x.abs() <= FARTHEST && self.y.abs() <= FARTHEST && self.heading.abs() <= 1e6
    }

    /// Along the arc of a command that is held for a time.
    pub fn after(self, [speed, turn]: Command, time: f64) -> Self {
        let [x, y] = turned([chord([speed, turn], time), 0.0], self.heading + turn * time / 2.0);
        Self { x: self.x + x, y: self.y + y, heading: self.heading + turn * time }
    }

    /// What takes a point of its own frame to the frame that it is given in.
    pub fn outward(self) -> impl Fn(Point) -> Point + Copy {
        let (sin, cos) = self.heading.sin_cos();
        move |[x, y]| [self.x + cos * x - sin * y, self.y + sin * x + cos * y]
    }

    /// The other way.
    pub fn inward(self) -> impl Fn(Point) -> Point + Copy {
        let (sin, cos) = self.heading.sin_cos();
        move |[x, y]| [cos * (x - self.x) + sin * (y - self.y), cos * (y - self.y) - sin * (x - self.x)]
    }

    /// In the frame of another pose.
    pub fn seen_from(self, other: Self) -> Self {
        let [x, y] = other.inward()([self.x, self.y]);
        Self { x, y, heading: wrapped(self.heading - other.heading, -PI) }
    }

    /// From the frame of another pose, to the frame that this is given in.
    pub fn placed_at(self, other: Self) -> Self {
        let [x, y] = other.outward()([self.x, self.y]);
        Self { x, y, heading: self.heading + other.heading }
    }
}

/// The signed distance between the ends of an arc.
pub fn chord([speed, turn]: Command, time: f64) -> f64 {
    let half = turn * time / 2.0;
    speed * time * if half.abs() < 1e-9 { 1.0 } else { half.sin() / half }
}

/// The true pose is within a distance and an angle of this one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    pub pose: Pose,
    pub distance: f64,
    pub angle: f64,
}

impl Estimate {
    pub fn measured(pose: Pose, vehicle: &Vehicle) -> Self {
        Self { pose, distance: SQRT_2 * vehicle.position_noise, angle: vehicle.heading_noise }
    }

    /// The true velocity differs from the command's by the slip, and by the speed times the error of the heading.
    pub fn after(self, [speed, turn]: Command, time: f64, Vehicle { slip, veer, .. }: &Vehicle) -> Self {
        let travel = speed.abs() * time;
        let angle = self.angle + slip * turn.abs() * time + veer * (1.0 + slip) * travel;
        let distance = self.distance + travel * (slip + (self.angle + angle) / 2.0);
        Self { pose: self.pose.after([speed, turn], time), distance, angle }
    }

    /// With the errors of going at up to these rates for a time, in a way that is not known.
    pub fn blurred(self, rates: Command, time: f64, Vehicle { slip, veer, .. }: &Vehicle) -> Self {
        let [travel, turned] = rates.map(|rate| rate.abs() * (1.0 + slip) * time);
        Self { pose: self.pose, distance: self.distance + travel, angle: self.angle + turned + veer * travel }
    }

    /// The most that a point this far from the axle's middle is misplaced.
    pub fn error_at(self, reach: f64) -> f64 {
        self.distance + reach * self.angle
    }

    /// Whether both may be true.
    pub fn agrees_with(self, other: Self) -> bool {
        let Pose { x, y, heading } = self.pose.seen_from(other.pose);
        x.hypot(y) <= self.distance + other.distance + ROUNDING && heading.abs() <= self.angle + other.angle + ROUNDING
    }
}
