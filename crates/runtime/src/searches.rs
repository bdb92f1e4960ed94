//! The two searches of a step: one over all the integers, and a small one around a given plan.

use surefoot_proof::gate::{Claim, Gate, SearchReport};
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::search::{Aids, Progress, Search};
use surefoot_solve::{Deadline, Outcome};

pub struct Searches {
    whole: Search,
    is_exact: bool,
    has_choices: bool,
    pub phase: Phase,
    /// The relaxation at the root of the whole search, once that has begun.
    pub root: Vec<f64>,
    /// Apart from the other, so that the other keeps its place. `None` if it would have nothing to do.
    nearby: Option<Search>,
    /// Whether that has been at this state.
    is_nearby_warm: bool,
}

/// How far the whole search is.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Unbegun,
    /// It has solved its root, and no more.
    Rooted,
    Open,
    Ended,
}

impl Searches {
    pub fn new(problem: &Problem, scales: &[f64], gap: f64, aids: Aids) -> Self {
        // A loop may have a plan outside the domain, whose cuts would end the search as if that were the best.
        let problem = &Problem { domain: Vec::new(), ..problem.clone() };
        let search = || Search::with(problem, scales, aids);
        let (mut whole, count) = (search(), problem.variables.len());
        whole.gap = gap;
        let (is_exact, has_choices) = (whole.class().is_exact(), (0..count).any(|index| problem.is_choice(index)));
        let nearby = (has_choices || !is_exact && whole.staged().is_some()).then(search);
        Self {
            is_exact,
            has_choices,
            whole,
            phase: Phase::Unbegun,
            root: vec![0.0; count],
            nearby,
            is_nearby_warm: false,
        }
    }

    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    pub fn has_choices(&self) -> bool {
        self.has_choices
    }

    /// For another state.
    #[inline(always)]
    pub fn forget(&mut self) {
        (self.phase, self.is_nearby_warm) = (Phase::Unbegun, false);
    }

    /// Solves the root of the whole search, unless that is done. Each search starts from the other's active set, if that
    /// has been at this state.
    pub fn solve_root(&mut self, lifted: &[f64], gate: &mut Gate, deadline: &mut Deadline) {
        if self.phase != Phase::Unbegun || deadline.expired() {
            return;
        }
        match self.nearby.as_ref().filter(|_| self.is_nearby_warm) {
            Some(nearby) => self.whole.begin_like(nearby, lifted),
            None => self.whole.begin(lifted),
        }
        self.visit_root(lifted, gate, deadline);
    }

    /// The same from a value for each variable, for the stage-wise solver.
    pub fn solve_root_from(&mut self, start: &[f64], lifted: &[f64], gate: &mut Gate, deadline: &mut Deadline) {
        self.whole.begin(lifted);
        self.whole.staged().into_iter().for_each(|(solver, _)| solver.start_from(start));
        self.visit_root(lifted, gate, deadline);
    }

    fn visit_root(&mut self, lifted: &[f64], gate: &mut Gate, deadline: &mut Deadline) {
        self.go_on(1, lifted, gate, deadline);
        self.root.copy_from_slice(self.whole.relaxed_values());
        if self.phase == Phase::Open {
            self.phase = Phase::Rooted;
        }
    }

    /// Takes the whole search on by so many nodes, and tells the gate where it has got to.
    pub fn go_on(&mut self, nodes: usize, lifted: &[f64], gate: &mut Gate, deadline: &mut Deadline) {
        let outcome = visit(&mut self.whole, nodes, lifted, gate, deadline);
        self.phase = if outcome.is_some() { Phase::Ended } else { Phase::Open };
        gate.report_search(SearchReport {
            is_exact: self.is_exact && self.whole.staged().is_none_or(|(solver, _)| solver.is_convex),
            bound: self.whole.bound(),
            is_complete: matches!(outcome, Some(Outcome::Solved | Outcome::Infeasible)),
            allowed_gap: self.whole.gap,
        });
    }

    /// Where the small search's last solve has got to.
    pub fn nearby_values(&self) -> &[f64] {
        self.nearby.as_ref().unwrap_or(&self.whole).relaxed_values()
    }

    /// If the whole search has ended in time, leaves the small one with the active set of the best plan.
    pub fn settle_on_best(&mut self, lifted: &[f64], gate: &mut Gate, deadline: &mut Deadline) {
        if self.phase == Phase::Ended
            && gate.has_plan()
            && !deadline.expired()
            && let Some(search) = self.nearby(lifted)
        {
            search.confine(gate.best(), |_| true, false, deadline);
            search.advance(lifted, deadline);
        }
    }

    /// The small search at its root, with the active set that it had at a state near this one.
    pub fn nearby_as_prepared(&mut self, lifted: &[f64]) -> Option<&mut Search> {
        let nearby = self.nearby.as_mut()?;
        nearby.begin_nearby(lifted);
        self.is_nearby_warm = true;
        Some(nearby)
    }

    /// The small search, at its root.
    pub fn nearby(&mut self, lifted: &[f64]) -> Option<&mut Search> {
        let nearby = self.nearby.as_mut()?;
        match (core::mem::replace(&mut self.is_nearby_warm, true), self.phase) {
            (true, _) => nearby.begin_again(lifted),
            (false, Phase::Unbegun) => nearby.begin(lifted),
            (false, _) => nearby.begin_like(&self.whole, lifted),
        }
        Some(nearby)
    }
}

/// Visits up to so many nodes, and offers each plan at once. Returns how the search ended, if it did.
pub fn visit(
    search: &mut Search,
    nodes: usize,
    lifted: &[f64],
    gate: &mut Gate,
    deadline: &mut Deadline,
) -> Option<Outcome> {
    search.beat(gate.to_beat());
    for _ in 0..nodes {
        match search.advance(lifted, deadline) {
            Progress::Open => {}
            Progress::Found => {
                gate.offer_copy(&search.best, if search.is_best_solved() { Claim::Solved } else { Claim::Iterate });
            }
            Progress::Ended(outcome) => return Some(outcome),
        }
    }
    None
}
