//! Dense vector and matrix kernels. None fuses a multiplication with an addition, so every instruction
//! set gives the same bits.

use core::ops::Range;
use surefoot_proof::plan::vector_level;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
pub use surefoot_proof::plan::{LANES, Lanes, padded, total};
use surefoot_proof::prelude::*;

/// `[1, state]`.
pub fn lift(state: &[f64]) -> Vec<f64> {
    [&[1.0], state].concat()
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    // Separate sums let the compiler vectorise without reordering additions.
    let mut sums = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// `target += factor * source`, over the shorter of the two.
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

pub fn scale(target: &mut [f64], factor: f64) {
    target.iter_mut().for_each(|entry| *entry *= factor);
}

pub fn largest_magnitude(entries: &[f64]) -> f64 {
    entries.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}

/// `matrix += factor * a * bᵀ` for a row-major matrix with rows as long as `b`.
pub fn add_outer(matrix: &mut [f64], factor: f64, a: &[f64], b: &[f64]) {
    for (row, &entry) in matrix.chunks_exact_mut(b.len().max(1)).zip(a) {
        if entry != 0.0 {
            add_scaled(row, factor * entry, b);
        }
    }
}

/// A matrix stored in panels of [`LANES`] rows, column by column, so that a product with a vector
/// streams through memory once and needs no horizontal sums.
#[derive(Clone, Debug, Default)]
pub struct Panels {
    rows: usize,
    columns: usize,
    data: Vec<Lanes>,
}

impl Panels {
    pub fn new(columns: usize) -> Self {
        Self { rows: 0, columns, data: Vec::new() }
    }

    pub fn with_capacity(rows: usize, columns: usize) -> Self {
        Self { rows: 0, columns, data: Vec::with_capacity(rows.div_ceil(LANES) * columns) }
    }

    pub fn from_rows<R: AsRef<[f64]>>(columns: usize, rows: impl ExactSizeIterator<Item = R>) -> Self {
        let mut matrix = Self::with_capacity(rows.len(), columns);
        rows.for_each(|row| matrix.push_row(row.as_ref()));
        matrix
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Becomes a copy of `other` within the capacity that it has.
    pub fn copy_from(&mut self, other: &Self) {
        (self.rows, self.columns) = (other.rows, other.columns);
        self.data.clone_from(&other.data);
    }

    /// Becomes a square matrix within the capacity that it has.
    pub fn set_square(&mut self, size: usize, entry: impl Fn(usize, usize) -> f64) {
        (self.rows, self.columns) = (size, size);
        self.data.clear();
        for first in (0..size).step_by(LANES) {
            let column =
                |j| Lanes(core::array::from_fn(|lane| if first + lane < size { entry(first + lane, j) } else { 0.0 }));
            self.data.extend((0..size).map(column));
        }
    }

    pub fn shrink_to_fit(&mut self) {
        self.data.shrink_to_fit();
    }

    /// Drops the rows from `rows` on, and keeps their memory.
    pub fn truncate(&mut self, rows: usize) {
        self.rows = rows.min(self.rows);
    }

    pub fn push_row(&mut self, entries: &[f64]) {
        let end = (self.rows / LANES + 1) * self.columns;
        if self.data.len() < end {
            self.data.resize(end, Lanes::default());
        }
        self.set_row(self.rows, entries);
        self.rows += 1;
    }

    pub fn set_row(&mut self, row: usize, entries: &[f64]) {
        for (column, &entry) in self.data[row / LANES * self.columns..][..self.columns].iter_mut().zip(entries) {
            column.0[row % LANES] = entry;
        }
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.data[row / LANES * self.columns..][..self.columns].iter().map(move |column| column.0[row % LANES])
    }

    pub fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).zip(vector).map(|(entry, factor)| entry * factor).sum()
    }

    /// The rows of one panel times `vector`. Lanes past the last row hold no meaning.
    #[inline(always)]
    pub fn panel_times<S: Simd>(&self, simd: S, panel: usize, vector: &[f64]) -> f64x8<S> {
        self.part_times(simd, panel, 0..self.columns.min(vector.len()), vector)
    }

    /// The same over some of the columns.
    #[inline(always)]
    pub fn part_times<S: Simd>(&self, simd: S, panel: usize, columns: Range<usize>, vector: &[f64]) -> f64x8<S> {
        let mut sums = f64x8::splat(simd, 0.0);
        for (column, &factor) in self.data[panel * self.columns..][columns.clone()].iter().zip(&vector[columns]) {
            sums += column.load(simd) * factor;
        }
        sums
    }

    /// The same for `[1, state]`. Where the caller's length is a constant, the loop is unrolled.
    #[inline(always)]
    pub fn panel_at<S: Simd>(&self, simd: S, panel: usize, lifted: &[f64]) -> f64x8<S> {
        affine(simd, &self.data[panel * lifted.len()..][..lifted.len()], lifted)
    }

    /// Panel after panel, for [`keeps_positive`] and [`evaluate`].
    #[inline(always)]
    pub fn columns(&self) -> &[Lanes] {
        &self.data
    }

    /// Writes the product to `product`, which must hold [`padded`] rows.
    pub fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        let product = product[..padded(self.rows)].as_chunks_mut::<LANES>().0;
        dispatch!(vector_level(), simd => for (panel, sums) in product.iter_mut().enumerate() {
            self.panel_times(simd, panel, vector).store_array(sums);
        });
    }

    /// `sum += weightsᵀ · matrix`. The weights are padded with zeros.
    pub fn add_weighted_rows(&self, weights: &[f64], sum: &mut [f64]) {
        let weights = weights[..padded(self.rows)].as_chunks::<LANES>().0;
        dispatch!(vector_level(), simd => for (column, sum) in sum[..self.columns].iter_mut().enumerate() {
            let mut sums = f64x8::splat(simd, 0.0);
            for (panel, weights) in weights.iter().enumerate() {
                let weights = f64x8::load_array_ref(simd, weights);
                // A row that was dropped may have left anything behind.
                sums += weights.simd_eq(0.0).select(weights, self.data[panel * self.columns + column].load(simd) * weights);
            }
            *sum += total(sums);
        });
    }
}

/// Whether no entry of a matrix's product with `[1, state]` is negative. The matrix must never have
/// been truncated, so that the lanes past its last row are zero.
#[inline(always)]
pub fn keeps_positive<S: Simd>(simd: S, mut columns: &[Lanes], lifted: &[f64]) -> bool {
    while let Some((panel, later)) = columns.split_at_checked(lifted.len()) {
        if !affine(simd, panel, lifted).simd_ge(0.0).all_true() {
            return false;
        }
        columns = later;
    }
    true
}

/// Writes a matrix's product with `[1, state]`.
#[inline(always)]
pub fn evaluate<S: Simd>(simd: S, mut columns: &[Lanes], lifted: &[f64], product: &mut [[f64; LANES]]) {
    for sums in product {
        let Some((panel, later)) = columns.split_at_checked(lifted.len()) else { break };
        affine(simd, panel, lifted).store_array(sums);
        columns = later;
    }
}

#[inline(always)]
fn affine<S: Simd>(simd: S, panel: &[Lanes], lifted: &[f64]) -> f64x8<S> {
    let mut sums = panel[0].load(simd);
    for (column, &factor) in panel[1..].iter().zip(&lifted[1..]) {
        sums += column.load(simd) * factor;
    }
    sums
}
