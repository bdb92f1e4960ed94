//! The plan that a loop has found in its idle time, for the state that it expected. It is mended for the one that came, and
//! the solvers start from it.

use fearless_simd::Simd;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::last_plan::{LastPlan, Standing};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Prepared;

impl PlanSource for Prepared {
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        setup.is_loop.then_some(Self)
    }

    fn applies(&self, _: &Location, work: &Work) -> bool {
        work.last_plan.as_ref().is_some_and(LastPlan::is_prepared) && !work.gate.is_optimal()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, _: &mut Deadline) -> Next {
        if let Some(last) = &mut work.last_plan {
            last.guess.copy_from_slice(&last.prepared);
            last.standing = Standing::Prepared;
            last.offer_mended(at.state(), &mut work.gate);
        }
        Next::AskOn
    }
}
