//! `resynth` and `merge`: budgets, interruptions, shards and reuse.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::support::{Bench, in_repository, succeed};

/// Push the state to either side of a gap. States above 3 cannot be brought down to 2.
const GAP: &str = r#"
actions = ["u"]
minimize = "(x + u)^2 + 0.1*u^2"
[parameters]
x = { min = -2, max = 4 }
[variables]
u = { min = -1, max = 1 }
[constraints]
gap = "x + u <= -0.5 or x + u >= 0.5"
ceiling = "x + u <= 2"
"#;

fn share(bench: &Bench, file: &str, name: &str) -> f64 {
    bench.json(&format!("inspect {file}"))[name].as_f64().unwrap()
}

#[test]
fn the_summary_gives_each_share_and_names_the_constraint_that_causes_infeasibility() {
    let bench = Bench::new();
    bench.write("model.toml", GAP);
    let summary = bench.run("resynth model.toml -o p.tree");
    for part in ["leaves", "depth", "a search result", "sampled, not proved", "100% `ceiling`", "time"] {
        assert!(summary.contains(part), "{summary}");
    }
    assert!((share(&bench, "p.tree", "proved_share") - 5.0 / 6.0).abs() < 1e-3);
    assert!((share(&bench, "p.tree", "infeasible_share") - 1.0 / 6.0).abs() < 1e-3);
}

#[test]
fn a_constraint_is_blamed_though_its_name_begins_like_the_dynamics() {
    let bench = Bench::new();
    bench.write("model.toml", &GAP.replace("ceiling", "dynamics_limit"));
    let summary = bench.run("resynth model.toml -o p.tree");
    assert!(summary.contains("100% `dynamics_limit`"), "{summary}");
}

#[test]
fn a_spent_budget_writes_an_honest_file_that_searches_and_can_be_resumed() {
    let bench = Bench::new();
    bench.write("model.toml", GAP);
    bench.write("states.csv", "0.2\n3.5\n");
    assert!(bench.run("resynth model.toml -o p.tree --budget 0").contains("unfinished"));
    assert_eq!(share(&bench, "p.tree", "undecided_share"), 1.0);
    let statuses =
        || bench.run("solve p.tree states.csv").lines().skip(1).map(|line| line[..4].to_owned()).collect::<Vec<_>>();
    assert_eq!(statuses(), ["sear", "safe"]);
    bench.run("resynth model.toml -o p.tree --resume");
    assert_eq!(statuses(), ["cert", "safe"]);

    bench.write("model.toml", &GAP.replace("<= 2", "<= 1"));
    assert!(bench.failure("resynth model.toml -o p.tree --resume").1.contains("--from"));
    bench.run("resynth model.toml -o q.tree --from p.tree");
    assert!((share(&bench, "q.tree", "proved_share") - 4.0 / 6.0).abs() < 1e-3);
}

#[test]
fn ctrl_c_saves_what_is_proved() {
    let (bench, model) = (Bench::new(), in_repository("config/rover.toml"));
    let mut child = bench
        .command("resynth -o p.tree --jobs 1")
        .arg(&model)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.next().unwrap().unwrap().contains("cells"));
    succeed(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]));
    assert!(progress.any(|line| line.unwrap().contains("--resume")));
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(bench.run("verify p.tree").contains("unfinished"));
}

#[test]
fn shards_merge_into_the_whole_and_a_missing_one_is_reported() {
    let bench = Bench::new();
    bench.write("model.toml", GAP);
    (1..=3).for_each(|index| _ = bench.run(&format!("resynth model.toml -o {index}.tree --shard {index}/3")));
    let partial = bench.command("merge 1.tree 3.tree -o p.tree").output().unwrap();
    assert!(String::from_utf8_lossy(&partial.stderr).contains("shard 2/3 is missing"));
    assert!(share(&bench, "p.tree", "undecided_share") > 0.2);
    bench.run("merge 3.tree 1.tree 2.tree -o p.tree");
    assert_eq!(share(&bench, "p.tree", "undecided_share"), 0.0);
    assert!((share(&bench, "p.tree", "proved_share") - 5.0 / 6.0).abs() < 1e-3);
}

#[test]
fn the_published_method_proves_the_zones_that_it_is_given() {
    let bench = Bench::new();
    bench.write("model.toml", GAP);
    bench.run("resynth model.toml -o p.tree --method cart --replicas 3 --zone x=-2:0 --zone x=1:2 --smt-timeout 60");
    assert!((share(&bench, "p.tree", "proved_share") - 0.5).abs() < 1e-3);
    assert!(bench.run("verify p.tree --smt --model model.toml").contains("confirms"));
}

#[test]
fn bad_usage_is_refused_before_any_work() {
    let bench = Bench::new();
    bench.write("model.toml", GAP);
    for (flags, cause) in [
        ("-o no/such/p.tree", "cannot write"),
        ("-o p.tree --shard 4/3", "I from 1 to N"),
        ("-o p.tree --budget=-1", "not negative"),
        ("-o p.tree --method cart --zone y=0:1", "`y` is not a parameter"),
    ] {
        let (status, message) = bench.failure(&format!("resynth model.toml {flags}"));
        assert!(status == 2 && message.contains(cause), "{message}");
    }
}

#[test]
fn a_mode_that_is_feasible_only_on_a_bound_of_the_domain_is_used_there() {
    let model = r#"
actions = ["on"]
minimize = "on + supply"
parameters.load = { min = 0, max = 1 }
variables = { supply = { min = 0, max = 1 }, on = { binary = true } }
constraints = { met = "supply >= load", running = "supply <= on" }
"#;
    let bench = Bench::with_model(model);
    bench.write("idle.csv", "0\n");
    assert_eq!(bench.json("solve p.tree idle.csv")["action"][0], 0.0);
}

#[test]
fn no_output_replaces_an_input() {
    let bench = Bench::with_small_tree(GAP);
    bench.write("robot.toml", "deadline_us = 1000");
    for (words, input) in [
        ("resynth model.toml -o ./model.toml", "model.toml"),
        ("verify p.tree --smt-export p.tree", "p.tree"),
        ("verify p.tree --model model.toml --smt-export model.toml", "model.toml"),
        ("simulate p.tree --config robot.toml --csv robot.toml", "robot.toml"),
    ] {
        let before = std::fs::read(bench.path(input)).unwrap();
        let (status, message) = bench.failure(words);
        assert!(status == 2 && message.contains("it is the input too"), "{words}: {message}");
        assert_eq!(std::fs::read(bench.path(input)).unwrap(), before, "{words}");
    }
}
