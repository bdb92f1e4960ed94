//! `surefoot demo`

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::path::Path;
use std::time::{Duration, Instant};

use surefoot_control::Status;
use surefoot_model::Model;
use surefoot_model::simulated::SimulatedPlant;
use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};

use super::output::tally;
use crate::daemon::config::Config;
use crate::daemon::report::{self, Latency};
use crate::daemon::{self, RobotLink, Settings, Setup, logging};

const PREDICTOR: &[u8] = include_bytes!("../../predictors/rover.tree");
const CONFIG: &str = include_str!("../../config/rover.daemon.toml");
/// At rest behind the obstacle, as seen from the origin.
const START: [f64; 4] = [0.62, 0.9, 0.0, 0.0];
const STEPS: usize = 400;
const STEPS_PER_LINE: usize = 20;
const ARRIVAL_RADIUS: f64 = 0.02;
const PATIENCE: Duration = Duration::from_secs(10);
const MAP_COLUMNS: usize = 50;
const MAP_ROWS: usize = 20;

struct Moment {
    truth: Vec<f64>,
    status: Status,
    action: Vec<f64>,
    round_trip: Duration,
}

pub fn run() -> Result<()> {
    let _log = logging::start("error");
    let began = Instant::now();
    let predictor = Predictor::from_bytes(PREDICTOR)?;
    let model = Model::of_predictor(predictor.contents())?;
    let plant =
        SimulatedPlant { model: model.plant.clone().ok_or_else(|| Error::Failed("the rover has no plant".into()))? };
    let path = Path::new("rover.daemon.toml");
    let mut config = Config::parse(CONFIG, path)?;
    let endpoints = vec![free_endpoint()?];
    config.zenoh.listen = Some(endpoints.clone());
    // Simulated time waits for the daemon, so a busy machine is no reason to drop a state or cut a solve short.
    config.deadline_us = PATIENCE.as_micros() as u32;
    (config.state.timeout_ms, config.control.play_out) = (Some(std::num::NonZeroU32::MAX), None);
    let setup = Setup::new(config.clone(), path, &predictor)?;
    say!("Checked the rover's proofs in {:.0?}. The daemon listens on {}.\n", began.elapsed(), endpoints[0])?;

    let (journey, reports) = daemon::run_beside(setup, || {
        let journey = drive(&plant, RobotLink::join(&config, &model)?)?;
        Ok((journey, report::fetch(Settings::for_client(&endpoints, None, PATIENCE)?, &config.name, false, PATIENCE)?))
    })?;
    say!("{}", table(&journey))?;
    say!("{}", map(&plant, &journey))?;
    say!("{}", summary(&journey, reports[0].latency_us))?;

    let end = &journey[STEPS - 1].truth;
    let distance = end[0].hypot(end[1]);
    if distance > ARRIVAL_RADIUS {
        return Err(Error::Failed(format!("the rover stopped {distance:.4} from the origin")));
    }
    say!("The rover arrived within {distance:.4} of the origin, and broke no constraint on the way.")
}

fn free_endpoint() -> Result<String> {
    let address = TcpListener::bind("127.0.0.1:0").and_then(|probe| probe.local_addr());
    address
        .map(|address| format!("tcp/{address}"))
        .map_err(|cause| Error::Failed(format!("no free port on loopback: {cause}")))
}

fn drive(plant: &SimulatedPlant, mut link: RobotLink) -> Result<Vec<Moment>> {
    let (mut truth, mut journey, mut seed) = (START.to_vec(), Vec::new(), 1);
    for step in 0..STEPS {
        let measured: Vec<f64> =
            truth.iter().zip(&plant.model.noise).map(|(value, bound)| value + bound * uniform(&mut seed)).collect();
        let answer = link.exchange(&measured, PATIENCE)?;
        let next = plant.advance(&truth, &answer.action, step);
        if let Some(broken) = plant.violation(&next) {
            return Err(Error::Failed(format!("at step {step} the rover broke the {broken}")));
        }
        let truth = std::mem::replace(&mut truth, next);
        journey.push(Moment { truth, status: answer.status, action: answer.action, round_trip: answer.round_trip });
    }
    Ok(journey)
}

/// Between -1 and 1, from Knuth's linear congruence: the robot's build has no random-number crate.
fn uniform(seed: &mut u64) -> f64 {
    *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    (*seed >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

fn table(journey: &[Moment]) -> String {
    let mut text = String::from("step      px      py      vx      vy      ax      ay  status\n");
    for (step, moment) in journey.iter().enumerate().step_by(STEPS_PER_LINE) {
        let numbers: String = moment.truth.iter().chain(&moment.action).map(|value| format!("{value:8.4}")).collect();
        text += &format!("{step:4}{numbers}  {}\n", moment.status.as_str());
    }
    text
}

/// The unit square from above.
fn map(plant: &SimulatedPlant, journey: &[Moment]) -> String {
    let mut cells = [[' '; MAP_COLUMNS]; MAP_ROWS];
    for (row, cells) in cells.iter_mut().enumerate() {
        for (column, cell) in cells.iter_mut().enumerate() {
            let centre = [(column as f64 + 0.5) / MAP_COLUMNS as f64, (row as f64 + 0.5) / MAP_ROWS as f64, 0.0, 0.0];
            *cell = if plant.violation(&centre).is_some() { '#' } else { ' ' };
        }
    }
    let path = journey.iter().map(|moment| (&moment.truth, '.'));
    for (state, mark) in path.chain([(&journey[0].truth, 'S'), (&journey[STEPS - 1].truth, 'E')]) {
        let place = |value: f64, count: usize| ((value * count as f64) as usize).min(count - 1);
        let cell = &mut cells[place(state[1], MAP_ROWS)][place(state[0], MAP_COLUMNS)];
        *cell = if *cell == '#' { '#' } else { mark };
    }
    let wall = format!("+{}+\n", "-".repeat(MAP_COLUMNS));
    let rows: String = cells.iter().rev().map(|row| format!("|{}|\n", String::from_iter(row))).collect();
    format!("{wall}{rows}{wall}S start   . path   E end   # obstacle\n")
}

fn summary(journey: &[Moment], in_daemon: Option<Latency>) -> String {
    let mut statuses = BTreeMap::new();
    for moment in journey {
        *statuses.entry(moment.status.as_str()).or_default() += 1;
    }
    let line = |label: &str, [median, p99, worst]: [f64; 3]| {
        format!("{label:<14} median {median:.0} µs, 99% {p99:.0} µs, worst {worst:.0} µs\n")
    };
    let mut trips: Vec<f64> = journey.iter().map(|moment| moment.round_trip.as_secs_f64() * 1e6).collect();
    trips.sort_by(f64::total_cmp);
    let trips = line("round trip", [STEPS / 2, STEPS * 99 / 100, STEPS - 1].map(|rank| trips[rank]));
    let inside = in_daemon.map(|latency| line("in the daemon", [latency.p50, latency.p99, latency.max]));
    format!("{:<14} {}\n{}{trips}", "statuses", tally(statuses), inside.unwrap_or_default())
}
