//! Reads [Surefoot](https://docs.rs/surefoot)'s models: control models, formulas, LP and MPS.
//!
//! The hidden modules serve Surefoot's other crates, and may change in any release.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod algebraic;
#[doc(hidden)]
pub mod as_written;
mod builder;
mod compiler;
mod constructs;
mod cost_terms;
#[doc(hidden)]
pub mod coupling;
mod declarations;
mod difference;
mod document;
mod draft;
mod edition;
mod epigraph;
mod error;
mod fault;
#[doc(hidden)]
pub mod feedback;
mod finite_cost;
mod flow;
mod formula;
mod imported;
#[doc(hidden)]
pub mod laws;
#[doc(hidden)]
pub mod lp;
mod model;
#[doc(hidden)]
pub mod mps;
#[doc(hidden)]
pub mod names;
mod observer;
#[doc(hidden)]
pub mod opposed;
mod origins;
mod packed;
mod remedies;
mod satisfy;
#[doc(hidden)]
pub mod simulated;
#[doc(hidden)]
pub mod states;
mod successors;
#[cfg(test)]
mod tests;
#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod units;
mod xpress;

pub use difference::Difference;
pub use error::{ModelError, Place};
#[doc(hidden)]
pub use fault::unknown;
pub use model::Model;
