//! Predictors that are shipped or written by hand.

use super::{FREE, linear};
use crate::predictor::{Advice, Cut, Leaf, Origin, Predictor, Proof, Tree, Vertex, Witness};
use crate::problem::Problem;
use crate::proof::TOLERANCE;

pub fn shipped(name: &str) -> Predictor {
    Predictor::load(format!("{}/predictors/{name}.tree", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn proved(mode: &[i32], witness: Witness) -> Tree<Leaf> {
    Tree::leaf(Leaf::Proved(Proof { mode: mode.to_vec(), witness }))
}

pub fn by_hand(mut problem: Problem, proof: Tree<Leaf>) -> Predictor {
    problem.actions = vec![problem.variables.len() - 1];
    Predictor {
        problem,
        tolerance: TOLERANCE,
        proof,
        advice: Tree::leaf(Advice::Hints(Vec::new())),
        origin: Origin::default(),
    }
}

pub fn vertices(pairs: &[(&[f64], &[f64])]) -> Witness {
    Witness::Vertices(pairs.iter().map(|(state, plan)| Vertex { state: state.to_vec(), plan: plan.to_vec() }).collect())
}

/// `u = θ` for the last parameter, with a plan at each of `states`.
pub fn copying(mut problem: Problem, mode: &[i32], cuts: Vec<Cut>, states: &[&[f64]]) -> Predictor {
    let u = problem.add_variable(-FREE, FREE, false);
    problem.add_row(0.0, linear([(1.0, u - 1), (-1.0, u)]), 0.0);
    let pairs: Vec<(&[f64], &[f64])> = states.iter().map(|state| (*state, &state[state.len() - 1..])).collect();
    let within = |inside, cut| Tree::split(vec![cut], inside, Tree::leaf(Leaf::Undecided));
    by_hand(problem, cuts.into_iter().rev().fold(proved(mode, vertices(&pairs)), within))
}
