//! The constant part of a dense QP: minimise ½ zᵀHz + fᵀz subject to lower ≤ Az ≤ upper.
//!
//! Variables should be scaled to about unit range and rows to unit length.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use surefoot_proof::plan::vector_level;

use super::dense::{LANES, Panels, add_scaled, dot, largest_magnitude, padded, scale};
use surefoot_proof::prelude::*;

/// A pivot that has lost this much of its diagonal entry marks a singular Hessian.
const SMALLEST_PIVOT: f64 = 1e-12;
/// Curvature under this share of a variable's damping counts as none.
const NEGLIGIBLE_CURVATURE: f64 = 1e-3;
/// The weight of the proximal term against a variable's own cost.
const DAMPING: f64 = 1e-6;
/// No variable counts as cheaper than this share of the dearest, which bounds the condition number.
const SMALLEST_WEIGHT: f64 = 1e-4;

#[derive(Clone, Debug, Default)]
pub struct Qp {
    pub variables: usize,
    /// Row-major. Empty stands for the identity.
    pub hessian: Vec<f64>,
    /// The diagonal of the proximal term. Empty when the Hessian is definite.
    pub damping: Vec<f64>,
    /// L⁻¹, where L Lᵀ is the damped Hessian, and its transpose. Empty stands for the identity.
    inverse_factor: [Panels; 2],
    scratch: Vec<f64>,
    pub rows: Panels,
    /// By how much each row may be broken.
    pub tolerance: Vec<f64>,
}

impl Qp {
    /// A QP with no rows yet and the identity for its Hessian: a projection.
    pub fn projection(variables: usize) -> Self {
        Self { variables, rows: Panels::new(variables), ..Self::default() }
    }

    /// Room for any QP up to this size, so that it can be rewritten without allocation.
    pub fn with_capacity(variables: usize, rows: usize) -> Self {
        Self {
            variables,
            hessian: Vec::with_capacity(variables * variables),
            damping: Vec::new(),
            inverse_factor: [0; 2].map(|_| Panels::with_capacity(variables, variables)),
            scratch: Vec::with_capacity(variables * variables),
            rows: Panels::with_capacity(rows, variables),
            tolerance: Vec::with_capacity(rows),
        }
    }

    pub fn push_row(&mut self, entries: &[f64], tolerance: f64) {
        self.rows.push_row(entries);
        self.tolerance.push(tolerance);
    }

    /// Factorises the Hessian, damped if it is singular. False if it is not convex.
    ///
    /// `slopes` gives the size that each entry of the linear cost can reach.
    pub fn factorise_convex(&mut self, slopes: &[f64]) -> bool {
        let n = self.variables;
        let weights: Vec<f64> = (0..n).map(|i| self.hessian[i * n + i].max(slopes[i])).collect();
        let floor = match largest_magnitude(&weights) {
            0.0 => 1.0,
            largest => SMALLEST_WEIGHT * largest,
        };
        let full: Vec<f64> = weights.iter().map(|weight| DAMPING * weight.max(floor)).collect();
        // Curvature that is negligible beside the slope is as hard on the solver as none.
        let needed = |i: usize| if self.hessian[i * n + i] > NEGLIGIBLE_CURVATURE * full[i] { 0.0 } else { full[i] };
        // Damping hides any weaker curvature, along which a solve then creeps. So it goes only where it must.
        self.damping = (0..n).map(needed).collect();
        if self.damping.iter().all(|own| *own == 0.0) {
            self.damping.clear();
        }
        let is_convex = self.factorise() || {
            self.damping = full;
            self.factorise()
        };
        self.scratch = Vec::new();
        self.inverse_factor.iter_mut().for_each(Panels::shrink_to_fit);
        is_convex
    }

    /// The factors of the Hessian with another damping, and nothing else. `None` if that is not definite.
    pub fn curvature_with(&self, damping: Vec<f64>) -> Option<Self> {
        let mut other = Self { hessian: self.hessian.clone(), damping, ..Self::projection(self.variables) };
        other.factorise().then(|| Self { hessian: Vec::new(), scratch: Vec::new(), ..other })
    }

    /// Factorises the Hessian with its present damping. False if that is not definite.
    pub fn factorise(&mut self) -> bool {
        let n = self.variables;
        self.scratch.clone_from(&self.hessian);
        let factor = &mut self.scratch[..];
        for i in 0..n {
            let (earlier, row) = factor[..(i + 1) * n].split_at_mut(i * n);
            let diagonal = row[i] + self.damping.get(i).unwrap_or(&0.0);
            // Row i of L is L⁻¹ times the Hessian's row; going down leaves the inputs intact.
            for j in (0..i).rev() {
                row[j] = dot(&earlier[j * n..=j * n + j], row);
            }
            let pivot = diagonal - dot(&row[..i], &row[..i]);
            if !pivot.is_finite() || pivot <= SMALLEST_PIVOT * diagonal.abs() {
                return false;
            }
            for j in 0..i {
                let entry = core::mem::take(&mut row[j]);
                add_scaled(row, -entry, &earlier[j * n..=j * n + j]);
            }
            row[i] = 1.0;
            scale(&mut row[..=i], pivot.sqrt().recip());
            row[i + 1..].fill(0.0);
        }
        self.inverse_factor[0].set_square(n, |i, j| factor[i * n + j]);
        self.inverse_factor[1].set_square(n, |i, j| factor[j * n + i]);
        true
    }

    /// `vector = L⁻¹ vector`: takes a gradient to the space where the Hessian is the identity. Its
    /// padding becomes zero.
    pub fn whiten(&self, vector: &mut [f64]) {
        let (n, factor) = (self.variables, &self.inverse_factor[0]);
        if factor.rows() == 0 {
            return vector[n..padded(n)].fill(0.0);
        }
        dispatch!(vector_level(), simd => for panel in (0..n.div_ceil(LANES)).rev() {
            let sums = factor.part_times(simd, panel, 0..n.min((panel + 1) * LANES), vector);
            sums.store_array(&mut vector.as_chunks_mut().0[panel]);
        });
    }

    /// `point += length * L⁻ᵀ step`: takes a step in that space. `point` is padded.
    pub fn advance(&self, point: &mut [f64], length: f64, step: &[f64]) {
        let (n, factor) = (self.variables, &self.inverse_factor[1]);
        if factor.rows() == 0 {
            return add_scaled(point, length, &step[..n]);
        }
        dispatch!(vector_level(), simd => for (panel, entries) in point[..padded(n)].as_chunks_mut().0.iter_mut().enumerate() {
            let change = factor.part_times(simd, panel, panel * LANES..n, step);
            (f64x8::load_array_ref(simd, entries) + change * length).store_array(entries);
        });
    }

    /// `gradient += H point`.
    pub fn add_curvature(&self, point: &[f64], gradient: &mut [f64]) {
        if self.hessian.is_empty() {
            return add_scaled(gradient, 1.0, &point[..self.variables]);
        }
        // As after every restart.
        if point[..self.variables].iter().all(|entry| *entry == 0.0) {
            return;
        }
        dispatch!(vector_level(), _simd => for (entry, row) in gradient.iter_mut().zip(self.hessian.chunks_exact(self.variables)) {
            *entry += dot(row, point);
        });
    }
}
