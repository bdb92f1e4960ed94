//! `run --check`, which opens no socket.

use std::fs;

use serde_json::{Value, json};

use crate::harness::*;

/// The exit code and the standard error.
pub fn check(site: &Site) -> (Option<i32>, String) {
    let output = site.command(7447).arg("--check").output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_shipped_configs_are_valid() {
    for name in ["inertial", "rover", "wheeled", "vehicle", "nav2"] {
        output_of(
            surefoot().args(["run", "--check", "--config"]).arg(repository(&format!("config/{name}.daemon.toml"))),
        );
    }
    let site = Site::with_predictor("rover", json!({}));
    fs::rename(site.path("robot.tree"), site.path("rover.tree")).unwrap();
    // As an editor on Windows saves it.
    let text = fs::read_to_string(repository("docs/examples/ros2.toml")).unwrap().replace('\n', "\r\n");
    fs::write(site.path("ros2.toml"), format!("\u{feff}{text}")).unwrap();
    let printed = output_of(surefoot().args(["run", "--check", "--config", "ros2.toml"]).current_dir(site.path("")));
    assert!(printed.contains("0/odom/nav_msgs::msg::dds_::Odometry_/RIHS01_"), "{printed}");
}

#[test]
fn a_mistake_is_named_with_its_file_and_place() {
    let twist = |fields: Value| json!({ "action": { "format": "geometry_msgs/msg/Twist", "fields": fields } });
    let input = |names: Value| json!([{ "key": "more", "timeout_ms": 1, "parameters": names }]);
    for (changes, cause) in [
        (json!({ "dead_line_us": 5 }), "unknown field `dead_line_us`"),
        (json!({ "state": { "timeout_ms": 0 } }), "nonzero"),
        (json!({ "state": { "format": "xml" } }), "unknown variant `xml`"),
        (json!({ "state": { "key": "/robot/state" } }), "[state]: `/robot/state` is not a zenoh key"),
        (json!({ "state": { "key": "robot/*" } }), "the daemon's own actions"),
        (json!({ "state": { "key": null, "topic": "/odom" } }), "needs a [ros2] table"),
        (json!({ "state": { "parameters": ["px_0"] } }), "no key supplies the parameter `py_0`"),
        (json!({ "input": input(json!(["pz"])) }), "[[input]] 1: the model has no parameter `pz`"),
        (json!({ "input": input(json!(["px_0", "px_0"])) }), "`px_0` is supplied more than once"),
        (json!({ "action": { "safe": [0.0] } }), "`safe` has 1 values, but the model has 2"),
        (json!({ "action": { "safe": [0.0, 7.0] } }), "`ay_0` the value 7, which is outside its bounds"),
        (twist(json!({ "ax_0": "linear.x" })), "lacks the action `ay_0`"),
        (twist(json!({ "ax_0": "linear.x", "ay_0": "linear.w" })), "no field `linear.w`"),
        (twist(json!({ "ax_0": "linear.x", "ay_0": "linear.x" })), "two actions go to `linear.x`"),
        (json!({ "state": { "timeout_ms": null, "hold": true } }), "[state] needs `timeout_ms`"),
        (json!({ "input": [{ "key": "more", "parameters": ["px_0"] }] }), "or `hold = true`"),
        (json!({ "state": { "frame_id": "odom" } }), "for stamped messages only"),
        (json!({ "action": { "frame": "body" } }), "has the robot's `heading`"),
        (json!({ "control": { "start": { "px_0": 1 } } }), "does not fill in"),
        (json!({ "plan": { "key": "plan", "frame_id": "map" } }), "[plan]: `axes` must name"),
        (json!({ "diagnostics": { "key": "robot/action" } }), "another table uses that key"),
        (json!({ "diagnostics": {} }), "[diagnostics]: `topic` needs a [ros2] table"),
        (json!({ "period_us": 100 }), "must not be longer than `period_us`"),
        (json!({ "control": { "sensor_tolerance": [0.1] } }), "1 values for 4 parameters"),
        (json!({ "control": { "without": ["witness"] } }), "`without` may name only enumeration, law, repair,"),
        (json!({ "control": { "without": ["magic"] } }), "`without` may name only enumeration, law, repair,"),
        (json!({ "realtime": { "priority": 100 } }), "from 1 to 99"),
        (json!({ "zenoh": { "listen": ["127.0.0.1:7447"] } }), "write tcp/HOST:PORT"),
        (json!({ "zenoh": { "listen": [] } }), "nothing could reach the daemon"),
    ] {
        let (code, message) = check(&Site::new(changes));
        assert!(code == Some(2) && message.contains("robot.toml") && message.contains(cause), "{cause}: {message}");
    }
}

#[test]
fn a_safe_action_must_be_finite() {
    let site = Site::new(json!({}));
    let mut command = site.command(7447);
    let text = fs::read_to_string(site.path("robot.toml")).unwrap().replace("-0.0125", "nan");
    fs::write(site.path("robot.toml"), text).unwrap();
    assert!(String::from_utf8_lossy(&command.arg("--check").output().unwrap().stderr).contains("is not finite"));
}

#[test]
fn a_proof_looser_than_the_config_allows_is_refused() {
    let (code, message) = check(&Site::new(json!({ "control": { "max_tolerance": 1e-300 } })));
    assert!(code == Some(1) && message.contains("robot.tree") && message.contains("tolerance"), "{message}");
}

#[test]
fn zenoh_settings_that_would_break_a_promise_are_refused() {
    for (settings, cause) in [
        ("{ transport: { unicast: { lowlatency: true } } }", "lowlatency"),
        ("{ transport: { auth: { usrpwd: { user: 'a', password: 'b' } } } }", "no password"),
        ("{ qos: { publication: [{ key_exprs: ['**'], config: { congestion_control: 'block' } }] } }", "blocks"),
        ("{ transport: { link: { tls: { listen_private_key: 'gone.key' } } } }", "gone.key"),
        ("{ mode: ", "zenoh.json5"),
    ] {
        let site = Site::new(json!({ "zenoh": { "config": "zenoh.json5" } }));
        fs::write(site.path("zenoh.json5"), settings).unwrap();
        let (code, message) = check(&site);
        assert!(code == Some(2) && message.contains(cause), "{cause}: {message}");
    }
}

#[test]
fn listening_beyond_loopback_without_authentication_is_warned_of() {
    for (endpoint, mutual, warns) in [
        ("tcp/127.0.0.1:7447", false, false),
        ("tcp/[::1]:7447", false, false),
        ("tcp/0.0.0.0:7447", true, true),
        ("tls/0.0.0.0:7447", false, true),
        ("tls/0.0.0.0:7447", true, false),
    ] {
        let site = Site::new(json!({ "zenoh": { "listen": [endpoint], "config": "zenoh.json5" } }));
        let settings = json!({ "transport": { "link": { "tls": { "enable_mtls": mutual } } } });
        fs::write(site.path("zenoh.json5"), settings.to_string()).unwrap();
        let (code, message) = check(&site);
        assert_eq!((code, message.contains("without authentication")), (Some(0), warns), "{endpoint}: {message}");
    }
}
