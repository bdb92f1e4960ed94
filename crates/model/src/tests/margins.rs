//! Margins: where they must stay, where they must not be, and what they make impossible.

use nalgebra::{DMatrix, DVector};
use surefoot_proof::problem::Problem;
use surefoot_testing::reference::optimum;

use super::{allows, assert_optimum, assert_refused, bounds, case, case_text, model_from_text, with_feedback_margins};
use crate::{Model, feedback};

/// A noisy `x` that moves by `u` and `p`.
fn noisy_text(horizon: usize, more: &str) -> String {
    format!(
        "horizon = {horizon}\nstates.x = {{ min = 0, max = 10, noise = 0.1 }}\ninputs.u = {{ min = -2, max = 2 }}\n\
         inputs.p = {{ min = 0, max = 2 }}\ninputs.on = {{ binary = true }}\ndynamics.next.x = 'x + u + p'\n\
         cost.stage = 'u^2 + p^2'\n{more}"
    )
}

fn noisy(horizon: usize, more: &str) -> Problem {
    model_from_text(&noisy_text(horizon, more)).unwrap()
}

fn limits(problem: &Problem, row: &str) -> Vec<f64> {
    problem.rows.iter().filter(|other| other.name == row).map(|row| row.upper).collect()
}

fn allows_step(problem: &Problem, x: f64, u: f64, on: f64) -> bool {
    allows(problem, &[("x", x), ("u", u), ("on", on), ("x_1", x + u)])
}

#[test]
fn a_margin_set_by_hand_only_tightens_after_the_measurement() {
    let problem = case("margin_loosens");
    for (step, wall) in [8.5, 7.9, 7.8, 7.7].into_iter().enumerate() {
        assert!((limits(&problem, &format!("wall[{step}]"))[0] - wall).abs() < 1e-12);
    }
    assert_eq!(bounds(&problem, "x_1"), (0.1, 9.9));
}

#[test]
fn a_machine_can_stay_off() {
    assert_optimum(&case("margin_forces_on"), &[5.0], 0.0);
    assert_optimum(&case("margin_refuses_or"), &[4.5], 0.25);
    for rules in [
        "'p <= on'",
        "'-on <= u <= on', 'p <= 2*on'",
        "'u <= on', 'u >= -on', 'p + p <= 3*on', 'p >= 0.2*on'",
        "'if not on then u <= 0', 'if not on then u >= 0', 'p <= 0 or on'",
        "'abs(u) <= 0 or on', 'p^2 <= on'",
        "'u == 0', 'p + u <= 2*on'",
        "'p <= u', 'u <= on'",
    ] {
        let text = noisy_text(3, &format!("constraints = [{rules}]")).replace("u^2 + p^2", "on + u^2 + p");
        let problem = with_feedback_margins(&text);
        let off = [("x", 5.0), ("x_1", 5.0), ("x_2", 5.0), ("x_3", 5.0), ("on", 0.0), ("on_1", 0.0), ("on_2", 0.0)];
        assert!(allows(&problem, &off) && bounds(&problem, "p_2").0 == 0.0, "{rules}");
        assert!(bounds(&problem, "p_2").1 < bounds(&problem, "p_1").1 && bounds(&problem, "u_1").0 > -2.0, "{rules}");
    }
}

#[test]
fn what_no_pin_makes_tight_keeps_its_margin() {
    let problem = with_feedback_margins(&noisy_text(
        3,
        "constraints = { off = 'p <= 2*on', cap = 'p <= 1.5', mixed = 'p <= x' }",
    ));
    assert_eq!(limits(&problem, "off[2]"), [0.0]);
    assert!(limits(&problem, "cap[2]")[0] < 1.5 && limits(&problem, "mixed[2]")[0] < 0.0);
    assert!(bounds(&with_feedback_margins(&noisy_text(3, "")), "p_1").0 > 0.0);
}

#[test]
fn guards_and_terminal_equalities_pin_inputs_too() {
    let modes = "modes.idle = { guard = 'p <= 0' }\nmodes.running = { guard = 'p >= 1', next.x = 'x + u + 2*p' }";
    for more in [modes, "terminal_constraints = ['previous(p) == 0']"] {
        assert_eq!(bounds(&noisy(3, more), "p_2").0, 0.0, "{more}");
    }
}

#[test]
fn the_microgrid_needs_no_margins_set_by_hand() {
    let problem = model_from_text(&case_text("microgrid").replace("horizon = 12", "horizon = 2")).unwrap();
    // The battery alone meets a load of 10 twice, and is credited with what is left in it.
    let left = 0.6 * 200.0 - 20.0 / 0.95;
    assert_optimum(&problem, &[0.6, 10.0, 10.0, 0.0], 0.0005 * 200.0 - 0.3 * left);
    let whole = with_feedback_margins(&case_text("microgrid"));
    assert_eq!(["charge_11", "discharge_11", "diesel_11"].map(|name| bounds(&whole, name).0), [0.0; 3]);
    assert!(bounds(&whole, "soc_12").0 > 0.15 && bounds(&whole, "charge_11").1 < 50.0);
}

#[test]
fn inequalities_that_make_an_equality_get_no_margin() {
    assert_optimum(&case("abs_equality"), &[6.0], 0.0);
    assert_optimum(&case("abs_equality"), &[4.3], 0.09);
    for rules in [
        "'x <= 5', '2*x >= 10'",
        "'5 <= x <= 5'",
        "'abs(x - 5) <= 0'",
        "'abs(x - 4) <= 1 and abs(x - 4) >= 1'",
        "'abs(x - 4) == abs(x - 6)'",
        "'x >= 9 or x <= 5 and x >= 5'",
        "'x <= 5 or x >= 11', 'x >= 5 or x <= -1'",
    ] {
        assert_optimum(&noisy(1, &format!("terminal_constraints = [{rules}]")), &[5.5], 0.25);
    }
    for rules in ["'if on then u <= x - 5', 'if on then u >= x - 5'", "'-9*(1 - on) <= u - x + 5 <= 9*(1 - on)'"] {
        assert!(allows_step(&noisy(1, &format!("constraints = [{rules}]")), 5.5, 0.5, 1.0), "{rules}");
    }
}

#[test]
fn near_a_condition_both_branches_hold() {
    let problem = case("if_else_band");
    assert_optimum(&problem, &[4.95], 0.0);
    let allowed = |(x, u): (f64, f64)| allows(&problem, &[("x", x), ("u", u), ("x_1", x + u)]);
    let steps = [(4.95, 0.6), (4.95, -0.6), (5.05, 0.6), (5.05, -0.6), (4.85, 0.6), (5.15, -0.6)];
    assert_eq!(steps.map(allowed), [false, false, false, false, true, true]);
}

#[test]
fn a_margin_on_an_input_gives_way_before_one_on_a_state() {
    for horizon in [1, 3] {
        let problem = noisy(horizon, "constraints = ['if x >= 5 then u <= 0 else u >= 0']");
        let allowed = |u: f64| {
            let rows = problem.rows.iter().filter(|row| row.name == "constraint_1[0]").cloned().collect();
            allows(&Problem { rows, ..problem.clone() }, &[("x", 4.95), ("u", u)])
        };
        assert_eq!([-0.1, 0.0, 0.1].map(allowed), [false, true, false]);
    }
}

#[test]
fn branches_that_exclude_each_other_leave_no_band() {
    for rules in [
        "'if x >= 5 then on else not on'",
        "'if x >= 5 then on', 'if x <= 5 then not on'",
        "'x >= 5 and on or x <= 5 and not on'",
        "'if 5 <= x <= 7 then on else not on'",
        "'if x >= 5 and u >= -1 then on else not on'",
        "'if x <= 2 then u <= -1 else if x >= 5 then on else not on'",
    ] {
        let problem = noisy(1, &format!("constraints = [{rules}]"));
        let allowed =
            [(4.99, 0.0), (4.99, 1.0), (5.01, 0.0), (5.01, 1.0)].map(|(x, on)| allows_step(&problem, x, 0.0, on));
        assert_eq!(allowed, [true, false, false, true], "{rules}");
    }
}

#[test]
fn obstacles_that_touch_each_other_or_a_wall_keep_their_margins() {
    let problem = noisy(
        1,
        "obstacles = { a = { x = [3, 5] }, b = { x = [5, 6] }, c = { x = [8, 9] } }\nconstraints = ['x <= 9']",
    );
    assert_eq!(
        [(6.5, -1.5), (7.5, 1.5), (6.5, 0.0)].map(|(x, u)| allows_step(&problem, x, u, 0.0)),
        [false, false, true]
    );
}

#[test]
fn a_thin_wall_and_a_seam_between_keep_out_zones_stay_shut() {
    for more in ["obstacles.wall = { x = [5, 5] }", "constraints = ['x <= 3 or x >= 5', 'x <= 5 or x >= 6']"] {
        assert_eq!([-1.5, 0.0].map(|u| allows_step(&noisy(1, more), 6.5, u, 0.0)), [false, true], "{more}");
    }
}

#[test]
fn margins_that_leave_no_room_are_named_as_the_cause() {
    for (more, fragments) in [
        (
            "constraints.band = '4.95 <= x <= 5.05'",
            &["line 8", "margins of 0.1", "`band` no room at step 1", "widen"][..],
        ),
        ("constraints = { low = 'x - u >= 4.95', high = 'x - u <= 5.05' }", &["margins", "`high` no room at step 0"]),
        ("terminal_constraints.empty = 'x == 0'", &["on the bounds of `x`", "`empty` no room at step 3"]),
        ("terminal_constraints.full = 'x >= 9.95'", &["margins", "`full` no room at step 3"]),
        ("terminal_constraints.beyond = 'x >= 11'", &["`beyond` at step 3 can never hold"]),
    ] {
        assert_refused(model_from_text(&noisy_text(3, more)), fragments);
    }
}

#[test]
fn a_parameter_with_a_rate_tightens_the_constraints_that_use_it() {
    let model = |keys: &str| {
        let more =
            format!("time_step = 0.5\nparameters.wall = {{ min = 5, max = 9{keys} }}\nconstraints.k = 'x <= 2*wall'");
        Model::parse(&noisy_text(2, &more).replace(", noise = 0.1", "")).unwrap()
    };
    for (keys, change, limit) in [("", None, 0.0), (", rate = 0", Some(0.0), 0.0), (", rate = 0.25", Some(0.125), -0.5)]
    {
        let model = model(keys);
        assert_eq!([limits(&model.problem, "k[0]"), limits(&model.problem, "k[2]")], [[0.0], [limit]]);
        assert_eq!(model.plant.unwrap().parameter_steps, [change]);
    }
}

#[test]
fn the_feedback_is_the_one_that_sizes_the_margins_and_ends_on_the_last_input() {
    let text = "horizon = 5\nstates.x = { min = 0, max = 40 }\nstates.v = { min = -3, max = 3, disturbance = 0.01 }\n\
                inputs.u = { min = -2, max = 2, rate = 3 }\ndynamics.next = { x = 'x + v', v = 'v + 0.5*u' }\n\
                terminal_constraints = ['v == 0', 'previous(u) == 0']\ncost.stage = 'u^2'";
    let Model { problem, plant: Some(plant), .. } = Model::parse(text).unwrap() else { panic!("a control model") };
    let feedback = feedback::of(&plant, &plant.regimes[0]);
    assert_eq!(feedback.carried, [0, 1, 3]);
    assert_eq!(feedback.a, DMatrix::from_row_slice(3, 3, &[1.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]));
    assert_eq!(feedback.b.as_slice(), [0.0, 0.5, 1.0]);
    let mut surprises = [[40e-6, 0.0, 0.0], [0.0, 0.01 + 6e-6, 0.0]].map(|start| DVector::from_row_slice(&start));
    let mut margin = 0.0;
    for (age, gain) in feedback.gains.iter().enumerate() {
        let name = if age == 0 { "u".into() } else { format!("u_{age}") };
        assert!((bounds(&problem, &name).1 - (2.0 - margin)).abs() < 1e-12);
        for surprise in &mut surprises {
            let correction = gain * &*surprise;
            margin += correction[0].abs();
            *surprise = &feedback.a * &*surprise + &feedback.b * correction;
        }
    }
    assert!(surprises.iter().all(|left| left.amax() < 1e-7), "{surprises:?}");
    assert!(optimum(&problem, &[20.0, 1.0, 0.0]).is_some());
}

#[test]
fn a_stable_house_gets_no_more_margin_than_its_sensors_can_be_off_by() {
    // Heat only evens out, so no error grows beyond the largest, which is 0.3 K.
    let house = case("house");
    for (name, lowest) in [("room_24", 15.0), ("wall_24", 12.0), ("tank_24", 28.0), ("q_23", 0.0)] {
        assert!((0.0..=0.3).contains(&(bounds(&house, name).0 - lowest)), "{name}");
    }
}

#[test]
fn a_copy_of_a_binary_keeps_its_bounds() {
    assert_eq!(bounds(&case("copy_of_binary"), "was_on_2"), (0.0, 1.0));
}
