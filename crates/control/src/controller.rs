//! A controller that answers each state on its own.

use std::time::Instant;

use surefoot_proof::error::Result;
use surefoot_proof::{Predictor, Verified};
use surefoot_runtime::{Count, Runtime, Source, Step};
use surefoot_solve::Deadline;
use surefoot_vehicle::Briefing;

use crate::options::Options;
use crate::prepare::prepare;

/// A predictor whose proof has been checked, ready to answer states.
pub struct Controller {
    pub(crate) runtime: Runtime,
    /// Whether it has a proof of the run, and must keep that from going on from one step to the next.
    pub(crate) forgets: bool,
}

impl Controller {
    /// Checks the predictor's proof and prepares everything that a step needs.
    ///
    /// # Errors
    /// [`Error::Failed`](crate::Error::Failed) if the proof is refused, and [`Error::Input`](crate::Error::Input) if the
    /// options do not suit the model.
    pub fn new(predictor: &Predictor, options: &Options) -> Result<Self> {
        Self::from_verified(&predictor.verify(options.max_tolerance)?, options)
    }

    /// The same for a predictor whose proof has been checked already, so that several controllers share one check.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn from_verified(verified: &Verified, options: &Options) -> Result<Self> {
        Ok(Self {
            runtime: prepare(verified, options, false)?,
            forgets: verified.predictor().contents().vehicle().is_some(),
        })
    }

    /// The names of the measured variables, in state order.
    pub fn parameter_names(&self) -> Vec<String> {
        let problem = self.runtime.problem();
        problem.names(&problem.parameters)
    }

    /// The names of the published variables, in action order.
    pub fn action_names(&self) -> Vec<String> {
        let problem = self.runtime.problem();
        problem.names(&problem.actions)
    }

    /// The names of all variables of the model.
    pub fn variable_names(&self) -> Vec<String> {
        self.runtime.problem().variables.iter().map(|variable| variable.name.clone()).collect()
    }

    /// Answers one state. The answer does not depend on earlier states.
    ///
    /// The solvers stop at `deadline`; in a proved leaf the witness then answers. Without one, a search
    /// for a better plan goes on to its end. A state of the wrong length, or one that is not finite, gets
    /// [`Status::Safe`](crate::Status::Safe).
    pub fn step(&mut self, state: &[f64], deadline: Option<Instant>) -> Step<'_> {
        self.step_until(state, (&deadline).into())
    }

    /// The same with a clock of the caller's, or with a budget of work.
    pub fn step_until(&mut self, state: &[f64], deadline: Deadline) -> Step<'_> {
        if self.forgets {
            self.runtime.reset();
        }
        self.runtime.step(state, deadline)
    }

    /// Tells a vehicle what is around it. See [`Loop::brief`](crate::Loop::brief).
    pub fn brief(&mut self, briefing: &mut Briefing) {
        self.runtime.brief(briefing);
    }

    /// The calls and the wins of each source since this was last asked.
    pub fn take_counts(&mut self) -> impl Iterator<Item = (Source, Count)> + use<> {
        self.runtime.take_counts()
    }
}
