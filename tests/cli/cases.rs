//! Small models and files of the kinds that are easy to get wrong, with their right answers.

use serde_json::Value;

use crate::support::{Bench, in_repository};

fn answers(bench: &Bench, words: &str) -> Vec<Value> {
    bench.run(&format!("{words} --json")).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Solves the first `rows` states of a table, and compares with its column `optimum`.
fn assert_optima(bench: &Bench, table: &std::path::Path, rows: usize, flags: &str) {
    let text = std::fs::read_to_string(table).unwrap();
    bench.write("states.csv", &text.lines().take(rows.saturating_add(1)).collect::<Vec<_>>().join("\n"));
    let (found, expected) =
        (answers(bench, &format!("solve p.tree states.csv{flags}")), bench.column("states.csv", "optimum"));
    assert_eq!(found.len(), expected.len());
    for (answer, optimum) in found.iter().zip(expected) {
        let agrees = match (answer["objective"].as_f64(), optimum.parse::<f64>()) {
            (Some(ours), Ok(theirs)) => (ours - theirs).abs() <= 1e-5 * theirs.abs().max(0.01),
            (ours, theirs) => ours.is_none() && theirs.is_err(),
        };
        assert!(agrees, "{table:?}: {optimum} against {answer}");
    }
}

fn synthesise(bench: &Bench, model: &std::path::Path, budget: &str) -> std::process::Output {
    bench.command(&format!("resynth -o p.tree --gap 0 --budget {budget}")).arg(model).output().unwrap()
}

#[test]
fn every_case_has_its_optima() {
    let folders = in_repository("tests/cases").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let folders: Vec<_> = folders.filter(|folder| folder.join("expected.csv").exists()).collect();
    assert!(folders.len() > 40);
    for folder in folders {
        let bench = Bench::new();
        let output = synthesise(&bench, &folder.join("model.toml"), "1");
        assert!(output.status.success(), "{folder:?}: {output:?}");
        let is_qp = ["linear", "convex-quadratic"].contains(&bench.json("inspect p.tree")["class"].as_str().unwrap());
        for flags in [""].into_iter().chain(is_qp.then_some(" --solver osqp")) {
            assert_optima(&bench, &folder.join("expected.csv"), usize::MAX, flags);
        }
    }
}

#[test]
fn the_search_alone_reaches_the_optima_of_long_horizons_and_weak_relaxations() {
    for name in ["attitude", "fuel_cell", "free_flyer"] {
        let (bench, model) = (Bench::new(), in_repository(&format!("benches/searches/{name}.toml")));
        assert!(synthesise(&bench, &model, "0").status.success());
        assert_optima(&bench, &model.with_extension("csv"), 40, "");
    }
}

#[test]
fn each_small_model_gets_its_right_answer() {
    let right = [
        ("margin_loosens", "7", "/values/x_1", Some(7.9)),
        ("margin_forces_on", "5", "/objective", Some(0.0)),
        ("margin_refuses_or", "4.5", "/values/heat", Some(0.5)),
        ("if_else_band", "4.95", "/values/u", Some(0.0)),
        ("abs_equality", "6", "/values/x_1", Some(6.0)),
        ("soft_conjunction", "0", "/objective", Some(10.0)),
        ("max_under_sqrt", "0.5", "/objective", Some(3.0)),
        ("strict_domain", "3", "/objective", None),
        ("big_m_1e10", "1", "/values/u", Some(0.3)),
        ("big_m_1e12", "1", "/values/u", Some(0.3)),
        ("big_m_1e16", "1", "/values/u", Some(-0.3)),
        ("map_coordinates", "5400001", "/values/u", Some(0.7)),
        ("clamped_action", "1.0000000009", "/objective", None),
    ];
    for (name, state, place, expected) in right {
        let bench = Bench::new();
        assert!(synthesise(&bench, &in_repository(&format!("tests/cases/models/{name}.toml")), "1").status.success());
        bench.write("state.csv", state);
        let found = bench.json("solve p.tree state.csv").pointer(place).and_then(Value::as_f64);
        let error = found.zip(expected).map_or(0.0, |(found, expected)| found - expected);
        assert!(found.is_some() == expected.is_some() && error.abs() < 1e-6, "{name}: {found:?}");
    }
}

#[test]
fn a_proved_leaf_answers_with_no_time_in_a_tiny_range_and_a_thin_wedge() {
    for (name, state) in [("tiny_range", "0.00005"), ("thin_wedge", "0.9999999738899156,0.4999999869449578")] {
        let bench = Bench::with_model(
            &std::fs::read_to_string(in_repository(&format!("tests/cases/models/{name}.toml"))).unwrap(),
        );
        bench.write("state.csv", state);
        assert_eq!(bench.json("solve p.tree state.csv --deadline-us 0")["status"], "witness", "{name}");
    }
}

#[test]
fn what_cannot_be_answered_rightly_is_refused_with_its_cause() {
    for (path, cause) in
        [("unbounded/model.toml", "the cost is unbounded"), ("models/overlapping_guards.toml", "overlap")]
    {
        let output = synthesise(&Bench::new(), &in_repository("tests/cases").join(path), "600");
        assert!(
            output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{output:?}"
        );
    }
}

#[test]
fn a_forged_predictor_is_refused_or_answers_within_its_rows() {
    let outcomes = [
        ("clamped_action", "0", Err("does not satisfy")),
        ("overflowing_witness", "1", Err("too large")),
        ("many_clips", "0", Err("more work")),
        ("underflowing_cut", "1e-250", Ok(())),
        ("thin_wedge", "0.9999999738899156,0.4999999869449578", Ok(())),
        ("many_starts", "0", Ok(())),
        ("many_modes", "0", Ok(())),
    ];
    for (name, state, outcome) in outcomes {
        let (bench, words) = (Bench::new(), "solve p.tree state.csv --deadline-us 0");
        std::fs::copy(in_repository(&format!("tests/cases/forged/{name}.tree")), bench.path("p.tree")).unwrap();
        bench.write("state.csv", state);
        if let Err(cause) = outcome {
            let (status, message) = bench.failure(words);
            assert!(status == 1 && message.contains(cause), "{name}: {message}");
            continue;
        }
        let (answer, predictor) = (bench.json(words), surefoot::Predictor::load(bench.path("p.tree")).unwrap());
        let problem = &predictor.contents().problem;
        let values: Vec<f64> = problem.variables.iter().map(|v| answer["values"][&v.name].as_f64().unwrap()).collect();
        assert!(answer["status"] == "witness" && surefoot_testing::violation(problem, &values) <= 1e-6, "{name}");
    }
}

#[test]
fn a_cost_stays_finite_under_a_curved_argument_too() {
    let bench = Bench::new();
    bench.write(
        "model.toml",
        "actions = ['u']\nminimize = '-u - 0.1*sqrt(1 - (u + p)^2)'\n[parameters]\np = { min = 0, max = 1 }\n\
         [variables]\nu = { min = -2, max = 2 }",
    );
    bench.run("resynth model.toml -o p.tree --gap 0 --budget 2");
    bench.write("state.csv", "0.5");
    // The most of x + 0.1·√(1 − x²) is √1.01.
    let cost = bench.json("solve p.tree state.csv")["objective"].as_f64().unwrap();
    assert!((cost - (0.5 - 1.01f64.sqrt())).abs() < 1e-5, "{cost}");
}

#[test]
fn nothing_to_solve_or_to_compare_gets_a_message() {
    let bench = Bench::with_predictor("rover");
    for table in ["", "px,py,vx,vy\n"] {
        bench.write("none.csv", table);
        assert_eq!(bench.failure("solve p.tree none.csv"), (2, "error: none.csv: it has no states\n".into()));
    }
    bench.write("inside.csv", "0.4,0.45,0,0");
    let report = bench.run("evaluate p.tree inside.csv --training 5");
    assert!(report.contains("nothing to compare") && !report.contains("NaN"), "{report}");
}

#[test]
fn inspect_names_the_class_and_evaluate_says_when_its_yardstick_is_not_exact() {
    for (model, class) in [("cone", "convex-conic"), ("steep-exp", "general"), ("loose-bound-qp", "convex-quadratic")] {
        let bench = Bench::new();
        synthesise(&bench, &in_repository(&format!("tests/cases/{model}/model.toml")), "0");
        assert_eq!(bench.json("inspect p.tree")["class"], class);
        assert_eq!(bench.run("evaluate p.tree --samples 5 --training 5").contains("not exact"), class == "general");
    }
}
