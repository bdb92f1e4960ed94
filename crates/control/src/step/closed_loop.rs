//! A controller that starts each step from its last plan.

use std::time::{Duration, Instant};

use surefoot_proof::error::Result;
use surefoot_proof::exact::flushed;
use surefoot_proof::predictor::Rule;
use surefoot_proof::problem::Problem;
use surefoot_proof::problem::validate::MAX_PARAMETERS;
use surefoot_proof::{Predictor, Verified};

use super::Controller;
use super::answer::Step;
use super::incumbent::LoopEntry;
use super::shifted::Shifted;
use crate::solver::Deadline;
use crate::solver::noise::{SEED, random_state};
use crate::solver::steps::followers;
use crate::{Guarantee, Improve, Options, Status};

/// A rehearsal ends after this time, or after so many states.
const REHEARSAL: Duration = Duration::from_millis(4);
const REHEARSED_STATES: usize = 64;

/// Answers the consecutive states of one run.
///
/// Each step starts from the last plan, moved on by a step and corrected for what was measured. Where the
/// predictor proves the closed loop, that is always a plan: one plan at the start is then enough for ever,
/// whatever the deadline. Nothing allocates after [`Loop::new`].
pub struct Loop {
    controller: Controller,
    memory: Memory,
    /// A predictor in format 1 answers as it does alone, and the last plan is only a last resort.
    is_last_resort: bool,
    /// Whether the last plan is shifted before any law is tried. A proof of the loop needs that, and so does
    /// trust in the advice that [`Improve::Never`] has only ordered.
    is_eager: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Memory {
    Empty,
    Plan,
    /// A plan that the proof of the loop goes on from.
    Admitted,
}

/// Each variable takes the value of its follower, and the last step stays.
pub fn shift_by_name(problem: &Problem) -> Vec<Rule> {
    let rule = |(index, follower): (usize, Option<usize>)| match problem.parameters.contains(&index) {
        true => Rule::Measured,
        false => {
            let source = follower.unwrap_or(index);
            let constant = problem.own_value(index, problem.user_value(source, 0.0));
            Rule::Affine {
                constant,
                last: vec![(source, problem.unit(source) / problem.unit(index))],
                measured: Vec::new(),
            }
        }
    };
    followers(problem).into_iter().enumerate().map(rule).collect()
}

impl Loop {
    /// Checks the predictor's proofs and prepares everything that a step needs.
    ///
    /// # Errors
    /// As for [`Controller::new`].
    pub fn new(predictor: &Predictor, options: &Options) -> Result<Self> {
        Self::from_verified(&predictor.verify(options.max_tolerance)?, options)
    }

    /// The same for a predictor whose proofs have been checked already.
    ///
    /// # Errors
    /// As for [`Controller::new`].
    pub fn from_verified(verified: &Verified, options: &Options) -> Result<Self> {
        let (mut controller, contents) =
            (Controller::from_verified(verified, options)?, verified.predictor().contents());
        let problem = &contents.problem;
        controller.planner.incumbent.entry = verified.admission().map(|admission| LoopEntry::new(problem, admission));
        let rules = if contents.shift.is_empty() { shift_by_name(problem) } else { contents.shift.clone() };
        controller.shifted = Shifted::new(problem, rules);
        let mut control = Self {
            memory: Memory::Empty,
            is_eager: controller.planner.incumbent.entry.is_some() || options.improve == Improve::Never,
            is_last_resort: verified.predictor().format_version() == 1 && options.improve != Improve::Always,
            controller,
        };
        control.rehearse();
        Ok(control)
    }

    /// Takes some steps at random states, in time and late. The first use of a page of code or of scratch
    /// memory takes longer than a whole step, and should not fall to a real one.
    fn rehearse(&mut self) {
        let (end, mut noise) = (Instant::now() + REHEARSAL, SEED);
        for _ in (0..REHEARSED_STATES).take_while(|_| Instant::now() < end) {
            let state = self.controller.problem.user_state(&random_state(&self.controller.domain, &mut noise));
            for allowed in [REHEARSAL / 8, Duration::ZERO] {
                self.step(&state, Some(Instant::now() + allowed));
            }
        }
        self.reset();
    }

    /// The controller inside, which has the names of the parameters, the actions and the variables.
    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    /// Forgets the last plan, as for a new run or when the robot has not followed it.
    pub fn reset(&mut self) {
        self.memory = Memory::Empty;
    }

    /// Keeps the last plan as a guess only, because the next state is not one step after it.
    #[doc(hidden)]
    pub fn doubt(&mut self) {
        if self.memory == Memory::Admitted {
            self.memory = Memory::Plan;
        }
    }

    /// Answers the state that was measured one step after the last. See [`Controller::step`].
    pub fn step(&mut self, state: &[f64], deadline: Option<Instant>) -> Step<'_> {
        self.step_until(state, deadline.map_or(Deadline::Never, Deadline::At))
    }

    #[doc(hidden)]
    pub fn step_until(&mut self, state: &[f64], mut deadline: Deadline) -> Step<'_> {
        let Controller { planner, shifted, domain, .. } = &mut self.controller;
        let memory = std::mem::replace(&mut self.memory, Memory::Empty);
        let has_last = memory != Memory::Empty && !self.is_last_resort;
        planner.begin_anew();
        shifted.begin(has_last);
        if state.len() != domain.dimensions() || !state.iter().all(|value| value.is_finite()) {
            return self.controller.conclude(Status::Safe, Guarantee::Leaf);
        }
        if self.is_eager {
            self.prepare(state, if has_last { memory } else { Memory::Empty });
        }
        let is_proved = self.controller.shifted.is_proved;
        let mut status = self.controller.plan_for(state, &mut deadline);
        if status == Status::Safe && self.is_last_resort && memory != Memory::Empty {
            self.prepare(state, Memory::Plan);
            status = self.controller.planner.status(false);
        }
        if !self.remember(is_proved) && matches!(status, Status::Certified | Status::Witness | Status::Searched) {
            status = self.seek_admitted(state, &mut deadline).unwrap_or(status);
        }
        self.controller.conclude(status, if is_proved { Guarantee::Loop } else { Guarantee::Leaf })
    }

    /// Tells the proof of the loop the state, and offers the shifted plan if there is one.
    #[inline(never)]
    fn prepare(&mut self, state: &[f64], memory: Memory) {
        let own = &mut [0.0; MAX_PARAMETERS][..state.len()];
        self.controller.to_own_values(state, own);
        let Controller { planner, shifted, problem, .. } = &mut self.controller;
        for entry in planner.incumbent.entry.iter_mut() {
            for (&index, &value) in problem.parameters.iter().zip(&*own) {
                entry.ranges[index] = (flushed(value), flushed(value));
            }
        }
        match memory {
            Memory::Empty => planner.incumbent.require_entry(false),
            _ => shifted.offer(problem, planner, own, memory == Memory::Admitted),
        }
    }

    /// A plan may pass its check and still be too rough for the proof of the loop. So this plans again, taking no such
    /// plan, and goes back to the one that it has if that finds none.
    #[inline(never)]
    fn seek_admitted(&mut self, state: &[f64], deadline: &mut Deadline) -> Option<Status> {
        let planner = &mut self.controller.planner;
        planner.incumbent.entry.as_ref()?;
        let rough = planner.incumbent.set_aside();
        planner.begin_anew();
        planner.incumbent.require_entry(true);
        let status = self.controller.plan_for(state, deadline);
        if matches!(status, Status::Safe | Status::Projected) {
            self.controller.planner.incumbent.take_back(rough, &self.controller.shifted.last);
            return None;
        }
        self.remember(false);
        Some(status)
    }

    /// Returns whether the proof of the loop goes on from the plan.
    fn remember(&mut self, is_proved: bool) -> bool {
        let Controller { planner, shifted, .. } = &mut self.controller;
        let incumbent = &mut planner.incumbent;
        if !incumbent.has_plan() {
            return false;
        }
        shifted.last.copy_from_slice(incumbent.values());
        self.memory = Memory::Plan;
        let Some(entry) = &mut incumbent.entry else { return false };
        if entry.admits(&shifted.last) {
            shifted.last.copy_from_slice(&entry.plan);
            self.memory = Memory::Admitted;
        } else if is_proved {
            // Any other plan had to be admitted, so this is the shifted one, rounded to the user's
            // coordinates. Its action is the same.
            shifted.last.copy_from_slice(&shifted.values);
            self.memory = Memory::Admitted;
        }
        self.memory == Memory::Admitted
    }
}
