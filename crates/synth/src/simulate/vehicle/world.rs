//! What a simulated vehicle can see and hit: the cells of a map, and people who walk.

use std::f64::consts::{PI, TAU};

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use surefoot_control::Map;
use surefoot_proof::free_space::{Cell, Point, Pose};

pub const WALKER_RADIUS: f64 = 0.25;
pub const LIDAR_RANGE: f64 = 10.0;
/// Without a map, places are drawn from a square of this size.
const OPEN_FLOOR: f64 = 10.0;
const MAX_DRAWS: usize = 10_000;

pub struct World<'a> {
    pub map: Option<&'a Map>,
    /// Each with where it is and where it is going.
    pub walkers: Vec<[Point; 2]>,
}

fn gap(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

impl World<'_> {
    /// The corner with the least coordinates, and the opposite one.
    pub fn extent(&self) -> [Point; 2] {
        self.map.map_or([[0.0; 2], [OPEN_FLOOR; 2]], |Map { grid, .. }| {
            [grid.origin(), [0, 1].map(|axis| grid.origin()[axis] + grid.size()[axis] as f64 * grid.resolution())]
        })
    }

    /// The cells near a point that are not free, as squares.
    fn squares(&self, point: Point, distance: f64) -> impl Iterator<Item = (Cell, [Point; 4])> {
        self.map.into_iter().flat_map(move |Map { grid, .. }| {
            let [low, high] = [-distance, distance].map(|shift| grid.place_of(point.map(|own| own + shift)));
            let places = (low[1]..=high[1]).flat_map(move |row| (low[0]..=high[0]).map(move |column| [column, row]));
            places.filter(|&place| grid.at(place) != Cell::Free).map(|place| {
                let ([x, y], half) = (grid.middle_of(place), grid.resolution() / 2.0);
                (
                    grid.at(place),
                    [[x - half, y - half], [x + half, y - half], [x + half, y + half], [x - half, y + half]],
                )
            })
        })
    }

    pub fn has_room(&self, point: Point, radius: f64) -> bool {
        self.squares(point, radius).all(|(_, square)| distance(&square, point) >= radius)
    }

    pub fn draw_place(&self, radius: f64, random: &mut ChaCha8Rng) -> Option<Point> {
        let [low, high] = self.extent();
        let drawn = std::iter::repeat_with(|| [0, 1].map(|axis| random.random_range(low[axis]..high[axis])));
        drawn.take(MAX_DRAWS).find(|&point| self.has_room(point, radius))
    }

    /// Each goes straight on, whatever the robot does, and picks another aim once it has arrived or meets a wall.
    pub fn walk(&mut self, stride: f64, random: &mut ChaCha8Rng) {
        for walker in 0..self.walkers.len() {
            let [at, to] = self.walkers[walker];
            let next = [0, 1].map(|axis| at[axis] + (to[axis] - at[axis]) * stride / gap(at, to).max(stride));
            self.walkers[walker] = match next != at && self.has_room(next, WALKER_RADIUS) {
                true => [next, to],
                false => [at, self.draw_place(WALKER_RADIUS, random).unwrap_or(at)],
            };
        }
    }

    /// Beams all round, counter-clockwise from straight behind.
    pub fn scan(&self, pose: Pose, beams: usize) -> Vec<f64> {
        let range = |beam: usize| {
            let (sin, cos) = (pose.heading - PI + TAU * beam as f64 / beams as f64).sin_cos();
            let to_walker = |&[[x, y], _]: &[Point; 2]| {
                let (x, y) = (x - pose.x, y - pose.y);
                let (along, half_chord) =
                    (x * cos + y * sin, (WALKER_RADIUS.powi(2) - (y * cos - x * sin).powi(2)).sqrt());
                (along + half_chord > 0.0).then_some(if along > half_chord {
                    along - half_chord
                } else {
                    f64::NEG_INFINITY
                })
            };
            let nearest = self
                .walkers
                .iter()
                .filter_map(to_walker)
                .fold(self.range_to_wall([pose.x, pose.y], [cos, sin]), f64::min);
            if nearest <= LIDAR_RANGE { nearest } else { f64::INFINITY }
        };
        (0..beams).map(range).collect()
    }

    fn range_to_wall(&self, from: Point, direction: Point) -> f64 {
        let Some(Map { grid, .. }) = self.map else { return f64::INFINITY };
        let (mut place, steps) = (grid.place_of(from), direction.map(f64::signum));
        let border = grid.middle_of(place);
        let mut exits = [0, 1]
            .map(|axis| ((border[axis] - from[axis]) * steps[axis] + grid.resolution() / 2.0) / direction[axis].abs());
        loop {
            let axis = usize::from(exits[1] < exits[0] || exits[0].is_nan());
            place[axis] += steps[axis] as isize;
            if exits[axis] > LIDAR_RANGE || grid.at(place) == Cell::Wall {
                return exits[axis];
            }
            exits[axis] += grid.resolution() / direction[axis].abs();
        }
    }

    /// What a footprint at a pose is in contact with. A robot at rest is not to blame for a walker.
    pub fn contact(&self, footprint: &[Point], pose: Pose, is_moving: bool) -> Option<&'static str> {
        let outline: Vec<Point> = footprint.iter().copied().map(pose.outward()).collect();
        if is_moving && self.walkers.iter().any(|walker| distance(&outline, walker[0]) < WALKER_RADIUS) {
            return Some("contact with a walker while moving");
        }
        let reach = footprint.iter().map(|&corner| gap(corner, [0.0; 2])).fold(0.0, f64::max);
        let (cell, _) = self
            .squares([pose.x, pose.y], reach)
            .find(|(_, square)| !separates(&outline, square) && !separates(square, &outline))?;
        Some(if cell == Cell::Wall { "contact with a wall" } else { "in a cell that is unknown or kept out of" })
    }
}

/// How far a point is to the right of each side of a counter-clockwise polygon, and how far beyond that side's ends.
fn offsets(outline: &[Point], point: Point) -> impl Iterator<Item = (f64, f64)> {
    outline.iter().zip(outline.iter().cycle().skip(1)).map(move |(&a, &b)| {
        let side = Pose { x: a[0], y: a[1], heading: (b[1] - a[1]).atan2(b[0] - a[0]) };
        let [along, left] = side.inward()(point);
        (-left, (along - gap(a, b)).max(-along).max(0.0))
    })
}

fn separates(outline: &[Point], other: &[Point]) -> bool {
    let is_outside =
        |a: &Point, b: &Point, point: &Point| (b[0] - a[0]) * (point[1] - a[1]) <= (b[1] - a[1]) * (point[0] - a[0]);
    outline.iter().zip(outline.iter().cycle().skip(1)).any(|(a, b)| other.iter().all(|point| is_outside(a, b, point)))
}

fn distance(outline: &[Point], point: Point) -> f64 {
    let outside = offsets(outline, point).filter(|(right, _)| *right > 0.0);
    outside.map(|(right, beyond)| right.hypot(beyond)).reduce(f64::min).unwrap_or(0.0)
}

/// The cells that are not free, row by row, as stretches of one kind: their corners, and whether they are walls.
pub fn stretches(Map { grid, .. }: &Map) -> Vec<([Point; 2], bool)> {
    let (mut stretches, half) = (Vec::new(), grid.resolution() / 2.0);
    for (row, cells) in (0..).zip(grid.cells().chunks(grid.size()[0])) {
        let mut column = 0;
        for stretch in cells.chunk_by(|a, b| a == b) {
            let [first, last] =
                [column, column + stretch.len() as isize - 1].map(|column| grid.middle_of([column, row]));
            let corners = [first.map(|own| own - half), last.map(|own| own + half)];
            stretches.extend((stretch[0] != Cell::Free).then_some((corners, stretch[0] == Cell::Wall)));
            column += stretch.len() as isize;
        }
    }
    stretches
}
