//! Numbers that look random and repeat from run to run, for guesses that nothing rests on.

use surefoot_proof::problem::{Problem, Variable};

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

/// Within the parameters' bounds, and counted from the origins.
pub fn random_state(problem: &Problem, noise: &mut u64) -> Vec<f64> {
    let draw = |variable: &Variable| {
        let value = variable.lower + uniform(noise) * (variable.upper - variable.lower);
        if variable.integer { value.round() } else { value }
    };
    problem.parameter_variables().map(draw).collect()
}
