//! The round trip from a state to its action, beside a bare zenoh echo.
//!
//! The daemon and the echo are processes of their own. One client alternates between them with the
//! same payloads, and stops the clock in zenoh's callback, so that its own wake-up pads neither.
//! The echo answers from inside its callback, which is the least that a zenoh program can do.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use zenoh::pubsub::Publisher;
use zenoh::qos::{CongestionControl, Priority};
use zenoh::sample::Sample;
use zenoh::{Session, Wait};

const WARM_UP: usize = 500;
const ROUND_TRIPS: usize = 10_000;
/// A control loop leaves its threads time to fall asleep between states.
const PAUSE: Duration = Duration::from_micros(500);
const PATIENCE: Duration = Duration::from_secs(10);

fn open(mode: &str, role: &str, endpoint: &str) -> Session {
    let settings = json!({
        "mode": mode,
        role: { "endpoints": [endpoint], "timeout_ms": PATIENCE.as_millis() as u64, "retry": { "period_init_ms": 20 } },
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
    });
    zenoh::open(zenoh::Config::from_json5(&settings.to_string()).unwrap()).wait().unwrap()
}

fn publisher(session: &Session, key: &'static str) -> Publisher<'static> {
    let publisher = session.declare_publisher(key).congestion_control(CongestionControl::Drop);
    publisher.priority(Priority::RealTime).express(true).wait().unwrap()
}

fn echo(endpoint: &str) {
    let session = open("peer", "listen", endpoint);
    let actions = publisher(&session, "robot/action");
    let answer = move |sample: Sample| actions.put(sample.payload().clone()).wait().unwrap();
    session.declare_subscriber("robot/state").callback(answer).background().wait().unwrap();
    // This ends when the benchmark does, however that happens.
    _ = std::io::stdin().read_line(&mut String::new());
}

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

struct Server {
    states: Publisher<'static>,
    answers: mpsc::Receiver<(Instant, Sample)>,
    _session: Session,
    _process: Process,
}

impl Server {
    fn start(command: impl FnOnce(&str) -> Command) -> Self {
        let endpoint = format!("tcp/{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
        let process = Process(command(&endpoint).stdin(Stdio::piped()).env("RUST_LOG", "error").spawn().unwrap());
        let session = open("client", "connect", &endpoint);
        let (sender, answers) = mpsc::channel();
        let subscriber = session.declare_subscriber("robot/action");
        subscriber.callback(move |sample| _ = sender.send((Instant::now(), sample))).background().wait().unwrap();
        let (states, start) = (publisher(&session, "robot/state"), Instant::now());
        while !states.matching_status().wait().unwrap().matching() {
            assert!(start.elapsed() < PATIENCE, "nothing subscribes to states at {endpoint}");
            std::thread::sleep(Duration::from_millis(5));
        }
        Self { states, answers, _session: session, _process: process }
    }

    fn round_trip_us(&self, message: &Value) -> f64 {
        let payload = message.to_string();
        let sent = Instant::now();
        self.states.put(payload).wait().unwrap();
        let (arrival, sample) = self.answers.recv_timeout(PATIENCE).unwrap();
        let answer: Value = serde_json::from_slice(&sample.payload().to_bytes()).unwrap();
        assert!(answer["seq"] == message["seq"] && answer["status"] != "safe", "{message} got {answer}");
        (arrival - sent).as_secs_f64() * 1e6
    }
}

fn compare(daemon: &Server, echo: &Server, pause: Duration, first_seq: usize) -> Value {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut times = [Vec::new(), Vec::new()];
    for seq in first_seq..first_seq + WARM_UP + ROUND_TRIPS {
        let state =
            [0.01..0.99, 0.01..0.39, -0.01..0.01, -0.01..0.01].map(|range| random.random_range::<f64, _>(range));
        let message = json!({ "seq": seq, "state": state });
        let first = usize::from(random.random::<bool>());
        for turn in [first, 1 - first] {
            std::thread::sleep(pause);
            times[turn].push([daemon, echo][turn].round_trip_us(&message));
        }
    }
    let [(daemon_median, daemon_p99), (echo_median, echo_p99)] = times.map(|mut times| {
        let times = &mut times[WARM_UP..];
        times.sort_by(f64::total_cmp);
        (times[ROUND_TRIPS / 2], times[ROUND_TRIPS * 99 / 100])
    });
    json!({
        "round_trips": ROUND_TRIPS,
        "pause_us": pause.as_micros() as u64,
        "daemon_median_us": daemon_median,
        "daemon_p99_us": daemon_p99,
        "echo_median_us": echo_median,
        "echo_p99_us": echo_p99,
        "median_ratio": daemon_median / echo_median,
        "p99_ratio": daemon_p99 / echo_p99,
    })
}

fn main() {
    if let Ok(endpoint) = std::env::var("SUREFOOT_ECHO_AT") {
        return echo(&endpoint);
    }
    let folder = tempfile::tempdir().unwrap();
    let daemon = Server::start(|endpoint| {
        // Such as "spin_us = 1000", to see what a setting buys.
        let realtime = std::env::var("SUREFOOT_BENCH_REALTIME").unwrap_or_default();
        let config = format!(
            "predictor = '{}/predictors/inertial.tree'\n\
             state = {{ key = 'robot/state', timeout_ms = 60000 }}\n\
             action = {{ key = 'robot/action', safe = [0.0, 0.0] }}\n\
             zenoh = {{ listen = ['{endpoint}'] }}\n\
             realtime = {{ {realtime} }}",
            env!("CARGO_MANIFEST_DIR")
        );
        let path = folder.path().join("bench.toml");
        std::fs::write(&path, config).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_surefoot"));
        command.args(["run", "--config"]).arg(path);
        command
    });
    let echo = Server::start(|endpoint| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.env("SUREFOOT_ECHO_AT", endpoint);
        command
    });
    let mut figures = compare(&daemon, &echo, PAUSE, 0);
    figures["back_to_back"] = compare(&daemon, &echo, Duration::ZERO, WARM_UP + ROUND_TRIPS);
    println!("{figures}");
}
