//! zenoh around the daemon: what it forwards, where it connects, and what it asks of caches and routers.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use zenoh::sample::Sample;
use zenoh::time::Timestamp;
use zenoh::{Session, Wait};

use crate::faults::relay;
use crate::harness::*;

fn free_endpoint() -> String {
    format!("tcp/127.0.0.1:{}", free_port())
}

fn router(endpoint: &str) -> Session {
    let mut router = None;
    eventually("the port is free", || {
        router = open(json!({ "mode": "router", "listen": { "endpoints": [endpoint] } })).ok();
        router.is_some()
    });
    router.unwrap()
}

/// zenoh waits for a frozen link only to close it in the end, so a link that lasts was not waited for.
#[test]
fn images_for_a_frozen_viewer_do_not_hold_up_states() {
    let daemon = Site::new(json!({ "zenoh": { "listen": ["tcp/127.0.0.1:PORT#so_sndbuf=4096"] } })).start();
    let freezer = Arc::new(Mutex::new(()));
    let (robot, viewer) = (daemon.robot(), Robot::on(client(&relay(daemon.port, freezer.clone()))));
    let (sender, sizes) = std::sync::mpsc::channel();
    let _images = viewer
        .session
        .declare_subscriber("camera")
        .callback(move |image| _ = sender.send(image.payload().len()))
        .wait();
    let photos = robot.session.declare_queryable("photo").wait().unwrap();
    let is_seen = |size: usize| {
        robot.put("camera", vec![0; size]);
        sizes.try_iter().any(|seen| seen == size)
    };
    eventually("the viewer sees an image", || is_seen(100_000));
    robot.status();
    let _replies = viewer.session.get("photo").timeout(PATIENCE).wait().unwrap();
    let query = photos.recv_timeout(PATIENCE).unwrap().unwrap();

    let freeze = freezer.lock().unwrap();
    for seq in 1..=50 {
        robot.put("camera", vec![0; 200_000]);
        query.reply("photo", vec![0; 200_000]).wait().unwrap();
        assert_eq!(robot.ask(seq, &STATE)["status"], "certified");
    }
    drop(freeze);
    assert!(!daemon.log().contains("non droppable"));
    eventually("the viewer sees images again", || is_seen(1000));
}

#[test]
fn a_client_takes_whichever_of_its_routers_is_up() {
    let (first, second) = (free_endpoint(), free_endpoint());
    let site = Site::new(json!({ "zenoh": { "mode": "client", "listen": null, "connect": [first, second] } }));
    let log = std::fs::File::create(site.path("log")).unwrap();
    let _daemon = Process(site.command(0).stderr(log).spawn().unwrap());
    let log = || std::fs::read_to_string(site.path("log")).unwrap();
    eventually("it has tried both", || log().contains(&format!("Unable to connect to {second}")));
    let spare = router(&second);
    let seq = Robot::on(client(&second)).ask_until_certified(1, &STATE);
    drop(spare);
    let _main = router(&first);
    Robot::on(client(&first)).ask_until_certified(seq, &STATE);
}

/// A transient-local publisher as rmw_zenoh makes one: the last message stays in a cache beside its key.
struct Latch {
    session: Session,
    key: &'static str,
    last: Arc<Mutex<Option<(String, Timestamp)>>>,
    asked: Arc<AtomicUsize>,
}

impl Latch {
    fn new(endpoint: &str, key: &'static str) -> Self {
        let latch = Self { session: client(endpoint), key, last: Arc::default(), asked: Arc::default() };
        let (last, asked) = (latch.last.clone(), latch.asked.clone());
        let cache = latch.session.declare_queryable(format!("{key}/@adv/pub/{}/1/_", latch.session.zid()));
        let cache = cache.callback(move |query| {
            if let Some((payload, stamp)) = last.lock().unwrap().clone() {
                _ = query.reply(key, payload).timestamp(stamp).wait();
            }
            asked.fetch_add(1, Ordering::Relaxed);
        });
        cache.background().wait().unwrap();
        latch
    }

    fn publish(&self, payload: Value) {
        let stamp = self.session.new_timestamp();
        *self.last.lock().unwrap() = Some((payload.to_string(), stamp));
        self.session.put(self.key, payload.to_string()).timestamp(stamp).wait().unwrap();
    }

    /// Returns once the daemon has dealt with an answer.
    fn await_question(&self) {
        let before = self.asked.load(Ordering::Relaxed);
        eventually("the cache is asked", || self.asked.load(Ordering::Relaxed) >= before + 2);
    }
}

#[test]
fn what_was_latched_while_the_router_was_down_is_not_lost() {
    let endpoint = free_endpoint();
    let first_router = router(&endpoint);
    let (switch, velocity) = (Latch::new(&endpoint, "robot/enable"), Latch::new(&endpoint, "robot/velocity"));
    switch.publish(json!(true));
    velocity.publish(json!([0, 0]));
    let _daemon = Site::new(json!({
        "zenoh": { "mode": "client", "listen": null, "connect": [endpoint] },
        "input": [{ "key": "robot/velocity", "hold": true, "parameters": ["vx_0", "vy_0"] }],
        "enable": { "key": "robot/enable" },
    }))
    .start();
    Robot::on(client(&endpoint)).ask_until_certified(1, &STATE[..2]);

    drop(first_router);
    switch.publish(json!(false));
    velocity.publish(json!([0.001, 0]));
    let _router = router(&endpoint);
    [&switch, &velocity].into_iter().for_each(Latch::await_question);
    let robot = Robot::on(client(&endpoint));
    eventually("it has both", || robot.status()["disabled"] == true && robot.status()["inputs"][1]["received"] == 2);

    // Neither is taken twice.
    robot.put("robot/enable", "true");
    eventually("it is enabled", || robot.status()["disabled"] == false);
    [&switch, &velocity].into_iter().for_each(Latch::await_question);
    let status = robot.status();
    assert_eq!((&status["disabled"], &status["inputs"][1]["received"]), (&json!(false), &json!(2)));
}

#[test]
fn a_router_that_says_it_listens_beyond_loopback_is_warned_of() {
    let endpoint = free_endpoint();
    let router = router(&endpoint);
    // Only said, in the form of zenoh's admin space. Nothing listens or connects there.
    let said = json!({ "locators": [endpoint, "tls/192.0.2.1:7448", "tcp/192.0.2.1:7447"] }).to_string();
    let admin = router.declare_queryable(format!("@/{}/router", router.zid()));
    let _admin = admin.callback(move |query| _ = query.reply(query.key_expr(), &said).wait()).wait().unwrap();
    let daemon = Site::new(json!({ "zenoh": { "listen": null, "connect": [endpoint] } })).start();
    eventually("it warns", || daemon.log().contains("listens on tcp/192.0.2.1:7447, which reaches beyond loopback"));
}

fn stamp_of(message: &Sample) -> u64 {
    let part = |at: usize| u64::from(u32::from_le_bytes(message.payload().to_bytes()[at..at + 4].try_into().unwrap()));
    part(4) * 1_000_000_000 + part(8)
}

#[test]
fn stamped_commands_and_plans_carry_the_clock_of_the_states() {
    const SIMULATED_NS: u64 = 100_000_000_000;
    let fields = json!({ "ax": "linear.x", "ay": "linear.y" });
    let changes = json!({
        "action": { "format": "geometry_msgs/msg/AccelStamped", "fields": fields },
        "plan": { "key": "robot/plan", "frame_id": "odom", "axes": ["px", "py"] },
    });
    let daemon = Site::with_predictor("rover", changes).start();
    let robot = daemon.robot();
    let mut now_ns = SIMULATED_NS;
    for key in ["robot/action", "robot/plan"] {
        let messages = robot.session.declare_subscriber(key).wait().unwrap();
        // A message that load has held up has the stamp zero.
        eventually("a message is stamped", || {
            now_ns += 200_000_000;
            robot.put("robot/state", json!({ "stamp_ns": now_ns, "state": [0.8, 0.2, 0, 0] }).to_string());
            let stamp = stamp_of(&messages.recv_timeout(PATIENCE).unwrap().unwrap());
            assert!(stamp == 0 || (SIMULATED_NS..now_ns + 250_000_000).contains(&stamp), "{key}: {stamp}");
            stamp > 0
        });
    }
}
