//! The check that every plan passes before it leaves, and its cost. Both read the model as written,
//! and share nothing with the presolve whose results they check.

use crate::problem::{Expression, Polynomial, Problem, Row, Term};
use crate::solver::dense::dot;

/// Linear rows of up to `N` terms. A fixed length lets the compiler unroll them.
#[derive(Default)]
struct ShortRows<const N: usize>(Vec<ShortRow<N>>);

struct ShortRow<const N: usize> {
    coefficients: [f64; N],
    lower: f64,
    upper: f64,
    variables: [u16; N],
}

impl<const N: usize> ShortRows<N> {
    /// Takes the row if it fits.
    fn take(&mut self, row: &Row) -> bool {
        let terms = &row.body.terms;
        if row.condition.is_some() || terms.len() > N || terms.iter().any(|term| term.factors.len() != 1) {
            return false;
        }
        self.0.push(ShortRow {
            coefficients: std::array::from_fn(|i| terms.get(i).map_or(0.0, |term| term.coefficient)),
            variables: std::array::from_fn(|i| terms.get(i).map_or(0, |term| term.factors[0] as u16)),
            lower: row.lower,
            upper: row.upper,
        });
        true
    }

    #[inline]
    fn hold(&self, values: &[f64], tolerance: f64) -> bool {
        self.0.iter().all(|row| {
            let term = |i: usize| row.coefficients[i] * values[usize::from(row.variables[i])];
            let activity = (1..N).fold(term(0), |sum, i| sum + term(i));
            activity + tolerance >= row.lower && activity - tolerance <= row.upper
        })
    }
}

pub struct PlanCheck {
    lower: Vec<f64>,
    upper: Vec<f64>,
    short: (ShortRows<2>, ShortRows<3>, ShortRows<4>, ShortRows<6>, ShortRows<10>),
    other: Vec<Row>,
}

impl PlanCheck {
    pub fn new(problem: &Problem) -> Self {
        let mut check = Self {
            // Finite bounds also turn away infinite values.
            lower: problem.variables.iter().map(|variable| variable.lower.max(f64::MIN)).collect(),
            upper: problem.variables.iter().map(|variable| variable.upper.min(f64::MAX)).collect(),
            short: Default::default(),
            other: Vec::new(),
        };
        for row in &problem.rows {
            let (a, b, c, d, e) = &mut check.short;
            if !(a.take(row) || b.take(row) || c.take(row) || d.take(row) || e.take(row)) {
                check.other.push(row.clone());
            }
        }
        check
    }

    /// Whether no row or bound is broken by more than `tolerance`.
    pub fn passes(&self, values: &[f64], tolerance: f64) -> bool {
        let (a, b, c, d, e) = &self.short;
        let bounds = values.iter().zip(&self.lower).zip(&self.upper);
        bounds.fold(true, |all, ((value, lower), upper)| {
            all & (value + tolerance >= *lower) & (value - tolerance <= *upper)
        }) && a.hold(values, tolerance)
            && b.hold(values, tolerance)
            && c.hold(values, tolerance)
            && d.hold(values, tolerance)
            && e.hold(values, tolerance)
            && self.other.iter().all(|row| row.violation(values) <= tolerance)
    }
}

/// The model's objective, with its commonest terms laid out densely.
pub struct Objective {
    linear: Vec<f64>,
    squares: Vec<f64>,
    rest: Polynomial,
    expression: Option<Expression>,
    scratch: Vec<f64>,
    results: Vec<f64>,
}

impl Objective {
    pub fn new(problem: &Problem) -> Self {
        let zeros = vec![0.0; problem.variables.len()];
        let (mut linear, mut squares, mut rest) = (zeros.clone(), zeros.clone(), Vec::<Term>::new());
        for term in &problem.cost.polynomial.terms {
            match term.factors[..] {
                [a] => linear[a] += term.coefficient,
                [a, b] if a == b => squares[a] += term.coefficient,
                _ => rest.push(term.clone()),
            }
        }
        let expression = problem.cost.smooth.clone();
        let results = vec![0.0; expression.as_ref().map_or(0, |expression| expression.operations.len())];
        Self { linear, squares, rest: Polynomial { terms: rest }, expression, scratch: zeros, results }
    }

    pub fn value(&mut self, values: &[f64]) -> f64 {
        for (((factor, linear), square), value) in
            self.scratch.iter_mut().zip(&self.linear).zip(&self.squares).zip(values)
        {
            *factor = linear + square * value;
        }
        let smooth = self.expression.as_ref().map_or(0.0, |expression| expression.value(values, &mut self.results));
        dot(&self.scratch, values) + self.rest.value(values) + smooth
    }
}
