//! What a [Surefoot](https://docs.rs/surefoot) predictor promises, why it answers as it does and how long it takes,
//! for its commands, its pages and Python. No step runs through this crate. It serves Surefoot's other crates, and
//! may change in any release.

#![forbid(unsafe_code)]

// Each module uses only those above it.
pub mod coverage;
mod extent;
pub mod first_plan;
pub mod late_step;

pub mod promise;
pub mod requirement;

pub mod findings;

pub mod explain;
pub mod timing;
