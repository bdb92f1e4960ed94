//! A cost whose weights are measured. The dense solvers take it as a convex QP, and factorise anew when a weight changes.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Polynomial, Problem, Term};

use crate::dense::{add_outer, add_scaled, dot};
use crate::presolve::Reduced;

#[derive(Clone, Debug)]
pub struct Weights {
    terms: Vec<Weighted>,
    /// The Hessian with each parameter at its lower bound.
    base: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Weighted {
    /// Signed to be minimised. The factors are places in `[1, state]`.
    weight: Term,
    /// Its value at the lower bounds, and by how much the Hessian has it above that.
    base: f64,
    raised: f64,
    /// Its one or two unknowns, each as coefficients on `[1, state]` and on the free variables.
    unknowns: Vec<(Vec<f64>, Vec<f64>)>,
}

fn is_weighted(term: &Term, is_measured: &[bool]) -> bool {
    term.factors.len() > 2 && (1..=2).contains(&term.factors.iter().filter(|&&index| !is_measured[index]).count())
}

/// Whether there are weights, and but for them the problem is a QP.
pub fn are_measured(problem: &Problem) -> bool {
    let is_measured = problem.are_measured();
    let mut higher = problem.cost.polynomial.terms.iter().filter(|term| term.factors.len() > 2).peekable();
    higher.peek().is_some()
        && higher.all(|term| is_weighted(term, &is_measured) || term.factors.iter().all(|&index| is_measured[index]))
        && problem.cost.smooth.is_none()
        && problem.rows.iter().all(|row| row.body.degree() <= 1)
}

/// The problem with each weight at the lower bounds of its parameters.
pub fn at_lower_bounds(problem: &Problem) -> Problem {
    let (is_measured, mut fixed) = (problem.are_measured(), problem.clone());
    let settled = |term: &Term| {
        let bound = |index: usize| {
            (is_measured[index] && is_weighted(term, &is_measured)).then_some(problem.variables[index].lower)
        };
        Polynomial { terms: vec![term.clone()] }.substitute(bound).terms
    };
    fixed.cost.polynomial = Polynomial::from_terms(problem.cost.polynomial.terms.iter().flat_map(settled));
    fixed
}

impl Weights {
    /// `reduced` is of the problem [`at_lower_bounds`].
    pub fn new(problem: &Problem, reduced: &Reduced) -> Self {
        let (is_measured, first, free) = (problem.are_measured(), 1 + problem.parameters.len(), reduced.free.len());
        let column = |column: usize| {
            let unit: Vec<f64> = (0..first + free).map(|other| f64::from(other == column)).collect();
            let mut values = vec![0.0; is_measured.len()];
            reduced.expand(&unit[..first], &unit[first..], &mut values);
            values
        };
        let columns: Vec<Vec<f64>> = (0..first + free).map(column).collect();
        let row = |index: usize| {
            [&columns[..first], &columns[first..]].map(|part| part.iter().map(|column| column[index]).collect()).into()
        };
        let weighted = |term: &Term| {
            let (given, unknowns): (Vec<usize>, Vec<usize>) =
                term.factors.iter().partition(|&&index| is_measured[index]);
            let coefficient = problem.cost.sign() * term.coefficient;
            let place = |index: &usize| 1 + problem.parameters.iter().take_while(|&other| other != index).count();
            Weighted {
                base: given.iter().fold(coefficient, |product, &index| product * problem.variables[index].lower),
                weight: Term { coefficient, factors: given.iter().map(place).collect() },
                raised: 0.0,
                unknowns: unknowns.into_iter().map(row).collect(),
            }
        };
        let terms =
            problem.cost.polynomial.terms.iter().filter(|term| is_weighted(term, &is_measured)).map(weighted).collect();
        Self { terms, base: reduced.qp.hessian.clone() }
    }

    /// Adds what the weights of a state do to the linear cost. If they change the Hessian, it writes that and says so.
    pub fn apply(&mut self, lifted: &[f64], linear: &mut [f64], hessian: &mut [f64]) -> bool {
        let mut has_changed = false;
        for Weighted { weight, base, raised, unknowns } in &mut self.terms {
            let now = weight.factors.iter().fold(weight.coefficient, |product, &place| product * lifted[place]) - *base;
            match &unknowns[..] {
                [a, b] => {
                    add_scaled(linear, now * dot(&a.0, lifted), &b.1);
                    add_scaled(linear, now * dot(&b.0, lifted), &a.1);
                    has_changed |= core::mem::replace(raised, now) != now;
                }
                single => single.iter().for_each(|own| add_scaled(linear, now, &own.1)),
            }
        }
        if has_changed {
            hessian.copy_from_slice(&self.base);
            for Weighted { raised, unknowns, .. } in &self.terms {
                if let [a, b] = &unknowns[..] {
                    add_outer(hessian, *raised, &a.1, &b.1);
                    add_outer(hessian, *raised, &b.1, &a.1);
                }
            }
        }
        has_changed
    }
}
