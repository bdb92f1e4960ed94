//! Playing the robot against a running daemon, over zenoh.

use std::path::Path;
use std::time::{Duration, Instant};

use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::error::Result;
use surefoot_synth::simulate::{Pilot, Reply};

use crate::cli::lists::refusal;
use crate::daemon::RobotLink;
use crate::daemon::config::Config;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

pub struct RemotePilot {
    link: RobotLink,
    parameters: Vec<String>,
    period: Duration,
    due: Instant,
}

/// The daemon's file may be on another machine, so one that cannot be read is passed over.
pub fn warn_of_another_predictor(config: &Path, given: &Predictor) {
    let Ok(Config { predictor: path, .. }) = Config::load(config) else { return };
    if Predictor::load(&path).is_ok_and(|own| own.fingerprint() != given.fingerprint()) {
        note!("warning: the daemon's predictor, {}, is not the one that gives the plant", path.display());
    }
}

impl RemotePilot {
    pub fn connect(config: &Path, model: &Model, seconds_per_step: Option<f64>) -> Result<Self> {
        let period = Duration::try_from_secs_f64(seconds_per_step.unwrap_or(0.0)).ok();
        let period = period.filter(|period| period.as_secs() <= 86_400);
        let period = period.ok_or_else(|| refusal("--real-time")("the time step is over a day".into()))?;
        let mut link = RobotLink::connect(config, model)?;
        link.is_real_time = !period.is_zero();
        Ok(Self { link, parameters: model.parameter_names(), period, due: Instant::now() })
    }
}

impl Pilot for RemotePilot {
    fn act(&mut self, measured: &[f64], _is_late: bool) -> Result<Reply> {
        std::thread::sleep(self.due.saturating_duration_since(Instant::now()));
        self.due += self.period;
        let answer = self.link.exchange(measured, ANSWER_TIMEOUT)?;
        let placed =
            |(name, &value): (&String, &f64)| Some((self.parameters.iter().position(|own| own == name)?, value));
        Ok(Reply {
            estimates: answer.estimates.iter().filter_map(placed).collect(),
            status: answer.status,
            action: answer.action,
            proof: answer.proof,
            gap: answer.gap,
            source: answer.source,
            time: answer.round_trip,
        })
    }
}
