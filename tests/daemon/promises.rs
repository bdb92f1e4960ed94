//! What is required and in force, and what outlasts a reload, a restart or a stop.

use std::fs;

use serde_json::{Value, json};

use crate::harness::*;

/// Its steps are so long that no minimum time runs out during a test.
const RELAY: &str = "horizon = 4\ntime_step = 600\n[states]\nlevel = { min = 0, max = 5 }
[inputs]\npump = { binary = true, min_on = 1800, min_off = 1800 }\n[parameters]\nprice = { min = 0, max = 0.8 }
[dynamics.next]\nlevel = 'level + 0.2*pump - 0.1'\n[cost]\nstage = '(level - 2.5)^2 + 0.01*price*pump'";

fn synthesise(site: &Site, model: &str) {
    fs::write(site.path("model.toml"), model).unwrap();
    output_of(
        surefoot().args(["resynth", "model.toml", "-o", "robot.tree", "--budget", "0"]).current_dir(site.path("")),
    );
}

fn relay(changes: Value) -> Site {
    let mut site = Site::new(changes);
    site.config["action"]["safe"] = json!([0]);
    synthesise(&site, RELAY);
    site
}

/// The rover without the end that its proof needs.
fn unproved_rover() -> String {
    fs::read_to_string(repository("config/rover.toml")).unwrap().replace("at_rest = \"vx == 0 and vy == 0\"", "")
}

fn reload(daemon: &Daemon, robot: &Robot, outcome: &str, count: u64) {
    daemon.process.signal(libc::SIGHUP);
    eventually("the reload is done", || robot.status()["reloads"][outcome] == count);
}

fn restarted(mut daemon: Daemon, signal: i32) -> Daemon {
    daemon.process.signal(signal);
    daemon.process.exit_status();
    std::mem::replace(&mut daemon.site, Site::new(json!({}))).start()
}

#[test]
fn the_check_says_which_proof_is_in_force_and_refuses_less_than_is_required() {
    let check = |site: &Site| {
        let output = site.command(7447).arg("--check").output().unwrap();
        (output.status.success(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
    };
    let requiring = |name: &str, words: Value| Site::with_predictor(name, json!({ "control": { "require": words } }));
    let leaking = relay(json!({}));
    synthesise(&leaking, &RELAY.replace("0.2*pump", "0.05*pump"));
    for (site, passes, words) in [
        (requiring("rover", json!(["closed-loop", 0.5])), true, "proof      of the closed loop"),
        (requiring("inertial", json!("100%")), true, "only of single steps"),
        (requiring("inertial", json!("closed-loop")), false, "the closed loop is required, and is not proved"),
        (requiring("rover", json!("all")), false, "expected a share such as 0.95 or 95%, or `closed-loop`"),
        (relay(json!({ "control": { "history": "" } })), false, "`history` must name a file"),
        (leaking, true, "but the predictor proves nothing"),
        (relay(json!({ "control": { "require": "loop,50%" } })), false, "[control] `require`"),
    ] {
        let (has_passed, text) = check(&site);
        assert!(has_passed == passes && text.contains(words), "{text}");
    }
    let start = requiring("inertial", json!("closed-loop")).command(free_port()).output().unwrap();
    assert_eq!(start.status.code(), Some(2));
}

#[test]
fn a_reload_that_loses_the_proof_is_refused_if_that_is_required_and_else_warned_of() {
    for is_required in [true, false] {
        let require = if is_required { json!("closed-loop") } else { json!([]) };
        let daemon = Site::with_predictor("rover", json!({ "control": { "require": require } })).start();
        let robot = daemon.robot();
        synthesise(&daemon.site, &unproved_rover());
        reload(&daemon, &robot, if is_required { "refused" } else { "accepted" }, 1);
        assert_eq!(robot.status()["proof"], if is_required { json!("loop") } else { json!(null) });
        if !is_required {
            daemon.warns(&robot, "a reload has lost the proof of the closed loop", || {});
        }
        let printed = output_of(surefoot().args(["status", "--timeout-ms", "60000", "--connect", &daemon.endpoint()]));
        assert_eq!(
            printed.contains("of the closed loop: from") && printed.contains("requires   closed-loop"),
            is_required
        );
    }
}

#[test]
fn a_run_that_keeps_losing_the_proof_names_the_assumption() {
    let simulated = || Site::with_predictor("rover", json!({ "control": { "simulated_time": true } })).start();
    let (daemon, mut seq) = (simulated(), 0);
    let robot = daemon.robot();
    daemon.warns(&robot, "`py` is further from what the model expects than its `noise`", || {
        seq += 1;
        assert_ne!(robot.ask_at(seq, 200 * seq, &[0.8, 0.8 + 0.01 * (seq % 2) as f64, 0.0, 0.0])["proof"], "loop");
    });
    let daemon = simulated();
    let robot = daemon.robot();
    daemon.warns(&robot, "the state stays the same though the model says that", || {
        seq += 1;
        assert_eq!(robot.ask_at(seq, 0, &[0.8, 0.8, 0.0, 0.0])["status"], "certified");
    });
}

#[test]
fn a_driver_that_repeats_its_last_message_is_not_answered_again() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    robot.ask_at(1, 5000, &STATE);
    for seq in [1; 3] {
        robot.put("robot/state", json!({ "seq": seq, "stamp_ns": 5_000_000_000u64, "state": STATE }).to_string());
    }
    eventually("they are dropped", || robot.status()["dropped"]["out_of_order"] == 3);
    assert_eq!(robot.status()["inputs"][0]["received"], 1);
}

#[test]
fn a_goal_may_be_sent_again_with_its_first_stamp() {
    let input = json!({ "key": "robot/goal", "timeout_ms": 600_000, "parameters": ["goal_x", "goal_y"] });
    let daemon = Site::with_predictor("wheeled", json!({ "input": [input] })).start();
    let robot = daemon.robot();
    for seq in 1..=3 {
        robot.put("robot/goal", json!({ "seq": seq, "stamp_ns": 5, "state": [3, 3] }).to_string());
        std::thread::sleep(std::time::Duration::from_millis(40));
    }
    robot.ask_at(1, 0, &[1.0, 1.0]);
    assert_eq!((&robot.status()["inputs"][1]["received"], &robot.status()["dropped"]["stale"]), (&json!(3), &json!(0)));
}

#[test]
fn a_price_a_little_beyond_its_range_is_clipped_and_named() {
    let daemon = relay(json!({})).start();
    let answer = daemon.robot().ask_at(1, 0, &[1.0, 0.81]);
    assert_eq!((&answer["action"], &answer["clipped"]), (&json!([1.0]), &json!(["price"])));
    assert_eq!(solved(&daemon.site.path("robot.tree"), &[1.0, 0.0, 0.0, 0.0, 0.81])["clipped"], json!(["price"]));
}

#[test]
fn minimum_times_outlast_a_burst_a_crash_and_a_stop() {
    let daemon = relay(json!({})).start();
    let (robot, history) = (daemon.robot(), daemon.site.path("robot.history"));
    assert_eq!(robot.ask_at(1, 0, &[1.0, 0.0])["action"], json!([1.0]));
    (2..9).for_each(|seq| assert_eq!(robot.ask_at(seq, 0, &[3.5, 0.01 * seq as f64])["action"], json!([1.0])));
    eventually("the switch is kept", || fs::read_to_string(&history).is_ok_and(|text| text.contains("\"pump\":[1.0")));

    let daemon = restarted(daemon, libc::SIGKILL);
    assert_eq!(daemon.robot().ask_at(1, 0, &[3.5, 0.0])["action"], json!([1.0]));
    let daemon = restarted(daemon, libc::SIGTERM);
    assert_eq!(daemon.robot().ask_at(1, 0, &[1.0, 0.0])["action"], json!([0.0]));

    let mut daemon = daemon;
    daemon.process.terminate();
    fs::write(&history, "{\"renewed_ns\":").unwrap();
    let daemon = std::mem::replace(&mut daemon.site, Site::new(json!({}))).start();
    assert!(daemon.log().contains("the minimum times start anew") && daemon.log().contains("robot.history"));
    assert_eq!(daemon.robot().ask_at(1, 0, &[1.0, 0.0])["action"], json!([1.0]));
}

#[test]
fn starts_are_counted_over_a_crash() {
    let site = relay(json!({}));
    synthesise(&site, &RELAY.replace("min_on = 1800, min_off = 1800", "max_starts = { count = 2, within = 6000 }"));
    let pump = |robot: &Robot, seq: u64, level: f64| robot.ask_at(seq, 0, &[level, 0.0])["action"][0].as_f64().unwrap();
    let daemon = site.start();
    let robot = daemon.robot();
    assert_eq!(
        [pump(&robot, 1, 1.0), pump(&robot, 2, 4.0), pump(&robot, 3, 1.0), pump(&robot, 4, 4.0)],
        [1.0, 0.0, 1.0, 0.0]
    );
    let kept = || fs::read_to_string(daemon.site.path("robot.history")).unwrap_or_default();
    eventually("the switches are kept", || kept().contains("\"before\":{\"pump\":[1.0,0.0,1.0"));
    assert_eq!(pump(&restarted(daemon, libc::SIGKILL).robot(), 1, 1.0), 0.0);
}

#[test]
fn estimates_are_answered_recorded_and_replayed_and_the_proof_waits_for_them() {
    let mut site = Site::new(json!({ "control": { "simulated_time": true }, "recording": { "folder": "steps" } }));
    site.config["action"]["safe"] = json!(["-v"]);
    synthesise(&site, &fs::read_to_string(repository("benches/plants/encoder_cart.toml")).unwrap());
    let mut daemon = site.start();
    let (robot, mut proved, [mut x, mut v]) = (daemon.robot(), Vec::new(), [0.5, 0.0]);
    for seq in 1..=100 {
        // The state of step 50 is lost.
        let answer = robot.ask_at(seq, 100 * (seq + u64::from(seq >= 50)), &[x, 1.5]);
        proved.push(answer["proof"] == "loop");
        assert!(seq < 90 || (answer["estimates"]["load"].as_f64().unwrap() - 1.0).abs() < 1e-3, "{answer}");
        let (last, time) = (2.0 * (answer["action"][0].as_f64().unwrap() - 1.0), if seq == 49 { 0.2 } else { 0.1 });
        let decay = f64::exp(-time / 4.0);
        [x, v] = [x + time * last + 4.0 * (v - last) * (1.0 - decay), last + (v - last) * decay];
    }
    let spells: Vec<bool> = proved.chunk_by(|a, b| a == b).map(|spell| spell[0]).collect();
    assert!(spells == [false, true, false, true] && proved[48] && !proved[70] && (x - 1.5).abs() < 1e-3, "{proved:?}");

    assert_eq!(robot.ask_at(101, 10_200, &[x, 2.5])["status"], "held");
    assert_eq!(robot.status()["why"], json!(["`target` is 2.5, which is 0.6 above its range of 0.1 to 1.9"]));
    let command = |words: &[&str]| output_of(surefoot().args(words).current_dir(daemon.site.path("")));
    assert!(command(&["status", "--config", "robot.toml", "--explain"]).contains("  0.05*(F - load)^2"));
    daemon.process.terminate();
    let command = |words: &[&str]| output_of(surefoot().args(words).current_dir(daemon.site.path("")));
    assert!(
        command(&["replay", "robot.tree", "steps", "--check", "--explain"])
            .contains("seq 101\n  why    `target` is 2.5")
    );
    let unknown =
        surefoot().args(["replay", "robot.tree", "steps", "--explain=999"]).current_dir(daemon.site.path("")).output();
    assert!(String::from_utf8(unknown.unwrap().stderr).unwrap().contains("no step with a state has the `seq` 999"));
}

#[test]
fn a_history_that_cannot_be_kept_is_warned_of() {
    let daemon = relay(json!({ "control": { "history": "model.toml/kept" } })).start();
    let robot = daemon.robot();
    robot.ask_at(1, 0, &[1.0, 0.0]);
    daemon.warns(&robot, "a restart would forget the minimum times", || {});
}

#[test]
fn simulate_runs_minimum_times_against_a_config_that_does_not_say_that_time_is_simulated() {
    let daemon = relay(json!({})).start();
    let simulate = |more: &[&str]| {
        let arguments = ["simulate", "robot.tree", "--runs", "1", "--steps", "40", "--json", "--check", "--start"];
        let start = "level=2.3,price=0.1,pump_1_back=0,pump_2_back=0,pump_3_back=0";
        let printed = output_of(surefoot().args(arguments).arg(start).args(more).current_dir(daemon.site.path("")));
        serde_json::from_str::<Value>(&printed).unwrap()["cost"].take()
    };
    let local = simulate(&["--deadline-us", "30000000"]);
    assert!(!local.is_null() && simulate(&["--daemon", "robot.toml"]) == local);
    assert!(!daemon.site.path("robot.history").exists());
}

#[test]
fn a_longer_minimum_time_is_reloaded_and_replayed() {
    let control = json!({ "simulated_time": true, "sensor_tolerance": [0.1, 0, 0, 0, 0] });
    let mut daemon = relay(json!({ "control": control, "recording": { "folder": "steps" } })).start();
    let robot = daemon.robot();
    let pump = |seq: u64, level: f64| robot.ask_at(seq, 0, &[level, 0.0])["action"][0].as_f64().unwrap();
    assert_eq!([pump(1, 1.0), pump(2, 3.0)], [1.0; 2]);
    synthesise(&daemon.site, &RELAY.replace("min_on = 1800", "min_on = 3000"));
    reload(&daemon, &robot, "accepted", 1);
    assert_eq!([3, 4, 5, 6].map(|seq| pump(seq, 3.0 + 0.1 * seq as f64)), [1.0, 1.0, 1.0, 0.0]);
    daemon.process.terminate();
    let printed =
        output_of(surefoot().args(["replay", "robot.tree", "steps", "--check"]).current_dir(daemon.site.path("")));
    assert!(printed.contains("0 of 6 steps differ"), "{printed}");
}

#[test]
fn a_reload_of_the_same_file_keeps_the_proof_and_replays() {
    let changes = json!({ "control": { "simulated_time": true }, "recording": { "folder": "steps" } });
    let mut daemon = Site::with_predictor("rover", changes).start();
    let (robot, mut state) = (daemon.robot(), [0.8, 0.8, 0.0, 0.0]);
    for seq in 1..=12 {
        let answer = robot.ask(seq, &state);
        assert_eq!(answer["proof"] == "loop", seq > 1);
        state = moved_rover(state, &answer);
        if seq % 4 == 0 {
            reload(&daemon, &robot, "accepted", seq / 4);
        }
    }
    daemon.process.terminate();
    let printed =
        output_of(surefoot().args(["replay", "robot.tree", "steps", "--check"]).current_dir(daemon.site.path("")));
    assert!(printed.contains("0 of 12 steps differ"), "{printed}");
}

#[test]
fn sigterm_at_speed_brakes_before_the_last_action() {
    let mut daemon = Site::with_predictor("rover", json!({ "action": { "safe": ["-vx/dt", "-vy/dt"] } })).start();
    let robot = daemon.robot();
    robot.ask(1, &[0.9, 0.3, -0.04, 0.0]);
    assert!(daemon.process.terminate().success());
    let pushes =
        std::iter::repeat_with(|| robot.next()["action"].take()).take_while(|action| *action != json!([0.0, 0.0]));
    let pushes: Vec<f64> = pushes.map(|action| action[0].as_f64().unwrap()).collect();
    assert!(pushes.first() == Some(&0.05), "{pushes:?}");
}
