//! The gate, with plans that are written by hand.

mod labels;
mod plans;
mod runs;

use fearless_simd::dispatch;

use super::{Gate, Guarantee, Status, Verdict};
use crate::checker::TOLERANCE;
use crate::fixtures::{FREE, polynomial, problem_of};
use crate::plan::vector_level;
use crate::prelude::*;
use crate::problem::Problem;
use crate::run_proof::RunProof;

/// A plan is a state, an action that is at least the state, and a binary. It costs the action.
fn problem() -> Problem {
    let mut problem = problem_of(&[(-9.0, 9.0), (-8.0, 8.0)]);
    problem.add_variable(0.0, 1.0, true);
    problem.add_row(0.0, &[(1.0, &[1]), (-1.0, &[0])], FREE);
    (problem.parameters, problem.actions, problem.cost.polynomial) = (vec![0], vec![1], polynomial(&[(1.0, &[1])]));
    problem
}

/// It expects the state −5.
fn gate_of(problem: &Problem, tolerance: f64, run_proof: Option<Box<dyn RunProof>>) -> Gate {
    let mut gate = Gate::new(problem, tolerance, run_proof);
    gate.expect_state(&[-5.0]);
    gate
}

fn gate() -> Gate {
    gate_of(&problem(), TOLERANCE, None)
}

/// For the state −5.
fn costing(action: f64) -> [f64; 3] {
    [-5.0, action, 0.0]
}

fn offer_law(gate: &mut Gate, plan: &[f64], mode: usize, is_unbeatable: bool) -> Verdict {
    gate.trial.get_mut().copy_from_slice(plan);
    dispatch!(vector_level(), simd => gate.offer_law(simd, mode, is_unbeatable))
}

/// Ends the step and begins the next. Gives the labels and the action.
fn conclude(gate: &mut Gate) -> (Status, Option<Guarantee>, Option<f64>, Option<f64>) {
    let answer = gate.conclude(|_| {});
    let told = (answer.status, answer.proof, answer.gap, answer.plan.map(|plan| plan.action[0]));
    gate.begin();
    told
}
