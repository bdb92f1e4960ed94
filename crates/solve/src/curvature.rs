//! How much of a cost's curvature its binaries can do without. For a binary δ² − δ is zero, so taking a multiple of that off
//! leaves each plan its cost, and makes the points between plans dearer.

use nalgebra::DMatrix;
use surefoot_proof::prelude::*;

/// In no direction is more than this share of the curvature taken away, which bounds the loss of conditioning.
const FLATTENED: f64 = 0.99;

/// The places that `is_binary`, each with what its entry on the diagonal can lose while the Hessian stays definite in the
/// variables that it has a part in. Each is what it could lose alone, and then all shrink alike until they fit together.
pub fn spare(hessian: &DMatrix<f64>, is_binary: impl Fn(usize) -> bool) -> Option<Vec<(usize, f64)>> {
    let curved: Vec<usize> = (0..hessian.nrows()).filter(|&place| hessian[(place, place)] != 0.0).collect();
    let own: Vec<usize> = (0..curved.len()).filter(|&at| is_binary(curved[at])).collect();
    (!own.is_empty()).then_some(())?;
    let inverse = hessian.select_rows(&curved).select_columns(&curved).cholesky()?.inverse();
    let inverse = inverse.select_rows(&own).select_columns(&own);
    let alone = inverse.diagonal().map(f64::recip);
    let together = inverse.map_with_location(|i, j, entry| entry * (alone[i] * alone[j]).sqrt());
    together.iter().all(|entry| entry.is_finite()).then_some(())?;
    let share = FLATTENED / together.symmetric_eigenvalues().max();
    Some(own.iter().zip(&alone).map(|(&at, alone)| (curved[at], share * alone)).collect())
}
