//! A cart whose stopping distance is a plain sum.

use rand::Rng;

use crate::checker::{Budget, TOLERANCE, check};
use crate::fixtures::{FREE, at_most_zero, expression, plant_of, polynomial, problem_of, requirement, seeded, tape};
use crate::plant::{Equations, Kind, Layout, Logic, Plant, Requirement, Role};
use crate::predictor::{Brakes, Contents};
use crate::prelude::*;
use crate::problem::Operation::{self, *};
use crate::run_proof::{Assumption, Fallback, Published, RunProof, WayToStop};

const NOISE: f64 = 0.0625;
const CHANGE: f64 = 0.25;

/// x' = u·cos(a), and the angle a stays. x is within ±4, and at most 2 + p. The stage is x, a, u, p, the previous u and
/// the next x and a. A plan is x, a, p, the previous u, and u.
fn cart(change: impl FnOnce(&mut Plant)) -> Contents {
    let mut problem = problem_of(&[(-5.0, 5.0), (-4.0, 4.0), (-1.0, 1.0), (-1.0, 1.0), (-1.0, 1.0)]);
    (problem.parameters, problem.actions) = (vec![0, 1, 2, 3], vec![4]);
    let measurements =
        [Role::State(0), Role::State(1), Role::Parameter(0), Role::PreviousInput(0)].map(|role| (role, 0));
    let mut plant = plant_of(Layout { states: 2, inputs: 1, parameters: 1 }, &measurements, &[&[], &[(1.0, &[1])]]);
    (plant.variables[0].lower, plant.variables[0].upper, plant.noise[0]) = (-4.0, 4.0, NOISE);
    (plant.variables[1].lower, plant.variables[1].upper, plant.angles) = (-FREE, FREE, vec![1]);
    set_rate(&mut plant, &[Variable(1), Cos(0)]);
    let rate = |sign: f64| at_most_zero(&[(sign, &[2]), (-sign, &[4]), (-CHANGE, &[])]);
    let wall = at_most_zero(&[(1.0, &[0]), (-1.0, &[3]), (-2.0, &[])]);
    plant.requirements = [rate(1.0), rate(-1.0), wall].map(requirement).into();
    change(&mut plant);
    let brakes = Some(Brakes { resting: vec![0.0], changes: vec![CHANGE] });
    Contents { plant: Some(plant), brakes, ..Contents::blank(problem, TOLERANCE) }
}

/// x' is u times this.
fn set_rate(plant: &mut Plant, factor: &[Operation]) {
    let count = factor.len();
    let tape = tape(&[factor, &[Variable(2), Multiply(count - 1, count)]].concat(), &[count + 1]);
    plant.regimes[0].curved = Some(Equations { tape, states: vec![(0, true)], substeps: 1 });
}

fn refusal(contents: &Contents) -> String {
    check(contents, TOLERANCE, Budget::for_file(0)).err().map_or_else(String::new, |error| error.to_string())
}

fn proof_of(contents: &Contents) -> WayToStop {
    assert_eq!(refusal(contents), "");
    WayToStop::new(contents, contents.plant.as_ref().unwrap(), contents.brakes.as_ref().unwrap()).unwrap()
}

fn admits(proof: &mut WayToStop, plan: [f64; 5]) -> bool {
    proof.go_on_from(Published::Other);
    proof.fall_back(&plan[..4]);
    proof.admits(&plan)
}

fn obstacle(logic: Logic) -> Requirement {
    Requirement { label: "post".into(), kind: Kind::Obstacle, ..requirement(logic) }
}

#[test]
fn an_action_is_admitted_just_if_the_cart_can_stop() {
    let mut random = seeded(3);
    for drift in [None, Some(0.01), Some(0.0)] {
        let mut proof = proof_of(&cart(|plant| plant.parameter_steps[0] = drift));
        for _ in 0..300 {
            let [x, p, u, change] = [4.2, 1.1, 1.1, 0.3].map(|size: f64| random.random_range(-size..size));
            let distance: f64 = (0..5).map(|step| (u.abs() - CHANGE * f64::from(step)).max(0.0)).sum();
            let wall = if drift == Some(0.0) { 2.0 + p } else { 1.0 };
            let is_inside = |at: f64| -4.0 <= at - NOISE && at + NOISE <= wall;
            let can_stop = is_inside(x + u) && is_inside(x + distance.copysign(u));
            let is_allowed = u.abs() <= 1.0 && p.abs() <= 1.0 && change.abs() <= CHANGE;
            let plan = [x, 0.0, p, u - change, u];
            assert_eq!(admits(&mut proof, plan), can_stop && is_allowed, "{plan:?} with a drift of {drift:?}");
        }
    }
}

#[test]
fn a_run_keeps_its_promise_whatever_is_offered() {
    let (mut random, mut proof) = (seeded(4), proof_of(&cart(|_| ())));
    let (mut x, mut u, mut span) = (0.0, 0.0, (0.0f64, 0.0f64));
    for count in 0..400 {
        let measured = x + if random.random() { NOISE } else { -NOISE };
        let Some(Fallback::Action { plan, is_promised }) = proof.fall_back(&[measured, 0.0, 0.0, u]) else { panic!() };
        assert_eq!(is_promised, count > 0);
        let (braking, toward) = (plan[4], if count / 50 % 2 == 0 { 1.0 } else { -1.0 });
        let offer = [measured, 0.0, 0.0, u, u + toward * random.random_range(0.0..0.4)];
        let sent = if proof.admits(&offer) {
            proof.go_on_from(Published::Admitted(&offer));
            offer[4]
        } else {
            let drawn = proof.draw_toward(&offer).map_or(braking, |plan| plan[4]);
            proof.go_on_from(Published::Fallback);
            assert!((drawn - braking) * (offer[4] - drawn) >= 0.0);
            drawn
        };
        assert!((sent - u).abs() <= CHANGE + 1e-6);
        (x, u, span) = (x + sent, sent, (span.0.min(x + sent), span.1.max(x + sent)));
    }
    assert!((-4.000001..-3.9).contains(&span.0) && (0.9..1.000001).contains(&span.1), "{span:?}");
}

#[test]
fn the_promise_ends_with_a_jump_or_an_interruption_but_not_with_a_turn() {
    let is_promised = |x: f64, a: f64, is_interrupted: bool| {
        let mut proof = proof_of(&cart(|_| ()));
        assert!(admits(&mut proof, [0.0, 0.0, 0.0, 0.0, 0.25]));
        proof.go_on_from(Published::Admitted(&[0.0, 0.0, 0.0, 0.0, 0.25]));
        is_interrupted.then(|| proof.go_on_from(Published::Other));
        matches!(proof.fall_back(&[x, a, 0.0, 0.25]), Some(Fallback::Action { is_promised: true, .. }))
    };
    assert!(is_promised(0.37, 0.0, false) && is_promised(0.13, core::f64::consts::TAU, false));
    assert!(!is_promised(0.38, 0.0, false) && !is_promised(0.12, 0.0, false) && !is_promised(0.25, 0.0, true));
}

#[test]
fn a_path_may_not_jump_a_post_and_a_rule_for_a_path_is_never_just_dropped() {
    let post =
        obstacle(Logic::any([at_most_zero(&[(1.0, &[0]), (2.75, &[])]), at_most_zero(&[(-1.0, &[0]), (-2.7, &[])])]));
    // The next x is at most −2.9.
    let path = obstacle(at_most_zero(&[(1.0, &[5]), (2.9, &[])]));
    let passes = |rules: &[&Requirement], x: f64| {
        let contents = cart(|plant| plant.requirements.extend(rules.iter().copied().cloned()));
        admits(&mut proof_of(&contents), [x, 0.0, 0.0, 0.25, 0.25])
    };
    assert!(passes(&[&post], -2.85) && !passes(&[&post], -3.0));
    assert!(!passes(&[&post, &path], -2.85) && passes(&[&post, &path], -2.5));
    assert!(!passes(&[&path], -2.5) && passes(&[&path], -3.5));
}

#[test]
fn a_bound_is_kept_to_its_tolerance() {
    let mut proof = proof_of(&cart(|plant| plant.requirements.clear()));
    for (sign, beyond) in [(1.0, 5e-7), (-1.0, 5e-7), (1.0, 2e-6), (-1.0, 2e-6)] {
        assert_eq!(admits(&mut proof, [sign * (4.0 - NOISE + beyond), 0.0, 0.0, 0.0, 0.0]), beyond < 1e-6);
    }
}

#[test]
fn a_cart_that_stands_still_must_be_able_to_brake_too() {
    let mut proof = proof_of(&cart(|plant| {
        set_rate(plant, &[Constant(0.0)]);
        plant.parameter_steps[0] = Some(0.0);
        plant.requirements = vec![requirement(at_most_zero(&[(-1.0, &[2]), (1.0, &[4])]))];
    }));
    assert!(admits(&mut proof, [0.0, 0.0, 0.0, -0.25, -0.25]) && !admits(&mut proof, [0.0, 0.0, 0.0, 0.25, 0.25]));
}

#[test]
fn a_step_that_has_no_bound_is_no_way_to_stop() {
    let mut proof = proof_of(&cart(|plant| {
        set_rate(plant, &[Variable(0), Multiply(0, 0)]);
        (plant.variables[0].lower, plant.variables[0].upper, plant.requirements) = (-FREE, FREE, Vec::new());
    }));
    assert!(admits(&mut proof, [1.0, 0.0, 0.0, 0.0, 0.25]) && !admits(&mut proof, [5.0, 0.0, 0.0, 0.0, 0.25]));
}

#[test]
fn the_test_gives_up_on_a_long_way_past_long_conditions() {
    let long = requirement(Logic::All(vec![Logic::All(Vec::new()); 400_000]));
    let passes = |rules: Vec<Requirement>, u: f64| {
        let mut contents = cart(|plant| plant.requirements = rules);
        contents.brakes.as_mut().unwrap().changes[0] = 1.0 / 1024.0;
        admits(&mut proof_of(&contents), [0.0, 0.0, 0.0, 0.0, u / 1024.0])
    };
    assert!(passes(Vec::new(), 62.0) && !passes(Vec::new(), 63.0));
    assert!(passes(vec![long.clone()], 2.0) && !passes(vec![long], 62.0));
}

#[test]
fn the_checker_refuses_what_the_test_does_not_suit() {
    let (mut rolling, mut measured) = (cart(|_| ()), cart(|_| ()));
    (rolling.brakes.as_mut().unwrap().resting[0], measured.problem.actions[0]) = (0.1, 3);
    let slow = cart(|plant| {
        set_rate(plant, &[Constant(1.0); 300]);
        plant.regimes[0].curved.as_mut().unwrap().substeps = 256;
    });
    for (forged, cause) in [
        (rolling, "does not stand still"),
        (measured, "is measured too"),
        (slow, "too long"),
        (cart(|plant| plant.disturbance[1] = 1e-9), "`v1` does not stand still"),
        (cart(|plant| plant.angles = vec![1; 3]), "no free state"),
    ] {
        assert!(refusal(&forged).contains(cause), "{cause}: {}", refusal(&forged));
    }
}

#[test]
fn an_angle_must_mean_the_same_a_turn_on() {
    let is_refused = |change: &dyn Fn(&mut Plant)| refusal(&cart(change)).contains("a whole turn");
    let with_rule = |logic: Logic| is_refused(&|plant| plant.requirements.push(requirement(logic.clone())));
    let with_guard = |logic: Logic| is_refused(&|plant| plant.regimes[0].guard = logic.clone());
    for (operations, repeats) in [
        (&[Multiply(0, 1), Add(3, 0), Sin(4)][..], true),
        (&[Multiply(1, 0), Subtract(3, 0), Subtract(4, 0), Exp(5)], true),
        (&[Add(0, 0), Exp(3)], false),
        (&[Multiply(2, 0), Sin(3)], false),
        (&[Multiply(0, 2), Cos(3)], false),
        (&[Multiply(0, 0), Cos(3)], false),
        (&[Tanh(0)], false),
        (&[Add(0, 1)], false),
    ] {
        let formula = [&[Variable(1), Constant(2.0), Constant(0.5)], operations].concat();
        let logic = Logic::Curved(expression(&formula));
        let found = [with_rule(logic.clone()), with_guard(logic), is_refused(&|plant| set_rate(plant, &formula))];
        assert_eq!(found, [!repeats; 3], "{operations:?}");
    }
    assert!(!with_rule(at_most_zero(&[(1.0, &[6]), (-1.0, &[1])])));
    assert!(with_rule(at_most_zero(&[(1.0, &[6])])) && with_rule(at_most_zero(&[(1.0, &[0, 1])])));
    assert!(is_refused(&|plant| plant.regimes[0].next[1] = polynomial(&[(0.5, &[1])])));
    assert!(is_refused(&|plant| plant.motion.derivatives = vec![vec![None, Some(polynomial(&[(1.0, &[1])]))]]));
    for is_continuous in [false, true] {
        let own = Equations { tape: tape(&[Variable(1)], &[0]), states: vec![(1, is_continuous)], substeps: 1 };
        assert_eq!(is_refused(&|plant| plant.regimes[0].curved = Some(own.clone())), is_continuous);
    }
}

#[test]
fn linear_dynamics_may_have_a_way_to_stop_but_no_path_between_steps() {
    let linear = |rules: Vec<Requirement>| {
        refusal(&cart(|plant| {
            (plant.regimes[0].curved, plant.regimes[0].next[0]) = (None, polynomial(&[(1.0, &[0]), (1.0, &[2])]));
            plant.requirements.extend(rules);
        }))
    };
    let rules = [0, 5].map(|x| obstacle(at_most_zero(&[(1.0, &[x]), (-3.0, &[])])));
    assert_eq!(linear(rules[..1].into()), "");
    assert!(linear(rules.into()).contains("only for dynamics that are not linear"));
}

/// From 0.5 it would brake to 0.25, and may speed up to 0.75.
#[test]
fn it_goes_the_first_share_of_the_way_to_a_refused_action_that_has_a_way_to_stop() {
    let drawn = |wanted: f64| {
        let mut proof = proof_of(&cart(|_| ()));
        assert!(admits(&mut proof, [-3.0, 0.0, 0.0, 0.25, 0.5]));
        proof.go_on_from(Published::Admitted(&[-3.0, 0.0, 0.0, 0.25, 0.5]));
        proof.fall_back(&[-2.5, 0.0, 0.0, 0.5]);
        proof.draw_toward(&[-2.5, 0.0, 0.0, 0.5, wanted]).map(|plan| (plan[4] * 1e9).round() / 1e9)
    };
    assert_eq!([1.0, 1.25, 3.25, 9.0, 0.25].map(drawn), [Some(0.7), Some(0.55), Some(0.55), None, None]);
}

#[test]
fn a_fallback_that_was_never_given_begins_no_promise() {
    let mut proof = proof_of(&cart(|_| ()));
    assert!(proof.fall_back(&[3.0, 0.0, 0.0, 0.0]).is_none());
    proof.go_on_from(Published::Fallback);
    assert!(proof.fall_back(&[3.0, 0.0, 0.0, 0.0]).is_none());
}

#[test]
fn only_a_parameter_that_stands_still_is_assumed_to() {
    for (drift, is_assumed) in [(0.0, true), (0.01, false)] {
        let proof = proof_of(&cart(|plant| plant.parameter_steps[0] = Some(drift)));
        assert_eq!(proof.assumptions().iter().any(|one| matches!(one, Assumption::Drift { .. })), is_assumed);
        assert!(proof.assumptions().contains(&Assumption::Noise { name: "v0".into(), bound: NOISE }));
    }
}
