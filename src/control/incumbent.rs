//! The best checked plan of a step, and the cost by which plans are compared.

use super::check::PlanCheck;
use crate::problem::{Expression, Polynomial, Problem};
use crate::solver::dense::padded;

/// The model's objective, with its commonest terms laid out densely.
struct Objective {
    linear: Vec<f64>,
    squares: Vec<f64>,
    rest: Polynomial,
    expression: Option<Expression>,
    results: Vec<f64>,
}

impl Objective {
    fn new(problem: &Problem) -> Self {
        let zeros = vec![0.0; padded(problem.variables.len())];
        let (mut linear, mut squares, mut rest) = (zeros.clone(), zeros, Vec::new());
        for term in &problem.cost.polynomial.terms {
            match term.factors[..] {
                [a] => linear[a] += term.coefficient,
                [a, b] if a == b => squares[a] += term.coefficient,
                _ => rest.push(term.clone()),
            }
        }
        let expression = problem.cost.smooth.clone();
        let results = vec![0.0; expression.as_ref().map_or(0, |expression| expression.operations.len())];
        Self { linear, squares, rest: Polynomial { terms: rest }, expression, results }
    }

    #[inline(always)]
    fn value(&mut self, values: &[f64]) -> f64 {
        let weights = self.linear.as_chunks::<4>().0.iter().zip(self.squares.as_chunks::<4>().0);
        let mut sums = [0.0; 4];
        for (values, (linear, squares)) in values.as_chunks::<4>().0.iter().zip(weights) {
            for lane in 0..4 {
                sums[lane] += values[lane] * (linear[lane] + squares[lane] * values[lane]);
            }
        }
        let smooth = self.expression.as_ref().map_or(0.0, |expression| expression.value(values, &mut self.results));
        (sums[0] + sums[2]) + (sums[1] + sums[3]) + self.rest.value(values) + smooth
    }
}

pub struct Incumbent {
    /// Where the plan to be offered is written. It is padded.
    pub trial: Vec<f64>,
    /// Whether a solver has finished with a plan that passed the check.
    pub finished: bool,
    values: Vec<f64>,
    variables: usize,
    value: Option<f64>,
    objective: Objective,
    sign: f64,
    /// The variable and bounds of each action.
    actions: Vec<(usize, f64, f64)>,
}

impl Incumbent {
    pub fn new(problem: &Problem) -> Self {
        let bounds = |&index: &usize| (index, problem.variables[index].lower, problem.variables[index].upper);
        let (variables, zeros) = (problem.variables.len(), vec![0.0; padded(problem.variables.len())]);
        Self {
            trial: zeros.clone(),
            finished: false,
            values: zeros,
            variables,
            value: None,
            objective: Objective::new(problem),
            sign: problem.cost.sign(),
            actions: problem.actions.iter().map(bounds).collect(),
        }
    }

    pub fn clear(&mut self) {
        (self.value, self.finished) = (None, false);
    }

    /// `trial` without its padding.
    pub fn blank(&mut self) -> &mut [f64] {
        &mut self.trial[..self.variables]
    }

    /// The values and the objective of the best plan.
    #[inline]
    pub fn best(&self) -> Option<(&[f64], f64)> {
        self.value.map(|value| (&self.values[..self.variables], value))
    }

    /// The cost to minimise. A plan whose cost is not defined is better than none.
    #[inline]
    pub fn cost(&self) -> f64 {
        self.value.map_or(f64::INFINITY, |value| (self.sign * value).min(f64::MAX))
    }

    /// Keeps `trial` if it passes the check and costs less. Returns whether it passed.
    #[inline(always)]
    pub fn offer(&mut self, check: &PlanCheck, finished: bool) -> bool {
        for &(index, lower, upper) in &self.actions {
            // A saturated action should read as its bound, in the plan too.
            for bound in [lower, upper] {
                if (self.trial[index] - bound).abs() <= 1e-13 {
                    self.trial[index] = bound;
                }
            }
        }
        if !check.passes(&self.trial) {
            return false;
        }
        let value = self.objective.value(&self.trial);
        if self.value.is_none() || self.sign * value < self.cost() {
            std::mem::swap(&mut self.trial, &mut self.values);
            self.value = Some(value);
        }
        self.finished |= finished;
        true
    }
}
