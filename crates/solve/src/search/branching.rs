//! Chooses what to branch on, and finds integers that suit a relaxation.

use super::totals::Total;
use super::workspace::Search;
use crate::Deadline;
#[cfg(not(feature = "std"))]
use surefoot_proof::prelude::*;

/// So tight, because a big-M row magnifies whatever is rounded away.
pub const INTEGRALITY: f64 = 1e-11;
/// The same for a rough solution.
pub const ROUGH_INTEGRALITY: f64 = 1e-5;
/// A branch on a total that is nearer to whole would gain nothing.
const TOTAL_INTEGRALITY: f64 = 1e-3;
/// A rough solution breaks a row only by more than this share of its size. The tolerance of the rows is in the
/// model's units, and would take the noise of a model in watts for a reason to branch.
pub const ROUGH_LEEWAY: f64 = 1e-6;

/// A variable's range cut in two, in the order of visit.
pub struct Branch {
    pub variable: usize,
    pub halves: [(f64, f64); 2],
}

impl Search {
    pub(super) fn any_branch(&self) -> Option<Branch> {
        let variable = self.integers.iter().copied().find(|&variable| self.node.is_open(variable))?;
        Some(Branch { variable, halves: halve(self.node.get(variable)) })
    }

    /// A branch on a total that is not whole, or else on the earliest relaxed integer that is not. The dynamics carry an
    /// early choice into every later step, so it moves the bound most.
    pub(super) fn fractional(&self, tolerance: f64) -> Option<Branch> {
        let values = self.relaxation.values();
        let is_fractional = |(variable, value): (usize, f64), tolerance: f64| {
            self.node.is_open(variable) && (value - value.round()).abs() > tolerance
        };
        let sum = |total: &Total| (total.variable, total.steps.iter().map(|&index| values[index]).sum());
        let mut steps = self.stage_order.iter().map(|&index| (index, values[index]));
        let (variable, value) = (self.totals.iter().map(sum).find(|&own| is_fractional(own, TOTAL_INTEGRALITY)))
            .or_else(|| steps.find(|&own| is_fractional(own, tolerance)))?;
        let (lowest, highest) = self.node.get(variable);
        let below = value.floor().min(highest - 1.0).max(lowest);
        let (down, up) = ((lowest, below), (below + 1.0, highest));
        let halves = if value - below < 0.5 { [down, up] } else { [up, down] };
        Some(Branch { variable, halves })
    }

    /// Looks for integers that suit the relaxation's values and leaves the plan in `trial`, or
    /// returns a branch on one that stands in the way.
    pub(super) fn complete(&mut self, deadline: &Deadline) -> Option<Branch> {
        if let Err(row) = self.first_obstruction(deadline) {
            return self.branch_within(row);
        }
        // Switch off first what has least room, so that the mode serves the most states around.
        self.order.clear();
        for position in 0..self.integers.len() {
            let variable = self.integers[position];
            if self.trial.is_open(variable) {
                let [roomier, tighter] = self.halves_by_room(variable, self.trial.get(variable));
                self.order.push((tighter.0, variable, roomier.1));
            }
        }
        self.order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        for position in 0..self.order.len() {
            let (_, variable, (wanted, _)) = self.order[position];
            if self.trial.is_open(variable) {
                let value = wanted.max(self.trial.lowest[variable]).min(self.trial.highest[variable]);
                self.trial.set(variable, (value, value));
                self.propagator.wake(variable);
                if let Err(row) = self.propagator.run(&mut self.trial, Some(&self.node), deadline) {
                    return self.branch_within(row);
                }
            }
        }
        None
    }

    /// At the root: fixes each integer that only switches rows the way that suits some values best, as far as the rows allow.
    pub fn confine_near(&mut self, values: &[f64], deadline: &Deadline) {
        self.trial.lowest[..values.len()].copy_from_slice(values);
        self.trial.highest[..values.len()].copy_from_slice(values);
        self.integers.iter().for_each(|&variable| self.trial.set(variable, self.node.get(variable)));
        let mut plan = core::mem::take(&mut self.best);
        for position in 0..self.integers.len() - self.totals.len() {
            let variable = self.integers[position];
            let is_relaxed = self.relaxation.relaxed().binary_search(&variable).is_ok();
            let roomier = self.halves_by_room(variable, self.node.get(variable))[0].1.0;
            plan[variable] =
                if is_relaxed || !self.node.is_open(variable) { values[variable].round() } else { roomier };
        }
        self.confine(&plan, |_| true, true, deadline);
        self.best = plan;
    }

    /// Narrows the integers of `trial` to those that suit the relaxation's values, or returns a row that none do.
    pub(super) fn first_obstruction(&mut self, deadline: &Deadline) -> Result<(), usize> {
        self.pin_to_relaxation();
        for &variable in self.integers.iter().filter(|&&variable| self.node.is_open(variable)) {
            self.propagator.wake(variable);
        }
        self.propagator.run(&mut self.trial, Some(&self.node), deadline)
    }

    fn pin_to_relaxation(&mut self) {
        let values = self.relaxation.values();
        self.trial.lowest.copy_from_slice(values);
        self.trial.highest.copy_from_slice(values);
        for &variable in &self.integers {
            self.trial.set(variable, self.node.get(variable));
        }
        for &variable in self.relaxation.relaxed().iter().filter(|&&variable| self.node.is_open(variable)) {
            self.trial.set(variable, (values[variable].round(), values[variable].round()));
        }
    }

    /// A branch on the open integer of a broken row that asks for the smallest move.
    pub(super) fn branch_within(&mut self, row: usize) -> Option<Branch> {
        self.pin_to_relaxation();
        let mut best: Option<(f64, Branch)> = None;
        for position in 0..self.propagator.integers_of(row).len() {
            let variable = self.propagator.integers_of(row)[position];
            if !self.node.is_open(variable) {
                continue;
            }
            let [roomier, tighter] = self.halves_by_room(variable, self.node.get(variable));
            // The half to try first is the nearest one that the relaxation does not yet satisfy.
            let (first, second) =
                if roomier.0 < 0.0 || tighter.0 >= 0.0 { (roomier, tighter) } else { (tighter, roomier) };
            let score = if first.0 < 0.0 { first.0 } else { f64::MIN };
            if best.as_ref().is_none_or(|(best, _)| score > *best) {
                best = Some((score, Branch { variable, halves: [first.1, second.1] }));
            }
        }
        best.map(|(_, branch)| branch)
    }

    /// The halves of an integer's range with the room that each leaves, the roomier first.
    fn halves_by_room(&mut self, variable: usize, range: (f64, f64)) -> [(f64, (f64, f64)); 2] {
        let before = self.trial.get(variable);
        let [down, up] = halve(range).map(|half| {
            self.trial.set(variable, half);
            (self.propagator.room_around(variable, &self.trial), half)
        });
        self.trial.set(variable, before);
        if down.0 >= up.0 { [down, up] } else { [up, down] }
    }
}

fn halve((lowest, highest): (f64, f64)) -> [(f64, f64); 2] {
    let middle = f64::midpoint(lowest, highest).floor();
    [(lowest, middle), (middle + 1.0, highest)]
}
