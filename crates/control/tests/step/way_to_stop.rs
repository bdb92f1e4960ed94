//! The way to stop, for a planner that knows nothing of the wall, and for files that lie.

use surefoot_control::{Deadline, Guarantee, Loop, Options, Predictor};
use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::{Brakes, Contents};

/// It takes five steps to brake from full speed.
const ROBOT: &str = "horizon = 3\ntime_step = 0.2
    [states]\nx = { min = 0, max = 6, noise = 0.01 }\ny = { min = -6, max = 6, noise = 0.01 }
    heading = { min = '-pi', max = 'pi', noise = 0.01 }
    [inputs]\nspeed = { min = -1, max = 1, rate = 1 }\nturn = { min = -0.1, max = 0.1 }
    [dynamics.derivative]\nx = 'speed*cos(heading)'\ny = 'speed*sin(heading)'\nheading = 'turn'
    [constraints]\nwall = 'x <= 4'\n[cost]\nstage = '(x - 6)^2 + y^2 + turn^2'";

fn braked(text: &str, change: f64) -> Contents {
    let Model { problem, plant, successors, .. } = Model::parse(text).unwrap();
    let brakes = Some(Brakes { resting: vec![0.0; 2], changes: vec![change, f64::INFINITY] });
    Contents { plant, successors, brakes, ..Contents::blank(problem, TOLERANCE) }
}

/// Drives at the wall, with a sensor that says it is further off. Returns where the robot ends, and the steps with the proof.
fn drive(contents: Contents, has_time: fn(usize) -> bool) -> (f64, usize) {
    let mut control = Loop::new(&Predictor::new(contents).unwrap(), &Options::default()).unwrap();
    let (mut x, mut speed, mut proved) = (1.0, 0.0, 0);
    for count in 0..40 {
        let deadline = if has_time(count) { Deadline::Never } else { Deadline::After(0) };
        let step = control.step_until(&[x - 0.0099, 0.0, 0.0, speed], deadline);
        let Some(plan) = step.plan else { break };
        let change = plan.action[0] - speed;
        (x, speed) = (x + 0.2 * plan.action[0], plan.action[0]);
        if step.proof == Some(Guarantee::Loop) {
            assert!(x <= 4.0 + 1e-6 && change.abs() <= 0.2 + 1e-6, "at {x}, after a change of {change}");
            proved += 1;
        }
    }
    (x, proved)
}

#[test]
fn a_robot_stops_at_a_wall_that_its_planner_does_not_know() {
    let blind = Model::parse(&ROBOT.replace("x <= 4", "x <= 5.9")).unwrap().problem;
    for has_time in [|_| true, |count| count % 3 == 0, |count| count < 12] {
        let (end, proved) = drive(Contents { problem: blind.clone(), ..braked(ROBOT, 0.2 - 1e-9) }, has_time);
        assert!(proved == 39 && end > 3.0, "{proved} steps, to {end}");
    }
}

#[test]
fn brakes_that_break_a_rate_never_pass_for_a_way_to_stop() {
    // So the robot keeps to the speed that it can lose in one step.
    let (end, _) = drive(braked(ROBOT, 1.0), |count| count < 12);
    assert!(end <= 1.0 + 12.0 * 0.2 * 0.2 + 1e-4, "{end}");
}

#[test]
fn a_jump_of_the_state_loses_the_proof_for_that_step() {
    let mut control = Loop::new(&Predictor::new(braked(ROBOT, 0.19)).unwrap(), &Options::default()).unwrap();
    let mut answer = |x: f64, speed: f64| {
        let step = control.step(&[x, 0.0, 0.0, speed], None);
        (step.plan.unwrap().action[0], step.proof)
    };
    let (first, _) = answer(1.0, 0.0);
    let (second, proof) = answer(1.0 + 0.2 * first, first);
    assert_eq!(proof, Some(Guarantee::Loop));
    assert_eq!(answer(2.0, second).1, None);
}

#[test]
fn a_plant_that_does_not_stand_still_is_refused() {
    let refusal = |contents: Contents| {
        Predictor::new(contents)
            .map_err(|error| error.to_string())?
            .verify(TOLERANCE)
            .map(drop)
            .map_err(|e| e.to_string())
    };
    assert_eq!(refusal(braked(ROBOT, 0.19)), Ok(()));
    let mut rolling = braked(ROBOT, 0.19);
    rolling.brakes.as_mut().unwrap().resting[0] = 0.1;
    for (forged, cause) in [
        (rolling, "`x` does not stand still"),
        (braked(&ROBOT.replace("speed*sin(heading)", "speed*sin(heading) + 0.01"), 0.19), "`y` does not stand still"),
        (braked(&ROBOT.replacen("noise = 0.01", "disturbance = 0.001", 1), 0.19), "`x` does not stand still"),
        (braked(ROBOT, f64::NAN), "does not fit"),
        (Contents { plant: None, ..braked(ROBOT, 0.19) }, "does not fit"),
    ] {
        let found = refusal(forged).expect_err(cause);
        assert!(found.contains(cause), "{found}");
    }
}
