//! The model's step against the clock, and states that are older than they look.

use std::time::Duration;

use serde_json::json;

use crate::harness::*;

#[test]
fn the_proof_of_the_loop_is_claimed_only_while_states_come_a_step_apart() {
    let daemon =
        Site::with_predictor("rover", json!({ "deadline_us": 0, "control": { "simulated_time": true } })).start();
    let (robot, mut state, mut seq, mut stamp) = (daemon.robot(), [0.8, 0.8, 0.0, 0.0], 0, 1000);
    let mut proof_after = |interval: u64| {
        (seq, stamp) = (seq + 1, stamp + interval);
        let answer = robot.ask_at(seq, stamp, &state);
        state = moved_rover(state, &answer);
        answer["proof"].clone()
    };
    assert_eq!([0, 200, 215, 250, 200, 100].map(&mut proof_after), ["leaf", "loop", "loop", "leaf", "loop", "leaf"]);
    daemon.warns(&robot, "come 250.0ms apart, but the model's `time_step` is 200ms", || {
        assert_ne!(proof_after(250), "loop")
    });
    eventually("the warning ends", || {
        proof_after(200);
        !robot.status()["warnings"].to_string().contains("time_step")
    });
    assert_eq!(robot.status()["timing"]["step_ms"], 200.0);
}

#[test]
fn a_period_that_is_not_the_step_is_warned_of_by_the_check() {
    for (period_us, warns) in [(200_000, false), (250_000, true)] {
        let site = Site::with_predictor("rover", json!({ "period_us": period_us, "deadline_us": 1000 }));
        let output = site.command(7447).arg("--check").output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("a state every 200ms"));
        assert_eq!(String::from_utf8_lossy(&output.stderr).contains("`time_step` is 200ms"), warns);
    }
}

#[test]
fn states_that_waited_through_a_stall_are_not_answered() {
    let daemon = Site::new(json!({ "state": { "timeout_ms": 200 } })).start();
    let robot = daemon.robot();
    let first = robot.ask_until_certified(1, &STATE);
    daemon.process.signal(libc::SIGSTOP);
    std::thread::sleep(Duration::from_millis(100));
    (first..first + 20).for_each(|seq| robot.send(seq, &STATE));
    std::thread::sleep(Duration::from_secs(1));
    daemon.process.signal(libc::SIGCONT);
    eventually("they are dropped", || robot.status()["dropped"]["stale"].as_u64() >= Some(20));
    assert!(robot.actions.try_iter().all(|answer| answer["seq"].as_u64() < Some(first)));
    robot.ask_until_certified(first + 20, &STATE);
}

#[test]
fn stamps_that_go_backward_are_not_answered() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    for stamp in [9000, 1000, 2000, 3000, 4000] {
        robot.put("robot/state", json!({ "stamp_ns": stamp, "state": STATE }).to_string());
    }
    eventually("they are dropped", || robot.status()["dropped"]["out_of_order"] == 4);
}

#[cfg(feature = "synth")]
#[test]
fn the_daemon_fills_in_previous_inputs_and_histories() {
    let site = Site::new(
        json!({ "state": { "parameters": ["x"] }, "control": { "start": { "u_previous": 0.25 } }, "action": { "safe": [0, 0] } }),
    );
    let model = "horizon = 3\n[states]\nx = { min = -50, max = 50 }\n[inputs]\nu = { min = -1, max = 1, rate = 0.25 }\n\
        on = { binary = true, min_on = 3 }\n[dynamics.next]\nx = 'x'\n[cost]\nstage = '(u - 2)^2 + x*on'";
    std::fs::write(site.path("model.toml"), model).unwrap();
    output_of(
        surefoot().args(["resynth", "model.toml", "-o", "robot.tree", "--budget", "0"]).current_dir(site.path("")),
    );
    let daemon = site.start();
    let robot = daemon.robot();
    // It pays to be on at the first step only.
    for (seq, x, expected) in [(1, -1.0, [0.5, 1.0]), (2, 1.0, [0.75, 1.0]), (3, 1.0, [1.0, 1.0]), (4, 1.0, [1.0, 0.0])]
    {
        assert_close(&robot.ask_at(seq, seq, &[x])["action"], &json!(expected));
    }
}
