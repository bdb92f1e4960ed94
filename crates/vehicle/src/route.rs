//! The time to a goal from anywhere, by fast marching. Narrow places count as slow, so the route keeps to the middle.

use alloc::collections::BinaryHeap;
use core::cmp::Reverse;

use surefoot_proof::free_space::Point;
use surefoot_proof::plant::Vehicle;
use surefoot_proof::prelude::*;

use crate::chart::Chart;
use crate::raster::{Raster, gap};
use crate::sizes::half_width;
use crate::trouble::Trouble;

/// The share of full speed where the robot only just fits, where it can just turn round, and how much more room it takes for all.
const PACES: [f32; 2] = [0.1, 0.45];
const OPEN_ROOM: f64 = 1.6;
/// A goal with no room is moved by up to so many half widths of the robot.
const GOAL_SHIFT: f64 = 1.5;
/// The direction at a cell is that of the route over about so many of those.
const FORESIGHT: f64 = 1.6;
/// The march ends once it is this much, and so many seconds, beyond the robot.
const BEYOND: (f32, f32) = (1.1, 2.0);
/// When it looks for where a way is closed, a cell with no room takes so many times as long.
const SQUEEZE: f32 = 50.0;

pub struct Route {
    pub goal: Point,
    /// The goal, or the nearest place with room for the robot.
    pub target: Point,
    raster: Raster,
    /// For each cell: the seconds from there, and the direction to go.
    times: Vec<f32>,
    directions: Vec<[f32; 2]>,
    /// Within this distance the target is in plain sight, and the time is this much for each metre.
    in_sight: (f64, f64),
}

/// How fast the robot can go with so much room from its axle's middle.
struct Pace {
    /// Where it only just fits, where it can turn round, and where it goes at full speed.
    rooms: [f32; 3],
    full: f32,
}

impl Pace {
    fn of(vehicle: &Vehicle, time_step: f64, cell: f64) -> Self {
        let (half_width, full) = (half_width(vehicle), vehicle.most[0]);
        // Someone may step out while it brakes.
        let shy = vehicle.intruder_speed.unwrap_or(0.0) * time_step;
        let fits = half_width + 1.5 * vehicle.position_noise + 0.2 * cell;
        let turns = fits.max(vehicle.reach()) + 0.25 * half_width + shy;
        let open = turns + OPEN_ROOM * half_width + shy * full / vehicle.changes[0];
        Self { rooms: [fits, turns, open].map(|room| room as f32), full: full as f32 }
    }

    fn seconds_a_metre(&self, room: f32) -> f32 {
        let between =
            |from: usize| ((room - self.rooms[from]) / (self.rooms[from + 1] - self.rooms[from])).clamp(0.0, 1.0);
        (self.full * (PACES[0] + (PACES[1] - PACES[0]) * between(0) + (1.0 - PACES[1]) * between(1))).recip()
    }
}

impl Route {
    pub(crate) fn find(
        chart: &Chart,
        vehicle: &Vehicle,
        time_step: f64,
        [robot, goal]: [Point; 2],
        impasses: &[Point],
    ) -> Result<Self, Trouble> {
        let (raster, half_width) = (chart.raster, half_width(vehicle));
        let pace = Pace::of(vehicle, time_step, raster.cell);
        let (mut is_blocked, impasses) =
            (chart.is_barred.clone(), impasses.iter().filter_map(|&place| raster.index_of(place)));
        impasses.chain(chart.hits.iter().copied()).for_each(|index| is_blocked[index] = true);
        let rooms = raster.clearances(|index| is_blocked[index], pace.rooms[2].into());
        let fits = |index: usize| rooms[index] >= pace.rooms[0];
        let start =
            raster.index_of(robot).filter(|&index| !chart.is_barred[index]).ok_or(Trouble::NoRoomAtStart(robot))?;
        let own = raster.index_of(goal).filter(|&index| !chart.is_barred[index]).ok_or(Trouble::NoRoomAtGoal(goal))?;
        let is_roomy = |index: &usize| rooms[*index] >= pace.rooms[0] + raster.cell as f32 / 2.0;
        let distance = |index: &usize| gap(raster.middle_of(*index), goal);
        let nearest = || {
            raster
                .around(goal, GOAL_SHIFT * half_width)
                .filter(is_roomy)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let end = if fits(own) { own } else { nearest().ok_or(Trouble::NoRoomAtGoal(goal))? };
        let in_sight = (
            f64::from(rooms[end] - pace.rooms[0]).min(2.0 * half_width).max(raster.cell),
            pace.seconds_a_metre(rooms[end]).into(),
        );
        let target = if end == own { goal } else { raster.middle_of(end) };
        let mut route = Self { goal, target, raster, times: Vec::new(), directions: Vec::new(), in_sight };
        let blend = (raster.cell / (FORESIGHT * half_width)).min(1.0) as f32;
        // Where the robot does not fit, the times only lead back out.
        let may_follow =
            |index: usize, from: usize| !chart.is_barred[index] && (fits(from) || rooms[index] < rooms[from]);
        route.march(start, blend, may_follow, |index| {
            pace.seconds_a_metre(rooms[index]) * if fits(index) { 1.0 } else { 2.0 }
        });
        if route.times[start].is_finite() {
            return Ok(route);
        }
        route.march(start, 1.0, |index, _| !chart.is_barred[index], |index| if fits(index) { 1.0 } else { SQUEEZE });
        if route.times[start].is_infinite() {
            return Err(Trouble::WalledOff(goal));
        }
        let closed = route.descent(start).skip_while(|&index| !fits(index)).filter(|&index| !fits(index));
        Err(closed
            .min_by(|a, b| rooms[*a].total_cmp(&rooms[*b]))
            .map_or(Trouble::NoRoomAtStart(robot), |index| Trouble::Closed(raster.middle_of(index))))
    }

    /// From the target outward, until it is well past a cell.
    fn march(
        &mut self,
        start: usize,
        blend: f32,
        may_follow: impl Fn(usize, usize) -> bool,
        seconds_a_metre: impl Fn(usize) -> f32,
    ) {
        let Self { raster, target, in_sight, .. } = *self;
        let (mut times, mut directions) = (vec![f32::INFINITY; raster.count()], vec![[0.0; 2]; raster.count()]);
        let (mut trials, mut front) = (times.clone(), BinaryHeap::new());
        for index in raster.around(target, in_sight.0) {
            let (middle, distance) = (raster.middle_of(index), gap(raster.middle_of(index), target));
            trials[index] = (distance * in_sight.1) as f32;
            directions[index] = [0, 1].map(|axis| ((target[axis] - middle[axis]) / distance.max(1e-9)) as f32);
            front.push(Reverse((trials[index].to_bits(), index as u32)));
        }
        let strides = [1, raster.columns];
        while let Some(Reverse((_, done))) = front.pop() {
            let done = done as usize;
            if times[done].is_finite() {
                continue;
            }
            if trials[done] > BEYOND.0 * times[start] + BEYOND.1 {
                break;
            }
            times[done] = trials[done];
            for index in strides.into_iter().flat_map(|stride| [done.wrapping_sub(stride), done + stride]) {
                if times.get(index).is_none_or(|time| time.is_finite()) || !may_follow(index, done) {
                    continue;
                }
                let known = |other: usize| if may_follow(index, other) { times[other] } else { f32::INFINITY };
                let upwind = strides.map(|stride| {
                    let (before, after) = (known(index - stride), known(index + stride));
                    if before < after { (before, index - stride, -1.0) } else { (after, index + stride, 1.0) }
                });
                let time = arrival(upwind[0].0, upwind[1].0, seconds_a_metre(index) * raster.cell as f32);
                if time < trials[index] {
                    let falls = upwind.map(|(earlier, ..)| (time - earlier).max(0.0));
                    let (sum, slope) =
                        (falls[0] + falls[1], (falls[0].powi(2) + falls[1].powi(2)).sqrt().max(f32::MIN_POSITIVE));
                    directions[index] = [0, 1].map(|axis| {
                        let later = (falls[0] * directions[upwind[0].1][axis]
                            + falls[1] * directions[upwind[1].1][axis])
                            / sum.max(f32::MIN_POSITIVE);
                        blend * upwind[axis].2 * falls[axis] / slope + (1.0 - blend) * later
                    });
                    trials[index] = time;
                    front.push(Reverse((time.to_bits(), index as u32)));
                }
            }
        }
        (self.times, self.directions) = (times, directions);
    }

    /// The cells from one on to the target.
    fn descent(&self, start: usize) -> impl Iterator<Item = usize> {
        let columns = self.raster.columns;
        core::iter::successors(Some(start), move |&index| {
            let steps = [
                (1, 1.0),
                (columns, 1.0),
                (columns - 1, core::f32::consts::SQRT_2),
                (columns + 1, core::f32::consts::SQRT_2),
            ];
            let around = steps
                .into_iter()
                .flat_map(|(stride, length)| [index.wrapping_sub(stride), index + stride].map(|other| (other, length)));
            let falls = around
                .filter_map(|(other, length)| Some(((self.times[index] - self.times.get(other)?) / length, other)));
            falls.filter(|(fall, _)| *fall > 0.0).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other)
        })
    }

    /// The places on the way from a point to the target, a cell apart.
    pub fn path_from(&self, point: Point) -> Vec<Point> {
        let start = self.raster.index_of(point).filter(|&index| self.times[index].is_finite());
        let cells = start.into_iter().flat_map(|start| self.descent(start));
        cells.map(|index| self.raster.middle_of(index)).chain(start.map(|_| self.target)).collect()
    }

    /// The seconds from a point, and the direction to go there. `None` where the route does not reach.
    #[inline]
    pub fn at(&self, point: Point) -> Option<(f64, f64)> {
        let index = self.raster.index_of(point).filter(|&index| self.times[index].is_finite())?;
        let distance = gap(point, self.target);
        if distance <= self.in_sight.0 {
            return Some((distance * self.in_sight.1, (self.target[1] - point[1]).atan2(self.target[0] - point[0])));
        }
        let [x, y] = self.raster.scaled(point).map(|own| own - 0.5);
        let (corner, shares) = (y as usize * self.raster.columns + x as usize, [x.fract() as f32, y.fract() as f32]);
        let time = |other: usize| {
            self.times.get(other).copied().filter(|time| time.is_finite()).unwrap_or(self.times[index] + 0.5)
        };
        let across = |left: usize| time(left) + shares[0] * (time(left + 1) - time(left));
        let seconds = across(corner) + shares[1] * (across(corner + self.raster.columns) - across(corner));
        Some((seconds.into(), self.directions[index][1].atan2(self.directions[index][0]).into()))
    }
}

/// When a front gets to a cell that takes a `time` to cross, from when it got to its neighbours on the two axes.
fn arrival(a: f32, b: f32, time: f32) -> f32 {
    if (a - b).abs() < time { (a + b + (2.0 * time * time - (a - b).powi(2)).sqrt()) / 2.0 } else { a.min(b) + time }
}
