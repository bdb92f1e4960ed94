//! The obstacles around the robot as points in its own frame, for quick and fairly exact distances from its footprint.

use surefoot_proof::free_space::{Cell, Grid, Lookout, Point, Pose};
use surefoot_proof::plant::Vehicle;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;

use crate::raster::{Raster, gap};
use crate::sizes::half_width;

/// The cells along each side, and the share of the robot's half width that one is.
const SIDE: usize = 96;
const CELL_SHARE: f64 = 0.2;
const PROBES: usize = 8;
const NOWHERE: [f32; 2] = [1e6; 2];

pub struct Nearby {
    raster: Raster,
    /// For each cell, about the nearest point of an obstacle.
    nearest: Vec<[f32; 2]>,
    sides: Vec<(Point, f64)>,
    /// Points round the footprint. The obstacle that is nearest to the footprint is nearest to one of them.
    probes: Vec<Point>,
    reach: f64,
}

impl Nearby {
    pub fn new(vehicle: &Vehicle) -> Self {
        let cell = CELL_SHARE * half_width(vehicle).max(0.6 * vehicle.reach());
        let ends = vehicle.footprint.iter().zip(vehicle.footprint.iter().cycle().skip(1));
        let outline: Vec<Point> = ends.flat_map(|(&a, b)| [a, [0, 1].map(|axis| (a[axis] + b[axis]) / 2.0)]).collect();
        let count = PROBES.min(outline.len());
        Self {
            // It sees further ahead than behind.
            raster: Raster {
                origin: [-0.3, -0.5].map(|share| share * SIDE as f64 * cell),
                cell,
                columns: SIDE,
                rows: SIDE,
            },
            nearest: vec![NOWHERE; SIDE * SIDE],
            sides: vehicle.sides().collect(),
            probes: (0..count).map(|probe| outline[probe * outline.len() / count]).collect(),
            reach: vehicle.reach(),
        }
    }

    /// False if the time is up.
    pub fn gather(&mut self, lookout: &Lookout, robot: Pose, deadline: &mut Deadline) -> bool {
        self.nearest.fill(NOWHERE);
        if let Some((scan, in_scan)) = lookout.scan_in_use() {
            let to_robot = in_scan.inward();
            scan.returns.iter().for_each(|&point| self.add(to_robot(point)));
        }
        lookout.view().map.iter().for_each(|map| self.add_edges(map, robot));
        let forward = (0..SIDE).map(|row| (row, row.wrapping_sub(1)));
        forward.chain((0..SIDE - 1).rev().map(|row| (row, row + 1))).all(|(row, other)| {
            self.spread(row, other);
            row % 16 != 0 || !deadline.expired()
        })
    }

    fn add(&mut self, point: Point) {
        if let Some(index) = self.raster.index_of(point) {
            self.keep_nearer(index, self.raster.middle_of(index).map(|own| own as f32), point.map(|own| own as f32));
        }
    }

    /// The corners of the map's cells where free ones meet others.
    fn add_edges(&mut self, map: &Grid, robot: Pose) {
        let (outward, inward, length) = (robot.outward(), robot.inward(), SIDE as f64 * self.raster.cell);
        let middle = outward(self.raster.origin.map(|own| own + length / 2.0));
        let [low, high] = [-0.7, 0.7].map(|share| map.place_of(middle.map(|own| own + share * length)));
        let stride = ((self.raster.cell / map.resolution()) as isize).max(1);
        // A coarse map's sides get points between their corners.
        let between = (map.resolution() / (1.5 * self.raster.cell)).ceil();
        for row in (low[1]..=high[1]).step_by(stride as usize) {
            for column in (low[0]..=high[0]).step_by(stride as usize) {
                let is_free = |left: isize, down: isize| map.at([column - left, row - down]) == Cell::Free;
                let corner = map.middle_of([column, row]).map(|own| own - map.resolution() / 2.0);
                for (axis, is_edge) in
                    [(0, is_free(0, stride) != is_free(0, 0)), (1, is_free(stride, 0) != is_free(0, 0))]
                {
                    for part in (0..=between.min(SIDE as f64) as usize).filter(|_| is_edge) {
                        let mut point = corner;
                        point[axis] += part as f64 / between * map.resolution();
                        self.add(inward(point));
                    }
                }
            }
        }
    }

    /// Lets each cell of a row take the point of its neighbours in it, and of that in an `other` row.
    fn spread(&mut self, row: usize, other: usize) {
        let (first, cell) = (self.raster.middle_of(row * SIDE), self.raster.cell as f32);
        let middle = |column: usize| [first[0] as f32 + column as f32 * cell, first[1] as f32];
        let at = |column: usize| row * SIDE + column;
        for column in (0..SIDE).filter(|_| other < SIDE) {
            self.keep_nearer(at(column), middle(column), self.nearest[other * SIDE + column]);
        }
        (1..SIDE).for_each(|column| self.keep_nearer(at(column), middle(column), self.nearest[at(column - 1)]));
        (0..SIDE - 1)
            .rev()
            .for_each(|column| self.keep_nearer(at(column), middle(column), self.nearest[at(column + 1)]));
    }

    #[inline]
    fn keep_nearer(&mut self, index: usize, middle: [f32; 2], point: [f32; 2]) {
        let squared = |[x, y]: [f32; 2]| (x - middle[0]).powi(2) + (y - middle[1]).powi(2);
        if squared(point) < squared(self.nearest[index]) {
            self.nearest[index] = point;
        }
    }

    /// About the distance from the footprint at a pose to the nearest obstacle, up to `enough`. It is negative in one.
    pub fn clearance(&self, pose: Pose, enough: f64) -> f64 {
        let nearest_to = |point: Point| self.raster.index_of(point).map(|index| self.nearest[index].map(f64::from));
        let middle = [pose.x, pose.y];
        let Some(nearest) = nearest_to(middle).filter(|&point| gap(point, middle) < self.reach + enough) else {
            return enough;
        };
        let (outward, inward) = (pose.outward(), pose.inward());
        let distance = |point: Point| {
            let [x, y] = inward(point);
            self.sides.iter().map(|(normal, offset)| normal[0] * x + normal[1] * y - offset).fold(f64::MIN, f64::max)
        };
        self.probes
            .iter()
            .filter_map(|&probe| nearest_to(outward(probe)))
            .chain([nearest])
            .map(distance)
            .fold(enough, f64::min)
    }
}
