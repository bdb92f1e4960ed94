//! Plants with switches, through the command line.

use std::time::Duration;

use serde_json::{Value, json};
use surefoot_proof::Predictor;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::plant::{Logic, Plant};
use surefoot_proof::predictor::safe_set::{Cell, Part};
use surefoot_proof::problem::algebra;
use surefoot_synth::smt::{Answer, Inquiry, Z3, opinion};

use crate::support::{Bench, in_repository};

fn thermostat() -> String {
    std::fs::read_to_string(in_repository("config/thermostat.toml")).unwrap()
}

pub fn with_set(model: &str) -> Bench {
    let bench = Bench::new();
    bench.write("model.toml", model);
    bench.run("resynth model.toml -o p.tree --gap 0 --budget 4");
    bench
}

#[test]
fn a_thermostat_is_proved_in_its_whole_band_however_long_its_horizon() {
    for horizon in ["12", "40"] {
        let bench = with_set(&thermostat().replace("horizon = 12", &format!("horizon = {horizon}")));
        let report = bench.json("inspect p.tree");
        assert_eq!(
            report["closed_loop"]["safe_set"],
            json!({ "share": 1.0, "ranges": { "T": [19.0, 23.0] }, "rest": [] })
        );
        assert_eq!(report["warnings"], json!([]));
        assert!(bench.run("verify p.tree --model model.toml --smt").contains("confirms the closed loop"));
        let runs = bench.run("simulate p.tree --runs 20 --late 1 --extreme");
        assert!(runs.contains("violations   in 0 of 20") && runs.contains("no plan      in 0 of 20"), "{runs}");
    }
}

#[test]
fn a_changed_model_is_not_the_one_that_was_proved() {
    let bench = with_set(&thermostat());
    bench.write("model.toml", &thermostat().replace("noise = 0.05", "noise = 0.06"));
    assert_eq!(bench.failure("verify p.tree --model model.toml").0, 1);
}

#[test]
fn with_no_time_a_loop_sends_the_sets_own_action_and_claims_nothing_after_a_jump() {
    let bench = Bench::new();
    bench.write("model.toml", &thermostat());
    bench.run("resynth model.toml -o p.tree --budget 0");
    let answers =
        bench.answers("T,deadline_us\n19.3,0\n19.1,0\n22.98,0\n26,0\n", "--loop --without recipe,law,rounding");
    let told = |answer: &Value| json!([answer["action"], answer["proof"]]);
    assert_eq!(
        answers[1..].iter().map(told).collect::<Value>(),
        json!([[[1.0], "loop"], [[0.0], "loop"], [null, null]])
    );
}

#[test]
fn where_no_set_exists_it_says_what_drives_the_plant_out() {
    let bench = with_set(&thermostat().replace("8*on", "2*on"));
    let verdict = &bench.json("inspect p.tree")["closed_loop"];
    assert!(verdict["reason"].as_str().unwrap().contains("no inputs keep `T` over its `min` for ever"), "{verdict}");
}

#[test]
fn neither_a_far_bound_nor_a_gap_between_guards_passes_for_safe() {
    let store =
        "horizon = 3\n[states]\nx = { min = 0, max = 1e12, measured = [0, 100] }\n[inputs]\non = { binary = true }
        [dynamics.next]\nx = '0.5*x + 5*on - 10'\n[cost]\nstage = 'x^2'";
    assert_eq!(with_set(store).json("inspect p.tree")["closed_loop"]["proved"], false);
    for (low, high, share) in [("x <= 4", "x >= 6", 0.7..0.8), ("x < 5", "x >= 5", 0.99..1.01)] {
        let modes = format!(
            "horizon = 3\n[states]\nx = {{ min = 0, max = 10, noise = 0.01 }}\n[inputs]\non = {{ binary = true }}
            [modes.low]\nguard = '{low}'\nnext.x = 'x + 0.5*on - 0.25'
            [modes.high]\nguard = '{high}'\nnext.x = 'x + 0.6*on - 0.3'\n[cost]\nstage = '(x - 5)^2'"
        );
        let verdict = &with_set(&modes).json("inspect p.tree")["closed_loop"];
        assert!(verdict["safe_set"]["share"].as_f64().is_some_and(|found| share.contains(&found)), "{verdict}");
    }
}

#[test]
fn a_limit_is_followed_if_it_moves_slowly_and_else_taken_at_its_worst() {
    let capped = |keys: &str| {
        let tables = format!("[parameters]\ncap = {{ {keys} }}\n[constraints]\nlid = 'T <= cap'\n[cost]");
        with_set(&thermostat().replace("[cost]", &tables))
    };
    let slow = capped("min = 20, max = 23, rate = 0.1");
    assert!(slow.json("inspect p.tree")["closed_loop"]["safe_set"]["share"].as_f64().unwrap() > 0.9);
    assert!(slow.run("verify p.tree --smt").contains("confirms the closed loop"));
    let jumping = capped("min = 20, max = 23").json("inspect p.tree");
    assert!((0.24..=0.2501).contains(&jumping["closed_loop"]["safe_set"]["share"].as_f64().unwrap()), "{jumping}");
    assert!(jumping["warnings"].to_string().contains("where the cost is least"));
    let reason = capped("min = 19, max = 23").json("inspect p.tree")["closed_loop"]["reason"].to_string();
    assert!(reason.contains("`lid` may be broken"), "{reason}");
}

#[test]
fn a_resumed_synthesis_keeps_a_set_that_it_would_not_find_again() {
    let bench = with_set(&thermostat());
    let stored = Predictor::load(bench.path("p.tree")).unwrap();
    let mut options = surefoot::SynthesisOptions::default();
    options.start = surefoot::Start::Resume(stored.clone());
    let model = surefoot::Model::parse(&thermostat()).unwrap();
    let cancelled = surefoot::synthesise(&model, &options, &true.into(), |_| {}).unwrap();
    assert_eq!(cancelled.predictor().contents().safe_set, stored.contents().safe_set);
}

#[test]
fn a_run_arrives_though_its_optimum_lies_just_outside_the_set() {
    let bench = with_set(&std::fs::read_to_string(in_repository("tests/cases/models/to_the_stop.toml")).unwrap());
    let runs = bench.json("simulate p.tree --runs 2");
    assert!(
        runs["closed_loop"]["safe_set"].is_object() && runs["arrived"] == 2 && runs["runs_with_violation"] == 0,
        "{runs}"
    );
}

#[test]
fn a_set_that_leaves_out_the_aim_is_reported() {
    let model = "horizon = 3\n[states]\nx = { min = -4, max = 4 }\n[inputs]\nu = { min = -1, max = 1, integer = true }
        [dynamics.next]\nx = '1.5*x + u'\n[cost]\nstage = '(x - AIM)^2'";
    // Beyond 2, no input can hold x.
    for (aim, is_left_out) in [("1", false), ("3.5", true)] {
        let report = with_set(&model.replace("AIM", aim)).json("inspect p.tree");
        assert!((0.45..=0.5).contains(&report["closed_loop"]["safe_set"]["share"].as_f64().unwrap()), "{report}");
        assert_eq!(report["warnings"].to_string().contains("where the cost is least"), is_left_out, "{report}");
    }
}

/// The heater is weak above 21 degrees, and must stay on for two steps.
const ROOM: &str = "horizon = 4\ntime_step = 0.5
[states]\nT = { min = 19, max = 23, noise = 0.05, disturbance = 0.05 }
[inputs]\non = { binary = true, min_on = 1 }
[modes.warm]\nguard = 'T >= 21'\nderivative.T = '0.5*on - 1'
[modes.cool]\nderivative.T = '3*on - 1'
[constraints]\nlid = 'T <= 22.5'\n[cost]\nstage = '(T - 21)^2'";

#[test]
fn the_checker_and_z3_each_refuse_a_forged_set() {
    let bench = with_set(ROOM);
    let sound = Predictor::load(bench.path("p.tree")).unwrap().contents().clone();
    let z3 = Z3::new(Some(env!("CARGO_BIN_EXE_surefoot").into()));
    let inquiry = Inquiry { z3: &z3, timeout: Some(Duration::from_secs(60)), asks_all: true, progress: &|_, _| {} };
    let verdicts = |forge: &dyn Fn(&mut Part, &mut Plant)| {
        let mut forged = sound.clone();
        forge(&mut forged.safe_set.as_mut().unwrap().parts[0], forged.plant.as_mut().unwrap());
        let is_refuted = opinion::of_loop(&inquiry, &forged)
            .iter()
            .any(|(.., answer)| matches!(answer, Some(Answer::Satisfiable(_))));
        [Predictor::new(forged).unwrap().verify(TOLERANCE).is_ok(), !is_refuted]
    };
    let each_leaf = |part: &mut Part, change: fn(&mut bool, &mut Option<usize>)| {
        for cell in &mut part.cells {
            if let Cell::Leaf { is_safe, action } = cell {
                change(is_safe, action);
            }
        }
    };
    assert_eq!(verdicts(&|_, _| {}), [true; 2]);
    assert_eq!(verdicts(&|part, _| each_leaf(part, |is_safe, action| *is_safe |= action.is_some())), [false; 2]);
    assert_eq!(verdicts(&|part, _| each_leaf(part, |_, action| *action = action.map(|_| 0))), [false; 2]);
    assert_eq!(verdicts(&|_, plant| plant.noise[0] *= 30.0), [false; 2]);
    let moved = |guard: &Logic| guard.map_bodies(&|body| algebra::shift(body, 1.9 * algebra::coefficient(body, &[0])));
    assert_eq!(
        verdicts(&|_, plant| plant.regimes.iter_mut().for_each(|regime| regime.guard = moved(&regime.guard))),
        [false; 2]
    );
}
