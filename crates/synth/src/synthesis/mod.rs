//! Offline synthesis. Nothing here is trusted: the checker has the last word on every leaf.

mod advice;
mod balance;
pub mod cart;
pub mod causes;
pub mod closed_loop;
mod context;
mod cover;
mod draws;
mod facet;
mod finish;
mod grower;
mod hull;
mod linear;
mod options;
pub mod promise;
mod prune;
mod quality;
mod recipes;
mod refusals;
mod region;
mod reuse;
mod run;
pub mod safe_set;
mod shard;
mod size;
pub mod solvers;
mod splitter;
mod starts;
mod supervisor;
mod variants;
mod way_to_stop;
mod witness;
pub mod zones;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub use context::Context;
use grower::{Cell, Grower};
pub use options::{CartOptions, Event, Start, SynthesisError, SynthesisOptions};
pub use run::{in_pool, merge, synthesise};
use supervisor::{Observer, Supervisor};
use surefoot_model::Model;
use surefoot_proof::predictor::{Advice, Contents, Leaf, Tree};
use surefoot_proof::problem::Problem;
use surefoot_solve::search::{Search, has_modes, needs_stages};

use crate::smt::Z3;

/// The shares of the budget at which the stages end. What the last leaves is for the final check.
const CLOSED_LOOP_END: f64 = 0.8;
const FIRST_RECIPES_END: f64 = 0.15;
const PROOF_END: f64 = 0.4;
const RECIPES_END: f64 = 0.7;
const ADVICE_END: f64 = 0.87;
const QUALITY_END: f64 = 0.96;
/// The share of what the proof has left that closed loops may take from the advice.
const LOOP_BUDGET: f64 = 0.25;
/// Even the shortest budget leaves this for the proof of the loop, which is worth more than any leaf.
const SHORTEST_LOOP_PROOF: Duration = Duration::from_millis(700);
/// Where recipes cover nearly all, a tree that has got nowhere by this age is left for a resumed run.
const TREE_TRIAL: Duration = Duration::from_secs(20);
/// With this many leaves the proof stops once little is left open, and at [`MAX_LEAVES`] regardless.
const MANY_LEAVES: usize = 3000;
const MAX_LEAVES: usize = 40_000;
/// The share of the smallest cell that is split,
const RESOLUTION: f64 = 1e-9;
/// and the same with polynomial rows.
const CURVED_RESOLUTION: f64 = 1e-4;
/// The open share that is too little to go on for, once there are many leaves.
const LITTLE_OPEN: f64 = 2e-4;

/// Builds a predictor's contents, or goes on with the open cells of `start`. When the budget ends or
/// `cancel` is raised, it returns what is proved so far.
fn build(
    model: &Model,
    options: &SynthesisOptions,
    start: Option<Contents>,
    cancel: &AtomicBool,
    observer: &dyn Observer,
) -> Result<Contents, SynthesisError> {
    Search::check_size(&model.problem).map_err(SynthesisError::Model)?;
    // A vehicle's proof is put at each step, and its obstacles are not known yet.
    if model.plant.as_ref().is_some_and(|plant| plant.vehicle.is_some()) && options.cart.is_none() {
        let (proof, advice) = (Tree::leaf(Leaf::Undecided), Tree::leaf(Advice::Hints(Vec::new())));
        return Ok(Contents { proof, advice, provenance: options.provenance(), ..promise::blank(model) });
    }
    let context_of = |problem: &Problem, successors: &[Option<usize>]| Context {
        z3: Z3::new(options.z3_worker.clone()),
        successors: successors.to_vec(),
        ..Context::new(problem, Arc::default())
    };
    let (first_context, until) =
        (context_of(&model.problem, &model.successors), |share: f64| options.budget.mul_f64(share));
    let supervisor = Supervisor::new(&first_context, cancel, observer);
    let has_trees = !needs_stages(&model.problem);
    if !has_trees && options.cart.is_some() {
        return Err(SynthesisError::Options("the published method takes only short, polynomial problems".into()));
    }
    let refuse = || refusals::hopeless(&first_context, has_trees, options.seed);
    supervisor.stage("reading the model", until(PROOF_END), refuse).map_err(SynthesisError::Model)?;
    let is_resumed = start.is_some() && !matches!(options.start, Start::Reuse(_));
    let promise = promise::make(model, is_resumed, &supervisor, until(CLOSED_LOOP_END).max(SHORTEST_LOOP_PROOF));
    let other_context = (promise.problem != model.problem).then(|| context_of(&promise.problem, &promise.successors));
    let context = other_context.as_ref().unwrap_or(&first_context);
    let supervisor = supervisor.watching(context);
    if !has_trees {
        let learn = || starts::learn(context, promise.plant.as_ref(), options);
        let advice = Tree::leaf(Advice::Hints(supervisor.stage("running closed loops", until(ADVICE_END), learn)));
        return Ok(Contents {
            proof: Tree::leaf(Leaf::Undecided),
            advice,
            provenance: options.provenance(),
            ..promise
        });
    }
    // Advice names modes.
    let options =
        &SynthesisOptions { gap: if has_modes(context.problem()) { options.gap } else { 0.0 }, ..options.clone() };
    let blank = reuse::with_open_trees(context, promise, options);
    if let Some(cart) = &options.cart {
        return Ok(cart::synthesise(context, options, cart, &supervisor, blank));
    }
    let mut predictor = match start {
        Some(old) => supervisor.stage("reusing leaves", until(PROOF_END), || reuse::adapt(context, blank, old)),
        None => blank,
    };
    let is_covered = finish::first_recipes(context, options, &supervisor, until(FIRST_RECIPES_END), &mut predictor);
    prove(context, options, &supervisor, if is_covered { TREE_TRIAL } else { Duration::MAX }, &mut predictor);
    if options.shard.is_some() {
        advise(context, options, &supervisor, &mut predictor);
        return Ok(predictor);
    }
    let recipes_end = until(if options.gap > 0.0 { RECIPES_END } else { ADVICE_END });
    let may_shrink = finish::add_recipes(context, options, &supervisor, recipes_end, &mut predictor);
    advise(context, options, &supervisor, &mut predictor);
    finish::fit(options, may_shrink, &mut predictor)?;
    finish::measure(context, options.seed, &supervisor, until(QUALITY_END), &mut predictor);
    Ok(predictor)
}

fn prove(
    context: &Context,
    options: &SynthesisOptions,
    supervisor: &Supervisor,
    trial_end: Duration,
    predictor: &mut Contents,
) {
    let is_resumed = matches!(options.start, Start::Resume(_) | Start::ResumeOutput);
    let start = std::mem::replace(&mut predictor.proof, Tree::leaf(Leaf::Open));
    if context.domain.has_too_many_combinations() {
        return predictor.proof = start.map(|leaf| if leaf == Leaf::Open { Leaf::Undecided } else { leaf });
    }
    let start = shard::open_cells(context, options.shard, start, |leaf| *leaf == Leaf::Open);
    let grower = Grower::new(&context.domain, Cell::root(&context.domain, options.seed), start);
    // A curved boundary never closes, so it is followed less far.
    let resolution =
        options.resolution.unwrap_or(if context.has_curved_rows() { CURVED_RESOLUTION } else { RESOLUTION });
    let work = |cell: &Cell, knowledge| cover::work(context, cell, knowledge, resolution);
    let budget =
        options.budget.mul_f64(if options.gap > 0.0 && options.shard.is_none() { PROOF_END } else { 1.5 * PROOF_END });
    let at_first = grower.progress();
    let snapshot = || Contents { proof: grower.tree(), ..predictor.clone() };
    supervisor.stage_on_trial("proving", [budget, trial_end], &|| grower.progress(), Some(&snapshot), || {
        // Between rounds the tree does not depend on the order of work, so a decision to stop repeats.
        for floor in (2..=24).map(|power| 0.3f64.powi(power)).chain([0.0]) {
            grower.grow(floor, &context.stop, &work);
            let leaves = grower.progress().0;
            let is_enough = leaves > MAX_LEAVES || (leaves > MANY_LEAVES && grower.settled_open_share() < LITTLE_OPEN);
            if is_enough && options.resolution.is_none() && !context.is_stopped() {
                grower.close_with(&Leaf::Undecided);
            }
        }
    });
    if is_resumed && grower.progress() == at_first && !supervisor.is_cancelled() {
        grower.replace_interrupted(|cell| cover::put_off(context, cell));
    }
    let (grown, progress) = (grower.tree(), grower.progress());
    // Shards keep their common top, for `merge` to match.
    let tidy = || if options.shard.is_some() { grown } else { prune::prune(context, grown) };
    predictor.proof = supervisor.stage_of_tree("pruning", budget, &|| progress, None, tidy);
}

fn advise(context: &Context, options: &SynthesisOptions, supervisor: &Supervisor, predictor: &mut Contents) {
    let (budget, shards) = (options.budget.mul_f64(ADVICE_END), options.shard.map_or(1, |(_, count)| count));
    let measure = || {
        (options.gap > 0.0)
            .then(|| advice::Refinement::new(context, &predictor.proof, options.gap, options.seed, shards))?
    };
    let Some(mut refinement) = supervisor.stage("sizing the refinement", budget, measure) else {
        if options.gap == 0.0 || cover::is_finished(&predictor.proof) && !context.is_stopped() {
            let close = |advice: Advice| Advice::Hints(advice.hints().to_vec());
            predictor.advice = predictor.advice.clone().map(close);
        }
        return;
    };
    let is_open = |advice: &Advice| matches!(advice, Advice::Open(_));
    if predictor.advice.leaves().any(|(_, advice)| is_open(advice)) {
        let until = supervisor.age_after_share(LOOP_BUDGET, budget);
        supervisor.stage("running closed loops", until, || refinement.run_loops(options.seed));
    }
    let start = shard::open_cells(context, options.shard, predictor.advice.clone(), is_open);
    let grower = Grower::new(&context.domain, Cell::root(&context.domain, !options.seed), start);
    let work = |cell: &Cell, knowledge| refinement.work(cell, knowledge);
    let snapshot = || Contents { advice: grower.tree(), ..predictor.clone() };
    let grow = || grower.grow(0.0, &context.stop, &work);
    supervisor.stage_of_tree("refining the cost", budget, &|| grower.progress(), Some(&snapshot), grow);
    let is_final = options.shard.is_none() && cover::is_finished(&predictor.proof);
    predictor.advice = if is_final { advice::prune(grower.tree()) } else { grower.tree() };
}
