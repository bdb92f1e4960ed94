//! What the bounding solver works on.

use alloc::sync::Arc;

use fearless_simd::dispatch;
use surefoot_proof::plan::vector_level;
use surefoot_proof::prelude::*;

use super::factor::Factor;
use super::geometry::Geometry;
use crate::dense::Lanes;

/// The bounds of the rows at a node, padded.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    pub tolerance: &'a [f64],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    pub(super) row: usize,
    /// 1 at its upper bound, −1 at its lower, and 0 for a hole.
    pub(super) sign: f64,
    /// Positive if it holds the row down.
    pub(super) multiplier: f64,
}

#[derive(Debug)]
pub(super) struct Members {
    pub(super) list: Vec<Member>,
    pub(super) holes: usize,
    pub(super) factor: Factor,
}

#[derive(Clone, Debug)]
pub struct Bounding {
    pub(super) geometry: Arc<Geometry>,
    pub(super) members: Members,
    /// What most states start from.
    pub(super) first: Option<Arc<Members>>,
    /// By the depth of the search.
    pub(super) saved: Vec<Members>,
    /// The linear cost, where the Hessian is the identity.
    pub(super) slope: Vec<Lanes>,
    /// The cost at zero, and at the optimum without rows.
    pub(super) constant: f64,
    pub(super) free_cost: f64,
    /// The rows at that optimum, and at the present point.
    pub(super) free_activities: Vec<Lanes>,
    pub(super) activities: Vec<Lanes>,
    /// The gradient that the multipliers leave, which is the present point's negative.
    pub(super) residual: Vec<Lanes>,
    /// What the multipliers are thought to prove, with the damping's cost in it.
    pub(super) value: f64,
    pub(super) row: Vec<Lanes>,
    pub(super) rates: Vec<Lanes>,
    pub(super) terms: Scratch<(usize, f64)>,
    pub(super) positions: Scratch<usize>,
}

/// A list whose clones have its capacity, so that they do not allocate either.
#[derive(Debug)]
pub(super) struct Scratch<T>(pub(super) Vec<T>);

impl<T> Clone for Scratch<T> {
    fn clone(&self) -> Self {
        Self(Vec::with_capacity(self.0.capacity()))
    }
}

impl Clone for Members {
    fn clone(&self) -> Self {
        let mut list = Vec::with_capacity(self.list.capacity());
        list.extend(&self.list);
        Self { list, holes: self.holes, factor: self.factor.clone() }
    }
}

impl Members {
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.list.clone_from(&other.list);
        self.holes = other.holes;
        dispatch!(vector_level(), _simd => self.factor.copy_from(&other.factor));
    }

    pub(super) fn live(&self) -> impl Iterator<Item = &Member> {
        self.list.iter().filter(|member| member.sign != 0.0)
    }
}

impl Limits<'_> {
    #[inline(always)]
    pub(super) fn at(&self, row: usize, sign: f64) -> f64 {
        if sign > 0.0 { self.upper[row] } else { self.lower[row] }
    }

    #[inline(always)]
    pub(super) fn is_equality(&self, row: usize) -> bool {
        self.upper[row] == self.lower[row]
    }
}
