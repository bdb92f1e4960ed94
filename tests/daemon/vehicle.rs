//! A `[vehicle]` in simulated time, in a world that judges contact by itself.

mod config;
mod recording;

use std::f64::consts::{PI, TAU};
use std::fs;

use serde_json::{Value, json};
use surefoot_testing::world::{Floor, World};

use crate::harness::*;

const BEAMS: usize = 360;
/// From config/vehicle.toml.
const HALF_SIZE: [f64; 2] = [0.254, 0.216];
const CHANGES: [f64; 2] = [0.4, 1.2];

/// Two rooms, with a door from y = 2.5 to 3.5 in the wall at x = 4.
fn rooms() -> Floor {
    let mut floor = Floor::room([8.0, 4.0], 0.05);
    floor.fill([3.95, 4.05], [0.0, 2.5], 100);
    floor.fill([3.95, 4.05], [3.5, 4.0], 100);
    floor
}

/// As ROS's map_saver does.
fn save(site: &Site, name: &str, floor: &Floor) {
    let head = format!("P5\n{} {}\n255\n", floor.columns, floor.values.len() / floor.columns);
    let greys = floor.values.chunks(floor.columns).rev().flatten().map(|&value| if value == 0 { 254 } else { 0 });
    fs::write(site.path(&format!("{name}.pgm")), head.bytes().chain(greys).collect::<Vec<u8>>()).unwrap();
    let rest = "origin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
    let description = format!("image: {name}.pgm\nresolution: {}\n{rest}", floor.cell);
    fs::write(site.path(&format!("{name}.yaml")), description).unwrap();
}

/// Beside Nav2, unless the `changes` say otherwise.
fn site(changes: Value) -> Site {
    let mut config = json!({
        "action": { "safe": [0, 0] },
        "control": { "simulated_time": true },
        "map": { "file": "rooms.yaml" },
        "scan": { "key": "robot/scan" },
        "wanted": { "key": "robot/wanted", "timeout_ms": 600_000 },
    });
    merge(&mut config, changes);
    let site = Site::with_predictor("vehicle", config);
    save(&site, "rooms", &rooms());
    site
}

fn on_its_own() -> Value {
    json!({ "wanted": null, "goal": { "key": "robot/goal" } })
}

struct Trip {
    robot: Robot,
    daemon: Daemon,
    world: World,
    pose: [f64; 3],
    action: [f64; 2],
    seq: u64,
    has_lidar: bool,
}

impl Trip {
    fn new(site: Site) -> Self {
        let (daemon, world) = (site.start(), World { posts: Vec::new(), floor: Some(rooms()) });
        Self { robot: daemon.robot(), daemon, world, pose: [1.0, 1.0, 0.0], action: [0.0; 2], seq: 0, has_lidar: true }
    }

    fn tell(&self, key: &str, message: Value) {
        self.robot.put(&format!("robot/{key}"), message.to_string());
    }

    /// It must touch nothing, and never stop harder than the model can.
    fn step(&mut self) -> Value {
        let [x, y, heading] = self.pose;
        self.seq += 1;
        if self.has_lidar {
            let ranges = self.world.scan([x, y], heading, BEAMS, 5.0).into_iter();
            let ranges: Value =
                ranges.map(|range| if range.is_finite() { json!(range) } else { json!("inf") }).collect();
            let increment = TAU / BEAMS as f64;
            self.tell(
                "scan",
                json!({ "angle_min": -PI, "angle_increment": increment, "range_max": 5, "ranges": ranges }),
            );
        }
        let answer = self.robot.ask_at(self.seq, 100 * self.seq, &[x, y, heading.sin().atan2(heading.cos())]);
        let action: [f64; 2] = serde_json::from_value(answer["action"].clone()).unwrap();
        assert!((0..2).all(|part| (action[part] - self.action[part]).abs() < CHANGES[part] + 1e-6), "{answer}");
        self.action = action;
        for _ in 0..10 {
            let [x, y, heading] = self.pose;
            let (sin, cos) = (heading + 0.005 * action[1]).sin_cos();
            self.pose = [x + 0.01 * action[0] * cos, y + 0.01 * action[0] * sin, heading + 0.01 * action[1]];
            let (sin, cos) = self.pose[2].sin_cos();
            let outline = [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]].map(|[along, across]| {
                let [x, y] = [along * HALF_SIZE[0], across * HALF_SIZE[1]];
                [self.pose[0] + cos * x - sin * y, self.pose[1] + sin * x + cos * y]
            });
            assert!(!self.world.touches(&outline), "contact at {:?}", self.pose);
        }
        answer
    }

    fn steps(&mut self, count: usize) -> [f64; 2] {
        (0..count).for_each(|_| _ = self.step());
        self.action
    }

    #[track_caller]
    fn until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) {
        eventually(what, || {
            self.step();
            holds(self)
        });
    }

    #[track_caller]
    fn says(&mut self, words: &str) {
        self.until(words, |trip| {
            trip.robot.status()["warnings"].to_string().contains(words) && trip.daemon.log().contains(words)
        });
    }

    fn arrives(&mut self, [x, y, heading]: [f64; 3]) {
        self.tell("goal", json!({ "x": x, "y": y, "heading": heading }));
        self.until("it arrives", |Self { pose, action, .. }| {
            (pose[0] - x).hypot(pose[1] - y) < 0.1 && (pose[2] - heading).cos() > 0.998 && *action == [0.0; 2]
        });
    }
}

#[test]
fn a_wanted_command_passes_unchanged_until_it_leaves_no_way_to_stop() {
    let mut trip = Trip::new(site(json!({})));
    trip.world.posts.push(([3.0, 1.1], 0.15));
    assert_eq!(trip.steps(3), [0.0; 2]);
    trip.tell("wanted", json!({ "speed": 0.37, "turn": 0.011 }));
    let answer = trip.step();
    assert_close(&answer["action"], &json!([0.37, 0.011]));
    assert_eq!(answer["proof"], "loop");
    trip.tell("wanted", json!([2.0, 0.0]));
    trip.says("the wanted command leaves no way to stop");
    assert!(trip.pose[0] > 2.4, "{:?}", trip.pose);
    trip.tell("wanted", json!([-0.2, 0.0]));
    assert_close(&json!(trip.steps(2)), &json!([-0.2, 0.0]));
}

#[test]
fn a_wanted_command_that_times_out_or_cannot_be_read_means_stop() {
    let mut trip = Trip::new(site(json!({ "wanted": { "timeout_ms": 300 } })));
    for is_garbled in [false, true] {
        trip.until("it turns", |trip| {
            trip.tell("wanted", json!([0.0, 1.0]));
            trip.action[1] > 0.9
        });
        if is_garbled {
            trip.tell("wanted", json!("faster"));
            assert_eq!(trip.steps(1), [0.0; 2]);
            trip.says("the wanted command on `robot/wanted` is unusable");
        }
        trip.until("it stops", |trip| trip.action == [0.0; 2]);
        assert_eq!(trip.robot.status()["vehicle"]["activity"], "waiting for a wanted command");
    }
}

#[test]
fn a_scan_that_is_missing_old_or_malformed_allows_no_motion() {
    let mut trip = Trip::new(site(json!({})));
    trip.tell("wanted", json!([0.0, 1.0]));
    trip.has_lidar = false;
    trip.says("the scan on `robot/scan` has never been heard");
    assert_eq!(trip.pose, [1.0, 1.0, 0.0]);
    let scan = |increment: f64, ranges: Value| json!({ "angle_min": 0, "angle_increment": increment, "range_max": 5, "ranges": ranges });
    for (message, cause) in [
        (scan(1.0, json!(vec![5; 360])), "`angle_increment` must be in radians"),
        (scan(0.01, json!([])), "it has 0 beams"),
        (scan(0.0001, json!(vec![1; 20_000])), "it has 20000 beams"),
        (json!({ "ranges": [1, 2] }), "missing field `angle_min`"),
        (json!("x".repeat(600_000)), "the limit is 524288"),
    ] {
        trip.has_lidar = true;
        assert_close(&json!(trip.steps(2)), &json!([0.0, 1.0]));
        trip.has_lidar = false;
        trip.tell("scan", message);
        assert_eq!(trip.steps(1), [0.0; 2]);
        eventually(cause, || trip.robot.status()["warnings"].to_string().contains(cause));
    }
    assert!(trip.daemon.log().contains("one on `robot/scan`: `angle_increment`"));
    trip.has_lidar = true;
    trip.step();
    trip.has_lidar = false;
    assert!(trip.steps(4)[1] > 0.9 && trip.steps(2) == [0.0; 2]);
    trip.says("past `scan_timeout`");
}

#[test]
fn a_keep_out_mask_stops_it_where_no_scan_shows_anything() {
    let (site, mut mask) = (site(json!({ "map": { "keep_out": "mask.yaml" }, "scan": null })), rooms());
    mask.fill([2.5, 3.0], [0.0, 4.0], 100);
    save(&site, "mask", &mask);
    let mut trip = Trip::new(site);
    (trip.world.floor, trip.has_lidar) = (Some(mask), false);
    trip.tell("wanted", json!([2.0, 0.0]));
    trip.steps(40);
    assert!(trip.pose[0] > 2.1, "{:?}", trip.pose);
}

#[test]
fn on_its_own_it_finds_the_door_and_says_when_there_is_no_way() {
    let mut trip = Trip::new(site(on_its_own()));
    trip.world.posts.push(([2.5, 2.0], 0.2));
    assert_eq!(trip.steps(5), [0.0; 2]);
    assert_eq!(trip.robot.status()["vehicle"]["activity"], "waiting for a goal");
    trip.arrives([7.0, 1.0, 2.0]);
    trip.tell("goal", json!({ "x": 4, "y": 1 }));
    trip.says("no room for the robot at the goal (4.00, 1.00)");
    trip.world.posts.push(([4.0, 3.0], 0.3));
    trip.tell("goal", json!({ "x": 1, "y": 1 }));
    trip.says("blocked or too narrow");
    trip.tell("goal", Value::Null);
    trip.until("it has no trouble", |trip| trip.robot.status()["warnings"] == json!([]));
    assert_eq!(trip.steps(6), [0.0; 2]);
}

#[test]
fn a_goal_may_come_with_the_state_and_scans_will_do_without_a_map() {
    let daemon = site(json!({ "wanted": null, "map": null })).start();
    let (robot, mut seq) = (daemon.robot(), 0);
    let scan = json!({ "angle_min": 0, "angle_increment": TAU / 360.0, "range_max": 5, "ranges": vec!["inf"; 360] });
    eventually("it sets off", || {
        seq += 1;
        robot.put("robot/scan", scan.to_string());
        robot.ask_at(seq, 100 * seq, &[0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0])["action"][0].as_f64() > Some(0.1)
    });
}

#[cfg(feature = "synth")]
#[test]
fn a_reload_keeps_the_map_the_scan_and_the_goal_but_takes_no_other_footprint() {
    let mut trip = Trip::new(site(on_its_own()));
    trip.tell("goal", json!({ "x": 7, "y": 1 }));
    trip.until("it moves", |trip| trip.action[0] > 0.5);
    let model = fs::read_to_string(repository("config/vehicle.toml")).unwrap();
    for (text, outcome) in [(model.replace("0.254", "0.3"), "refused"), (model.replace("2.0]", "1.5]"), "accepted")] {
        let [model, tree] = ["next.toml", "robot.tree"].map(|name| trip.daemon.site.path(name));
        fs::write(&model, text).unwrap();
        output_of(surefoot().arg("resynth").arg(model).arg("-o").arg(tree));
        trip.daemon.process.signal(libc::SIGHUP);
        eventually(outcome, || trip.robot.status()["reloads"][outcome] == 1);
    }
    assert!(trip.daemon.log().contains("its vehicle's footprint"));
    trip.until("it arrives", |trip| {
        assert!(trip.action[0] <= 1.5 + 1e-9);
        (trip.pose[0] - 7.0).hypot(trip.pose[1] - 1.0) < 0.1
    });
}

/// Runs a scenario of vehicle.py, which has the ROS 2 types of the rosbags package and a world of its own.
fn play(scenario: &str, mut changes: Value) {
    let of_ros = json!({
        "ros2": { "convention": "rmw_zenoh" },
        "state": { "format": "nav_msgs/msg/Odometry" },
        "map": { "file": null, "topic": "map" },
        "scan": { "key": null, "topic": "scan" },
        "tf": { "timeout_ms": 600_000 },
        "plan": { "topic": "way" },
        "recording": { "folder": "recording" },
    });
    changes.as_object_mut().unwrap().extend(of_ros.as_object().unwrap().clone());
    let mut daemon = site(changes).start();
    output_of(python().arg(repository("tests/daemon/vehicle.py")).args([scenario, &daemon.endpoint()]));
    daemon.process.terminate();
    output_of(crate::recording::replay(&daemon.site.path("robot.tree"), &daemon.site).arg("--check"));
}

#[test]
fn with_ros_2_it_reaches_goals_in_either_frame_through_jumps_with_a_lidar_upside_down() {
    play("alone", json!({ "wanted": null, "goal": { "topic": "goal_pose" }, "route": { "topic": "route" } }));
}

#[test]
fn with_ros_2_a_bad_map_or_a_tilted_lidar_allows_no_motion() {
    let wanted = json!({ "key": null, "topic": "wanted", "format": "geometry_msgs/msg/TwistStamped" });
    play("beside", json!({ "wanted": wanted }));
}
