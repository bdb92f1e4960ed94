//! [Surefoot](https://docs.rs/surefoot)'s solvers. They allocate only when they are set up, and none is trusted: the gate
//! checks each plan, and the checker proves each witness. They need no `std`, but for OSQP.
//!
//! The dense kernels are written here because no library gives laws, Farkas certificates and a deadline without
//! allocating. `docs/performance.md` measures them against DAQP and OSQP.
//!
//! This crate serves Surefoot's other crates, and may change in any release.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

// Each module uses only those above it.
mod class;
mod curvature;
mod deadline;
pub mod dense;
pub mod noise;
mod outcome;
pub mod recorder;
pub mod tolerance;

pub mod propagate;
pub mod qp;
pub mod working_set;

pub mod active_set;
mod bounding;

pub mod presolve;
pub mod staged;
pub mod sweep;

pub mod enumeration;
pub mod law;
mod local;
#[cfg(feature = "osqp")]
pub mod sparse;

pub mod fixed;
pub mod search;

#[cfg(test)]
mod tests;

pub use class::ProblemClass;
pub use deadline::{Clock, Deadline};
pub use outcome::Outcome;
