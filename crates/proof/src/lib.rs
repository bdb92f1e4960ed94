//! The part of [Surefoot](https://docs.rs/surefoot) that has to be right: the predictor, its file, the
//! checker of its proofs and the gate that each plan passes. It has no solver and no `unsafe`, and needs `std` only
//! to read and write files.
//!
//! The hidden modules serve Surefoot's other crates, and may change in any release.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

// Each module uses only those above it.
#[doc(hidden)]
pub mod prelude;

#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod exact;
#[cfg(feature = "std")]
#[doc(hidden)]
pub mod files;
#[doc(hidden)]
pub mod interval;
#[doc(hidden)]
pub mod wording;

#[doc(hidden)]
pub mod problem;

#[doc(hidden)]
pub mod plant;

#[doc(hidden)]
pub mod enclosure;
#[doc(hidden)]
pub mod free_space;
#[doc(hidden)]
pub mod predictor;

#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod plan;

#[doc(hidden)]
pub mod checker;
#[doc(hidden)]
pub mod run_proof;

mod stored;

#[doc(hidden)]
pub mod gate;

#[cfg(test)]
mod fixtures;

pub use checker::VerifyError;
pub use error::Error;
#[cfg(feature = "std")]
pub use files::FileError;
pub use predictor::Summary;
pub use stored::{Predictor, Verified};
