//! What both local solvers work on, and the best feasible point that they have met.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use crate::dense::padded;
use crate::presolve::Reduced;
use crate::presolve::smooth::{Smooth, Tape};
use crate::qp::Qp;
use crate::working_set::Side;

/// Call [`Self::load`], write a start to `point`, then [`Self::solve`].
#[derive(Clone, Debug)]
pub struct Local {
    pub point: Vec<f64>,
    /// The best feasible point since `load`, if `best_cost` is finite.
    pub best: Vec<f64>,
    pub best_cost: f64,
    /// Whether the last solve rested on convex rows and a convex cost alone, so that no other start
    /// could end differently.
    pub conclusive: bool,
    /// The bounds of the curved rows, in the model's units.
    pub curved_bounds: Vec<(f64, f64)>,
    pub(super) qp: Qp,
    pub(super) values: Vec<f64>,
    pub(super) tape: Tape,
    pub(super) gradient: Vec<f64>,
    pub(super) step: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    /// For each curved row: its value, and its gradient times the point.
    pub(super) tangents: Vec<(f64, f64)>,
    pub(super) guess: Vec<Side>,
    pub(super) multipliers: Vec<f64>,
    /// In a convex solve: the side of a curved row that each tangent is for, and a cone's legs.
    pub(super) touched: Vec<Side>,
    pub(super) legs: Vec<f64>,
}

/// The cost at a point and how far it is from feasible.
#[derive(Clone, Copy)]
pub(super) struct Merit {
    pub(super) cost: f64,
    pub(super) violation: f64,
    pub(super) feasible: bool,
}

/// A problem at one state.
#[derive(Clone, Copy)]
pub(super) struct Instance<'a> {
    pub(super) reduced: &'a Reduced,
    pub(super) smooth: &'a Smooth,
    pub(super) lifted: &'a [f64],
}

impl Local {
    pub fn with_capacity(problem: &Problem, variables: usize, rows: usize) -> Self {
        let vector = vec![0.0; padded(variables)];
        Self {
            point: vector.clone(),
            best: vector.clone(),
            best_cost: f64::INFINITY,
            conclusive: false,
            curved_bounds: vec![(0.0, 0.0); rows],
            qp: Qp::with_capacity(variables, rows),
            values: vec![0.0; problem.variables.len()],
            tape: Tape::new(problem),
            gradient: vector.clone(),
            step: vector.clone(),
            scratch: vector,
            tangents: vec![(0.0, 0.0); rows],
            guess: Vec::with_capacity(variables),
            multipliers: Vec::with_capacity(variables),
            touched: Vec::with_capacity(rows),
            legs: vec![0.0; problem.variables.len() + 1],
        }
    }

    /// Takes on a problem whose linear bounds [`Reduced::load`] has written to the QP solver.
    pub fn load(&mut self, reduced: &Reduced) {
        self.qp.variables = reduced.qp.variables;
        self.qp.rows.copy_from(&reduced.qp.rows);
        self.qp.tolerance.clone_from(&reduced.qp.tolerance);
        let rows = reduced.smooth.iter().flat_map(|smooth| &smooth.rows);
        for (bounds, curved) in self.curved_bounds.iter_mut().zip(rows) {
            *bounds = (curved.row.lower, curved.row.upper);
            self.qp.tolerance.push(0.1 * curved.tolerance);
        }
        self.best_cost = f64::INFINITY;
    }

    pub(super) fn evaluate(&mut self, Instance { reduced, smooth, lifted }: Instance, on_linear_rows: bool) -> Merit {
        reduced.expand(lifted, &self.point, &mut self.values);
        let cost = smooth.cost(&self.values, &mut self.tape.results);
        let mut merit = Merit { cost, violation: 0.0, feasible: on_linear_rows };
        for ((curved, (lower, upper)), tangent) in smooth.rows.iter().zip(&self.curved_bounds).zip(&mut self.tangents) {
            tangent.0 = curved.row.body.value(&self.values);
            let violation = curved.factor * (lower - tangent.0).max(tangent.0 - upper);
            merit.violation += violation.max(0.0);
            merit.feasible &= violation <= curved.tolerance;
        }
        if merit.feasible && cost < self.best_cost {
            self.best_cost = cost;
            self.best.copy_from_slice(&self.point);
        }
        merit
    }
}
