//! Solves without any row that an integer switches, and tries that with the integers of the best plan. Far from any
//! obstacle it passes, and is then the optimum. That spares the search its look at each integer.

use fearless_simd::Simd;
use surefoot_proof::gate::Claim;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Relaxation;

impl PlanSource for Relaxation {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        (setup.is_loop && !setup.is_staged).then_some(Self)
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        work.gate.has_plan() && work.wants_search(at)
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        if let Some(search) = work.searches.nearby(at.lifted)
            && let Some(plan) = search.unswitched_optimum(work.gate.best(), at.lifted, deadline)
        {
            work.gate.offer_copy(plan, Claim::Unbeatable);
        }
        Next::AskOn
    }
}
