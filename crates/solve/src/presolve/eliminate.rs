//! The second stage of presolve: write every variable as an affine function of the state and of the
//! variables that the equalities leave free.

use surefoot_proof::problem::{Polynomial, Problem};

use super::merge::Merged;
use super::role::Role;
use surefoot_proof::prelude::*;

/// A sum that cancels to this share of its parts is zero.
const CANCELLED: f64 = 1e-13;

/// For each variable, its coefficients on `[1, state, z]`. `z` holds the `free` variables, each
/// divided by its scale.
pub struct Substitution {
    pub free: Vec<usize>,
    pub columns: usize,
    pub rows: Vec<Vec<f64>>,
}

impl Substitution {
    /// Solves each equality of `merged` for one variable, and removes it from there.
    pub fn eliminate(problem: &Problem, roles: &[Role], scales: &[f64], merged: &mut Vec<Merged>) -> Self {
        let first = 1 + problem.parameters.len();
        let free: Vec<usize> = (0..roles.len()).filter(|&index| roles[index] == Role::Free).collect();
        let columns = first + free.len();
        let mut rows = vec![Vec::new(); roles.len()];
        let parameters = problem.parameters.iter().zip(1..).map(|(&index, column)| (index, column, 1.0));
        let unknowns = free.iter().zip(first..).map(|(&index, column)| (index, column, scales[index]));
        for (index, column, coefficient) in parameters.chain(unknowns) {
            rows[index] = vec![0.0; columns];
            rows[index][column] = coefficient;
        }
        let mut substitution = Self { free, columns, rows };
        let mut kept = vec![true; columns];
        merged.retain(|row| {
            let solvable = row.is_equality() && row.body.degree() == 1;
            let pivot = solvable.then(|| substitution.solve_for_one(row, first)).flatten();
            pivot.inspect(|&column| kept[column] = false).is_none() || !row.switches.is_empty()
        });
        for row in &mut substitution.rows {
            let mut column = kept.iter();
            row.retain(|_| column.next() == Some(&true));
        }
        let mut column = kept[first..].iter();
        substitution.free.retain(|_| column.next() == Some(&true));
        substitution.columns = first + substitution.free.len();
        substitution
    }

    /// The coefficients of a linear body on `[1, state, z]`.
    pub fn apply(&self, body: &Polynomial) -> Vec<f64> {
        let mut sum = vec![0.0; self.columns];
        for term in &body.terms {
            add_cleanly(&mut sum, term.coefficient, &self.rows[term.factors[0]]);
        }
        sum
    }

    fn solve_for_one(&mut self, row: &Merged, first: usize) -> Option<usize> {
        let mut equation = self.apply(&row.body);
        equation[0] -= f64::midpoint(row.lower, row.upper);
        let pivot = (first..self.columns).max_by(|&a, &b| equation[a].abs().total_cmp(&equation[b].abs()))?;
        if equation[pivot] == 0.0 {
            return None;
        }
        for row in self.rows.iter_mut().filter(|row| row.get(pivot).is_some_and(|&entry| entry != 0.0)) {
            let factor = -row[pivot] / equation[pivot];
            add_cleanly(row, factor, &equation);
            row[pivot] = 0.0;
        }
        Some(pivot)
    }
}

/// `target += factor * source`, with cancellation giving exact zeros, so that noise is never taken
/// for a coefficient.
fn add_cleanly(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        let sum = *target + factor * source;
        *target = if sum.abs() <= CANCELLED * target.abs() { 0.0 } else { sum };
    }
}
