//! Everything that can be checked before the daemon touches the network, at start and at reload.

use std::path::Path;

use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};

use super::config::Config;
use super::cycle::STATE;
use super::network::settings::Settings;
use super::policy::{LoadedPolicy, last_resorts, model_of};
use super::warnings::OFF_PERIOD;
use super::wiring::Wiring;

pub struct Setup {
    pub config: Config,
    pub wiring: Wiring,
    pub settings: Settings,
    pub policy: Box<LoadedPolicy>,
}

impl Setup {
    pub fn load(path: &Path) -> Result<Self> {
        let config = Config::load(path)?;
        let predictor = Predictor::load(&config.predictor)?;
        Self::new(config, path, &predictor)
    }

    pub fn new(config: Config, path: &Path, predictor: &Predictor) -> Result<Self> {
        let model = model_of(predictor);
        let wiring = Wiring::new(&config, &model).map_err(|cause| Error::in_file(path, cause))?;
        let (tolerances, parameters) = (config.control.sensor_tolerance.len(), wiring.parameter_names.len());
        if tolerances != 0 && tolerances != parameters {
            let cause = format!("[control] `sensor_tolerance` has {tolerances} values for {parameters} parameters");
            return Err(Error::in_file(path, cause));
        }
        let settings = Settings::for_daemon(&config.zenoh).map_err(|error| error.about(path))?;
        let policy = checked_policy(&config, path, predictor, &model)?;
        Ok(Self { config, wiring, settings, policy })
    }

    pub fn warn_of_hazards(&self) {
        self.timing_hazards().iter().for_each(|hazard| tracing::warn!("{hazard}"));
        self.settings.exposures().iter().for_each(|exposure| tracing::warn!("{exposure}"));
    }

    /// What in the config does not fit the model's step.
    fn timing_hazards(&self) -> Vec<String> {
        let (rules, mut hazards) = (&self.wiring.rules, Vec::new());
        let Some(step) = rules.step else { return hazards };
        let slack = step.mul_f64(self.config.control.timing_tolerance);
        if let Some(period) = rules.period.filter(|period| period.abs_diff(step) > slack) {
            hazards.push(format!("`period_us` is {period:?}, but the model's `time_step` is {step:?}: {OFF_PERIOD}"));
        }
        let timeout = rules.sources[STATE].timeout;
        if rules.period.is_none() && timeout <= step {
            hazards.push(format!(
                "[state] `timeout_ms` is {timeout:?}, so states that are one `time_step` of {step:?} apart time out"
            ));
        }
        if rules.period.is_none() && rules.deadline > step {
            hazards.push(format!("`deadline_us` is longer than the model's `time_step` of {step:?}"));
        }
        hazards
    }
}

fn checked_policy(config: &Config, path: &Path, predictor: &Predictor, model: &Model) -> Result<Box<LoadedPolicy>> {
    let (control, tuning) = (&config.control, config.control.tuning());
    let resorts = last_resorts(model, &tuning, control.play_out, &config.action.safe);
    let resorts = resorts.map_err(|cause| Error::in_file(path, cause))?;
    let policy = LoadedPolicy::new(predictor, model, &tuning, control.max_tolerance, resorts);
    let mut policy = Box::new(policy.map_err(|error| error.about(&config.predictor))?);
    policy.timing_tolerance = control.timing_tolerance;
    Ok(policy)
}

/// The predictor that the file at `path` names now, checked for use under the `running` config.
pub fn replacement(path: &Path, running: &Config, wiring: &Wiring) -> Result<Box<LoadedPolicy>> {
    let edited = Config::load(path)?;
    let config = Config { predictor: edited.predictor.clone(), ..running.clone() };
    if edited != config {
        tracing::warn!("{} has changes that need a restart; a reload takes only the predictor", path.display());
    }
    let predictor = Predictor::load(&config.predictor)?;
    let problem = &predictor.contents().problem;
    let incompatible = |cause: String| Error::Failed(format!("{}: {cause}", config.predictor.display()));
    for (kind, new, old) in [
        ("parameters", problem.names(&problem.parameters), &wiring.parameter_names),
        ("actions", problem.names(&problem.actions), &wiring.action_names),
    ] {
        if new != *old {
            return Err(incompatible(format!("its {kind} are {}, not {}", new.join(", "), old.join(", "))));
        }
    }
    // The safe action must lie within the new bounds too.
    let model = model_of(&predictor);
    let new = Wiring::new(&config, &model).map_err(incompatible)?;
    let geometry =
        |wiring: &Wiring| wiring.actuation.drive.map(|drive| (drive.position, drive.velocity, drive.look_ahead));
    let memory = |wiring: &Wiring| {
        (!wiring.rules.remembered.is_empty()).then(|| (wiring.rules.remembered.clone(), wiring.rules.step))
    };
    if geometry(&new) != geometry(wiring) || memory(&new) != memory(wiring) {
        return Err(incompatible(
            "its drive, or the states that the daemon fills in, differ; that takes a restart".into(),
        ));
    }
    checked_policy(&config, path, &predictor, &model)
}
