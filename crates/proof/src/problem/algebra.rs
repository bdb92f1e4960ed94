//! Arithmetic on polynomials, in plain floating point. The checker uses only what is exact: signs, whole numbers and names.

use super::{Polynomial, Term, Variable};
use crate::prelude::*;

pub fn constant(number: f64) -> Polynomial {
    Polynomial::from_terms([Term { coefficient: number, factors: Vec::new() }])
}

pub fn linear(terms: impl IntoIterator<Item = (usize, f64)>, offset: f64) -> Polynomial {
    let terms = terms.into_iter().map(|(index, coefficient)| Term { coefficient, factors: vec![index] });
    Polynomial::from_terms(terms.chain([Term { coefficient: offset, factors: Vec::new() }]))
}

pub fn variable(index: usize) -> Polynomial {
    linear([(index, 1.0)], 0.0)
}

/// `base + weight · other`.
pub fn add(base: &Polynomial, weight: f64, other: &Polynomial) -> Polynomial {
    let weighted = other.terms.iter().map(|term| Term { coefficient: weight * term.coefficient, ..term.clone() });
    Polynomial::from_terms(base.terms.iter().cloned().chain(weighted))
}

pub fn scale(polynomial: &Polynomial, weight: f64) -> Polynomial {
    add(&Polynomial::default(), weight, polynomial)
}

pub fn shift(polynomial: &Polynomial, amount: f64) -> Polynomial {
    add(polynomial, 1.0, &constant(amount))
}

pub fn multiply(left: &Polynomial, right: &Polynomial) -> Polynomial {
    Polynomial::from_terms(left.terms.iter().flat_map(|a| {
        let product = |b: &Term| Term {
            coefficient: a.coefficient * b.coefficient,
            factors: [a.factors.as_slice(), &b.factors].concat(),
        };
        right.terms.iter().map(product)
    }))
}

/// The coefficient of the term with exactly these factors.
pub fn coefficient(polynomial: &Polynomial, factors: &[usize]) -> f64 {
    polynomial.terms.iter().find(|term| term.factors == factors).map_or(0.0, |term| term.coefficient)
}

pub fn renumber(polynomial: &Polynomial, new_index: &impl Fn(usize) -> usize) -> Polynomial {
    let moved = |term: &Term| Term { factors: term.factors.iter().copied().map(new_index).collect(), ..*term };
    Polynomial::from_terms(polynomial.terms.iter().map(moved))
}

pub fn derivative(polynomial: &Polynomial, by: usize) -> Polynomial {
    Polynomial::from_terms(polynomial.terms.iter().filter_map(|term| {
        let mut factors = term.factors.clone();
        factors.remove(factors.iter().position(|&index| index == by)?);
        let power = term.factors.iter().filter(|&&index| index == by).count();
        Some(Term { coefficient: term.coefficient * power as f64, factors })
    }))
}

/// Encloses the values over the variables' bounds; exactly, if the polynomial is linear.
pub fn range(polynomial: &Polynomial, variables: &[Variable]) -> (f64, f64) {
    let term_range = |term: &Term| {
        let powers = term.factors.chunk_by(|a, b| a == b).map(|run| power_range(&variables[run[0]], run.len()));
        powers.fold((term.coefficient, term.coefficient), product_range)
    };
    polynomial.terms.iter().map(term_range).fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1))
}

fn power_range(variable: &Variable, exponent: usize) -> (f64, f64) {
    // `powi` may round differently from one machine to the next.
    let power = |base: f64| core::iter::repeat_n(base, exponent).product::<f64>();
    let (a, b) = (power(variable.lower), power(variable.upper));
    let through_zero = exponent.is_multiple_of(2) && variable.lower < 0.0 && variable.upper > 0.0;
    (if through_zero { 0.0 } else { a.min(b) }, a.max(b))
}

fn product_range(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    let corners = [times(a.0, b.0), times(a.0, b.1), times(a.1, b.0), times(a.1, b.1)];
    (corners.into_iter().fold(f64::INFINITY, f64::min), corners.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

/// Whether it takes whole values only.
pub fn is_whole(polynomial: &Polynomial, variables: &[Variable]) -> bool {
    polynomial.terms.iter().all(|term| term.coefficient.fract() == 0.0)
        && polynomial.variables().all(|index| variables[index].integer)
}
