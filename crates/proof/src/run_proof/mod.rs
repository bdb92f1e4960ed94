//! Proofs of the whole run, as they work on the robot. Each has the same shape, and the rest of Surefoot knows only that.

mod assumption;
mod kept_set;
mod rest_plan;
mod shape;
mod shifted_plan;

pub use assumption::Assumption;
pub(crate) use kept_set::KeptSet;
pub use shape::{Fallback, Published, RunProof};
pub(crate) use shifted_plan::ShiftedPlan;
