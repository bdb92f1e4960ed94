//! Random states that repeat with their seed.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sha2::{Digest, Sha256};
use surefoot_proof::predictor::Domain;

pub fn seeded(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(Sha256::digest(seed.to_le_bytes()).into())
}

/// Draws so many uniform states from the domain's box, and keeps those in the domain.
pub fn states(domain: &Domain, draws: usize, random: &mut impl Rng) -> impl Iterator<Item = Vec<f64>> {
    let drawn = (0..draws).map(move |_| domain.at_shares(std::iter::repeat_with(|| random.random())));
    drawn.filter(move |state| domain.contains(state))
}
