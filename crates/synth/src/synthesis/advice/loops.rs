//! The states that closed loops visit. They ride the limits and gather near the goal, where uniform
//! samples seldom fall, and they are the ones that a robot sends.

use rand::seq::SliceRandom;
use rayon::prelude::*;
use surefoot_proof::predictor::{Leaf, Tree};

use super::sampler::{Effort, Kind, Sample, best_plan, is_proved};
use super::strategy::Strategy;
use crate::synthesis::context::Context;
use crate::synthesis::draws;

const RUN_LENGTH: usize = 50;
/// Runs are made in batches of this many, until there are enough states.
const BATCH: usize = 64;

/// Solved states, in random order, of runs that start at proved states and follow their own plans.
pub fn visits(context: &Context, proof: &Tree<Leaf>, effort: Effort, seed: u64) -> Vec<Sample> {
    let (domain, successors) = (&context.domain, &context.successors);
    if successors.iter().all(Option::is_none) {
        return Vec::new();
    }
    let run = |mut state: Vec<f64>| {
        let mut visited: Vec<Sample> = Vec::new();
        while visited.len() < RUN_LENGTH && domain.contains(&state) {
            let last = visited.last().map(|sample| Strategy(sample.best.clone()));
            // An interrupted search may have missed the optimum.
            let best = best_plan(context, &state, last.as_slice(), effort.gap).filter(|_| !context.is_stopped());
            let Some(best) = best else { break };
            let next = context.next_state(&state, &best.values);
            visited.push(Sample { state: std::mem::replace(&mut state, next), best, kind: Kind::Visited });
        }
        visited
    };
    let (mut random, mut visits) = (draws::seeded(seed), Vec::new());
    while (visits.len() as f64) < effort.visits && !context.is_stopped() {
        let drawn = draws::states(domain, 1000 * BATCH, &mut random);
        let starts: Vec<Vec<f64>> = drawn.filter(|state| is_proved(proof, state)).take(BATCH).collect();
        let batch: Vec<Sample> = starts.into_par_iter().with_max_len(1).flat_map_iter(run).collect();
        if batch.is_empty() {
            break;
        }
        visits.extend(batch);
    }
    visits.shuffle(&mut random);
    visits
}
