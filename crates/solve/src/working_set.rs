//! The active rows of a QP, with a thin QR factorisation of their whitened normals.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use surefoot_proof::plan::vector_level;

use super::dense::{LANES, Lanes, add_scaled, dot, total};
use surefoot_proof::prelude::*;

const MAX_PASSES: usize = 2;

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
    /// The columns of Q, one after another, padded with zeros.
    basis: Vec<Lanes>,
    /// The columns of R, each `variables` long.
    triangle: Vec<f64>,
    parts: Vec<f64>,
}

impl WorkingSet {
    pub fn with_capacity(variables: usize) -> Self {
        Self {
            variables,
            sides: Vec::with_capacity(variables),
            multipliers: Vec::with_capacity(variables),
            lengths: Vec::with_capacity(variables),
            basis: vec![Lanes::default(); variables * variables.div_ceil(LANES)],
            parts: vec![0.0; variables],
            triangle: vec![0.0; variables * variables],
        }
    }

    pub fn clear(&mut self, variables: usize) {
        self.variables = variables;
        self.sides.clear();
        self.multipliers.clear();
        self.lengths.clear();
    }

    /// For one of the same QP.
    pub fn copy_from(&mut self, other: &Self) {
        let count = other.sides.len();
        self.sides.clone_from(&other.sides);
        self.multipliers.clone_from(&other.multipliers);
        self.lengths.clone_from(&other.lengths);
        self.basis[..count * other.panels()].copy_from_slice(&other.basis[..count * other.panels()]);
        self.triangle[..count * other.variables].copy_from_slice(&other.triangle[..count * other.variables]);
    }

    /// The length of a column of Q.
    fn panels(&self) -> usize {
        self.variables.div_ceil(LANES)
    }

    /// Leaves in `vector` its part outside the members' span, and in `within` the coordinates of the
    /// rest. Returns the squared length of the outside part. `vector` is padded with zeros.
    pub fn split(&mut self, vector: &mut [f64], within: &mut [f64]) -> f64 {
        dispatch!(vector_level(), simd => self.split_with(simd, vector, within))
    }

    /// Classical Gram-Schmidt, whose products do not wait for each other.
    #[inline(always)]
    fn split_with<S: Simd>(&mut self, simd: S, vector: &mut [f64], within: &mut [f64]) -> f64 {
        let (panels, count) = (self.panels(), self.sides.len());
        let vector = &mut vector.as_chunks_mut::<LANES>().0[..panels];
        let mut square = squared_length(simd, vector);
        if count == 0 {
            return square;
        }
        within[..count].fill(0.0);
        for _ in 0..MAX_PASSES {
            for (member, (part, coordinate)) in self.parts.iter_mut().zip(&mut within[..count]).enumerate() {
                let mut sums = f64x8::splat(simd, 0.0);
                for (a, b) in self.basis[member * panels..][..panels].iter().zip(&*vector) {
                    sums += a.load(simd) * f64x8::load_array_ref(simd, b);
                }
                *part = total(sums);
                *coordinate += *part;
            }
            self.subtract_span_with(simd, vector, &self.parts);
            let before = core::mem::replace(&mut square, squared_length(simd, vector));
            // A second pass is needed only after cancellation.
            if square > 0.1 * before {
                break;
            }
        }
        square
    }

    /// `vector −= Q coordinates`.
    pub fn subtract_span(&self, vector: &mut [f64], coordinates: &[f64]) {
        let vector = &mut vector.as_chunks_mut().0[..self.panels()];
        dispatch!(vector_level(), simd => self.subtract_span_with(simd, vector, coordinates));
    }

    #[inline(always)]
    fn subtract_span_with<S: Simd>(&self, simd: S, vector: &mut [[f64; LANES]], coordinates: &[f64]) {
        let panels = vector.len();
        for (panel, entries) in vector.iter_mut().enumerate() {
            let mut rest = f64x8::load_array_ref(simd, entries);
            for (member, &coordinate) in coordinates[..self.sides.len()].iter().enumerate() {
                rest -= self.basis[member * panels + panel].load(simd) * coordinate;
            }
            rest.store_array(entries);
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

    /// Adds a side whose normal [`Self::split`] into `outside`, of squared length `square`, and `within`.
    pub fn push(&mut self, side: Side, multiplier: f64, outside: &[f64], square: f64, within: &[f64]) {
        let (n, panels, count) = (self.variables, self.panels(), self.sides.len());
        let (height, shrink) = (square.sqrt(), square.sqrt().recip());
        for (lanes, source) in self.basis[count * panels..][..panels].iter_mut().zip(outside.as_chunks().0) {
            *lanes = Lanes(source.map(|entry| entry * shrink));
        }
        self.triangle[count * n..][..count].copy_from_slice(&within[..count]);
        self.triangle[count * n + count] = height;
        self.lengths.push((square + dot(&within[..count], within)).sqrt());
        self.sides.push(side);
        self.multipliers.push(multiplier);
    }

    /// Removes a member, and restores the triangle with Givens rotations.
    pub fn remove(&mut self, position: usize) {
        let (n, panels) = (self.variables, self.panels());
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
            let (first, second) = self.basis[i * panels..(i + 2) * panels].split_at_mut(panels);
            for (Lanes(x), Lanes(y)) in first.iter_mut().zip(second) {
                x.iter_mut().zip(y).for_each(|(x, y)| (*x, *y) = rotate(*x, *y));
            }
        }
    }
}

#[inline(always)]
fn squared_length<S: Simd>(simd: S, vector: &[[f64; LANES]]) -> f64 {
    let mut sums = f64x8::splat(simd, 0.0);
    for entries in vector {
        let entries = f64x8::load_array_ref(simd, entries);
        sums += entries * entries;
    }
    total(sums)
}
