//! Mistakes in a set-up that would otherwise be silent, and the switch.

use serde_json::json;
use zenoh::Wait;

use crate::harness::*;

#[test]
fn an_input_that_was_never_heard_is_named() {
    let daemon =
        Site::new(json!({ "input": [{ "key": "robot/velocity", "hold": true, "parameters": ["vx_0", "vy_0"] }] }))
            .start();
    let robot = daemon.robot();
    robot.ask(1, &STATE[..2]);
    daemon.warns(&robot, "`robot/velocity` has never been heard", || {});
    robot.put("robot/velocity", "[0, 0]");
    assert_eq!(robot.ask(2, &STATE[..2])["status"], "certified");
    eventually("the warning ends", || robot.status()["warnings"] == json!([]));
}

#[test]
fn a_long_spell_of_the_safe_action_names_the_parameter_that_is_out_of_range() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    daemon.warns(&robot, "`py_0` is 5, outside the model's range", || robot.put("robot/state", "[0.4, 5, 0, 0]"));
}

#[test]
fn two_daemons_on_one_action_key_warn_of_each_other() {
    let first = Site::new(json!({})).start();
    let second = Site::new(
        json!({ "name": "spare", "zenoh": { "mode": "client", "listen": null, "connect": [first.endpoint()] } }),
    )
    .start();
    let robot = first.robot();
    first.warns(&robot, "another daemon, `spare`, also sends actions to `robot/action`", || {});
    eventually("the second warns too", || second.log().contains("another daemon, `robot`"));
    drop(second);
    eventually("the warning ends", || !robot.status()["warnings"].to_string().contains("another"));
}

#[test]
fn a_node_that_expects_another_type_is_named() {
    let stamped = "geometry_msgs::msg::dds_::TwistStamped_/RIHS01_5f";
    for (convention, token) in [
        ("rmw_zenoh", format!("@ros2_lv/0/ab/0/11/MS/%/%/driver/%cmd_vel/{stamped}/::,1:,:,:,,")),
        ("zenoh-bridge-ros2dds", "@/ab/@ros2_lv/MS/cmd_vel/geometry_msgs§msg§TwistStamped/:1::0,1".into()),
    ] {
        let fields = json!({ "ax_0": "linear.x", "ay_0": "linear.y" });
        let action = json!({ "key": null, "topic": "/cmd_vel", "format": "geometry_msgs/msg/Twist", "fields": fields });
        let daemon = Site::new(json!({ "ros2": { "convention": convention }, "action": action })).start();
        let robot = daemon.robot();
        let _node = robot.session.liveliness().declare_token(token).wait().unwrap();
        daemon.warns(&robot, "uses `/cmd_vel` as geometry_msgs/msg/TwistStamped", || {});
    }
}

#[test]
fn in_the_default_mode_the_daemon_hears_the_peers_of_its_router() {
    let endpoint = format!("tcp/127.0.0.1:{}", free_port());
    let joining = |mode: serde_json::Value| {
        Site::new(json!({ "zenoh": { "mode": mode, "listen": null, "connect": [endpoint] } })).start()
    };
    let daemon = joining(json!(null));
    let _router = open(json!({ "mode": "router", "listen": { "endpoints": [endpoint] } })).unwrap();
    Robot::on(open(json!({ "mode": "peer", "connect": { "endpoints": [endpoint] } })).unwrap())
        .ask_until_certified(1, &STATE);
    drop(daemon);
    let peer = joining(json!("peer"));
    eventually("a peer warns", || peer.log().contains("hears none of its router's other peers"));
}

#[test]
fn a_disabled_daemon_sends_the_safe_action_once_and_then_nothing() {
    let mut daemon = Site::new(json!({ "enable": { "key": "robot/enable" } })).start();
    let robot = daemon.robot();
    let switch = |is_on: bool| {
        robot.put("robot/enable", is_on.to_string());
        eventually("it has switched", || robot.status()["disabled"] == !is_on);
    };
    robot.send(1, &STATE);
    eventually("it has the state", || robot.status()["inputs"][0]["silent"] == false);
    switch(true);
    let seq = robot.ask_until_certified(2, &STATE);
    switch(false);
    eventually("the safe action comes", || robot.next()["status"] == "safe");
    robot.send(seq, &STATE);
    let sent = robot.status()["actions"].clone();
    assert!(daemon.process.terminate().success());
    assert_eq!((robot.actions.try_iter().count(), &sent["safe"]), (0, &json!(1)));
}
