//! Changes the best plan at one step, or moves a switch by a step, and rolls that out. Where all inputs are discrete, the
//! roll-out is the whole solve, and takes a fraction of the time of a node.

use fearless_simd::Simd;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::setup::Setup;
use crate::work::Work;

/// With more, a round of roll-outs takes longer than a solve with the last plan's integers, and gains less.
const MAX_VARIABLES: usize = 256;

pub struct Flip {
    moves: Vec<Move>,
}

/// It adds one to the first action and takes one from the second, as far as they are given.
type Move = [Option<Action>; 2];

#[derive(Clone, Copy)]
struct Action {
    variable: usize,
    lower: f64,
    upper: f64,
}

impl PlanSource for Flip {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let problem = &setup.predictor.problem;
        (setup.is_loop && problem.variables.len() <= MAX_VARIABLES).then_some(())?;
        let steps: Vec<&Vec<usize>> = [&problem.actions].into_iter().chain(&problem.later_actions).collect();
        let is_discrete = steps.iter().copied().flatten().all(|&index| problem.is_choice(index));
        let action = |step: usize, input: usize| {
            let variable = steps.get(step)?[input];
            Some(Action {
                variable,
                lower: problem.variables[variable].lower,
                upper: problem.variables[variable].upper,
            })
        };
        let mut moves = Vec::new();
        for (step, input) in
            (0..steps.len()).flat_map(|step| (0..problem.actions.len()).map(move |input| (step, input)))
        {
            let (own, next) = (action(step, input), action(step + 1, input));
            moves.extend([[own, None], [None, own]]);
            moves.extend(next.into_iter().flat_map(|_| [[own, next], [next, own]]));
        }
        (is_discrete && steps.len() > 1).then_some(Self { moves })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        work.gate.has_plan() && !work.has_flipped && work.wants_search(at) && !at.is_trusted()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        work.has_flipped = true;
        let Work { last_plan: Some(last), gate, .. } = work else { return Next::AskOn };
        // It ends after a whole round that has not helped.
        let mut in_vain = 0;
        for changed in self.moves.iter().cycle() {
            let changes = || changed.iter().zip([1.0, -1.0]).filter_map(|(action, by)| Some(((*action)?, by)));
            let before = gate.to_beat();
            if changes().all(|(own, by)| (own.lower..=own.upper).contains(&(gate.best()[own.variable] + by))) {
                if deadline.expired() {
                    break;
                }
                last.guess.copy_from_slice(gate.best());
                changes().for_each(|(own, by)| last.guess[own.variable] += by);
                last.offer_mended(at.state(), gate);
            }
            in_vain = if gate.to_beat() < before { 0 } else { in_vain + 1 };
            if in_vain == self.moves.len() {
                break;
            }
        }
        last.guess.copy_from_slice(gate.best());
        Next::AskOn
    }
}
