//! The optimum of a small problem whose limits are on its discrete inputs, such as a power converter's. That takes less time
//! than its laws.

use fearless_simd::{Simd, dispatch};
use surefoot_proof::gate::Claim;
use surefoot_proof::plan::{PLAN_TOLERANCE, PlanCheck, Values, vector_level};
use surefoot_proof::predictor::Domain;
use surefoot_solve::dense::lift;
use surefoot_solve::noise::{SEED, random_state};
use surefoot_solve::{Deadline, enumeration};

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

/// It serves a problem only if it finishes at so many random states, and no more than `BROKEN` of its plans break a row.
const TRIALS: usize = 16;
const BROKEN: usize = 4;

pub struct Enumeration(enumeration::Enumeration);

impl PlanSource for Enumeration {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let problem = &setup.predictor.problem;
        let (mut own, domain, mut noise) = (enumeration::Enumeration::new(problem)?, Domain::of(problem), SEED);
        let (check, mut values) = (PlanCheck::new(problem, PLAN_TOLERANCE), Values::new(problem.variables.len()));
        let mut broken = 0;
        for _ in 0..TRIALS {
            let found = own.solve(&lift(&random_state(&domain, &mut noise)), &mut Deadline::Never);
            found.is_complete.then_some(())?;
            if let Some(plan) = found.plan {
                values.get_mut().copy_from_slice(plan);
                broken += usize::from(!dispatch!(vector_level(), simd => check.passes(simd, &mut values)));
            }
        }
        (broken <= BROKEN).then_some(Self(own))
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
