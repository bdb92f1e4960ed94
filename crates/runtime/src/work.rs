//! What the sources of one step share.

use surefoot_proof::gate::Gate;
use surefoot_proof::prelude::*;
use surefoot_vehicle::Orders;

use crate::last_plan::{LastPlan, Standing};
use crate::locator::Location;
use crate::mode_solver::ModeSolver;
use crate::searches::Searches;
use crate::witness::WitnessRule;

pub struct Work {
    pub gate: Gate,
    pub modes: ModeSolver,
    /// For each candidate of the cell, the least that solving it might still cost. Empty until the laws have told.
    pub floors: Vec<f64>,
    /// `None` unless this is a loop.
    pub last_plan: Option<LastPlan>,
    pub witness: WitnessRule,
    pub searches: Searches,
    /// Whether a plan in a proved leaf is ever searched on from.
    pub improves: bool,
    /// Whether the state is only expected.
    pub is_preparing: bool,
    /// `flip` stands on the list twice, and takes the first turn at which there is a plan.
    pub has_flipped: bool,
    /// What a vehicle is to do.
    pub orders: Orders,
}

impl Work {
    /// Forgets what was found for the last state.
    #[inline(always)]
    pub fn begin(&mut self) {
        self.gate.begin();
        self.floors.clear();
        self.has_flipped = false;
        self.searches.forget();
        self.last_plan.iter_mut().for_each(|last| last.standing = Standing::Unmade);
    }

    /// Takes the plan that the proof of the run has for a state, as the gate does. Returns whether it had one.
    #[inline(always)]
    pub fn fall_back(&mut self, state: &[f64], sources: [usize; 2]) -> bool {
        // No proof speaks of a state that was not measured, so the proof of the run is neither asked nor told.
        if self.is_preparing {
            self.gate.note_projection();
            return false;
        }
        self.gate.fall_back(state, sources);
        let Some(last) = self.last_plan.as_mut().filter(|_| self.gate.has_plan()) else {
            return false;
        };
        last.guess.copy_from_slice(self.gate.best());
        last.standing = Standing::Passed;
        true
    }

    /// The last plan moved on by a step, whether it has passed or not.
    pub fn guess(&self) -> Option<&[f64]> {
        self.last_plan.as_ref().filter(|last| last.standing != Standing::Unmade).map(|last| &last.guess[..])
    }

    pub fn is_guess_prepared(&self) -> bool {
        self.last_plan.as_ref().is_some_and(|last| last.standing == Standing::Prepared)
    }

    /// Once the advice has been followed to its end: whether that settles the step. Advice that has no plan here, or
    /// none as good as the last, is not right here.
    #[inline(always)]
    pub fn has_advice_held(&self, at: &Location) -> bool {
        at.is_trusted() && self.gate.is_solved() && !self.gate.is_best_a_guess()
    }

    /// Whether to look for a plan, or a better one, among all the integers.
    pub fn wants_search(&self, at: &Location) -> bool {
        // A state outside the domain gets no search, unless a loop brings a plan for it.
        if self.gate.has_plan() { self.improves || !at.is_proved() } else { at.cell.is_some() || !self.gate.is_empty() }
    }
}
