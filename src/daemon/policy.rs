//! A checked predictor at work in the daemon.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use surefoot_control::{Backend, Commander, Improve, LastResorts, Loop, Options, Order, SafeValue};
use surefoot_model::{Model, laws};
use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};

use super::config::SafeEntry;
use super::cycle::{Policy, Timing};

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

pub struct LoadedPolicy {
    pub commander: Commander,
    pub fingerprint: String,
    /// Why the closed loop is not proved, if it is not.
    pub unproved_loop: Option<String>,
    /// The share of a step by which the timing may be off.
    pub timing_tolerance: f64,
    /// For each parameter, the variables that hold it at each step of a plan.
    courses: Vec<Vec<usize>>,
    is_loop: bool,
}

/// How long a step of the model is, if that is known.
pub fn step_length(model: &Model, step_ms: Option<f64>) -> Option<Duration> {
    let seconds = step_ms.map(|step| step / 1e3).or(model.plant.as_ref().and_then(laws::stated_time_step));
    Duration::try_from_secs_f64(seconds?).ok().filter(|step| !step.is_zero())
}

/// For each parameter, the variables that hold it at each step of a plan, as far as they are known.
pub fn courses(model: &Model) -> Vec<Vec<usize>> {
    let stages = model.problem.stages();
    let course = |(&parameter, &successor): (&usize, &Option<usize>)| {
        let later = successor.filter(|&next| next != parameter).into_iter().flat_map(|next| stages.chain(next));
        [parameter].into_iter().chain(later).collect()
    };
    model.problem.parameters.iter().zip(&model.successors).map(course).collect()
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

/// A predictor's model. A plant that this release cannot read is no reason to stop controlling.
pub fn model_of(predictor: &Predictor) -> Model {
    Model::of_predictor(predictor.contents())
        .unwrap_or_else(|_| Model::of_problem(predictor.contents().problem.clone()))
}

impl LoadedPolicy {
    /// Checks the proof.
    pub fn new(
        predictor: &Predictor,
        model: &Model,
        tuning: &Tuning,
        max_tolerance: f64,
        resorts: LastResorts,
    ) -> Result<Self> {
        let mut options = Options::default();
        (options.backend, options.improve, options.max_tolerance) = (tuning.solver, tuning.improve, max_tolerance);
        (options.gap, options.without) = (tuning.gap, tuning.without.clone());
        options.sensor_tolerance.clone_from(&tuning.sensor_tolerance);
        let verified = predictor.verify(max_tolerance).map_err(Error::from)?;
        let control = Loop::from_verified(&verified, &options)?;
        Ok(Self {
            commander: control.with_last_resorts(model.plant.as_ref(), resorts),
            fingerprint: predictor.fingerprint(),
            unproved_loop: verified.closed_loop().err().map(String::from),
            timing_tolerance: 0.0,
            courses: courses(model),
            is_loop: tuning.is_loop,
        })
    }

    /// What the plan in effect expects of a parameter, so many steps after the action that was sent last.
    pub fn planned(&self, parameter: usize, ahead: usize) -> Option<f64> {
        let (values, step) = self.commander.plan_in_effect()?;
        Some(values[*self.courses.get(parameter)?.get(step + ahead)?])
    }
}

impl Policy for LoadedPolicy {
    fn decide(&mut self, state: &[f64], measured: Instant, deadline: Option<Instant>) -> Order<'_> {
        if !self.is_loop {
            self.commander.forget_shift();
        }
        self.commander.command(state, measured, (&deadline).into())
    }

    fn keeps_time(&mut self, Timing { interval, age }: Timing) -> bool {
        let fits = |step: Duration| interval.abs_diff(step).max(age).div_duration_f64(step) <= self.timing_tolerance;
        let is_timely = self.commander.step().is_none_or(fits);
        if !is_timely {
            self.commander.doubt_loop();
        }
        is_timely
    }

    fn hear(&mut self, state: &[f64], measured: Instant) {
        self.commander.hear(state, measured);
    }

    fn without_state(&mut self, now: Instant) -> Order<'_> {
        self.commander.without_state(now)
    }

    fn predict(&mut self, state: &mut [f64], action: &[f64]) {
        self.commander.predict(state, action);
    }
}
