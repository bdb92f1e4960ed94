//! Local moves: which integers of the best plan to set free, while a small search keeps the others.
//!
//! Freeing a few steps in a row flips or slides a run of a schedule, and freeing two such stretches moves
//! work from one time to another. That finds good plans long before a depth-first search does.

use surefoot_proof::problem::Problem;

use crate::solver::noise::{SEED, xorshift};
use crate::solver::steps::{followers, steps_to_go};

/// A relaxed integer this near to the plan's agrees with it.
const AGREEING: f64 = 0.1;
/// The first size of a move, in steps.
const FIRST_WIDTH: f64 = 4.0;
/// It grows by this when a move is searched out in vain, and shrinks when one is too large to finish.
const GROWTH: f64 = 1.06;

pub struct Neighbourhoods {
    /// The integers that are not measured, each with its step and with the same integer a step later.
    integers: Vec<(usize, usize, Option<usize>)>,
    steps: usize,
    is_free: Vec<bool>,
    /// The relaxation at the root.
    relaxed: Vec<f64>,
    moves: usize,
    width: f64,
    /// The state of a xorshift generator.
    noise: u64,
}

impl Neighbourhoods {
    pub fn new(problem: &Problem) -> Self {
        let (followers, count) = (followers(problem), problem.variables.len());
        let (to_go, choices) = (steps_to_go(&followers), (0..count).filter(|&index| problem.is_choice(index)));
        let mut integers: Vec<_> = choices.map(|index| (index, to_go[index], followers[index])).collect();
        // Without names to go by, neighbours in the model are taken for neighbours in time.
        if integers.iter().all(|&(_, step, _)| step == 0) {
            integers.iter_mut().enumerate().for_each(|(position, entry)| entry.1 = position);
        }
        let steps = integers.iter().map(|&(_, step, _)| step + 1).max().unwrap_or(1);
        Self { integers, steps, is_free: vec![false; count], relaxed: vec![0.0; count], moves: 0, width: 0.0, noise: 0 }
    }

    /// Starts alike at every state, so that an answer depends on its own state alone.
    pub fn begin(&mut self, relaxed: &[f64]) {
        self.relaxed.copy_from_slice(relaxed);
        (self.moves, self.width, self.noise) = (0, FIRST_WIDTH, SEED);
    }

    pub fn is_free(&self, index: usize) -> bool {
        self.is_free[index]
    }

    /// Frees the last step, of which a shifted plan knows nothing.
    pub fn free_the_end(&mut self) {
        self.integers.iter().for_each(|&(index, step, _)| self.is_free[index] = step == 0);
    }

    /// Chooses the next move around a plan.
    pub fn choose(&mut self, plan: &[f64]) {
        let width = (self.width.round() as usize).clamp(2, self.steps.max(2));
        let stretches = match self.moves % 3 {
            // The first move frees what the relaxation would have otherwise, and the first steps matter most.
            _ if self.moves == 0 => [(self.steps.saturating_sub(1), 1); 2],
            1 => [(self.somewhere(plan, width), width); 2],
            _ => [width / 2, width - width / 2].map(|width| (self.somewhere(plan, width), width)),
        };
        for &(index, step, _) in &self.integers {
            let disagrees = self.moves == 0 && (self.relaxed[index] - plan[index]).abs() > AGREEING;
            self.is_free[index] =
                disagrees || stretches.iter().any(|&(first, width)| (first..first + width).contains(&step));
        }
        self.moves += 1;
    }

    pub fn adapt(&mut self, was_searched_out: bool) {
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
