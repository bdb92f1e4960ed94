//! A controller that starts each step from its last plan.

use std::time::Instant;

use surefoot_proof::error::Result;
use surefoot_proof::plant::Plant;
use surefoot_proof::{Predictor, Verified};
use surefoot_runtime::resorts::{Commander, LastResorts};
use surefoot_runtime::{Count, Runtime, Source, Step};
use surefoot_solve::Deadline;
use surefoot_vehicle::Briefing;

use crate::completion::Completion;
use crate::controller::Controller;
use crate::options::Options;
use crate::prepare::prepare;
use crate::rehearsal::{Unstoppable, rehearse};

/// Answers the consecutive states of one run.
///
/// Each step starts from the last plan, moved on by a step and corrected for what was measured. Where the
/// predictor proves the closed loop, that is always a plan: one plan at the start is then enough for ever,
/// whatever the deadline. Nothing allocates after [`Loop::new`].
///
/// It estimates what has no sensor, whatever it is given for that. A state may leave those values out. It may then leave out the
/// histories too, and after those the previous inputs, which the loop takes from its own actions. Before the first, and after
/// an answer with no plan, it takes each input to have been as near to zero as it may be.
pub struct Loop {
    controller: Controller,
    completion: Option<Completion>,
    unstoppable: Unstoppable,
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
        let mut runtime = prepare(verified, options, true)?;
        let unstoppable = rehearse(&mut runtime);
        Ok(Self {
            controller: Controller { runtime, forgets: false },
            completion: Completion::new(verified),
            unstoppable,
        })
    }

    #[doc(hidden)]
    pub fn unstoppable(&self) -> Unstoppable {
        self.unstoppable
    }

    /// The controller inside, which has the names of the parameters, the actions and the variables.
    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    /// Forgets the last plan, the estimates and the actions, as for a new run or when the robot has not followed them.
    /// What has no sensor is again taken to be within its `first`.
    pub fn reset(&mut self) {
        self.completion.iter_mut().for_each(Completion::reset);
        self.controller.runtime.reset();
    }

    /// Tells a vehicle what is around it and where to go. Until then it stands still. The last briefing is left in the place
    /// of this one, so that another thread can free it.
    pub fn brief(&mut self, briefing: &mut Briefing) {
        self.controller.brief(briefing);
    }

    /// Answers the state that was measured one step after the last. See [`Controller::step`]. On a large model the solvers stop
    /// early by the work that cannot be stopped, as that was measured in [`Loop::new`].
    pub fn step(&mut self, state: &[f64], deadline: Option<Instant>) -> Step<'_> {
        let end = deadline.map(|end| self.unstoppable.solver_deadline(end));
        self.step_until(state, (&end).into())
    }

    /// The same with a clock of the caller's, at which the solvers stop, or with a budget of work.
    pub fn step_until(&mut self, state: &[f64], deadline: Deadline) -> Step<'_> {
        let Self { controller, completion, .. } = self;
        let Some(completion) = completion else { return controller.step_until(state, deadline) };
        let follows = completion.take(state);
        if follows == Some(false) {
            controller.runtime.interrupt_run();
        }
        let mut step = controller.step_until(if follows.is_some() { completion.state() } else { &[] }, deadline);
        completion.follow(step.plan.map(|plan| plan.action));
        step.estimates = completion.estimates();
        step
    }

    /// Uses the time until the next state: it plans for the state that it expects, and the next step corrects that plan.
    /// That also warms what the step will read, so it is best called to end just before the state comes.
    ///
    /// It returns at `deadline`, or once it has the best plan. It does nothing before the first step, or for a vehicle.
    pub fn prepare(&mut self, deadline: Option<Instant>) {
        let end = deadline.map(|end| self.unstoppable.solver_deadline(end));
        self.prepare_until((&end).into());
    }

    /// The same with a clock of the caller's, which may end it when a state comes, or with a budget of work.
    pub fn prepare_until(&mut self, deadline: Deadline) {
        self.controller.runtime.prepare(deadline);
    }

    /// What the daemon does while it waits after [`Self::prepare`].
    #[doc(hidden)]
    pub fn keep_warm(&mut self) {
        self.controller.runtime.keep_warm();
    }

    /// The last state with what was filled in. `None` for a model that has nothing to fill in.
    #[doc(hidden)]
    pub fn completed_state(&self) -> Option<&[f64]> {
        self.completion.as_ref().map(Completion::state)
    }

    /// The calls and the wins of each source since this was last asked.
    pub fn take_counts(&mut self) -> impl Iterator<Item = (Source, Count)> + use<> {
        self.controller.take_counts()
    }

    /// For a caller that makes its own [`Commander`], and has states to fill in.
    #[doc(hidden)]
    pub fn into_parts(self) -> (Runtime, Option<Completion>) {
        (self.controller.runtime, self.completion)
    }

    /// Adds what the daemon does without a new plan. The `plant` and the `successors` are those of the predictor's model.
    #[doc(hidden)]
    pub fn with_last_resorts(
        self,
        plant: Option<&Plant>,
        successors: &[Option<usize>],
        resorts: LastResorts,
    ) -> Commander<Instant> {
        Commander::new(self.controller.runtime, plant, successors, resorts)
    }
}
