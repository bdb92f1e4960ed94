//! A map.

use super::pose::{FARTHEST, Point, ROUNDING};
use crate::prelude::*;

pub const MAX_CELLS: usize = 25_000_000;
/// A test goes through each row that a way crosses.
const RESOLUTIONS: core::ops::RangeInclusive<f64> = 0.005..=10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cell {
    Free,
    /// Nothing passes through it.
    Wall,
    /// Unknown, or kept out of.
    Barred,
}

#[derive(Debug, PartialEq)]
pub struct Grid {
    origin: Point,
    resolution: f64,
    width: usize,
    cells: Vec<Cell>,
    /// For each cell, how many are free from there on in its row.
    runs: Vec<u16>,
}

impl Grid {
    /// The cells go row by row from the `origin`, which is the corner with the least coordinates.
    pub fn new(origin: Point, resolution: f64, width: usize, cells: Vec<Cell>) -> Result<Self, String> {
        if !(1..=MAX_CELLS).contains(&cells.len()) || !cells.len().is_multiple_of(width) {
            return Err(format!("a map needs whole rows, of 1 to {MAX_CELLS} cells in all"));
        }
        if !RESOLUTIONS.contains(&resolution) {
            return Err(format!("the resolution must be from {} to {} m", RESOLUTIONS.start(), RESOLUTIONS.end()));
        }
        let far = [origin[0] + width as f64 * resolution, origin[1] + (cells.len() / width) as f64 * resolution];
        if !origin.into_iter().chain(far).all(|coordinate| coordinate.abs() <= FARTHEST) {
            return Err(format!("the map must lie within {FARTHEST} m of zero"));
        }
        let mut runs = vec![0; cells.len()];
        for (runs, row) in runs.chunks_mut(width).zip(cells.chunks(width)) {
            let mut length = 0u16;
            for (run, &cell) in runs.iter_mut().zip(row).rev() {
                length = if cell == Cell::Free { length.saturating_add(1) } else { 0 };
                *run = length;
            }
        }
        Ok(Self { origin, resolution, width, cells, runs })
    }

    pub fn origin(&self) -> Point {
        self.origin
    }

    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    /// Its columns and its rows.
    pub fn size(&self) -> [usize; 2] {
        [self.width, self.cells.len() / self.width]
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The column and the row that a point lies in, though they be off the map.
    pub fn place_of(&self, point: Point) -> [isize; 2] {
        [0, 1].map(|axis| ((point[axis] - self.origin[axis]) / self.resolution).floor() as isize)
    }

    pub fn middle_of(&self, place: [isize; 2]) -> Point {
        [0, 1].map(|axis| self.origin[axis] + (place[axis] as f64 + 0.5) * self.resolution)
    }

    /// All is barred off the map.
    pub fn at(&self, place: [isize; 2]) -> Cell {
        self.index_of(place).map_or(Cell::Barred, |index| self.cells[index])
    }

    fn index_of(&self, [column, row]: [isize; 2]) -> Option<usize> {
        let index = usize::try_from(row).ok()?.checked_mul(self.width)?.checked_add(usize::try_from(column).ok()?)?;
        ((column as usize) < self.width && index < self.cells.len()).then_some(index)
    }

    pub fn has_wall_within(&self, point: Point, distance: f64) -> bool {
        let [low, high] = [-distance, distance].map(|shift| self.place_of(point.map(|coordinate| coordinate + shift)));
        let is_near = |place: [isize; 2]| {
            let middle = self.middle_of(place);
            let gap = |axis: usize| ((point[axis] - middle[axis]).abs() - self.resolution / 2.0).max(0.0);
            self.at(place) == Cell::Wall && gap(0).hypot(gap(1)) <= distance
        };
        (low[1]..=high[1]).any(|row| (low[0]..=high[0]).any(|column| is_near([column, row])))
    }

    /// Whether every cell that a convex polygon touches is free.
    pub(super) fn holds(&self, corners: &[Point]) -> bool {
        let [across, along] = [0, 1].map(|axis| span(corners.iter().map(|corner| corner[axis])));
        let [first, last] = along.map(|y| self.place_of([across[0], y])[1]);
        (first..=last).all(|row| {
            let is_free = |ends: [f64; 2]| {
                let [left, right] = ends.map(|x| self.place_of([x, along[0]])[0]);
                self.index_of([left, row]).is_some_and(|index| self.runs[index] as isize > right.saturating_sub(left))
            };
            let bottom = self.origin[1] + row as f64 * self.resolution;
            is_free(across) || is_free(span(crossings(corners, [bottom, bottom + self.resolution])))
        })
    }
}

/// The least and the most, with room for rounding.
fn span(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
        [low.min(value - ROUNDING), high.max(value + ROUNDING)]
    })
}

/// The x of each end of what each side of a polygon has between two heights.
fn crossings(corners: &[Point], [bottom, top]: [f64; 2]) -> impl Iterator<Item = f64> {
    let (bottom, top) = (bottom - 2.0 * ROUNDING, top + 2.0 * ROUNDING);
    let sides = corners.iter().zip(corners.iter().cycle().skip(1));
    sides.filter(move |(a, b)| a[1].max(b[1]) >= bottom && a[1].min(b[1]) <= top).flat_map(move |(a, b)| {
        [a, b].map(|end| {
            let y = end[1].max(bottom).min(top);
            if y == end[1] { end[0] } else { a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]) }
        })
    })
}
