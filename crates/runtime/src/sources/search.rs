//! Branch and bound over all the integers, which also bounds the optimum.
//!
//! It stands on the list twice: it has a head start on the neighbourhoods, and goes on after them.

use fearless_simd::Simd;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::searches::Phase;
use crate::setup::Setup;
use crate::work::Work;

/// Most searches end within so many nodes, and local moves would only delay them.
const HEAD_START: usize = 240;
/// The same for the stage-wise solver, whose nodes take far longer.
const STAGED_HEAD_START: usize = 30;

pub struct Search {
    head_start: usize,
}

impl PlanSource for Search {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        Some(Self { head_start: if setup.is_staged { STAGED_HEAD_START } else { HEAD_START } })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        work.wants_search(at) && work.searches.phase != Phase::Ended
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let Work { searches, gate, .. } = work;
        searches.solve_root(at.lifted, gate, deadline);
        match searches.phase {
            Phase::Rooted => searches.go_on(self.head_start, at.lifted, gate, deadline),
            Phase::Open => searches.go_on(usize::MAX, at.lifted, gate, deadline),
            Phase::Unbegun | Phase::Ended => {}
        }
        // The neighbourhoods need a plan to start from.
        while searches.phase == Phase::Open && !gate.has_plan() {
            searches.go_on(1, at.lifted, gate, deadline);
        }
        Next::AskOn
    }
}
