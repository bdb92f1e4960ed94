//! The stages between the tree and the final check: recipes, the size of the file, and the measurements.

use std::time::Duration;

use surefoot_proof::predictor::{Advice, Contents, Leaf, Recipes, Summary, Tree};
use surefoot_report::coverage;
use surefoot_solve::search::has_modes;

use super::context::Context;
use super::options::{SynthesisError, SynthesisOptions};
use super::recipes::{self, Limits};
use super::supervisor::Supervisor;
use super::{quality, size};

/// A tree that leaves less than this share of the domain undecided needs no recipes.
const NEGLIGIBLE: f64 = 5e-4;
/// A larger file is cut down, if recipes can stand in for what it loses.
const USUAL_BYTES: usize = 5_000_000;
/// They can if, with so many bytes of the best leaves, they cover this share of the feasible states.
const KEPT_BYTES: usize = 300_000;
const GOOD_COVERAGE: f64 = 0.97;
/// Room for the measurements, which come after the file has been fitted.
const MEASUREMENT_BYTES: usize = 200;

/// With more parameters than this the tree is slow to prove anything, so recipes come first as well.
const FEW_PARAMETERS: usize = 6;

/// Returns whether it added recipes that cover nearly all.
pub fn first_recipes(
    context: &Context,
    options: &SynthesisOptions,
    supervisor: &Supervisor,
    until: Duration,
    predictor: &mut Contents,
) -> bool {
    if context.domain.dimensions() <= FEW_PARAMETERS || options.shard.is_some() || !predictor.recipes.list.is_empty() {
        return false;
    }
    let limits = Limits::new(None, options.max_bytes.unwrap_or(USUAL_BYTES) / 2);
    let choose = || recipes::choose(context, &predictor.proof, Recipes::default(), limits, options.seed);
    let (recipes, share) = supervisor.stage("choosing recipes", until, choose);
    predictor.recipes = recipes;
    share >= GOOD_COVERAGE
}

/// Adds recipes until the synthesis is `until` old. Returns whether they cover so much that the rest of
/// the file need not be large.
pub fn add_recipes(
    context: &Context,
    options: &SynthesisOptions,
    supervisor: &Supervisor,
    until: Duration,
    predictor: &mut Contents,
) -> bool {
    let cap = options.max_bytes.unwrap_or(USUAL_BYTES);
    let is_large = size::of_leaves(&predictor.proof) > cap;
    let is_open = || predictor.proof.leaves().any(|(_, leaf)| matches!(leaf, Leaf::Open | Leaf::Undecided));
    let allowed = options.coverage.map_or(NEGLIGIBLE, |share| NEGLIGIBLE.min(0.1 * (1.0 - share)));
    if !is_large && (!is_open() || Summary::of(predictor).undecided_share <= allowed) {
        predictor.recipes = Recipes::default();
        return false;
    }
    let (limits, start) = (Limits::new(options.coverage, cap / 2), std::mem::take(&mut predictor.recipes));
    let choose = |proof: &Tree<Leaf>, start: Recipes, until: Duration| {
        supervisor.stage("choosing recipes", until, || recipes::choose(context, proof, start, limits, options.seed))
    };
    let good = options.coverage.unwrap_or(GOOD_COVERAGE);
    if is_large {
        let kept = if options.max_bytes.is_some() { cap / 2 } else { KEPT_BYTES };
        let best = size::best_leaves(&context.domain, &predictor.proof, kept);
        let (recipes, share) = choose(&best, start.clone(), supervisor.age_after_share(0.7, until));
        if share >= good || options.max_bytes.is_some() {
            (predictor.proof, predictor.advice, predictor.recipes) =
                (best, Tree::leaf(Advice::Hints(Vec::new())), recipes);
            return true;
        }
    }
    let share;
    (predictor.recipes, share) = choose(&predictor.proof, start, until);
    !is_large && share >= good
}

pub fn fit(options: &SynthesisOptions, may_shrink: bool, predictor: &mut Contents) -> Result<(), SynthesisError> {
    let Some(cap) = options.max_bytes.or(may_shrink.then_some(USUAL_BYTES)) else { return Ok(()) };
    // Each cell of the advice may be listed as trusted.
    let room = |predictor: &Contents| MEASUREMENT_BYTES + 3 * predictor.advice.nodes.len();
    if size::of(predictor) + room(predictor) > cap {
        predictor.advice = Tree::leaf(Advice::Hints(Vec::new()));
    }
    let room = room(predictor);
    match size::fit(predictor, cap.saturating_sub(room)) {
        Err(least) if options.max_bytes.is_some() => Err(SynthesisError::Options(format!(
            "the model alone takes {:.3} MB, which is over the cap on the file",
            (least + room) as f64 / 1e6
        ))),
        _ => Ok(()),
    }
}

pub fn measure(context: &Context, seed: u64, supervisor: &Supervisor, until: Duration, predictor: &mut Contents) {
    let sample = || {
        let (coverage, quality) = rayon::join(
            || coverage::measure(predictor, &context.stop),
            || has_modes(context.problem()).then(|| quality::measure(context, predictor, seed))?,
        );
        (Some(coverage).filter(|coverage| coverage.feasible() > 0), quality)
    };
    (predictor.coverage, predictor.quality) = supervisor.stage("measuring", until, sample);
}
