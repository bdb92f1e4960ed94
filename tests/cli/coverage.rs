//! Recipes, the size of a file, and what the commands say and require of coverage.

use std::sync::atomic::AtomicBool;

use serde_json::Value;
use surefoot::{Model, SynthesisOptions, synthesise};
use surefoot_testing::{generated, violation};

use crate::support::{Bench, in_repository};

/// Makes a predictor whose tree is not allowed a single split.
fn with_recipes_alone(text: &str) -> Bench {
    let (bench, mut options) = (Bench::new(), SynthesisOptions::default());
    (options.gap, options.resolution, options.output) = (0.0, Some(2.0), Some(bench.path("p.tree")));
    synthesise(&Model::parse(text).unwrap(), &options, &AtomicBool::new(false), |_| {}).unwrap();
    bench
}

/// The share of some feasible states that get a plan at a deadline of zero. Each plan is checked here too.
fn share_with_no_time(bench: &Bench, count: usize) -> f64 {
    let predictor = surefoot::Predictor::load(bench.path("p.tree")).unwrap();
    let problem = &predictor.contents().problem;
    let row = |state: &Vec<f64>| state.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
    bench.write("states.csv", &generated::states(problem, count, 7).iter().map(row).collect::<String>());
    let [at_once, searched] = [0, 10_000_000].map(|limit| {
        let text = bench.run(&format!("solve p.tree states.csv --json --improve never --deadline-us {limit}"));
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .filter(|answer: &Value| answer["status"] != "safe")
            .collect::<Vec<_>>()
    });
    for answer in &at_once {
        let values: Vec<f64> = problem.variables.iter().map(|v| answer["values"][&v.name].as_f64().unwrap()).collect();
        assert!(answer["status"] == "witness" && violation(problem, &values) <= 1e-6);
        assert_eq!(answer["proof"], if answer["source"] == "recipe" { "recipe" } else { "leaf" });
    }
    at_once.len() as f64 / searched.len() as f64
}

fn plant(name: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("benches/plants/{name}.toml"))).unwrap()
}

#[test]
fn recipes_cover_many_parameters_and_the_reported_share_is_true() {
    for (name, least) in [("quadrotor_delay", 0.97), ("heatpump", 1.0)] {
        let bench = with_recipes_alone(&plant(name));
        let (found, reported) = (share_with_no_time(&bench, 400), &bench.json("inspect p.tree")["coverage"]);
        assert!(
            found >= least && (found - reported["share"].as_f64().unwrap()).abs() < 0.02,
            "{name}: {found} {reported}"
        );
        assert!(reported["at_least"].as_f64() < reported["share"].as_f64());
        bench.run("verify p.tree --require 0.95");
    }
}

#[test]
fn a_recipe_balances_each_step_against_its_forecast() {
    let without_shedding =
        plant("microgrid").replace("shed = { min = 0, max = 70 }", "").replace(" + shed", "").replace("5*shed + ", "");
    assert!(share_with_no_time(&with_recipes_alone(&without_shedding), 200) > 0.95);
}

#[test]
fn a_cap_on_the_file_holds_and_recipes_make_up_for_the_leaves() {
    let bench = Bench::new();
    bench.write("rover.toml", &std::fs::read_to_string(in_repository("config/rover.toml")).unwrap());
    bench.run("resynth rover.toml -o p.tree --gap 0 --max-megabytes 0.05 --coverage 0.99 --require 98%,closed-loop");
    assert!(bench.path("p.tree").metadata().unwrap().len() <= 50_000 && share_with_no_time(&bench, 1000) > 0.98);
    let (status, message) = bench.failure("resynth rover.toml -o q.tree --gap 0 --max-megabytes 0.001");
    assert!(status == 2 && message.contains("the model alone takes"), "{message}");
}

#[test]
fn a_shortfall_is_said_plainly_and_is_an_error_only_when_required() {
    let bench = Bench::new();
    bench.write("m.toml", &std::fs::read_to_string(in_repository("config/inertial_control.toml")).unwrap());
    assert!(bench.run("resynth m.toml -o p.tree --budget 0").contains("no state is promised a plan"));
    assert!(
        ["no leaf of its tree is proved", "searches until its deadline"]
            .iter()
            .all(|words| bench.run("verify p.tree").contains(words))
    );
    for (required, cause) in [("0.5", "50% of the feasible states"), ("closed-loop", "is not proved")] {
        for command in ["verify p.tree", "resynth m.toml -o p.tree --budget 0"] {
            let (status, message) = bench.failure(&format!("{command} --require {required}"));
            assert!(status == 1 && message.contains(cause), "{message}");
        }
    }
    assert_eq!(bench.failure("verify p.tree --require 95").0, 2);

    // The file's own figure counts for nothing.
    let mut boastful = surefoot::Predictor::load(bench.path("p.tree")).unwrap().contents().clone();
    boastful.coverage = Some(surefoot_proof::predictor::Coverage { covered: 100_000, missed: 0, unknown: 0 });
    surefoot::Predictor::new(boastful).unwrap().save(bench.path("p.tree")).unwrap();
    assert_eq!(bench.failure("verify p.tree --require 0.5").0, 1);
}

#[test]
fn slurm_that_is_not_there_is_named() {
    let bench = Bench::new();
    let mut command = bench.command("resynth -o p.tree --slurm 2");
    let output = command.arg(in_repository("config/rover.toml")).env("PATH", bench.path("nowhere")).output().unwrap();
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("cannot run `squeue`"));
}
