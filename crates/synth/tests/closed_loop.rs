//! Proofs of the closed loop against a simulated plant that does its worst, and forgeries of them.

use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Guarantee, Status};
use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::{ClosedLoop, Contents, Move, Rule};
use surefoot_synth::synthesis::promise;
use surefoot_synth::{Simulation, SimulationOptions};
use surefoot_testing::in_repository;

/// With no leaves, so that only the loop's proof stands between the robot and a missing plan.
fn with_loop(model: Model) -> Contents {
    promise::best(&model, &Arc::default()).0
}

fn from_file(path: &str) -> Contents {
    with_loop(Model::load(in_repository(path)).unwrap())
}

fn verdict(contents: &Contents) -> Result<(), String> {
    let predictor = Predictor::new(contents.clone()).map_err(|error| error.to_string())?;
    predictor.verify(TOLERANCE).map_err(|error| error.to_string())?.closed_loop().map_err(String::from)
}

/// Returns how many runs began with a plan.
#[track_caller]
fn assert_holds(contents: &Contents, late: f64, label: &str) -> usize {
    assert_eq!(verdict(contents), Ok(()), "{label}");
    let mut options = SimulationOptions::default();
    (options.runs, options.steps, options.extreme, options.late) = (6, Some(60), true, late);
    let (mut begun, mut has_plan) = (0, false);
    let simulation = Simulation::new(&Predictor::new(contents.clone()).unwrap(), &options).unwrap();
    let watch = |moment: &surefoot_synth::Moment| {
        if moment.step == 0 {
            has_plan = moment.decision.unwrap().status != Status::Safe;
            begun += usize::from(has_plan);
        } else if has_plan {
            assert_eq!(moment.violation, None, "{label}: {moment:?}");
            assert!(moment.decision.is_none_or(|step| step.proof == Some(Guarantee::Loop)), "{label}: {moment:?}");
        }
    };
    simulation.run(watch).unwrap();
    begun
}

#[test]
fn the_shipped_plants_keep_their_plans_with_no_time_and_the_worst_noise() {
    let plants = ["warehouse", "quadrotor_delay", "two_robots"].map(|name| format!("benches/plants/{name}.toml"));
    for path in
        plants.iter().map(String::as_str).chain(["config/rover.toml", "config/shield.toml", "config/wheeled.toml"])
    {
        let contents = from_file(path);
        for late in [0.7, 1.0] {
            assert_eq!(assert_holds(&contents, late, path), 6);
        }
    }
}

/// A mass with drag, in units from a thousandth to a thousand, with some of the things that users add.
fn random_plant(seed: u64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (unit, origin) = (10f64.powi(random.random_range(-2..=2)), if seed % 5 == 4 { 5_400_000.0 } else { 0.0 });
    let (drag, noise, gravity) =
        (random.random_range(0.0..0.3), random.random_range(0.0..0.004), random.random_range(-0.2..0.2));
    let (rate, force) = [("", "a"), (", rate = '3*unit'", "a"), ("", "previous(a)")][seed as usize % 3];
    let extra = [
        "[obstacles]\nrock = { x = ['at + 4*unit', 'at + 5*unit'] }",
        "[constraints]\nslow = 'if x >= at + 6*unit then abs(v) <= 0.4*unit'",
        "[constraints]\nnear = { holds = 'x <= goal or v <= 0', soft = 3 }\nramp = 'next(v) - v <= 0.3*unit'",
        "[constraints]\nfunnel = 'x + 2*v <= at + 9*unit'",
    ][seed as usize % 4];
    format!(
        "horizon = 7\ntime_step = 0.5\nend_at_rest = true\nbetween_steps = {}\n[constants]\nunit = {unit}\nat = {origin}\n[states]\n\
         x = {{ min = 'at', max = 'at + 10*unit', noise = '{noise}*unit' }}\n\
         v = {{ min = '-unit', max = 'unit', noise = '{noise}*unit', disturbance = '0.003*unit' }}\n\
         [inputs]\na = {{ min = '-unit', max = 'unit'{rate} }}\n\
         [parameters]\ngoal = {{ min = 'at', max = 'at + 10*unit', signal = 'at + (5 + 5*sin(t*t))*unit' }}\n\
         [dynamics.derivative]\nx = 'v'\nv = '{force} - {drag}*v + {gravity}*unit'\n{extra}\n\
         [cost]\nstage = '((x - goal)/unit)^2 + 0.1*abs(a)/unit'\n[simulation]\nstart = {{ v = 0 }}\nclearance = '0.3*unit'",
        seed % 8 == 4
    )
}

#[test]
fn plants_with_logic_rate_limits_delays_and_jumping_goals_are_proved_and_hold() {
    let holds = |seed: u64| {
        let text = random_plant(seed);
        assert_holds(&with_loop(Model::parse(&text).unwrap()), 0.8, &text)
    };
    assert!((0..36).map(holds).sum::<usize>() > 180);
}

const TANK: &str = "horizon = 4\n[states]\nlevel = { min = -1, max = 1, disturbance = 0.01 }\n\
    [inputs]\nflow = { min = -0.2, max = 0.2 }\n[dynamics.next]\nlevel = '0.8*level + flow'\n[cost]\nstage = '(level - 2)^2'\n";

#[test]
fn a_stable_plant_needs_no_terminal_constraint_and_may_have_a_switched_input() {
    let switched =
        TANK.replace("flow = { min = -0.2, max = 0.2 }", "flow = { binary = true }").replace("+ flow", "+ 0.3*flow");
    for text in [TANK, &switched] {
        assert!(assert_holds(&with_loop(Model::parse(text).unwrap()), 0.8, text) > 3);
    }
}

#[test]
fn a_branch_that_the_margins_close_on_the_way_does_not_stop_the_proof() {
    let text = "horizon = 6\ntime_step = 0.5\nend_at_rest = true\n[states]\nx = { min = 0, max = 10, noise = 0.01 }\n\
        y = { min = 0, max = 4, noise = 0.01 }\n[inputs]\nu = { min = -1, max = 1 }\nw = { min = -1, max = 1 }\n\
        [dynamics.derivative]\nx = 'u'\ny = 'w'\n[obstacles]\nwall = { x = [4, 5], y = [0.06, 5] }\n\
        [cost]\nstage = '(x - 9)^2 + y^2'\n[simulation]\nclearance = 0.1";
    let contents = with_loop(Model::parse(text).unwrap());
    assert!(
        assert_holds(&contents, 0.8, text) == 6 && contents.shift.iter().any(|rule| matches!(rule, Rule::AnyOf(_)))
    );
}

fn case(name: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("tests/cases/models/{name}.toml"))).unwrap()
}

#[test]
fn opposed_inputs_branches_integers_histories_and_drift_are_proved_and_hold() {
    for name in ["heat_and_cool", "if_else", "integer_state", "dwell", "jerk_at_rest", "estimated_current"] {
        assert!(assert_holds(&with_loop(Model::parse(&case(name)).unwrap()), 0.8, name) > 0, "{name}");
    }
}

/// Why the loop is not proved, and the change that a synthesis would advise.
fn reason_and_advice(text: &str) -> (String, Option<String>) {
    let model = Model::parse(text).unwrap();
    let (contents, failure) = promise::best(&model, &Arc::default());
    (verdict(&contents).unwrap_err(), failure.and_then(|failure| promise::remedy(&model, &failure, &Arc::default())))
}

#[test]
fn each_piece_of_advice_gives_a_proof_when_it_is_followed() {
    let tank = format!("end_at_rest = true\n{}", TANK.replace("0.8*level", "0.1 + level"));
    let with = |key: &str| tank.replace("0.01", &format!("0.01{key}"));
    let lidded = format!("{tank}[parameters]\nlid = {{ min = 0, max = 1 }}\n[constraints]\nunder = 'level <= lid'");
    let switching = format!(
        "binary_horizon = 2\n{tank}[constraints]\nslow = 'if level <= 0 then flow < 0.1 else abs(flow) <= 0.18'"
    );
    let (cart, margin, measured) = (case("late_steps"), ", margin = 0.001", ", measured = [0, 0.5]");
    let cart = format!("{}[cost]\nstage = 'u^2'", cart.split("[constraints]").next().unwrap());
    for (text, cause, advice, [old, new]) in [
        (
            &cart.replace("end_at_rest = true", "#"),
            "need not end where",
            "`end_at_rest = true`",
            ["#", "end_at_rest = true"],
        ),
        (&lidded, "`lid` has no `rate`", "`under` `soft`", ["'level <= lid'", "{ holds = 'level <= lid', soft = 1 }"]),
        (&with(margin), "`level`", "remove each `margin`", [margin, ""]),
        (&with(measured), "`level`", "remove `measured`", [measured, ""]),
        (&switching, "", "remove `binary_horizon`", ["binary_horizon = 2", ""]),
        (&cart.replace("horizon = 8", "horizon = 1"), "cannot undo", "`horizon = 2`", ["horizon = 1", "horizon = 2"]),
    ] {
        let (reason, given) = reason_and_advice(text);
        assert!(reason.contains(cause) && given.as_ref().is_some_and(|it| it.contains(advice)), "{reason}: {given:?}");
        let cured = text.replacen(old, new, 1);
        assert_holds(&with_loop(Model::parse(&cured).unwrap()), 0.8, &cured);
    }
}

#[test]
fn what_no_proof_covers_is_proved_in_the_form_that_its_reason_names() {
    let tank = format!("end_at_rest = true\n{TANK}");
    for (text, words, [old, new]) in [
        (
            format!("{tank}[constraints]\nround = 'level^2 + flow^2 <= 0.5'"),
            "polygon",
            ["level^2 + flow^2", "abs(level) + abs(flow)"],
        ),
        (tank.replace("(level - 2)^2", "1/(level + 0.5)^2"), "in a divisor", ["min = -1,", "min = -0.4,"]),
        (tank.replace("0.2", "1e17"), "a `min` and a `max`", ["1e17", "0.2"]),
    ] {
        let reason = reason_and_advice(&text).0;
        assert!(reason.contains(words), "{reason}");
        assert_holds(&with_loop(Model::parse(&text.replace(old, new)).unwrap()), 0.8, &text);
    }
}

#[test]
fn where_nothing_is_known_to_help_only_the_cause_is_given() {
    let infinite = format!("end_at_rest = true\n{}", TANK.replace("(level - 2)^2", "1/flow^2"));
    for (text, cause) in [
        (case("hours_to_run"), "`run`"),
        (case("estimated_current").replace(", rate = 0.01", ""), "`c`"),
        (infinite, "cost may not be finite"),
    ] {
        let (reason, advice) = reason_and_advice(&text);
        assert!(reason.contains(cause) && advice.is_none() && !reason.contains("rate = 0"), "{reason}: {advice:?}");
    }
    assert!(verdict(&from_file("config/inertial_control.toml")).is_err());
}

#[test]
fn forged_certificates_are_refused() {
    let rover = from_file("config/rover.toml");
    let index = |name: &str| rover.problem.variables.iter().position(|variable| variable.name == name).unwrap();
    let refused = |label: &str, forge: &dyn Fn(&mut Contents)| {
        let mut forged = rover.clone();
        forge(&mut forged);
        assert!(matches!(forged.closed_loop, Some(ClosedLoop::Certificate(_))) && verdict(&forged).is_err(), "{label}");
    };
    let certificate = |forged: &mut Contents, change: &dyn Fn(&mut surefoot_proof::predictor::Certificate)| {
        let Some(ClosedLoop::Certificate(certificate)) = &mut forged.closed_loop else { unreachable!() };
        change(certificate);
    };
    for state in 0..4 {
        refused("a proof for a smaller noise box", &|forged| forged.plant.as_mut().unwrap().noise[state] *= 1.05);
        refused("a disturbance", &|forged| forged.plant.as_mut().unwrap().disturbance[state] = 1e-5);
        refused("another plant", &|forged| {
            forged.plant.as_mut().unwrap().regimes[0].next[state].terms[1].coefficient *= 1.01
        });
        refused("a narrower true bound", &|forged| forged.plant.as_mut().unwrap().variables[state].upper -= 1e-4);
    }
    for name in ["ax", "ay_2", "vx_3", "py_1"] {
        refused("a nudged gain", &|forged| {
            let Rule::Affine { measured, .. } = &mut forged.shift[index(name)] else { unreachable!() };
            measured[0].1 += 1e-3;
        });
    }
    for name in ["px", "vy", "ax"] {
        let (earlier, later) = (index(&format!("{name}_2")), index(&format!("{name}_3")));
        refused("a dropped margin", &|forged| {
            forged.problem.variables[later].upper = forged.problem.variables[earlier].upper
        });
    }
    for row in (0..rover.problem.rows.len()).filter(|&row| rover.problem.rows[row].name == "box[1]") {
        refused("a dropped row", &|forged| forged.problem.rows[row].upper += 1.0);
    }
    refused("a discrete state", &|forged| forged.problem.variables[0].integer = true);
    refused("loose allowances", &|forged| certificate(forged, &|proof| proof.allowances.fill(1e-3)));
    refused("no allowances", &|forged| certificate(forged, &|proof| proof.allowances.fill(0.0)));
    refused("a missing argument", &|forged| certificate(forged, &|proof| proof.arguments.last_mut().unwrap().clear()));
    refused("a case called impossible", &|forged| {
        certificate(forged, &|proof| proof.arguments[0] = vec![Move::Impossible(Vec::new())])
    });

    // A smaller box is a weaker claim, which is true. It is not the user's, and the comparison says so.
    let mut weaker = rover.clone();
    weaker.plant.as_mut().unwrap().noise[0] /= 2.0;
    let model = Model::load(in_repository("config/rover.toml")).unwrap();
    assert!(model.compare(&Predictor::new(weaker).unwrap()).is_err());
}
