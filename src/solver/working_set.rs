//! The active rows of a QP, with a thin QR factorisation of their whitened normals.

use super::dense::{add_scaled, dot};

/// One side of one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Side {
    pub row: usize,
    pub upper: bool,
}

impl Side {
    /// The factor that writes this side as `normal · z ≤ bound`.
    pub fn sign(self) -> f64 {
        if self.upper { 1.0 } else { -1.0 }
    }
}

#[derive(Clone, Debug)]
pub struct WorkingSet {
    variables: usize,
    pub sides: Vec<Side>,
    pub multipliers: Vec<f64>,
    /// The length of each member's whitened normal.
    pub lengths: Vec<f64>,
    /// The columns of Q, one after another.
    basis: Vec<f64>,
    /// The columns of R, each `variables` long.
    triangle: Vec<f64>,
}

impl WorkingSet {
    pub fn with_capacity(variables: usize) -> Self {
        Self {
            variables,
            sides: Vec::with_capacity(variables),
            multipliers: Vec::with_capacity(variables),
            lengths: Vec::with_capacity(variables),
            basis: vec![0.0; variables * variables],
            triangle: vec![0.0; variables * variables],
        }
    }

    pub fn clear(&mut self, variables: usize) {
        self.variables = variables;
        self.sides.clear();
        self.multipliers.clear();
        self.lengths.clear();
    }

    fn basis(&self) -> impl Iterator<Item = &[f64]> {
        self.basis.chunks_exact(self.variables.max(1)).take(self.sides.len())
    }

    /// Leaves in `vector` its part outside the members' span, and in `within` the coordinates of the
    /// rest. Returns the squared length of the outside part.
    pub fn split(&self, vector: &mut [f64], within: &mut [f64]) -> f64 {
        within[..self.sides.len()].fill(0.0);
        let mut square = dot(vector, vector);
        for _ in 0..2 {
            for (column, coordinate) in self.basis().zip(within.iter_mut()) {
                let part = dot(column, vector);
                add_scaled(vector, -part, column);
                *coordinate += part;
            }
            let before = std::mem::replace(&mut square, dot(vector, vector));
            // A second pass is needed only after cancellation.
            if square > 0.01 * before {
                break;
            }
        }
        square
    }

    /// `vector += factor * Q coordinates`.
    pub fn add_span(&self, vector: &mut [f64], factor: f64, coordinates: &[f64]) {
        for (column, coordinate) in self.basis().zip(coordinates) {
            add_scaled(vector, factor * coordinate, column);
        }
    }

    /// `vector = R⁻¹ vector`.
    pub fn solve(&self, vector: &mut [f64]) {
        for i in (0..self.sides.len()).rev() {
            let column = &self.triangle[i * self.variables..][..=i];
            vector[i] /= column[i];
            let entry = vector[i];
            add_scaled(vector, -entry, &column[..i]);
        }
    }

    /// `vector = R⁻ᵀ vector`.
    pub fn solve_transposed(&self, vector: &mut [f64]) {
        for i in 0..self.sides.len() {
            let column = &self.triangle[i * self.variables..][..=i];
            vector[i] = (vector[i] - dot(&column[..i], vector)) / column[i];
        }
    }

    /// Adds a side whose normal [`Self::split`] into `outside` and `within`.
    pub fn push(&mut self, side: Side, multiplier: f64, outside: &[f64], within: &[f64]) {
        let (n, count) = (self.variables, self.sides.len());
        let square = dot(outside, outside);
        let height = square.sqrt();
        for (entry, source) in self.basis[count * n..][..n].iter_mut().zip(outside) {
            *entry = source / height;
        }
        self.triangle[count * n..][..count].copy_from_slice(&within[..count]);
        self.triangle[count * n + count] = height;
        self.lengths.push((square + dot(&within[..count], within)).sqrt());
        self.sides.push(side);
        self.multipliers.push(multiplier);
    }

    /// Removes a member, and restores the triangle with Givens rotations.
    pub fn remove(&mut self, position: usize) {
        let n = self.variables;
        self.sides.remove(position);
        self.multipliers.remove(position);
        self.lengths.remove(position);
        let count = self.sides.len();
        self.triangle.copy_within((position + 1) * n..(count + 1) * n, position * n);
        for i in position..count {
            let (a, b) = (self.triangle[i * n + i], self.triangle[i * n + i + 1]);
            let length = (a * a + b * b).sqrt();
            let (cos, sin) = (a / length, b / length);
            let rotate = |x: f64, y: f64| (cos * x + sin * y, cos * y - sin * x);
            for column in self.triangle[i * n..count * n].chunks_exact_mut(n) {
                (column[i], column[i + 1]) = rotate(column[i], column[i + 1]);
            }
            let (first, second) = self.basis[i * n..(i + 2) * n].split_at_mut(n);
            for (x, y) in first.iter_mut().zip(second) {
                (*x, *y) = rotate(*x, *y);
            }
        }
    }
}
