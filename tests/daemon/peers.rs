//! Against other people's software: the eclipse-zenoh and rosbags Python packages.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::harness::*;

/// Runs a scenario of peers.py, which checks that each action it gets is the one that `solve` gives.
fn play(scenario: &str, changes: Value) {
    let daemon = Site::new(changes).start();
    let (state, action) = (json!(OTHER_STATE).to_string(), daemon.action_for(&OTHER_STATE).to_string());
    output_of(python().arg(repository("tests/daemon/peers.py")).args([scenario, &daemon.endpoint(), &state, &action]));
}

fn both_ways(format: &str) -> Value {
    json!({ "state": { "format": format }, "action": { "format": format } })
}

#[test]
fn the_client_of_the_docs_gets_its_action() {
    let daemon = Site::new(json!({})).start();
    let mut client = python();
    client.arg(repository("docs/examples/client.py")).args(["--connect", &daemon.endpoint()]);
    let printed = output_of(client.args(OTHER_STATE.map(|value| value.to_string())));
    let action = printed.strip_prefix("certified ").expect(&printed).split_whitespace();
    assert_close(&action.map(|value| value.parse::<f64>().unwrap()).collect(), &daemon.action_for(&OTHER_STATE));
}

#[test]
fn the_actuator_of_the_docs_stops_when_the_daemon_is_killed() {
    let daemon =
        Site::new(json!({ "period_us": 20_000, "deadline_us": 20_000, "action": { "valid_for_ms": 300 } })).start();
    let mut actuator = python();
    actuator.arg(repository("docs/examples/actuator.py")).args(["--connect", &daemon.endpoint()]);
    let mut actuator = Process(actuator.stdout(Stdio::piped()).spawn().unwrap());
    let (sender, lines) = std::sync::mpsc::channel();
    let printed = BufReader::new(actuator.0.stdout.take().unwrap());
    std::thread::spawn(move || printed.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    daemon.robot().ask(1, &STATE);
    eventually("it moves", || lines.try_iter().any(|line| line.starts_with("certified")));
    daemon.process.signal(libc::SIGKILL);
    eventually("it stops", || lines.try_iter().last().is_some_and(|line| line == "expired 0.0 0.0"));
}

#[test]
fn packed_f64() {
    play("packed", both_ways("f64"));
}

#[test]
fn zenoh_serialization() {
    play("serialized", both_ways("zenoh"));
}

#[test]
fn float64_multi_array_in_both_byte_orders() {
    play("multi_array", both_ways("std_msgs/msg/Float64MultiArray"));
}

#[test]
fn odometry_to_twist_as_an_rmw_zenoh_node() {
    let fields = json!({
        "px_0": "pose.pose.position.x", "py_0": "yaw", "vx_0": "world_velocity.x", "vy_0": "world_velocity.y",
    });
    let twist = json!({ "ax_0": "linear.x", "ay_0": "angular.z" });
    let changes = json!({
        "ros2": { "convention": "rmw_zenoh", "domain_id": 7, "namespace": "/fleet/one", "node": "pilot" },
        "state": { "key": null, "topic": "odom", "format": "nav_msgs/msg/Odometry", "fields": fields },
        "action": { "key": null, "topic": "/cmd_vel", "format": "geometry_msgs/msg/Twist", "fields": twist },
    });
    play("rmw_zenoh", changes);
}

#[test]
fn joint_state_to_twist_stamped_through_the_bridge() {
    let fields =
        json!({ "px_0": "position.hip", "py_0": "position.knee", "vx_0": "velocity.hip", "vy_0": "velocity.knee" });
    let twist = json!({ "ax_0": "linear.x", "ay_0": "linear.y" });
    let changes = json!({
        "ros2": { "convention": "zenoh-bridge-ros2dds", "namespace": "/bot" },
        "state": { "key": null, "topic": "/joint_states", "format": "sensor_msgs/msg/JointState", "fields": fields },
        "action": {
            "key": null, "topic": "/cmd_vel", "format": "geometry_msgs/msg/TwistStamped", "fields": twist,
            "frame_id": "base",
        },
    });
    play("bridge", changes);
}
