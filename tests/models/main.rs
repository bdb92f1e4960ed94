//! Models, simulation and the page, through the command line.
#![cfg(feature = "synth")]

mod page;
mod peers;
mod quartic;
mod simulate;
mod support;
mod tutorial;
