//! What the commands say of an answer, of a proof that cannot be had, and of this computer's timing.

use serde_json::{Value, json};

use crate::support::{Bench, in_repository};

/// It moves by up to 1 in a step.
const LINE: &str = "horizon = 3\nstates.x = { min = 0, max = 10, noise = 0.1 }\ninputs.u = { min = -1, max = 1 }
parameters.goal = { min = 0, max = 10 }\ndynamics.next.x = 'x + u'
constraints = { gate = { holds = 'x <= 4', steps = [2, 3] }, calm = { holds = 'u <= 0.5', soft = 3 }, far = 'x <= 9.9' }
cost = { stage = '2*(x - goal)^2 + 1e-3*u^2', terminal = 'x' }";

fn sentences(answer: &Value, key: &str) -> String {
    answer[key].as_array().unwrap().iter().map(|text| text.as_str().unwrap()).collect::<Vec<_>>().join("\n")
}

#[test]
fn a_state_with_no_plan_is_told_its_conflict_its_distance_and_whether_margins_are_to_blame() {
    let answers = Bench::with_small_tree(LINE).answers("x,goal\n7,0\n5.95,0\n11,0\n", "--explain");
    let conflict = json!([{ "name": "gate", "kind": "constraint", "steps": [2] }, { "name": "u", "kind": "min", "steps": [0, 1] }]);
    for (answer, blame) in answers.iter().zip(["without any margin too", "are to blame"]) {
        let why = sentences(answer, "why");
        assert!(
            answer["conflict"] == conflict && why.contains(blame) && why.contains("lower") && !why.contains("far"),
            "{answer}"
        );
    }
    assert_eq!(sentences(&answers[2], "why"), "`x` is 11, which is 0.9 above its range of -0.1 to 10.1");
}

#[test]
fn a_plan_is_told_its_limits_and_the_terms_of_its_cost() {
    let answer = &Bench::with_small_tree(&LINE.replace(", noise = 0.1", "")).answers("x,goal\n2,9\n", "--explain")[0];
    // It goes 2, 3, 4 and then back to 3.
    let costs = [("2*(x - goal)^2", 220.0), ("1e-3*u^2", 0.003), ("x, at the end", 3.0), ("breaking `calm`", 3.0)];
    assert_eq!(answer["costs"].as_array().unwrap().len(), costs.len(), "{answer}");
    for (found, (term, cost)) in answer["costs"].as_array().unwrap().iter().zip(costs) {
        assert!(found["term"] == term && (found["cost"].as_f64().unwrap() - cost).abs() < 1e-5, "{found}");
    }
    // Without it, it goes to 5 and back to the gate. That saves 40, and costs 4.5 more of `calm` and 0.007 of input.
    let limits = sentences(answer, "limits");
    assert!(
        limits.starts_with("the upper bound of `u` at steps 0 and 1: without it, a plan is better by 35.49")
            && !limits.contains("far"),
        "{limits}"
    );
}

#[test]
fn a_model_of_expressions_is_explained_too() {
    let model = "actions = ['u']\nminimize = 'u^2 - 3*w'\nparameters.p = { min = 0, max = 4 }
variables = { u = { min = 0, max = 1 }, w = { min = 0, max = 2 } }\nconstraints = { need = 'u + w >= p', idle = 'u - w <= 9' }";
    let answers = Bench::with_small_tree(model).answers("p\n3.5\n2.5\n", "--explain");
    let why = "no plan keeps these together: `need`; the upper bound of `u`; the upper bound of `w`\n\
               the nearest state with a plan has `p` 0.5 lower";
    assert_eq!(sentences(&answers[0], "why"), why);
    assert_eq!(answers[1]["costs"][1]["term"], "- 3*w");
}

#[test]
fn a_house_that_winter_chills_is_told_so() {
    let bench = Bench::new();
    let printed =
        bench.run(&format!("resynth {} -o p.tree --budget 2", in_repository("benches/plants/house.toml").display()));
    // The heat pump then gives 4.875 kW. The walls, at 0.171 kW/K, and the tank lose 4.879 kW more than the people give.
    assert!(
        printed.contains("`tout` stays at -15 and `sun` stays at 0, and then no inputs keep `room` over its `min`"),
        "{printed}"
    );
    assert!(printed.contains("\ndeadline     "), "{printed}");
}

#[test]
fn verify_answers_in_json_whether_it_passes_or_not() {
    let bench = Bench::with_predictor("rover");
    let report = bench.json("verify p.tree --require closed-loop");
    assert_eq!(
        (&report["verified"], &report["closed_loop"]["proved"], &report["error"]),
        (&json!(true), &json!(true), &Value::Null)
    );
    bench.write("other.toml", LINE);
    let output = bench.command("verify p.tree --model other.toml --json").output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        output.status.code() == Some(1)
            && report["verified"] == false
            && report["error"].as_str().unwrap().contains("not for")
    );
}

#[test]
fn a_loop_fills_in_what_its_table_leaves_out() {
    let bench = Bench::with_small_tree(
        &LINE.replace("min = -1, max = 1", "min = -1, max = 1, rate = 0.25").replace(", noise = 0.1", ""),
    );
    let actions = |table: &str| {
        bench.answers(table, "--loop").iter().map(|answer| answer["action"][0].as_f64().unwrap()).collect::<Vec<_>>()
    };
    let filled = actions("x,goal\n1,9\n1.25,9\n");
    assert!(
        filled == actions(&format!("x,goal,u_previous\n1,9,0\n1.25,9,{}\n", filled[0]))
            && (filled[1] - 0.5).abs() < 1e-6
    );
}

#[test]
fn simulate_takes_the_last_resorts_of_a_config_and_a_deadline_is_judged() {
    let bench = Bench::with_small_tree(LINE);
    let config = "predictor = 'p.tree'\ndeadline_us = 30_000_000\nstate = { key = 's', timeout_ms = 9 }
action = { key = 'a', safe = ['-x/20'] }\ncontrol.step_ms = 60_000";
    bench.write("d.toml", config);
    bench.run("simulate p.tree --config d.toml --start x=8,goal=0 --noise 0 --steps 1 --csv run.csv");
    assert_eq!((&bench.column("run.csv", "status")[0][..], bench.numbers("run.csv", "u")), ("safe", vec![-0.4]));
    let printed = bench.run("run --config d.toml --check --time 1");
    assert!(
        ["\nwarm ", "\ncold ", "deadline   30s holds", "period     60s holds", "deadline_us = "]
            .iter()
            .all(|line| printed.contains(line)),
        "{printed}"
    );
}
