//! Local moves: which integers of the best plan to set free, while a small search keeps the others.
//!
//! Freeing a few steps in a row flips or slides a run of a schedule, and freeing two such stretches moves
//! work from one time to another. That finds good plans long before a depth-first search does.

use fearless_simd::Simd;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;
use surefoot_solve::noise::{SEED, xorshift};

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::searches::{Phase, visit};
use crate::setup::Setup;
use crate::work::Work;

/// A relaxed integer this near to the plan's agrees with it.
const AGREEING: f64 = 0.1;
/// The first size of a move, in steps.
const FIRST_WIDTH: f64 = 4.0;
/// It grows by this when a move is searched out in vain, and shrinks when one is too large to finish.
const GROWTH: f64 = 1.06;
/// The most nodes of one move.
const NODES: usize = 40;
/// Stage by stage a search gets through few nodes, so the moves must do more of the work, and are so many times as large.
const STAGED_SIZE: usize = 2;
/// So many moves in a row that do not help end the turn.
const PATIENCE: usize = 16;

pub struct Neighbourhood {
    /// The integers that are not measured, each with the steps after it and with the same integer a step later.
    integers: Vec<(usize, usize, Option<usize>)>,
    steps: usize,
    size: usize,
    is_free: Vec<bool>,
    moves: usize,
    width: f64,
    /// The state of a xorshift generator.
    noise: u64,
}

impl PlanSource for Neighbourhood {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let problem = &setup.predictor.problem;
        let (stages, count) = (problem.stages(), problem.variables.len());
        let choices = (0..count).filter(|&index| problem.is_choice(index));
        let (mut steps_after, are_followers) = (vec![0; count], stages.are_followers());
        for first in choices.clone().filter(|&index| !are_followers[index]) {
            let chain: Vec<usize> = stages.chain(first).collect();
            chain.iter().rev().enumerate().for_each(|(after, &index)| steps_after[index] = after);
        }
        let mut integers: Vec<_> = choices.map(|index| (index, steps_after[index], stages.followers[index])).collect();
        // Without stages to go by, neighbours in the model are taken for neighbours in time.
        if integers.iter().all(|&(_, step, _)| step == 0) {
            integers.iter_mut().enumerate().for_each(|(position, entry)| entry.1 = position);
        }
        let steps = integers.iter().map(|&(_, step, _)| step + 1).max()?;
        let size = if setup.is_staged { STAGED_SIZE } else { 1 };
        Some(Self { integers, steps, size, is_free: vec![false; count], moves: 0, width: 0.0, noise: 0 })
    }

    fn applies(&self, _: &Location, work: &Work) -> bool {
        work.searches.phase == Phase::Open && work.gate.has_plan()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let Work { searches, gate, .. } = work;
        // It starts alike at every state, so that an answer depends on its own state alone.
        (self.moves, self.width, self.noise) = (0, FIRST_WIDTH * self.size as f64, SEED);
        let mut in_vain = 0;
        while in_vain < PATIENCE && !deadline.expired() {
            let before = gate.to_beat();
            self.choose(gate.best(), &searches.root);
            let Some(search) = searches.nearby(at.lifted) else { break };
            search.confine(gate.best(), |index| !self.is_free[index], false, deadline);
            self.adapt(visit(search, NODES * self.size, at.lifted, gate, deadline).is_some());
            in_vain = if gate.to_beat() < before { 0 } else { in_vain + 1 };
        }
        Next::AskOn
    }
}

impl Neighbourhood {
    /// Chooses the next move around a plan.
    fn choose(&mut self, plan: &[f64], relaxed: &[f64]) {
        let width = (self.width.round() as usize).clamp(2, self.steps.max(2));
        let stretches = match self.moves % 3 {
            // The first move frees what the relaxation would have otherwise, and the first steps matter most.
            _ if self.moves == 0 => [(self.steps.saturating_sub(1), 1); 2],
            1 => [(self.somewhere(plan, width), width); 2],
            _ => [width / 2, width - width / 2].map(|width| (self.somewhere(plan, width), width)),
        };
        for &(index, step, _) in &self.integers {
            let disagrees = self.moves == 0 && (relaxed[index] - plan[index]).abs() > AGREEING;
            self.is_free[index] =
                disagrees || stretches.iter().any(|&(first, width)| (first..first + width).contains(&step));
        }
        self.moves += 1;
    }

    fn adapt(&mut self, was_searched_out: bool) {
        self.width =
            if was_searched_out { self.width * GROWTH } else { self.width / GROWTH.powi(3) }.min(self.steps as f64);
    }

    /// The first step of a stretch. Most lie across an end of a run.
    fn somewhere(&mut self, plan: &[f64], width: usize) -> usize {
        let (anywhere, prefers_an_end, which) =
            (self.random() % self.steps, !self.random().is_multiple_of(4), self.random());
        let ends =
            || self.integers.iter().filter(|(index, _, later)| later.is_some_and(|later| plan[later] != plan[*index]));
        let end = ends().nth(which % ends().count().max(1)).filter(|_| prefers_an_end);
        let middle = end.map_or(anywhere, |&(_, step, _)| step);
        middle.saturating_sub((width + self.random() % 2) / 2).min(self.steps.saturating_sub(width))
    }

    fn random(&mut self) -> usize {
        (xorshift(&mut self.noise) >> 33) as usize
    }
}
