//! What is proved is what the user wrote, and what is not is said.

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Bench, case};

fn bench(name: &str) -> Bench {
    Bench::with_small_tree(&case(&format!("{name}.toml")))
}

fn first_action(answer: &Value) -> f64 {
    answer["action"][0].as_f64().unwrap_or_else(|| panic!("{answer}"))
}

#[test]
fn an_obstacle_on_an_integer_blocks_the_way() {
    let bench = bench("integer_obstacle");
    let summary = bench.json("simulate p.tree --runs 1 --steps 20 --start x=2,lane=1,g=9 --check --csv run.csv");
    assert_eq!(summary["closed_loop"]["proved"], true);
    let (places, lanes) = (bench.numbers("run.csv", "x"), bench.numbers("run.csv", "lane"));
    assert!(places.iter().zip(lanes).all(|(x, lane)| lane != 1.0 || !(4.0..=6.0).contains(x)), "{places:?}");
    assert!(places[places.len() - 1] > 8.0);
}

#[test]
fn thresholds_and_bounds_mean_what_they_say() {
    let answers = bench("threshold_at_bound").answers("5,0,9,1\n5,0,9,0.999", "");
    assert!(first_action(&answers[0]).abs() <= 0.01 + 1e-9 && first_action(&answers[1]) > 1.9);
    assert_eq!(first_action(&bench("computed_bound").answers("9", "")[0]), 3.0);
    assert_ne!(bench("copy_of_binary").answers("2,0", "")[0]["status"], "safe");
}

#[test]
fn a_forecast_obstacle_does_not_pass_through_the_robot_between_steps() {
    let bench = bench("forecast_obstacle");
    // The cart sweeps over the robot, which cannot outrun it.
    assert_eq!(bench.answers(&case("forecast_obstacle.csv"), "")[0]["status"], "safe");
    assert_eq!(first_action(&bench.answers("5,0,5,1,1.5,2,2.5,3,3.5", "")[0]), 0.0);
}

#[test]
fn every_report_names_what_is_not_promised() {
    let bench = bench("late_steps");
    let promise = json!({ "proved": true, "not_promised": ["limit", "softpedal"] });
    for command in ["inspect p.tree", "simulate p.tree --runs 1 --steps 5"] {
        assert_eq!(bench.json(command)["closed_loop"], promise);
        let text = bench.run(command);
        assert!(text.starts_with("closed loop  proved") && text.contains("not promised `softpedal`"), "{text}");
        assert!(
            !text.contains("no constraint is broken") && text.lines().take(3).all(|line| !line.contains("e0")),
            "{text}"
        );
    }
    bench.run("inspect p.tree --html page.html");
    assert!(bench.read("page.html").contains("not promised `softpedal`"));
}

#[test]
fn driving_through_a_soft_obstacle_fails_the_check() {
    let bench = bench("soft_person");
    assert_eq!(bench.json("inspect p.tree")["closed_loop"]["not_promised"], json!(["person"]));
    let output = bench.command("simulate p.tree --runs 1 --steps 60 --deadline-us 20000 --check").output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.code() == Some(1) && text.contains("  person") && !text.contains("`between_steps`"),
        "{text}"
    );
}

#[test]
fn the_loops_proof_holds_from_the_first_answer_that_names_it() {
    let bench = bench("first_plan");
    let answers = bench.answers(&case("first_plan.csv"), "--loop");
    assert!(answers.iter().all(|answer| answer["status"] != "safe"));
    let first = answers.iter().position(|answer| answer["proof"] == "loop").unwrap();
    assert!(answers[first..].iter().all(|answer| answer["proof"] == "loop"));
}

#[test]
fn a_proof_that_no_state_can_enter_is_a_failure() {
    let bench = Bench::new();
    bench.write("model.toml", &case("no_plan_at_all.toml"));
    let (status, message) = bench.failure("resynth model.toml -o p.tree --budget 2 --require closed-loop");
    assert!(status == 1 && message.contains("`a`") && message.contains("`b`"), "{message}");
}

#[test]
fn either_name_of_a_history_sets_both() {
    let bench = bench("phantom_start");
    for start in ["run_1_back=1,run_2_back=1", "run_previous=1,run_2_back=1"] {
        bench.run(&format!("simulate p.tree --runs 1 --steps 2 --start temp=21,{start} --csv run.csv"));
        assert_eq!(bench.numbers("run.csv", "run")[0], 1.0, "{start}");
    }
}

#[test]
fn a_forecast_for_the_last_state_is_asked_for_and_used() {
    let short = bench("last_forecast");
    let warning = short.json("inspect p.tree")["warnings"][0].to_string();
    assert!(warning.contains("`floor`") && warning.contains("`forecast = 7`"), "{warning}");
    short.write("states.csv", &case("last_forecast.csv"));
    let ignored = String::from_utf8(short.command("solve p.tree states.csv").output().unwrap().stderr).unwrap();
    assert!(ignored.contains("`floor_6` is ignored") && !ignored.contains("optimum"), "{ignored}");
    let cured = Bench::with_small_tree(&case("last_forecast.toml").replace("forecast = true", "forecast = 7"));
    assert!((first_action(&cured.answers(&case("last_forecast.csv"), "")[0]) - 1.0).abs() < 1e-6);
}

#[test]
fn a_stuck_crane_is_called_stuck_and_a_longer_horizon_frees_it() {
    let run = |model: &str| {
        let bench = Bench::with_small_tree(model);
        bench.run("simulate p.tree --runs 1 --start x=5,y=6.5,gx=25,gy=6.5")
    };
    let stuck = run(&case("short_sight.toml"));
    assert!(["STUCK", "`cell`", "longer `horizon`"].iter().all(|words| stuck.contains(words)), "{stuck}");
    let freed = run(&case("short_sight.toml").replace("horizon = 16", "horizon = 24"));
    assert!(freed.contains("arrived      1 of 1") && !freed.contains("STUCK"), "{freed}");
}

#[test]
fn trusted_advice_is_right_for_every_history() {
    let bench = Bench::new();
    bench.write("model.toml", &case("trusted_starts.toml"));
    bench.run("resynth model.toml -o p.tree --budget 4");
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for (starts, was_on) in [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)] {
        let prices: Vec<[f64; 10]> = (0..400).map(|_| [0; 10].map(|_| random.random_range(-1.0..1.0))).collect();
        let row =
            |prices: &[f64; 10]| format!("{starts},{},{was_on}\n", prices.map(|price| price.to_string()).join(","));
        let optimum = |prices: &[f64; 10]| {
            let schedules = (0..1u32 << 10).filter(|on| starts + (on & !(on << 1 | was_on)).count_ones() <= 2);
            let cost = |on: u32| (0..10).map(|step| f64::from(on >> step & 1) * prices[step]).sum::<f64>();
            schedules.map(cost).fold(f64::INFINITY, f64::min)
        };
        let answers = bench.answers(&prices.iter().map(row).collect::<String>(), "");
        let misses = answers
            .iter()
            .zip(&prices)
            .filter(|(answer, prices)| answer["objective"].as_f64().unwrap() > optimum(prices) + 1e-3);
        // At the stated 0.5%, more than this happens once in 100,000 tries.
        assert!(misses.count() <= 10, "{starts} starts, on: {was_on}");
    }
}

#[test]
fn nested_peaks_and_long_histories_have_their_known_optima() {
    for name in ["infinity_norm", "long_min_on"] {
        let (bench, states) = (bench(name), case(&format!("{name}.csv")));
        for (answer, row) in bench.answers(&states, "").iter().zip(states.lines().skip(1)) {
            let optimum: f64 = row.rsplit(',').next().unwrap().parse().unwrap();
            assert!((answer["objective"].as_f64().unwrap() - optimum).abs() < 1e-4, "{name}: {answer}");
        }
    }
}

#[test]
fn a_signal_may_have_a_peak_of_a_smooth_function() {
    let model = case("last_forecast.toml").replace("forecast = true", "signal = 'max(sin(t), 0)'");
    let bench = Bench::with_small_tree(&model);
    bench.run("simulate p.tree --runs 1 --steps 7 --csv run.csv");
    let floors = bench.numbers("run.csv", "floor");
    assert!((0..7).all(|step| (floors[step] - (step as f64).sin().max(0.0)).abs() < 1e-12), "{floors:?}");
}

#[test]
fn an_on_off_forecast_and_three_pumps_with_flags_are_solved() {
    let forecast = Bench::with_small_tree(
        "horizon = 16\nstates.x = { min = 0, max = 20 }\ninputs.u = { min = 0, max = 1 }\n\
         parameters.open = { binary = true, forecast = true }\ndynamics.next.x = 'x + u'\n\
         constraints.shut = 'u <= open'\ncost.terminal = '-x'",
    );
    let filled = forecast.answers("1,1,0,1,1,0,0,0,1,0,0,0,0,1,1,0,1", "")[0]["objective"].as_f64().unwrap();
    assert!((filled + 8.0).abs() < 1e-6);

    let pump = |n: usize| {
        format!(
            "inputs.p{n} = {{ binary = true, min_on = 4 }}\nparameters.out{n} = {{ binary = true }}\n\
             constraints.lock{n} = 'if out{n} then not p{n}'\n"
        )
    };
    let pumps = Bench::with_small_tree(&format!(
        "horizon = 4\nstates.level = {{ min = 0, max = 20 }}\n{}dynamics.next.level = 'level + p1 + p2 + p3'\n\
         cost.terminal = '-level'",
        [1, 2, 3].map(pump).concat()
    ));
    let answer = &pumps.answers(&format!("1,{}0,1,0", "0,".repeat(12)), "")[0];
    assert_eq!(answer["action"], json!([1.0, 0.0, 1.0]));
}
