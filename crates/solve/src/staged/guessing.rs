//! Solves the quadratic model by guessing which sides are active: hold those, and mend the guess by what comes of it.
//!
//! From the last plan that takes one or two factorisations. It need not end, so it gives up soon.

use super::qp::Qp;
use crate::Deadline;

/// How stiffly a side is held, in units of cost over its size squared. The multipliers make up for the rest.
const STIFFNESS: f64 = 1e7;
const MAX_REFINEMENTS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Guess {
    Right,
    Unsettled,
    NotConvex,
    /// No step that keeps the sides is cheap enough.
    Beaten,
    Late,
}

impl Qp {
    /// With up to so many guesses, from the sides that are marked active. Those must hold to a `tolerance`.
    pub fn solve_by_guessing(&mut self, guesses: usize, tolerance: f64, deadline: &mut Deadline) -> Guess {
        let stiffness = STIFFNESS * self.unit_cost;
        for _ in 0..guesses {
            if deadline.expired() {
                return Guess::Late;
            }
            self.weights.fill(0.0);
            for side in self.sides.iter().filter(|side| side.is_active) {
                self.weights[side.row] += stiffness / (side.size * side.size);
            }
            if !self.factorise(false) {
                return Guess::NotConvex;
            }
            match (0..MAX_REFINEMENTS).find_map(|_| self.refine(stiffness, tolerance)) {
                Some(true) => return Guess::Right,
                // The multipliers of a wrong guess can be anything.
                Some(false) => self.sides.iter_mut().for_each(|side| side.multiplier = 0.0),
                None => break,
            }
        }
        Guess::Unsettled
    }

    /// One Newton step. Says whether the guess is right, unless that takes another.
    fn refine(&mut self, stiffness: f64, tolerance: f64) -> Option<bool> {
        self.pulls.fill(0.0);
        for side in self.sides.iter().filter(|side| side.is_active) {
            let force = side.multiplier + stiffness / (side.size * side.size) * side.excess(&self.changes);
            self.pulls[side.row] += side.sign * force;
        }
        self.find_direction();
        self.advance(1.0);
        let (mut is_right, mut is_converged) = (true, self.step.iter().all(|step| step.is_finite()));
        for side in &mut self.sides {
            let (excess, was_active) = (side.excess(&self.changes), side.is_active);
            if was_active {
                side.multiplier = (side.multiplier + stiffness / (side.size * side.size) * excess).max(0.0);
                is_converged &= excess.abs() <= tolerance;
            }
            // One that just touches may be held or not.
            side.is_active =
                if was_active { side.multiplier > 0.0 || excess > -1e-3 * tolerance } else { excess > tolerance };
            is_right &= side.is_active == was_active;
        }
        (!is_right || is_converged).then_some(is_right)
    }
}
