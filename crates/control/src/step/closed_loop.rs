//! A controller that starts each step from its last plan.

use std::time::Instant;

use surefoot_proof::error::Result;
use surefoot_proof::exact::flushed;
use surefoot_proof::plan::shift;
use surefoot_proof::predictor::Rule;
use surefoot_proof::problem::Problem;
use surefoot_proof::problem::validate::MAX_PARAMETERS;
use surefoot_proof::{Predictor, Verified};

use super::Controller;
use super::answer::Step;
use super::incumbent::LoopEntry;
use super::repair::Repair;
use crate::solver::Deadline;
use crate::solver::steps::followers;
use crate::{Guarantee, Improve, Options, Status};

/// Answers the consecutive states of one run.
///
/// Each step starts from the last plan, moved on by a step and corrected for what was measured. Where the
/// predictor proves the closed loop, that is always a plan: one plan at the start is then enough for ever,
/// whatever the deadline. Nothing allocates after [`Loop::new`].
pub struct Loop {
    controller: Controller,
    rules: Vec<Rule>,
    repair: Repair,
    /// The last plan, counted from the origins.
    last: Vec<f64>,
    memory: Memory,
    /// The shifted plan once more, for mending.
    mended: Vec<f64>,
    /// A predictor in format 1 answers as it does alone, and the last plan is only a last resort.
    is_last_resort: bool,
    /// Whether the predictor has any advice, and trust in it is earned and not just ordered by [`Improve::Never`].
    is_advised: bool,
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
            let constant = problem.origin(source) - problem.origin(index);
            Rule::Affine { constant, last: vec![(source, 1.0)], measured: Vec::new() }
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
        Ok(Self {
            rules: if contents.shift.is_empty() { shift_by_name(problem) } else { contents.shift.clone() },
            repair: Repair::new(problem),
            last: vec![0.0; problem.variables.len()],
            memory: Memory::Empty,
            is_advised: options.improve != Improve::Never
                && contents.advice.leaves().any(|(_, advice)| !advice.hints().is_empty()),
            mended: vec![0.0; problem.variables.len()],
            is_last_resort: verified.predictor().format_version() == 1 && options.improve != Improve::Always,
            controller,
        })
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
        self.controller.planner.begin_anew();
        self.controller.shifted.is_proved = false;
        let memory = std::mem::replace(&mut self.memory, Memory::Empty);
        if state.len() != self.controller.domain.dimensions() || !state.iter().all(|value| value.is_finite()) {
            return self.controller.conclude(Status::Safe, Guarantee::Leaf);
        }
        // Without a proof to keep up, a law that is known to be right spares the shift.
        if self.controller.planner.incumbent.entry.is_none()
            && self.is_advised
            && self.controller.answers_at_once(state, &mut deadline)
        {
            self.remember(false);
            return self.controller.conclude(Status::Certified, Guarantee::Leaf);
        }
        let own = &mut [0.0; MAX_PARAMETERS][..state.len()];
        self.controller.count_from_origins(state, own);
        let is_proved = memory != Memory::Empty && !self.is_last_resort && self.offer_shifted(own, memory);
        let Controller { planner, shifted, problem, .. } = &mut self.controller;
        (shifted.is_fresh, shifted.is_proved) = (memory != Memory::Empty && !self.is_last_resort, is_proved);
        for entry in planner.incumbent.entry.iter_mut() {
            problem
                .parameters
                .iter()
                .zip(&*own)
                .for_each(|(&index, &value)| entry.ranges[index] = (flushed(value), flushed(value)));
        }
        planner.incumbent.require_entry(is_proved);
        if is_proved && self.repair.has_slacks() {
            self.offer_mended(true);
        }

        let mut status = self.controller.plan_for(state, &mut deadline);
        if status == Status::Safe && self.is_last_resort && memory != Memory::Empty {
            self.offer_shifted(own, memory);
            status = self.controller.planner.status(false);
        }
        self.remember(is_proved);
        self.controller.conclude(status, if is_proved { Guarantee::Loop } else { Guarantee::Leaf })
    }

    /// Returns whether the proof of the loop applies.
    fn offer_shifted(&mut self, state: &[f64], memory: Memory) -> bool {
        let Controller { planner, shifted, problem, .. } = &mut self.controller;
        shift(problem, &self.rules, &self.last, state, &mut shifted.values);
        planner.incumbent.require_entry(false);
        let passed = planner.offer_shifted(&shifted.values);
        // The proof says that this holds. It does not if the world was outside the model's bounds.
        let entry = planner.incumbent.entry.as_mut().filter(|_| memory == Memory::Admitted && passed);
        let is_proved = entry.is_some_and(|entry| entry.admission.admits(&shifted.values));
        if !is_proved && (!passed || self.repair.has_slacks()) {
            self.offer_mended(passed);
        }
        is_proved
    }

    fn offer_mended(&mut self, slacks_only: bool) {
        let Controller { planner, shifted, problem, .. } = &mut self.controller;
        self.mended.copy_from_slice(&shifted.values);
        self.repair.mend(problem, &mut self.mended, slacks_only);
        if planner.offer_shifted(&self.mended) && !shifted.is_proved {
            shifted.values.copy_from_slice(&self.mended);
        }
    }

    fn remember(&mut self, is_proved: bool) {
        let Controller { planner, shifted, .. } = &mut self.controller;
        let incumbent = &mut planner.incumbent;
        if !incumbent.has_plan() {
            return;
        }
        self.last.copy_from_slice(incumbent.values());
        self.memory = Memory::Plan;
        let Some(entry) = &mut incumbent.entry else { return };
        if entry.admits(&self.last) {
            self.last.copy_from_slice(&entry.plan);
            self.memory = Memory::Admitted;
        } else if is_proved {
            // Any other plan had to be admitted, so this is the shifted one, rounded to the user's
            // coordinates. Its action is the same.
            self.last.copy_from_slice(&shifted.values);
            self.memory = Memory::Admitted;
        }
    }
}
