use std::time::{Duration, Instant};

use surefoot_control::{Commander, Controller, Deadline, Knowledge, LastResorts, Loop, Options, SafeValue, Status};
use surefoot_proof::plant::Quantity;
use surefoot_testing::linear;
use surefoot_testing::predictors::{sealed, shipped};

const STEP: Duration = Duration::from_millis(200);
const MOVING: [f64; 4] = [0.8, 0.8, -0.03, 0.004];
/// On its way along the map's edge, and then a hair beyond that.
const AT_EDGE: [f64; 4] = [0.0005, 0.3, 0.0, -0.02];
const BEYOND: f64 = -0.002;
const NOWHERE: [f64; 4] = [5.0, 5.0, 0.03, -0.004];

/// The rover, braking with `-v/dt`.
fn rover(step: Option<Duration>, plays_out: bool) -> Commander {
    let contents = shipped("rover");
    let brake =
        |speed: usize| SafeValue::Formula(Quantity { polynomial: linear([(-5.0, speed)]), ..Quantity::default() });
    let resorts = LastResorts { hold_steps: 3, step, plays_out, safe: vec![brake(2), brake(3)] };
    Loop::new(&sealed(&contents), &Options::default()).unwrap().with_last_resorts(
        contents.plant.as_ref(),
        &contents.successors,
        resorts,
    )
}

/// For each step of the plan from the edge, its action and a state that is near the plan but has none of its own.
fn planned_steps() -> Vec<(Vec<f64>, Vec<f64>)> {
    let contents = shipped("rover");
    let mut controller = Controller::new(&sealed(&contents), &Options::default()).unwrap();
    let (values, names) = (controller.step(&AT_EDGE, None).plan.unwrap().values.to_vec(), controller.variable_names());
    let value = |name: &str, step: usize| {
        let name = if step == 0 { name.into() } else { format!("{name}_{step}") };
        values[names.iter().position(|known| *known == name).unwrap()]
    };
    let at =
        |step| (vec![value("ax", step), value("ay", step)], vec![BEYOND, value("py", step), 0.0, value("vy", step)]);
    (0..5).map(at).collect()
}

#[test]
fn a_held_action_is_the_one_for_the_time_that_has_passed() {
    let (mut commander, start, plan) = (rover(Some(STEP), false), Instant::now(), planned_steps());
    commander.command(&AT_EDGE, start, Deadline::Never);
    for (milliseconds, step) in [(10, 0), (20, 0), (390, 2), (410, 2), (600, 3)] {
        let (action, state) = &plan[step];
        let order = commander.command(state, start + Duration::from_millis(milliseconds), Deadline::Never);
        assert_eq!((order.status, order.action, order.proof), (Status::Held, &action[..], None), "{milliseconds}");
    }
    assert_eq!(commander.command(&plan[4].1, start + 4 * STEP, Deadline::Never).status, Status::Safe);
}

#[test]
fn without_the_length_of_a_step_each_answer_is_one() {
    let (mut commander, now, plan) = (rover(None, false), Instant::now(), planned_steps());
    commander.command(&AT_EDGE, now, Deadline::Never);
    for (action, state) in &plan[1..=3] {
        let order = commander.command(state, now, Deadline::Never);
        assert_eq!((order.status, order.action, order.proof), (Status::Held, &action[..], None));
    }
    assert_eq!(commander.command(&plan[4].1, now, Deadline::Never).status, Status::Safe);
}

#[test]
fn a_plan_is_not_played_on_once_the_state_has_left_it() {
    let (inside_the_box, now) = ([0.4, 0.45, -0.03, 0.004], Instant::now());
    let mut commander = rover(Some(STEP), true);
    commander.command(&MOVING, now, Deadline::Never);
    assert_eq!(commander.command(&inside_the_box, now + STEP, Deadline::Never).status, Status::Safe);
    for (state, status) in [(MOVING, Status::Held), (inside_the_box, Status::Safe)] {
        commander.command(&MOVING, now, Deadline::Never);
        commander.hear(&state, now + STEP / 2);
        assert_eq!(commander.without_state(now + STEP, |_| Knowledge::Reckoned).status, status);
    }
}

#[test]
fn a_plan_that_has_lost_a_step_is_not_played_on() {
    let (mut commander, now) = (rover(Some(STEP), true), Instant::now());
    commander.command(&MOVING, now, Deadline::Never);
    assert_eq!(commander.without_state(now + 2 * STEP, |_| Knowledge::Reckoned).status, Status::Safe);
}

#[test]
fn a_braking_law_is_clipped_and_gives_way_without_a_state() {
    let (mut commander, now) = (rover(Some(STEP), false), Instant::now());
    assert_eq!(commander.without_state(now, |_| Knowledge::Reckoned).action, [0.0, 0.0]);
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
            (order, now) = (commander.without_state(due, |_| Knowledge::Reckoned), due);
            statuses.push(order.status);
        }
        assert!(speed.iter().all(|speed| speed.abs() < 1e-9), "{speed:?}");
        assert_eq!(statuses, [vec![Status::Held; held], vec![Status::Safe; 30 - held]].concat());
    }
}
