//! Files of released versions still open, and give the answers that they gave then.

#[path = "fdca853/program.rs"]
#[rustfmt::skip]
#[expect(clippy::unnecessary_operation)]
mod program;
#[cfg(feature = "synth")]
#[path = "bdb0adb/program.rs"]
#[rustfmt::skip]
#[expect(clippy::unnecessary_operation)]
mod second_program;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use serde_json::Value;
use sha2::{Digest, Sha256};
use surefoot::{Controller, Options, Predictor};

const FOLDER: &str = "tests/golden/fdca853";

fn stored(name: &str) -> String {
    std::fs::read_to_string(format!("{FOLDER}/{name}")).unwrap()
}

#[track_caller]
fn run_in(folder: &Path, words: &str) -> String {
    let output =
        Command::new(env!("CARGO_BIN_EXE_surefoot")).current_dir(folder).args(words.split(' ')).output().unwrap();
    assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn run(words: &str) -> String {
    run_in(FOLDER.as_ref(), words)
}

/// Later releases may add keys, and may round differently.
fn agrees(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (_, Value::Object(entries)) => entries.iter().all(|(key, value)| agrees(&found[key], value)),
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agrees(a, b)),
        (Value::Number(a), Value::Number(b)) => (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() <= 1e-6,
        _ => found == expected,
    }
}

fn answers(file: &str) -> Vec<Value> {
    let all: Vec<Value> = stored("answers.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    all.into_iter().filter(|answer| answer["file"] == file).collect()
}

/// `ways` are "unhurried", with no deadline, and "hurried", with none of it left.
fn assert_same_steps(path: &Path, file: &str, ways: &[&str]) {
    let (mut options, answers) = (Options::default(), answers(file));
    options.max_tolerance = 0.03;
    let mut controller = Controller::new(&Predictor::load(path).unwrap(), &options).unwrap();
    assert_eq!(answers.len(), 25);
    for (answer, way) in answers[1..].iter().flat_map(|answer| ways.iter().map(move |way| (answer, way))) {
        let state: Vec<f64> = serde_json::from_value(answer["state"].clone()).unwrap();
        let step = controller.step(&state, (*way == "hurried").then(Instant::now));
        let (action, objective) = (step.plan.map(|plan| plan.action), step.plan.map(|plan| plan.objective));
        let found = serde_json::json!({ "status": step.status, "action": action, "objective": objective });
        assert!(agrees(&found, &answer[way]), "{path:?} {way}: {found} for {answer}");
    }
}

#[test]
fn predictors_give_their_stored_answers() {
    let trees =
        ["cart", "curved", "discrete", "discrete.1", "discrete.2", "fence", "loose"].map(|name| format!("{name}.tree"));
    for file in trees.iter().map(String::as_str).chain(["resumed.tree.checkpoint"]) {
        let path = Path::new(FOLDER).join(file);
        assert_same_steps(&path, file, &["unhurried", "hurried"]);
        let report: Value = serde_json::from_str(&run(&format!("inspect {file} --json"))).unwrap();
        assert!(agrees(&report, &answers(file)[0]["inspect"]), "{file}: {report}");
        assert_eq!(report["sha256"], format!("{:x}", Sha256::digest(std::fs::read(path).unwrap())));
    }
}

#[test]
fn predictors_are_still_for_their_models() {
    for name in ["cart", "curved", "discrete", "fence", "loose"] {
        assert!(run(&format!("verify {name}.tree --model {name}.toml --max-tolerance 0.03")).starts_with("verified"));
    }
}

#[test]
fn configs_and_the_recording_still_open() {
    let checks =
        ["cart", "periodic", "ros2"].map(|name| run(&format!("run --config {name}.daemon.toml --check"))).concat();
    assert!(stored("checks.txt").lines().all(|line| checks.contains(line)), "{checks}");
    assert!(run("replay cart.tree recording --check").starts_with("0 of 40 steps differ"));
}

#[test]
fn a_program_for_the_first_api_still_runs() {
    // At rest and 2.5 m short of its goal, the cart pulls away as hard as it can.
    assert!(program::run(&format!("{FOLDER}/cart.tree")).unwrap().iter().all(|thrust| (thrust - 1.0).abs() < 1e-6));
}

#[cfg(feature = "synth")]
#[test]
fn a_program_for_the_second_api_still_runs() {
    let scratch = tempfile::tempdir().unwrap();
    assert_eq!(second_program::run("tests/golden/bdb0adb".as_ref(), scratch.path()), Ok(()));
}

#[test]
fn serde_gives_a_predictor_the_form_of_format_1() {
    let bytes = std::fs::read(format!("{FOLDER}/cart.tree")).unwrap();
    let (payload, config) = (&bytes[20..bytes.len() - 32], bincode::config::standard());
    let (predictor, _): (Predictor, _) = bincode::serde::decode_from_slice(payload, config).unwrap();
    assert_eq!(predictor.as_bytes(), bytes);
    assert_eq!(bincode::serde::encode_to_vec(&predictor, config).unwrap(), payload);
}

#[cfg(feature = "synth")]
#[test]
fn the_stored_plant_still_makes_the_same_runs() {
    let summary = serde_json::from_str(&run("simulate cart.tree --runs 5 --json")).unwrap();
    assert!(agrees(&summary, &serde_json::from_str(&stored("simulation.json")).unwrap()), "{summary}");
}

#[cfg(feature = "synth")]
#[test]
fn a_checkpoint_shards_and_old_leaves_go_into_the_newest_format() {
    let scratch = tempfile::tempdir().unwrap();
    for entry in std::fs::read_dir(FOLDER).unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        std::fs::copy(entry.path(), scratch.path().join(entry.file_name())).unwrap();
    }
    let run = |words: &str| run_in(scratch.path(), words);
    run("merge discrete.1.tree discrete.2.tree -o merged.tree");
    assert_same_steps(&scratch.path().join("merged.tree"), "discrete.tree", &["unhurried"]);
    // With no time to prove anything, all that these prove comes from the old files.
    for (name, start) in [("resumed", "--resume"), ("reused", "--from cart.tree")] {
        run(&format!("resynth cart.toml -o {name}.tree --budget 0 {start}"));
        assert!(run(&format!("verify {name}.tree --model cart.toml")).contains("in 5 leaves"));
        let path = scratch.path().join(format!("{name}.tree"));
        assert_eq!(Predictor::load(&path).unwrap().format_version(), 2);
        assert_same_steps(&path, "cart.tree", &["hurried"]);
    }
}

#[test]
fn predictors_whose_models_now_compile_differently_keep_their_answers() {
    let folder = Path::new("tests/golden/bdb0adb");
    for line in std::fs::read_to_string(folder.join("answers.jsonl")).unwrap().lines() {
        let stored: Value = serde_json::from_str(line).unwrap();
        let name = stored["name"].as_str().unwrap();
        run_in(folder, &format!("verify {name}.tree --model {name}.toml"));
        let predictor = Predictor::load(folder.join(format!("{name}.tree"))).unwrap();
        let mut controller = Controller::new(&predictor, &Options::default()).unwrap();
        let step = controller.step(&serde_json::from_value::<Vec<f64>>(stored["state"].clone()).unwrap(), None);
        let (action, objective) = (step.plan.map(|plan| plan.action), step.plan.map(|plan| plan.objective));
        let found = serde_json::json!({ "status": step.status, "action": action, "objective": objective });
        assert!(agrees(&found, &stored["answer"]), "{found} for {stored}");

        let now = surefoot::Model::load(folder.join(format!("{name}.toml"))).unwrap().problem;
        let names: Vec<&str> = now.parameter_variables().map(|variable| &variable.name[..]).collect();
        let then = stored["parameters"].as_array().unwrap().iter().map(|parameter| &parameter["name"]);
        assert_eq!(then.collect::<Vec<_>>(), names);
    }
}
