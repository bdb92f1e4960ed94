//! The true motion and what a lidar sees, with nothing of the check's own geometry.

use core::f64::consts::TAU;

use rand::Rng;

use super::STEP;
use crate::plant::{Command, Vehicle};
use crate::prelude::*;

pub type Point = [f64; 2];
/// An x, a y and a heading.
pub type Place = [f64; 3];

pub fn toward(from: Point, angle: f64, distance: f64) -> Point {
    [from[0] + distance * angle.cos(), from[1] + distance * angle.sin()]
}

pub fn carried([x, y, heading]: Place, point: Point) -> Point {
    toward([x, y], heading + point[1].atan2(point[0]), point[0].hypot(point[1]))
}

pub fn sign(random: &mut impl Rng) -> f64 {
    if random.random() { 1.0 } else { -1.0 }
}

/// The `signs` are those of the slip of each part, and of the veer.
pub fn driven(mut place: Place, command: Command, time: f64, vehicle: &Vehicle, signs: [f64; 3]) -> Place {
    let speed = command[0] * (1.0 + signs[0] * vehicle.slip);
    let turn = command[1] * (1.0 + signs[1] * vehicle.slip) + signs[2] * vehicle.veer * speed.abs();
    let tick = time / 200.0;
    for _ in 0..200 {
        let [x, y] = toward([place[0], place[1]], place[2] + turn * tick / 2.0, speed * tick);
        place = [x, y, place[2] + turn * tick];
    }
    place
}

/// A time of the way to stop, most often its end, and where the vehicle then is.
pub fn on_the_way(
    random: &mut impl Rng,
    mut place: Place,
    command: Command,
    vehicle: &Vehicle,
    signs: [f64; 3],
) -> (f64, Place) {
    let steps = (command[0].abs() / vehicle.changes[0]).max(command[1].abs() / vehicle.changes[1]);
    let until = steps.ceil() * random.random_range(0.0..2.0f64).min(1.0);
    for step in (0..until.ceil() as u32).map(f64::from) {
        let braked = command.map(|part| part * (steps - step) / steps);
        place = driven(place, braked, STEP * (until - step).min(1.0), vehicle, signs);
    }
    (until * STEP, place)
}

pub enum Shape {
    Disc(Point, f64),
    /// Convex and counter-clockwise.
    Polygon(Vec<Point>),
}

fn cross(a: Point, b: Point) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

fn less(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

fn edges(corners: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    (0..corners.len()).map(|at| (corners[at], less(corners[(at + 1) % corners.len()], corners[at])))
}

impl Shape {
    /// With equal sides, and its tip at a point.
    pub fn wedge(tip: Point, angle: f64, side: f64) -> Self {
        Self::Polygon(vec![tip, toward(tip, angle - TAU / 12.0, side), toward(tip, angle + TAU / 12.0, side)])
    }

    pub fn square([x, y]: Point, side: f64) -> Self {
        Self::Polygon(vec![[x, y], [x + side, y], [x + side, y + side], [x, y + side]])
    }

    /// Zero or less inside.
    pub fn distance(&self, point: Point) -> f64 {
        let to_edge = |(from, along): (Point, Point)| {
            let [x, y] = less(point, from);
            let share = ((x * along[0] + y * along[1]) / (along[0].powi(2) + along[1].powi(2))).clamp(0.0, 1.0);
            (x - share * along[0]).hypot(y - share * along[1])
        };
        match self {
            Self::Disc(middle, radius) => (point[0] - middle[0]).hypot(point[1] - middle[1]) - radius,
            Self::Polygon(corners) if edges(corners).all(|(from, along)| cross(along, less(point, from)) >= 0.0) => 0.0,
            Self::Polygon(corners) => edges(corners).map(to_edge).fold(f64::INFINITY, f64::min),
        }
    }

    /// Of two polygons: the widest gap along the normal of any side. It is negative if they overlap.
    pub fn gap_to(&self, other: &Self) -> f64 {
        let (Self::Polygon(own), Self::Polygon(theirs)) = (self, other) else { panic!("a disc has no sides") };
        let beyond = |sides: &[Point], corners: &[Point]| {
            let gap = |(from, along): (Point, Point)| {
                let outside = corners.iter().map(|&corner| cross(less(corner, from), along) / along[0].hypot(along[1]));
                outside.fold(f64::INFINITY, f64::min)
            };
            edges(sides).map(gap).fold(f64::NEG_INFINITY, f64::max)
        };
        beyond(own, theirs).max(beyond(theirs, own))
    }

    /// From a point outside.
    pub fn range(&self, eye: Point, angle: f64) -> f64 {
        let ray = [angle.cos(), angle.sin()];
        let to_edge = |(from, along): (Point, Point)| {
            let [range, share] = [along, ray].map(|other| cross(less(from, eye), other) / cross(ray, along));
            (range > 0.0 && (0.0..=1.0).contains(&share)).then_some(range)
        };
        let range = match self {
            Self::Disc(middle, radius) => {
                let to = less(*middle, eye);
                Some(to[0] * ray[0] + to[1] * ray[1] - (radius.powi(2) - cross(ray, to).powi(2)).sqrt())
            }
            Self::Polygon(corners) => edges(corners).filter_map(to_edge).reduce(f64::min),
        };
        range.filter(|range| *range > 0.0).unwrap_or(f64::INFINITY)
    }
}
