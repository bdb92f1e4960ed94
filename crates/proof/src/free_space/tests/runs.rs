//! Steps in sequence, as the gate takes them.

use super::*;
use crate::checker::TOLERANCE;
use crate::fixtures::problem_of;
use crate::gate::{Claim, Gate};
use crate::problem::Problem;
use crate::run_proof::{Assumption, Fallback, FreeWay, Published, RunProof};

/// Its plans have the state and two commands.
fn problem(later: [usize; 2]) -> Problem {
    let (parameters, actions, later_actions) = ((0..7).collect(), vec![7, 8], vec![later.to_vec()]);
    Problem { parameters, actions, later_actions, ..problem_of(&[(-10.0, 10.0); 11]) }
}

fn free_way(later: [usize; 2], mut view: View) -> FreeWay {
    let mut proof = FreeWay::new(&problem(later), &cart(), STEP);
    proof.lookout().unwrap().exchange(&mut view);
    proof
}

fn state(x: f64, [speed, turn]: Command) -> [f64; 7] {
    [x, 0.0, 0.0, 0.0, 0.0, speed, turn]
}

fn plan(command: Command) -> Vec<f64> {
    [&[0.0; 7][..], &command, &cart().braked(command)].concat()
}

/// The action, and whether it is promised.
fn fallback(proof: &mut FreeWay, state: [f64; 7]) -> Option<(Command, bool)> {
    let Fallback::Action { plan, is_promised } = proof.fall_back(&state)? else { panic!("a vehicle has no plans") };
    Some(([plan[7], plan[8]], is_promised))
}

#[test]
fn it_brakes_along_the_last_way_only_if_the_vehicle_has_kept_to_it() {
    let command = [0.8, 0.0];
    for (next, is_interrupted, is_kept) in [
        (state(0.08, command), false, true),
        (state(0.08, command), true, false),
        (state(0.09, command), false, false),
        (state(0.08, [0.7, 0.0]), false, false),
        (state(2e4, command), false, false),
    ] {
        let mut proof = free_way([9, 10], hall());
        assert_eq!(fallback(&mut proof, state(0.0, command)), Some((AHEAD, false)));
        assert!(proof.admits(&plan(command)) && !proof.admits(&[0.8; 11]));
        proof.go_on_from(Published::Admitted(&plan(command)));
        is_interrupted.then(|| proof.go_on_from(Published::Other));
        proof.lookout().unwrap().exchange(&mut View::default());
        assert_eq!(fallback(&mut proof, next), is_kept.then_some((AHEAD, true)), "{next:?}");
        assert!(!proof.admits(&plan(command)));
    }
}

#[test]
fn a_file_cannot_put_a_later_command_in_the_place_of_the_action() {
    for later in [[9, 10], [8, 7], [7, 8], [7, 7]] {
        assert_eq!(fallback(&mut free_way(later, hall()), state(0.0, [1.6, 0.0])).unwrap().0, [1.6 * 0.75, 0.0]);
    }
}

/// The vehicle holds its command through steps that have no state, and so comes up to the wall.
#[test]
fn a_scan_shows_nothing_after_steps_that_were_not_counted() {
    for is_told in [false, true] {
        let mut proof = free_way([9, 10], scanned(&cart(), &readings(&wall_ahead(0.4))));
        proof.fall_back(&state(0.0, AHEAD));
        assert!(proof.admits(&plan(AHEAD)));
        proof.go_on_from(Published::Admitted(&plan(AHEAD)));
        for _ in 0..2 {
            is_told.then(|| proof.fall_back(&state(2e4, AHEAD)));
            proof.go_on_from(Published::Other);
        }
        proof.fall_back(&state(0.12, AHEAD));
        assert!(!proof.admits(&plan(AHEAD)));

        let mut fresh = scanned(&cart(), &Readings { pose: at(0.12), ..readings(&wall_ahead(1.0)) });
        proof.go_on_from(Published::Other);
        proof.lookout().unwrap().exchange(&mut fresh);
        proof.go_on_from(Published::Other);
        proof.fall_back(&state(0.12, AHEAD));
        assert!(proof.admits(&plan(AHEAD)));
    }
}

#[test]
fn a_scan_outlasts_a_step_that_had_no_plan() {
    let mut proof = free_way([9, 10], scanned(&cart(), &readings(&wall_ahead(0.4))));
    proof.fall_back(&state(0.0, Vehicle::REST));
    proof.go_on_from(Published::Other);
    proof.fall_back(&state(0.0, Vehicle::REST));
    assert!(proof.admits(&plan(AHEAD)));
}

/// Other proofs let such a plan out for want of any other.
#[test]
fn the_gate_never_publishes_a_command_that_has_no_room() {
    for (mut view, has_room) in [(hall(), true), (View::default(), false)] {
        let mut gate = Gate::new(&problem([9, 10]), TOLERANCE, Some(Box::new(free_way([9, 10], View::default()))));
        gate.lookout().unwrap().exchange(&mut view);
        let (command, now) = ([0.8, 0.0], state(0.0, [0.8, 0.0]));
        gate.fall_back(&now, [0; 2]);
        gate.expect_state(&now);
        gate.offer_copy(&[&now[..], &plan(command)[7..]].concat(), Claim::Solved);
        assert_eq!(gate.conclude(|_| {}).plan.map(|plan| plan.action[0]), has_room.then_some(0.8));
    }
}

#[test]
fn a_plan_must_brake_in_both_parts_of_its_command() {
    let (mut proof, command) = (free_way([9, 10], hall()), [0.8, 1.0]);
    proof.fall_back(&state(0.0, command));
    let with_later = |later: Command| [&[0.0; 7][..], &command, &later].concat();
    let plans = [[0.4, 0.5], [0.4, 0.500_001], [0.400_001, 0.5], [0.4, -0.5]].map(with_later);
    assert_eq!(plans.map(|plan| proof.admits(&plan)), [true, false, false, false]);
    assert!(proof.assumptions().contains(&Assumption::Intruders { speed: None }));
}
