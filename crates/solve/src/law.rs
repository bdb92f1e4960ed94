//! The explicit solution of a QP for one active set: the optimum and its multipliers are affine in
//! the state, so where the multipliers are positive and the rows hold, no iteration is needed.

use nalgebra::DMatrix;
use surefoot_proof::problem::{Problem, Variable};

use super::active_set::ActiveSet;
use super::dense::{Panels, dot};
use super::presolve::Reduced;
use super::working_set::Side;
use surefoot_proof::prelude::*;

/// How negative a multiplier may be, against the largest of them.
const DUAL_TOLERANCE: f64 = 1e-10;
/// A pivot under this share of the largest marks an optimum that is not unique.
const SINGULAR: f64 = 1e-11;
/// Singular values under this are then left out.
const NULL: f64 = 1e-10;
/// The rates must solve their system to this share of its right side.
const CONSISTENT: f64 = 1e-10;
/// A larger system that is known to be regular is first tried with row pivots alone.
const LARGEST_FULLY_PIVOTED: usize = 48;

#[derive(Clone, Debug)]
pub struct Law {
    pub sides: Vec<Side>,
    /// The model's [varying](Problem::varying) variables are `plan · lifted`.
    pub plan: Panels,
    /// The multipliers of the inequalities, with their tolerance added.
    pub multipliers: Panels,
    /// Where it gives its mode's optimum, no other mode does better.
    pub is_unbeatable: bool,
}

impl Law {
    /// The law of the optimum that `solver` holds for `lifted`, unless it has no affine continuation.
    pub fn new(problem: &Problem, reduced: &Reduced, lifted: &[f64], solver: &ActiveSet) -> Option<Self> {
        let (n, sides) = (reduced.qp.variables, &solver.working.sides);
        let size = n + sides.len();
        let unit = reduced.qp.hessian.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        let unit = if unit > 0.0 { unit } else { 1.0 };
        let (mut system, mut changes) = (DMatrix::zeros(size, size), DMatrix::zeros(size, lifted.len() - 1));
        for i in 0..n {
            (0..n).for_each(|j| system[(i, j)] = reduced.qp.hessian[i * n + j] / unit);
            reduced.slopes.row(i).skip(1).enumerate().for_each(|(j, slope)| changes[(i, j)] = -slope / unit);
        }
        for (side, i) in sides.iter().zip(n..) {
            for (j, entry) in reduced.qp.rows.row(side.row).enumerate() {
                (system[(i, j)], system[(j, i)]) = (side.sign() * entry, side.sign() * entry);
            }
            let offsets = reduced.offsets.row(side.row).skip(1);
            offsets.enumerate().for_each(|(j, offset)| changes[(i, j)] = -side.sign() * offset);
        }
        let rates = solve_consistent(system, &changes, reduced.qp.damping.is_empty())?;
        let anchored = |i: usize, factor: f64, value: f64| {
            let mut row: Vec<f64> = [0.0].into_iter().chain(rates.row(i).iter().map(|rate| factor * rate)).collect();
            row[0] = value - dot(&row, lifted);
            row
        };
        let slack = DUAL_TOLERANCE * solver.working.multipliers.iter().fold(0.0, |a: f64, b| a.max(b.abs()));
        let multipliers: Vec<Vec<f64>> = (sides.iter().zip(&solver.working.multipliers).zip(n..))
            .filter(|((side, _), _)| solver.lower[side.row] < solver.upper[side.row])
            .map(|((_, multiplier), i)| anchored(i, unit, multiplier + slack))
            .collect();
        let optimum: Vec<Vec<f64>> = (0..n).map(|i| anchored(i, 1.0, solver.point[i])).collect();
        let mut plan = reduced.expand_rule(&optimum);
        for (index, rule) in plan.iter_mut().enumerate().filter(|(index, _)| problem.actions.contains(index)) {
            saturate(problem, index, rule);
        }
        Some(Self {
            sides: sides.clone(),
            plan: Panels::from_rows(lifted.len(), plan.into_iter()),
            multipliers: Panels::from_rows(lifted.len(), multipliers.into_iter()),
            is_unbeatable: reduced.is_unbeatable(sides),
        })
    }

    /// Every variable of the model.
    pub fn plan_at(&self, reduced: &Reduced, lifted: &[f64]) -> Vec<f64> {
        let (mut values, mut varying) = (reduced.template.clone(), vec![0.0; super::dense::padded(self.plan.rows())]);
        self.plan.multiply(lifted, &mut varying);
        values[..self.plan.rows()].copy_from_slice(&varying[..self.plan.rows()]);
        values
    }

    /// If so, and the plan is feasible, it is the optimum.
    pub fn has_positive_multipliers(&self, lifted: &[f64]) -> bool {
        (0..self.multipliers.rows()).all(|row| self.multipliers.row_times(row, lifted) >= 0.0)
    }
}

/// Makes a rule that holds a variable on a bound give exactly that bound.
fn saturate(problem: &Problem, index: usize, rule: &mut [f64]) {
    let extents = problem.parameter_variables().map(Variable::extent);
    let sway: f64 = rule[1..].iter().zip(extents).map(|(slope, extent)| slope.abs() * extent).sum();
    for bound in [problem.variables[index].lower, problem.variables[index].upper] {
        if (rule[0] - bound).abs() + sway <= problem.variables[index].saturation() {
            rule.fill(0.0);
            rule[0] = bound;
        }
    }
}

/// Solves `system · rates = changes`, by least squares if the optimum is not unique.
fn solve_consistent(system: DMatrix<f64>, changes: &DMatrix<f64>, definite: bool) -> Option<DMatrix<f64>> {
    if system.is_empty() {
        return Some(changes.clone());
    }
    let is_exact = |rates: &DMatrix<f64>| {
        let residual = &system * rates - changes;
        residual.column_iter().zip(changes.column_iter()).all(|(left, asked)| left.amax() <= CONSISTENT * asked.amax())
    };
    // On a long horizon, the search for full pivots would be half of the time to load.
    let is_quick = definite && system.nrows() > LARGEST_FULLY_PIVOTED;
    if let Some(rates) = is_quick.then(|| system.clone().lu().solve(changes)).flatten().filter(is_exact) {
        return Some(rates);
    }
    let factors = system.clone().full_piv_lu();
    let pivots = factors.u().diagonal().abs();
    let rates = if definite || pivots.min() > SINGULAR * pivots.max() {
        factors.solve(changes)?
    } else {
        system.clone().try_svd(true, true, f64::EPSILON, 10_000)?.solve(changes, NULL).ok()?
    };
    Some(rates).filter(is_exact)
}
