//! Square cells over a rectangle.

use surefoot_proof::free_space::Point;
use surefoot_proof::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Raster {
    /// The corner with the least coordinates.
    pub origin: Point,
    pub cell: f64,
    pub columns: usize,
    pub rows: usize,
}

impl Raster {
    pub fn count(&self) -> usize {
        self.columns * self.rows
    }

    /// In cells from the origin.
    #[inline]
    pub fn scaled(&self, point: Point) -> Point {
        [(point[0] - self.origin[0]) / self.cell, (point[1] - self.origin[1]) / self.cell]
    }

    #[inline]
    pub fn index_of(&self, point: Point) -> Option<usize> {
        let [x, y] = self.scaled(point);
        let is_inside = x >= 0.0 && y >= 0.0 && x < self.columns as f64 && y < self.rows as f64;
        is_inside.then(|| y as usize * self.columns + x as usize)
    }

    #[inline]
    pub fn middle_of(&self, index: usize) -> Point {
        let place = [index % self.columns, index / self.columns];
        [0, 1].map(|axis| self.origin[axis] + (place[axis] as f64 + 0.5) * self.cell)
    }

    /// The cells whose middles are within a distance of a point.
    pub fn around(&self, point: Point, distance: f64) -> impl Iterator<Item = usize> {
        let [low, high] = [-distance, distance].map(|shift| self.scaled(point.map(|own| own + shift)));
        let span = move |axis: usize, count: usize| low[axis] as usize..((high[axis] + 1.0) as usize).min(count);
        let cells = span(1, self.rows)
            .flat_map(move |row| span(0, self.columns).map(move |column| row * self.columns + column));
        cells.filter(move |&index| gap(self.middle_of(index), point) <= distance)
    }

    /// For each cell, the distance to the edge of the nearest that `is_blocked`, up to a `limit`.
    pub fn clearances(&self, is_blocked: impl Fn(usize) -> bool, limit: f64) -> Vec<f32> {
        let (columns, most) = (self.columns, (limit / self.cell).ceil() as u32 + 1);
        let mut along: Vec<u32> = (0..self.count()).map(|index| if is_blocked(index) { 0 } else { most }).collect();
        (columns..along.len()).for_each(|index| along[index] = along[index].min(along[index - columns] + 1));
        (columns..along.len())
            .rev()
            .for_each(|index| along[index - columns] = along[index - columns].min(along[index] + 1));
        let clearance = |row: &[u32], column: usize| {
            let (mut squared, mut across) = (row[column].pow(2), 1);
            while across * across < squared {
                let sides = [column.wrapping_sub(across as usize), column + across as usize];
                let nearest = sides.iter().filter_map(|&other| row.get(other)).min().unwrap_or(&most);
                (squared, across) = (squared.min(across * across + nearest * nearest), across + 1);
            }
            ((squared as f32).sqrt() - 0.5).max(0.0) * self.cell as f32
        };
        along.chunks(columns).flat_map(|row| (0..columns).map(move |column| clearance(row, column))).collect()
    }
}

#[inline]
pub fn gap(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}
