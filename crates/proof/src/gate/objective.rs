//! The cost by which plans are compared.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::plan::{LANES, Lanes, Values, total};
use crate::prelude::*;
use crate::problem::{Expression, Polynomial, Problem};

/// The model's objective, with its commonest terms laid out densely.
pub struct Objective {
    /// The weights of each variable and of its square, up to the last that has any.
    weights: Vec<[Lanes; 2]>,
    rest: Polynomial,
    expression: Option<Expression>,
    results: Vec<f64>,
}

impl Objective {
    pub fn new(problem: &Problem) -> Self {
        let (mut weights, mut terms) = (Vec::new(), Vec::new());
        for term in &problem.cost.polynomial.terms {
            match term.factors[..] {
                [index] | [index, _] if term.factors.last() == Some(&index) => {
                    weights.resize(weights.len().max(index / LANES + 1), [Lanes::default(); 2]);
                    weights[index / LANES][term.factors.len() - 1].0[index % LANES] += term.coefficient;
                }
                _ => terms.push(term.clone()),
            }
        }
        let expression = problem.cost.smooth.clone();
        let results = vec![0.0; expression.as_ref().map_or(0, |expression| expression.operations.len())];
        Self { weights, rest: Polynomial { terms }, expression, results }
    }

    #[inline(always)]
    pub fn value<S: Simd>(&mut self, simd: S, values: &mut Values) -> f64 {
        let mut sums = f64x8::splat(simd, 0.0);
        for (values, [linear, squares]) in values.panels().iter().zip(&self.weights) {
            let values = f64x8::load_array_ref(simd, values);
            sums += values * (linear.load(simd) + squares.load(simd) * values);
        }
        let has_rest = !self.rest.terms.is_empty() || self.expression.is_some();
        total(sums) + if has_rest { self.rest_value(values.get()) } else { 0.0 }
    }

    #[inline(never)]
    fn rest_value(&mut self, values: &[f64]) -> f64 {
        let smooth = self.expression.as_ref().map_or(0.0, |smooth| smooth.value(values, &mut self.results));
        self.rest.value(values) + smooth
    }
}
