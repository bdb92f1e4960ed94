//! What a predictor holds: a model, the proofs of its leaves and of its loop, recipes, and advice on its optimum.

mod closed_loop;
mod contents;
mod domain;
mod recipe;
pub mod safe_set;
mod summary;
#[cfg(test)]
mod tests;
mod tree;
mod validate;

pub use closed_loop::{Brakes, Certificate, ClosedLoop, Move, Rule, Weight};
pub use contents::{
    Advice, Contents, CostTerm, Hint, Leaf, Multiplier, Proof, Provenance, Quality, Verdict, Vertex, Witness,
};
pub use domain::{Cut, Domain, is_positive, rounding_bound};
pub use recipe::{Coverage, MAX_RECIPE_WORK, Recipes, Wish};
pub use summary::Summary;
pub use tree::{Border, Node, Tree};
