//! Rewrites a problem for its relaxation. Each plan keeps its cost, and the points between plans get dearer.

use nalgebra::DMatrix;
use surefoot_proof::problem::{Polynomial, Problem, Term};

use crate::curvature;
use crate::dense::largest_magnitude;
use crate::presolve::{Reduced, Role};
use crate::propagate::Ranges;
use surefoot_proof::prelude::*;

/// An integer is relaxed if it has a cost, multiplies a variable or feeds an equality.
pub fn roles(problem: &Problem) -> Vec<Role> {
    let role = |integer| if integer { Role::Logical } else { Role::Free };
    let mut roles: Vec<Role> = problem.variables.iter().map(|variable| role(variable.integer)).collect();
    let mut relax = |index: usize| roles[index] = Role::Free;
    problem.cost.polynomial.variables().for_each(&mut relax);
    problem.cost.smooth.iter().flat_map(|smooth| smooth.variables()).for_each(&mut relax);
    let uses = problem.definitions.iter().flat_map(|definition| &definition.uses);
    uses.flat_map(|one| one.arguments.iter().chain(&one.results).copied()).for_each(&mut relax);
    for row in &problem.rows {
        let feeds = row.lower == row.upper && row.body.variables().any(|index| !problem.variables[index].integer);
        let terms = row.body.terms.iter().filter(|term| feeds || term.factors.len() > 1);
        terms.flat_map(|term| term.factors.iter().copied()).for_each(&mut relax);
    }
    problem.parameters.iter().for_each(|&index| roles[index] = Role::Parameter);
    roles
}

/// Shrinks the coefficients of relaxed binaries to what the bounds need. Beside a needlessly large
/// one, the rest of a row is lost to rounding.
pub fn with_tight_big_m(problem: &Problem, relaxed: &[usize]) -> Problem {
    let (mut tight, ranges) = (problem.clone(), Ranges::declared(problem));
    for row in tight.rows.iter_mut().filter(|row| row.lower.is_finite() != row.upper.is_finite()) {
        let (sign, bound) = if row.upper.is_finite() { (1.0, &mut row.upper) } else { (-1.0, &mut row.lower) };
        for position in 0..row.body.terms.len() {
            let terms = &mut row.body.terms;
            if !matches!(terms[position].factors[..], [index] if relaxed.contains(&index) && ranges.get(index) == (0.0, 1.0))
            {
                continue;
            }
            let others = terms.iter().enumerate().filter(|(other, _)| *other != position);
            let most: f64 = others.map(|(_, term)| ranges.term_span(term)).map(|(a, b)| (sign * a).max(sign * b)).sum();
            // How far the other terms can overstep the bound, and how far the binary moves it.
            let (excess, reach) = (most - sign * *bound, sign * terms[position].coefficient);
            if reach < -excess && excess > 0.0 {
                terms[position].coefficient = -sign * excess;
            } else if reach > -excess && excess < 0.0 {
                // In this order the large numbers cancel exactly.
                (terms[position].coefficient, *bound) = (sign * ((reach - sign * *bound) + most), sign * most);
            }
        }
    }
    tight
}

/// The relaxation and its cost. That gets multiples of δ² − δ, which is zero for a binary: positive ones if they
/// make it convex, and negative ones as far as it stays so.
pub fn with_best_curvature(
    problem: &Problem,
    scales: &[f64],
    roles: &[Role],
    relaxed: &[usize],
) -> (Reduced, Polynomial) {
    let plain = Reduced::new(problem, scales, roles);
    let is_binary = |index: &usize| problem.variables[*index].lower == 0.0 && problem.variables[*index].upper == 1.0;
    let binaries: Vec<usize> = relaxed.iter().copied().filter(is_binary).collect();
    let bent = |weights: Vec<(usize, f64)>| {
        let added = weights.into_iter().flat_map(|(index, weight)| {
            let coefficient = problem.cost.sign() * weight;
            [Term { coefficient, factors: vec![index; 2] }, Term { coefficient: -coefficient, factors: vec![index] }]
        });
        let mut changed = problem.clone();
        changed.cost.polynomial = Polynomial::from_terms(problem.cost.polynomial.terms.iter().cloned().chain(added));
        (Reduced::new(&changed, scales, roles), changed.cost.polynomial)
    };
    let better = match &plain.smooth {
        _ if binaries.is_empty() => None,
        None => spare_curvature(&plain, &binaries).map(bent).filter(|(reduced, _)| reduced.smooth.is_none()),
        Some(smooth) if !smooth.cost_is_convex && smooth.higher.terms.is_empty() && smooth.expression.is_none() => {
            let size = largest_magnitude(&plain.qp.hessian);
            (-6..12)
                .map(|power| bent(binaries.iter().map(|&index| (index, size * 4f64.powi(power))).collect()))
                .find(|(reduced, _)| reduced.smooth.as_ref().is_none_or(|smooth| smooth.cost_is_convex))
        }
        Some(_) => None,
    };
    better.unwrap_or_else(|| (plain, problem.cost.polynomial.clone()))
}

/// Negative weights for the binaries' squares that leave the cost convex.
fn spare_curvature(reduced: &Reduced, binaries: &[usize]) -> Option<Vec<(usize, f64)>> {
    let hessian = DMatrix::from_row_slice(reduced.qp.variables, reduced.qp.variables, &reduced.qp.hessian);
    let weight = |(place, spare): (usize, f64)| {
        let (index, unit) = reduced.free[place];
        (index, -0.5 * spare / (unit * unit))
    };
    Some(
        curvature::spare(&hessian, |place| binaries.contains(&reduced.free[place].0))?
            .into_iter()
            .map(weight)
            .collect(),
    )
}
