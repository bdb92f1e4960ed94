//! The counterexample-guided loop of the `cuts` method: what becomes of one open cell.

mod carve;
mod choose;
mod fence;

use carve::Carving;
use choose::Choice;
use surefoot_proof::predictor::{Cut, Leaf, Tree};
use surefoot_solve::Outcome;
use surefoot_solve::search::Goal;

use super::context::Context;
use super::grower::{Cell, Piece};
use super::region::Region;
use super::solvers::Mode;
use super::variants;

/// How far inside a cell a plan must lie to count. On its walls lie the plans of its neighbours.
const INTERIOR: f64 = 2e-7;
/// The most solver iterations for the search over all the states of a cell.
const FREE_SEARCH_ITERATIONS: u64 = 200_000;
/// Around fences, cells are halved down to this share in the hope of finding them infeasible.
const SMALLEST_AROUND_FENCES: f64 = 1.0 / 1500.0;
const SMALLEST_PUT_OFF: f64 = 1.0 / 100.0;
const MAX_DEPTH: usize = 400;
/// A cell whose search does not end is halved down to this share,
const SMALLEST_UNSEARCHED: f64 = 1e-4;
/// and one with only flat sets of feasible states down to this.
const SMALLEST_FLAT: f64 = 1e-5;

/// What a cell inherits.
#[derive(Clone, Default)]
pub struct Knowledge {
    /// Modes that did well in the parent, each with a plan.
    modes: Vec<(Mode, Vec<f64>)>,
    /// The feasible share of the cell before its first fence.
    feasible_share: Option<f64>,
    /// Further fences would add too little.
    fenced_enough: bool,
}

pub type Growth = Tree<Piece<Leaf, Knowledge>>;

/// Whether no cell is left to work on.
pub fn is_finished(proof: &Tree<Leaf>) -> bool {
    proof.leaves().all(|(_, leaf)| *leaf != Leaf::Open)
}

fn closed(leaf: Leaf) -> Growth {
    Tree::leaf((leaf, None))
}

fn open(knowledge: &Knowledge) -> Growth {
    Tree::leaf((Leaf::Open, Some(knowledge.clone())))
}

fn halved(cut: Option<Cut>, knowledge: &Knowledge) -> Growth {
    cut.map_or(closed(Leaf::Undecided), |cut| Tree::split(cut, open(knowledge), open(knowledge)))
}

/// For a cell that a whole budget was too short for. Its halves are easier, and at last it is given up.
pub fn put_off(context: &Context, cell: &Cell) -> Growth {
    let region = Region::new(&context.domain, &cell.cuts);
    let cut = region.discrete_split().map(|(cut, _)| cut).or_else(|| context.bisector(&region));
    let later = || Tree::leaf((Leaf::Open, None));
    cut.filter(|_| cell.share > SMALLEST_PUT_OFF)
        .map_or(closed(Leaf::Undecided), |cut| Tree::split(cut, later(), later()))
}

/// Proves the cell, finds it infeasible, or splits it. Cells below `resolution` are not split.
pub fn work(context: &Context, cell: &Cell, mut knowledge: Knowledge, resolution: f64) -> Growth {
    let region = Region::new(&context.domain, &cell.cuts);
    if let Some((cut, _)) = region.discrete_split() {
        return halved(Some(cut), &knowledge);
    }
    if region.corners().is_empty() {
        return closed(Leaf::Infeasible);
    }
    let may_split = cell.share >= resolution && cell.depth < MAX_DEPTH;
    let mut random = cell.random();
    if !cell.holes.is_empty() {
        return if knowledge.fenced_enough || !may_split {
            around_fences(context, cell, &region, &knowledge)
        } else {
            fence::work(context, cell, &region, knowledge, &mut random)
        };
    }

    let mut choices = choose::rank(context, &region, &knowledge.modes, &mut random);
    if choices.is_empty() {
        match any_plan(context, &region) {
            Ok(choice) => choices.push(choice),
            Err(Outcome::Infeasible) => return closed(Leaf::Infeasible),
            Err(_) => {
                return halved(
                    context.bisector(&region).filter(|_| may_split && cell.share > SMALLEST_UNSEARCHED),
                    &knowledge,
                );
            }
        }
    }
    knowledge.modes = choices.iter().map(|choice| (choice.mode.clone(), choice.plan.clone())).collect();
    for choice in &choices {
        let (cuts, inside) = match carve::exactly(context, &region, choice) {
            Carving::Proved(cuts, proof) if may_split || cuts.is_empty() => (cuts, closed(Leaf::Proved(proof))),
            _ if !may_split => continue,
            Carving::TooManyFacets(_) if fence::suits(context, cell, &region) => {
                return fence::work(context, cell, &region, knowledge, &mut random);
            }
            Carving::TooManyFacets(cuts) => (cuts, open(&knowledge)),
            Carving::NoWitness(cuts, bisector) => (cuts, halved(bisector, &knowledge)),
            Carving::Proved(..) | Carving::Flat => continue,
        };
        return cuts.into_iter().rev().fold(inside, |inside, cut| Tree::split(cut, inside, open(&knowledge)));
    }
    // Only flat sets of states were found feasible; halving a cell that is already thin never ends.
    let is_thick =
        region.cuts.iter().all(|cut| region.reach(cut).0 > 100.0 * INTERIOR || region.length(&cut.normal) == 0.0);
    halved(context.bisector(&region).filter(|_| may_split && is_thick && cell.share > SMALLEST_FLAT), &knowledge)
}

/// A mixed-integer search with the state free in the region.
fn any_plan(context: &Context, region: &Region) -> Result<Choice, Outcome> {
    let solvers = context.solvers.variant(variants::with_free_state(
        &context.centred.problem,
        region,
        INTERIOR,
        &region.centre(),
    ));
    match solvers.search_within(&[], Goal::AnyPlan, &mut solvers.deadline(FREE_SEARCH_ITERATIONS)) {
        (_, Some(solution)) => {
            let anchor = context.problem().parameters.iter().map(|&index| solution.values[index]).collect();
            Ok(Choice { mode: solution.mode, plan: solution.values, anchor })
        }
        (outcome, None) => Err(outcome),
    }
}

fn around_fences(context: &Context, cell: &Cell, region: &Region, knowledge: &Knowledge) -> Growth {
    let is_taken = region.samples(&mut cell.random()).take(32).filter(|state| cell.is_in_hole(state)).count();
    if is_taken == 0 && matches!(any_plan(context, region), Err(Outcome::Infeasible)) {
        return closed(Leaf::Infeasible);
    }
    let is_promising = is_taken < 28 && cell.share > SMALLEST_AROUND_FENCES && cell.depth < MAX_DEPTH;
    halved(context.bisector(region).filter(|_| is_promising), knowledge)
}
