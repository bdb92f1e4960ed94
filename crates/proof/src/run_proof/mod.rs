//! Proofs of the whole run, as they work on the robot. Each has the same shape, and the rest of Surefoot knows only that.

mod assumption;
mod shape;
mod shifted_plan;

pub use assumption::Assumption;
pub use shape::{Published, RunProof};
pub(crate) use shifted_plan::ShiftedPlan;
