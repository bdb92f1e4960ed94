//! Draws proved states from a cell and solves the mixed-integer problem at each.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use surefoot_proof::predictor::{Leaf, Tree};
use surefoot_solve::search::Goal;

use super::strategy::{Strategy, allowance};
use crate::synthesis::context::Context;
use crate::synthesis::draws;
use crate::synthesis::region::Region;
use crate::synthesis::solvers::Solution;

const RIM_SAMPLES: usize = 24;
/// How far a state on the rim is drawn in toward the centre.
const RIM_INSET: f64 = 2e-3;
const FEWEST_IN_A_HURRY: usize = 2;
/// The most iterations of one sample's search. Where most need more, no advice is worth its time.
const ITERATIONS: u64 = 20_000;
/// The solver work, in multiplications, that the refinement plans to spend.
const PLANNED_WORK: f64 = 4e10;

/// How hard the refinement tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The relative cost gap.
    pub gap: f64,
    /// States sampled over all the proved leaves, apart from each cell's minimum.
    pub samples: f64,
    /// States of closed loops.
    pub visits: f64,
    /// The most cells to make for each of the two kinds.
    pub cells: f64,
    /// The share of the domain that is proved.
    pub proved_share: f64,
}

#[derive(Clone)]
pub struct Sample {
    pub state: Vec<f64>,
    /// The best plan known.
    pub best: Solution,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Uniform,
    /// By a closed loop.
    Visited,
    /// Placed near a wall, where a missed sliver would lie, so not typical of the cell.
    Rim,
}

pub struct Sampler<'a> {
    pub context: &'a Context,
    pub proof: &'a Tree<Leaf>,
    pub region: &'a Region,
    pub gap: f64,
    pub random: ChaCha8Rng,
}

pub fn is_proved(proof: &Tree<Leaf>, state: &[f64]) -> bool {
    proof.leaf_at(state).1.proof().is_some()
}

impl Sampler<'_> {
    pub fn proved_fraction(&mut self) -> f64 {
        const DRAWS: usize = 200;
        let proved = self.region.samples(&mut self.random).take(DRAWS).filter(|state| is_proved(self.proof, state));
        proved.count() as f64 / DRAWS as f64
    }

    /// Adds uniform states until there are `wanted`, or proved ones turn out to be too rare.
    pub fn top_up(&mut self, samples: &mut Vec<Sample>, wanted: usize, strategies: &[Strategy]) {
        let missing = wanted.saturating_sub(samples.iter().filter(|sample| sample.kind == Kind::Uniform).count());
        let drawn = self.region.samples(&mut self.random).take(40 * missing);
        let states = drawn.filter(|state| is_proved(self.proof, state)).take(missing).collect();
        samples.extend(self.solve(states, Kind::Uniform, strategies));
    }

    pub fn add_rim(&mut self, samples: &mut Vec<Sample>, strategies: &[Strategy]) {
        let (centre, corners) = (self.region.centre(), self.region.corners());
        let first = self.random.random_range(0..corners.len().max(1));
        let chosen = corners.iter().cycle().skip(first).step_by(corners.len().div_ceil(RIM_SAMPLES).max(1));
        let Region { lower, upper, .. } = self.region;
        let drawn_in = |corner: &Vec<f64>| {
            let inner: Vec<f64> =
                corner.iter().zip(&centre).map(|(far, near)| far + RIM_INSET * (near - far)).collect();
            // Machines rest exactly on the bounds of the domain, where a mode may be feasible alone.
            let keep = |axis: usize| {
                if [lower[axis], upper[axis]].contains(&corner[axis]) { corner[axis] } else { inner[axis] }
            };
            let on_bounds: Vec<f64> = (0..inner.len()).map(keep).collect();
            let is_new = on_bounds != inner && self.region.cuts.iter().all(|cut| cut.holds(&on_bounds));
            is_new.then_some(on_bounds).into_iter().chain([inner])
        };
        let states =
            chosen.take(corners.len().min(RIM_SAMPLES)).flat_map(drawn_in).filter(|state| is_proved(self.proof, state));
        samples.extend(self.solve(states.collect(), Kind::Rim, strategies));
    }

    fn solve(&self, states: Vec<Vec<f64>>, kind: Kind, strategies: &[Strategy]) -> Vec<Sample> {
        let solve = |(position, state): (usize, Vec<f64>)| {
            (!self.context.is_stopped() && (position < FEWEST_IN_A_HURRY || !self.context.is_hurried()))
                .then_some(())?;
            best_plan(self.context, &state, strategies, self.gap).map(|best| Sample { state, best, kind })
        };
        states.into_par_iter().enumerate().with_min_len(8).filter_map(solve).collect()
    }
}

/// The optimum to within the gap. The first few `strategies` give the search a plan to beat.
pub fn best_plan(context: &Context, state: &[f64], strategies: &[Strategy], gap: f64) -> Option<Solution> {
    let mut known: Option<Solution> = None;
    for solution in strategies.iter().take(3).filter_map(|strategy| strategy.apply(context, state)) {
        if context.solvers.is_unbeatable(&solution) {
            return Some(solution);
        }
        known = known.filter(|known| known.cost <= solution.cost).or(Some(solution));
    }
    // Only a plan that is clearly better matters, which prunes most of the search.
    let cutoff = known.as_ref().map_or(f64::INFINITY, |known| known.cost - 0.5 * allowance(known.cost, gap));
    context
        .solvers
        .search_within(state, Goal::Below(cutoff), &mut context.solvers.deadline(10 * ITERATIONS))
        .1
        .or(known)
}

/// Sizes the refinement to the cost of one mixed-integer solve, counted in iterations so that the
/// result does not depend on the machine. `None` if no proved state turns up, or searches seldom end.
pub fn effort(context: &Context, proof: &Tree<Leaf>, gap: f64, seed: u64) -> Option<Effort> {
    const DRAWS: usize = 20_000;
    const PROBES: usize = 24;
    let inside: Vec<Vec<f64>> = draws::states(&context.domain, DRAWS, &mut draws::seeded(seed)).collect();
    let proved: Vec<&Vec<f64>> = inside.iter().filter(|state| is_proved(proof, state)).collect();
    let work = |state: &&Vec<f64>| {
        let mut deadline = context.solvers.deadline(ITERATIONS);
        let solution = context.solvers.search_within(state, Goal::Below(f64::INFINITY), &mut deadline).1?;
        let (left, reduced) = (deadline.iterations_left(), context.solvers.reduced(&solution.mode));
        let per_iteration = (reduced.qp.variables + 12) * (reduced.qp.variables + context.problem().rows.len());
        // An iteration of a local solve also differentiates the model's polynomials and its cost.
        let per_local_iteration = reduced.smooth.as_ref().map_or(0, |smooth| {
            let terms = smooth.rows.iter().flat_map(|curved| &curved.row.body.terms).chain(&smooth.higher.terms);
            let products: usize = terms.map(|term| term.factors.len().pow(2)).sum();
            let operations = smooth.expression.as_ref().map_or(0, |expression| expression.operations.len());
            per_iteration + 8 * (reduced.qp.variables + 4) * (products + operations)
        });
        Some(((ITERATIONS - left + 10) as f64 * (per_iteration + per_local_iteration) as f64, left == 0))
    };
    let (mut works, mut unfinished) = (Vec::new(), 0);
    for probes in proved[..proved.len().min(PROBES)].chunks(PROBES / 6) {
        for (work, is_unfinished) in probes.par_iter().filter_map(work).collect::<Vec<_>>() {
            works.push(work);
            unfinished += usize::from(is_unfinished);
        }
        if context.is_hurried() || works.len() < 2 * unfinished && unfinished >= PROBES / 6 {
            break;
        }
    }
    let solves = (PLANNED_WORK * works.len() as f64 / works.iter().sum::<f64>()).clamp(5e4, 5e5);
    (works.len() > 2 * unfinished).then(|| Effort {
        gap,
        samples: solves / 6.0,
        visits: solves / 5.0,
        cells: solves / 125.0,
        proved_share: proved.len() as f64 / inside.len() as f64,
    })
}
