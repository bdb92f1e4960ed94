//! [Surefoot](https://docs.rs/surefoot)'s offline tools: synthesis, evaluation and simulation.
//!
//! The hidden items serve the `surefoot` crate, and may change in any release.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each module uses only those above it.
#[doc(hidden)]
pub mod smt;

#[doc(hidden)]
pub mod synthesis;

#[doc(hidden)]
pub mod evaluate;
#[doc(hidden)]
pub mod simulate;

#[doc(hidden)]
pub mod calibrate;
#[doc(hidden)]
pub mod page;

pub use simulate::{Decision, Moment, Simulation, SimulationError, SimulationOptions, SimulationSummary};
pub use synthesis::{Event, Start, SynthesisError, SynthesisOptions, merge, synthesise};
