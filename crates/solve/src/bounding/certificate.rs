//! What some multipliers prove, by weak duality. This reads the normals and the bounds, and no factor.

use fearless_simd::prelude::*;

use super::factor::entry;
use super::geometry::{accumulate, product};
use super::workspace::{Bounding, Limits, Member};
use crate::dense::{Lanes, total};

/// What a sum may be off by, as a share of its terms.
const ROUNDING: f64 = 1e-13;

impl Bounding {
    /// The most that the weighted rows of `terms` add up to at any point that keeps them to their tolerance.
    #[inline(always)]
    fn most(&self, limits: Limits) -> f64 {
        let most = |&(row, weight): &(usize, f64)| {
            let held = weight * limits.at(row, weight);
            held + weight.abs() * limits.tolerance[row] + ROUNDING * held.abs()
        };
        self.terms.0.iter().map(most).sum()
    }

    /// What no point of the node can cost less than.
    #[inline(always)]
    pub(super) fn bound<S: Simd>(&mut self, simd: S, limits: Limits) -> f64 {
        self.terms.0.clear();
        let weights = self.members.live().map(|member| (member.row, member.multiplier));
        self.terms.0.extend(weights.filter(|&(row, weight)| limits.at(row, weight).is_finite()));
        self.residual.copy_from_slice(&self.slope);
        accumulate(simd, &mut self.residual, &self.terms.0, |row| self.geometry.normal(row));
        let (square, most) = (product(simd, &self.residual, &self.residual), self.most(limits));
        self.constant - 0.5 * square - most - self.geometry.damping_cost - ROUNDING * (self.constant.abs() + square)
    }

    /// Whether the row that cannot enter, less the members at their `rates`, asks what no point can give.
    #[inline(always)]
    pub(super) fn refutes<S: Simd>(&mut self, simd: S, limits: Limits, entering: Member) -> bool {
        self.terms.0.clear();
        self.terms.0.push((entering.row, entering.sign));
        for (position, member) in self.members.list.iter().enumerate() {
            let weight = -entering.sign * *entry(&mut self.rates, position);
            if weight * member.sign > 0.0 || member.sign != 0.0 && limits.is_equality(member.row) {
                self.terms.0.push((member.row, weight));
            }
        }
        self.residual.fill(Lanes::default());
        // Whitened normals would magnify what is left along a direction that the cost ignores.
        accumulate(simd, &mut self.residual, &self.terms.0, |row| self.geometry.reach(row));
        let left: f64 = self.residual.iter().map(|lanes| total(lanes.load(simd).abs())).sum();
        self.most(limits) + left < 0.0
    }
}
