//! Solves a convex quadratic model that has few active sides, by a dual active-set method on one factorisation.
//!
//! A side's effect on the step is worked out only when it joins the working set, by one pass back and forth in time.

use surefoot_proof::prelude::*;

use super::PENALTIES;
use super::guessing::Guess;
use super::qp::{Qp, Side};
use crate::Deadline;
use crate::dense::{add_scaled, dot};

/// With more active sides than this, the interior point method is quicker.
const MAX_MEMBERS: usize = 40;
const MAX_CHANGES: usize = 120;
/// Each member gives way by this, in its size squared over the unit of cost. So members never contradict each other.
const COMPLIANCE: f64 = 1e-11;
/// By how much a bound on the cost may be too high, in units of cost.
const DOUBT: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Dual {
    members: Vec<Member>,
    /// The step with no side held.
    free_step: Vec<f64>,
    /// For each slot, the move under a unit multiplier on its member.
    moves: Vec<Vec<f64>>,
    /// For two slots, what one's move adds to the other's side.
    couplings: Vec<[f64; MAX_MEMBERS]>,
    /// The Cholesky factor of that, in the members' order, and how many of its rows are up to date.
    factor: Vec<[f64; MAX_MEMBERS]>,
    factored: usize,
}

#[derive(Clone, Copy, Debug)]
struct Member {
    side: usize,
    slot: usize,
    multiplier: f64,
    /// By how much the free step breaks it.
    excess: f64,
}

impl Dual {
    pub fn new(unknowns: usize) -> Self {
        Self {
            members: Vec::with_capacity(MAX_MEMBERS),
            free_step: vec![0.0; unknowns],
            moves: vec![vec![0.0; unknowns]; MAX_MEMBERS],
            couplings: vec![[0.0; MAX_MEMBERS]; MAX_MEMBERS],
            factor: vec![[0.0; MAX_MEMBERS]; MAX_MEMBERS],
            factored: 0,
        }
    }

    /// From the sides that were active at first. With the most that it is `allowed` to add to the cost, the step must keep
    /// every side. Without, it may be the one that breaks least.
    pub fn solve(&mut self, qp: &mut Qp, tolerance: f64, allowed: Option<f64>, deadline: &mut Deadline) -> Guess {
        qp.weights.fill(0.0);
        qp.pulls.fill(0.0);
        if !qp.factorise(false) {
            return Guess::NotConvex;
        }
        qp.find_direction();
        qp.advance(1.0);
        self.free_step.copy_from_slice(&qp.step);
        let spare = allowed.map(|allowed| allowed - qp.cost_change() + DOUBT * qp.unit_cost);
        self.members.clear();
        self.factored = 0;
        qp.sides.iter_mut().for_each(|side| (side.is_active, side.multiplier) = (false, 0.0));
        for side in 0..qp.sides.len() {
            if qp.sides[side].was_active && !self.join(qp, side) {
                return Guess::Unsettled;
            }
        }
        self.go_on(qp, tolerance, spare, deadline)
    }

    /// Solves the last model again, now that its sides have other rooms.
    pub fn correct(&mut self, qp: &mut Qp, tolerance: f64, deadline: &mut Deadline) -> Guess {
        for member in &mut self.members {
            let side = &mut qp.sides[member.side];
            side.multiplier = 0.0;
            let Side { row, sign, room, .. } = *side;
            member.excess = sign * qp.row_times(row, &self.free_step) - room;
        }
        self.go_on(qp, tolerance, None, deadline)
    }

    /// `spare` is what the sides may add to the cost of the free step.
    fn go_on(&mut self, qp: &mut Qp, tolerance: f64, spare: Option<f64>, deadline: &mut Deadline) -> Guess {
        for _ in 0..MAX_CHANGES {
            if deadline.expired() {
                return Guess::Late;
            }
            if !self.reach_equality(qp) {
                continue;
            }
            if spare.is_some_and(|spare| self.is_beaten(qp, spare)) {
                return Guess::Beaten;
            }
            qp.step.copy_from_slice(&self.free_step);
            self.members
                .iter()
                .for_each(|member| add_scaled(&mut qp.step, member.multiplier, &self.moves[member.slot]));
            qp.update_changes();
            let broken =
                qp.sides.iter().enumerate().filter(|(_, side)| !side.is_active && side.excess(&qp.changes) > tolerance);
            let worst = broken
                .map(|(position, side)| (side.excess(&qp.changes) / side.size, position))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            match worst {
                Some((_, side)) if self.join(qp, side) => {}
                Some(_) => break,
                None => {
                    self.members.iter().for_each(|member| qp.sides[member.side].multiplier = member.multiplier);
                    let holds =
                        self.members.iter().all(|member| qp.sides[member.side].excess(&qp.changes).abs() <= tolerance);
                    let is_right = (holds || spare.is_none()) && qp.step.iter().all(|step| step.is_finite());
                    return if is_right { Guess::Right } else { Guess::Unsettled };
                }
            }
        }
        Guess::Unsettled
    }

    /// While the members just hold: whether they alone cost too much, or contradict each other.
    fn is_beaten(&self, qp: &Qp, spare: f64) -> bool {
        let is_strained =
            |member: &Member| member.multiplier * qp.sides[member.side].size > PENALTIES[1] * qp.unit_cost;
        self.members.iter().map(|member| 0.5 * member.multiplier * member.excess).sum::<f64>() > spare
            || self.members.iter().any(is_strained)
    }

    /// False if there is no room.
    fn join(&mut self, qp: &mut Qp, side: usize) -> bool {
        let Some(slot) = (0..MAX_MEMBERS).find(|&slot| self.members.iter().all(|member| member.slot != slot)) else {
            return false;
        };
        let (own, moves) = (qp.sides[side], &mut self.moves[slot]);
        moves.fill(0.0);
        qp.add_row(own.row, own.sign, moves);
        qp.factor.solve(moves);
        let excess = own.sign * qp.row_times(own.row, &self.free_step) - own.room;
        self.members.push(Member { side, slot, multiplier: 0.0, excess });
        for member in &self.members {
            let other = &qp.sides[member.side];
            let coupling = -other.sign * qp.row_times(other.row, moves);
            (self.couplings[slot][member.slot], self.couplings[member.slot][slot]) = (coupling, coupling);
        }
        self.couplings[slot][slot] += COMPLIANCE * own.size * own.size / qp.unit_cost;
        qp.sides[side].is_active = true;
        true
    }

    /// Takes the multipliers toward those under which each member just holds. False if one falls to zero first, and leaves.
    fn reach_equality(&mut self, qp: &mut Qp) -> bool {
        let (count, mut aims) = (self.members.len(), [0.0; MAX_MEMBERS]);
        for row in core::mem::replace(&mut self.factored, count)..count {
            let (earlier, own) = self.factor.split_at_mut(row);
            let (own, couplings) = (&mut own[0], &self.couplings[self.members[row].slot]);
            for (column, other) in earlier.iter().enumerate() {
                own[column] =
                    (couplings[self.members[column].slot] - dot(&own[..column], &other[..column])) / other[column];
            }
            let diagonal = couplings[self.members[row].slot];
            own[row] = (diagonal - dot(&own[..row], &own[..row])).max(f64::EPSILON * diagonal).sqrt();
        }
        for (row, own) in self.factor[..count].iter().enumerate() {
            aims[row] = (self.members[row].excess - dot(&own[..row], &aims[..row])) / own[row];
        }
        for (row, own) in self.factor[..count].iter().enumerate().rev() {
            aims[row] /= own[row];
            let aim = aims[row];
            add_scaled(&mut aims[..row], -aim, &own[..row]);
        }
        let falling = self.members.iter().zip(aims).enumerate().filter(|(_, (_, aim))| *aim < 0.0);
        let first = falling
            .map(|(position, (member, aim))| (member.multiplier / (member.multiplier - aim), position))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let share = first.map_or(1.0, |(share, _)| share);
        self.members
            .iter_mut()
            .zip(aims)
            .for_each(|(member, aim)| member.multiplier += share * (aim - member.multiplier));
        if let Some((_, position)) = first {
            qp.sides[self.members.remove(position).side].is_active = false;
            self.factored = position;
        }
        first.is_none()
    }
}
