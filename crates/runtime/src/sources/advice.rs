//! Solves the advised modes that their laws have neither settled nor ruled out.

use fearless_simd::Simd;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Advice;

impl PlanSource for Advice {
    const IS_SOLVER: bool = true;

    fn new(_: &Setup) -> Option<Self> {
        Some(Self)
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        at.cell.is_some_and(|cell| (0..cell.candidates.len()).any(|position| is_promising(position, work)))
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        for (position, candidate) in at.cell.iter().flat_map(|cell| &cell.candidates).enumerate() {
            if is_promising(position, work) && !work.gate.is_optimal() {
                work.modes.solve(candidate, at.lifted, &[], &mut work.gate, deadline);
            }
        }
        Next::answer_if(work.has_advice_held(at))
    }
}

fn is_promising(position: usize, work: &Work) -> bool {
    work.floors.get(position).is_none_or(|&floor| floor < work.gate.to_beat())
}
