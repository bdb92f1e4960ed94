//! Solves with the integers of the last plan, as far as they still fit. Where the advice is in doubt, that is the better
//! guess, and time may allow only one.

use fearless_simd::Simd;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::searches::visit;
use crate::setup::Setup;
use crate::work::Work;

/// The most nodes for the integers that are left open.
const NODES: usize = 40;

pub struct Warm {
    /// For each variable, whether the last plan has a value for it: all but those of the last step.
    is_shifted: Vec<bool>,
}

impl PlanSource for Warm {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let followers = || setup.predictor.problem.stages().followers;
        (setup.is_loop && !setup.is_staged)
            .then(|| Self { is_shifted: followers().iter().map(Option::is_some).collect() })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        work.guess().is_some() && work.wants_search(at) && !at.is_trusted()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let (is_whole, Work { last_plan, searches, gate, .. }) = (work.is_guess_prepared(), work);
        if let Some(last) = last_plan
            && !deadline.expired()
            && let Some(search) =
                if is_whole { searches.nearby_as_prepared(at.lifted) } else { searches.nearby(at.lifted) }
        {
            search.confine(&last.guess, |index| is_whole || self.is_shifted[index], true, deadline);
            visit(search, NODES, at.lifted, gate, deadline);
        }
        Next::AskOn
    }
}
