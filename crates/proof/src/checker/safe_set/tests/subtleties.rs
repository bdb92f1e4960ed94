//! Sets whose claim is false in a way that is easy to miss.

use super::{Claim, leaf};
use crate::checker::TOLERANCE;
use crate::checker::safe_set::Judge;
use crate::fixtures::{at_most_zero, plant_of, polynomial, problem_of, requirement};
use crate::gate::{self, Gate, Guarantee};
use crate::interval::Interval;
use crate::plant::{DeadZone, Kind, Layout, Logic, Regime, Requirement, Role};
use crate::predictor::Move::{Bound, Each};
use crate::predictor::safe_set::{Axis, Cell, Part, Rest, SafeSet};
use crate::predictor::{Certificate, Rule};
use crate::prelude::*;
use crate::run_proof::KeptSet;

/// The action for a state with no solver, if the set is accepted and the answer is labelled `Loop`. The run begins with
/// the plan `first`, whose leading values are its state.
fn promised(claim: &Claim, first: &[f64], state: &[f64]) -> Option<Vec<f64>> {
    claim.verdict().ok()?;
    let proof = KeptSet::new(&claim.contents(), &claim.plant, &claim.set)?;
    let mut gate = Gate::new(&claim.problem, TOLERANCE, Some(Box::new(proof)));
    gate.begin();
    gate.fall_back(&first[..state.len()], [0, 1]);
    gate.expect_state(&first[..state.len()]);
    gate.offer_copy(first, gate::Claim::Solved);
    gate.conclude(|_| {});
    gate.begin();
    gate.fall_back(state, [0, 1]);
    let answer = gate.conclude(|_| {});
    answer.plan.filter(|_| answer.proof == Some(Guarantee::Loop)).map(|plan| plan.action.to_vec())
}

/// The true states a step later, without disturbance.
fn moved(claim: &Claim, truth: &[f64], action: &[f64]) -> Vec<f64> {
    let mut situation = truth.to_vec();
    claim.plant.advance(&mut situation, action, &mut vec![0.0; claim.plant.variables.len()]);
    situation
}

#[test]
fn a_leaf_beyond_the_root_is_checked_or_never_used() {
    let claim = Claim::sound().changed(|claim| {
        claim.part().actions.push(vec![1.0]);
        claim.part().cells[2] = Cell::Split { axis: 0, at: 1.0, first: 5 };
        claim.part().cells.extend([leaf(true, 1), leaf(false, 2)]);
    });
    // The true x goes from 0.85 to 0.95, which is measured as 1.05.
    if let Some(action) = promised(&claim, &[0.75, 0.0, 0.05, 0.0], &[1.05, 0.0]) {
        let next = moved(&claim, &[0.95, 0.0], &action)[0];
        assert!(next <= 1.0, "x goes to {next}");
    }
}

#[test]
fn two_inputs_cannot_be_one_variable_of_the_plan() {
    let mut problem = problem_of(&[(-1.0, 1.0); 2]);
    (problem.parameters, problem.actions) = (vec![0], vec![1, 1]);
    let layout = Layout { states: 1, inputs: 2, parameters: 0 };
    let plant = plant_of(layout, &[(Role::State(0), 0)], &[&[(0.5, &[0]), (5.0, &[1])]]);
    let part = Part {
        axes: vec![Axis { variable: 0, low: -1.0, high: 1.0 }],
        inputs: vec![0, 1],
        rules: Vec::new(),
        actions: vec![vec![0.0, 1.0]],
        cells: vec![leaf(true, 0)],
    };
    let claim = Claim { problem, plant, set: SafeSet { parts: vec![part], share: 1.0, rest: None } };
    if let Some(action) = promised(&claim, &[0.0, 0.0], &[0.0]) {
        let next = moved(&claim, &[0.0], &action)[0];
        assert!(next <= 1.0, "{action:?} takes x to {next}");
    }
}

#[test]
fn a_far_bound_does_not_loosen_the_near_one() {
    // The problem has no units, so no warning states a coarser tolerance.
    let claim = Claim::sound().changed(|claim| {
        claim.plant.regimes.truncate(1);
        (claim.plant.variables[0].lower, claim.plant.variables[0].upper) = (50.0, 1e12);
        claim.plant.requirements[0].logic = at_most_zero(&[(-1.0, &[0]), (60.0, &[])]);
    });
    assert!(claim.verdict().is_err(), "x within ±1 passes for x >= 60");
}

#[test]
fn the_next_parameter_has_the_range_of_the_parameter() {
    let claim = Claim::sound().changed(|claim| {
        let next = claim.plant.layout.index(Role::NextParameter(0));
        claim.plant.requirements.push(requirement(at_most_zero(&[(1.0, &[next]), (-0.5, &[])])));
        claim.part().rules.push(1);
        claim.plant.variables[next].upper = 0.0;
    });
    assert!(claim.verdict().is_err(), "p goes up to 1, and passes for next(p) <= 0.5");
}

#[test]
fn a_discrete_input_of_the_rest_keeps_the_range_that_the_parts_assume() {
    // x halves while k is 0, and jumps to 9 if it is 1. The rest sends 1, which is within 1e-6 of its bound.
    let mut problem = problem_of(&[(-1.0, 1.0)]);
    problem.add_variable(0.0, 1.0, true);
    (problem.parameters, problem.actions) = (vec![0], vec![1]);
    let mut plant = plant_of(Layout { states: 1, inputs: 1, parameters: 0 }, &[(Role::State(0), 0)], &[&[(0.5, &[0])]]);
    for variable in &mut plant.variables[1..3] {
        (variable.lower, variable.upper, variable.integer) = (0.0, 1.0 - 5e-7, true);
    }
    plant.regimes[0].guard = at_most_zero(&[(1.0, &[1])]);
    let guard = at_most_zero(&[(-1.0, &[1]), (1.0, &[])]);
    plant.regimes.push(Regime { guard, next: vec![polynomial(&[(9.0, &[])])], curved: None });
    let part = Part {
        axes: vec![Axis { variable: 0, low: -1.0, high: 1.0 }],
        inputs: Vec::new(),
        rules: Vec::new(),
        actions: vec![Vec::new()],
        cells: vec![leaf(true, 0)],
    };
    let bounded = vec![Each, Bound(Vec::new()), Bound(Vec::new())];
    let rest = Rest {
        rows: Vec::new(),
        shift: vec![Rule::Measured, Rule::AnyOf(vec![Vec::new()])],
        certificate: Certificate {
            allowances: vec![0.0; 2],
            arguments: vec![bounded.clone(), bounded.clone(), vec![Each], bounded],
        },
    };
    let claim = Claim { problem, plant, set: SafeSet { parts: vec![part], share: 1.0, rest: Some(rest) } };
    if let Some(action) = promised(&claim, &[0.0, 0.0], &[0.0]) {
        let next = moved(&claim, &[0.0], &action)[0];
        assert!(next <= 1.0, "{action:?} takes x to {next}");
    }
}

#[test]
fn an_action_for_which_the_model_has_no_dynamics_is_not_promised() {
    // The model says what u does at −0.5 and at 0.5 only.
    let claim = Claim::sound().changed(|claim| {
        let regime = |at: f64| Regime {
            curved: None,
            guard: Logic::Equal(polynomial(&[(1.0, &[1]), (-at, &[])])),
            next: vec![polynomial(&[(0.25, &[0]), (0.5 * at, &[])])],
        };
        claim.plant.regimes = vec![regime(-0.5), regime(0.5)];
    });
    assert_ne!(promised(&claim, &[0.5, 0.0, 0.5, 0.0], &[0.375, 0.0]), Some(vec![-0.25]));
}

#[test]
fn an_action_within_a_dead_zone_does_not_act_a_step_late() {
    // x moves to x/4 + previous(u) + 0.9, and the set sends −0.5. The plant ignores a u under 0.75, so x ends at 1.2.
    let claim = Claim::sound().changed(|claim| {
        claim.problem.parameters.push(3);
        claim.plant.measurements.push((Role::PreviousInput(0), 0));
        let next = vec![polynomial(&[(0.25, &[0]), (1.0, &[3]), (0.9, &[])])];
        claim.plant.regimes = vec![Regime { guard: Logic::All(Vec::new()), next, curved: None }];
        claim.plant.dead_zones.push(DeadZone { inputs: vec![1], radius: 0.75 });
        let outside = [1.0, -1.0].map(|sign| at_most_zero(&[(sign, &[1]), (0.75, &[])]));
        let logic = Logic::any(outside.into_iter().chain([Logic::Equal(polynomial(&[(1.0, &[1])]))]));
        claim.plant.requirements.push(Requirement { kind: Kind::DeadZone, ..requirement(logic) });
        claim.part().axes.push(Axis { variable: 3, low: -0.5, high: -0.5 });
        claim.part().actions = vec![vec![-0.5]; 2];
    });
    assert!(claim.verdict().is_err());
}

/// The work of one test, more than for the sound claim.
fn charged(change: impl FnOnce(&mut Claim)) -> usize {
    let work = |Claim { problem, plant, set }: &Claim| {
        let (mut judge, part, state) = (Judge::new(problem, plant).unwrap(), &set.parts[0], [Interval::ZERO]);
        judge.keeps_limits(part, &state).and(judge.leads_back_from(part, &state, &[0.5])).unwrap();
        judge.take_work()
    };
    work(&Claim::sound().changed(change)) - work(&Claim::sound())
}

fn pad_with_empty_conditions(claim: &mut Claim, count: usize) {
    let rule = &mut claim.plant.requirements[0].logic;
    *rule = Logic::All(vec![rule.clone(), Logic::All(vec![Logic::All(Vec::new()); count])]);
}

#[test]
fn empty_conditions_count_as_work() {
    assert!(charged(|claim| pad_with_empty_conditions(claim, 1000)) >= 1000);
}

#[test]
fn dead_zones_count_as_work() {
    assert!(charged(|claim| claim.plant.dead_zones = vec![DeadZone { inputs: vec![1], radius: 0.0 }; 1000]) >= 1000);
}

#[test]
fn a_set_covers_no_bent_path_and_no_angle() {
    let refusal = |change: &dyn Fn(&mut Claim)| {
        let claim = Claim::sound().changed(change);
        crate::checker::safe_set::refuse_uncovered(&claim.plant, &claim.set).err().unwrap_or_default()
    };
    // The next x is the stage's fifth variable.
    let path = |factors: &[usize]| Requirement { kind: Kind::Obstacle, ..requirement(at_most_zero(&[(1.0, factors)])) };
    assert_eq!(refusal(&|claim| claim.plant.requirements.push(path(&[4]))), "");
    assert!(refusal(&|claim| claim.plant.requirements.push(path(&[0, 4]))).contains("only for linear plants"));
    assert!(refusal(&|claim| claim.plant.angles.push(0)).contains("the angle `v0`"));
}
