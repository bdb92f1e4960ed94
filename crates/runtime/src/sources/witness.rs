//! The plan that the proof of a leaf promises. No deadline stops it.

use fearless_simd::Simd;
use surefoot_proof::gate::Claim;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Witness {
    plan: Vec<f64>,
}

impl PlanSource for Witness {
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        Some(Self { plan: vec![0.0; setup.predictor.problem.variables.len()] })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        at.is_proved() && !work.gate.is_solved()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, _: &mut Deadline) -> Next {
        if let Some((leaf, path)) = at.leaf() {
            work.witness.apply(&leaf.witness, path, at.lifted, &mut self.plan);
            if !work.gate.offer_copy(&self.plan, Claim::Witness) {
                work.witness.apply_with_care(&leaf.witness, at.lifted, &mut self.plan);
                work.gate.offer_copy(&self.plan, Claim::Witness);
            }
        }
        Next::AskOn
    }
}
