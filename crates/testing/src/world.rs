//! A floor with posts and walls, a lidar, and a judge of contact. It shares nothing with the check of a way to stop.

use std::f64::consts::{PI, TAU};

pub type Point = [f64; 2];

#[derive(Clone, Default)]
pub struct World {
    /// Each with its middle and its radius.
    pub posts: Vec<(Point, f64)>,
    pub floor: Option<Floor>,
}

/// Square cells, row by row from the corner with the least coordinates. All is wall around it.
#[derive(Clone)]
pub struct Floor {
    pub origin: Point,
    pub cell: f64,
    pub columns: usize,
    /// 0 is free, 100 is a wall, and anything else must not be entered, though a beam passes it.
    pub values: Vec<i8>,
}

impl Floor {
    /// An empty room with a wall round it.
    pub fn room(size: Point, cell: f64) -> Self {
        let [columns, rows] = size.map(|length| (length / cell).round() as usize);
        let mut floor = Self { origin: [0.0; 2], cell, columns, values: vec![100; columns * rows] };
        floor.fill([0.1, size[0] - 0.1], [0.1, size[1] - 0.1], 0);
        floor
    }

    /// The cells whose middles are within these ranges.
    pub fn fill(&mut self, xs: [f64; 2], ys: [f64; 2], value: i8) {
        for index in 0..self.values.len() {
            let [x, y] = self.middle(index);
            if (xs[0]..=xs[1]).contains(&x) && (ys[0]..=ys[1]).contains(&y) {
                self.values[index] = value;
            }
        }
    }

    pub fn middle(&self, index: usize) -> Point {
        let place = [index % self.columns, index / self.columns];
        [0, 1].map(|axis| self.origin[axis] + (place[axis] as f64 + 0.5) * self.cell)
    }

    pub fn place(&self, point: Point) -> [i64; 2] {
        [0, 1].map(|axis| ((point[axis] - self.origin[axis]) / self.cell).floor() as i64)
    }

    pub fn value(&self, [column, row]: [i64; 2]) -> i8 {
        let is_inside = (0..self.columns as i64).contains(&column) && row >= 0;
        is_inside
            .then(|| self.values.get(row as usize * self.columns + column as usize))
            .flatten()
            .map_or(100, |own| *own)
    }

    /// Goes from cell to cell.
    fn range(&self, from: Point, direction: Point, farthest: f64) -> f64 {
        let mut place = self.place(from);
        loop {
            let exits = [0, 1].map(|axis| {
                let border = self.origin[axis] + (place[axis] + i64::from(direction[axis] > 0.0)) as f64 * self.cell;
                if direction[axis] == 0.0 { f64::INFINITY } else { (border - from[axis]) / direction[axis] }
            });
            let axis = usize::from(exits[1] < exits[0]);
            place[axis] += direction[axis].signum() as i64;
            if exits[axis] > farthest || self.value(place) == 100 {
                return exits[axis];
            }
        }
    }

    /// The squares of the cells that are not free, near a point.
    fn squares(&self, point: Point, distance: f64) -> impl Iterator<Item = [Point; 4]> {
        let [low, high] = [-distance, distance].map(|shift| self.place(point.map(|own| own + shift)));
        let places = (low[1]..=high[1]).flat_map(move |row| (low[0]..=high[0]).map(move |column| [column, row]));
        places.filter(|&place| self.value(place) != 0).map(|place| {
            let corner =
                |shift: [i64; 2]| [0, 1].map(|axis| self.origin[axis] + (place[axis] + shift[axis]) as f64 * self.cell);
            [[0, 0], [1, 0], [1, 1], [0, 1]].map(corner)
        })
    }
}

impl World {
    /// Beams all round, counter-clockwise from straight behind. Infinite beyond the `farthest`.
    pub fn scan(&self, from: Point, heading: f64, beams: usize, farthest: f64) -> Vec<f64> {
        let increment = TAU / beams as f64;
        let direction = |beam: usize| [f64::cos, f64::sin].map(|part| part(heading - PI + beam as f64 * increment));
        let to_wall = |beam: usize| {
            self.floor.as_ref().map_or(f64::INFINITY, |floor| floor.range(from, direction(beam), farthest))
        };
        let mut ranges: Vec<f64> = (0..beams).map(to_wall).collect();
        for &(middle, radius) in &self.posts {
            let (x, y) = (middle[0] - from[0], middle[1] - from[1]);
            let (distance, bearing) = (x.hypot(y), y.atan2(x) - heading + PI);
            let half = if distance > radius { (radius / distance).asin() } else { PI };
            for beam in ((bearing - half) / increment).ceil() as i64..=((bearing + half) / increment).floor() as i64 {
                let (across, along) = (beam as f64 * increment - bearing).sin_cos();
                let range = distance * along - (radius.powi(2) - (distance * across).powi(2)).max(0.0).sqrt();
                let own = &mut ranges[beam.rem_euclid(beams as i64) as usize];
                *own = own.min(if distance > radius { range } else { f64::NEG_INFINITY });
            }
        }
        ranges.into_iter().map(|range| if range > farthest { f64::INFINITY } else { range }).collect()
    }

    /// Whether a convex polygon, counter-clockwise, overlaps a post or a cell that is not free.
    pub fn touches(&self, outline: &[Point]) -> bool {
        let span = outline
            .iter()
            .map(|corner| (corner[0] - outline[0][0]).hypot(corner[1] - outline[0][1]))
            .fold(0.0, f64::max);
        let is_near = |(middle, radius): &&(Point, f64)| {
            (0..2).all(|axis| (middle[axis] - outline[0][axis]).abs() <= span + radius)
        };
        let mut squares = self.floor.iter().flat_map(|floor| floor.squares(outline[0], span));
        self.posts.iter().filter(is_near).any(|&(middle, radius)| distance(outline, middle) < radius)
            || squares.any(|square| !separates(outline, &square) && !separates(&square, outline))
    }
}

fn sides(outline: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    (0..outline.len()).map(|at| (outline[at], outline[(at + 1) % outline.len()]))
}

fn is_left(a: Point, b: Point, point: Point) -> bool {
    (b[0] - a[0]) * (point[1] - a[1]) > (b[1] - a[1]) * (point[0] - a[0])
}

fn separates(outline: &[Point], other: &[Point]) -> bool {
    sides(outline).any(|(a, b)| other.iter().all(|&point| !is_left(a, b, point)))
}

/// Zero inside.
pub fn distance(outline: &[Point], point: Point) -> f64 {
    let to_side = |(a, b): (Point, Point)| {
        let (x, y) = (b[0] - a[0], b[1] - a[1]);
        let share = (((point[0] - a[0]) * x + (point[1] - a[1]) * y) / (x * x + y * y)).clamp(0.0, 1.0);
        (a[0] + share * x - point[0]).hypot(a[1] + share * y - point[1])
    };
    if sides(outline).all(|(a, b)| is_left(a, b, point)) {
        0.0
    } else {
        sides(outline).map(to_side).fold(f64::INFINITY, f64::min)
    }
}
