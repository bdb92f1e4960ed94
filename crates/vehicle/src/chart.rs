//! All that the route goes by: the map, and what scans have shown besides. What neither shows is taken to be free.

use alloc::collections::BTreeSet;

use surefoot_proof::free_space::{Cell, Grid, Point, Pose, Readings};
use surefoot_proof::plant::{Vehicle, wrapped};
use surefoot_proof::prelude::*;

use crate::raster::{Raster, gap};
use crate::sizes::half_width;

/// A cell is about this share of the robot's half width, unless that makes too many.
const CELL_SHARE: f64 = 0.25;
const MAX_CELLS: f64 = 2.5e6;
/// An error of the heading smears far returns, so only those within so many of the robot's half widths count.
const TRUSTED_RANGE: f64 = 24.0;
/// Without a map, the chart reaches so many of those beyond all that it has to hold.
const SURROUND: f64 = 14.0;

pub struct Chart {
    pub raster: Raster,
    /// The cells that the map does not show to be free. So are those at the edge, so that every other has four neighbours.
    pub is_barred: Vec<bool>,
    /// The cells that a scan has hit, and no later one has passed through.
    pub hits: BTreeSet<usize>,
    /// The cells so near to a wall that a return there is the wall's. Empty without a map.
    is_by_wall: Vec<bool>,
    half_width: f64,
}

impl Chart {
    pub fn of_map(map: &Grid, vehicle: &Vehicle) -> Self {
        let (half_width, own) = (half_width(vehicle), map.resolution());
        let extent = map.size().map(|count| count as f64 * own);
        let wanted = (CELL_SHARE * half_width).max((extent[0] * extent[1] / MAX_CELLS).sqrt());
        // Its cells line up with the map's.
        let cell =
            if own > 1.3 * wanted { own / (own / wanted).round() } else { own * (1.2 * wanted / own).floor().max(1.0) };
        let [columns, rows] = extent.map(|length| (length / cell).ceil() as usize + 2);
        let raster = Raster { origin: map.origin().map(|coordinate| coordinate - cell), cell, columns, rows };
        let has = |index: usize, is_meant: &dyn Fn(Cell) -> bool| {
            let middle = raster.middle_of(index);
            let [low, high] = [-0.49, 0.49].map(|share| map.place_of(middle.map(|own| own + share * cell)));
            (low[1]..=high[1]).any(|row| (low[0]..=high[0]).any(|column| is_meant(map.at([column, row]))))
        };
        let is_barred: Vec<bool> = (0..raster.count()).map(|index| has(index, &|cell| cell != Cell::Free)).collect();
        let smear =
            1.5 * (vehicle.position_noise + TRUSTED_RANGE * half_width * vehicle.heading_noise) + vehicle.range_noise;
        let to_walls =
            raster.clearances(|index| is_barred[index] && has(index, &|cell| cell == Cell::Wall), smear + cell);
        let is_by_wall = to_walls.iter().map(|&distance| f64::from(distance) <= smear).collect();
        Self { raster, is_barred, hits: BTreeSet::new(), is_by_wall, half_width }
    }

    /// With no map, and no extent yet.
    pub fn blank(vehicle: &Vehicle) -> Self {
        let (raster, half_width) = (Raster::default(), half_width(vehicle));
        Self { raster, is_barred: Vec::new(), hits: BTreeSet::new(), is_by_wall: Vec::new(), half_width }
    }

    /// Without a map, makes room for the robot and a goal, and keeps what it can. Returns whether it has changed.
    pub fn make_room(&mut self, points: [Point; 2]) -> bool {
        let room = SURROUND * self.half_width;
        let holds = |point: &Point| {
            let room = room.max(self.raster.cell);
            [-room, room].iter().all(|shift| self.raster.index_of(point.map(|own| own + shift)).is_some())
        };
        if !self.is_by_wall.is_empty() || points.iter().all(holds) {
            return false;
        }
        let hits: Vec<Point> = self.hits.iter().map(|&index| self.raster.middle_of(index)).collect();
        // What lies far behind is dropped, so that the chart does not grow with the journey.
        let near = hits.iter().filter(|&&hit| gap(hit, points[0]) <= 8.0 * room);
        let bound = |extreme: fn(f64, f64) -> f64| {
            [0, 1].map(|axis| near.clone().chain(&points).map(|point| point[axis]).fold(points[0][axis], extreme))
        };
        let (low, high) = (bound(f64::min), bound(f64::max));
        let area: f64 = [0, 1].map(|axis| high[axis] - low[axis] + 3.0 * room).iter().product();
        let finest = CELL_SHARE * self.half_width;
        let cell = finest * ((area / MAX_CELLS).sqrt() / finest).ceil();
        // A goal that is kilometres away makes the barred cells at the edge wider than that room.
        let margin = (1.5 * room).max(2.0 * cell);
        let (low, high) = (low.map(|own| own - margin), high.map(|own| own + margin));
        let [columns, rows] = [0, 1].map(|axis| ((high[axis] - low[axis]) / cell) as usize + 2);
        self.raster = Raster { origin: low.map(|own| (own / cell).floor() * cell), cell, columns, rows };
        let is_at_edge =
            |index: usize| [0, columns - 1].contains(&(index % columns)) || [0, rows - 1].contains(&(index / columns));
        self.is_barred = (0..columns * rows).map(is_at_edge).collect();
        self.hits = hits.iter().filter_map(|&hit| self.raster.index_of(hit)).collect();
        true
    }

    /// Clears what the beams have passed through, and marks what they have hit. Returns whether it has cleared any, and
    /// the places that are newly hit.
    pub fn note(&mut self, readings: &Readings) -> (bool, Vec<Point>) {
        let lidar = Pose { x: readings.offset[0], y: readings.offset[1], heading: 0.0 }.placed_at(readings.pose);
        let (outward, inward, farthest) = (lidar.outward(), lidar.inward(), TRUSTED_RANGE * self.half_width);
        let is_passed = |index: &usize| {
            let [x, y] = inward(self.raster.middle_of(*index));
            let (range, increment) = (gap([x, y], [0.0; 2]), readings.angle_increment);
            let beam = wrapped((y.atan2(x) - readings.angle_min) * increment.signum(), -increment.abs() / 2.0)
                / increment.abs();
            let beam =
                Some(beam.round() as usize).filter(|&beam| beam < readings.ranges.len() && range <= 1.2 * farthest);
            beam.and_then(|beam| readings.beam(beam)).is_some_and(|(gone, _)| gone > range + self.raster.cell)
        };
        let hit = |beam: usize| {
            let (range, _) =
                readings.beam(beam).filter(|&(range, is_hit)| is_hit && range > 0.0 && range <= farthest)?;
            self.raster.index_of(outward(readings.direction(beam).map(|part| range * part)))
        };
        let is_news = |index: &usize| !self.is_barred[*index] && self.is_by_wall.get(*index) != Some(&true);
        let hits: BTreeSet<usize> = (0..readings.ranges.len()).filter_map(hit).filter(is_news).collect();
        let (count, added) =
            (self.hits.len(), hits.difference(&self.hits).map(|&index| self.raster.middle_of(index)).collect());
        self.hits.retain(|index| hits.contains(index) || !is_passed(index));
        let has_cleared = self.hits.len() < count;
        self.hits.extend(hits);
        (has_cleared, added)
    }
}
