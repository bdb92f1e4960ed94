//! Mends a shifted plan that has not passed, without a solver.

use fearless_simd::Simd;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::last_plan::Standing;
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Repair;

impl PlanSource for Repair {
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        setup.is_loop.then_some(Self)
    }

    fn applies(&self, _: &Location, work: &Work) -> bool {
        work.last_plan.as_ref().is_some_and(|last| last.standing == Standing::Refused)
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, _: &mut Deadline) -> Next {
        work.last_plan.iter_mut().for_each(|last| last.offer_mended(at.state(), &mut work.gate));
        Next::AskOn
    }
}
