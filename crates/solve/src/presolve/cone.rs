//! Recognises a quadratic row that is a second-order cone, such as `x² + y² ≤ t²` with `t ≥ 0`, or
//! `x² ≤ y z` with `y, z ≥ 0`. As a polynomial it is not convex, but as `‖legs‖ ≤ axis` it is.

use nalgebra::{DMatrix, DVector};
use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Polynomial, Problem, algebra};

/// An eigenvalue under this share of the largest is zero.
const NULL: f64 = 1e-13;
/// A direction counts as inside the dual cone, or within the row's own span, to this share.
const CLEAR: f64 = 1e-7;
/// The eigenvalues of a larger row would take too long.
const MAX_VARIABLES: usize = 200;
/// How many of the known signs are tried in pairs.
const MAX_PAIRED: usize = 32;

/// `‖legs‖ ≤ axis`, where all are affine, and scaled to about unit size.
#[derive(Clone, Debug)]
pub struct Cone {
    pub legs: Vec<Polynomial>,
    pub axis: Polynomial,
}

impl Cone {
    /// The cone that `excess ≤ 0` is, given the problem's bounds and linear rows.
    pub fn of(excess: &Polynomial, problem: &Problem, scales: &[f64]) -> Option<Self> {
        let mut variables: Vec<usize> = excess.variables().collect();
        variables.sort_unstable();
        variables.dedup();
        let constant = variables.len();
        (excess.degree() == 2 && constant <= MAX_VARIABLES).then_some(())?;
        // The row is a quadratic form in the scaled variables and a last coordinate that is 1.
        let place =
            |index: Option<&usize>| index.map_or(constant, |index| variables.partition_point(|other| other < index));
        let mut units: Vec<f64> = variables.iter().map(|&index| scales[index]).chain([1.0]).collect();
        let mut form = DMatrix::<f64>::zeros(constant + 1, constant + 1);
        for term in &excess.terms {
            let (a, b) = (place(term.factors.first()), place(term.factors.get(1)));
            form[(a, b)] += 0.5 * term.coefficient * units[a] * units[b];
            form[(b, a)] += 0.5 * term.coefficient * units[a] * units[b];
        }
        let size = form.amax().sqrt();
        // Each coordinate is brought to unit size, so that a small one is not taken for rounding.
        let lengths: Vec<f64> =
            form.row_iter().map(|row| row.amax().sqrt()).map(|l| if l > 0.0 { l } else { 1.0 }).collect();
        let form = DMatrix::from_fn(constant + 1, constant + 1, |a, b| form[(a, b)] / (lengths[a] * lengths[b]));
        units.iter_mut().zip(&lengths).for_each(|(unit, length)| *unit /= length);
        let eigen =
            form.iter().all(|entry| entry.is_finite()).then(|| form.try_symmetric_eigen(f64::EPSILON, 10_000))??;
        let (values, null) = (&eigen.eigenvalues, NULL * eigen.eigenvalues.amax());
        let [negative] = (0..=constant).filter(|&i| values[i] < -null).collect::<Vec<_>>()[..] else { return None };
        let function = |i: usize| {
            let entry = |at: usize| values[i].abs().sqrt() * eigen.eigenvectors[(at, i)] / (units[at] * size);
            algebra::linear(variables.iter().enumerate().map(|(at, &index)| (index, entry(at))), entry(constant))
        };

        // The form is negative in two opposite cones. A function that is known not to be negative, and is
        // positive throughout one of them, leaves only that one.
        let side_of = |known: &Polynomial| {
            let mut vector = DVector::zeros(constant + 1);
            known.terms.iter().for_each(|term| vector[place(term.factors.first())] = term.coefficient);
            let parts = eigen.eigenvectors.tr_mul(&vector.component_mul(&DVector::from_column_slice(&units)));
            let weight = |i: usize| parts[i] * parts[i] / values[i].abs();
            let is_within = (0..=constant).all(|i| values[i].abs() > null || parts[i].abs() <= CLEAR * parts.amax());
            let across: f64 = (0..=constant).filter(|&i| values[i] > null).map(weight).sum();
            (is_within && across < (1.0 - CLEAR) * weight(negative)).then(|| parts[negative].signum())
        };
        let known = known_not_negative(problem, &variables);
        let paired = &known[..known.len().min(MAX_PAIRED)];
        let to_unit = |body: &Polynomial| {
            algebra::scale(
                body,
                body.terms
                    .iter()
                    .map(|term| term.coefficient.abs() * units[place(term.factors.first())])
                    .sum::<f64>()
                    .recip(),
            )
        };
        let pairs = paired.iter().flat_map(|a| paired.iter().map(move |b| (a, b)));
        let sums = pairs.map(|(a, b)| algebra::add(&to_unit(a), 1.0, &to_unit(b)));
        let (low, high) = algebra::range(&function(negative), &problem.variables);
        let by_range = (low >= 0.0).then_some(1.0).or((high <= 0.0).then_some(-1.0));
        let side = by_range.or_else(|| known.iter().cloned().chain(sums).find_map(|known| side_of(&known)))?;
        let legs = (0..=constant).filter(|&i| values[i] > null).map(function).collect();
        Some(Self { legs, axis: algebra::scale(&function(negative), side) })
    }

    /// Writes the legs to `legs`, and returns their length and the axis.
    pub fn measure(&self, values: &[f64], legs: &mut [f64]) -> (f64, f64) {
        legs.iter_mut().zip(&self.legs).for_each(|(value, leg)| *value = leg.value(values));
        (legs[..self.legs.len()].iter().map(|leg| leg * leg).sum::<f64>().sqrt(), self.axis.value(values))
    }
}

/// Affine functions of `variables` that the bounds and the plain linear rows keep at zero or above.
fn known_not_negative(problem: &Problem, variables: &[usize]) -> Vec<Polynomial> {
    let bounds = variables
        .iter()
        .map(|&index| (algebra::variable(index), problem.variables[index].lower, problem.variables[index].upper));
    let rows = problem.rows.iter().filter(|row| {
        row.condition.is_none()
            && row.body.degree() == 1
            && row.body.variables().all(|index| variables.contains(&index))
    });
    let mut known = Vec::new();
    for (body, lower, upper) in bounds.chain(rows.map(|row| (row.body.clone(), row.lower, row.upper))) {
        for (sign, bound) in [(1.0, lower), (-1.0, upper)].into_iter().filter(|(_, bound)| bound.is_finite()) {
            known.push(algebra::scale(&algebra::shift(&body, -bound), sign));
            // What is above a positive number is positive, and a cone's tip is more often at zero.
            known.extend((sign * bound > 0.0).then(|| algebra::scale(&body, sign)));
        }
    }
    known
}
