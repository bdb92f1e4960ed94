//! One row at a time, with a bound on the check's own rounding.

use crate::exact::PreciseSum;
use crate::problem::{Row, Term};

/// Whether a row is broken by no more than `tolerance`, which must be far above a double's precision of itself.
pub fn holds(row: &Row, tolerance: f64, values: &[f64]) -> bool {
    if !row.binds(values) {
        return true;
    }
    let (mut sum, mut size, mut operations) = (0.0, 0.0, 2);
    for Term { coefficient, factors } in &row.body.terms {
        let term = factors.iter().fold(*coefficient, |product, &index| product * values[index]);
        (sum, size, operations) = (sum + term, size + term.abs(), operations + 1 + factors.len());
    }
    let (excess, doubt) = ((row.lower - sum).max(sum - row.upper), operations as f64 * f64::EPSILON * size);
    size.is_finite()
        && (excess + doubt <= tolerance || excess - doubt <= tolerance && holds_precisely(row, tolerance, values))
}

#[cold]
fn holds_precisely(row: &Row, tolerance: f64, values: &[f64]) -> bool {
    [(-1.0, row.lower), (1.0, row.upper)].into_iter().filter(|(_, bound)| bound.is_finite()).all(|(sign, bound)| {
        let mut excess = PreciseSum::default();
        excess.add_product(-bound, []);
        for Term { coefficient, factors } in &row.body.terms {
            excess.add_product(*coefficient, factors.iter().map(|&index| values[index]));
        }
        sign * excess.value() + excess.error() <= tolerance
    })
}
