//! Plans that need no solver, for the states that no proof covers. No deadline stops them, so they go before the solves.

use fearless_simd::Simd;
use surefoot_proof::gate::{Claim, Guarantee};
use surefoot_proof::predictor::Wish;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;
use surefoot_solve::sweep::Sweep;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

pub struct Recipe {
    sweep: Sweep,
    list: Vec<Vec<Wish>>,
}

impl PlanSource for Recipe {
    const IS_SOLVER: bool = false;

    fn new(setup: &Setup) -> Option<Self> {
        let (problem, recipes) = (&setup.predictor.problem, &setup.predictor.recipes);
        let new = || Self { sweep: Sweep::new(problem, &recipes.order), list: recipes.list.clone() };
        (!recipes.list.is_empty()).then(new)
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        let lacks_plan = work.gate.promise() == Some(Guarantee::Loop) && !work.gate.has_plan() && !at.is_proved();
        at.cell.is_some() && (work.gate.promise().is_none() || lacks_plan)
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, _: &mut Deadline) -> Next {
        let first = work.last_plan.as_ref().map_or(0, |last| last.recipe);
        let mut in_turn = [first].into_iter().chain((0..self.list.len()).filter(|&position| position != first));
        let passes = |&position: &usize| {
            self.sweep.follow(&self.list[position], at.state(), work.gate.trial.get_mut())
                && work.gate.offer(Claim::Recipe)
        };
        if let Some((position, last)) = in_turn.find(passes).zip(work.last_plan.as_mut()) {
            last.recipe = position;
        }
        Next::AskOn
    }
}
