//! Frames, drives, goals, plans and diagnostics, with the ROS 2 types of the rosbags package.

use serde_json::{Value, json};

use crate::harness::*;

/// Runs a scenario of ros.py, which is given what `solve` plans for `state`.
fn play(scenario: &str, predictor: &str, changes: Value, state: &[f64]) {
    let daemon = Site::with_predictor(predictor, changes).start();
    let plan = solved(&daemon.site.path("robot.tree"), state)["values"].to_string();
    output_of(python().arg(repository("tests/daemon/ros.py")).args([scenario, &daemon.endpoint(), &plan]));
}

#[test]
fn a_drive_gets_speed_and_turn_rate_for_a_goal_that_holds_and_shows_its_plan_and_health() {
    let goal = json!({ "goal_x": "pose.position.x", "goal_y": "pose.position.y" });
    let changes = json!({
        "ros2": { "convention": "rmw_zenoh" },
        "state": { "format": "nav_msgs/msg/Odometry", "frame_id": "odom" },
        "input": [{ "topic": "goal", "format": "geometry_msgs/msg/PoseStamped", "hold": true, "fields": goal }],
        "action": { "format": "geometry_msgs/msg/Twist", "safe": [0, 0] },
        "enable": { "topic": "enable" },
        "plan": { "topic": "plan", "frame_id": "odom" },
        "diagnostics": { "period_ms": 50 },
    });
    play("drive", "wheeled", changes, &[1.0 + 0.25 * 2f64.cos(), 0.8 + 0.25 * 2f64.sin(), 1.3, 1.0]);
}

#[test]
fn planned_velocities_accelerations_and_forces_are_sent_in_the_robots_frame() {
    let position = json!({ "px": "pose.pose.position.x", "py": "pose.pose.position.y", "vx": "world_velocity.x", "vy": "world_velocity.y" });
    for (kind, fields) in [
        ("Twist", json!({ "next(vx)": "linear.x", "next(vy)": "linear.y" })),
        ("Accel", json!({ "ax": "linear.x", "ay": "linear.y" })),
        ("AccelStamped", json!({ "ax": "linear.x", "ay": "linear.y" })),
        ("Wrench", json!({ "ax": "force.x", "ay": "force.y" })),
        ("WrenchStamped", json!({ "ax": "force.x", "ay": "force.y" })),
    ] {
        let changes = json!({
            "ros2": { "convention": "rmw_zenoh" },
            "state": { "format": "nav_msgs/msg/Odometry", "fields": position },
            "action": { "key": null, "topic": "command", "format": format!("geometry_msgs/msg/{kind}"), "fields": fields, "frame": "body" },
        });
        play(kind, "rover", changes, &[0.8, 0.2, 0.01, -0.02]);
    }
}
