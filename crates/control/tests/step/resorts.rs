use std::time::{Duration, Instant};

use surefoot_control::{Commander, Controller, Deadline, LastResorts, Loop, Options, SafeValue, Status};
use surefoot_proof::plant::Quantity;
use surefoot_testing::linear;
use surefoot_testing::predictors::{sealed, shipped};

const STEP: Duration = Duration::from_millis(200);
const MOVING: [f64; 4] = [0.8, 0.8, -0.03, 0.004];
const NOWHERE: [f64; 4] = [5.0, 5.0, 0.03, -0.004];

/// The rover, braking with `-v/dt`.
fn rover(step: Option<Duration>, plays_out: bool) -> Commander {
    let contents = shipped("rover");
    let brake =
        |speed: usize| SafeValue::Formula(Quantity { polynomial: linear([(-5.0, speed)]), ..Quantity::default() });
    let resorts = LastResorts { hold_steps: 3, step, plays_out, safe: vec![brake(2), brake(3)] };
    Loop::new(&sealed(&contents), &Options::default()).unwrap().with_last_resorts(contents.plant.as_ref(), resorts)
}

fn planned_actions() -> Vec<Vec<f64>> {
    let contents = shipped("rover");
    let mut controller = Controller::new(&sealed(&contents), &Options::default()).unwrap();
    let values = controller.step(&MOVING, None).plan.unwrap().values.to_vec();
    let steps = [&contents.problem.actions].into_iter().chain(&contents.problem.later_actions);
    steps.map(|step| step.iter().map(|&index| values[index]).collect()).collect()
}

#[test]
fn a_held_action_is_the_one_for_the_time_that_has_passed() {
    let (mut commander, start, plan) = (rover(Some(STEP), false), Instant::now(), planned_actions());
    commander.command(&MOVING, start, Deadline::Never);
    for (milliseconds, step) in [(10, 0), (20, 0), (390, 2), (410, 2), (600, 3)] {
        let order = commander.command(&NOWHERE, start + Duration::from_millis(milliseconds), Deadline::Never);
        assert_eq!((order.status, order.action, order.proof), (Status::Held, &plan[step][..], None), "{milliseconds}");
    }
    assert_eq!(commander.command(&NOWHERE, start + 4 * STEP, Deadline::Never).status, Status::Safe);
}

#[test]
fn without_the_length_of_a_step_each_answer_is_one() {
    let (mut commander, now, plan) = (rover(None, false), Instant::now(), planned_actions());
    commander.command(&MOVING, now, Deadline::Never);
    for action in &plan[1..=3] {
        let order = commander.command(&NOWHERE, now, Deadline::Never);
        assert_eq!((order.status, order.action, order.proof), (Status::Held, &action[..], None));
    }
    assert_eq!(commander.command(&NOWHERE, now, Deadline::Never).status, Status::Safe);
}

#[test]
fn a_braking_law_is_clipped_and_gives_way_without_a_state() {
    let (mut commander, now) = (rover(Some(STEP), false), Instant::now());
    assert_eq!(commander.without_state(now).action, [0.0, 0.0]);
    assert_eq!(commander.command(&NOWHERE, now, Deadline::Never).action, [-0.05, 0.02]);
    assert_eq!(commander.command(&[f64::NAN; 4], now, Deadline::Never).action, [0.0, 0.0]);
}

#[test]
fn in_silence_the_robot_comes_to_rest_and_stays_there() {
    for (state, plays_out, held) in [(MOVING, true, 4), (NOWHERE, false, 0)] {
        let (mut commander, mut speed, mut statuses) = (rover(Some(STEP), plays_out), [state[2], state[3]], Vec::new());
        let mut now = Instant::now();
        let mut order = commander.command(&state, now, Deadline::Never);
        for count in 0..30 {
            // A timeout falls within a step, and a reload comes while the robot brakes.
            let due = if count == 1 && !plays_out { now + STEP / 3 } else { order.next_change.unwrap() };
            speed.iter_mut().zip(order.action).for_each(|(speed, action)| *speed += (due - now).as_secs_f64() * action);
            if count == held + 2 {
                let old = std::mem::replace(&mut commander, rover(Some(STEP), plays_out));
                commander.take_over(&old);
            }
            (order, now) = (commander.without_state(due), due);
            statuses.push(order.status);
        }
        assert!(speed.iter().all(|speed| speed.abs() < 1e-9), "{speed:?}");
        assert_eq!(statuses, [vec![Status::Held; held], vec![Status::Safe; 30 - held]].concat());
    }
}
