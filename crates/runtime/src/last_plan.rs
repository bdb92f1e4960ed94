//! What a loop remembers: its last plan, and the guess that this gives for the next state.

use surefoot_proof::gate::{Claim, Gate};
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::sweep::Sweep;

/// Each run begins at a multiple of this, which every small number divides. So what takes turns by the clock repeats.
const RUN: u64 = 2520 << 22;

pub struct LastPlan {
    pub values: Vec<f64>,
    pub is_known: bool,
    /// It counts the steps, and jumps where a run begins.
    pub clock: u64,
    /// The recipe that last gave this run a plan. The next state is near, so it is tried first.
    pub recipe: usize,
    /// The same a step later, unless the `standing` is [`Standing::Unmade`].
    pub guess: Vec<f64>,
    pub standing: Standing,
    /// A plan for the state that is expected, and the clock of the step that it is for.
    pub prepared: Vec<f64>,
    prepared_for: Option<u64>,
    /// Takes the integers first, since they switch the rows of the others, and those in the model's order.
    sweep: Sweep,
    /// The variables that only their rows hold up and that the cost presses down, with their lower bounds.
    slacks: Vec<(usize, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Unmade,
    Refused,
    Passed,
    /// It is the prepared plan, which has its own last step.
    Prepared,
}

impl LastPlan {
    pub fn new(problem: &Problem) -> Self {
        let count = problem.variables.len();
        let choices = (0..count).filter(|&index| problem.is_choice(index));
        let order: Vec<usize> = choices.chain(problem.unknowns()).collect();
        let (values, guess) = (vec![0.0; count], vec![0.0; count]);
        let (sweep, slacks) = (Sweep::new(problem, &order), slacks(problem));
        let (prepared, prepared_for, standing) = (values.clone(), None, Standing::Unmade);
        Self { values, is_known: false, clock: 0, recipe: 0, guess, standing, prepared, prepared_for, sweep, slacks }
    }

    #[inline]
    pub fn remember(&mut self, published: Option<&[f64]>) {
        self.is_known = published.is_some();
        match published {
            Some(plan) => self.values.copy_from_slice(plan),
            None => self.recipe = 0,
        }
    }

    #[inline]
    pub fn end_step(&mut self, published: Option<&[f64]>) {
        self.remember(published);
        self.clock = self.clock.wrapping_add(1);
    }

    /// Makes all that was found so far too old to start from.
    pub fn forget(&mut self) {
        self.remember(None);
        self.clock = (self.clock / RUN + 1).wrapping_mul(RUN);
    }

    pub fn keep_prepared(&mut self, plan: &[f64]) {
        self.prepared.copy_from_slice(plan);
        self.prepared_for = Some(self.clock);
    }

    pub fn drop_prepared(&mut self) {
        self.prepared_for = None;
    }

    #[inline(always)]
    pub fn is_prepared(&self) -> bool {
        self.prepared_for == Some(self.clock)
    }

    pub fn has_slacks(&self) -> bool {
        !self.slacks.is_empty()
    }

    /// Moves each variable of the guess as little as its rows ask, given those before it, and each slack as low as they
    /// allow. In a plan that is listed in order of time, that rolls the dynamics out from the new state.
    pub fn offer_mended(&mut self, state: &[f64], gate: &mut Gate) {
        self.slacks.iter().for_each(|&(index, lower)| self.guess[index] = lower);
        if self.sweep.stay_near(&self.guess, state, gate.trial.get_mut()) {
            gate.offer(Claim::Guess);
        }
    }
}

fn slacks(problem: &Problem) -> Vec<(usize, f64)> {
    let mut is_slack = vec![false; problem.variables.len()];
    for term in problem.cost.polynomial.terms.iter().filter(|term| problem.cost.sign() * term.coefficient > 0.0) {
        match term.factors[..] {
            [index] => is_slack[index] = true,
            [a, b] if a == b && problem.variables[a].lower >= 0.0 => is_slack[a] = true,
            _ => {}
        }
    }
    let in_equalities = problem.rows.iter().filter(|row| row.lower == row.upper).flat_map(|row| row.body.variables());
    let published = problem.actions.iter().chain(problem.later_actions.iter().flatten()).copied();
    let uses = problem.definitions.iter().flat_map(|definition| &definition.uses);
    let in_definitions = uses.flat_map(|one| one.arguments.iter().chain(&one.results).copied());
    in_equalities.chain(in_definitions).chain(published).for_each(|index| is_slack[index] = false);
    let found = problem.unknowns().into_iter().filter(|&index| is_slack[index]);
    found.map(|index| (index, problem.variables[index].lower.max(f64::MIN))).collect()
}
