//! What the daemon answers when all is well.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::json;

use crate::harness::*;

#[test]
fn a_state_in_any_json_shape_gets_the_action_of_solve() {
    let daemon = Site::new(json!({ "action": { "valid_for_ms": 250 } })).start();
    let (robot, expected) = (daemon.robot(), daemon.action_for(&STATE));
    let answer = robot.ask(7, &STATE);
    assert_close(&answer["action"], &expected);
    assert_eq!(
        answer,
        json!({ "seq": 7, "status": "certified", "action": answer["action"], "valid_for_ms": 250, "proof": "leaf", "gap": answer["gap"], "source": "law", "clipped": [] })
    );
    for payload in [json!(STATE), json!({ "state": { "vy_0": 0, "vx_0": 0, "py_0": STATE[1], "px_0": STATE[0] } })] {
        robot.put("robot/state", payload.to_string());
        let answer = robot.next();
        assert_eq!((&answer["seq"], &answer["status"]), (&json!(null), &json!("certified")));
        assert_close(&answer["action"], &expected);
    }
}

#[test]
fn a_robot_may_join_as_a_peer() {
    let daemon = Site::new(json!({})).start();
    let robot = Robot::on(open(json!({ "mode": "peer", "connect": { "endpoints": [daemon.endpoint()] } })).unwrap());
    robot.ask_until_certified(1, &STATE);
}

#[test]
fn with_no_time_the_witness_answers_and_the_miss_is_counted() {
    let daemon = Site::new(json!({ "deadline_us": 0 })).start();
    let robot = daemon.robot();
    assert_eq!(robot.ask(1, &STATE)["status"], "witness");
    eventually("the miss is counted", || robot.status()["deadline_misses"] == 1);
}

#[test]
fn the_status_counts_each_source_and_one_that_is_off_is_never_called() {
    let daemon = Site::new(json!({ "control": { "without": ["law"] } })).start();
    let robot = daemon.robot();
    let answer = robot.ask(1, &STATE);
    assert_eq!(answer["source"], "advice");
    assert_close(&answer["action"], &daemon.action_for(&STATE));
    eventually("the win is counted", || robot.status()["sources"]["advice"] == json!({ "calls": 1, "wins": 1 }));
    assert_eq!(robot.status()["sources"]["law"], json!({ "calls": 0, "wins": 0 }));
}

#[test]
fn a_state_with_no_plan_gets_the_safe_action() {
    let daemon = Site::new(json!({})).start();
    let answer = daemon.robot().ask(1, &[5.0, 5.0, 0.0, 0.0]);
    assert_eq!((&answer["status"], &answer["action"]), (&json!("safe"), &json!(SAFE)));
}

#[test]
fn a_state_without_a_plan_gets_the_action_that_the_last_plan_has_for_that_time() {
    let (start, off_the_map) = ([0.001, 0.06, 0.0, -0.002], [-0.001, 0.06, 0.0, -0.002]);
    // With the first, no time passes. With the second, the whole plan has.
    for (step_ms, status) in [(3.6e6, "held"), (1e-3, "safe")] {
        let changes = json!({ "control": { "step_ms": step_ms }, "action": { "safe": ["-vx/dt", "-vy/dt"] } });
        let daemon = Site::with_predictor("rover", changes).start();
        let robot = daemon.robot();
        let planned = robot.ask(1, &start)["action"].clone();
        let answer = robot.ask(2, &off_the_map);
        assert_eq!((&answer["status"], &answer["proof"]), (&json!(status), &json!(null)));
        assert_close(&answer["action"], &if status == "held" { planned } else { json!([0.0, 0.01]) });
    }
}

#[test]
fn in_silence_the_last_plan_plays_out_before_the_safe_action() {
    let daemon = Site::with_predictor("rover", json!({ "control": { "play_out": true } })).start();
    let (robot, start) = (daemon.robot(), [0.8, 0.8, -0.03, 0.0]);
    let plan = &solved(&daemon.site.path("robot.tree"), &start)["values"];
    robot.ask(1, &start);
    let answers = std::iter::repeat_with(|| robot.next_of_any_model()).take_while(|answer| answer["status"] == "held");
    let played: Vec<_> = answers.map(|answer| answer["action"].clone()).collect();
    // A busy machine may skip a step, but keeps their order.
    let mut planned = (1..5).map(|step| json!([plan[format!("ax_{step}")], plan[format!("ay_{step}")]]));
    assert!(!played.is_empty() && played.iter().all(|action| planned.any(|step| step == *action)), "{played:?}");
}

#[test]
fn a_state_is_projected_only_with_a_sensor_tolerance() {
    let just_outside = [-1e-4, 0.03, 0.0, 0.0];
    for (tolerance, status) in [(json!([]), "safe"), (json!([0.02, 0.02, 1e-3, 1e-3]), "projected")] {
        let daemon = Site::with_predictor("rover", json!({ "control": { "sensor_tolerance": tolerance } })).start();
        assert_eq!(daemon.robot().ask(1, &just_outside)["status"], status);
    }
}

#[test]
fn parameters_come_from_several_keys() {
    let input = json!({ "key": "robot/velocity", "timeout_ms": 600_000, "parameters": ["vy_0", "vx_0"] });
    let daemon = Site::new(json!({ "input": [input] })).start();
    let robot = daemon.robot();
    assert_eq!(robot.ask(1, &OTHER_STATE[..2])["status"], "safe");
    robot.put("robot/velocity", json!([OTHER_STATE[3], OTHER_STATE[2]]).to_string());
    assert_close(&robot.ask(2, &OTHER_STATE[..2])["action"], &daemon.action_for(&OTHER_STATE));
}

#[test]
fn a_silent_reference_stops_the_robot_though_states_keep_coming() {
    let input = json!({ "key": "robot/velocity", "timeout_ms": 50, "parameters": ["vx_0", "vy_0"] });
    let daemon = Site::new(json!({ "input": [input] })).start();
    let (robot, mut seq) = (daemon.robot(), 0);
    let mut status = || {
        seq += 1;
        robot.ask(seq, &STATE[..2])["status"].take()
    };
    eventually("it runs", || {
        robot.put("robot/velocity", "[0, 0]");
        status() == "certified"
    });
    eventually("it stops", || status() == "safe");
    eventually("the status says why", || robot.status()["inputs"][1]["silent"] == true);
}

#[test]
fn a_period_repeats_the_answer_to_the_newest_state() {
    let daemon = Site::new(json!({ "period_us": 5000, "deadline_us": 5000 })).start();
    let robot = daemon.robot();
    assert_eq!(robot.next()["status"], "safe");
    robot.send(1, &OTHER_STATE);
    robot.ask(2, &STATE);
    for _tick in 0..10 {
        let answer = robot.next();
        assert!(answer["seq"] == 2 && answer["status"] != "safe", "{answer}");
    }
}

#[test]
fn old_states_are_dropped_and_a_restarted_publisher_is_accepted() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    robot.ask(100, &STATE);
    robot.send(99, &STATE);
    robot.send(100, &STATE);
    robot.send(101, &STATE);
    assert_eq!(robot.next()["seq"], 101);
    assert_eq!(robot.status()["dropped"]["out_of_order"], 2);
    assert_eq!(daemon.robot().ask(0, &STATE)["status"], "certified");
}

#[test]
fn a_state_that_was_measured_too_long_ago_is_dropped() {
    let daemon = Site::new(json!({ "state": { "max_age_ms": 100_000 } })).start();
    let (robot, now) = (daemon.robot(), SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_nanos() as u64);
    for (seq, stamp) in [(1, now - 200_000_000_000), (2, now)] {
        robot.put("robot/state", json!({ "seq": seq, "stamp_ns": stamp, "state": STATE }).to_string());
    }
    assert_eq!(robot.next()["seq"], 2);
    assert_eq!(robot.status()["dropped"]["stale"], 1);
}

#[test]
fn the_demo_drives_the_rover_home_from_any_folder() {
    let elsewhere = tempfile::tempdir().unwrap();
    let printed = output_of(surefoot().arg("demo").current_dir(elsewhere.path()));
    for expected in ["certified", "round trip", "arrived"] {
        assert!(printed.contains(expected), "{printed}");
    }
}

#[cfg(feature = "synth")]
#[test]
fn a_model_with_a_quartic_constraint_and_a_smooth_cost_runs() {
    let site = Site::new(json!({ "action": { "safe": [0.0, 0.0, 0.0] } }));
    let tree = site.path("robot.tree");
    output_of(surefoot().args(["resynth", "--gap", "0", "-o"]).arg(&tree).arg(repository("config/quartic.toml")));
    let daemon = site.start();
    let robot = daemon.robot();
    robot.send(1, &[1.4, 1.3]);
    let answer = std::iter::repeat_with(|| robot.next_of_any_model()).find(|answer| answer["seq"] == 1).unwrap();
    assert_eq!(answer["status"], "certified");
    let [x, y] = [(0, 1.4), (1, 1.3)].map(|(axis, start)| start + answer["action"][axis].as_f64().unwrap() - 1.0);
    assert!(x.powi(4) + y.powi(4) >= 0.3f64.powi(4) - 1e-6 && x + y < 0.7, "{answer}");
}
