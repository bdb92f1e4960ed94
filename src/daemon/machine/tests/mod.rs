//! The machine on a clock of the test's: single cases, and seeded runs against true plants.

mod cases;
mod forecasts;
mod simulation;
mod vehicle;

use std::cell::Cell;
use std::path::Path;
use std::time::{Duration, Instant};

use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;

use super::Clock;
use crate::daemon::config::Config;
use crate::daemon::setup::Setup;

/// Each reading takes a `tick`, so a solver's work repeats exactly.
struct TestClock {
    epoch: Instant,
    time: Cell<Duration>,
    tick: Cell<Duration>,
    /// The process stands still for this long right after the next reading.
    stall: Cell<Duration>,
}

impl TestClock {
    fn new() -> Self {
        Self { epoch: Instant::now(), time: Cell::default(), tick: Cell::default(), stall: Cell::default() }
    }

    fn at(&self, time: Duration) -> Instant {
        self.epoch + time
    }
}

impl Clock for TestClock {
    fn now(&self) -> Instant {
        self.at(self.time.replace(self.time.get() + self.tick.get() + self.stall.take()))
    }
}

fn text_of(path: &str) -> String {
    std::fs::read_to_string(surefoot_testing::in_repository(path)).unwrap()
}

/// With no tree, and with the loop's proof if there is one.
fn predictor_of(text: &str) -> Predictor {
    let Model { problem, plant, successors, .. } = Model::parse(text).unwrap();
    let mut contents = Contents { plant, successors, ..Contents::blank(problem, TOLERANCE) };
    surefoot_synth::synthesis::closed_loop::prove(&mut contents, &false.into());
    Predictor::new(contents).unwrap()
}

fn with_safe_set(text: &str) -> Predictor {
    let contents =
        surefoot_synth::synthesis::promise::with_safe_set(&Model::parse(text).unwrap(), false, &Default::default());
    Predictor::new(contents.unwrap()).unwrap()
}

fn shipped(name: &str) -> Predictor {
    Predictor::load(surefoot_testing::in_repository(&format!("predictors/{name}.tree"))).unwrap()
}

/// `config` lacks only the predictor.
fn setup(predictor: &Predictor, config: &str) -> Setup {
    let path = Path::new("robot.toml");
    Setup::new(Config::parse(&format!("predictor = 'p.tree'\n{config}"), path).unwrap(), path, predictor).unwrap()
}
