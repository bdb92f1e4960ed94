//! A loop with its last resorts, in which each call is one step.

use std::ffi::{CString, c_int};
use std::time::Duration;

use surefoot_control::{
    Commander, Completion, Deadline, Knowledge, LastResorts, Loop, Options, Order, Predictor, SafeValue, Status,
    Unstoppable, check_safe_numbers,
};
use surefoot_proof::plant::Role;
use surefoot_proof::problem::Problem;

use crate::codes::{self, SUREFOOT_ERROR_LENGTH, SUREFOOT_ERROR_NOT_FINITE};
use crate::options::{CallersClock, SurefootOptions};

/// The last resorts count steps by the time, so each call moves that on by this much.
const STEP: Duration = Duration::from_secs(1);

/// What stands behind the last action.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SurefootAnswer {
    /// `SUREFOOT_CERTIFIED`, and so on.
    pub status: c_int,
    /// One of `SUREFOOT_PROOF_*`.
    pub proof: c_int,
    /// Of a new plan. NaN without one.
    pub cost: f64,
    /// The most by which that can exceed the optimum, as a share. NaN if no bound is known.
    pub gap: f64,
}

pub struct Driver {
    pub commander: Commander<Duration>,
    completion: Option<Completion>,
    /// What is known of each value of a state while none comes. What the completion recalls outranks it.
    in_silence: Vec<Knowledge>,
    now: Duration,
    pub clock: Option<CallersClock>,
    pub unstoppable: Unstoppable,
    pub answer: SurefootAnswer,
    pub action: Vec<f64>,
    /// Of the state, the action and the plan.
    pub names: [Vec<CString>; 3],
    pub is_run_proved: bool,
    /// A vehicle's, for its navigators.
    pub predictor: Option<Predictor>,
}

impl SurefootAnswer {
    fn of(order: &Order<Duration>) -> Self {
        let (status, proof) = (codes::of_status(order.status), codes::of_proof(order.proof));
        Self { status, proof, cost: order.cost.unwrap_or(f64::NAN), gap: order.gap.unwrap_or(f64::NAN) }
    }
}

impl Driver {
    /// The `tolerance` and the `safe` action are those of the `settings`.
    pub fn new(
        predictor: Predictor,
        settings: &SurefootOptions,
        [tolerance, safe]: [&[f64]; 2],
    ) -> Result<Self, String> {
        let mut options = Options::default();
        (options.gap, options.max_tolerance) = (settings.gap, settings.max_tolerance);
        options.sensor_tolerance = tolerance.into();
        let (contents, is_vehicle) = (predictor.contents(), predictor.contents().vehicle().is_some());
        let (problem, plant) = (&contents.problem, contents.plant.as_ref());
        if is_vehicle && safe.iter().any(|&value| value != 0.0) {
            return Err("`safe` must be zero for a vehicle, since any other motion is unchecked".into());
        }
        if settings.play_out && problem.later_actions.is_empty() {
            return Err("`play_out` needs a model that names its `later_actions`".into());
        }
        if !(0.0..).contains(&settings.max_tolerance) {
            return Err("`max_tolerance` must be a number that is not negative".into());
        }
        let resorts = LastResorts {
            hold_steps: if is_vehicle { problem.later_actions.len() } else { settings.hold_steps },
            step: Some(STEP),
            plays_out: is_vehicle || settings.play_out,
            safe: safe_action(problem, safe)?.into_iter().map(SafeValue::Number).collect(),
        };
        let verified = predictor.verify(options.max_tolerance).map_err(|error| error.to_string())?;
        let control = Loop::from_verified(&verified, &options).map_err(|error| error.to_string())?;
        let (own, text) = (control.controller(), |name: String| CString::new(name).unwrap_or_default());
        let names = [own.parameter_names(), own.action_names(), own.variable_names()];
        let knowledge = |position: usize| match plant.map(|plant| plant.measurements[position].0) {
            Some(Role::Parameter(_)) => Knowledge::Outdated,
            _ => Knowledge::Reckoned,
        };
        let (unstoppable, (runtime, completion)) = (control.unstoppable(), control.into_parts());
        Ok(Self {
            commander: Commander::new(runtime, plant, &contents.successors, resorts),
            completion,
            unstoppable,
            in_silence: (0..problem.parameters.len()).map(knowledge).collect(),
            now: Duration::ZERO,
            clock: CallersClock::of(settings),
            answer: SurefootAnswer::of(&Order::unplanned(Status::Safe, &[])),
            action: vec![0.0; problem.actions.len()],
            names: names.map(|names| names.into_iter().map(text).collect()),
            is_run_proved: verified.run_proof().is_some(),
            predictor: is_vehicle.then(|| predictor.clone()),
        })
    }

    /// A state that is of no use counts as missing, and gives an error code. There is an `action` either way.
    #[inline(always)]
    pub fn step(&mut self, given: &[f64], deadline: Deadline) -> Result<(), c_int> {
        let (state, follows) = match &mut self.completion {
            Some(completion) => {
                let follows = completion.take(given);
                (completion.state(), follows)
            }
            None => (given, (given.len() == self.in_silence.len()).then_some(true)),
        };
        if follows.is_none() || !state.iter().all(|value| value.is_finite()) {
            self.completion.iter_mut().for_each(Completion::doubt);
            self.resort();
            return Err(follows.map_or(SUREFOOT_ERROR_LENGTH, |_| SUREFOOT_ERROR_NOT_FINITE));
        }
        if follows == Some(false) {
            self.commander.doubt_loop();
        }
        self.now += STEP;
        let order = self.commander.command(state, self.now, deadline);
        self.answer = SurefootAnswer::of(&order);
        self.action.copy_from_slice(order.action);
        self.completion.iter_mut().for_each(|completion| completion.follow(Some(&self.action)));
        Ok(())
    }

    pub fn step_without_state(&mut self) {
        self.completion.iter_mut().for_each(Completion::miss);
        self.resort();
    }

    fn resort(&mut self) {
        self.now += STEP;
        let recall = |position: usize| self.completion.as_ref()?.recall(position);
        let known = |position: usize| recall(position).map_or(self.in_silence[position], Knowledge::Current);
        let order = self.commander.without_state(self.now, known);
        self.answer = SurefootAnswer::of(&order);
        self.action.copy_from_slice(order.action);
        self.completion.iter_mut().for_each(|completion| completion.follow(Some(&self.action)));
    }

    pub fn interrupt(&mut self) {
        self.commander.abandon_plan();
        self.completion.iter_mut().for_each(Completion::doubt);
    }

    pub fn reset(&mut self) {
        self.commander.reset();
        self.completion.iter_mut().for_each(Completion::reset);
        self.answer = SurefootAnswer::of(&Order::unplanned(Status::Safe, &[]));
    }
}

fn safe_action(problem: &Problem, given: &[f64]) -> Result<Vec<f64>, String> {
    if given.is_empty() {
        return Ok(problem.actions.iter().map(|&index| problem.resting(index)).collect());
    }
    if given.len() != problem.actions.len() {
        return Err(format!("`safe` has {} values, but an action has {}", given.len(), problem.actions.len()));
    }
    check_safe_numbers(given, problem)?;
    Ok(given.into())
}
