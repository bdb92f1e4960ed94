//! The sources of plans, and the order in which a step asks them. A new one takes a file here and a line below.
//!
//! The file has the name that answers show. Preparation then drops or moves those that the settings ask it to.

mod count;
#[macro_use]
mod list;
mod shape;

pub use count::Count;

sources! {
    /// Sphere decoding, for a small problem whose limits are on its integers.
    Enumeration = enumeration::Enumeration,
    /// A stored optimum that is an affine function of the state.
    Law = law::Law,
    /// The last plan, moved on by a step.
    Shift = shift::Shift,
    /// The same, mended where it no longer passes.
    Repair = repair::Repair,
    /// What the loop found in its idle time, mended for the state that came.
    Prepared = prepared::Prepared,
    /// A rule that makes a plan in one pass, outside the proved leaves.
    Recipe = recipe::Recipe,
    /// The best plan with a discrete input changed at a step or two.
    Flip = flip::Flip,
    /// A solve with the integers of the last plan.
    Warm = warm::Warm,
    /// A stage-wise solve from the last plan, from the advice, or from another side of an obstacle.
    Descent = descent::Descent,
    /// A solve with integers that the advice names.
    Advice = advice::Advice,
    /// A solve with the integers of the proved leaf.
    Leaf = leaf::Leaf,
    /// The plan that the proof of the leaf gives, or the action of a safe set.
    Witness = witness::Witness,
    /// A solve without the rows that integers switch.
    Relaxation = relaxation::Relaxation,
    /// A first schedule, rounded from the relaxation.
    Rounding = rounding::Rounding,
    /// Branch and bound.
    Search = search::Search,
    /// Small searches that change a few steps of the best plan.
    Neighbourhood = neighbourhood::Neighbourhood,
    /// A vehicle's wanted command, or one along its route.
    Helm = helm::Helm,
}
