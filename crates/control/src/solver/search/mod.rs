//! Depth-first branch and bound: the oracle offline, and the search outside the proved leaves online.
//!
//! It is exact for convex problems. Otherwise each node is solved locally from several starts, so the
//! result is near-global at best.

mod branching;
mod formulation;
pub mod neighbourhood;
mod relaxation;
pub mod schedules;

use branching::{Branch, INTEGRALITY, ROUGH_INTEGRALITY, ROUGH_LEEWAY};
pub use formulation::roles;
use relaxation::Relaxation;
use surefoot_proof::problem::Problem;

use super::bounding::Estimate;
use super::presolve::Role;
use super::propagate::{Propagator, Ranges};
use super::{Deadline, Outcome, ProblemClass};

/// Nodes that cannot improve on the best plan by this share are pruned.
const RELATIVE_GAP: f64 = 1e-8;
/// The most numbers kept for backtracking, which limits the depth on very large problems.
const MAX_SAVED: usize = 1 << 22;
const MAX_DENSE: usize = 20_000_000;

#[derive(Clone, Debug)]
pub struct Search {
    /// The best plan of the last search, if it `found` one.
    pub best: Vec<f64>,
    /// Its cost, signed to be minimised.
    pub best_cost: f64,
    pub found: bool,
    relaxation: Relaxation,
    propagator: Propagator,
    parameters: Vec<usize>,
    integers: Vec<usize>,
    declared: Ranges,
    node: Ranges,
    /// The node with the relaxation's values fixed, for finding integers that suit them.
    trial: Ranges,
    /// The siblings that are still to be visited; the first `depth` are in use.
    pending: Vec<Pending>,
    depth: usize,
    /// Only plans that cost less are looked for.
    cutoff: f64,
    /// By what share they must beat the best plan.
    pub gap: f64,
    /// What the node in hand cannot beat.
    node_bound: f64,
    /// The same for the nodes that had to be given up, if there are any.
    lost_bound: Option<f64>,
    is_over: bool,
    /// Room for [`Relaxation::held_integers`].
    held: Vec<(usize, f64)>,
    /// The relaxed integers, step by step.
    stage_order: Vec<usize>,
    /// Open integers, with their room and the range that gives the most.
    order: Vec<(f64, usize, (f64, f64))>,
}

#[derive(Clone, Debug)]
struct Pending {
    ranges: Ranges,
    variable: usize,
    bound: f64,
}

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
    /// Refuses a problem that is too large for the dense solvers, before anything is allocated.
    pub fn check_size(problem: &Problem) -> Result<(), String> {
        let free = roles(problem).into_iter().filter(|&role| role == Role::Free).count();
        match free * (free + problem.rows.len()) {
            size if size > MAX_DENSE => Err(format!(
                "the model is too large: {free} unknowns times their number plus the rows' is {size}, and the limit \
                 is {MAX_DENSE}"
            )),
            _ => Ok(()),
        }
    }

    pub fn new(problem: &Problem, scales: &[f64]) -> Self {
        let (declared, integers) = (Ranges::declared(problem), problem.integers());
        let splits: f64 = integers.iter().map(|&i| (declared.highest[i] - declared.lowest[i]).min(64.0)).sum();
        let deepest = (splits as usize).min(MAX_SAVED / (2 * problem.variables.len()));
        let relaxation = Relaxation::new(problem, scales, deepest);
        let mut stage_order = relaxation.relaxed.clone();
        stage_order.sort_by_key(|&index| super::steps::named_step(&problem.variables[index].name));
        Self {
            best: vec![0.0; problem.variables.len()],
            best_cost: f64::INFINITY,
            found: false,
            relaxation,
            propagator: Propagator::new(problem, Some(scales)),
            parameters: problem.parameters.clone(),
            node: declared.clone(),
            trial: declared.clone(),
            pending: vec![Pending { ranges: declared.clone(), variable: 0, bound: 0.0 }; deepest],
            depth: 0,
            cutoff: f64::INFINITY,
            gap: 0.0,
            node_bound: f64::NEG_INFINITY,
            lost_bound: None,
            is_over: false,
            held: vec![(0, 0.0); integers.len()],
            stage_order,
            order: Vec::with_capacity(integers.len()),
            integers,
            declared,
        }
    }

    /// Sets the number of local solves per node on problems that are not convex QPs.
    pub fn with_starts(mut self, starts: usize) -> Self {
        self.relaxation.starts = starts;
        self
    }

    pub fn class(&self) -> ProblemClass {
        self.relaxation.class()
    }

    /// A whole search. `Solved` and `Infeasible` mean that it was complete. Otherwise see `found`.
    pub fn solve(&mut self, lifted: &[f64], goal: Goal, deadline: &mut Deadline) -> Outcome {
        self.begin(lifted, deadline);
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
    pub fn begin(&mut self, lifted: &[f64], deadline: &Deadline) {
        self.relaxation.begin(lifted);
        self.begin_again(lifted, deadline);
    }

    /// The same, starting from the active set of another search of the same problem at this state.
    pub fn begin_like(&mut self, other: &Self, lifted: &[f64], deadline: &Deadline) {
        self.begin(lifted, deadline);
        self.relaxation.take_active_set(&other.relaxation);
    }

    /// After [`Self::begin`]: the optimum without any row that an integer switches, and with the integers of `plan`.
    /// Where that is a plan, it is the best. Many steps end so, without looking at one integer.
    pub fn unswitched_optimum(&mut self, plan: &[f64], lifted: &[f64], deadline: &mut Deadline) -> Option<&[f64]> {
        (self.relaxation.relaxed.is_empty() && self.relaxation.bounding.is_some()).then_some(())?;
        let estimate = self.relaxation.estimate(&self.node, f64::INFINITY, deadline);
        (matches!(estimate, Estimate::AtLeast(_))
            && self.relaxation.solve(lifted, &self.node, estimate, deadline) == Outcome::Solved)
            .then_some(())?;
        self.best.copy_from_slice(&self.relaxation.values);
        self.integers
            .iter()
            .filter(|index| !self.parameters.contains(index))
            .for_each(|&index| self.best[index] = plan[index]);
        Some(&self.best)
    }

    /// Goes back to the root of the same state, and keeps the solver's active set.
    pub fn begin_again(&mut self, lifted: &[f64], deadline: &Deadline) {
        (self.found, self.best_cost, self.depth, self.is_over) = (false, f64::INFINITY, 0, false);
        (self.cutoff, self.node_bound, self.lost_bound) = (f64::INFINITY, f64::NEG_INFINITY, None);
        self.node.copy_from(&self.declared);
        for (&index, &value) in self.parameters.iter().zip(&lifted[1..]) {
            self.node.set(index, (value, value));
        }
        (self.propagator.until, self.propagator.is_late) = (deadline.instant(), false);
        self.propagator.wake_all();
    }

    /// At the root: leaves only the plans that agree with `plan` on the integers that are `kept`. Where those
    /// contradict the rows, the earlier ones win.
    pub fn confine(&mut self, plan: &[f64], kept: impl Fn(usize) -> bool, forgiving: bool) {
        self.trial.copy_from(&self.node);
        let chosen = || self.integers.iter().copied().filter(|&index| kept(index));
        for index in chosen().filter(|&index| self.trial.is_open(index)) {
            self.node.set(index, (plan[index], plan[index]));
        }
        if !forgiving || self.propagator.run(&mut self.node, None).is_ok() {
            return;
        }
        self.node.copy_from(&self.trial);
        self.propagator.wake_all();
        let mut is_possible = self.propagator.run(&mut self.node, None).is_ok();
        for index in chosen() {
            let (lowest, highest) = self.node.get(index);
            if is_possible && lowest < highest && (lowest..=highest).contains(&plan[index]) {
                self.trial.copy_from(&self.node);
                self.trial.set(index, (plan[index], plan[index]));
                self.propagator.wake(index);
                if self.propagator.run(&mut self.trial, None).is_ok() {
                    std::mem::swap(&mut self.node, &mut self.trial);
                }
                is_possible = !self.propagator.is_late;
            }
        }
        self.propagator.wake_all();
    }

    /// Solves the root's relaxation and no more: its cost, and how that changes with each integer. The
    /// error says whether it took a solve to find that there is none.
    pub fn probe(&mut self, lifted: &[f64], deadline: &mut Deadline) -> Result<(f64, &[f64]), bool> {
        self.propagator.run(&mut self.node, None).map_err(|_| false)?;
        self.relaxation.probe(lifted, &self.node, deadline).ok_or(true)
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
        self.relaxation.is_solved
    }

    /// The last node's relaxation.
    pub fn relaxed_values(&self) -> &[f64] {
        &self.relaxation.values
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
        let estimate = match self.propagator.run(&mut self.node, None) {
            Ok(()) => self.relaxation.estimate(&self.node, self.cutoff, deadline),
            Err(_) => Estimate::Beaten,
        };
        let outcome = match estimate {
            Estimate::Beaten => Outcome::Infeasible,
            Estimate::Late => Outcome::Late,
            Estimate::AtLeast(bound) if self.branch_on_estimate(lifted, bound) => return Progress::Open,
            _ => self.relaxation.solve(lifted, &self.node, estimate, deadline),
        };
        let (mut progress, mut branch, mut is_lost) = (Progress::Open, None, false);
        match outcome {
            Outcome::Late => return Progress::Ended(outcome),
            // Until its indicators are decided, a relaxation may well be unbounded.
            Outcome::Failed | Outcome::Unbounded => (branch, is_lost) = (self.any_branch(), true),
            Outcome::Solved if self.relaxation.cost < self.cutoff => {
                self.node_bound = self.relaxation.bound();
                branch = self.fractional(INTEGRALITY).or_else(|| self.complete());
                if branch.is_none() && !self.propagator.is_late {
                    self.best.copy_from_slice(&self.trial.lowest);
                    (self.found, self.best_cost, progress) = (true, self.relaxation.cost, Progress::Found);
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
    fn branch_on_estimate(&mut self, lifted: &[f64], bound: f64) -> bool {
        self.node_bound = self.node_bound.max(bound);
        if self.relaxation.may_tie(self.cutoff) {
            return false;
        }
        let branch = self.fractional(ROUGH_INTEGRALITY).or_else(|| {
            self.integers.iter().any(|&variable| self.node.is_open(variable)).then_some(())?;
            self.relaxation.expand_estimate(lifted);
            self.propagator.leeway = ROUGH_LEEWAY;
            let obstruction = self.first_obstruction().err();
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
        for (variable, saving) in self
            .relaxation
            .held_integers(&self.node, &mut self.held)
            .iter()
            .copied()
            .filter(|(_, saving)| saving.abs() > allowed)
        {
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
        self.relaxation.bounding.iter_mut().for_each(|bounding| bounding.save(self.depth));
        self.depth += 1;
        self.propagator.restrict(&mut self.node, variable, halves[0]);
        true
    }

    fn backtrack(&mut self, cutoff: f64) -> bool {
        let Some(depth) = self.pending[..self.depth].iter().rposition(|sibling| sibling.bound < cutoff) else {
            return false;
        };
        (self.depth, self.node_bound) = (depth, self.pending[depth].bound);
        std::mem::swap(&mut self.node, &mut self.pending[depth].ranges);
        self.propagator.wake(self.pending[depth].variable);
        self.relaxation.bounding.iter_mut().for_each(|bounding| bounding.restore(depth));
        true
    }
}
