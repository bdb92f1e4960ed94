//! Forecasts as arrays: with the state, and on a key of their own.

use serde_json::{Value, json};
use surefoot::{Model, Predictor};
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;

use crate::harness::*;

const QUARTER_MS: u64 = 900_000;

/// The best action is the sum of the present values of the `signals`.
fn site(signals: &[&str], values: usize, changes: Value) -> Site {
    let mut site = Site::new(changes);
    site.config["action"]["safe"] = json!([-1]);
    let declared = |name: &&str| format!("parameters.{name} = {{ min = 0, max = 100, forecast = {values} }}\n");
    let model = format!(
        "horizon = {values}\ntime_step = 0.25\nstates.x = {{ min = -1, max = 1 }}\ninputs.u = {{ min = -1, max = 900 }}\n\
         dynamics.next.x = '0.5*x'\n{}cost.stage = 'u^2 - 2*u*({})'",
        signals.iter().map(declared).collect::<String>(),
        signals.join(" + ")
    );
    let Model { problem, plant, successors, .. } = Model::parse(&model).unwrap();
    let contents = Contents { plant, successors, ..Contents::blank(problem, TOLERANCE) };
    Predictor::new(contents).unwrap().save(site.path("robot.tree")).unwrap();
    site
}

#[track_caller]
fn assert_action(answer: &Value, expected: f64) {
    assert!((answer["action"][0].as_f64().unwrap() - expected).abs() < 1e-6, "{answer} is not {expected}");
}

#[test]
fn a_daily_forecast_is_moved_along_and_its_recording_replays() {
    let changes = json!({
        "control": { "step_ms": QUARTER_MS, "simulated_time": true, "sensor_tolerance": { "price": 0.1 } },
        "input": [{ "key": "grid/day", "parameters": ["load", "price"], "hold": true }],
        "recording": { "folder": "recording" },
    });
    let mut daemon = site(&["price", "load"], 3, changes).start();
    let robot = daemon.robot();
    let publish = |quarter: u64, state: Value| {
        robot.put("grid/day", json!({ "stamp_ns": quarter * QUARTER_MS * 1_000_000, "state": state }).to_string());
    };
    let ask = |quarter: u64| robot.ask_at(quarter, quarter * QUARTER_MS, &[0.0]);
    publish(100, json!({ "price": [1, 2, 3, 4, 5], "load": [10, 20] }));
    assert_eq!(ask(99)["status"], "safe");
    daemon.warns(&robot, "`grid/day` has not begun", || {});
    assert_action(&ask(100), 11.0);
    publish(104, json!([[30], [6, 7]]));
    publish(103, json!({ "price": [], "load": [1] }));
    for (quarter, expected) in (101..).zip([22.0, 23.0, 24.0, 36.0, 37.0, 37.0]) {
        assert_action(&ask(quarter), expected);
    }
    daemon.warns(&robot, "`grid/day` has run out", || {});
    eventually("the cause is logged", || daemon.log().contains("`price` has 0 values"));
    publish(101, json!({ "price": [1, 2, 3, 4, 5, 6, 7, 8], "load": [0] }));
    assert_action(&ask(107), 7.0);

    assert!(daemon.process.terminate().success());
    let replay = ["replay", "robot.tree", "recording", "--check"];
    assert!(output_of(surefoot().args(replay).current_dir(daemon.site.path(""))).contains("0 of 8 steps differ"));
}

#[test]
fn two_thousand_values_come_by_name_or_as_arrays_and_are_recorded() {
    let names: Vec<String> = (0..58).map(|number| format!("signal{number}")).collect();
    let signals: Vec<&str> = names.iter().map(String::as_str).collect();
    let mut daemon = site(&signals, 36, json!({ "recording": { "folder": "recording", "plans": true } })).start();
    let robot = daemon.robot();
    let value = |ahead: usize| (1 + ahead) as f64 / 7.0;
    let arrays = names.iter().map(|name| (name.clone(), (0..36).map(value).collect::<Value>()));
    let singles = names.iter().flat_map(|name| (0..36).map(move |at| (format!("{name}_{at}"), json!(value(at)))));
    for mut state in [arrays.collect::<Value>(), singles.collect()] {
        state["x"] = json!(0);
        robot.put("robot/state", json!({ "state": state }).to_string());
        assert_action(&robot.next_of_any_model(), 58.0 / 7.0);
    }
    assert!(daemon.process.terminate().success());
    let replay = ["replay", "robot.tree", "recording", "--check"];
    assert!(output_of(surefoot().args(replay).current_dir(daemon.site.path(""))).contains("0 of 2 steps differ"));
    let recorded = std::fs::read(daemon.site.path("recording/robot-00000001.mcap")).unwrap();
    let courses = |name: &str| String::from_utf8_lossy(&recorded).matches(&format!("\"{name}\":[")).count();
    assert_eq!([courses("signal7_0"), courses("signal7_1")], [2, 0]);
}

#[test]
fn the_check_says_what_is_moved_and_names_a_wrong_length() {
    let mut site = site(&["price"], 9, json!({}));
    let input = |mut input: Value| {
        (input["key"], input["hold"]) = (json!("p"), json!(true));
        json!([input])
    };
    let singles: Vec<String> = (0..9).map(|ahead| format!("price_{ahead}")).collect();
    let array = "std_msgs/msg/Float64MultiArray";
    for (table, content, words) in [
        ("input", input(json!({ "parameters": ["price"] })), "moves      price along by one value every 250ms"),
        ("input", input(json!({ "parameters": singles })), "reads      price_0 to price_8 from p\nsends"),
        ("input", input(json!({ "format": array, "fields": { "price": "data.2" } })), "moves      price"),
        ("input", input(json!({ "parameters": ["price", "price_3"] })), "`price_3` is supplied more than once"),
        ("input", input(json!({ "parameters": ["prize"] })), "no parameter `prize`; it has x, price_0 to price_8"),
        (
            "control",
            json!({ "sensor_tolerance": { "price": [1, 2] } }),
            "robot.toml: [control] `sensor_tolerance`: `price` has 2 values, but the model takes 9",
        ),
    ] {
        (site.config["input"], site.config[table]) = (json!([]), content);
        let output = site.command(free_port()).arg("--check").output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(text.contains(words), "{text}");
    }
}
