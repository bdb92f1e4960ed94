//! `solve`, `verify`, `inspect` and `evaluate`, against the documented interface.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Bench, in_repository};

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn solve_prints_the_plan_its_status_and_null_where_there_is_none() {
    let bench = Bench::with_predictor("inertial");
    bench.write(
        "states.csv",
        "note,vy_0,vx_0,py_0,px_0\nfar,0,0,0.3,0.9\noutside,0,0,0.9,0.9\nedge,0,0,0.3,0.9900000000001\n",
    );
    let answers = lines(&bench.run("solve p.tree states.csv --json"));
    let statuses: Vec<&Value> = answers.iter().map(|answer| &answer["status"]).collect();
    assert_eq!(statuses, ["certified", "safe", "certified"]);
    // This far from the origin, the only sensible move is full thrust toward it.
    assert_eq!(answers[0]["action"], json!([-0.05, -0.05]));
    let values = answers[0]["values"].as_object().unwrap();
    assert_eq!((values.len(), &values["px_0"], &values["right0_0"]), (58, &json!(0.9), &json!(1.0)));
    assert!(answers[0]["solve_ns"].is_u64());
    assert!(["action", "objective", "values"].iter().all(|key| answers[1][key].is_null()));

    let cost = |flags: &str| {
        let answer = lines(&bench.run(&format!("solve p.tree states.csv --json {flags}"))).remove(0);
        (answer["status"].as_str().unwrap().to_owned(), answer["objective"].as_f64().unwrap())
    };
    let (best, osqp, hurried) = (cost("--solver active-set"), cost("--solver osqp"), cost("--deadline-us 0"));
    assert!(osqp.0 == "certified" && (osqp.1 - best.1).abs() < 1e-6);
    assert!(hurried.0 == "witness" && hurried.1 >= best.1 - 1e-9);
    assert!(
        bench.run("solve p.tree states.csv").starts_with("status,ax_0,ay_0,objective,solve_ns\ncertified,-0.05,-0.05,")
    );
}

#[test]
fn solve_answers_each_line_of_a_pipe_before_the_next_arrives() {
    let bench = Bench::with_predictor("inertial");
    let mut child = bench.command("solve p.tree --json").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for px in [0.2, 0.8] {
        writeln!(input, "{px},0.1,0,0").unwrap();
        assert_eq!(lines(&output.next().unwrap().unwrap())[0]["values"]["px_0"], px);
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_state_within_the_sensor_tolerance_of_a_proved_one_is_projected() {
    let bench = Bench::with_predictor("dead_zone");
    // The obstacle's left wall is at 0.1.
    bench.write("states.csv", "0.1004,0.45\n0.102,0.45\n1.0004,0.9\n");
    let answers = lines(&bench.run("solve p.tree states.csv --json --sensor-tolerance 1e-3"));
    assert_eq!(answers.iter().map(|answer| &answer["status"]).collect::<Vec<_>>(), ["projected", "safe", "projected"]);
    for (answer, wall) in [(&answers[0], 0.1), (&answers[2], 1.0)] {
        assert!((wall - 1e-8..=wall).contains(&answer["values"]["px_0"].as_f64().unwrap()), "{answer}");
    }
    assert!(lines(&bench.run("solve p.tree states.csv --json")).iter().all(|answer| answer["status"] == "safe"));
}

#[test]
fn verify_tells_a_predictor_of_another_model_from_an_unreadable_one() {
    let bench = Bench::with_predictor("inertial");
    for name in ["inertial.toml", "inertial.lp"] {
        std::fs::copy(in_repository("config").join(name), bench.path(name)).unwrap();
    }
    assert!(bench.run("verify p.tree --model inertial.toml").contains("100% of the domain"));
    bench.write("inertial.lp", &bench.read("inertial.lp").replacen("<= 0.7", "<= 0.71", 1));
    let (status, message) = bench.failure("verify p.tree --model inertial.toml");
    assert!(status == 1 && message.contains("row `r3`"), "{message}");

    std::fs::write(bench.path("cut.tree"), &std::fs::read(bench.path("p.tree")).unwrap()[..500]).unwrap();
    for (file, cause) in
        [("cut.tree", "truncated"), ("inertial.lp", "not a Surefoot predictor"), ("none.tree", "cannot read")]
    {
        for command in ["verify", "solve", "inspect", "evaluate"] {
            let (status, message) = bench.failure(&format!("{command} {file}"));
            assert!(status == 2 && message.contains(file) && message.contains(cause), "{message}");
        }
    }
}

#[test]
fn z3_confirms_the_shipped_inertial_predictor_and_its_queries_are_exported() {
    let bench = Bench::with_predictor("inertial");
    let leaves = bench.json("inspect p.tree")["leaves"].as_u64().unwrap();
    assert!(
        bench.run("verify p.tree --smt --smt-export q.smt2").contains(&format!("confirms all {leaves} proved leaves"))
    );
    assert!(bench.read("q.smt2").matches("(check-sat)").count() as u64 >= leaves);
}

#[test]
fn evaluate_compares_with_the_exact_solve_and_with_given_optima() {
    let bench = Bench::with_predictor("inertial");
    let report = bench.json("evaluate p.tree --samples 1500 --training 60");
    let [ours, tree, forest] = [0, 1, 2].map(|method| &report["methods"][method]);
    assert_eq!((&report["statuses"], &ours["infeasible"]), (&json!({"certified": 1500}), &json!(0)));
    assert!(ours["gap_under_1e_4"].as_u64().unwrap() >= 1495);
    // Axis-aligned learners cannot follow the oblique borders.
    assert!(tree["infeasible"].as_u64().unwrap() > 0 && forest["infeasible"].as_u64().unwrap() > 0);
    assert_eq!(bench.run("evaluate p.tree --samples 20 --csv").lines().count(), 4);

    // Gurobi's optimum, a wrong one, and a state outside the domain.
    let rows = "0.141677,0.332025,0.00527549,-0.00489862,0.175311624\n0.5,0.2,0,0,9\n0.5,0.45,0,0,infeasible\n";
    bench.write("given.csv", &format!("px_0,py_0,vx_0,vy_0,optimum\n{rows}"));
    let reference = &bench.json("evaluate p.tree given.csv")["reference"];
    assert_eq!((&reference["compared"], &reference["matching"]), (&json!(3), &json!(2)));
    let unchecked = bench.command("evaluate p.tree given.csv --reference gurobi").output().unwrap();
    assert!(String::from_utf8(unchecked.stderr).unwrap().contains("no state has a value for `gurobi`"));
}
