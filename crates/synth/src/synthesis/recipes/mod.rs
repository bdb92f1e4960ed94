//! Chooses recipes greedily, each for the most sampled states that have no plan yet. Corners play no part,
//! so the number of parameters matters little.

mod aims;
mod outline;

use std::sync::Arc;

use aims::Aims;
use outline::Outline;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use surefoot_proof::predictor::{Leaf, MAX_RECIPE_WORK, Recipes, Tree, Verdict, Wish};
use surefoot_proof::problem::Problem;
use surefoot_solve::search::Goal;
use surefoot_solve::sweep::Taster;

use super::context::Context;
use super::draws;
use super::solvers::{Pool, Solvers};

/// The uncovered states that candidates are judged on, and how many are drawn at a time.
const JUDGES: usize = 400;
const BATCH: usize = 256;
const MOST_DRAWS: usize = 400_000;
/// Each recipe is the best of a first generation and of some more that vary the best so far.
const FIRST_GENERATION: usize = 48;
const GENERATIONS: usize = 8;
const GENERATION: usize = 12;
/// The first recipes need no solver. They end when one gains less than this share of all states.
const UNSOLVED_GAIN: f64 = 0.03;
const ITERATIONS: u64 = 5000;
const TRIES_IN_VAIN: usize = 4;
/// Unless more is asked for, recipes end at this share of the feasible states,
const ENOUGH: f64 = 0.998;
/// or when one gains less than this.
const LEAST_GAIN: f64 = 1e-4;

/// When recipes no longer pay.
#[derive(Clone, Copy)]
pub struct Limits {
    /// A share of the feasible states.
    pub enough: f64,
    least_gain: f64,
    /// In operations for all recipes. A state with no plan costs that much at each step.
    work: usize,
    pub bytes: usize,
}

impl Limits {
    /// With a `coverage` to reach, dearer recipes are taken.
    pub fn new(coverage: Option<f64>, bytes: usize) -> Self {
        match coverage {
            Some(enough) => Self { enough, least_gain: 0.0, work: MAX_RECIPE_WORK, bytes },
            None => Self { enough: ENOUGH, least_gain: LEAST_GAIN, work: MAX_RECIPE_WORK / 4, bytes },
        }
    }
}

struct Uncovered {
    state: Vec<f64>,
    plan: Option<Arc<[f64]>>,
}

struct Chooser<'a> {
    context: &'a Context,
    proof: &'a Tree<Leaf>,
    outline: Outline,
    tasters: Pool<Taster>,
    recipes: Recipes,
    random: ChaCha8Rng,
    /// Of the states drawn so far, those that may be feasible and have no plan, and how many have one.
    uncovered: Vec<Uncovered>,
    covered: usize,
    draws: usize,
}

/// Adds to `start` for the states outside the proved leaves. Also returns the share of the feasible states
/// that leaves and recipes seem to cover, on the samples that they were chosen on.
pub fn choose(context: &Context, proof: &Tree<Leaf>, start: Recipes, limits: Limits, seed: u64) -> (Recipes, f64) {
    let (problem, scales) = (context.problem(), &context.solvers.scales);
    let outline = Outline::new(problem, scales);
    let recipes =
        if start.order == outline.order { start } else { Recipes { order: outline.order.clone(), list: Vec::new() } };
    let cost = Aims::at_rest(&outline, [-1.0, -2.0]).cost(problem, &outline, scales);
    let examples = context.solvers.variant(Problem { cost, ..problem.clone() });
    let (random, tasters) = (ChaCha8Rng::seed_from_u64(seed.wrapping_add(3)), Pool::default());
    let mut chooser =
        Chooser { context, proof, outline, tasters, recipes, random, uncovered: Vec::new(), covered: 0, draws: 0 };
    chooser.draw(None);
    while chooser.add_best(Limits { least_gain: UNSOLVED_GAIN, ..limits }) {}
    (chooser.uncovered, chooser.covered) = (Vec::new(), 0);
    let mut in_vain = 0;
    while in_vain < TRIES_IN_VAIN && !context.is_stopped() {
        chooser.draw(Some((&examples, limits.enough)));
        if chooser.share() >= limits.enough {
            break;
        }
        in_vain = if chooser.add_best(limits) { 0 } else { in_vain + 1 };
    }
    let share = chooser.share();
    (if chooser.recipes.list.is_empty() { Recipes::default() } else { chooser.recipes }, share)
}

/// About what they take in a file.
pub fn bytes(recipes: &Recipes) -> usize {
    recipes.list.iter().flatten().map(|wish| 9 + 11 * wish.terms.len()).sum()
}

impl Chooser<'_> {
    fn share(&self) -> f64 {
        self.covered as f64 / (self.covered + self.uncovered.len()).max(1) as f64
    }

    fn with_taster<R>(&self, action: impl FnOnce(&mut Taster) -> R) -> R {
        self.tasters.with(|| Taster::new(self.context.problem(), &self.outline.order), action)
    }

    /// Draws until there are enough uncovered states. With `solving`, only those that have a plan count, and
    /// it stops once it is clear that the given share is covered.
    fn draw(&mut self, solving: Option<(&Solvers, f64)>) {
        let domain = &self.context.domain;
        let is_clear = |chooser: &Self| {
            let missed = chooser.uncovered.len() as f64;
            solving.is_some_and(|(_, enough)| missed + 10.0 < (1.0 - enough) * chooser.covered as f64)
        };
        while self.uncovered.len() < JUDGES && self.draws < MOST_DRAWS && !self.context.is_stopped() && !is_clear(self)
        {
            let states: Vec<Vec<f64>> = draws::states(domain, BATCH, &mut self.random).collect();
            let judge = |state: Vec<f64>| {
                let verdict = self.proof.leaf_at(&state).1.verdict();
                (verdict != Verdict::Infeasible).then_some(())?;
                if verdict == Verdict::Proved
                    || self.with_taster(|taster| self.recipes.list.iter().any(|recipe| taster.covers(recipe, &state)))
                {
                    return Some(None);
                }
                let Some((solvers, _)) = solving else { return Some(Some(Uncovered { state, plan: None })) };
                let solution = solvers.search_within(&state, Goal::AnyPlan, &mut solvers.deadline(ITERATIONS)).1?;
                Some(Some(Uncovered { state, plan: Some(solution.values.into()) }))
            };
            let judged: Vec<Option<Uncovered>> = states.into_par_iter().filter_map(judge).collect();
            self.draws += BATCH;
            // Interrupted searches would make the share look larger.
            if !self.context.is_stopped() {
                self.covered += judged.iter().filter(|found| found.is_none()).count();
                self.uncovered.extend(judged.into_iter().flatten());
            }
            // Where searches are slow, a few states are better than none.
            if self.context.is_hurried() && !self.uncovered.is_empty() {
                break;
            }
        }
    }

    /// Returns whether a recipe paid.
    fn add_best(&mut self, limits: Limits) -> bool {
        let mut best: Option<(usize, Aims, Vec<Wish>)> = None;
        let judges = &self.uncovered[..self.uncovered.len().min(JUDGES)];
        for _ in 0..=GENERATIONS {
            if best.as_ref().map_or(0, |best| best.0) == judges.len() || self.context.is_stopped() {
                break;
            }
            let mut fresh = |position: usize| match &best {
                Some((_, aims, _)) => aims.varied(&mut self.random),
                None => {
                    let example = judges[self.random.random_range(0..judges.len())].plan.clone();
                    Aims::random(&self.outline, example.filter(|_| !position.is_multiple_of(3)), &mut self.random)
                }
            };
            let generation: Vec<Aims> =
                (0..if best.is_some() { GENERATION } else { FIRST_GENERATION }).map(&mut fresh).collect();
            let score = |aims: Aims| {
                (!self.context.is_stopped()).then_some(())?;
                let recipe = aims.recipe(self.context.problem(), &self.outline, &self.context.solvers.scales);
                Some((
                    self.with_taster(|taster| {
                        judges.iter().filter(|judge| taster.covers(&recipe, &judge.state)).count()
                    }),
                    aims,
                    recipe,
                ))
            };
            let scored: Vec<_> = generation.into_par_iter().filter_map(score).collect();
            best = best.into_iter().chain(scored).max_by_key(|(gain, ..)| *gain);
        }
        let Some((_, _, recipe)) = best else { return false };
        let is_gained: Vec<bool> = self
            .with_taster(|taster| self.uncovered.iter().map(|judge| taster.covers(&recipe, &judge.state)).collect());
        let gain = is_gained.iter().filter(|&&gained| gained).count();
        self.recipes.list.push(recipe);
        let fits = self.recipes.work(self.context.problem()) <= limits.work && bytes(&self.recipes) <= limits.bytes;
        if !fits || gain as f64 <= limits.least_gain * (self.covered + self.uncovered.len()) as f64 {
            self.recipes.list.pop();
            return false;
        }
        let mut is_gained = is_gained.into_iter();
        self.uncovered.retain(|_| is_gained.next() == Some(false));
        self.covered += gain;
        true
    }
}
