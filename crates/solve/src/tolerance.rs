//! The tolerances that several solvers share.

/// By how much a row with no continuous variable may be broken.
pub const CONSTANT_ROW: f64 = 1e-9;
/// By how much a solver may break a row, in the model's units.
const ROW: f64 = 1e-8;
/// A short row may be broken by this share of its length, and no more.
const ROW_SHARE: f64 = 1e-9;

/// By how much a solver may break a row of unit length that is `length` long in the model's units.
pub fn row_tolerance(length: f64) -> f64 {
    (ROW / length).min(ROW_SHARE)
}
