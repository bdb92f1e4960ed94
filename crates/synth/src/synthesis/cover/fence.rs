//! Covers a cell with overlapping convex leaves, each behind a fence of many cuts.
//!
//! When each mode has hundreds of facets, partitioning along them shatters what is left of the cell.
//! A fence takes one mode's states in a single split and leaves the rest in one piece.

use rand::Rng;
use rayon::prelude::*;
use surefoot_proof::predictor::{Border, Leaf, Tree};
use surefoot_solve::search::Goal;

use super::carve::{self, Carving};
use super::choose::Trial;
use super::{Growth, Knowledge, closed, open};
use crate::synthesis::context::Context;
use crate::synthesis::grower::Cell;
use crate::synthesis::region::Region;
use crate::synthesis::solvers::{Mode, Solution};

const DRAWS: usize = 4000;
const MAX_CANDIDATES: usize = 96;
const FENCES_PER_ROUND: usize = 12;
const MAX_FENCES: usize = 240;
/// A fence has to add this share of the cell's feasible states, to be worth its size and load time.
const SMALLEST_GAIN: f64 = 0.002;

/// Small cells are partitioned even so: there the exact facets are few enough to finish.
pub fn suits(context: &Context, cell: &Cell, region: &Region) -> bool {
    region.lists_corners() && !context.has_curved_rows() && cell.share > 0.01
}

pub fn work(
    context: &Context,
    cell: &Cell,
    region: &Region,
    mut knowledge: Knowledge,
    random: &mut impl Rng,
) -> Growth {
    let draws =
        knowledge.feasible_share.map_or(DRAWS, |share| (DRAWS as f64 / share).min(10.0 * DRAWS as f64) as usize);
    let drawn: Vec<Vec<f64>> = region.samples(random).take(draws).filter(|state| !cell.is_in_hole(state)).collect();
    let solve = |state: Vec<f64>| context.solvers.search(&state, Goal::AnyPlan).1.map(|solution| (state, solution));
    let (states, solutions): (Vec<Vec<f64>>, Vec<Solution>) = drawn.into_par_iter().filter_map(solve).unzip();
    let feasible_share = *knowledge.feasible_share.get_or_insert(states.len().max(1) as f64 / draws as f64);
    let smallest = (SMALLEST_GAIN * feasible_share * draws as f64).max(2.0) as usize;

    let candidates = commonest(solutions).into_par_iter().take(MAX_CANDIDATES);
    let mut trials: Vec<Trial> =
        candidates.map(|solution| Trial::new(context, solution.mode, solution.values, &states)).collect();
    let (mut covered, mut chosen) = (vec![false; states.len()], Vec::new());
    while chosen.len() < FENCES_PER_ROUND && cell.holes.len() + chosen.len() < MAX_FENCES {
        let gain = |trial: &Trial| {
            trial.admitted.iter().zip(&covered).filter(|(admitted, covered)| **admitted && !**covered).count()
        };
        let best = (0..trials.len()).rev().max_by_key(|&position| gain(&trials[position]));
        let Some(trial) =
            best.filter(|&position| gain(&trials[position]) >= smallest).map(|position| trials.remove(position))
        else {
            break;
        };
        covered.iter_mut().zip(&trial.admitted).for_each(|(covered, admitted)| *covered |= admitted);
        chosen.push(trial);
    }
    let fence = |trial: Trial| match carve::roughly(context, region, &trial.into_choice(context, region, &states)?) {
        Carving::Proved(cuts, proof) => Some((cuts, proof)),
        _ => None,
    };
    let mut fences: Vec<_> = chosen.into_par_iter().filter_map(fence).collect();
    // An inner approximation may miss the very states that its mode was chosen for.
    fences.retain(|(cuts, _)| {
        2 * states.iter().filter(|state| cuts.iter().all(|cut| cut.excess(state) <= 0.0)).count() >= smallest
    });
    knowledge.fenced_enough = fences.is_empty();
    if fences.is_empty() && cell.holes.is_empty() {
        return super::halved(context.bisector(region), &Knowledge::default());
    }
    fences.into_iter().rev().fold(open(&knowledge), |outside, (mut cuts, proof)| match cuts.len() {
        0 => closed(Leaf::Proved(proof)),
        count => {
            // A split on a single cut would narrow the region that the later fences were proved in.
            cuts.extend_from_within(..usize::from(count == 1));
            Tree::split(Border::Fence(cuts), closed(Leaf::Proved(proof)), outside)
        }
    })
}

/// One solution for each mode, the commonest mode first.
pub fn commonest(mut solutions: Vec<Solution>) -> Vec<Solution> {
    solutions.sort_by(|a, b| Mode::cmp(&a.mode, &b.mode));
    let mut groups: Vec<&[Solution]> = solutions.chunk_by(|a, b| a.mode == b.mode).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups.into_iter().map(|group| group[0].clone()).collect()
}
