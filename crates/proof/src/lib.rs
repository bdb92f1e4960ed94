//! The part of [Surefoot](https://docs.rs/surefoot) that has to be right: the predictor, its file, the
//! checker of its proofs and the check of each plan. It has no solver and no `unsafe`.
//!
//! The hidden modules serve Surefoot's other crates, and may change in any release.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each module uses only those above it.
#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod exact;
#[doc(hidden)]
pub mod files;
#[doc(hidden)]
pub mod wording;

#[doc(hidden)]
pub mod problem;

#[doc(hidden)]
pub mod plant;

#[doc(hidden)]
pub mod predictor;

#[doc(hidden)]
pub mod checker;
#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod plan;

mod stored;

pub use checker::VerifyError;
pub use error::Error;
pub use files::FileError;
pub use predictor::Summary;
pub use stored::{Predictor, Verified};
