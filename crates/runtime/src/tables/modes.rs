//! What is known of each value of the integers that the predictor names.

use surefoot_proof::prelude::*;
use surefoot_solve::dense::Panels;
use surefoot_solve::presolve::Reduced;

use super::laws::StoredLaw;

/// The problem with its integers fixed. All the leaves and cells that name a mode share it.
pub struct Mode {
    pub reduced: Reduced,
    /// For the candidates that have no law.
    #[cfg(feature = "osqp")]
    pub sparse: Option<surefoot_solve::sparse::Sparse>,
    /// Whether it has laws and dense solves.
    pub is_dense: bool,
    /// The place in `[1, state]` and the value of each discrete parameter that this mode is for.
    pub requires: Vec<(usize, f64)>,
}

/// A mode to try, and how to start on it.
pub struct Candidate {
    pub mode: usize,
    /// Where one of these is negative the mode has no plan, which saves finding that out by solving.
    pub conditions: Panels,
    pub laws: Vec<StoredLaw>,
    /// Starts for a local solve.
    pub starts: Vec<Vec<f64>>,
}

impl Mode {
    /// One that only the dense solvers take.
    pub fn dense(reduced: Reduced, requires: Vec<(usize, f64)>) -> Self {
        Self {
            reduced,
            #[cfg(feature = "osqp")]
            sparse: None,
            is_dense: true,
            requires,
        }
    }
}
