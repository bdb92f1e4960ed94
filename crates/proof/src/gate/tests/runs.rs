//! The gate with a proof of the whole run.

use super::{conclude, costing, gate_of, problem};
use crate::checker::TOLERANCE;
use crate::gate::{Claim, Gate, Guarantee, Status};
use crate::predictor::{Certificate, Contents, Rule};
use crate::prelude::*;
use crate::run_proof::Fallback;
use crate::run_proof::{Assumption, Published, RunProof, ShiftedPlan};

/// Admits actions that are not negative, and falls back to one more than the last.
#[derive(Default)]
struct Climb {
    last: Option<f64>,
    fallback: [f64; 3],
}

impl RunProof for Climb {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        self.fallback = [state[0], self.last? + 1.0, 0.0];
        Some(Fallback::Plan(&self.fallback))
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        assert_ne!(plan, self.fallback, "a fallback needs no admission");
        plan[1] >= 0.0
    }

    fn go_on_from(&mut self, published: Published) {
        self.last = match published {
            Published::Admitted(plan) => Some(plan[1]),
            Published::Fallback => Some(self.fallback[1]),
            Published::Other => None,
        };
    }

    fn assumptions(&self) -> &[Assumption] {
        &[]
    }
}

/// It has published an action of 2, and been told the next state.
fn climbing() -> Gate {
    let mut gate = gate_of(&problem(), TOLERANCE, Some(Box::new(Climb::default())));
    gate.fall_back(&[-5.0], [0; 2]);
    gate.offer_copy(&costing(2.0), Claim::Solved);
    assert_eq!(conclude(&mut gate), (Status::Searched, None, None, Some(2.0)));
    gate.fall_back(&[-5.0], [0; 2]);
    gate
}

/// The action of a step without a source, which must say `loop` if it has one.
fn left_alone(gate: &mut Gate, state: f64) -> Option<f64> {
    gate.fall_back(&[state], [0; 2]);
    let (status, proof, gap, action) = conclude(gate);
    let earned =
        if action.is_some() { (Status::Witness, Some(Guarantee::Loop), None) } else { (Status::Safe, None, None) };
    assert_eq!((status, proof, gap), earned);
    action
}

#[test]
fn the_run_goes_on_from_the_plan_that_was_published() {
    let mut gate = climbing();
    gate.note_proved_leaf();
    assert!(gate.is_best_a_guess() && gate.offer_copy(&costing(1.0), Claim::Solved));
    assert_eq!(conclude(&mut gate), (Status::Certified, Some(Guarantee::Loop), None, Some(1.0)));
    assert_eq!([0; 2].map(|_| left_alone(&mut gate, -5.0)), [Some(2.0), Some(3.0)]);
    gate.interrupt_run();
    assert_eq!(left_alone(&mut gate, -5.0), None);
}

#[test]
fn a_fallback_that_fails_the_check_promises_nothing() {
    let mut gate = climbing();
    conclude(&mut gate);
    gate.fall_back(&[6.0], [0; 2]);
    gate.offer_copy(&[6.0, 7.0, 0.0], Claim::Solved);
    assert_eq!(conclude(&mut gate), (Status::Searched, None, None, Some(7.0)));
    assert_eq!([9.0, -5.0].map(|state| left_alone(&mut gate, state)), [None; 2]);
}

#[test]
fn a_plan_that_is_not_admitted_lends_the_fallback_no_label() {
    let mut gate = climbing();
    assert!(!gate.offer_copy(&costing(-1.0), Claim::Unbeatable));
    assert_eq!(conclude(&mut gate), (Status::Witness, Some(Guarantee::Loop), None, Some(3.0)));
}

#[test]
fn a_plan_that_is_not_admitted_is_a_last_resort_and_starts_no_run() {
    let mut gate = gate_of(&problem(), TOLERANCE, Some(Box::new(Climb::default())));
    for action in [-1.0, -2.0, -1.5, -6.0] {
        assert!(!gate.offer_copy(&costing(action), Claim::Iterate));
    }
    assert!(!gate.is_empty() && !gate.has_plan());
    assert_eq!(conclude(&mut gate), (Status::Searched, None, None, Some(-2.0)));
    assert_eq!(left_alone(&mut gate, -5.0), None);
}

#[test]
fn a_projected_plan_ends_the_run() {
    let mut gate = climbing();
    gate.note_projection();
    assert!(gate.offer_copy(&costing(-1.0), Claim::Iterate));
    assert_eq!(conclude(&mut gate), (Status::Projected, None, None, Some(-1.0)));
    assert_eq!(left_alone(&mut gate, -5.0), None);
}

#[test]
fn a_negligible_action_is_published_as_zero() {
    let mut gate = climbing();
    gate.offer_copy(&costing(1e-200), Claim::Solved);
    assert_eq!(conclude(&mut gate).3, Some(0.0));
}

/// Its shift adds 1 to the action, and its row has an allowance of 1e-8.
fn shifted_plan() -> ShiftedPlan {
    let climb = Rule::Affine { constant: 1.0, last: vec![(1, 1.0)], measured: Vec::new() };
    let contents =
        Contents { shift: vec![Rule::Measured, climb, Rule::copy(2)], ..Contents::blank(problem(), TOLERANCE) };
    ShiftedPlan::new(&contents, &Certificate { allowances: vec![1e-8, 0.0, 0.0, 0.0], arguments: Vec::new() })
}

#[test]
fn the_shifted_plan_admits_only_plans_for_the_measured_state_with_their_very_action() {
    let mut proof = shifted_plan();
    assert_eq!(proof.fall_back(&[-5.0]), None);
    let plans = [costing(-5.0 - 0.9e-8), costing(-5.0 - 1.1e-8), [-7.0, -6.0, 0.0], costing(8.0), costing(8.0 + 1e-9)];
    assert_eq!(plans.map(|plan| proof.admits(&plan)), [true, false, false, true, false]);
}

#[test]
fn the_shifted_plan_says_loop_only_while_each_step_is_admitted() {
    let mut gate = gate_of(&problem(), TOLERANCE, Some(Box::new(shifted_plan())));
    // The first of these passes the check, but takes more than the allowance.
    for (action, next) in [(-5.0 - 1e-7, None), (2.0, Some(3.0))] {
        gate.fall_back(&[-5.0], [0; 2]);
        gate.offer_copy(&costing(action), Claim::Solved);
        assert_eq!(conclude(&mut gate), (Status::Searched, None, None, Some(action)));
        assert_eq!(left_alone(&mut gate, -5.0), next);
    }
    assert_eq!([4.0, 5.0 + 1e-7, -5.0].map(|state| left_alone(&mut gate, state)), [Some(4.0), None, None]);
}
