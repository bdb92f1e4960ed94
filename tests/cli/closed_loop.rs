//! The loop, its proof and its simulator, through the command line.

use serde_json::{Value, json};

use crate::support::{Bench, in_repository};

const CART: &str = "horizon = 4\ntime_step = 0.5\nend_at_rest = true\n\
    [states]\nx = { min = 0, max = 10, noise = 0.01 }\nv = { min = -1, max = 1, noise = 0.01 }\n\
    [inputs]\na = { min = -1, max = 1, rate = 3 }\n\
    [parameters]\ngoal = { min = 1, max = 9 }\nweight = { min = 0, max = 1, signal = '0.5' }\n\
    [dynamics.derivative]\nx = 'v'\nv = 'a'\n[obstacles]\nwall = { x = [6, 12] }\n\
    [cost]\nstage = '(x - goal)^2 + v^2 + weight*a + a^2'\n\
    [simulation]\nsteps = 40\nstart = { v = 0 }\nclearance = 0.2\ngoal = 'abs(x - goal) <= 0.2'\n";

fn with_tree(model: &str) -> Bench {
    let bench = Bench::new();
    bench.write("model.toml", model);
    bench.run("resynth model.toml -o p.tree --gap 0");
    bench
}

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_loop_answers_from_its_last_plan_where_a_row_gives_it_no_time() {
    let bench = Bench::with_predictor("rover");
    bench.run("simulate p.tree --start 0.4,0.52,0,0 --steps 30 --late 1 --extreme --csv run.csv");
    let columns = ["px", "py", "vx", "vy"].map(|name| bench.numbers("run.csv", &format!("{name}_measured")));
    let row = |step: usize| {
        format!("{},{}\n", columns.each_ref().map(|c| c[step].to_string()).join(","), if step == 0 { "" } else { "0" })
    };
    bench.write("states.csv", &format!("px,py,vx,vy,deadline_us\n{}", (0..30).map(row).collect::<String>()));
    let answers = lines(&bench.run("solve p.tree states.csv --loop --json"));
    assert_eq!((&answers[0]["status"], &answers[0]["proof"]), (&json!("certified"), &json!("leaf")));
    for (answer, sent) in answers.iter().zip(bench.numbers("run.csv", "ax")).skip(1) {
        assert_eq!(
            [&answer["status"], &answer["proof"], &answer["gap"]],
            [&json!("witness"), &json!("loop"), &Value::Null]
        );
        assert_eq!(answer["action"][0], sent);
    }
    assert!(lines(&bench.run("solve p.tree states.csv --json")).iter().all(|answer| answer["proof"] == "leaf"));

    // No noise explains this jump, so the proof of the loop says nothing of it.
    bench.write("jump.csv", "0.8,0.8,0,0\n0.2,0.2,0.04,0\n");
    assert_eq!(lines(&bench.run("solve p.tree jump.csv --loop --json"))[1]["proof"], "leaf");
    bench.write("bad.csv", "px,py,vx,vy,deadline_us\n0.8,0.8,0,0,soon\n");
    assert!(bench.failure("solve p.tree bad.csv --loop").1.contains("state 1: column `deadline_us`"));
}

#[test]
fn inspect_says_whether_the_loop_is_proved_and_z3_agrees() {
    let bench = with_tree(CART);
    assert_eq!(bench.json("inspect p.tree")["closed_loop"], json!({ "proved": true, "not_promised": [] }));
    assert!(bench.json("inspect p.tree")["assumptions"].to_string().contains("`x` is measured to within 0.01"));
    assert!(bench.run("verify p.tree --smt").contains("confirms the closed loop"));

    let mut forged = surefoot::Predictor::load(bench.path("p.tree")).unwrap().contents().clone();
    forged.plant.as_mut().unwrap().noise[0] *= 1.5;
    surefoot::Predictor::new(forged).unwrap().save(bench.path("forged.tree")).unwrap();
    let (status, message) = bench.failure("verify forged.tree --smt");
    assert!(
        status == 1 && message.contains("does not show") && message.contains("Z3 refutes the closed loop"),
        "{message}"
    );

    bench.command("resynth -o q.tree --budget 0").arg(in_repository("config/inertial_control.toml")).output().unwrap();
    let verdict = &bench.json("inspect q.tree")["closed_loop"];
    assert!(verdict["proved"] == false && verdict["reason"].as_str().unwrap().contains("end_at_rest"), "{verdict}");
}

#[test]
fn the_simulator_adds_up_the_cost_and_compares_it_with_exact_search() {
    let bench = with_tree(CART);
    bench.write("starts.csv", "x,v,goal\n1,0,4\n5,0,2\n");
    let summary = bench.json("simulate p.tree --starts starts.csv --compare --improve always --csv run.csv");
    let steps: Vec<usize> = (0..82).filter(|row| row % 41 < 40).collect();
    let ([x, v, goal], inputs) =
        (["x", "v", "goal"].map(|name| bench.numbers("run.csv", name)), bench.numbers("run.csv", "a"));
    let cost: f64 =
        steps.iter().zip(inputs).map(|(&i, a)| (x[i] - goal[i]).powi(2) + v[i] * v[i] + 0.5 * a + a * a).sum();
    assert!((summary["cost"].as_f64().unwrap() - cost).abs() < 1e-9 * cost, "{summary}");
    assert!((summary["compare"]["cost_ratio"].as_f64().unwrap() - 1.0).abs() < 1e-6, "{summary}");
    assert!(
        summary["step_us"]["median"].as_f64() <= summary["step_us"]["worst"].as_f64()
            && summary["step_us"]["median"].is_f64()
    );

    let late = bench.json("simulate p.tree --starts starts.csv --compare --late 0.7");
    assert!((40..70).contains(&late["statuses"]["witness"].as_u64().unwrap()), "{late}");
    assert!(late["compare"]["cost_ratio"].as_f64().unwrap() > 1.0 && late["runs_without_plan"] == 0, "{late}");
    assert_eq!(bench.failure("simulate p.tree --late 1.5").0, 2);
}

#[test]
fn random_goals_lie_outside_the_obstacles_and_the_plot_marks_goals_and_stuck_runs() {
    let bench = with_tree(CART);
    bench.run("simulate p.tree --runs 60 --steps 1 --csv run.csv");
    assert!(bench.numbers("run.csv", "goal").iter().all(|goal| *goal <= 5.8));
    let marks = |steps: usize| {
        bench.run(&format!("simulate p.tree --start x=1,goal=5 --steps {steps} --plot run.svg"));
        ["#148C46", "#EB7D00"].map(|colour| bench.read("run.svg").contains(colour))
    };
    assert_eq!([marks(40), marks(2)], [[true, false], [true, true]]);
}

#[test]
fn the_shield_passes_a_safe_wish_on_unchanged_and_brakes_for_the_pillar() {
    let bench = Bench::new();
    bench.command("resynth -o p.tree --budget 0").arg(in_repository("config/shield.toml")).output().unwrap();
    bench.write("states.csv", "px,py,vx,vy,want_x,want_y\n1,1,0,0,0.4,-0.3\n1.9,2,0.8,0,1,0\n");
    let answers = lines(&bench.run("solve p.tree states.csv --json"));
    let action = |row: usize, entry: usize| answers[row]["action"][entry].as_f64().unwrap();
    assert!((action(0, 0) - 0.4).abs() < 1e-9 && (action(0, 1) + 0.3).abs() < 1e-9, "{}", answers[0]);
    assert!(action(1, 0) < 0.1 && action(1, 1).abs() < 1e-9, "{}", answers[1]);
}

#[test]
fn each_resume_changes_an_unfinished_predictor_however_short_its_budget() {
    let (bench, mut leaves) = (Bench::new(), Vec::new());
    for _ in 0..3 {
        let mut command = bench.command("resynth -o p.tree --budget 0.5 --resume");
        crate::support::succeed(command.arg(in_repository("benches/plants/docking.toml")));
        leaves.push(bench.json("inspect p.tree")["leaves"].as_u64().unwrap());
    }
    assert!(leaves.is_sorted_by(|before, after| before < after), "{leaves:?}");
}
