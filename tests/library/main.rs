//! The Rust API, as a program uses it.
#![cfg(feature = "synth")]

mod files;
mod shifted;
mod sources;
mod workflow;
mod z3;
