//! The last plan, moved on by a step. Under a proof of the run, the gate has that already.

use fearless_simd::Simd;
use surefoot_proof::gate::Claim;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::last_plan::Standing;
use crate::locator::Location;
use crate::mover::Mover;
use crate::setup::Setup;
use crate::work::Work;

pub struct Shift {
    mover: Mover,
    /// The last step of a plan that follows formulas cannot just stay, so only its repair can pass.
    can_pass: bool,
}

impl PlanSource for Shift {
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        let can_pass = setup.predictor.problem.definitions.is_empty();
        setup.is_loop.then(|| Self { mover: Mover::new(setup.predictor), can_pass })
    }

    fn applies(&self, _: &Location, work: &Work) -> bool {
        work.last_plan.as_ref().is_some_and(|last| last.is_known) && !work.gate.is_optimal()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, _: &mut Deadline) -> Next {
        let Some(last) = &mut work.last_plan else { return Next::AskOn };
        if last.standing == Standing::Unmade {
            self.mover.apply(&last.values, at.state(), &mut last.guess);
            let passed = self.can_pass && work.gate.offer_copy(&last.guess, Claim::Guess);
            last.standing = if passed { Standing::Passed } else { Standing::Refused };
        }
        // A shift leaves its slacks higher than they need be.
        if last.standing == Standing::Passed && last.has_slacks() {
            last.offer_mended(at.state(), &mut work.gate);
        }
        Next::AskOn
    }
}
