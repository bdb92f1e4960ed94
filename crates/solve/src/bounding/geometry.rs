//! What the bounding solver keeps of a QP: its normals where the Hessian is the identity, and their products.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use surefoot_proof::plan::vector_level;

use crate::dense::{LANES, Lanes, padded, total};
use crate::qp::Qp;
use surefoot_proof::prelude::*;

/// The products take the square of this in memory.
const MAX_ROWS: usize = 1000;
/// For a proof that rows contradict each other, a variable without bounds counts as within so many of its scale.
/// Further out, rounding alone breaks the rows' tolerance.
const FAR: f64 = 1e8;

/// As a share of a usual variable's curvature.
const LEAST_DAMPING: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Geometry {
    pub variables: usize,
    pub rows: usize,
    /// The damped Hessian's factors, which lead to this space and back.
    pub curvature: Qp,
    normals: Vec<Lanes>,
    products: Vec<Lanes>,
    /// The rows as the QP has them, with each entry times the most that its variable can be.
    reaches: Vec<Lanes>,
    /// The most that the damping adds to the cost within the bounds.
    pub damping_cost: f64,
}

impl Geometry {
    /// `extents` has the largest magnitude of each variable. `None` for a QP that is too large, or that damps a
    /// variable without bounds.
    pub fn new(qp: &Qp, extents: &[f64]) -> Option<Self> {
        let (variables, rows) = (qp.variables, qp.rows.rows());
        let most_cost = |qp: &Qp| {
            let damped = qp.damping.iter().zip(extents).filter(|(own, _)| **own > 0.0);
            damped.map(|(own, far)| 0.5 * own * far * far).sum::<f64>()
        };
        (variables > 0 && (1..=MAX_ROWS).contains(&rows) && most_cost(qp).is_finite()).then_some(())?;
        // A variable with no cost is damped very little, and its rows' products would swamp the others. Here it
        // is damped until that may cost about as much as a usual variable's damping would.
        let curved = (0..variables).map(|index| 0.5 * qp.hessian[index * (variables + 1)] * extents[index].powi(2));
        let usual =
            (most_cost(qp) + LEAST_DAMPING * curved.filter(|cost| cost.is_finite()).sum::<f64>()) / variables as f64;
        let evened =
            |(&own, far): (&f64, &f64)| if own > 0.0 { own.max(2.0 * usual / (far * far).max(1.0)) } else { 0.0 };
        let curvature = qp.curvature_with(qp.damping.iter().zip(extents).map(evened).collect())?;
        let damping_cost = most_cost(&curvature);
        let mut reaches = Vec::new();
        for row in 0..rows {
            let far = extents.iter().map(|far| if far.is_finite() { *far } else { FAR });
            let mut reach: Vec<f64> = qp.rows.row(row).zip(far).map(|(entry, far)| entry * far).collect();
            reach.resize(padded(variables), 0.0);
            reaches.extend(reach.as_chunks().0.iter().copied().map(Lanes));
        }
        let (normals, products) = (reaches.clone(), vec![Lanes::default(); rows * rows.div_ceil(LANES)]);
        let mut geometry = Self { variables, rows, curvature, normals, products, reaches, damping_cost };
        geometry.write_normals(qp, &mut vec![0.0; padded(variables)]);
        Some(geometry)
    }

    /// For the same rows with another Hessian. False if that is not convex. Only the first call allocates.
    pub fn reshape(&mut self, qp: &Qp, scratch: &mut [f64]) -> bool {
        self.curvature.hessian.clone_from(&qp.hessian);
        let is_convex = self.curvature.factorise();
        if is_convex {
            self.write_normals(qp, scratch);
        }
        is_convex
    }

    fn write_normals(&mut self, qp: &Qp, scratch: &mut [f64]) {
        for (row, normal) in self.normals.chunks_mut(self.variables.div_ceil(LANES)).enumerate() {
            scratch.iter_mut().zip(qp.rows.row(row)).for_each(|(own, entry)| *own = entry);
            self.curvature.whiten(scratch);
            normal.iter_mut().zip(scratch.as_chunks().0).for_each(|(own, entries)| own.0 = *entries);
        }
        let stride = self.rows.div_ceil(LANES);
        dispatch!(vector_level(), simd => for row in 0..self.rows {
            for other in 0..=row {
                let product = product(simd, self.normal(row), self.normal(other));
                self.products[row * stride + other / LANES].0[other % LANES] = product;
                self.products[other * stride + row / LANES].0[row % LANES] = product;
            }
        });
    }

    #[inline(always)]
    pub fn normal(&self, row: usize) -> &[Lanes] {
        let stride = self.variables.div_ceil(LANES);
        &self.normals[row * stride..][..stride]
    }

    #[inline(always)]
    pub fn reach(&self, row: usize) -> &[Lanes] {
        let stride = self.variables.div_ceil(LANES);
        &self.reaches[row * stride..][..stride]
    }

    /// Of one row's normal with all of them.
    #[inline(always)]
    pub fn products(&self, row: usize) -> &[Lanes] {
        let stride = self.rows.div_ceil(LANES);
        &self.products[row * stride..][..stride]
    }
}

#[inline(always)]
pub fn product<S: Simd>(simd: S, first: &[Lanes], second: &[Lanes]) -> f64 {
    let mut sums = f64x8::splat(simd, 0.0);
    for (a, b) in first.iter().zip(second) {
        sums += a.load(simd) * b.load(simd);
    }
    total(sums)
}

/// `sum += Σ weight · vector(row)`. Four terms at a time spare three of four stores.
#[inline(always)]
pub fn accumulate<'a, S: Simd>(
    simd: S,
    sum: &mut [Lanes],
    terms: &[(usize, f64)],
    vector: impl Fn(usize) -> &'a [Lanes],
) {
    let (fours, rest) = terms.as_chunks::<4>();
    for [a, b, c, d] in fours {
        let vectors = vector(a.0).iter().zip(vector(b.0)).zip(vector(c.0).iter().zip(vector(d.0)));
        for (sum, ((first, second), (third, fourth))) in sum.iter_mut().zip(vectors) {
            let change =
                (first.load(simd) * a.1 + second.load(simd) * b.1) + (third.load(simd) * c.1 + fourth.load(simd) * d.1);
            (sum.load(simd) + change).store_array(&mut sum.0);
        }
    }
    for &(row, weight) in rest {
        for (sum, entries) in sum.iter_mut().zip(vector(row)) {
            (sum.load(simd) + entries.load(simd) * weight).store_array(&mut sum.0);
        }
    }
}
