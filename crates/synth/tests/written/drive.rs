//! A differential drive as the unicycle that it is.

use std::f64::consts::TAU;

use crate::plant::{Point, SUBSTEPS};

pub struct Drive {
    pub max_speed: f64,
    pub max_turn: f64,
    pub look_ahead: f64,
    pub radius: f64,
    pub heading_noise: f64,
    /// The indices of `x`, `y`, `vx` and `vy`.
    pub columns: [usize; 4],
}

impl Drive {
    /// Moves the position by `distance` along `heading`.
    pub fn displace(&self, point: &mut Point, distance: f64, heading: f64) {
        point[self.columns[0]] += distance * heading.cos();
        point[self.columns[1]] += distance * heading.sin();
    }

    /// The speed and turn rate that give the look-ahead point its velocity, at the measured heading.
    pub fn command(&self, point: &Point, heading: f64) -> [f64; 2] {
        let ([_, _, vx, vy], (sin, cos)) = (self.columns.map(|index| point[index]), heading.sin_cos());
        [cos * vx + sin * vy, (cos * vy - sin * vx) / self.look_ahead]
    }

    /// The path of the look-ahead point under a held command, and the heading at each of its points.
    pub fn arc(&self, from: &Point, heading: f64, [speed, turn]: [f64; 2], time_step: f64) -> (Vec<Point>, Vec<f64>) {
        let pose = |substep: usize| {
            let (mut point, time) = (from.clone(), time_step * substep as f64 / SUBSTEPS as f64);
            let half_turn = turn * time / 2.0;
            let chord = speed * time * if half_turn == 0.0 { 1.0 } else { half_turn.sin() / half_turn };
            self.displace(&mut point, -self.look_ahead, heading);
            self.displace(&mut point, chord, heading + half_turn);
            self.displace(&mut point, self.look_ahead, heading + 2.0 * half_turn);
            (point, heading + 2.0 * half_turn)
        };
        (0..=SUBSTEPS).map(pose).unzip()
    }

    /// Points around the body, none of which may be in an obstacle.
    pub fn outline(&self, point: &Point, heading: f64) -> [Point; 8] {
        std::array::from_fn(|eighth| {
            let mut rim = point.clone();
            self.displace(&mut rim, -self.look_ahead, heading);
            self.displace(&mut rim, self.radius, TAU * eighth as f64 / 8.0);
            rim
        })
    }
}
