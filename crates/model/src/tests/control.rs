//! Control models: each feature against a trajectory worked out independently.

use proptest::prelude::*;
use surefoot_proof::problem::Problem;

use super::{allows, assert_refused, bounds, cost_at, damaged, model_from_text, point, seeded};
use crate::Model;
use crate::simulated::SimulatedPlant;

const ROVER: &str = include_str!("../../../../config/rover.toml");
const ROTATION: &str = include_str!("../../../../config/rotation.toml");
const TRACKING: &str = include_str!("../../../../config/tracking.toml");

/// `x` moves by `u` for two steps of half a second.
fn line_text(input_keys: &str, more: &str) -> String {
    format!(
        "horizon = 2\ntime_step = 0.5\nstates.x = {{ min = -4, max = 4 }}\ninputs.u = {{ min = -1, max = 1{input_keys} }}\n\
         dynamics.next.x = 'x + u'\ncost.stage = 'u^2'\n{more}"
    )
}

fn line(input_keys: &str, more: &str) -> Problem {
    model_from_text(&line_text(input_keys, more)).unwrap()
}

fn plant(text: &str) -> SimulatedPlant {
    SimulatedPlant { model: Model::parse(text).unwrap().plant.unwrap() }
}

fn path(x: f64, [first, second]: [f64; 2]) -> Vec<(&'static str, f64)> {
    vec![("x", x), ("u", first), ("x_1", x + first), ("u_1", second), ("x_2", x + first + second)]
}

fn with(mut values: Vec<(&'static str, f64)>, more: &[(&'static str, f64)]) -> Vec<(&'static str, f64)> {
    values.extend(more);
    values
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9);
    assert!(close, "{found:?} is not {expected:?}");
}

#[test]
fn the_rover_has_the_names_that_its_robot_uses() {
    let rover = model_from_text(ROVER).unwrap();
    assert_eq!(rover.names(&rover.parameters), ["px", "py", "vx", "vy"]);
    assert_eq!(rover.names(&rover.actions), ["ax", "ay"]);
    assert_eq!(rover.names(&rover.later_actions[3]), ["ax_4", "ay_4"]);
    assert!(["box[3]", "at_rest[5]", "dynamics[0]"].iter().all(|name| rover.rows.iter().any(|row| row.name == *name)));
}

#[test]
fn continuous_dynamics_are_integrated_exactly() {
    // v' = (force - 0.5 v) / 2 relaxes to 2·force at the rate 0.25.
    let (decay, settled) = ((-0.25f64 * 0.25).exp(), 2.0 * 1.5);
    let expected = [0.1 + settled * 0.25 + (0.4 - settled) * (1.0 - decay) / 0.25, settled + (0.4 - settled) * decay];
    let start = TRACKING.find("[dynamics").unwrap();
    let as_matrices = format!(
        "{}[dynamics]\ncontinuous = true\nA = [[0, 1], [0, '-drag/mass']]\nB = [0, 0.5]\n{}",
        &TRACKING[..start],
        &TRACKING[TRACKING.find("[cost").unwrap()..]
    );
    for text in [TRACKING, &as_matrices] {
        let plant = plant(text);
        assert_close(&plant.advance(&[0.1, 0.4, 0.0], &[1.5], 7), &[expected[0], expected[1], 0.8 * 0.4f64.sin()]);
    }
}

#[test]
fn a_dead_zone_and_a_minimum_impulse_leave_zero_or_enough() {
    for key in [", dead_zone = 0.3", ", min_impulse = 0.15"] {
        let problem = line(key, "");
        let allowed = [-0.3, -0.29, 0.0, 0.29, 0.3].map(|u| allows(&problem, &path(0.0, [1.0, u])));
        assert_eq!(allowed, [true, false, true, false, true]);
        let plant = plant(&line_text(key, ""));
        assert_eq!([0.29, 0.3].map(|u| plant.advance(&[0.0], &[u], 0)[0]), [0.0, 0.3]);
    }
}

#[test]
fn a_rate_limit_measures_the_previous_input() {
    let problem = line(", rate = 0.4", "");
    assert_eq!(problem.names(&problem.parameters), ["x", "u_previous"]);
    let allowed = |inputs| allows(&problem, &with(path(0.0, inputs), &[("u_previous", 0.5)]));
    assert_eq!([[0.7, 0.9], [0.71, 0.7], [0.3, 0.09]].map(allowed), [true, false, false]);
    assert_eq!(plant(&line_text(", rate = 0.4", "")).advance(&[0.0, 0.5], &[0.7], 0), [0.7, 0.7]);
}

#[test]
fn a_soft_constraint_charges_for_its_slack() {
    let problem = line("", "constraints.low = { holds = 'x <= 1', soft = 10, soft_quadratic = 4, steps = [2, 2] }");
    let moved = |slack: f64| with(path(1.5, [0.0, 0.0]), &[("low_slack_2", slack)]);
    assert_eq!([0.49, 0.5].map(|slack| allows(&problem, &moved(slack))), [false, true]);
    assert_eq!(cost_at(&problem, &point(&problem, &moved(0.5))), 6.0);
    assert_eq!(bounds(&problem, "low_slack_2"), (0.0, 3.0));
}

#[test]
fn a_forecast_gives_each_step_its_own_value_and_holds_the_last() {
    let more = "parameters.cap = { min = 0, max = 4, forecast = true }\nconstraints = ['x <= cap']";
    let problem = line("", more);
    assert_eq!(problem.names(&problem.parameters), ["x", "cap_0", "cap_1"]);
    let allowed = |inputs| allows(&problem, &with(path(1.0, inputs), &[("cap_0", 1.0), ("cap_1", 1.5)]));
    assert_eq!([[0.5, 0.0], [0.6, -1.0], [0.0, 0.6]].map(allowed), [true, false, false]);
    assert_eq!(plant(&line_text("", more)).advance(&[1.0, 2.0, 3.0], &[0.0], 0), [1.0, 3.0, 3.0]);
}

#[test]
fn big_m_is_the_least_that_the_bounds_allow() {
    let problem = line("", "constraints.rule = { holds = 'x <= -1 or x + 2*u >= 3', steps = [0, 0] }");
    let switch = problem.integers()[0];
    let weights = problem.rows.iter().flat_map(|row| &row.body.terms).filter(|term| term.factors == [switch]);
    assert_eq!(weights.map(|term| term.coefficient.abs()).collect::<Vec<_>>(), [5.0, 9.0]);
}

#[test]
fn a_binary_horizon_holds_the_last_choice() {
    let free = line(", dead_zone = 0.3", "");
    let held = line(", dead_zone = 0.3", "binary_horizon = 1");
    assert_eq!((free.integers().len(), held.integers().len()), (6, 3));
    assert_eq!([&free, &held].map(|problem| allows(problem, &path(0.0, [1.0, -1.0]))), [true, false]);
    assert!(allows(&held, &path(0.0, [1.0, 0.5])));
}

#[test]
fn modes_switch_the_dynamics_on_the_users_own_binary() {
    let text = "horizon = 1\nstates.x = { measured = [0, 4] }\nstates.was_on = { binary = true }\ninputs.on = { binary = true }\n\
         dynamics.next.was_on = 'on'\ncost.stage = 'x'\n\
         modes.heating = { guard = 'on', next.x = 'x + 1' }\nmodes.cooling = { next.x = 'x/2' }";
    let problem = model_from_text(text).unwrap();
    assert_eq!(problem.names(&problem.integers()), ["was_on", "on", "was_on_1"]);
    let allowed = |(on, next)| allows(&problem, &[("x", 4.0), ("on", on), ("x_1", next)]);
    assert_eq!([(1.0, 5.0), (0.0, 2.0), (1.0, 2.0), (0.0, 5.0)].map(allowed), [true, true, false, false]);
    assert!(bounds(&problem, "x_1").0 < 0.0 && (5.0..5.1).contains(&bounds(&problem, "x_1").1));
    assert_eq!(plant(text).advance(&[4.0, 1.0], &[0.0], 0), [2.0, 0.0]);
}

#[test]
fn an_obstacle_is_the_same_as_corners_or_as_inequalities() {
    for shape in [
        "{ axes = ['px', 'py'], corners = [[0.2, 0.2], [0.6, 0.2], [0.2, 0.6]] }",
        "{ axes = ['px', 'py'], corners = [[0.2, 0.6], [0.6, 0.2], [0.2, 0.2]] }",
        "{ inside = ['px >= 0.2', 'py >= 0.2 and px + py <= 0.8'] }",
    ] {
        let text = ROVER.replace("{ px = [0.1, 0.7], py = [0.4, 0.5] }", shape);
        let plant = plant(&text);
        let hit = |(px, py)| plant.violation(&[px, py, 0.0, 0.0]);
        let (obstacle, wall) = (Some("box".to_owned()), Some("bounds of px".to_owned()));
        assert_eq!([(0.39, 0.4), (0.41, 0.4), (0.19, 0.3), (1.01, 0.3)].map(hit), [obstacle, None, None, wall]);
    }
}

#[test]
fn margins_follow_the_noise_and_the_disturbance() {
    // The input cannot reach `x`, so the first sensor error and each disturbance, with its rounding, halve every step.
    let text = "horizon = 3\nstates.x = { min = -1, max = 1, noise = 0.01, disturbance = 0.1 }\n\
                inputs.u = { min = -1, max = 1, margin = 0.2 }\ndynamics.next.x = 'x/2'\ncost.stage = 'u^2'";
    let problem = model_from_text(text).unwrap();
    let uppers = |names: &[&str]| names.iter().map(|name| bounds(&problem, name).1).collect::<Vec<_>>();
    assert_close(
        &uppers(&["x", "x_1", "x_2", "x_3"]),
        &[1.01, 1.0 - 0.005 - 0.100_002, 1.0 - 0.0025 - 1.5 * 0.100_002, 1.0 - 0.001_25 - 1.75 * 0.100_002],
    );
    assert_close(&uppers(&["u", "u_1", "u_2"]), &[1.0, 0.8, 0.6]);
    assert_refused(model_from_text(&text.replace("0.1 ", "0.7 ")), &["line 2", "`x` at step 2", "no room"]);
}

#[test]
fn mistakes_are_refused_with_their_place_and_a_suggestion() {
    for (model, old, new, fragments) in [
        (ROVER, "dt*vx", "dt*xv", &["line 17, column 15", "did you mean `vx`"][..]),
        (ROVER, "[obstacles]", "[obstacels]", &["line 22, column 2", "did you mean `obstacles`"]),
        (ROVER, "noise", "nosie", &["line 7, column 26", "did you mean `noise`"]),
        (ROVER, "vy = \"vy + dt*ay\"", "", &["`vy` has no equation"]),
        (ROVER, "dt*vx", "abs(vx)", &["switch the dynamics", "[modes.NAME]"]),
        (ROVER, "vy == 0", "ay == 0", &["terminal constraint", "not `ay`"]),
        (ROVER, "[0.1, 0.7]", "[0.7, 0.1]", &["`[low, high]`"]),
        (ROVER, "horizon = 5", "horizon = 100000", &["from 1 to 1000"]),
        (ROVER, "ax = {", "px = {", &["`px` is already defined"]),
        (ROTATION, "x1 <= 0", "x1 <= 2", &["`left_turn` and `right_turn` overlap"]),
        (ROTATION, "B = [0, 1]", "B = [0, 1, 2]", &["line 18", "2 rows of 1"]),
        (TRACKING, "time_step = 0.25", "", &["need a `time_step`"]),
    ] {
        assert_refused(model_from_text(&model.replacen(old, new, 1)), fragments);
    }
}

const SPLINTERS: &[&str] =
    &["", "0", "-", "9e99", "inf", "1e300*", "next(", "previous(", "px", "x1", "\"", "\n", "[", "é"];

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_damaged_model_is_refused_or_has_a_plant(
        text in prop_oneof![damaged(ROVER, SPLINTERS), damaged(ROTATION, SPLINTERS), damaged(TRACKING, SPLINTERS)],
    ) {
        if let Ok(problem) = model_from_text(&text) {
            let (state, action) = (vec![0.0; problem.parameters.len()], vec![0.0; problem.actions.len()]);
            prop_assert_eq!(plant(&text).model.validate(&problem), Ok(()));
            prop_assert_eq!(plant(&text).advance(&state, &action, 0).len(), state.len());
        }
    }
}
