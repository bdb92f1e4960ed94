//! Formulas as users write them in a model: arithmetic, comparisons and logic.
//!
//! `syntax` parses one, and a [`Scope`] gives its names a meaning and turns it into a [`Value`] or a
//! [`Logic`](surefoot_proof::plant::Logic).

mod arithmetic;
mod clause;
mod conditions;
mod operations;
mod scope;
mod smooth;
mod strictness;
mod syntax;
mod value;

pub use clause::{Clause, Form};
pub use conditions::Purpose;
pub use scope::Scope;
pub use strictness::{CLEAR_GAP, TOUCH, below_zero, is_discrete, snapped};
pub use syntax::{Formula, Shape};
pub use value::{Peak, Value};
