//! The last plan, moved on by a step. Under a proof of the run, the gate has that already.

use fearless_simd::Simd;
use surefoot_proof::gate::Claim;
use surefoot_proof::plan;
use surefoot_proof::predictor::Rule;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::last_plan::Standing;
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Shift(plan::Shift);

impl PlanSource for Shift {
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        let (problem, stored) = (&setup.predictor.problem, &setup.predictor.shift);
        let rules = || if stored.is_empty() { by_stages(problem) } else { stored.clone() };
        setup.is_loop.then(|| Self(plan::Shift::new(problem, &rules())))
    }

    fn applies(&self, _: &Location, work: &Work) -> bool {
        work.last_plan.as_ref().is_some_and(|last| last.is_known) && !work.gate.is_optimal()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, _: &mut Deadline) -> Next {
        let Some(last) = &mut work.last_plan else { return Next::AskOn };
        if last.standing == Standing::Unmade {
            self.0.apply(&last.values, at.state(), &mut last.guess);
            let passed = work.gate.offer_copy(&last.guess, Claim::Guess);
            last.standing = if passed { Standing::Passed } else { Standing::Refused };
        }
        // A shift leaves its slacks higher than they need be.
        if last.standing == Standing::Passed && last.has_slacks() {
            last.offer_mended(at.state(), &mut work.gate);
        }
        Next::AskOn
    }
}

/// Each variable takes the value of its follower, and the last step stays.
fn by_stages(problem: &Problem) -> Vec<Rule> {
    let rule = |(index, follower): (usize, Option<usize>)| {
        if problem.parameters.contains(&index) {
            return Rule::Measured;
        }
        let source = follower.unwrap_or(index);
        let constant = problem.own_value(index, problem.user_value(source, 0.0));
        Rule::Affine {
            constant,
            last: vec![(source, problem.unit(source) / problem.unit(index))],
            measured: Vec::new(),
        }
    };
    problem.stages().followers.into_iter().enumerate().map(rule).collect()
}
