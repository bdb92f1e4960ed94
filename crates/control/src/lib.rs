//! [Surefoot](https://docs.rs/surefoot)'s control step: a state in, a checked action out. Nothing here
//! does I/O, and after [`Controller::new`] nothing allocates.
//!
//! The hidden items serve Surefoot's other crates, and may change in any release.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each module uses only those above it.
mod status;

#[doc(hidden)]
pub mod solver;

#[doc(hidden)]
pub mod coverage;

#[doc(hidden)]
pub mod first_plan;

#[doc(hidden)]
pub mod promise;

#[doc(hidden)]
pub mod findings;

mod options;

mod step;

mod commander;

#[doc(hidden)]
pub use commander::{Commander, LastResorts, Order, SafeValue, resting};
pub use options::{Backend, Improve, Options};
pub use status::{Guarantee, Status};
pub use step::{Controller, Loop, Plan, Step};
#[doc(hidden)]
pub use step::{DOUBTED_MODES, shift_by_name};
pub use surefoot_proof::{Error, Predictor, Verified};
