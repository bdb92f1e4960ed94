//! The one way out of a step. Sources say how they made a plan. The gate chooses its check, keeps the best that passes,
//! and alone says that an answer is finished, bounded or proved. What is published is exactly what was checked.

mod claim;
mod keeper;
mod labels;
mod objective;
mod publisher;
#[cfg(test)]
mod tests;

pub use claim::{Claim, SearchReport};
pub use keeper::{Answer, Gate, Verdict};
pub use labels::{Guarantee, Plan, Status};
