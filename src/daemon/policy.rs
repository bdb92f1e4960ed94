//! A checked predictor at work in the daemon.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use surefoot_control::{Backend, Commander, Guarantee, Improve, LastResorts, Loop, Options, SafeValue, Unstoppable};
use surefoot_model::{Model, laws};
use surefoot_proof::Verified;
use surefoot_proof::error::Result;
use surefoot_proof::plant::Plant;
use surefoot_proof::run_proof::Estimator;
use surefoot_report::explain::Explainer;
use surefoot_report::promise::Promise;

use super::config::SafeEntry;

/// What, beside the predictor and the deadline, decides the action. A recording stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub solver: Backend,
    pub hold_steps: usize,
    pub sensor_tolerance: Vec<f64>,
    #[serde(default)]
    pub improve: Improve,
    #[serde(default)]
    pub gap: f64,
    #[serde(default)]
    pub step_ms: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub without: Vec<String>,
    /// False in recordings of a daemon that answered each state alone, and counted answers for `held`.
    #[serde(default)]
    pub is_loop: bool,
}

pub struct Policy {
    pub commander: Commander,
    pub unstoppable: Unstoppable,
    pub estimator: Option<Estimator>,
    /// It is for another thread.
    pub explainer: Arc<Explainer>,
    pub fingerprint: String,
    /// Why the closed loop is not proved, if it is not.
    pub unproved_loop: Option<String>,
    pub proved_leaves: usize,
    pub parameter_names: Arc<[String]>,
    /// For each parameter, whether it is a later value of a forecast.
    pub is_ahead: Vec<bool>,
}

/// How long a step of the model is, if that is known.
pub fn step_length(model: &Model, step_ms: Option<f64>) -> Option<Duration> {
    let seconds = step_ms.map(|step| step / 1e3).or(model.plant.as_ref().and_then(laws::stated_time_step));
    Duration::try_from_secs_f64(seconds?).ok().filter(|step| !step.is_zero())
}

/// The parameters that are earlier values of inputs with a minimum time.
pub fn histories_of(model: &Model) -> Range<usize> {
    model.plant.as_ref().map_or(0..0, Plant::histories)
}

/// The last resorts of a config, for a predictor's model.
pub fn last_resorts(
    model: &Model,
    tuning: &Tuning,
    plays_out: bool,
    safe: &[SafeEntry],
) -> Result<LastResorts, String> {
    let (problem, plant) = (&model.problem, model.plant.as_ref());
    let step = step_length(model, tuning.step_ms).filter(|_| tuning.is_loop);
    let value = |entry: &SafeEntry| match entry {
        SafeEntry::Number(number) => Ok(SafeValue::Number(*number)),
        SafeEntry::Formula(text) => laws::of_state(problem, plant, text).map(SafeValue::Formula),
    };
    let safe: Vec<SafeValue> =
        safe.iter().map(value).collect::<Result<_, _>>().map_err(|cause| format!("[action] `safe`: {cause}"))?;
    let has_formulas = safe.iter().any(|value| matches!(value, SafeValue::Formula(_)));
    if plays_out && problem.later_actions.is_empty() {
        return Err("[control] `play_out` needs a model that names its `later_actions`".into());
    }
    if (plays_out || has_formulas) && step.is_none() {
        let user = if plays_out { "[control] `play_out`" } else { "a formula in [action] `safe`" };
        return Err(format!("{user} needs the length of a step: set [control] `step_ms`, or `time_step` in the model"));
    }
    Ok(LastResorts { hold_steps: tuning.hold_steps, step, plays_out, safe })
}

/// The controller's settings, for a proof that has been checked.
pub fn options(tuning: &Tuning, model: &Model) -> Options {
    let mut options = Options::default();
    (options.backend, options.improve, options.gap) = (tuning.solver, tuning.improve, tuning.gap);
    (options.max_tolerance, options.without) = (f64::INFINITY, tuning.without.clone());
    options.sensor_tolerance = fitted_tolerance(&tuning.sensor_tolerance, model);
    options
}

/// The sensor tolerance for a model, whose histories may be longer or shorter than those that it was written for.
pub fn fitted_tolerance(given: &[f64], model: &Model) -> Vec<f64> {
    let (histories, count) = (histories_of(model), model.problem.parameters.len());
    let after = given.len().checked_sub(count - histories.end).filter(|&after| after >= histories.start);
    match after.filter(|&after| !given.is_empty() && given[histories.start..after].iter().all(|&size| size == 0.0)) {
        Some(after) => [&given[..histories.start], &vec![0.0; histories.len()], &given[after..]].concat(),
        None => given.to_vec(),
    }
}

impl Policy {
    pub fn new(verified: &Verified, model: &Model, tuning: &Tuning, resorts: LastResorts) -> Result<Self> {
        let control = Loop::from_verified(verified, &options(tuning, model))?;
        let is_ahead = |position: usize| model.plant.as_ref().is_some_and(|plant| plant.measurements[position].1 > 0);
        Ok(Self {
            is_ahead: (0..model.problem.parameters.len()).map(is_ahead).collect(),
            unstoppable: control.unstoppable(),
            commander: control.with_last_resorts(model.plant.as_ref(), &model.successors, resorts),
            estimator: verified.estimator(),
            explainer: Explainer::new(verified.predictor()).into(),
            fingerprint: verified.predictor().fingerprint(),
            unproved_loop: Promise::of(verified).closed_loop.err(),
            proved_leaves: verified.proved_leaves(),
            parameter_names: model.parameter_names().into(),
        })
    }

    /// The latest for each parameter that has no sensor, with its position.
    pub fn estimates(&self) -> &[(usize, f64)] {
        self.estimator.as_ref().map_or(&[], Estimator::estimates)
    }

    /// The strongest that the predictor has.
    pub fn proof(&self) -> Option<Guarantee> {
        match self.unproved_loop {
            None => Some(Guarantee::Loop),
            Some(_) => (self.proved_leaves > 0).then_some(Guarantee::Leaf),
        }
    }
}

pub fn proof_in_words(proof: Option<Guarantee>) -> &'static str {
    match proof {
        Some(Guarantee::Loop) => "of the closed loop: from a first plan on, the constraints hold",
        Some(_) => "of single steps only: a state in a proved leaf has a plan, but the next state may have none",
        None => "none: each plan is checked, but no state is promised one",
    }
}
