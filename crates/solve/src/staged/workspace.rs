//! What the stage-wise solver works on.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use super::dual::Dual;
use super::interior::Interior;
use super::model::Model;
use super::qp::Qp;
use crate::presolve::Role;

#[derive(Clone, Debug)]
pub struct Staged {
    pub(super) model: Model,
    pub(super) qp: Qp,
    pub(super) dual: Dual,
    /// Whether that has solved the last model.
    pub(super) is_dual: bool,
    pub(super) interior: Interior,
    /// The bounds of the problem's variables.
    pub(super) declared: Vec<(f64, f64)>,
    pub(super) cost_sign: f64,
    /// By variable: the point in hand, the one that a step starts from, and the best plan of a solve.
    pub(super) values: Vec<f64>,
    pub(super) base: Vec<f64>,
    pub(super) best: Vec<f64>,
    /// Whether there is a point for this state.
    pub(super) is_started: bool,
    /// By variable: what its rule gives, and what a unit more of it costs.
    pub(super) due: Vec<f64>,
    pub(super) prices: Vec<f64>,
    pub(super) row_prices: Vec<f64>,
    pub(super) row_values: Vec<f64>,
    pub(super) cost_curvature: Vec<f64>,
    /// Whether that, and the list of sides, need not be written again.
    pub(super) has_cost_curvature: bool,
    pub(super) has_lasting_sides: bool,
    /// By place: the step that makes each follower keep its rule. A roll-out uses it for how far each has moved.
    pub(super) closing: Vec<f64>,
    /// Added to the Hessian, in units of cost over each scale squared.
    pub(super) damping: f64,
    /// The label of rows that are left out for now.
    pub(super) ignored: Option<usize>,
    /// Whether the problem is a QP in its unknowns, and whether its cost is even linear.
    pub(super) is_quadratic: bool,
    pub is_linear: bool,
    pub(super) has_integers: bool,
    pub(super) has_only_squares: bool,
    /// Whether it is a convex QP at the state in hand.
    pub is_convex: bool,
    /// The cost of the last solve's plan, signed to be minimised, and whether that solve finished.
    pub cost: f64,
    pub is_finished: bool,
    /// Whether it has been given a start, and no solve has got to an end from there.
    pub is_cut_short: bool,
}

impl Staged {
    pub fn new(problem: &Problem, roles: &[Role], scales: &[f64]) -> Result<Self, String> {
        let (model, qp) = Model::new(problem, roles, scales)?;
        let [values, base, best, due, prices] = [0; 5].map(|_| vec![0.0; model.count]);
        Ok(Self {
            is_dual: false,
            dual: Dual::new(qp.unknowns()),
            interior: Interior::with_capacity(qp.sides.len(), qp.changes.len()),
            declared: problem.variables.iter().map(|variable| (variable.lower, variable.upper)).collect(),
            cost_sign: problem.cost.sign(),
            values,
            base,
            best,
            is_started: false,
            due,
            prices,
            row_prices: vec![0.0; model.rows.len()],
            row_values: qp.changes.clone(),
            cost_curvature: qp.hessian.clone(),
            has_cost_curvature: false,
            has_lasting_sides: false,
            closing: qp.step.clone(),
            damping: 0.0,
            ignored: None,
            is_quadratic: model.is_quadratic(),
            is_linear: model.is_quadratic() && model.polynomials.degree(model.cost) <= 1,
            has_only_squares: false,
            has_integers: !problem.integers().is_empty(),
            is_convex: false,
            cost: f64::INFINITY,
            is_finished: false,
            is_cut_short: false,
            model,
            qp,
        })
    }

    /// The plan of the last solve, or else where it got to.
    pub fn values(&self) -> &[f64] {
        &self.values[..self.declared.len()]
    }
}
