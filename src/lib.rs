//! Real-time mixed-integer control with a feasibility proof that the robot checks itself.

mod error;
mod files;
mod problem;

mod daemon;
#[cfg(feature = "synth")]
mod study;

#[doc(hidden)]
pub mod cli;

pub use error::Error;
