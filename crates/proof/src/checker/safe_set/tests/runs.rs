//! What the robot makes of a checked set.

use super::Claim;
use crate::checker::TOLERANCE;
use crate::fixtures::{at_most_zero, polynomial, requirement};
use crate::gate::{self, Gate, Guarantee, Status};
use crate::plant::{DeadZone, Kind, Requirement, Role};
use crate::predictor::Contents;
use crate::predictor::safe_set::Axis;
use crate::prelude::*;
use crate::run_proof::{Assumption, Fallback, KeptSet, Published, RunProof};

fn kept(claim: &Claim) -> KeptSet {
    let successors = if claim.set.rest.is_none() { vec![Some(3), None] } else { Vec::new() };
    KeptSet::new(&Contents { successors, ..claim.contents() }, &claim.plant, &claim.set).unwrap()
}

/// The end of the plan, from the action on, and whether it is promised.
fn fallback(proof: &mut KeptSet, state: &[f64]) -> Option<(Vec<f64>, bool)> {
    let Fallback::Action { plan, is_promised } = proof.fall_back(state)? else { panic!("a set has no plans") };
    assert_eq!(plan[..2], *state);
    Some((plan[2..].to_vec(), is_promised))
}

#[test]
fn a_run_starts_well_inside_the_set_and_goes_on_wherever_it_may_be() {
    let proof = &mut kept(&Claim::sound());
    assert_eq!(fallback(proof, &[-0.5, 1.0]), Some((vec![0.5, 0.0625], false)));
    assert_eq!([-0.7, 0.9].map(|x| fallback(proof, &[x, 0.0])), [None, None]);
    proof.go_on_from(Published::Fallback);
    assert_eq!(fallback(proof, &[-0.8125, 0.0]), Some((vec![0.5, -0.3125], true)));
    assert_eq!(fallback(proof, &[1.0625, 0.0]), Some((vec![-0.25, 0.8125], true)));
    assert_eq!(fallback(proof, &[0.0, 0.0]), Some((vec![0.5, 0.5], true)));
    for state in [[-0.9, 0.0], [1.2, 0.0], [-7.0, 0.0], [0.0, 1.01], [f64::NAN, 0.0], [0.0, f64::NAN]] {
        assert_eq!(fallback(proof, &state), None, "{state:?}");
    }
    proof.go_on_from(Published::Other);
    assert_eq!(fallback(proof, &[1.0625, 0.0]), None);
    assert!(proof.assumptions().contains(&Assumption::Noise { name: "v0".into(), bound: 0.125 }));
    assert!(!proof.assumptions().iter().any(|assumption| matches!(assumption, Assumption::Drift { .. })));
}

#[test]
fn an_action_is_admitted_if_every_state_that_may_be_true_ends_in_the_set() {
    let proof = &mut kept(&Claim::sound());
    let mut admits = |x: f64, p: f64, u: f64| {
        proof.fall_back(&[x, p]);
        proof.admits(&[x, p, u, 0.0])
    };
    assert!(admits(0.5, 1.0, 0.24) && !admits(0.5, 1.0, 0.26) && admits(0.0, 0.0, -0.56) && !admits(0.0, 0.0, -0.57));
    assert!(admits(-1.0, 0.0, 1.0) && !admits(-1.0, 0.0, 1.01) && !admits(0.0, 1.5, 0.0));
}

#[test]
fn the_leafs_own_action_needs_only_that_the_state_is_in_the_set() {
    let proof = &mut kept(&Claim::sound());
    let admits = |proof: &mut KeptSet, u: f64| {
        proof.fall_back(&[1.1, 1.0]);
        proof.admits(&[1.1, 1.0, u, 0.0])
    };
    proof.fall_back(&[0.5, 0.0]);
    assert!(!admits(proof, -0.25));
    proof.go_on_from(Published::Admitted(&[]));
    assert!(admits(proof, -0.25) && !admits(proof, -0.26));
}

#[test]
fn units_and_origins_change_nothing() {
    let moved = Claim::sound().changed(|claim| {
        claim.problem.variables.iter_mut().for_each(|variable| *variable = variable.in_unit(4.0));
        (claim.problem.units.variables, claim.problem.origins) = (vec![4.0; 4], vec![25.0, 50.0, 75.0, 25.0]);
        claim.plant.origins = vec![100.0, 300.0, 200.0, 300.0, 100.0, 200.0];
        claim.plant.regimes.truncate(1);
        claim.part().actions = vec![vec![0.125], vec![-0.0625]];
    });
    assert_eq!(moved.verdict(), Ok(()));
    let proof = &mut kept(&moved);
    assert_eq!(fallback(proof, &[-0.125, 0.25]), Some((vec![0.125, 0.0625 / 4.0], false)));
    assert_eq!(fallback(proof, &[-0.125, 0.26]), None);
    proof.fall_back(&[0.125, 0.25]);
    // The conversions of a measurement may round.
    let admits = |proof: &mut KeptSet, short: f64| proof.admits(&[0.125, 0.25, (0.25 - short) / 4.0, 0.0]);
    assert!(admits(proof, 1e-11) && !admits(proof, 5e-13));
}

#[test]
fn beside_a_rest_both_proofs_must_hold_and_each_gives_its_own_action() {
    let proof = &mut kept(&Claim::with_rest());
    assert_eq!(fallback(proof, &[0.5, 1.0]), None);
    assert!(!proof.admits(&[0.5, 1.0, 0.0, -0.4]) && !proof.admits(&[0.5, 1.0, 0.5, -0.5]));
    let first = [0.5, 1.0, 0.0, -0.5];
    assert!(proof.admits(&first));
    proof.go_on_from(Published::Admitted(&first));
    assert_eq!(fallback(proof, &[0.625, 0.75]), Some((vec![-0.25, -0.75], true)));
    proof.go_on_from(Published::Fallback);
    assert_eq!(fallback(proof, &[-0.125, -0.25]), Some((vec![0.5, 0.25], true)));
    assert_eq!([[-0.125, 1.6], [1.6, 0.0]].map(|state| fallback(proof, &state)), [None, None]);
}

#[test]
fn a_parameter_that_is_only_priced_may_be_anywhere_and_a_flag_must_be_whole() {
    let priced =
        Claim::sound().changed(|claim| claim.plant.regimes[0].next[0].terms.retain(|term| term.factors != [2]));
    assert!(fallback(&mut kept(&priced), &[0.5, -7.0]).is_some());
    let flag = Claim::sound()
        .changed(|claim| claim.plant.variables[claim.plant.layout.index(Role::Parameter(0))].integer = true);
    assert_eq!([1.0, 0.5].map(|value| fallback(&mut kept(&flag), &[0.5, value]).is_some()), [true, false]);
}

#[test]
fn the_gate_publishes_the_bare_action_before_a_plan_that_leaves_the_set() {
    let claim = Claim::sound();
    let mut gate = Gate::new(&claim.problem, TOLERANCE, Some(Box::new(kept(&claim))));
    let mut step = |x: f64, offered: Option<f64>| {
        gate.begin();
        gate.fall_back(&[x, 0.0], [3, 7]);
        gate.expect_state(&[x, 0.0]);
        offered.into_iter().for_each(|action| _ = gate.offer_copy(&[x, 0.0, action, 0.0], gate::Claim::Solved));
        let is_empty = gate.is_empty();
        let answer = gate.conclude(|_| {});
        assert_eq!(is_empty, answer.plan.is_none());
        let told = (answer.status, answer.proof, answer.source == Some(7), answer.plan.map(|plan| plan.action[0]));
        assert_eq!(gate.is_run_promised(), Some(told.1.is_some() || told.2));
        told
    };
    assert_eq!(step(1.0, None), (Status::Safe, None, false, None));
    assert_eq!(step(0.5, None), (Status::Searched, None, true, Some(-0.25)));
    assert_eq!(step(0.5, None), (Status::Witness, Some(Guarantee::Loop), true, Some(-0.25)));
    let (status, proof, is_bare, action) = step(0.5, Some(0.9));
    // From 0.3125 on, the true x may go over 1.
    assert!(
        (status, proof, is_bare) == (Status::Witness, Some(Guarantee::Loop), true)
            && (0.29..0.3125).contains(&action.unwrap())
    );
    assert_eq!(step(0.5, Some(0.1)), (Status::Certified, Some(Guarantee::Loop), false, Some(0.1)));
    assert_eq!(step(-1.0, Some(0.1)), (Status::Searched, None, false, Some(0.1)));
    assert_eq!(step(-0.8, None), (Status::Safe, None, false, None));
}

#[test]
fn the_way_toward_a_refused_plan_ends_before_a_dead_zone() {
    let toward = |claim: &Claim| {
        let proof = &mut kept(claim);
        proof.fall_back(&[0.5, 0.0]);
        let plan = proof.draw_toward(&[0.5, 0.0, 0.05, 0.0]).unwrap();
        assert_eq!(plan[3], 0.5 + plan[2]);
        plan[2]
    };
    assert!((0.048..0.05).contains(&toward(&Claim::sound())));
    let with_zone =
        Claim::sound().changed(|claim| claim.plant.dead_zones.push(DeadZone { inputs: vec![1], radius: 0.2 }));
    assert!((-0.21..=-0.2).contains(&toward(&with_zone)));
}

#[test]
fn toward_a_refused_plan_an_integer_is_taken_whole_or_not_at_all() {
    let claim = Claim::with_rest().changed(|claim| {
        (claim.set.rest, claim.plant.variables[3].integer) = (None, true);
        (claim.part().inputs, claim.part().actions) = (vec![0, 1], vec![vec![0.5, 0.0], vec![-0.25, 0.0]]);
        claim.plant.requirements.push(requirement(at_most_zero(&[(-1.0, &[3])])));
        claim.part().rules.push(1);
    });
    let toward = |action: [f64; 2]| {
        let proof = &mut KeptSet::new(&claim.contents(), &claim.plant, &claim.set).unwrap();
        proof.fall_back(&[0.5, 0.0]);
        proof.draw_toward(&[0.5, 0.0, action[0], action[1]]).map(|plan| plan[3])
    };
    assert_eq!([[0.9, 1.0], [0.9, -1.0], [-0.25, 1.0]].map(toward), [Some(1.0), Some(0.0), None]);
}

#[test]
fn an_action_toward_a_cheaper_plan_beats_a_guess_but_not_a_solved_plan() {
    let published = |sign: f64, maximises: bool, claim_of_kept: gate::Claim| {
        let mut claim = Claim::sound();
        (claim.problem.cost.polynomial, claim.problem.cost.maximise) = (polynomial(&[(sign, &[2])]), maximises);
        let mut gate = Gate::new(&claim.problem, TOLERANCE, Some(Box::new(kept(&claim))));
        gate.fall_back(&[0.5, 0.0], [0; 2]);
        gate.expect_state(&[0.5, 0.0]);
        gate.offer_copy(&[0.5, 0.0, 0.9, 0.0], gate::Claim::Solved);
        gate.offer_copy(&[0.5, 0.0, 0.1, 0.0], claim_of_kept);
        gate.conclude(|_| {}).plan.unwrap().action[0]
    };
    assert!(published(-1.0, false, gate::Claim::Guess) > 0.29 && published(1.0, true, gate::Claim::Guess) > 0.29);
    assert_eq!([published(-1.0, false, gate::Claim::Solved), published(1.0, false, gate::Claim::Guess)], [0.1; 2]);
}

#[test]
fn only_a_state_of_the_plan_is_predicted_and_rates_are_assumed_where_they_are_used() {
    let claim = Claim::sound();
    for successors in [vec![Some(1), Some(3)], vec![Some(2), None]] {
        let proof = &mut KeptSet::new(&Contents { successors, ..claim.contents() }, &claim.plant, &claim.set).unwrap();
        let (plan, _) = fallback(proof, &[0.5, 0.0]).unwrap();
        assert!(plan[0] == -0.25 && plan[1].is_nan());
    }
    let assumes_rate = |change: fn(&mut Claim)| {
        kept(&claim.changed(change)).assumptions().iter().any(|it| matches!(it, Assumption::Drift { .. }))
    };
    assert!(assumes_rate(|claim| claim.part().axes.push(Axis { variable: 2, low: -1.0, high: 1.0 })));
    assert!(assumes_rate(|claim| claim
        .plant
        .requirements
        .push(Requirement { kind: Kind::Obstacle, ..requirement(at_most_zero(&[(1.0, &[4])])) })));
}

#[test]
fn the_rests_proof_keeps_the_last_plan_for_the_sets_states_to_stand_still_at() {
    let Claim { problem, plant, set } = Claim::with_rest();
    let rest = set.rest.as_ref().unwrap();
    let own = crate::checker::safe_set::rest::of(&problem, &plant, &set, &rest.rows, &rest.shift).unwrap();
    let mut proof = crate::run_proof::ShiftedPlan::new(&own, &rest.certificate);
    proof.go_on_from(Published::Admitted(&[0.5, 1.0, 0.25, -0.5]));
    assert_eq!(proof.last(), [0.5, 1.0, 0.25, -0.5]);
}
