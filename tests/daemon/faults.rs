//! What the daemon does when the rest of the robot misbehaves.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use zenoh::Wait;

use crate::harness::*;

fn sum(counts: &Value) -> u64 {
    counts.as_object().unwrap().values().map(|count| count.as_u64().unwrap()).sum()
}

#[test]
fn in_a_flood_the_newest_state_wins_and_every_state_is_accounted_for() {
    const STATES: u64 = 50_000;
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    (1..=STATES).for_each(|seq| robot.send(seq, &OTHER_STATE));
    eventually("each is answered or superseded", || {
        let status = robot.status();
        sum(&status["actions"]) + status["dropped"]["superseded"].as_u64().unwrap() == STATES
    });
    robot.send(STATES + 1, &STATE);
    let mut last = json!({ "seq": 0 });
    while last["seq"] != STATES + 1 {
        let answer = robot.next();
        assert!(answer["seq"].as_u64() > last["seq"].as_u64());
        last = answer;
    }
    assert_close(&last["action"], &daemon.action_for(&STATE));
}

#[test]
fn garbage_is_counted_and_leaves_no_trace() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    let before = robot.ask(1, &OTHER_STATE);
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..1000 {
        robot.put("robot/state", (0..random.random_range(0..200)).map(|_| random.random()).collect::<Vec<u8>>());
    }
    for payload in [r#"{"seq":900,"state":[0.4,NaN,0,0]}"#, r#"{"seq":901,"state":[0.4,0.1]}"#, "[1,2,3,4,5]"] {
        robot.put("robot/state", payload);
    }
    robot.put("robot/state", format!("{}{}", json!(STATE), " ".repeat(200_000)));
    robot.send(2, &OTHER_STATE);
    let after = robot.next();
    assert_eq!((&after["seq"], &after["action"]), (&json!(2), &before["action"]));
    let dropped = &robot.status()["dropped"];
    assert_eq!([&dropped["malformed"], &dropped["wrong_length"], &dropped["oversize"]], [1001, 2, 1]);
    eventually("the log says why", || daemon.log().contains("it holds 2 numbers, not 4"));
    assert!(daemon.log().lines().count() < 30);
}

#[test]
fn a_message_beyond_the_transport_limit_is_never_assembled_and_its_link_is_kept() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    // If the link closed, this token would go with it.
    let _token = robot.session.liveliness().declare_token("robot/alive").wait().unwrap();
    let watcher = daemon.robot();
    let tokens = watcher.session.liveliness().declare_subscriber("robot/alive").history(true).wait().unwrap();
    tokens.recv_timeout(PATIENCE).unwrap().unwrap();
    robot.put("robot/state", vec![b' '; 8 << 20]);
    assert_eq!(robot.ask(1, &STATE)["status"], "certified");
    assert_eq!(sum(&watcher.status()["dropped"]), 0);
    assert!(tokens.is_empty());
}

#[test]
fn silence_brings_the_safe_action_and_garbage_does_not_end_it() {
    let daemon = Site::new(json!({ "state": { "timeout_ms": 200 } })).start();
    let robot = daemon.robot();
    let seq = robot.ask_until_certified(1, &STATE);
    let safe = json!({ "seq": null, "status": "safe", "action": SAFE, "valid_for_ms": 200, "proof": null, "gap": null, "source": null, "clipped": [] });
    eventually("the safe action is sent", || {
        robot.put("robot/state", "[0.4]");
        robot.actions.try_iter().any(|answer| answer == safe)
    });
    eventually("it is repeated", || robot.next() == safe);
    robot.ask_until_certified(seq, &STATE);
}

#[test]
fn sigterm_sends_the_safe_action_last() {
    let mut daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    robot.ask(1, &STATE);
    assert!(daemon.process.terminate().success());
    assert_eq!(
        robot.next(),
        json!({ "seq": null, "status": "safe", "action": SAFE, "valid_for_ms": 600_000, "proof": null, "gap": null, "source": null, "clipped": [] })
    );
}

/// Relays one connection to `port`. It reads nothing from there while `freezer` is locked.
pub fn relay(port: u16, freezer: Arc<Mutex<()>>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("tcp/{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut near, mut far) = (listener.accept().unwrap().0, TcpStream::connect(("127.0.0.1", port)).unwrap());
        let (mut from_near, mut to_far) = (near.try_clone().unwrap(), far.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut from_near, &mut to_far));
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = far.read(&mut buffer) {
            drop(freezer.lock());
            if near.write_all(&buffer[..count]).is_err() {
                return;
            }
        }
    });
    endpoint
}

#[test]
fn a_frozen_subscriber_loses_actions_and_stalls_nobody() {
    const STATES: u64 = 4000;
    // With a small socket buffer, a few thousand actions fill everything on the way.
    let mut daemon = Site::new(json!({ "zenoh": { "listen": ["tcp/127.0.0.1:PORT#so_sndbuf=4096"] } })).start();
    let freezer = Arc::new(Mutex::new(()));
    let (robot, frozen) = (daemon.robot(), Robot::on(client(&relay(daemon.port, freezer.clone()))));
    frozen.ask(0, &STATE);
    let freeze = freezer.lock().unwrap();
    for seq in 1..=STATES {
        assert_eq!(robot.ask(seq, &OTHER_STATE)["status"], "certified");
    }
    // zenoh closes a link that it has blocked on, and says so.
    assert!(!daemon.log().contains("non droppable"));
    assert!(daemon.process.terminate().success());
    assert_eq!(robot.next()["status"], "safe");
    drop(freeze);
    let received = std::iter::from_fn(|| frozen.actions.recv_timeout(Duration::from_millis(300)).ok()).count();
    assert!((received as u64) < STATES, "the subscriber never fell behind");
}

#[test]
fn control_resumes_after_the_router_restarts() {
    for mode in ["client", "peer"] {
        let endpoint = format!("tcp/127.0.0.1:{}", free_port());
        let start_router = || {
            let mut router = None;
            eventually("the port is free", || {
                router = open(json!({ "mode": "router", "listen": { "endpoints": [endpoint] } })).ok();
                router.is_some()
            });
            router
        };
        let router = start_router();
        let _daemon = Site::new(json!({ "zenoh": { "mode": mode, "listen": null, "connect": [endpoint] } })).start();
        let seq = Robot::on(client(&endpoint)).ask_until_certified(1, &STATE);
        drop(router);
        let _router = start_router();
        Robot::on(client(&endpoint)).ask_until_certified(seq, &STATE);
    }
}

#[test]
fn a_client_is_not_ready_without_its_router_and_can_be_stopped() {
    // This accepts connections and says nothing, as a router that hangs would.
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(json!({ "zenoh": { "mode": "client", "listen": null, "connect": ["tcp/127.0.0.1:PORT"] } }));
    let log = std::fs::File::create(site.path("log")).unwrap();
    let mut daemon = Process(site.command(mute.local_addr().unwrap().port()).stderr(log).spawn().unwrap());
    let log = || std::fs::read_to_string(site.path("log")).unwrap();
    eventually("it tries", || log().contains("connecting to"));
    assert!(daemon.terminate().success());
    assert!(!log().contains("ready: "));
}
