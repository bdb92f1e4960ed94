//! What the bounding solver keeps of a QP: its normals where the Hessian is the identity, and their products.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

use crate::solver::dense::{LANES, Lanes, padded, total};
use crate::solver::qp::Qp;

/// The products take the square of this in memory.
const MAX_ROWS: usize = 1000;
/// For a proof that rows contradict each other, a variable without bounds counts as within so many of its scale.
/// Further out, rounding alone breaks the rows' tolerance.
const FAR: f64 = 1e8;

#[derive(Debug)]
pub struct Geometry {
    pub variables: usize,
    pub rows: usize,
    normals: Vec<Lanes>,
    products: Vec<Lanes>,
    /// The longest that a point within the bounds is in this space.
    pub radius: f64,
    /// The most that the damping adds to the cost within the bounds.
    pub damping_cost: f64,
}

impl Geometry {
    /// `extents` has the largest magnitude of each variable. `None` for a QP that is too large, or that damps a
    /// variable without bounds.
    pub fn new(qp: &Qp, extents: &[f64]) -> Option<Self> {
        let (variables, rows) = (qp.variables, qp.rows.rows());
        let damping_cost: f64 = qp.damping.iter().zip(extents).map(|(damping, far)| 0.5 * damping * far * far).sum();
        (variables > 0 && (1..=MAX_ROWS).contains(&rows) && damping_cost.is_finite()).then_some(())?;
        let curvature = |index: usize| qp.hessian[index * (variables + 1)] + qp.damping.get(index).unwrap_or(&0.0);
        let length = |(index, far): (usize, &f64)| curvature(index).sqrt() * if far.is_finite() { *far } else { FAR };
        let (radius, mut normals) = (extents.iter().enumerate().map(length).sum(), Vec::new());
        for row in 0..rows {
            let mut normal: Vec<f64> = qp.rows.row(row).collect();
            normal.resize(padded(variables), 0.0);
            qp.whiten(&mut normal);
            normals.extend(normal.as_chunks().0.iter().copied().map(Lanes));
        }
        let products = vec![Lanes::default(); rows * rows.div_ceil(LANES)];
        let mut geometry = Self { variables, rows, normals, products, radius, damping_cost };
        let stride = rows.div_ceil(LANES);
        dispatch!(Level::new(), simd => for row in 0..rows {
            for other in 0..=row {
                let product = product(simd, geometry.normal(row), geometry.normal(other));
                geometry.products[row * stride + other / LANES].0[other % LANES] = product;
                geometry.products[other * stride + row / LANES].0[row % LANES] = product;
            }
        });
        Some(geometry)
    }

    #[inline(always)]
    pub fn normal(&self, row: usize) -> &[Lanes] {
        let stride = self.variables.div_ceil(LANES);
        &self.normals[row * stride..][..stride]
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
