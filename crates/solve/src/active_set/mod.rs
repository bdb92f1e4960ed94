//! A dense dual active-set solver after Goldfarb and Idnani, inside a proximal-point loop when the
//! Hessian is singular.

mod optimality;
mod workspace;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use optimality::Descent;
use surefoot_proof::plan::vector_level;
pub use workspace::ActiveSet;

use super::dense::{LANES, add_scaled, dot, largest_magnitude, padded};
use super::qp::Qp;
use super::working_set::Side;
use super::{Deadline, Outcome};

/// A normal with less than this share outside the working set's span depends on it.
const DEPENDENT: f64 = 1e-10;
const MAX_PROXIMAL_ROUNDS: usize = 400;
/// A proximal round that moves no variable by more than this share of its scale is the last.
const SETTLED: f64 = 1e-6;
/// Most solves settle within so many rounds. The others creep, and are helped along.
const PLAIN_ROUNDS: usize = 2;
const MAX_REFINEMENTS: usize = 4;
/// A multiplier's pull under this share of the gradient is rounding.
const PULL_NOISE: f64 = 1e-13;
/// A multiplier's rate of change under this share of the largest is rounding.
const RATE_NOISE: f64 = 1e-11;
/// What the weighted sum of a conflict's bounds may be off by, as a share of its terms.
const CONFLICT_NOISE: f64 = 1e-14;

impl ActiveSet {
    /// Forgets the last solve and guesses that `sides` are active. Needed whenever the QP changes;
    /// after a change of `linear`, `lower` or `upper` alone, the last working set is the better guess.
    pub fn restart(&mut self, qp: &Qp, sides: &[Side]) {
        self.working.clear(qp.variables);
        self.point.fill(0.0);
        for &side in sides {
            if let Some(square) = self.split_normal(qp, side) {
                self.working.push(side, 0.0, &self.outside, square, &self.within);
            }
        }
    }

    /// Guesses that `sides` are active, and keeps the members that are among them. False if time ran out.
    pub fn adopt(&mut self, qp: &Qp, sides: &[Side], deadline: &mut Deadline) -> bool {
        // Each wanted side marks its row with its sign, and a member that is kept takes the mark off.
        self.by_row.fill(0.0);
        sides.iter().for_each(|side| self.by_row[side.row] = side.sign());
        let strangers = self.working.sides.iter().filter(|side| self.by_row[side.row] != side.sign()).count();
        // Removing a member costs about as much as adding one.
        if 2 * strangers > self.working.sides.len() {
            self.working.clear(qp.variables);
        }
        for position in (0..self.working.sides.len()).rev() {
            let side = self.working.sides[position];
            if self.by_row[side.row] == side.sign() {
                self.by_row[side.row] = 0.0;
                continue;
            }
            self.working.remove(position);
            if deadline.expired() {
                return false;
            }
        }
        for &side in sides {
            if self.by_row[side.row] == 0.0 {
                continue;
            }
            if let Some(square) = self.split_normal(qp, side) {
                self.working.push(side, 0.0, &self.outside, square, &self.within);
            }
            if deadline.expired() {
                return false;
            }
        }
        true
    }

    /// `Solved` means that the point has passed [`Self::is_optimal`].
    pub fn solve(&mut self, qp: &Qp, deadline: &mut Deadline) -> Outcome {
        let (n, mut retries) = (qp.variables, 0);
        for round in 0..MAX_PROXIMAL_ROUNDS {
            self.centre[..n].copy_from_slice(&self.point[..n]);
            let outcome = self.solve_damped(qp, deadline);
            if !self.point[..n].iter().all(|entry| entry.is_finite()) {
                self.restart(qp, &[]);
                return Outcome::Failed;
            }
            if outcome != Outcome::Solved {
                return outcome;
            }
            // What is left of the gradient is the damping times the move.
            let moves = self.point[..n].iter().zip(&self.centre).map(|(now, before)| (now - before).abs());
            let longest = if qp.damping.is_empty() { 0.0 } else { moves.fold(0.0, f64::max) };
            if longest > SETTLED {
                match (round >= PLAIN_ROUNDS).then(|| self.follow_move(qp, longest)) {
                    Some(Descent::Endless) => return Outcome::Unbounded,
                    Some(Descent::Negligible) => {}
                    Some(Descent::Taken) | None => continue,
                }
            }
            if self.is_optimal(qp) {
                return Outcome::Solved;
            }
            retries += 1;
            if retries > MAX_REFINEMENTS {
                break;
            }
        }
        Outcome::Failed
    }

    fn solve_damped(&mut self, qp: &Qp, deadline: &mut Deadline) -> Outcome {
        self.excused.clear();
        self.settle(qp, deadline);
        let mut refinements = 0;
        for _ in 0..50 + 10 * (qp.variables + qp.rows.rows()) {
            if deadline.expired() {
                return Outcome::Late;
            }
            let Some((side, violation)) = dispatch!(vector_level(), simd => self.most_violated(simd, qp)) else {
                return Outcome::Solved;
            };
            if !self.working.sides.contains(&side) {
                if let Err(outcome) = self.enforce(qp, side, violation, deadline) {
                    return outcome;
                }
            } else if refinements < MAX_REFINEMENTS {
                refinements += 1;
                self.settle(qp, deadline);
            } else {
                self.excused.push(side.row);
            }
        }
        Outcome::Failed
    }

    /// Moves to the optimum with the working set held as equalities, after dropping the members
    /// that pull the wrong way. Being a Newton step from the present point, it also removes drift.
    /// It gives up at the deadline, which the next iteration then sees.
    fn settle(&mut self, qp: &Qp, deadline: &mut Deadline) {
        let n = qp.variables;
        while let Some(position) = self.working.sides.iter().position(|&side| self.bound(side).is_infinite()) {
            self.working.remove(position);
        }
        self.gradient[..n].copy_from_slice(&self.linear[..n]);
        qp.add_curvature(&self.point, &mut self.gradient[..n]);
        for (i, damping) in qp.damping.iter().enumerate() {
            self.gradient[i] += damping * (self.point[i] - self.centre[i]);
        }
        qp.whiten(&mut self.gradient);
        if !self.working.sides.is_empty() {
            qp.rows.multiply(&self.point, &mut self.by_row);
        }
        loop {
            let count = self.working.sides.len();
            self.outside[..padded(n)].copy_from_slice(&self.gradient[..padded(n)]);
            self.working.split(&mut self.outside, &mut self.within);
            for (position, &side) in self.working.sides.iter().enumerate() {
                self.shift[position] = self.bound(side) - side.sign() * self.by_row[side.row];
            }
            self.working.solve_transposed(&mut self.shift);
            add_scaled(&mut self.within[..count], 1.0, &self.shift);
            self.working.solve(&mut self.within);
            let noise = PULL_NOISE * largest_magnitude(&self.gradient[..n]);
            let mut worst = (None, noise);
            for position in 0..count {
                let (pull, equality) = (self.within[position], self.is_equality(self.working.sides[position]));
                self.working.multipliers[position] = if equality { -pull } else { (-pull).max(0.0) };
                if !equality && pull * self.working.lengths[position] > worst.1 {
                    worst = (Some(position), pull * self.working.lengths[position]);
                }
            }
            match worst.0 {
                Some(position) => self.working.remove(position),
                None => break,
            }
            if deadline.expired() {
                return;
            }
        }
        self.working.subtract_span(&mut self.outside, &self.shift);
        qp.advance(&mut self.point, -1.0, &self.outside);
    }

    #[inline(always)]
    fn most_violated<S: Simd>(&self, simd: S, qp: &Qp) -> Option<(Side, f64)> {
        let (mut worst, mut worst_violation) = (None, 0.0);
        let bounds = self.lower.as_chunks::<LANES>().0.iter().zip(self.upper.as_chunks::<LANES>().0);
        for (panel, (tolerances, (lower, upper))) in qp.tolerance.chunks(LANES).zip(bounds).enumerate() {
            let activities = qp.rows.part_times(simd, panel, 0..qp.variables, &self.point);
            let above = activities - f64x8::load_array_ref(simd, upper);
            let below = f64x8::load_array_ref(simd, lower) - activities;
            let broken = (above.simd_gt(worst_violation) | below.simd_gt(worst_violation)).to_bitmask();
            let mut lanes = broken & ((1 << tolerances.len()) - 1);
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                let (above, below, row) = (above.as_array()[lane], below.as_array()[lane], panel * LANES + lane);
                let violation = if above > below { above } else { below };
                if violation > worst_violation && violation > tolerances[lane] && !self.excused.contains(&row) {
                    (worst, worst_violation) = (Some(Side { row, upper: above > below }), violation);
                }
                lanes &= lanes - 1;
            }
        }
        worst.map(|side| (side, worst_violation))
    }

    /// Splits a side's whitened normal into `outside` and `within`. Returns the squared length of
    /// the outside part, unless the side depends on the working set.
    fn split_normal(&mut self, qp: &Qp, side: Side) -> Option<f64> {
        let normal = &mut self.outside[..padded(qp.variables)];
        normal.iter_mut().zip(qp.rows.row(side.row)).for_each(|(entry, source)| *entry = side.sign() * source);
        qp.whiten(normal);
        let whole = dot(normal, normal);
        let square = self.working.split(normal, &mut self.within);
        (square > DEPENDENT * DEPENDENT * whole && self.working.sides.len() < qp.variables).then_some(square)
    }

    /// Raises the multiplier of a violated side until it holds, dropping members on the way.
    fn enforce(&mut self, qp: &Qp, side: Side, mut violation: f64, deadline: &mut Deadline) -> Result<(), Outcome> {
        let mut multiplier = 0.0;
        loop {
            let square = self.split_normal(qp, side);
            let count = self.working.sides.len();
            self.shift[..count].copy_from_slice(&self.within[..count]);
            self.working.solve(&mut self.shift);
            let blocking = self.first_to_vanish();
            let full = square.map_or(f64::INFINITY, |square| violation / square);
            let length = blocking.map_or(full, |(_, length)| length.min(full));
            if length == f64::INFINITY {
                return self.excuse_or_refute(qp, side, violation, deadline);
            }
            add_scaled(&mut self.working.multipliers, -length, &self.shift);
            multiplier += length;
            if let Some(square) = square {
                qp.advance(&mut self.point, -length, &self.outside);
                violation -= length * square;
            }
            match (blocking, square) {
                (Some((position, _)), _) if length < full => self.working.remove(position),
                (_, Some(square)) => {
                    self.working.push(side, multiplier, &self.outside, square, &self.within);
                    return Ok(());
                }
                _ => return Err(Outcome::Failed),
            }
            if deadline.expired() {
                return Err(Outcome::Late);
            }
        }
    }

    /// The member whose multiplier reaches zero first along `shift`, and after what length.
    fn first_to_vanish(&self) -> Option<(usize, f64)> {
        let rates = self.shift.iter().zip(&self.working.lengths).map(|(rate, length)| rate * length);
        let noise = RATE_NOISE * rates.clone().fold(0.0, |largest, rate| rate.abs().max(largest));
        rates
            .enumerate()
            .filter(|&(position, rate)| rate > noise && !self.is_equality(self.working.sides[position]))
            .map(|(position, _)| (position, self.working.multipliers[position].max(0.0) / self.shift[position]))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// No step can mend `side`: either rounding broke it, or the rows contradict each other.
    fn excuse_or_refute(
        &mut self,
        qp: &Qp,
        side: Side,
        violation: f64,
        deadline: &mut Deadline,
    ) -> Result<(), Outcome> {
        self.conflict.clear();
        self.conflict.push((side, 1.0));
        self.conflict.extend(self.working.sides.iter().zip(&self.shift).map(|(&member, rate)| (member, -rate)));
        let (mut gap, mut size) = (0.0, 0.0);
        for &(member, weight) in &self.conflict {
            gap -= weight * self.bound(member);
            size += (weight * self.bound(member)).abs();
        }
        let allowed = qp.tolerance[side.row] + CONFLICT_NOISE * size;
        if gap > allowed && violation > allowed {
            return Err(Outcome::Infeasible);
        }
        self.excused.push(side.row);
        self.settle(qp, deadline);
        Ok(())
    }
}
