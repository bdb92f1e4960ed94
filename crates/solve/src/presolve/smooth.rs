//! Values and derivatives of what a reduced problem has beyond a convex QP.

use surefoot_proof::problem::{Expression, Polynomial, Problem, Term, algebra};

use super::cone::Cone;
use super::merge::Merged;
use super::role::Role;
use crate::dense::{add_outer, add_scaled};
use crate::qp::Qp;
use crate::tolerance::row_tolerance;
use surefoot_proof::prelude::*;

/// A row's size is taken to be at most this many times its bound,
const BOUNDS_PER_SIZE: f64 = 100.0;
/// and at least this share of its largest term.
const LEAST_SIZE: f64 = 1e-6;
/// How far below zero rounding may put an eigenvalue of a matrix with a unit diagonal.
const SEMIDEFINITE: f64 = 1e-10;

/// A polynomial row, with the factor that brings it to about unit size.
#[derive(Clone, Debug)]
pub struct Curved {
    pub row: Merged,
    pub factor: f64,
    pub tolerance: f64,
    /// Whether the lower and the upper bound are known to leave a convex set, by the body's curvature.
    pub convex: [bool; 2],
    /// Otherwise the cone that the row is, whenever it binds.
    pub cone: Option<Cone>,
    /// The least and the most that the body can be. A bound beyond them does not bind.
    span: (f64, f64),
}

impl Curved {
    pub fn new(row: Merged, problem: &Problem, scales: &[f64], roles: &[Role]) -> Self {
        let sizes = row
            .body
            .terms
            .iter()
            .map(|term| term.factors.iter().fold(term.coefficient.abs(), |size, &index| size * scales[index]));
        // With loose variable bounds, the row's own bound is the better measure of its size.
        let bound = [row.lower, row.upper].map(f64::abs).into_iter().filter(|bound| bound.is_normal()).reduce(f64::max);
        let size = sizes.fold(0.0, f64::max);
        let size = bound.map_or(size, |bound| size.min(BOUNDS_PER_SIZE * bound).max(LEAST_SIZE * size));
        let mut curved = Self {
            factor: size.recip(),
            tolerance: row_tolerance(size * row.gain),
            convex: [-1.0, 1.0].map(|sign| is_convex_quadratic(&row.body, sign, scales, roles)),
            cone: None,
            span: algebra::range(&row.body, &problem.variables),
            row,
        };
        let side = match [false, true].map(|upper| curved.bounds(upper)).each_ref().map(Vec::as_slice) {
            [[lower], []] if !curved.convex[0] => Some((-1.0, *lower)),
            [[], [upper]] if !curved.convex[1] => Some((1.0, *upper)),
            _ => None,
        };
        let excess = side.map(|(sign, bound)| algebra::scale(&algebra::shift(&curved.row.body, -bound), sign));
        curved.cone = excess.and_then(|excess| Cone::of(&excess, problem, scales));
        curved
    }

    /// Some of the values that a side can take and that bind: none, the only one, or at least two.
    fn bounds(&self, upper: bool) -> Vec<f64> {
        let side = |lower_bound: f64, upper_bound: f64| if upper { upper_bound } else { lower_bound };
        let mut bounds = vec![side(self.row.lower, self.row.upper)];
        for switch in &self.row.switches {
            // A logic's big-M row binds with all its binaries one way. With any other way it may be slack.
            let bound = side(switch.lower, switch.upper);
            let tightest = bound - switch.terms.iter().map(|(_, by)| side(by.min(0.0), by.max(0.0))).sum::<f64>();
            bounds.push(tightest);
            bounds.extend(switch.terms.iter().map(|(_, by)| tightest + side(-by.abs(), by.abs())));
        }
        bounds.retain(|&bound| self.binds(bound, upper));
        bounds.dedup();
        bounds
    }

    pub fn binds(&self, bound: f64, upper: bool) -> bool {
        let noise = self.tolerance / self.factor;
        if upper { bound + noise < self.span.1 } else { bound - noise > self.span.0 }
    }

    /// Whether every bound that it can take leaves a convex set.
    fn is_convex(&self) -> bool {
        self.cone.is_some()
            || [false, true].into_iter().all(|upper| self.convex[usize::from(upper)] || self.bounds(upper).is_empty())
    }
}

/// Whether `sign` times a polynomial is a convex quadratic in the variables that are solved for.
fn is_convex_quadratic(body: &Polynomial, sign: f64, scales: &[f64], roles: &[Role]) -> bool {
    let is_curved = |term: &&Term| term.factors.iter().filter(|&&index| roles[index] == Role::Free).count() > 1;
    let squares = || body.terms.iter().filter(is_curved);
    let mut variables: Vec<usize> = squares().flat_map(|term| term.factors.iter().copied()).collect();
    variables.sort_unstable();
    variables.dedup();
    let (n, place) = (variables.len(), |index: usize| variables.partition_point(|&other| other < index));
    if squares().any(|term| term.factors.len() > 2) {
        return false;
    }
    let mut hessian = vec![0.0; n * n];
    for term in squares() {
        let (a, b) = (term.factors[0], term.factors[1]);
        for (i, j) in [(a, b), (b, a)] {
            hessian[place(i) * n + place(j)] += sign * term.coefficient * scales[a] * scales[b];
        }
    }
    // With a unit diagonal, no small entry can hide behind a large one.
    let roots: Vec<f64> = (0..n).map(|i| hessian[i * n + i].sqrt()).collect();
    let mut qp = Qp::projection(n);
    qp.hessian = hessian.iter().enumerate().map(|(at, entry)| entry / (roots[at / n] * roots[at % n])).collect();
    qp.damping = vec![SEMIDEFINITE; n];
    qp.factorise()
}

#[derive(Clone, Debug)]
pub struct Smooth {
    pub rows: Vec<Curved>,
    /// The terms of the cost above the second degree, signed to be minimised.
    pub higher: Polynomial,
    /// The whole polynomial part of the cost, in the user's sign.
    pub polynomial: Polynomial,
    pub expression: Option<Expression>,
    pub sign: f64,
    pub cost_is_convex: bool,
    /// The cost is a convex quadratic and every row is convex, so a solve finds the global optimum.
    pub is_convex: bool,
    /// The derivative of each variable along `z`. Empty for those that are not solved for.
    pub directions: Vec<Vec<f64>>,
}

impl Smooth {
    /// `convex` says whether the quadratic part of the cost is.
    pub fn new(
        problem: &Problem,
        roles: &[Role],
        (higher, convex): (Polynomial, bool),
        rows: Vec<Curved>,
        directions: Vec<Vec<f64>>,
    ) -> Self {
        let cost_is_convex = convex && higher.terms.is_empty() && problem.cost.smooth.is_none();
        Self {
            cost_is_convex,
            is_convex: cost_is_convex && rows.iter().all(Curved::is_convex),
            rows,
            higher,
            polynomial: problem.cost.polynomial.substitute(|index| roles[index].fixed()),
            expression: problem.cost.smooth.clone(),
            sign: problem.cost.sign(),
            directions,
        }
    }

    /// The cost to minimise; infinite where it is not defined.
    pub fn cost(&self, values: &[f64], results: &mut [f64]) -> f64 {
        let rest = self.expression.as_ref().map_or(0.0, |expression| expression.value(values, results));
        let cost = self.sign * (self.polynomial.value(values) + rest);
        if cost.is_finite() { cost } else { f64::INFINITY }
    }

    /// Adds `weight` times the gradient of `body` along `z`.
    pub fn add_gradient(&self, body: &Polynomial, weight: f64, values: &[f64], gradient: &mut [f64]) {
        for term in &body.terms {
            for (position, &index) in term.factors.iter().enumerate() {
                let slope = term.coefficient * product_without(&term.factors, [position; 2], values);
                add_scaled(gradient, weight * slope, &self.directions[index]);
            }
        }
    }

    /// Adds `weight` times the Hessian of `body` along `z`.
    pub fn add_hessian(&self, body: &Polynomial, weight: f64, values: &[f64], hessian: &mut [f64]) {
        for term in &body.terms {
            for (first, &a) in term.factors.iter().enumerate() {
                for (second, &b) in term.factors.iter().enumerate().filter(|&(second, _)| second != first) {
                    let curvature = term.coefficient * product_without(&term.factors, [first, second], values);
                    add_outer(hessian, weight * curvature, &self.directions[a], &self.directions[b]);
                }
            }
        }
    }

    /// Adds `weight` times the gradient of the cost's expression along `z`.
    pub fn add_expression_gradient(&self, weight: f64, values: &[f64], tape: &mut Tape, gradient: &mut [f64]) {
        let Some(expression) = &self.expression else { return };
        expression.value(values, &mut tape.results);
        tape.slopes.fill(0.0);
        expression.add_gradient(self.sign * weight, &tape.results, &mut tape.adjoints, &mut tape.slopes);
        for (&slope, direction) in tape.slopes.iter().zip(&self.directions).filter(|(slope, _)| slope.is_normal()) {
            add_scaled(gradient, slope, direction);
        }
    }
}

/// Scratch space for differentiating the cost's expression.
#[derive(Clone, Debug)]
pub struct Tape {
    pub results: Vec<f64>,
    adjoints: Vec<f64>,
    slopes: Vec<f64>,
}

impl Tape {
    pub fn new(problem: &Problem) -> Self {
        let results = vec![0.0; problem.cost.smooth.as_ref().map_or(0, |smooth| smooth.operations.len())];
        Self { adjoints: results.clone(), results, slopes: vec![0.0; problem.variables.len()] }
    }
}

fn product_without(factors: &[usize], left_out: [usize; 2], values: &[f64]) -> f64 {
    let kept = factors.iter().enumerate().filter(|(position, _)| !left_out.contains(position));
    kept.map(|(_, &index)| values[index]).product()
}
