//! The plan that the proof of a leaf gives each of its states.

mod blend;
mod rule;

pub use rule::WitnessRule;
