//! `run --check` for a vehicle.

use std::fs;

use serde_json::json;

use super::site;
use crate::config::check;
use crate::harness::*;

#[test]
fn a_mistake_is_named_with_its_table() {
    let laser = "sensor_msgs/msg/LaserScan";
    for (changes, cause) in [
        (json!({ "map": null, "scan": null }), "needs a [map], a [scan] or both"),
        (json!({ "goal": { "key": "goal" } }), "give [wanted] or [goal], not both"),
        (json!({ "map": { "key": "map" } }), "[map]: give either a `file`"),
        (json!({ "action": { "safe": [0.1, 0] } }), "`safe` must be [0, 0]"),
        (json!({ "scan": { "format": laser } }), "[scan]: give the lidar's `mount`"),
        (json!({ "scan": { "mount": { "x": 0.3 } } }), "`mount` must lie within the footprint"),
        (json!({ "wanted": { "format": laser } }), "[wanted]: `format` must be \"geometry_msgs/msg/Twist\" or"),
        (json!({ "wanted": { "key": "robot/action" } }), "another table uses that key"),
        (json!({ "state": { "parameters": ["x", "y"] } }), "[state]: a vehicle's state needs `heading`"),
        (json!({ "wanted": null, "state": { "format": "nav_msgs/msg/Odometry" } }), "needs a [goal] or a [wanted]"),
        (json!({ "tf": {} }), "[tf]: `topic` needs a [ros2] table"),
        (json!({ "plan": { "key": "plan", "frame_id": "odom" } }), "[plan]: leave out `frame_id`"),
    ] {
        let (code, message) = check(&site(changes));
        assert!(code == Some(2) && message.contains("robot.toml") && message.contains(cause), "{cause}: {message}");
    }
    assert!(
        check(&Site::new(json!({ "scan": { "key": "scan" } }))).1.contains("[scan] is for a model with a `[vehicle]`")
    );
}

#[test]
fn the_check_loads_the_map() {
    let site = site(json!({}));
    let printed = output_of(site.command(7447).arg("--check"));
    for line in ["160 by 80 cells of 0.05 m", "fills in   speed_previous, turn_previous", "the scan from robot/scan"] {
        assert!(printed.contains(line), "{printed}");
    }
    let description = fs::read_to_string(site.path("rooms.yaml")).unwrap();
    fs::write(site.path("rooms.yaml"), description.replace("[0, 0, 0]", "[0, 0, 1]")).unwrap();
    assert!(matches!(check(&site), (Some(0), log) if log.contains("the yaw of its `origin` is ignored")));
    fs::write(site.path("rooms.pgm"), "P5\n160 80\n255\nshort").unwrap();
    assert!(matches!(check(&site), (Some(2), log) if log.contains("rooms.pgm")));
}
