//! Problems that the synthesis derives from the user's, in the same variables.

use surefoot_proof::predictor::Cut;
use surefoot_proof::problem::{Cost, Polynomial, Problem, Row, Term, algebra};
use surefoot_solve::propagate::Propagator;

use super::region::Region;

/// The weight of the problem's own cost, against the pull on the state.
const OWN_COST: f64 = 1e-5;

/// The cost `Σ (weight · (variable − target))²`.
pub fn distance(targets: impl Iterator<Item = (usize, f64, f64)>) -> Cost {
    let terms = targets.flat_map(|(index, target, weight)| {
        let term =
            |coefficient: f64, power| Term { coefficient: weight * weight * coefficient, factors: vec![index; power] };
        [term(1.0, 2), term(-2.0 * target, 1), term(target * target, 0)]
    });
    Cost { polynomial: Polynomial::from_terms(terms), ..Cost::default() }
}

/// The problem with the cost of straying from `values`. That cost is strictly convex and well
/// scaled, whatever the user's is, so questions of feasibility are put to such a problem.
pub fn nearest_to(problem: &Problem, scales: &[f64], values: &[f64]) -> Problem {
    let cost = distance(problem.unknowns().into_iter().map(|index| (index, values[index], scales[index].recip())));
    Problem { cost, later_actions: Vec::new(), ..problem.clone() }
}

/// The middle of each variable's range, or the nearest it gets to zero if that is unbounded.
pub fn middles(problem: &Problem) -> Vec<f64> {
    let (lowest, highest) = Propagator::implied_bounds(problem);
    let middle = |(&a, &b): (&f64, &f64)| if b - a < 1e12 { f64::midpoint(a, b) } else { a.max(0.0).min(b) };
    lowest.iter().zip(&highest).map(middle).collect()
}

/// `problem` with the state as further variables, kept `margin` inside a region and drawn to `target`.
pub fn with_free_state(problem: &Problem, region: &Region, margin: f64, target: &[f64]) -> Problem {
    let mut free = Problem { parameters: Vec::new(), domain: Vec::new(), ..problem.clone() };
    for (axis, &index) in problem.parameters.iter().enumerate() {
        let ((least, most), inset) = (region.span(axis), margin * region.widths[axis]);
        let middle = f64::midpoint(least, most);
        (free.variables[index].lower, free.variables[index].upper) =
            ((least + inset).min(middle), (most - inset).max(middle));
    }
    let row = |cut: &Cut| {
        let body = algebra::linear(problem.parameters.iter().copied().zip(cut.normal.iter().copied()), 0.0);
        let upper = cut.offset - margin * region.length(&cut.normal);
        Row { name: String::new(), body, lower: f64::NEG_INFINITY, upper, condition: None }
    };
    free.rows.extend(region.cuts.iter().map(row));
    let axes = (0..target.len()).filter(|&axis| region.widths[axis] > 0.0);
    let pull = distance(axes.map(|axis| (problem.parameters[axis], target[axis], region.widths[axis].recip())));
    free.cost.polynomial = algebra::add(&pull.polynomial, OWN_COST, &problem.cost.polynomial);
    free
}

/// A row's body with the integers of `mode` put in.
pub fn body_in_mode(row: &Row, integers: &[usize], mode: &[i32]) -> Polynomial {
    row.body.substitute(|index| integers.binary_search(&index).ok().map(|position| mode[position].into()))
}

/// The problem without its polynomial rows. The rows keep their places.
pub fn linear_part(problem: &Problem) -> Problem {
    let mut linear = problem.clone();
    for row in linear.rows.iter_mut().filter(|row| !problem.is_linear(row)) {
        (row.body, row.lower, row.upper) = (Polynomial::default(), f64::NEG_INFINITY, f64::INFINITY);
    }
    linear
}
