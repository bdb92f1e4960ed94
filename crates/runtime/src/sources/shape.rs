//! What every source does.

use fearless_simd::Simd;
use surefoot_solve::Deadline;

use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub trait PlanSource: Sized {
    /// A solver is not asked past the deadline, nor once the optimum is known.
    const IS_SOLVER: bool;
    /// The gate needs the state for any plan but a law's, and copying it would slow the quickest steps by a twentieth.
    const OFFERS_ONLY_LAWS: bool = false;

    /// `None` if it has nothing to give with this predictor and these settings.
    fn new(setup: &Setup) -> Option<Self>;

    /// Whether it is worth a call, given what the sources before it have found.
    fn applies(&self, at: &Location, work: &Work) -> bool;

    /// Offers its plans to the gate. Only the source that settles most steps is worth inlining into the step.
    fn offer(&mut self, simd: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Next {
    AskOn,
    /// The plan in hand is as good as the settings ask.
    Answer,
}

impl Next {
    #[inline(always)]
    pub fn answer_if(is_settled: bool) -> Self {
        if is_settled { Self::Answer } else { Self::AskOn }
    }
}

/// Calls a source if it applies, and counts that.
#[inline(always)]
pub fn ask<S: PlanSource>(
    simd: impl Simd,
    source: &mut Option<S>,
    calls: &mut u64,
    at: &Location,
    work: &mut Work,
    deadline: &mut Deadline,
) -> Next {
    let is_in_vain = S::IS_SOLVER && (matches!(deadline, Deadline::Passed) || work.gate.is_optimal());
    let Some(source) = source.as_mut().filter(|source| !is_in_vain && source.applies(at, work)) else {
        return Next::AskOn;
    };
    *calls += 1;
    if !S::OFFERS_ONLY_LAWS {
        work.gate.expect_state(at.state());
    }
    let next = source.offer(simd, at, work, deadline);
    // The optimum waits only for a recipe, which may yet show that the state was promised a plan.
    Next::answer_if(next == Next::Answer || work.gate.is_optimal() && work.gate.promise().is_some())
}
