//! What every proof of the whole run does: it admits a plan or refuses it, falls back, and lists its assumptions.

use core::panic::{RefUnwindSafe, UnwindSafe};

use super::assumption::Assumption;
use crate::free_space::Lookout;

/// A step calls [`Self::fall_back`], then [`Self::admits`] for any plans, then [`Self::go_on_from`]. None allocates.
/// States and plans are in the problem's own values.
pub trait RunProof: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Begins a step. Gives what keeps the promise, if the last step published something that was admitted and the world
    /// has kept the assumptions since. Otherwise it may give an action that begins a run.
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>>;

    /// Moves a fallback that is a bare action as far toward a plan that was not admitted as the promise allows. `None` if
    /// no continuous input can move.
    fn draw_toward(&mut self, _refused: &[f64]) -> Option<&[f64]> {
        None
    }

    /// Whether the promise would hold from now on if this plan were published.
    fn admits(&mut self, plan: &[f64]) -> bool;

    /// Ends a step, or says at any time that the robot has left the plan.
    fn go_on_from(&mut self, published: Published);

    /// What the promise takes for granted.
    fn assumptions(&self) -> &[Assumption];

    /// What tests a vehicle's commands. Only that knows the obstacles, so a plan that it refuses is never published.
    fn lookout(&mut self) -> Option<&mut Lookout> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fallback<'a> {
    /// The gate checks it like any other.
    Plan(&'a [f64]),
    /// A plan of which only the state, the action and perhaps the next state are known. The rest is NaN. It is published
    /// for want of a plan that is admitted, and may also begin a run that was not promised anything yet.
    Action { plan: &'a [f64], is_promised: bool },
}

#[derive(Clone, Copy)]
pub enum Published<'a> {
    Admitted(&'a [f64]),
    Fallback,
    /// No plan, or one that the proof says nothing of.
    Other,
}
