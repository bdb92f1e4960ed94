//! [Surefoot](https://docs.rs/surefoot)'s run time: the control step, its sources of plans, and the last resorts. It
//! needs no `std` but for OSQP, is given its clock, and allocates only when it is set up. `step.rs` is where to begin.
//!
//! This crate serves `surefoot-control`, and may change in any release.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

// Each module uses only those above it.
pub mod tables;

mod nearest;
mod nudge;
mod project;
mod witness;

mod locator;

mod last_plan;

mod foresight;
mod mode_solver;
mod mover;
mod searches;
mod setup;
mod work;

mod sources;

mod step;

pub mod resorts;

pub use setup::Setup;
pub use sources::{Count, Source};
pub use step::{Runtime, Step};
