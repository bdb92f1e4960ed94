//! What one scan of a lidar shows to be free, in the frame that the vehicle then had.
//!
//! Between two beams, space is free up to the nearer return, less the gap between them there. That covers any obstacle
//! that is as wide as that gap, and has no corner sharper than 60°. The free space has no holes as seen from the lidar, so a
//! polygon lies in it if its sides do.

use core::f64::consts::{PI, TAU};

use super::grid::Grid;
use super::pose::{Estimate, Point, Pose, ROUNDING};
use super::sweep::{Sweep, dot};
use crate::plant::{Vehicle, wrapped};
use crate::prelude::*;

pub const MAX_BEAMS: usize = 16_384;
const WIDEST_INCREMENT: f64 = 0.1;
/// The last beam and the first are neighbours if they are at most so many increments apart.
const WIDEST_SEAM: f64 = 1.5;
const LONGEST_RANGE: f64 = 1000.0;
const SECTORS: usize = 1024;
const SECTOR: f64 = TAU / SECTORS as f64;
/// A side is halved until it passes, or is shorter than this.
const SHORTEST_SIDE: f64 = 0.002;
/// With a map, an intruder is taken to be this wide at least, so that it cannot hide between a return and its wall.
pub const INTRUDER_WIDTH: f64 = 0.25;
/// Each point of the frontier is within this of one that is listed, and only so many of the nearest are.
const SPACING: f64 = 0.02;
const MAX_FRONTIER: usize = 1200;

/// A scan as the lidar gives it.
#[derive(Clone, Copy, Debug)]
pub struct Readings<'a> {
    /// Infinite for no return, minus that for one too near to measure, and NaN for no information.
    pub ranges: &'a [f64],
    /// Counter-clockwise from straight ahead of the vehicle.
    pub angle_min: f64,
    pub angle_increment: f64,
    /// A finite range outside these is no information.
    pub range_min: f64,
    pub range_max: f64,
    /// Where the lidar is on the vehicle.
    pub offset: Point,
    /// As it was measured when the scan was taken.
    pub pose: Pose,
}

/// The seconds since a scan's first beam was taken, and since its last.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScanAges {
    pub first: f64,
    pub last: f64,
}

impl ScanAges {
    pub fn after(self, time: f64) -> Self {
        Self { first: self.first + time, last: self.last + time }
    }
}

#[derive(Debug)]
pub struct Scan {
    pub pose: Pose,
    pub offset: Point,
    /// Where the beams have hit something.
    pub returns: Vec<Point>,
    /// For each sector about the lidar, how far it is free, and how near something that was hit may be.
    free: Vec<f64>,
    unhit: Vec<f64>,
    least_free: f64,
    /// The sides of the footprint, moved out by the room that is taken to be free.
    body: Vec<(Point, f64)>,
    /// Where an intruder may come out of what is not seen, each with its range, the nearest first. It is whole up to `whole_to`.
    frontier: Vec<(f64, Point)>,
    whole_to: f64,
}

impl Readings<'_> {
    pub fn direction(&self, beam: usize) -> Point {
        let (sin, cos) = (self.angle_min + beam as f64 * self.angle_increment).sin_cos();
        [cos, sin]
    }

    /// How far a beam has gone, and whether it has hit something there. `None` if it says nothing.
    pub fn beam(&self, beam: usize) -> Option<(f64, bool)> {
        match self.ranges[beam] {
            f64::INFINITY => Some((self.range_max, false)),
            f64::NEG_INFINITY => Some((0.0, true)),
            // Drivers that have no infinity write zero for a beam that has failed.
            range if range > 0.0 && (self.range_min..=self.range_max).contains(&range) => Some((range, true)),
            _ => None,
        }
    }

    fn validate(&self, vehicle: &Vehicle) -> Result<(), String> {
        let (count, increment) = (self.ranges.len(), self.angle_increment.abs());
        let checks = [
            (count <= MAX_BEAMS, format!("it has {count} beams, and the limit is {MAX_BEAMS}")),
            (self.angle_min.abs() <= 2.0 * TAU, "`angle_min` must be an angle in radians".into()),
            (
                increment > 0.0 && increment <= WIDEST_INCREMENT,
                format!("`angle_increment` must be in radians, not zero, and at most {WIDEST_INCREMENT} in size"),
            ),
            (count as f64 * increment <= 1.1 * TAU, "its beams go round more than once".into()),
            (
                0.0 <= self.range_min && self.range_min < self.range_max && self.range_max <= LONGEST_RANGE,
                format!("`range_max` must be above `range_min`, and both from 0 to {LONGEST_RANGE}"),
            ),
            (self.pose.is_valid(), "its pose is not finite, or too far from zero".into()),
            (vehicle.contains(self.offset), "the lidar must lie within the footprint".into()),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, cause)| Err(cause))
    }
}

impl Scan {
    /// The `map` only says where no intruder can be.
    pub fn new(readings: &Readings, vehicle: &Vehicle, time_step: f64, map: Option<&Grid>) -> Result<Self, String> {
        readings.validate(vehicle)?;
        let hit = |beam: usize| {
            let (range, _) = readings.beam(beam).filter(|(_, is_hit)| *is_hit)?;
            Some([0, 1].map(|axis| readings.offset[axis] + range * readings.direction(beam)[axis]))
        };
        let [free, unhit] = sectors(readings, vehicle.range_noise);
        let mut scan = Self {
            pose: readings.pose,
            offset: readings.offset,
            returns: (0..readings.ranges.len()).filter_map(hit).collect(),
            least_free: free.iter().copied().fold(f64::INFINITY, f64::min),
            free,
            unhit,
            body: vehicle.sides().map(|(normal, offset)| (normal, offset + vehicle.blind_room + 1e-12)).collect(),
            frontier: Vec::new(),
            whole_to: 0.0,
        };
        if let Some(speed) = vehicle.intruder_speed {
            let time = vehicle.scan_timeout + time_step * (1.0 + vehicle.steps_to_stop(vehicle.fastest()));
            scan.find_frontier(2.5 * vehicle.reach() + (speed + vehicle.fastest()[0]) * time, vehicle, map);
        }
        Ok(scan)
    }

    /// Walks round the edge of the free space, up to a range.
    fn find_frontier(&mut self, mut farthest: f64, vehicle: &Vehicle, map: Option<&Grid>) {
        let (estimate, on_map) = (Estimate::measured(self.pose, vehicle), self.pose.outward());
        let is_at_wall = |point: Point| {
            let error = estimate.error_at(dot(point, point).sqrt());
            map.is_some_and(|map| map.has_wall_within(on_map(point), INTRUDER_WIDTH / 2.0 - error - SPACING))
        };
        let mut last: Option<Point> = None;
        for sector in 0..SECTORS {
            let [before, own] = [sector + SECTORS - 1, sector].map(|sector| self.free[sector % SECTORS].min(farthest));
            let begin = sector as f64 * SECTOR - PI;
            let outward = steps_between(before, own, SPACING / 2.0).map(|range| (range, begin));
            let along = steps_between(begin, begin + SECTOR, SPACING / 2.0 / own).map(|angle| (own, angle));
            for (range, angle) in outward.chain(along).filter(|(range, _)| *range < farthest) {
                let point = [self.offset[0] + range * angle.cos(), self.offset[1] + range * angle.sin()];
                if last.is_none_or(|last| (point[0] - last[0]).hypot(point[1] - last[1]) > SPACING / 2.0) {
                    last = Some(point);
                    self.frontier.extend((!is_at_wall(point)).then_some((range, point)));
                }
            }
            // A ragged scan would otherwise fill the memory.
            if self.frontier.len() > 8 * MAX_FRONTIER {
                farthest = self.keep_nearest_frontier(farthest);
            }
        }
        self.whole_to = self.keep_nearest_frontier(farthest);
    }

    /// Returns the range up to which it is still whole, if it was so up to `farthest`.
    fn keep_nearest_frontier(&mut self, farthest: f64) -> f64 {
        self.frontier.sort_by(|a, b| a.0.total_cmp(&b.0));
        let whole_to = self.frontier.get(MAX_FRONTIER).map_or(farthest, |(range, _)| farthest.min(*range));
        self.frontier.truncate(MAX_FRONTIER);
        whole_to
    }

    /// Whether a polygon lies in the free space. Each halving of a side takes from the `work` that is left.
    pub(super) fn holds(&self, corners: &[Point], work: &mut usize) -> bool {
        let mut sides = corners.iter().zip(corners.iter().cycle().skip(1));
        let is_near = |&corner: &Point| self.range_of(corner) <= self.least_free;
        corners.iter().all(is_near)
            || sides.all(|(&from, &to)| self.holds_side([from, to].map(|end| self.sight(end)), work))
    }

    fn holds_side(&self, [from, to]: [Sight; 2], work: &mut usize) -> bool {
        let range = from.range.max(to.range);
        let is_clear = |limits: &[f64]| between(limits, from.angle, to.angle).all(|&limit| range <= limit);
        let is_in_body = |end: Sight| self.body.iter().all(|&(normal, offset)| dot(normal, end.point) <= offset);
        if is_clear(&self.free) || is_in_body(from) && is_in_body(to) && is_clear(&self.unhit) {
            return true;
        }
        let step = [0, 1].map(|axis| (to.point[axis] - from.point[axis]) / 2.0);
        if *work == 0 || 4.0 * dot(step, step) < SHORTEST_SIDE * SHORTEST_SIDE {
            return false;
        }
        *work -= 1;
        let middle = self.sight([from.point[0] + step[0], from.point[1] + step[1]]);
        self.holds_side([from, middle], work) && self.holds_side([middle, to], work)
    }

    /// Whether nothing that goes this `distance` from out of sight can touch a sweep, which lies in the free space.
    pub(super) fn is_out_of_reach(&self, sweep: &Sweep, distance: f64) -> bool {
        let (distance, to_sweep) = (distance + SPACING, sweep.frame.inward());
        let farthest = self.range_of([sweep.frame.x, sweep.frame.y]) + sweep.radius + distance;
        let mut near = self.frontier.iter().take_while(|(range, _)| *range <= farthest);
        farthest < self.whole_to && near.all(|&(_, point)| sweep.is_beyond(to_sweep(point), distance))
    }

    fn range_of(&self, [x, y]: Point) -> f64 {
        ((x - self.offset[0]).powi(2) + (y - self.offset[1]).powi(2)).sqrt()
    }

    fn sight(&self, point: Point) -> Sight {
        Sight {
            point,
            range: self.range_of(point),
            angle: (point[1] - self.offset[1]).atan2(point[0] - self.offset[0]),
        }
    }
}

/// A point as the lidar sees it.
#[derive(Clone, Copy)]
struct Sight {
    point: Point,
    range: f64,
    angle: f64,
}

/// From one value to another, both included, in steps of at most a `length`.
fn steps_between(from: f64, to: f64, length: f64) -> impl Iterator<Item = f64> {
    let steps = ((to - from).abs() / length).ceil().max(1.0) as usize;
    (0..=steps).map(move |step| from + (to - from) * step as f64 / steps as f64)
}

/// The first sector, and how many there are, from an angle on over a `width`.
fn sectors_over(angle: f64, width: f64) -> (usize, usize) {
    let begin = wrapped(angle + PI - ROUNDING, 0.0);
    let [first, last] = [begin, begin + width + 2.0 * ROUNDING].map(|angle| (angle / SECTOR) as usize);
    (first % SECTORS, (last - first + 1).min(SECTORS))
}

/// Those of the sectors on the shorter way between two angles.
fn between(limits: &[f64], from: f64, to: f64) -> impl Iterator<Item = &f64> {
    let turn = wrapped(to - from, -PI);
    let (first, count) = sectors_over(if turn < 0.0 { to } else { from }, turn.abs());
    let unbroken = count.min(SECTORS - first);
    limits[first..first + unbroken].iter().chain(&limits[..count - unbroken])
}

/// For each sector, how far it is free, and how near something that was hit may be.
fn sectors(readings: &Readings, range_noise: f64) -> [Vec<f64>; 2] {
    let (count, increment) = (readings.ranges.len(), readings.angle_increment);
    let [mut free, mut unhit] =
        [if count < 2 { 0.0 } else { f64::INFINITY }, f64::INFINITY].map(|far| vec![far; SECTORS]);
    for beam in 0..count {
        // After the last beam comes the rest of the turn, up to the first.
        let rest = (TAU - beam as f64 * increment.abs()).max(0.0);
        let gap = if beam + 1 < count { increment.abs() } else { rest };
        let ends = [beam, (beam + 1) % count].map(|beam| readings.beam(beam));
        let seen = match ends {
            [Some(a), Some(b)] if gap <= WIDEST_SEAM * increment.abs() => {
                a.0.min(b.0) * (1.0 - gap.max(increment.abs()))
            }
            _ => 0.0,
        };
        let angle = readings.angle_min + beam as f64 * increment;
        let (first, sectors) = sectors_over(if increment < 0.0 { angle - gap } else { angle }, gap);
        for sector in (first..first + sectors).map(|sector| sector % SECTORS) {
            free[sector] = free[sector].min((seen - range_noise - ROUNDING).max(0.0));
        }
        if let Some((range, true)) = ends[0] {
            // What was hit may reach up to the next beam on either side, and be nearer there.
            let spread = WIDEST_SEAM * increment.abs();
            let (first, sectors) = sectors_over(angle - spread, 2.0 * spread);
            for sector in (first..first + sectors).map(|sector| sector % SECTORS) {
                unhit[sector] = unhit[sector].min(range * (1.0 - spread) - range_noise - ROUNDING);
            }
        }
    }
    [free, unhit]
}
