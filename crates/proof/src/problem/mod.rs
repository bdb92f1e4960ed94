//! The parametric problem: variables, rows and a cost.

pub mod algebra;
mod expression;
mod parts;
mod polynomial;
mod program;
mod ranges;
mod stages;
#[cfg(test)]
mod tests;
pub mod units;
pub mod validate;

pub use expression::{Expression, OVERSTEP, Operation, SMALLEST_ROOT, Tape};
pub use parts::{Condition, Cost, Definition, Row, Use, Variable};
pub use polynomial::{Polynomial, Term};
pub use program::Problem;
pub use stages::{Stages, StatedStages};
pub use units::Units;
