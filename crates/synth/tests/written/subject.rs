//! Surefoot's side: a model compiled, its loop proved, and its answers.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use surefoot_control::{Guarantee, Loop, Options};
use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::{ClosedLoop, Contents};
use surefoot_proof::problem::Problem;
use surefoot_solve::Deadline;
use surefoot_synth::synthesis::{closed_loop, promise};
use surefoot_synth::{SynthesisOptions, synthesise};

use crate::plant::Course;
use crate::reading::Reading;

/// Far more iterations than a search of these small models takes.
pub const AMPLE_TIME: u64 = 1_000_000;

/// A few generated plants would keep the search for a safe set busy for minutes.
const SET_TIME: Duration = Duration::from_secs(1);

pub struct Subject {
    pub problem: Problem,
    /// Why the loop is not proved, if it is not.
    pub verdict: Result<(), String>,
    pub has_safe_set: bool,
    /// Whether the search for one ran out of time, so that another run may end otherwise.
    pub is_cut_short: bool,
    control: Loop,
}

pub struct Answer {
    /// What was sent, with the plan's values filled in.
    pub plan: Course,
    /// NaN if only the action is known, which is then that of a safe set.
    pub cost: f64,
    pub is_optimal: bool,
    pub has_loop_proof: bool,
}

/// The tolerance is absolute for moderate numbers, so a limit that the worst case passes by under 1e-6 is kept in some
/// units and not in others. Such a proof fails in the finest units.
pub fn rests_on_tolerance(text: &str) -> bool {
    let finest = Model::parse(text).unwrap().for_proof().last().unwrap();
    let mut contents = Contents { plant: finest.plant, ..Contents::blank(finest.problem, TOLERANCE) };
    closed_loop::prove(&mut contents, &AtomicBool::new(false));
    !matches!(contents.closed_loop, Some(ClosedLoop::Certificate(_)))
}

impl Subject {
    /// With no tree, so that only the loop's proof stands between the robot and a missing plan.
    pub fn without_tree(model: Model) -> Result<Self, String> {
        let stop = Arc::new(AtomicBool::new(false));
        let (working, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            let stop = &stop;
            scope.spawn(move || {
                stop.store(ended.recv_timeout(SET_TIME) == Err(RecvTimeoutError::Timeout), Ordering::Relaxed)
            });
            let _working = working;
            Self::until(&model, stop)
        })
    }

    /// The same, with a flag that ends the search for a safe set.
    pub fn until(model: &Model, stop: &Arc<AtomicBool>) -> Result<Self, String> {
        let (mut contents, mut is_cut_short) = (promise::best(model, &Arc::default()).0, false);
        if promise::switches(model) && !matches!(contents.closed_loop, Some(ClosedLoop::Certificate(_))) {
            contents = promise::with_safe_set(model, false, stop).unwrap_or(contents);
            is_cut_short = stop.load(Ordering::Relaxed);
        }
        Ok(Self { is_cut_short, ..Self::load(&Predictor::new(contents).map_err(|error| error.to_string())?)? })
    }

    pub fn synthesised(model: &Model) -> Result<Self, String> {
        let mut options = SynthesisOptions::default();
        (options.budget, options.jobs) = (Duration::from_millis(500), NonZeroUsize::new(1));
        let made = synthesise(model, &options, &AtomicBool::new(false), |_| {}).map_err(|error| error.to_string())?;
        Self::load(made.predictor())
    }

    fn load(predictor: &Predictor) -> Result<Self, String> {
        let options = Options::default();
        let verified = predictor.verify(options.max_tolerance).map_err(|error| error.to_string())?;
        let control = Loop::from_verified(&verified, &options).map_err(|error| error.to_string())?;
        let verdict = verified.closed_loop().map_err(String::from);
        let Contents { problem, safe_set, .. } = predictor.contents();
        Ok(Self { problem: problem.clone(), verdict, has_safe_set: safe_set.is_some(), is_cut_short: false, control })
    }

    pub fn first_answer(&mut self, model: &Reading, start: &Course, iterations: u64) -> Option<Answer> {
        self.control.reset();
        self.next_answer(model, start, iterations)
    }

    pub fn next_answer(&mut self, model: &Reading, measured: &Course, iterations: u64) -> Option<Answer> {
        let state = measured.message(model, &self.control.controller().parameter_names());
        let step = self.control.step_until(&state, Deadline::After(iterations));
        let (found, mut plan) = (step.plan?, measured.clone());
        let place = |at: usize| model.locate(&self.problem.variables[at].name);
        for (at, &value) in found.values.iter().enumerate() {
            place(at).into_iter().filter(|place| place.1 > 0).for_each(|(index, step)| plan[step][index] = value);
        }
        // Beyond a `binary_horizon` an input has no variables of its own.
        for (column, &at) in self.problem.actions.iter().enumerate() {
            let (index, _) = place(at).unwrap();
            plan[0][index] = found.action[column];
            (1..)
                .zip(&self.problem.later_actions)
                .for_each(|(step, later)| plan[step][index] = found.values[later[column]]);
        }
        let is_optimal = step.gap.is_some_and(|gap| gap <= 1e-5);
        Some(Answer { plan, cost: found.objective, is_optimal, has_loop_proof: step.proof == Some(Guarantee::Loop) })
    }
}
