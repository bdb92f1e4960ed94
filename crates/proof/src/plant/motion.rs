//! How the plant moves within a step, and which of its states only remember commands.

use core::f64::consts::TAU;

use crate::prelude::*;
use crate::problem::Polynomial;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Motion {
    /// For each regime and state, its rate of change if its equation is continuous. Empty if none is known.
    pub derivatives: Vec<Vec<Option<Polynomial>>>,
    /// So many of the last states are earlier values of inputs, which the compiler has added.
    pub histories: usize,
    pub drive: Option<Drive>,
}

/// A differential drive, which is planned for as a point ahead of its axle that can move in any direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Drive {
    /// The states that are the point's coordinates.
    pub position: (usize, usize),
    /// The inputs that are its velocity.
    pub velocity: (usize, usize),
    pub look_ahead: f64,
    /// The bound on the error of the measured heading. The plant's noise includes its effect.
    pub heading_noise: f64,
    /// The most that the point strays in a step of one command. The plant's disturbance includes it.
    pub hold_error: f64,
}

impl Drive {
    /// From the middle of the axle to the point.
    pub fn arm(&self, heading: f64) -> [f64; 2] {
        [self.look_ahead * heading.cos(), self.look_ahead * heading.sin()]
    }

    /// The speed and the turn rate that give the point a `velocity`.
    pub fn command(&self, velocity: [f64; 2], heading: f64) -> [f64; 2] {
        let [ahead, left] = turned(velocity, -heading);
        [ahead, left / self.look_ahead]
    }

    /// How far the point moves while a command is held. It goes along an arc.
    pub fn travel(&self, [speed, turn]: [f64; 2], heading: f64, time: f64) -> [f64; 2] {
        let half = turn * time / 2.0;
        let chord = if half == 0.0 { time } else { time * half.sin() / half };
        turned([chord * speed, chord * turn * self.look_ahead], heading + half)
    }
}

/// The same angle within the turn that begins at `low`.
pub fn wrapped(angle: f64, low: f64) -> f64 {
    angle - TAU * ((angle - low) / TAU).floor()
}

/// Counter-clockwise.
pub fn turned([x, y]: [f64; 2], angle: f64) -> [f64; 2] {
    let (sin, cos) = angle.sin_cos();
    [cos * x - sin * y, sin * x + cos * y]
}
