use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const SUREFOOT: &str = env!("CARGO_BIN_EXE_surefoot");

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}\n{stdout}\n{stderr}");
    stdout
}

/// The text of a file in `tests/cases/models`.
pub fn case(file: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("tests/cases/models/{file}"))).unwrap()
}

/// A port that was free a moment ago.
pub fn free_endpoint() -> String {
    format!("tcp/{}", std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap())
}

/// A scratch folder in which commands run.
pub struct Bench(TempDir);

impl Bench {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `p.tree` synthesised from `model`.
    pub fn with_model(model: &str) -> Self {
        let bench = Self::new();
        bench.write("model.toml", model);
        bench.run("resynth model.toml -o p.tree");
        bench
    }

    /// The same with a short budget, for what does not depend on the tree.
    pub fn with_small_tree(model: &str) -> Self {
        let bench = Self::new();
        bench.write("model.toml", model);
        bench.run("resynth model.toml -o p.tree --budget 1.5");
        bench
    }

    /// The answers of `p.tree` to a table of states.
    #[track_caller]
    pub fn answers(&self, states: &str, flags: &str) -> Vec<Value> {
        self.write("states.csv", states);
        let lines = self.run(format!("solve p.tree states.csv --json {flags}").trim_end());
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// With a shipped predictor as `p.tree`.
    pub fn with_predictor(name: &str) -> Self {
        let bench = Self::new();
        std::fs::copy(in_repository(&format!("predictors/{name}.tree")), bench.path("p.tree")).unwrap();
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `words` are split at spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(SUREFOOT);
        command.current_dir(self.0.path()).args(words.split(' '));
        command
    }

    #[track_caller]
    pub fn run(&self, words: &str) -> String {
        succeed(&mut self.command(words))
    }

    #[track_caller]
    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{words} --json"))).unwrap()
    }

    /// The exit status and the message of a command that must fail.
    #[track_caller]
    pub fn failure(&self, words: &str) -> (i32, String) {
        let Output { status, stderr, .. } = self.command(words).output().unwrap();
        assert!(!status.success(), "`{words}` succeeded");
        (status.code().unwrap(), String::from_utf8(stderr).unwrap())
    }

    /// One column of a CSV file.
    pub fn column(&self, file: &str, name: &str) -> Vec<String> {
        let mut reader = csv::Reader::from_path(self.path(file)).unwrap();
        let position = reader.headers().unwrap().iter().position(|header| header == name).expect(name);
        reader.records().map(|record| record.unwrap()[position].to_owned()).collect()
    }

    /// The filled cells of a column.
    pub fn numbers(&self, file: &str, name: &str) -> Vec<f64> {
        self.column(file, name).iter().filter(|cell| !cell.is_empty()).map(|cell| cell.parse().unwrap()).collect()
    }
}
