//! A whole certificate that is just right, and forgeries of it.

use super::{Model, plant_of};
use crate::checker::closed_loop::{About, allowance_of, most_allowed};
use crate::checker::{Budget, TOLERANCE, VerifyError, check};
use crate::fixtures::problem_of;
use crate::plant::{Layout, Role};
use crate::predictor::Move::{Bound, Choose, Each};
use crate::predictor::{Certificate, ClosedLoop, Contents, Rule, Weight};
use crate::prelude::*;
use crate::run_proof::Fallback;
use crate::run_proof::{Assumption, Published, RunProof, ShiftedPlan};

/// x moves to x + u, which the plan keeps within ±0.5, and is pushed by up to 0.25. It must stay within ±0.75.
fn sound() -> (Contents, Certificate) {
    let mut problem = problem_of(&[(-1.0, 1.0); 2]);
    (problem.parameters, problem.actions) = (vec![0], vec![1]);
    problem.add_row(-0.5, &[(1.0, &[0]), (1.0, &[1])], 0.5);
    let layout = Layout { states: 1, inputs: 1, parameters: 0 };
    let mut plant = plant_of(layout, &[(Role::State(0), 0)], &[&[(1.0, &[0]), (1.0, &[1])]]);
    (plant.disturbance[0], plant.variables[0].lower, plant.variables[0].upper) = (0.25, -0.75, 0.75);
    let shift = vec![Rule::Measured, Rule::Affine { constant: 0.0, last: Vec::new(), measured: vec![(0, -1.0)] }];
    let contents = Contents { plant: Some(plant), shift, ..Contents::blank(problem, TOLERANCE) };
    let by_row = |upper: bool| Bound(vec![Weight { row: 0, upper, weight: 1.0 }]);
    let (state, plain) = (vec![Each, by_row(true), by_row(false)], || Bound(Vec::new()));
    let arguments = vec![
        state.clone(),
        vec![Each, by_row(false), by_row(true)],
        vec![Each, Choose(1), plain(), Choose(1), plain()],
        state,
        vec![Each, plain(), plain()],
    ];
    (contents, Certificate { allowances: vec![0.0; 3], arguments })
}

fn verdict(forge: impl FnOnce(&mut Contents, &mut Certificate)) -> Result<usize, VerifyError> {
    let (mut contents, mut certificate) = sound();
    forge(&mut contents, &mut certificate);
    contents.closed_loop = Some(ClosedLoop::Certificate(certificate));
    check(&contents, TOLERANCE, Budget::for_file(0))
}

#[track_caller]
fn assert_refused(reason: &str, forge: impl FnOnce(&mut Contents, &mut Certificate)) {
    let found = verdict(forge);
    assert!(matches!(&found, Err(VerifyError::ClosedLoop(cause)) if cause.contains(reason)), "{found:?}");
}

#[test]
fn the_true_state_has_its_tolerance_and_no_more() {
    let pushed = |more: f64| {
        move |contents: &mut Contents, _: &mut Certificate| contents.plant.as_mut().unwrap().disturbance[0] += more
    };
    assert_eq!(verdict(pushed(0.99e-6)), Ok(0));
    assert_refused("the true `v0` keeps its bounds", pushed(1.01e-6));
    assert_refused("the true `v0` keeps its bounds", |contents, _| contents.plant.as_mut().unwrap().noise[0] = 2e-6);
}

#[test]
fn the_next_measurement_must_lie_in_the_domain_exactly() {
    assert_eq!(verdict(|contents, _| contents.problem.variables[0].upper = 0.75), Ok(0));
    assert_refused("the next measurement of `v0`", |contents, _| {
        contents.problem.variables[0].upper = 0.75f64.next_down()
    });
    assert_refused("the next measurement of `v0`", |_, certificate| certificate.allowances[1] = 1e-9);
}

#[test]
fn the_shift_may_overshoot_a_bound_by_its_allowance_and_no_more() {
    let allowing = |allowance: f64| {
        move |contents: &mut Contents, certificate: &mut Certificate| {
            (contents.problem.variables[1].upper, certificate.allowances[2]) = (0.75 - 5e-7, allowance);
        }
    };
    assert_eq!(verdict(allowing(5.1e-7)), Ok(0));
    assert_refused("keeps the bounds of `v1`", allowing(4.9e-7));
    assert_refused("keeps the bounds of `v1`", allowing(8.1e-7));
}

#[test]
fn a_rows_allowance_is_neither_negative_nor_more_than_the_plan_check_passes() {
    assert_eq!(verdict(|_, certificate| certificate.allowances[0] = 8e-7), Ok(0));
    for wrong in [8.1e-7, -1e-9] {
        assert_refused("keeps `r0`", |_, certificate| certificate.allowances[0] = wrong);
    }
}

#[test]
fn a_certificate_must_fit_its_model() {
    assert_refused("does not fit", |_, certificate| _ = certificate.arguments.pop());
    assert_refused("does not fit", |_, certificate| certificate.allowances.push(0.0));
    assert_refused("no plant or no shift", |contents, _| contents.plant = None);
    assert_refused("no plant or no shift", |contents, _| contents.shift.clear());
    assert_refused("the true `v1`", |_, certificate| certificate.arguments[4].clear());
}

#[test]
fn origins_take_from_a_rows_allowance_and_integers_have_none() {
    let mut problem = Model::full().problem;
    (0..2).for_each(|_| _ = problem.add_row(0.0, &[(-3.0, &[7]), (1.0, &[6])], 0.0));
    problem.origins = vec![0.0; 10];
    problem.origins[7] = -1e8;
    let most = [About::Row(1), About::Variable(7), About::Variable(8), About::Variable(0), About::Requirement(0)];
    assert_eq!(
        most.map(|about| most_allowed(&problem, about)),
        [8e-7 - 6.0 * f64::EPSILON * (1e8 + 4.0), 8e-7, 0.0, 0.0, 1e-6]
    );
    assert_eq!(most.map(|about| allowance_of(&problem, about)), [Some(1), Some(9), Some(10), Some(2), None]);
}

#[test]
fn the_proved_loop_keeps_its_promise_under_the_worst_pushes_that_it_assumes() {
    let (contents, certificate) = sound();
    let mut proof = ShiftedPlan::new(&contents, &certificate);
    assert!(proof.assumptions().contains(&Assumption::Disturbance { name: "v0".into(), bound: 0.25 }));
    let mut plan = vec![1.0, -0.5];
    assert!(proof.fall_back(&plan[..1]).is_none() && proof.admits(&plan));
    proof.go_on_from(Published::Admitted(&plan));
    for push in [0.25, -0.25, -0.25, 0.25] {
        let state = plan[0] + plan[1] + push;
        let Some(Fallback::Plan(shifted)) = proof.fall_back(&[state]) else { panic!("no plan") };
        plan = shifted.to_vec();
        assert!(state.abs() <= 0.75 && plan == [state, -state]);
        proof.go_on_from(Published::Fallback);
    }
}
