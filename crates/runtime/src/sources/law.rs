//! The stored optima of the advised modes. Most steps end here.
//!
//! All laws come before any solve, since one mode's plan often shows that the others need none.

use fearless_simd::Simd;
use surefoot_solve::Deadline;
use surefoot_solve::dense::keeps_positive;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::tables::Candidate;
use crate::work::Work;

/// A mode that cannot improve on the plan in hand by this share is not solved.
const NEGLIGIBLE_GAIN: f64 = 1e-8;
/// So many candidates' laws take too little time to read the clock between them.
const UNTIMED_CANDIDATES: usize = 8;

pub struct Law;

impl PlanSource for Law {
    const IS_SOLVER: bool = true;
    const OFFERS_ONLY_LAWS: bool = true;

    fn new(_: &Setup) -> Option<Self> {
        Some(Self)
    }

    #[inline(always)]
    fn applies(&self, at: &Location, _: &Work) -> bool {
        at.cell.is_some_and(|cell| !cell.candidates.is_empty())
    }

    #[inline(always)]
    fn offer(&mut self, simd: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let (candidates, lifted) = (at.cell.map_or(&[][..], |cell| &cell.candidates), at.lifted);
        let least = compare(simd, candidates, lifted, work, deadline);
        Next::answer_if(least >= work.gate.to_beat() && work.has_advice_held(at))
    }
}

/// Notes the floor of each candidate, and returns the least.
#[inline(always)]
fn compare<S: Simd>(
    simd: S,
    candidates: &[Candidate],
    lifted: &[f64],
    work: &mut Work,
    deadline: &mut Deadline,
) -> f64 {
    let mut least = f64::INFINITY;
    for (position, candidate) in candidates.iter().enumerate() {
        if position % UNTIMED_CANDIDATES == 0 && deadline.expired() {
            return f64::NEG_INFINITY;
        }
        let floor = try_laws(simd, candidate, lifted, work);
        if work.gate.is_optimal() {
            break;
        }
        work.floors.push(floor);
        least = least.min(floor);
    }
    least
}

/// Returns the least that a plan from a solve could still cost.
#[inline(always)]
fn try_laws<S: Simd>(simd: S, candidate: &Candidate, lifted: &[f64], work: &mut Work) -> f64 {
    if !keeps_positive(simd, candidate.conditions.columns(), lifted) {
        return f64::INFINITY;
    }
    let (laws, mut floor) = (&work.modes.laws, f64::NEG_INFINITY);
    for law in &candidate.laws {
        if !laws.has_positive_multipliers(simd, law, lifted) {
            continue;
        }
        laws.write_plan(simd, law, lifted, work.gate.trial.panels());
        let verdict = work.gate.offer_law(simd, candidate.mode, law.is_unbeatable);
        if verdict.passed {
            return f64::INFINITY;
        }
        // The law's plan is the optimum without the rows that it breaks.
        if verdict.cost > floor && verdict.cost.is_finite() {
            floor = verdict.cost + NEGLIGIBLE_GAIN * verdict.cost.abs();
        }
    }
    floor
}
