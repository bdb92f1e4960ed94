//! The natural size of each variable, so that the solvers do not depend on the user's units.

use surefoot_proof::problem::Problem;

use super::balance::balance;
use crate::propagate::Propagator;
use surefoot_proof::prelude::*;

/// A range that is this many times what the rows and the cost suggest is a stand-in for infinity.
const LOOSE: f64 = 1024.0;
/// A range counts as at least this share of its distance from zero.
const LEAST_WIDTH: f64 = 1e-3;
/// Rows that narrow a variable to this share of its size fix it, and say nothing of its scale.
const PINNED: f64 = 1e-6;
/// No variable's square may cost more than this many usual terms, over its scale.
const STIFFEST: f64 = 1e4;
/// Keeps products of a few scales within range.
const LARGEST_POWER: f64 = 200.0;

/// A power of two near each variable's range, or near what it is likely to use of a loose one.
pub fn scales(problem: &Problem) -> Vec<f64> {
    let size = |lower: f64, upper: f64| {
        Some((upper - lower).max(LEAST_WIDTH * lower.abs().max(upper.abs()))).filter(|range| range.is_normal())
    };
    let declared: Vec<Option<f64>> =
        problem.variables.iter().map(|variable| size(variable.lower, variable.upper)).collect();
    let (balance, (lowest, highest)) = (balance(problem, &declared), Propagator::implied_bounds(problem));
    let is_measured = problem.are_measured();
    let is_solved = |index: usize| !problem.variables[index].integer && !is_measured[index];
    let scale = |index: usize| {
        let suggested = balance.sizes[index];
        let implied = size(lowest[index], highest[index]);
        let implied =
            implied.filter(|range| *range > PINNED * declared[index].map_or(suggested, |own| own.min(suggested)));
        match implied.or(declared[index]) {
            Some(range) if range <= LOOSE * suggested || !is_solved(index) => range,
            _ => suggested,
        }
    };
    let mut scales: Vec<f64> = (0..problem.variables.len()).map(scale).collect();
    // Presolve then solves the equalities for the other variables, and a heavy weight stays on the diagonal.
    for term in &problem.cost.polynomial.terms {
        if let [a, b] = term.factors[..]
            && a == b
            && is_solved(a)
        {
            scales[a] = scales[a].min((STIFFEST * balance.cost_term / term.coefficient.abs()).sqrt());
        }
    }
    let power_of_two = |scale: f64| {
        if scale.is_nan() { 1.0 } else { scale.log2().round().clamp(-LARGEST_POWER, LARGEST_POWER).exp2() }
    };
    scales.into_iter().map(power_of_two).collect()
}
