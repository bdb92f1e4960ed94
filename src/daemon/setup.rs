//! Everything that can be checked before the daemon touches the network, at start and at reload.

use std::path::{Path, PathBuf};

use surefoot_control::Navigator;
use surefoot_model::Model;
use surefoot_model::names::listed;
use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};

use super::config::Config;
use super::history;
use super::machine::{Pilot, Remembered, STATE};
use super::network::settings::Settings;
use super::policy::{Policy, fitted_tolerance, last_resorts};
use super::vehicle::MapFiles;
use super::warnings::OFF_PERIOD;
use super::wiring::{self, MAX_MAP_BYTES, Subject, VehicleWiring, Wiring};

pub struct Setup {
    pub config: Config,
    pub wiring: Wiring,
    pub settings: Settings,
    pub pilot: Box<Pilot>,
    /// `None` if there is nothing to keep over a restart.
    pub history: Option<history::File>,
    /// These are a vehicle's.
    pub maps: MapFiles,
    pub navigator: Option<Navigator>,
}

impl Setup {
    pub fn load(path: &Path) -> Result<Self> {
        let config = Config::load(path)?;
        let predictor = Predictor::load(&config.predictor)?;
        Self::new(config, path, &predictor)
    }

    pub fn new(config: Config, path: &Path, predictor: &Predictor) -> Result<Self> {
        let model = Model::or_problem_of(predictor.contents());
        let wiring = Wiring::new(&config, &model).map_err(|cause| Error::in_file(path, cause))?;
        let (tolerances, parameters) = (wiring.tuning.sensor_tolerance.len(), wiring.parameter_names.len());
        if tolerances != 0 && fitted_tolerance(&wiring.tuning.sensor_tolerance, &model).len() != parameters {
            let cause = format!("[control] `sensor_tolerance` has {tolerances} values for {parameters} parameters");
            return Err(Error::in_file(path, cause));
        }
        let mut settings = Settings::for_daemon(&config.zenoh).map_err(|error| error.about(path))?;
        if wiring.vehicle.as_ref().is_some_and(|vehicle| vehicle.hears(Subject::Map)) {
            // zenoh drops a larger one in silence, so one that is only somewhat too large is let in to be refused.
            settings.make_room_for(2 * MAX_MAP_BYTES)?;
        }
        let maps = config.map.as_ref().map(MapFiles::load).transpose()?.unwrap_or_default();
        let pilot = checked_pilot(&config, path, predictor, &model, &wiring)?;
        let history = history::File::new(history_path(&config, path), &model, &pilot);
        Ok(Self { config, wiring, settings, pilot, history, maps, navigator: Navigator::new(predictor).ok() })
    }

    pub fn warn_of_hazards(&self) {
        self.timing_hazards().iter().for_each(|hazard| tracing::warn!("{hazard}"));
        self.maps.warnings().for_each(|warning| tracing::warn!("{warning}"));
        self.settings.exposures().iter().for_each(|exposure| tracing::warn!("{exposure}"));
    }

    /// What in the config does not fit the model's step, or this computer.
    fn timing_hazards(&self) -> Vec<String> {
        let (rules, mut hazards) = (&self.wiring.rules, Vec::new());
        let late = self.pilot.policy.unstoppable.late_step;
        if late > rules.deadline {
            hazards.push(format!("`deadline_us` cannot be kept, since a step with no solving has taken {late:.0?}"));
        }
        let Some(step) = rules.step else { return hazards };
        let slack = rules.slack();
        if let Some(period) = rules.period.filter(|period| period.abs_diff(step) > slack) {
            hazards.push(format!("`period_us` is {period:?}, but the model's `time_step` is {step:?}: {OFF_PERIOD}"));
        }
        let timeout = rules.feeds[STATE].timeout;
        if rules.period.is_none() && timeout <= step && !rules.has_simulated_time {
            hazards.push(format!(
                "[state] `timeout_ms` is {timeout:?}, so states that are one `time_step` of {step:?} apart time out"
            ));
        }
        if timeout > step && rules.valid_for < step && !rules.has_simulated_time {
            hazards.push(format!("[action] `valid_for_ms` is shorter than the model's `time_step` of {step:?}"));
        }
        if rules.period.is_none() && rules.deadline > step {
            hazards.push(format!("`deadline_us` is longer than the model's `time_step` of {step:?}"));
        }
        hazards
    }
}

/// The unit's own folder is the only one that it may write to.
fn history_path(config: &Config, path: &Path) -> PathBuf {
    let of_unit = std::env::var_os("STATE_DIRECTORY").and_then(|folders| std::env::split_paths(&folders).next());
    let folder = of_unit.unwrap_or_else(|| path.with_file_name(""));
    config.control.history.clone().unwrap_or_else(|| folder.join(format!("{}.history", config.name)))
}

/// Checks the proof, and that it is what the config requires.
fn checked_pilot(
    config: &Config,
    path: &Path,
    predictor: &Predictor,
    model: &Model,
    wiring: &Wiring,
) -> Result<Box<Pilot>> {
    let (control, tuning) = (&config.control, &wiring.tuning);
    let plays_out = control.play_out.unwrap_or(wiring.vehicle.is_some());
    let resorts = last_resorts(model, tuning, plays_out, &config.action.safe);
    let resorts = resorts.map_err(|cause| Error::in_file(path, cause))?;
    let about = |error: Error| error.about(&config.predictor);
    let verified = predictor.verify(control.max_tolerance).map_err(|error| about(error.into()))?;
    let unmet =
        |cause: String| Error::in_file(path, format!("[control] `require`: {}: {cause}", config.predictor.display()));
    control.require.iter().try_for_each(|requirement| requirement.check(&verified)).map_err(unmet)?;
    if wiring.rules.is_strict && wiring.rules.step.is_none() {
        return Err(unmet("the proof rests on the length of a step, which is unknown; set [control] `step_ms`".into()));
    }
    let policy = Policy::new(&verified, model, tuning, resorts).map_err(about)?;
    Ok(Box::new(Pilot::new(policy, model, wiring.rules.clone())))
}

/// The predictor that the file at `path` names now, checked for use under the `running` config.
pub fn replacement(path: &Path, running: &Config, wiring: &Wiring) -> Result<(Box<Pilot>, Predictor)> {
    let edited = Config::load(path)?;
    let config = Config { predictor: edited.predictor.clone(), ..running.clone() };
    if edited != config {
        tracing::warn!("{} has changes that need a restart; a reload takes only the predictor", path.display());
    }
    let predictor = Predictor::load(&config.predictor)?;
    Ok((successor(&config, path, &predictor, wiring)?, predictor))
}

/// A predictor that can take the place of the one that `running` was made for. Only its histories may differ.
pub fn successor(config: &Config, path: &Path, predictor: &Predictor, running: &Wiring) -> Result<Box<Pilot>> {
    let incompatible = |cause: String| Error::Failed(format!("{}: {cause}", config.predictor.display()));
    let model = Model::or_problem_of(predictor.contents());
    for (kind, new, old) in [
        ("parameters", wiring::without_histories(&model), &running.lasting_names),
        ("actions", model.action_names(), &running.action_names),
    ] {
        if new != *old {
            return Err(incompatible(format!("its {kind} are {}, not {}", listed(&new), listed(old))));
        }
    }
    // The safe action must lie within the new bounds too.
    let new = Wiring::new(config, &model).map_err(incompatible)?;
    let fixed = |wiring: &Wiring| {
        let drive = wiring.actuation.drive.map(|drive| (drive.position, drive.velocity, drive.look_ahead));
        let name = |entry: &Remembered| wiring.parameter_names[entry.position].clone();
        let filled: Vec<String> =
            wiring.rules.remembered.iter().map(name).filter(|name| wiring.lasting_names.contains(name)).collect();
        let heard: Vec<Vec<String>> = wiring.inlets.iter().map(|inlet| inlet.decoder.names().to_vec()).collect();
        let shown = (wiring.actuation.outputs.clone(), wiring.plan.as_ref().map(|(_, axes)| axes.clone()));
        let moved: Vec<_> = wiring.rules.feeds.iter().map(|feed| feed.forecasts.clone()).collect();
        let keeps_time = !filled.is_empty() || moved.iter().any(|forecasts| !forecasts.is_empty());
        (drive, keeps_time.then_some(wiring.rules.step), filled, heard, moved, shown)
    };
    if fixed(&new) != fixed(running) {
        return Err(incompatible(
            "its drive, or what the daemon reads, moves along or fills in, differs; that takes a restart".into(),
        ));
    }
    if new.vehicle.as_ref().map(VehicleWiring::shape) != running.vehicle.as_ref().map(VehicleWiring::shape) {
        let what = "its vehicle's footprint, noise, `blind_room`, `intruder_speed` or `time_step`";
        return Err(incompatible(format!("{what} differs; that takes a restart")));
    }
    checked_pilot(config, path, predictor, &model, &new)
}
