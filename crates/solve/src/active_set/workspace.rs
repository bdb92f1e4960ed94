//! What the active-set solver works on.

use surefoot_proof::prelude::*;

use crate::dense::padded;
use crate::working_set::{Side, WorkingSet};

/// One solver's data and scratch space. Fill `linear`, `lower` and `upper`, then [`Self::solve`].
#[derive(Clone, Debug)]
pub struct ActiveSet {
    pub linear: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub point: Vec<f64>,
    pub working: WorkingSet,
    /// After `Infeasible`: weights under which the sides' normals cancel and their bounds do not.
    pub conflict: Vec<(Side, f64)>,
    pub(super) centre: Vec<f64>,
    /// Rows broken by rounding alone, which no step can mend.
    pub(super) excused: Vec<usize>,
    pub(super) outside: Vec<f64>,
    pub(super) within: Vec<f64>,
    pub(super) shift: Vec<f64>,
    pub(super) gradient: Vec<f64>,
    /// A number for each row.
    pub(super) by_row: Vec<f64>,
}

impl ActiveSet {
    pub fn with_capacity(variables: usize, rows: usize) -> Self {
        let vector = vec![0.0; padded(variables)];
        Self {
            linear: vector.clone(),
            lower: vec![0.0; padded(rows)],
            upper: vec![0.0; padded(rows)],
            point: vector.clone(),
            working: WorkingSet::with_capacity(variables),
            conflict: Vec::with_capacity(variables + 1),
            centre: vector.clone(),
            excused: Vec::with_capacity(rows),
            outside: vector.clone(),
            within: vector.clone(),
            shift: vector.clone(),
            gradient: vector,
            by_row: vec![0.0; padded(rows)],
        }
    }

    /// Offline, for a QP that gains rows.
    pub fn grow_to(&mut self, rows: usize) {
        [&mut self.lower, &mut self.upper, &mut self.by_row].into_iter().for_each(|own| own.resize(padded(rows), 0.0));
    }

    pub(super) fn bound(&self, side: Side) -> f64 {
        if side.upper { self.upper[side.row] } else { -self.lower[side.row] }
    }

    /// An equality's multiplier may take either sign.
    pub(super) fn is_equality(&self, side: Side) -> bool {
        self.upper[side.row] <= self.lower[side.row]
    }
}
