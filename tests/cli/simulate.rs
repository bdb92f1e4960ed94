use std::process::{Child, Stdio};

use serde_json::json;

use crate::support::{Bench, free_endpoint, in_repository};

/// The best action is `-x`, as far as its bounds allow.
const LINE: &str = "horizon = 3
time_step = 0.1
states.x = { min = -5, max = 5 }
inputs.u = { min = -1, max = 1 }
parameters.wind = { min = -0.5, max = 0.5, signal = '0' }
dynamics.next.x = 'x + u + wind'
cost = { stage = 'x^2', terminal = 'x^2' }
simulation = { steps = 6, goal = 'abs(x) <= 1e-6' }";

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6);
    assert!(close, "{found:?} is not {expected:?}");
}

#[test]
fn the_summary_counts_the_wins_of_each_source() {
    let bench = Bench::with_predictor("rover");
    let wins = |flags: &str, source: &str| {
        bench.json(&format!("simulate p.tree --runs 2 --steps 5 {flags}"))["sources"][source]["wins"].clone()
    };
    assert_eq!([wins("--seed 0", "law"), wins("--without law", "law")], [10, 0]);
    assert!(bench.run("simulate p.tree --runs 2 --steps 5").contains("law won 10 of 10 calls"));
    let (status, message) = bench.failure("simulate p.tree --without lawn");
    assert!(status == 2 && message.contains("no `lawn` to switch off"), "{message}");
}

#[test]
fn every_rover_run_arrives_without_touching_anything() {
    let bench = Bench::with_predictor("rover");
    for noise in ["", " --extreme"] {
        let summary = bench.json(&format!("simulate p.tree --runs 1000 --check{noise}"));
        assert_eq!([&summary["arrived"], &summary["steps"]], [1000, 400_000]);
        assert!(summary["statuses"]["certified"].as_u64().unwrap() >= 399_600, "{summary}");
    }
}

/// Judges the CSV by the rover's physics, not by the plant that made it.
#[test]
fn the_rovers_table_follows_its_dynamics_and_keeps_out_of_the_box() {
    let bench = Bench::with_predictor("rover");
    bench.run("simulate p.tree --start px=0.5,py=0.8 --csv run.csv --plot run.svg");
    let [px, py, vx, ax, measured] = ["px", "py", "vx", "ax", "px_measured"].map(|name| bench.numbers("run.csv", name));
    assert_eq!((px.len(), px[0], py[0], vx[0]), (401, 0.5, 0.8, 0.0));
    for step in 0..400 {
        assert_close(&[px[step + 1], vx[step + 1]], &[px[step] + 0.2 * vx[step], vx[step] + 0.2 * ax[step]]);
        assert!(px[step] >= 0.0 && (px[step] <= 0.1 || !(0.4..0.5).contains(&py[step])), "step {step}");
    }
    let largest_error = px.iter().zip(&measured).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!((0.9e-4..=1.0001e-4).contains(&largest_error));
    assert!(px[400].hypot(py[400]) < 0.02);
    let plot = bench.read("run.svg");
    assert!(plot.starts_with("<svg") && plot.matches("<polygon").count() == 1 && plot.contains("\nay\n"));
}

#[test]
fn a_seed_fixes_each_run_however_many_there_are() {
    let bench = Bench::with_predictor("rover");
    let table = |flags: &str| {
        bench.run(&format!("simulate p.tree --steps 5 --csv t.csv {flags}"));
        bench.read("t.csv")
    };
    assert!(table("--runs 3").starts_with(&table("--runs 2")));
    assert_ne!(table("--seed 1"), table("--seed 2"));
}

#[test]
fn delay_and_signals_reach_the_plant() {
    let bench = Bench::with_model(LINE);
    let summary = bench.json("simulate p.tree --start 2.5 --csv t.csv");
    assert_close(&bench.numbers("t.csv", "x"), &[2.5, 1.5, 0.5, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!([&summary["arrived"], &summary["slowest_arrival"]], [1, 3]);

    assert_eq!(bench.json("simulate p.tree --start 2.5 --delay 1 --csv t.csv")["arrived"], 0);
    assert_close(&bench.numbers("t.csv", "x"), &[2.5, 2.5, 1.5, 0.5, -0.5, -1.0, -0.5]);
    assert_eq!(bench.failure("simulate p.tree --start 2.5 --delay 1 --check").0, 1);

    bench.run("simulate p.tree --start 0 --steps 3 --signal wind=t --csv t.csv");
    assert_close(&bench.numbers("t.csv", "u"), &[0.0, -0.1, -0.2]);
}

#[test]
fn a_state_without_a_plan_is_held_projected_or_safe() {
    let bench = Bench::with_model(LINE);
    // From the second step on the wind is outside the domain.
    let gale = "simulate p.tree --start -4 --steps 4 --signal wind=min(6*t,0.6) --csv t.csv";
    let summary = bench.json(&format!("{gale} --hold-steps 1 --safe -0.25"));
    assert_eq!(bench.column("t.csv", "status"), ["certified", "held", "safe", "safe", ""]);
    assert_close(&bench.numbers("t.csv", "u"), &[1.0, 1.0, -0.25, -0.25]);
    assert_eq!([&summary["runs_without_plan"], &summary["first_trouble"]["step"]], [1, 1]);
    assert_eq!(summary["first_trouble"]["what"], "measured outside the domain");
    assert_eq!(bench.json(&format!("{gale} --sensor-tolerance wind=0.2"))["statuses"]["projected"], 3);

    bench.write("starts.csv", "wind;x\n0;6\n0;1\n");
    let summary = bench.json("simulate p.tree --starts starts.csv");
    assert_eq!(summary["violations"], json!({ "bounds of x": 7 }));
    assert_eq!([&summary["runs"], &summary["runs_with_violation"], &summary["arrived"]], [2, 1, 1]);
}

#[test]
fn stated_disturbance_is_survived_and_unstated_is_not() {
    // The cost presses the cart against its wall.
    let model = |disturbance: f64| {
        format!(
            "horizon = 4\nstates.x = {{ min = 0, max = 1 }}\n\
             states.v = {{ min = -0.2, max = 0.2, disturbance = {disturbance} }}\ninputs.a = {{ min = -0.1, max = 0.1 }}\n\
             dynamics.next = {{ x = 'x + v', v = 'v + a' }}\nterminal_constraints.rest = 'v == 0'\n\
             cost.stage = '(x + 1)^2 + a^2'\nsimulation = {{ start.v = 0, clearance = 0.1 }}"
        )
    };
    let shaken = "simulate p.tree --runs 20 --disturbance v=0.005 --extreme";
    Bench::with_model(&model(0.005)).run(&format!("{shaken} --check"));
    assert_eq!(Bench::with_model(&model(0.0)).json(shaken)["runs_with_violation"], 20);
}

#[test]
fn a_delay_written_into_the_dynamics_gets_its_margins() {
    let bench = Bench::with_model(
        "horizon = 5\nstates.x = { min = 0, max = 1, noise = 1e-3 }\n\
         states.v = { min = -0.2, max = 0.2, noise = 1e-3 }\ninputs.a = { min = -0.1, max = 0.1 }\n\
         dynamics.next = { x = 'x + v', v = 'v + previous(a)' }\n\
         terminal_constraints.rest = 'v == 0 and previous(a) == 0'\ncost.stage = '(x + 1)^2 + a^2'\n\
         simulation = { start.v = 0, clearance = 0.1, goal = 'x <= 0.05' }",
    );
    assert_eq!(bench.json("simulate p.tree --runs 50 --extreme --check")["arrived"], 50);
}

#[test]
fn the_cart_follows_its_moving_target() {
    let bench = Bench::with_model(include_str!("../../config/tracking.toml"));
    bench.run("simulate p.tree --start x=-1 --csv t.csv --check");
    let (x, force) = (bench.numbers("t.csv", "x"), bench.numbers("t.csv", "force"));
    assert!((40..240).all(|step| (x[step] - 0.8 * (0.05 * step as f64).sin()).abs() < 0.2));
    assert!(force.iter().all(|force| force.abs() < 1e-6 || force.abs() > 0.2 - 1e-6));
}

#[test]
fn bad_flags_are_named() {
    let bench = Bench::with_predictor("rover");
    for (flags, fragment) in [
        ("--start pz=1", "--start: unknown name `pz`; did you mean"),
        ("--start 1,2", "one for each of px, py, vx, vy"),
        ("--noise=-1", "negative"),
        ("--goal px<", "--goal: `px<`, line 1, column 4"),
        ("--clearance 0.6", "random starts"),
        ("--csv p.tree", "input too"),
        ("--plot a.png", "SVG"),
        ("--runs 1000 --steps 4000000", "the limit is"),
    ] {
        let (status, message) = bench.failure(&format!("simulate p.tree {flags}"));
        assert!(status == 2 && message.contains(fragment), "{flags}: {message}");
    }
    assert!(Bench::with_predictor("inertial").failure("simulate p.tree").1.contains("describes no plant"));
}

struct Daemon(Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[test]
fn a_daemon_drives_the_same_path_over_zenoh() {
    let bench = Bench::with_predictor("rover");
    let config = format!(
        "predictor = 'p.tree'\ndeadline_us = 5000000\nstate = {{ key = 'test/state', timeout_ms = 60000 }}\n\
         action = {{ key = 'test/action', safe = [0.0, 0.0] }}\nzenoh.listen = ['{}']",
        free_endpoint()
    );
    bench.write("daemon.toml", &config);
    let _daemon = Daemon(bench.command("run --config daemon.toml").stderr(Stdio::null()).spawn().unwrap());
    bench.run("simulate p.tree --runs 2 --daemon daemon.toml --csv remote.csv --check");
    bench.run("simulate p.tree --runs 2 --csv local.csv");
    assert_close(&bench.numbers("remote.csv", "px"), &bench.numbers("local.csv", "px"));

    bench.run(&format!("resynth {} -o other.tree --budget 0", in_repository("config/rover.toml").display()));
    for (tree, is_other) in [("p", false), ("other", true)] {
        let output = bench.command(&format!("simulate {tree}.tree --steps 1 --daemon daemon.toml")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("is not the one that gives the plant"), is_other);
    }
}
