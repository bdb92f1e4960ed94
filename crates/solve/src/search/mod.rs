//! Depth-first branch and bound: the oracle offline, and the search outside the proved leaves online.
//!
//! It is exact for convex problems. Otherwise each node is solved locally, so the
//! result is near-global at best.

mod branching;
mod dense;
mod formulation;
mod relaxation;
mod totals;
mod weights;
mod workspace;

use branching::{Branch, INTEGRALITY, ROUGH_INTEGRALITY, ROUGH_LEEWAY};
pub use formulation::roles;
pub use relaxation::{has_modes, is_staged, needs_stages};
pub use workspace::{Aids, Search};

use super::bounding::Estimate;
use super::propagate::Ranges;
use super::staged::Staged;
use super::{Deadline, Outcome};

/// Nodes that cannot improve on the best plan by this share are pruned.
const RELATIVE_GAP: f64 = 1e-8;

/// What came of a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Open,
    /// A better plan is in `best`.
    Found,
    Ended(Outcome),
}

/// What a search looks for.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// The best plan among those that cost less than this.
    Below(f64),
    AnyPlan,
}

impl Search {
    /// A whole search. `Solved` and `Infeasible` mean that it was complete, which settles a convex problem. Otherwise see `found`.
    pub fn solve(&mut self, lifted: &[f64], goal: Goal, deadline: &mut Deadline) -> Outcome {
        self.begin(lifted);
        self.go_on(lifted, goal, deadline)
    }

    /// The same from the root, once it has begun.
    pub fn go_on(&mut self, lifted: &[f64], goal: Goal, deadline: &mut Deadline) -> Outcome {
        self.cutoff = if let Goal::Below(cutoff) = goal { cutoff } else { f64::INFINITY };
        loop {
            match self.advance(lifted, deadline) {
                Progress::Found if matches!(goal, Goal::AnyPlan) => return Outcome::Solved,
                Progress::Found | Progress::Open => {}
                Progress::Ended(outcome) => return outcome,
            }
        }
    }

    /// Goes to the root, and forgets every earlier state.
    pub fn begin(&mut self, lifted: &[f64]) {
        self.relaxation.begin(lifted);
        self.begin_again(lifted);
    }

    /// The same for a state near the last, starting from the active set that it has.
    pub fn begin_nearby(&mut self, lifted: &[f64]) {
        match self.relaxation.dense() {
            Some(dense) => dense.go_to(lifted, true),
            None => self.relaxation.begin(lifted),
        }
        self.begin_again(lifted);
    }

    /// The same, starting from the active set of another search of the same problem at this state.
    pub fn begin_like(&mut self, other: &Self, lifted: &[f64]) {
        self.begin(lifted);
        self.relaxation.start_like(&other.relaxation);
    }

    /// At the root: the optimum without any row that an integer switches, and with the integers of `plan`. Where that is
    /// a plan, it is the best. `None` if some integers do more than switch rows.
    pub fn unswitched_optimum(&mut self, plan: &[f64], lifted: &[f64], deadline: &mut Deadline) -> Option<&[f64]> {
        (self.relaxation.relaxed().is_empty() && self.relaxation.bounding().is_some()).then_some(())?;
        let estimate = self.relaxation.estimate(&self.node, f64::INFINITY, deadline);
        let is_solved = matches!(estimate, Estimate::AtLeast(_))
            && self.relaxation.solve(lifted, &self.node, estimate, self.cutoff, deadline) == Outcome::Solved;
        self.best.copy_from_slice(self.relaxation.values());
        for &index in self.integers.iter().filter(|index| !self.parameters.contains(index)) {
            self.best[index] = plan[index];
        }
        is_solved.then_some(&self.best)
    }

    /// The stage-wise solver, if that is the one that it uses, with the node in hand. Its caller may give it a start.
    pub fn staged(&mut self) -> Option<(&mut Staged, &Ranges)> {
        Some((self.relaxation.staged()?, &self.node))
    }

    /// Goes back to the root of the same state, and keeps the solver's active set.
    pub fn begin_again(&mut self, lifted: &[f64]) {
        (self.found, self.best_cost, self.depth, self.is_over) = (false, f64::INFINITY, 0, false);
        (self.cutoff, self.node_bound, self.lost_bound) = (f64::INFINITY, f64::NEG_INFINITY, None);
        self.node.copy_from(&self.declared);
        for (&index, &value) in self.parameters.iter().zip(&lifted[1..]) {
            self.node.set(index, (value, value));
        }
        self.propagator.restart_clock();
        // With no integers to narrow, the stage-wise solver finds out as soon that there is no plan.
        if !self.integers.is_empty() || self.relaxation.dense().is_some() {
            self.propagator.wake_all();
        }
    }

    /// At the root: leaves only the plans that agree with `plan` on the integers that are `kept`. Where those
    /// contradict the rows, the earlier ones win.
    pub fn confine(&mut self, plan: &[f64], kept: impl Fn(usize) -> bool, forgiving: bool, deadline: &Deadline) {
        if self.integers.is_empty() {
            return;
        }
        self.trial.copy_from(&self.node);
        let chosen = || self.integers.iter().copied().filter(|&index| index < plan.len() && kept(index));
        for index in chosen().filter(|&index| self.trial.is_open(index)) {
            self.node.set(index, (plan[index], plan[index]));
        }
        if !forgiving || self.propagator.run(&mut self.node, None, deadline).is_ok() {
            return;
        }
        self.node.copy_from(&self.trial);
        self.propagator.wake_all();
        let mut is_possible = self.propagator.run(&mut self.node, None, deadline).is_ok();
        for index in chosen() {
            let (lowest, highest) = self.node.get(index);
            if is_possible && lowest < highest && (lowest..=highest).contains(&plan[index]) {
                self.trial.copy_from(&self.node);
                self.trial.set(index, (plan[index], plan[index]));
                self.propagator.wake(index);
                if self.propagator.run(&mut self.trial, None, deadline).is_ok() {
                    core::mem::swap(&mut self.node, &mut self.trial);
                }
                is_possible = !self.propagator.is_late;
            }
        }
        self.propagator.wake_all();
    }

    /// From now on, only plans that are clearly cheaper than `cost` are looked for.
    pub fn beat(&mut self, cost: f64) {
        if cost.is_finite() {
            self.cutoff = self.cutoff.min(cost - RELATIVE_GAP.max(self.gap) * cost.abs());
        }
    }

    /// What no plan within the root can beat, if the search is exact.
    pub fn bound(&self) -> f64 {
        let waiting = self.pending[..self.depth].iter().map(|sibling| sibling.bound);
        waiting.chain((!self.is_over).then_some(self.node_bound)).chain(self.lost_bound).fold(self.cutoff, f64::min)
    }

    /// Right after a plan is found: whether its solve finished. A local one may not have.
    pub fn is_best_solved(&self) -> bool {
        self.relaxation.cost().1
    }

    /// The last node's relaxation.
    pub fn relaxed_values(&self) -> &[f64] {
        &self.relaxation.values()[..self.best.len()]
    }

    /// Visits one node.
    pub fn advance(&mut self, lifted: &[f64], deadline: &mut Deadline) -> Progress {
        if self.is_over {
            return Progress::Ended(match (self.lost_bound, self.found) {
                (None, true) => Outcome::Solved,
                (None, false) => Outcome::Infeasible,
                (Some(_), _) => Outcome::Failed,
            });
        }
        if deadline.expired() {
            return Progress::Ended(Outcome::Late);
        }
        let estimate = match self.propagator.run(&mut self.node, None, deadline) {
            Ok(()) => self.relaxation.estimate(&self.node, self.cutoff, deadline),
            Err(_) => Estimate::Beaten,
        };
        let outcome = match estimate {
            Estimate::Beaten => Outcome::Infeasible,
            Estimate::Late => Outcome::Late,
            Estimate::AtLeast(bound) if self.branch_on_estimate(lifted, bound, deadline) => return Progress::Open,
            _ => self.relaxation.solve(lifted, &self.node, estimate, self.cutoff, deadline),
        };
        let (mut progress, mut branch, mut is_lost) = (Progress::Open, None, false);
        match outcome {
            Outcome::Late => return Progress::Ended(outcome),
            // Until its indicators are decided, a relaxation may well be unbounded.
            Outcome::Failed | Outcome::Unbounded => (branch, is_lost) = (self.any_branch(), true),
            Outcome::Solved if self.relaxation.cost().0 < self.cutoff => {
                self.node_bound = self.relaxation.bound();
                branch = self.fractional(INTEGRALITY).or_else(|| self.complete(deadline));
                if branch.is_none() && !self.propagator.is_late {
                    self.best.iter_mut().zip(&self.trial.lowest).for_each(|(best, &value)| *best = value);
                    (self.found, self.best_cost, progress) = (true, self.relaxation.cost().0, Progress::Found);
                    self.beat(self.best_cost);
                }
            }
            _ => {}
        }
        match branch {
            _ if self.propagator.is_late => return Progress::Ended(Outcome::Late),
            None if outcome == Outcome::Unbounded => return Progress::Ended(outcome),
            Some(branch) if self.descend(&branch, self.node_bound) => return progress,
            Some(_) => is_lost = true,
            None => {}
        }
        if is_lost {
            self.lost_bound = Some(self.node_bound.min(self.lost_bound.unwrap_or(f64::INFINITY)));
        }
        self.is_over = !self.backtrack(self.cutoff);
        progress
    }

    /// Any branch is right, so a rough solution may choose it. False if the node needs an exact one.
    fn branch_on_estimate(&mut self, lifted: &[f64], bound: f64, deadline: &Deadline) -> bool {
        self.node_bound = self.node_bound.max(bound);
        if self.relaxation.dense().is_none_or(|dense| dense.may_tie(self.cutoff)) {
            return false;
        }
        let branch = self.fractional(ROUGH_INTEGRALITY).or_else(|| {
            self.integers.iter().any(|&variable| self.node.is_open(variable)).then_some(())?;
            self.relaxation.dense()?.expand_estimate(lifted);
            self.propagator.leeway = ROUGH_LEEWAY;
            let obstruction = self.first_obstruction(deadline).err();
            self.propagator.leeway = 0.0;
            self.branch_within(obstruction?)
        });
        let Some(branch) = branch else { return false };
        self.fix_by_multipliers(bound);
        self.descend(&branch, self.node_bound)
    }

    /// A relaxed integer stays at its end of the range if one unit away from there would cost too much.
    fn fix_by_multipliers(&mut self, bound: f64) {
        let allowed = self.cutoff - bound;
        let Some(dense) = self.relaxation.dense() else { return };
        let held = dense.held_integers(&self.node, &mut self.held);
        for (variable, saving) in held.iter().copied().filter(|(_, saving)| saving.abs() > allowed) {
            let end = if saving > 0.0 { self.node.highest[variable] } else { self.node.lowest[variable] };
            self.node.set(variable, (end, end));
            self.propagator.wake(variable);
        }
    }

    /// Enters the first half of a branch. False if there is no room to remember the second.
    fn descend(&mut self, &Branch { variable, halves }: &Branch, bound: f64) -> bool {
        let Some(sibling) = self.pending.get_mut(self.depth) else { return false };
        sibling.ranges.copy_from(&self.node);
        sibling.ranges.set(variable, halves[1]);
        (sibling.variable, sibling.bound) = (variable, bound);
        self.relaxation.bounding().into_iter().for_each(|bounding| bounding.save(self.depth));
        self.depth += 1;
        self.propagator.restrict(&mut self.node, variable, halves[0]);
        true
    }

    fn backtrack(&mut self, cutoff: f64) -> bool {
        let Some(depth) = self.pending[..self.depth].iter().rposition(|sibling| sibling.bound < cutoff) else {
            return false;
        };
        (self.depth, self.node_bound) = (depth, self.pending[depth].bound);
        core::mem::swap(&mut self.node, &mut self.pending[depth].ranges);
        self.propagator.wake(self.pending[depth].variable);
        self.relaxation.bounding().into_iter().for_each(|bounding| bounding.restore(depth));
        true
    }
}
