//! A convex polygon that holds the footprint during a piece of an arc.
//!
//! Each point of the footprint keeps near the straight line between its two ends, and its error grows no faster than
//! evenly. So it is enough to bound the two ends, in some directions.

use core::f64::consts::{PI, TAU};

use super::pose::{Estimate, Point, Pose, chord};
use crate::plant::{Command, MAX_CORNERS, Vehicle, wrapped};
use crate::prelude::*;

/// The angle between two directions. More would blunt the corners, and less would make their crossing inexact.
const WIDEST_GAP: f64 = PI / 6.0 + 1e-6;
const LEAST_GAP: f64 = 0.02;
const MAX_SIDES: usize = MAX_CORNERS + 12;

pub struct Sweep {
    footprint: Vec<Point>,
    reach: f64,
    /// Those of the footprint's sides and some between, counter-clockwise.
    normals: Vec<Point>,
    /// In the frame of the piece's chord: how far it reaches along each normal, and the farthest in any direction.
    offsets: [f64; MAX_SIDES],
    pub frame: Pose,
    pub radius: f64,
    corners: [Point; MAX_SIDES],
}

impl Sweep {
    pub fn new(vehicle: &Vehicle) -> Self {
        let own: Vec<f64> = vehicle.sides().map(|([x, y], _)| y.atan2(x)).collect();
        let mut angles = vec![own[0]];
        let later = own[1..].iter().map(|&angle| wrapped(angle, own[0]));
        for next in later.filter(|&angle| angle < own[0] + TAU - LEAST_GAP).chain([own[0] + TAU]) {
            let last = angles[angles.len() - 1];
            let parts = if next - last < LEAST_GAP { 0 } else { ((next - last) / WIDEST_GAP).ceil() as usize };
            angles.extend((1..=parts).map(|part| last + (next - last) * part as f64 / parts as f64));
        }
        // The last is the first again.
        angles.pop();
        Self {
            footprint: vehicle.footprint.clone(),
            reach: vehicle.reach(),
            normals: angles.iter().map(|angle| [angle.cos(), angle.sin()]).collect(),
            offsets: [0.0; MAX_SIDES],
            frame: Pose::default(),
            radius: 0.0,
            corners: [[0.0; 2]; MAX_SIDES],
        }
    }

    /// Makes it that of a command which takes a `time` from one estimate to another, with some room to `spare`.
    pub fn cover(&mut self, [from, to]: [Estimate; 2], [speed, turn]: Command, time: f64, spare: f64) {
        let (half_turn, advance) = (turn * time / 2.0, chord([speed, turn], time));
        // A path strays from its chord by an eighth of its acceleration times the time squared.
        let bulge = turn.abs() * (speed.abs() + turn.abs() * self.reach) * time * time / 8.0;
        let [early, late] = [from, to].map(|end| end.error_at(self.reach) + bulge + spare);
        let ends = [(-half_turn, 0.0, early), (half_turn, advance, late)];
        self.offsets.fill(f64::NEG_INFINITY);
        for (heading, x, error) in ends {
            let place = Pose { x, y: 0.0, heading }.outward();
            for corner in self.footprint.iter().map(|&corner| place(corner)) {
                for (offset, normal) in self.offsets.iter_mut().zip(&self.normals) {
                    *offset = offset.max(dot(*normal, corner) + error);
                }
            }
        }
        self.frame = Pose { heading: from.pose.heading + half_turn, ..from.pose };
        self.radius = self.reach + advance.abs() + late;
    }

    /// In the frame of the estimates.
    pub fn corners(&mut self) -> &[Point] {
        let (count, place) = (self.normals.len(), self.frame.outward());
        for side in 0..count {
            let next = (side + 1) % count;
            let ((a, along_a), (b, along_b)) =
                ((self.normals[side], self.offsets[side]), (self.normals[next], self.offsets[next]));
            let sine = a[0] * b[1] - a[1] * b[0];
            self.corners[side] =
                place([(along_a * b[1] - along_b * a[1]) / sine, (along_b * a[0] - along_a * b[0]) / sine]);
        }
        &self.corners[..count]
    }

    /// Whether a point, in its own frame, is surely further from it than a distance.
    pub fn is_beyond(&self, point: Point, distance: f64) -> bool {
        dot(point, point) > (self.radius + distance).powi(2)
            || self.normals.iter().zip(&self.offsets).any(|(normal, offset)| dot(*normal, point) > offset + distance)
    }
}

pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}
