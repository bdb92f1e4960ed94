//! What is done with one plan: its checks, its shift, and the memory that they read it from.

mod admission;
mod check;
mod definitions;
mod lanes;
mod precise;
mod rows;
mod shift;
#[cfg(test)]
mod tests;
mod values;

pub use admission::Admission;
pub use check::{PLAN_TOLERANCE, PlanCheck};
pub use definitions::DefinitionCheck;
pub use lanes::{LANES, Lanes, padded, total, vector_level};
pub use shift::Shift;
pub use values::Values;
