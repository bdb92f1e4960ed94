//! Where a synthesis starts: from nothing, or from what still holds of an earlier predictor.

use rayon::prelude::*;
use surefoot_proof::checker::{Effort, LeafCheck, TOLERANCE};
use surefoot_proof::predictor::{Advice, Contents, Leaf, Proof, Tree};
use surefoot_proof::problem::Problem;

use super::context::Context;
use super::options::SynthesisOptions;
use super::region::Region;
use super::solvers::Mode;
use super::{cover, promise, shard, witness};

pub fn with_open_trees(context: &Context, predictor: Contents, options: &SynthesisOptions) -> Contents {
    let top = shard::common_top(context, options.shard);
    Contents {
        proof: top.clone().map(|_| Leaf::Open),
        advice: top.map(|_| Advice::Open(Vec::new())),
        provenance: options.provenance(),
        ..predictor
    }
}

/// Gives a blank predictor the cuts of `old`, which must have the same parameters, and the leaves that prove again.
pub fn adapt(context: &Context, mut predictor: Contents, old: Contents) -> Contents {
    let is_same = old.problem == predictor.problem && old.tolerance <= TOLERANCE;
    if is_same && old.plant == predictor.plant {
        promise::keep_better(&mut predictor, &old);
    }
    // Advice is sampled over the proved leaves, so it is good only for the proof that it was made on.
    if is_same && cover::is_finished(&old.proof) && old.provenance.gap == predictor.provenance.gap {
        predictor.advice = old.advice;
    }
    if is_same {
        return Contents { proof: old.proof, recipes: old.recipes, ..predictor };
    }
    // Cuts in other coordinates mean other states.
    let coordinates = |problem: &Problem| {
        problem.parameters.iter().map(|&index| (problem.origin(index), problem.unit(index))).collect::<Vec<_>>()
    };
    if coordinates(&old.problem) != coordinates(&predictor.problem) {
        return predictor;
    }
    let mut leaves = Vec::new();
    old.proof.for_each_region(&context.domain, |_, leaf, cuts| {
        leaves.push(leaf.proof().map(|proof| (proof.clone(), cuts.to_vec())))
    });
    let prove = |(proof, cuts): (Proof, Vec<_>)| {
        prove_again(context, &old.problem, proof, &Region::new(&context.domain, &cuts))
    };
    let mut proofs = leaves.into_par_iter().map(|leaf| leaf.and_then(prove)).collect::<Vec<_>>().into_iter();
    predictor.proof = join_open(old.proof.map(|_| proofs.next().flatten().map_or(Leaf::Open, Leaf::Proved)));
    predictor
}

fn prove_again(context: &Context, old: &Problem, proof: Proof, region: &Region) -> Option<Proof> {
    let problem = context.problem();
    let old_names = old.names(&old.integers());
    let value = |index: usize| {
        let variable = &problem.variables[index];
        let value = proof.mode[old_names.iter().position(|name| *name == variable.name)?];
        (variable.lower..=variable.upper).contains(&f64::from(value)).then_some(value)
    };
    let mode: Mode = problem.integers().into_iter().map(value).collect::<Option<_>>()?;
    let kept = Proof { mode: mode.to_vec(), witness: proof.witness };
    let same_unknowns = old.names(&old.unknowns()) == problem.names(&problem.unknowns());
    if same_unknowns
        && LeafCheck::new(problem, &context.domain, &region.cuts).check(&kept, TOLERANCE, Effort::FULL).is_ok()
    {
        return Some(kept);
    }
    (region.discrete_split().is_none() && !context.is_stopped()).then_some(())?;
    witness::find(context, region, &mode, &witness::plan_throughout(context, region, &mode, &[])?).ok()
}

/// Drops the splits that have nothing proved below them, so that the new model gets its own.
fn join_open(tree: Tree<Leaf>) -> Tree<Leaf> {
    if tree.leaves().all(|(_, leaf)| *leaf == Leaf::Open) {
        return Tree::leaf(Leaf::Open);
    }
    tree.into_children().map_or_else(
        |leaf| leaf,
        |(border, inside, outside)| Tree::split(border, join_open(inside), join_open(outside)),
    )
}
