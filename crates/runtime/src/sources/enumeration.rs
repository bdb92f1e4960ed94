//! The optimum of a small problem with only discrete inputs, such as a power converter's. That takes less time than its laws.

use fearless_simd::Simd;
use surefoot_proof::gate::Claim;
use surefoot_proof::predictor::Domain;
use surefoot_solve::dense::lift;
use surefoot_solve::noise::{SEED, random_state};
use surefoot_solve::{Deadline, enumeration};

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

/// It serves a problem only if it finishes at so many random states.
const TRIALS: usize = 16;

pub struct Enumeration(enumeration::Enumeration);

impl PlanSource for Enumeration {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let problem = &setup.predictor.problem;
        let (mut own, domain, mut noise) = (enumeration::Enumeration::new(problem)?, Domain::of(problem), SEED);
        let finishes = |_| own.solve(&lift(&random_state(&domain, &mut noise)), &mut Deadline::Never).is_complete;
        (0..TRIALS).all(finishes).then_some(Self(own))
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        work.wants_search(at) && !at.is_trusted()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        if !deadline.expired()
            && let enumeration::Enumerated { plan: Some(plan), is_complete } = self.0.solve(at.lifted, deadline)
        {
            work.gate.offer_copy(plan, if is_complete { Claim::Unbeatable } else { Claim::Iterate });
        }
        Next::AskOn
    }
}
