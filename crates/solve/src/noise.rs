//! Numbers that look random and repeat from run to run, for guesses that nothing rests on.

use surefoot_proof::predictor::Domain;
use surefoot_proof::prelude::*;

pub const SEED: u64 = 0x9E37_79B9_7F4A_7C15;

/// The next number of the sequence, from a `state` other than zero.
pub fn xorshift(state: &mut u64) -> u64 {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    *state
}

/// From 0 to 1.
pub fn uniform(noise: &mut u64) -> f64 {
    (xorshift(noise) >> 11) as f64 / (1u64 << 53) as f64
}

/// A state of the domain's box.
pub fn random_state(domain: &Domain, noise: &mut u64) -> Vec<f64> {
    domain.at_shares(core::iter::repeat_with(|| uniform(noise)))
}
