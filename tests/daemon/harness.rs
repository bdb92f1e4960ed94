//! Starts daemons and plays the robot. Waits are long and end on a condition, so load cannot fail a test.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use zenoh::bytes::ZBytes;
use zenoh::qos::CongestionControl;
use zenoh::{Session, Wait};

pub const PATIENCE: Duration = Duration::from_secs(60);
/// Two states of the inertial problem with different actions.
pub const STATE: [f64; 4] = [0.4, 0.03, 0.0, 0.0];
pub const OTHER_STATE: [f64; 4] = [0.012, 0.015, 0.001, -0.002];
/// No plan gives this, so it cannot be mistaken for one.
pub const SAFE: [f64; 2] = [0.0125, -0.0125];

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn surefoot() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_surefoot"));
    command.env_remove("RUST_LOG").env_remove("NOTIFY_SOCKET");
    command
}

pub fn python() -> Command {
    let mut command = Command::new(std::env::var("SUREFOOT_PYTHON").unwrap_or("python3".into()));
    command.env("PYTHONPATH", repository("docs/examples")).env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

/// The standard output of a command that must succeed.
pub fn output_of(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// What `surefoot solve` gives, with no daemon involved.
pub fn solved(predictor: &Path, state: &[f64]) -> Value {
    let mut solve = surefoot();
    let mut solve =
        solve.arg("solve").arg(predictor).arg("--json").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let row: Vec<String> = state.iter().map(f64::to_string).collect();
    writeln!(solve.stdin.take().unwrap(), "{}", row.join(",")).unwrap();
    serde_json::from_slice(&solve.wait_with_output().unwrap().stdout).unwrap()
}

#[track_caller]
pub fn assert_close(found: &Value, expected: &Value) {
    let numbers = |value: &Value| serde_json::from_value::<Vec<f64>>(value.clone()).unwrap();
    let (found, expected) = (numbers(found), numbers(expected));
    let close = found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-9);
    assert!(close, "{found:?} is not {expected:?}");
}

/// The rover's state a step later.
pub fn moved_rover([px, py, vx, vy]: [f64; 4], answer: &Value) -> [f64; 4] {
    let [ax, ay] = [0, 1].map(|axis| answer["action"][axis].as_f64().unwrap());
    [px + 0.2 * vx, py + 0.2 * vy, vx + 0.2 * ax, vy + 0.2 * ay]
}

/// A folder with a predictor and a config. JSON is the handier way to write the config's changes.
pub struct Site {
    pub folder: TempDir,
    pub config: Value,
}

impl Site {
    pub fn new(changes: Value) -> Self {
        Self::with_predictor("inertial", changes)
    }

    pub fn with_predictor(name: &str, changes: Value) -> Self {
        let mut config = json!({
            "predictor": "robot.tree",
            "deadline_us": 30_000_000,
            "state": { "key": "robot/state", "format": "json", "timeout_ms": 600_000 },
            "action": { "key": "robot/action", "format": "json", "safe": SAFE },
            "zenoh": { "listen": ["tcp/127.0.0.1:PORT"] },
        });
        merge(&mut config, changes);
        let site = Self { folder: tempfile::tempdir().unwrap(), config };
        fs::copy(repository(&format!("predictors/{name}.tree")), site.path("robot.tree")).unwrap();
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes the config, and returns the command that runs it.
    pub fn command(&self, port: u16) -> Command {
        let text = toml::to_string(&self.config).unwrap().replace("PORT", &port.to_string());
        fs::write(self.path("robot.toml"), text).unwrap();
        let mut command = surefoot();
        command.args(["run", "--config"]).arg(self.path("robot.toml"));
        command
    }

    pub fn start(self) -> Daemon {
        self.start_with(|_| {})
    }

    pub fn start_with(self, adjust: impl Fn(&mut Command)) -> Daemon {
        let log = || fs::read_to_string(self.path("log")).unwrap();
        // Another test may take the port before the daemon does.
        for _attempt in 0..5 {
            let port = free_port();
            let mut command = self.command(port);
            adjust(command.stderr(File::create(self.path("log")).unwrap()));
            let mut process = Process(command.spawn().unwrap());
            eventually("it is ready", || log().contains("ready: ") || process.0.try_wait().unwrap().is_some());
            if log().contains("ready: ") {
                return Daemon { process, port, site: self };
            }
        }
        panic!("the daemon does not start: {}", log());
    }
}

/// A null removes a key.
pub fn merge(base: &mut Value, changes: Value) {
    match (base, changes) {
        (Value::Object(base), Value::Object(changes)) => {
            for (key, change) in changes {
                match change {
                    Value::Null => _ = base.remove(&key),
                    change => merge(base.entry(key).or_insert(Value::Null), change),
                }
            }
        }
        (base, change) => *base = change,
    }
}

pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: i32) {
        // SAFETY: kill takes plain integers, and the id is that of our own child, not yet reaped.
        assert_eq!(unsafe { libc::kill(self.0.id() as i32, signal) }, 0);
    }

    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(libc::SIGTERM);
        self.exit_status()
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually("it exits", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub struct Daemon {
    pub process: Process,
    pub port: u16,
    pub site: Site,
}

impl Daemon {
    pub fn endpoint(&self) -> String {
        format!("tcp/127.0.0.1:{}", self.port)
    }

    pub fn robot(&self) -> Robot {
        Robot::on(client(&self.endpoint()))
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.site.path("log")).unwrap()
    }

    /// Waits for a warning, in the status and in the log.
    #[track_caller]
    pub fn warns(&self, robot: &Robot, words: &str, mut meanwhile: impl FnMut()) {
        eventually(words, || {
            meanwhile();
            robot.status()["warnings"].to_string().contains(words) && self.log().contains(words)
        });
    }

    pub fn action_for(&self, state: &[f64]) -> Value {
        solved(&self.site.path("robot.tree"), state)["action"].take()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}

pub fn open(changes: Value) -> zenoh::Result<Session> {
    let mut settings = json!({
        "listen": { "endpoints": [] },
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
    });
    merge(&mut settings, changes);
    zenoh::open(zenoh::Config::from_json5(&settings.to_string()).unwrap()).wait()
}

pub fn client(endpoint: &str) -> Session {
    open(json!({ "mode": "client", "connect": { "endpoints": [endpoint] } })).unwrap()
}

pub struct Robot {
    pub session: Session,
    pub actions: mpsc::Receiver<Value>,
}

impl Robot {
    pub fn on(session: Session) -> Self {
        let (sender, actions) = mpsc::channel();
        let subscriber = session.declare_subscriber("robot/action").callback(move |sample| {
            _ = sender.send(serde_json::from_slice(&sample.payload().to_bytes()).unwrap_or_default());
        });
        subscriber.background().wait().unwrap();
        Self { session, actions }
    }

    pub fn put(&self, key: &str, payload: impl Into<ZBytes>) {
        self.session.put(key, payload).congestion_control(CongestionControl::Block).wait().unwrap();
    }

    pub fn send(&self, seq: u64, state: &[f64]) {
        self.put("robot/state", json!({ "seq": seq, "state": state }).to_string());
    }

    /// With the time that it was measured at.
    #[track_caller]
    pub fn ask_at(&self, seq: u64, stamp_ms: u64, state: &[f64]) -> Value {
        self.put("robot/state", json!({ "seq": seq, "stamp_ns": stamp_ms * 1_000_000, "state": state }).to_string());
        std::iter::repeat_with(|| self.next_of_any_model()).find(|answer| answer["seq"] == seq).unwrap()
    }

    /// For a model other than the two shipped robots.
    #[track_caller]
    pub fn next_of_any_model(&self) -> Value {
        self.actions.recv_timeout(PATIENCE).expect("an action")
    }

    /// Every action of the shipped robots passes through here, and must be within their bounds.
    #[track_caller]
    pub fn next(&self) -> Value {
        let answer = self.next_of_any_model();
        let action: [f64; 2] = serde_json::from_value(answer["action"].clone()).unwrap();
        assert!(action.iter().all(|value| value.abs() <= 0.05), "{answer}");
        answer
    }

    #[track_caller]
    pub fn answer_to(&self, seq: u64) -> Value {
        let start = Instant::now();
        loop {
            let answer = self.next();
            if answer["seq"] == seq {
                return answer;
            }
            assert!(start.elapsed() < PATIENCE, "state {seq} is not answered");
        }
    }

    #[track_caller]
    pub fn ask(&self, seq: u64, state: &[f64]) -> Value {
        self.send(seq, state);
        self.answer_to(seq)
    }

    /// With a short timeout, a loaded machine can make any one state stale. Returns the next free seq.
    pub fn ask_until_certified(&self, mut seq: u64, state: &[f64]) -> u64 {
        let first = seq;
        eventually("a state is certified", || {
            self.send(seq, state);
            seq += 1;
            self.actions
                .try_iter()
                .any(|answer| answer["status"] == "certified" && answer["seq"].as_u64() >= Some(first))
        });
        seq
    }

    pub fn status(&self) -> Value {
        let reply = self.session.get("surefoot/robot/status").timeout(PATIENCE).wait().unwrap().recv().unwrap();
        serde_json::from_slice(&reply.result().unwrap().payload().to_bytes()).unwrap()
    }
}
