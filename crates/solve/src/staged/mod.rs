//! The solver for long horizons, and for matrices that change from step to step: time and memory grow with the horizon.
//!
//! It repeats three things. It makes a quadratic model about the point in hand, which need not follow the dynamics. It
//! solves that, by guessing its active sides or else from the interior. It rolls the true plant out along the step. For a
//! convex QP one round is exact. For anything else the result is a local optimum, or the best plan met in time.

mod dual;
mod factor;
mod function;
mod guessing;
mod interior;
mod machine;
mod model;
mod point;
mod polynomials;
mod qp;
mod starts;
#[cfg(test)]
mod tests;
mod timeline;
mod workspace;

use guessing::Guess;
pub(crate) use machine::Machine;
use point::{TOLERANCE, Worth};
#[cfg(not(feature = "std"))]
use surefoot_proof::prelude::*;
pub use workspace::Staged;

use crate::propagate::Ranges;
use crate::{Deadline, Outcome};

const MAX_ROUNDS: usize = 100;
/// With so many sides active, holding them all at once is quicker than adding one after another. It gets so many guesses.
const MANY_SIDES: usize = 7;
const GUESSES: usize = 3;
/// A side with less than this share of its size for room is guessed to be active.
const NEAR: f64 = 1e-5;
/// The penalty for breaking a side. A convex QP has no plan if it still breaks one at the second.
const PENALTIES: [f64; 2] = [1e5, 1e8];
/// How exactly a model is solved, as a share of the cost and in the units of the rows: for a convex QP, and otherwise.
const GAPS: [f64; 2] = [1e-9, 1e-7];
const RESIDUAL: f64 = 1e-8;
/// The same for a rough solve, in which an integer is fractional if it is this far from a whole number.
const ROUGH_GAP: f64 = 3e-3;
const ROUGH_RESIDUAL: f64 = 1e-5;
const FRACTION: f64 = 0.05;
const ROW_TOLERANCES: [f64; 2] = [5e-9, 1e-7];
/// A plan is a local optimum if a step promises under the first share of its cost, or under the second and brings that.
const SMALL_GAINS: [f64; 2] = [1e-7, 1e-4];
/// A model whose gain is off by more than this share needs the curvature of the dynamics.
const MISJUDGED: f64 = 0.25;
/// The shares of a step that are tried.
const SHARES: [f64; 6] = [1.0, 0.5, 0.25, 0.1, 0.03, 0.005];
/// A step that breaks less than this, as shares of the sizes, is corrected in so many iterations at most.
const CORRECTABLE: f64 = 0.01;
const CORRECTIONS: u64 = 6;
/// The correction changes the error too, so it goes this share further.
const CORRECTION_SPARE: f64 = 0.3;
const LEAST_DAMPING: f64 = 1e-5;
const SLIGHT_DAMPING: f64 = 1e-2;
const MOST_DAMPING: f64 = 1e6;
/// Without a plan, what is broken must shrink to this share in so many rounds.
const PATIENCE: (f64, usize) = (0.7, 6);

impl Staged {
    /// Takes a state, and forgets the last point.
    pub fn begin(&mut self, lifted: &[f64]) {
        self.model.parameters.iter().zip(&lifted[1..]).for_each(|(&index, &value)| self.values[index] = value);
        for position in 0..self.model.constants.len() {
            let (variable, rule) = self.model.constants[position];
            self.model.settle(variable, rule, &mut self.values);
        }
        self.model.polynomials.measure(&self.values);
        self.is_started = false;
        if self.model.polynomials.has_measured_curvature(self.model.cost)
            || self.model.functions.iter().any(|own| own.is_cost)
        {
            self.has_cost_curvature = false;
        }
        self.is_convex = self.is_linear
            || self.is_quadratic && (self.has_cost_curvature && self.has_only_squares || self.has_convex_cost());
    }

    fn has_convex_cost(&mut self) -> bool {
        self.start_at_rest();
        self.qp.sides.clear();
        self.has_lasting_sides = false;
        (0..self.qp.unknowns()).for_each(|place| self.qp.factor.set_fixed(place, false));
        self.linearise(false);
        self.damping = 0.0;
        self.set_hessian(false);
        // Squares with no negative weight are convex under any dynamics.
        let diagonal = (0..self.qp.unknowns()).map(|place| self.cost_curvature[self.qp.factor.diagonal(place)]);
        self.has_only_squares = diagonal.filter(|&entry| entry > 0.0).count()
            == self.cost_curvature.iter().filter(|&&entry| entry != 0.0).count();
        self.qp.weights.fill(0.0);
        self.qp.factorise(false)
    }

    /// `Solved` says that there is a plan. Unless the problem is convex, `Infeasible` says only that none under the
    /// `cutoff` was found.
    pub fn solve(&mut self, ranges: &Ranges, cutoff: f64, deadline: &mut Deadline) -> Outcome {
        if !self.is_started {
            self.start_at_rest();
        }
        (self.cost, self.is_finished, self.is_cut_short, self.damping) = (f64::INFINITY, false, false, 0.0);
        if !self.take_limits(ranges) {
            return Outcome::Infeasible;
        }
        if self.is_convex {
            return self.solve_convex(cutoff, deadline);
        }
        self.is_cut_short = !self.descend(MAX_ROUNDS, cutoff, deadline);
        if self.cost.is_finite() {
            self.values.copy_from_slice(&self.best);
            return Outcome::Solved;
        }
        if self.is_cut_short { Outcome::Late } else { Outcome::Infeasible }
    }

    fn solve_convex(&mut self, cutoff: f64, deadline: &mut Deadline) -> Outcome {
        for price in PENALTIES {
            let before = self.worth();
            self.linearise(false);
            self.guess_sides();
            self.set_hessian(false);
            match self.solve_quickly(false, Some(cutoff - before.cost), deadline) {
                Guess::Right => {}
                Guess::Beaten => return Outcome::Infeasible,
                Guess::Late => return Outcome::Late,
                _ => {
                    let gap = self.gap(before.cost);
                    self.interior.start(&self.qp, price);
                    if self.has_integers
                        && let Some(outcome) = self.solve_roughly(before.cost, cutoff, deadline)
                    {
                        return outcome;
                    }
                    match self.interior.go_on(&mut self.qp, gap, RESIDUAL, deadline) {
                        Outcome::Solved => {}
                        Outcome::Late => return Outcome::Late,
                        _ => continue,
                    }
                }
            }
            self.base.copy_from_slice(&self.values);
            self.roll_out(1.0);
            let after = self.worth();
            if after.is_plan() {
                (self.cost, self.is_finished) = (after.cost, true);
                return Outcome::Solved;
            }
            // No plan costs less than the best point does with the price of what it breaks.
            let floor = after.cost + 0.5 * price * self.qp.unit_cost * after.breach;
            if after.cost.is_finite() && after.worst > 2.0 * TOLERANCE && (floor >= cutoff || price == PENALTIES[1]) {
                return Outcome::Infeasible;
            }
        }
        Outcome::Failed
    }

    /// Most nodes of a search need no more: they are beaten, or have an integer to branch on. Then the cost is only a bound.
    fn solve_roughly(&mut self, before: f64, cutoff: f64, deadline: &mut Deadline) -> Option<Outcome> {
        let gap = ROUGH_GAP * self.size_of(before);
        (self.interior.go_on(&mut self.qp, gap, ROUGH_RESIDUAL, deadline) == Outcome::Solved).then_some(())?;
        let floor = before + self.interior.floor(&mut self.qp);
        if floor >= cutoff {
            return Some(Outcome::Infeasible);
        }
        let moved =
            || self.model.unknowns.iter().zip(&self.qp.step).map(|(own, step)| (own, self.values[own.variable] + step));
        let is_fraction = |value: f64| (value - value.round()).abs() > FRACTION;
        moved().any(|(own, value)| own.is_integer && own.bounds.0 < own.bounds.1 && is_fraction(value)).then_some(())?;
        for (own, step) in self.model.unknowns.iter().zip(&self.qp.step) {
            let value = self.values[own.variable] + step;
            self.values[own.variable] = if own.is_integer && !is_fraction(value) { value.round() } else { value };
        }
        self.cost = floor;
        Some(Outcome::Solved)
    }

    fn gap(&self, cost: f64) -> f64 {
        GAPS[usize::from(!self.is_convex)] * self.size_of(cost)
    }

    /// What an error of a cost is compared with. A constant may make the cost itself very large, or zero.
    fn size_of(&self, cost: f64) -> f64 {
        cost.abs().min(self.qp.unit_cost) + 0.1 * self.qp.fine_cost
    }

    /// Keeps the best plan that it meets. False if the deadline has cut it short.
    fn descend(&mut self, rounds: usize, cutoff: f64, deadline: &mut Deadline) -> bool {
        let (mut now, mut is_rolled, mut has_full_curvature) = (self.worth(), false, false);
        let (mut penalty, mut earlier_breach) = (0.0f64, f64::INFINITY);
        for round in 0..rounds {
            if deadline.expired() {
                return false;
            }
            self.linearise(is_rolled);
            if round == 0 {
                self.guess_sides();
            }
            match self.find_step(has_full_curvature, now.cost, deadline) {
                Outcome::Solved => {}
                outcome => return outcome != Outcome::Late,
            }
            let sides = || self.qp.sides.iter();
            penalty = sides().fold(0.5 * penalty, |penalty, side| penalty.max(2.0 * side.multiplier * side.size));
            penalty = penalty.max(1e-3 * self.qp.unit_cost);
            // The sizes of the sides are new.
            let breach =
                sides().map(|side| (side.sign * self.row_values[side.row] - side.limit).max(0.0) / side.size).sum();
            let left: f64 = sides().map(|side| (side.excess(&self.qp.changes) - TOLERANCE).max(0.0) / side.size).sum();
            if left > 0.0 && now.cost > cutoff {
                break;
            }
            let merit = |worth: Worth| worth.cost + penalty * worth.breach;
            let (before, planned_cost) = (merit(Worth { breach, ..now }), now.cost + self.qp.cost_change());
            let (gain, negligible) = (before - planned_cost - penalty * left, 1e-12 * self.qp.unit_cost);
            // Under much damping any step is small, so that is a stall and no optimum.
            let (size, is_free) = (now.cost.abs().min(self.qp.unit_cost), self.damping <= SLIGHT_DAMPING);
            if is_rolled && now.is_plan() && gain <= SMALL_GAINS[0] * size + negligible {
                self.is_finished = is_free && -gain <= SMALL_GAINS[1] * self.size_of(now.cost);
                break;
            }
            self.base.copy_from_slice(&self.values);
            // A point that does not follow the dynamics has no merit to hold a step to.
            let allowed = |share: f64| {
                if is_rolled { before - 1e-4 * share * gain } else { before + gain.abs() + 0.1 * before.abs() }
            };
            let mut next = now;
            let mut is_better = |share: &f64| {
                self.roll_out(*share);
                next = self.worth();
                if *share == 1.0 && self.is_dual && !next.is_plan() && left == 0.0 && next.breach < CORRECTABLE {
                    next = self.correct();
                }
                merit(next) <= allowed(*share) + negligible || is_rolled && mends(now, next, gain)
            };
            let share =
                SHARES.into_iter().find(&mut is_better).or((!is_rolled && next.cost.is_finite()).then_some(0.0));
            let Some(share) = share else {
                self.values.copy_from_slice(&self.base);
                now = self.worth();
                self.damping = (100.0 * self.damping).max(10.0 * LEAST_DAMPING);
                if self.damping > MOST_DAMPING {
                    break;
                }
                continue;
            };
            self.damping = if share < 0.3 { (10.0 * self.damping).max(LEAST_DAMPING) } else { 0.2 * self.damping };
            let is_as_planned = share == 1.0 && (next.cost - planned_cost).abs() <= MISJUDGED * gain.abs() + negligible;
            if next.is_plan() && next.cost < self.cost {
                self.cost = next.cost;
                self.best.copy_from_slice(&self.values);
            }
            if next.is_plan() && is_as_planned && gain.abs() <= SMALL_GAINS[1] * size + negligible {
                self.is_finished = is_free;
                break;
            }
            if is_rolled && is_as_planned && next.cost - 3.0 * (now.cost - next.cost).abs() > cutoff {
                break;
            }
            if round % PATIENCE.1 == PATIENCE.1 - 1 && self.cost.is_infinite() && !next.is_plan() {
                if next.breach > PATIENCE.0 * earlier_breach && left > 0.0 {
                    break;
                }
                earlier_breach = next.breach;
            }
            has_full_curvature |= is_rolled && !is_as_planned;
            if has_full_curvature {
                self.keep_prices();
            }
            (now, is_rolled) = (next, true);
        }
        true
    }

    /// A full step has broken a side by what the model leaves out. So this takes it again with that much less room, which
    /// is far quicker than another round.
    fn correct(&mut self) -> Worth {
        for side in &mut self.qp.sides {
            let error = side.sign * self.row_values[side.row] - side.limit - side.excess(&self.qp.changes);
            side.room -= (1.0 + CORRECTION_SPARE) * error.max(0.0);
        }
        self.dual.correct(&mut self.qp, ROW_TOLERANCES[1], &mut Deadline::After(CORRECTIONS));
        self.roll_out(1.0);
        self.worth()
    }

    fn guess_sides(&mut self) {
        self.qp.sides.iter_mut().for_each(|side| side.is_active = side.room <= NEAR * side.size);
    }

    /// With the exact Hessian if that is wanted and convex, and else with the cost's own, damped until it is.
    fn find_step(&mut self, wants_curvature: bool, cost: f64, deadline: &mut Deadline) -> Outcome {
        let mut has_full_curvature = wants_curvature;
        while self.damping <= MOST_DAMPING {
            self.set_hessian(has_full_curvature);
            match self.solve_quickly(has_full_curvature, None, deadline) {
                Guess::Right => return Outcome::Solved,
                Guess::Late => return Outcome::Late,
                Guess::NotConvex if has_full_curvature => has_full_curvature = false,
                Guess::NotConvex => self.damping = (10.0 * self.damping).max(LEAST_DAMPING),
                Guess::Unsettled | Guess::Beaten => {
                    let gap = self.gap(cost);
                    self.interior.start(&self.qp, PENALTIES[0]);
                    let outcome = self.interior.go_on(&mut self.qp, gap, RESIDUAL, deadline);
                    // The line search judges a step that is not the model's best.
                    let has_step = outcome == Outcome::Failed && self.qp.step.iter().all(|step| step.is_finite());
                    return if has_step { Outcome::Solved } else { outcome };
                }
            }
        }
        Outcome::Failed
    }

    /// By the two methods that gain from a good guess. If they fail, it leaves the step for the third to start from.
    fn solve_quickly(&mut self, has_full_curvature: bool, allowed: Option<f64>, deadline: &mut Deadline) -> Guess {
        let kind = usize::from(!self.is_convex);
        let restart = |solver: &mut Self| {
            solver.qp.step.copy_from_slice(&solver.closing);
            solver.qp.update_changes();
        };
        self.qp.sides.iter_mut().for_each(|side| side.was_active = side.is_active);
        let (active, tolerance) = (self.qp.sides.iter().filter(|side| side.is_active).count(), ROW_TOLERANCES[kind]);
        let mut guess = Guess::Unsettled;
        self.is_dual = false;
        // An exact Hessian may be convex only along the active sides.
        if !self.is_linear && (active >= MANY_SIDES || has_full_curvature) {
            restart(self);
            guess = self.qp.solve_by_guessing(GUESSES, tolerance, deadline);
        }
        if !self.is_linear && matches!(guess, Guess::Unsettled | Guess::NotConvex) {
            restart(self);
            guess = self.dual.solve(&mut self.qp, tolerance, allowed, deadline);
            self.is_dual = guess == Guess::Right;
        }
        if guess != Guess::Right {
            restart(self);
        }
        guess
    }
}

/// Near a solution, a step along a curved side may cost a little more than the merit allows, though it is right.
fn mends(now: Worth, next: Worth, gain: f64) -> bool {
    !now.is_plan() && next.worst <= 0.3 * now.worst && next.cost <= now.cost + gain.abs()
}
