//! Solves with the integers of the proved leaf, which are known to have a plan.

use fearless_simd::Simd;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Leaf {
    /// The witness, as the start of a local solve.
    start: Vec<f64>,
}

impl PlanSource for Leaf {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        (!setup.modes.is_empty()).then(|| Self { start: vec![0.0; setup.predictor.problem.variables.len()] })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        at.is_proved() && !work.gate.is_solved()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        if let Some((leaf, path)) = at.leaf()
            && let Some(candidate) = &leaf.candidate
        {
            if work.modes.modes[candidate.mode].reduced.smooth.is_some() {
                work.witness.apply(&leaf.witness, path, at.lifted, &mut self.start);
            }
            work.modes.solve(candidate, at.lifted, &self.start, &mut work.gate, deadline);
        }
        // A cell with no advice of its own is trusted for the leaf's mode.
        Next::answer_if(at.cell.is_some_and(|cell| cell.candidates.is_empty()) && work.has_advice_held(at))
    }
}
