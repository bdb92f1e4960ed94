//! The path between the steps, and the differential drive, against motions that are integrated here.

use crate::support::*;

/// With drag, so that its path is no parabola. The wall is thinner than a step is long.
const GLIDER: &str = "horizon = 6\ntime_step = 1\nend_at_rest = true\n[states]\nx = { min = 0, max = 10 }\ny = { min = -3, max = 3 }\n\
    u = { min = -2, max = 2 }\nw = { min = -2, max = 2 }\n[inputs]\na = { min = -2, max = 2 }\nb = { min = -2, max = 2 }\n\
    [dynamics.derivative]\nx = 'u'\ny = 'w'\nu = 'a - 0.8*u'\nw = 'b - 0.8*w'\n[obstacles]\nwall = { x = [4, 4.4], y = [-1, 1] }\n\
    [cost]\nstage = '(x - 9)^2 + y^2 + 0.1*(a^2 + b^2)'\n[simulation]\nsteps = 14\nstart = { x = 1, u = 0, w = 0 }\ngoal = 'x >= 8.5'\n";

fn rows(bench: &Bench, names: &[&str]) -> Vec<Vec<f64>> {
    let columns: Vec<Vec<String>> = names.iter().map(|name| bench.column("runs.csv", name)).collect();
    let row = |at: usize| columns.iter().map(|column| column[at].parse().unwrap_or(f64::NAN)).collect();
    (0..columns[0].len()).map(row).collect()
}

#[test]
fn between_steps_keeps_the_path_out_and_simulate_measures_it_either_way() {
    for is_on in [false, true] {
        let bench = Bench::new();
        bench.write("model.toml", &format!("between_steps = {is_on}\n{GLIDER}"));
        let proved = bench.run("resynth model.toml -o p.tree --gap 0 --budget 0");
        let summary = bench.json("simulate p.tree --runs 8 --csv runs.csv");
        let mut least = f64::INFINITY;
        for row in rows(&bench, &["x", "y", "u", "w", "a", "b"]).iter().filter(|row| row[4].is_finite()) {
            for time in (1..1000).map(|part| f64::from(part) / 1e3) {
                let lag = (1.0 - (-0.8 * time).exp()) / 0.8;
                let [x, y] = [0, 1].map(|axis| row[axis] + row[2 + axis] * lag + row[4 + axis] * (time - lag) / 0.8);
                least = least.min(((x - 4.2).abs() - 0.2).max(y.abs() - 1.0));
            }
        }
        assert_eq!((least >= -1e-6, &summary["arrived"]), (is_on, &8.into()), "{least} {summary} {proved}");
        assert!((summary["least_clearance_between_steps"].as_f64().unwrap() - least).abs() < 0.02, "{least} {summary}");
        assert_eq!(
            (summary["runs_in_obstacle_between_steps"] == 0, &summary["runs_with_violation"]),
            (is_on, &0.into())
        );
    }
}

#[test]
fn an_obstacle_from_step_one_on_is_not_jumped_in_the_first_step() {
    let bench = Bench::new();
    bench.write(
        "model.toml",
        &format!("between_steps = true\n{}", GLIDER.replace("y = [-1, 1]", "y = [-1, 1], steps = [1, 6]")),
    );
    bench.run("resynth model.toml -o p.tree --gap 0 --budget 0");
    assert_eq!(bench.json("simulate p.tree --start x=3.5,y=0")["runs_in_obstacle_between_steps"], 0);
}

#[test]
fn the_simulated_drive_is_a_unicycle_within_its_limits_whose_body_stays_clear() {
    let bench = Bench::with_predictor("wheeled");
    bench.run(&format!(
        "verify p.tree --require closed-loop --model {}",
        in_repository("config/wheeled.toml").display()
    ));
    bench.run("simulate p.tree --runs 5 --extreme --disturbance 0 --start x=1,y=0.8,goal_x=5.2,goal_y=5.2 --csv runs.csv --check");
    let axle = |row: &[f64]| [row[1] - 0.25 * row[3].cos(), row[2] - 0.25 * row[3].sin()];
    for pair in rows(&bench, &["run", "x", "y", "heading"]).windows(2).filter(|pair| pair[0][0] == pair[1][0]) {
        let ([x, y], [next_x, next_y]) = (axle(&pair[0]), axle(&pair[1]));
        let (middle, turn) = (pair[0][3].midpoint(pair[1][3]), pair[1][3] - pair[0][3]);
        let sideways = (next_y - y) * middle.cos() - (next_x - x) * middle.sin();
        assert!(
            sideways.abs() < 1e-9 && turn.abs() <= 0.5 + 1e-5 && (next_x - x).hypot(next_y - y) <= 0.125 + 1e-5,
            "{pair:?}"
        );
        assert!(((x - 2.4).abs() - 0.4).max((y - 2.2).abs() - 0.2) > 0.15);
    }
}

#[test]
fn a_drive_that_cannot_be_steered_is_refused() {
    let (bench, model) = (Bench::new(), std::fs::read_to_string(in_repository("config/wheeled.toml")).unwrap());
    for (from, to, cause) in [
        ("max_turn = 2.0", "", "needs `max_speed` and `max_turn`"),
        ("time_step = 0.25", "time_step = 2", "turn too far"),
        ("max_turn = 2.0", "max_wheel_speed = 1", "needs the key `track`"),
        ("look_ahead = 0.25", "look_ahead = 0", "above zero"),
        ("max_turn = 2.0", "max_turn = 2\nposition = ['x', 'z']", "unknown variable `z`"),
        ("[cost]", "[constraints]\ngentle = 'vx - previous(vx, 3) <= 0.2'\n[cost]", "goes back one step only"),
    ] {
        bench.write("model.toml", &model.replace(from, to));
        let (code, message) = bench.failure("resynth model.toml -o p.tree");
        assert!(code == 2 && message.contains(cause) && message.contains("line"), "{message}");
    }
}
