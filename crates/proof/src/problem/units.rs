//! The units that a problem is stated in. Tolerances are absolute, so they suit only moderate numbers. Every unit
//! is a power of two, so converting is exact.

use super::{Polynomial, Row, Term, Variable};
use crate::prelude::*;

/// Under this size, a tolerance would be a noticeable share of it.
pub const SMALL: f64 = 1.0 / 1024.0;
/// Over this size, rounding errors add up to more than a tolerance.
pub const LARGE: f64 = 1024.0 * 1024.0;
/// What a large size is brought down to, within a factor of two.
const REDUCED: f64 = 8192.0;
const EXPONENT_BITS: u64 = 0x7ff << 52;

/// What the user's numbers are divided by. Both lists are empty if all would be 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Units {
    /// For each variable: the user's value is this times the sum of its origin and our value.
    pub variables: Vec<f64>,
    /// For each row: the user's row is this times ours.
    pub rows: Vec<f64>,
}

impl Units {
    /// The most by which a tolerance is larger in the user's units than in ours.
    pub fn coarsest(&self) -> f64 {
        self.variables.iter().chain(&self.rows).copied().fold(1.0, f64::max)
    }
}

/// The largest power of two that is not above a positive number.
pub fn power_below(number: f64) -> f64 {
    f64::from_bits(number.to_bits() & EXPONENT_BITS)
}

/// The unit that makes a size moderate.
pub fn of_size(size: f64) -> f64 {
    match size {
        1e-100..SMALL => power_below(size),
        LARGE..1e100 => power_below(size) / REDUCED,
        _ => 1.0,
    }
}

pub fn is_unit(unit: f64) -> bool {
    (1e-101..1e101).contains(&unit) && power_below(unit) == unit
}

/// The largest of the terms that are bounded.
pub fn size(body: &Polynomial, variables: &[Variable]) -> f64 {
    let of_term =
        |term: &Term| term.factors.iter().fold(term.coefficient.abs(), |size, &i| size * variables[i].extent());
    body.terms.iter().map(of_term).filter(|size| size.is_finite()).fold(0.0, f64::max)
}

/// The same for a row, with its finite sides.
pub fn row_size(row: &Row, variables: &[Variable]) -> f64 {
    let sides = [row.lower, row.upper].into_iter().map(f64::abs).filter(|side| side.is_finite());
    sides.fold(size(&row.body, variables), f64::max)
}

/// The same function of variables that are in `units`, itself in a `unit`.
pub fn restated(body: &Polynomial, units: &[f64], unit: f64) -> Polynomial {
    let converted = |term: &Term| Term {
        coefficient: term.factors.iter().fold(term.coefficient / unit, |slope, &index| slope * units[index]),
        factors: term.factors.clone(),
    };
    Polynomial { terms: body.terms.iter().map(converted).collect() }
}

impl Variable {
    pub fn in_unit(&self, unit: f64) -> Self {
        Self { lower: self.lower / unit, upper: self.upper / unit, ..self.clone() }
    }
}
