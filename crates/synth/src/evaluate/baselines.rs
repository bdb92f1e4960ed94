//! Learners without a proof: one decision tree, and a random forest.

use std::collections::HashMap;

use rand::Rng;
use rand::seq::index;
use rayon::prelude::*;
use surefoot_proof::predictor::Tree;

use crate::synthesis::Context;
use crate::synthesis::cart::learn::{self, Example};
use crate::synthesis::solvers::{Mode, Solution};

const FOREST_SIZE: usize = 10;
const MAX_HEIGHT: usize = 64;

pub struct Baselines {
    pub tree: Vec<Tree<Option<Mode>>>,
    pub forest: Vec<Tree<Option<Mode>>>,
    /// A plan of each mode, for a local solve to start from.
    starts: HashMap<Mode, Vec<f64>>,
}

impl Baselines {
    /// Trains on the optimal modes at the feasible ones among `count` Latin-hypercube states. `None` if it is stopped.
    pub fn train(context: &Context, count: usize, random: &mut impl Rng) -> Option<Self> {
        let (domain, dimensions) = (&context.domain, context.domain.dimensions());
        let states = learn::latin_hypercube(count, dimensions, random)
            .into_par_iter()
            .map(|shares| domain.at_shares(shares.into_iter()));
        let solve = |state: Vec<f64>| context.solvers.optimum(&state).map(|solution| (state, solution));
        let solved: Vec<(Vec<f64>, Solution)> =
            states.filter(|state| !context.is_stopped() && domain.contains(state)).filter_map(solve).collect();
        let examples: Vec<Example> =
            solved.iter().map(|(state, solution)| (state.clone(), Some(solution.mode.clone()))).collect();
        let vote = |examples: Vec<Example>| learn::majority(examples.iter().filter_map(|(_, mode)| mode.as_ref()));
        // With no axis to split, a fit ends at once.
        let unless_stopped = |axes: Vec<usize>| if context.is_stopped() { Vec::new() } else { axes };
        let mut bagged = || {
            let resampled = examples.iter().map(|_| examples[random.random_range(0..examples.len())].clone()).collect();
            let mut axes = || unless_stopped(index::sample(random, dimensions, dimensions.isqrt()).into_vec());
            learn::fit(resampled, MAX_HEIGHT, &mut axes).map(vote)
        };
        let forest = (0..FOREST_SIZE).map(|_| (!context.is_stopped()).then(&mut bagged)).collect::<Option<_>>()?;
        let tree = vec![learn::fit(examples, MAX_HEIGHT, &mut || unless_stopped((0..dimensions).collect())).map(vote)];
        let starts: HashMap<Mode, Vec<f64>> =
            solved.into_iter().map(|(_, solution)| (solution.mode, solution.values)).collect();
        // Presolving here keeps it out of the times.
        starts.keys().take_while(|_| !context.is_stopped()).for_each(|mode| drop(context.solvers.reduced(mode)));
        (!context.is_stopped()).then_some(Self { tree, forest, starts })
    }

    /// The cost of the plan for the mode that most of `trees` vote for, if it has one.
    pub fn cost(&self, context: &Context, trees: &[Tree<Option<Mode>>], state: &[f64]) -> Option<f64> {
        let mode = learn::majority(trees.iter().filter_map(|tree| tree.leaf_at(state).1.as_ref()))?;
        context.solvers.solve_mode(&mode, state, &self.starts[&mode]).map(|solution| solution.cost)
    }
}
