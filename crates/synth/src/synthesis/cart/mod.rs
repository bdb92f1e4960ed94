//! The published method (Zamponi, Incerto, Masti and Tribastone, ICCPS 2025): CART trees whose
//! leaves Z3 certifies or refutes.

pub mod learn;
mod refine;

use learn::Example;
use rand::Rng;
use rayon::prelude::*;
use refine::{Growth, Knowledge};
use surefoot_proof::checker;
use surefoot_proof::predictor::{Advice, Contents, Cut, Leaf, Tree};

use super::context::Context;
use super::draws;
use super::grower::{Cell, Grower};
use super::options::{CartOptions, SynthesisOptions};
use super::region::Region;
use super::supervisor::Supervisor;
use super::zones::{self, Zone};

const FIRST_SAMPLES: usize = 60;
const FIRST_HEIGHT: usize = 4;
/// The narrowest leaf that is split, against the domain's width, unless the user says otherwise.
const RESOLUTION: f64 = 1e-4;

pub fn synthesise(
    context: &Context,
    options: &SynthesisOptions,
    cart: &CartOptions,
    supervisor: &Supervisor,
    blank: Contents,
) -> Contents {
    let domain = &context.domain;
    let whole: Zone = domain.lower.iter().copied().zip(domain.upper.iter().copied()).collect();
    let zones =
        zones::partition(&whole, if cart.zones.is_empty() { std::slice::from_ref(&whole) } else { &cart.zones });
    let resolution = options.resolution.unwrap_or(RESOLUTION);
    let work = |cell: &Cell, knowledge| refine::work(context, cart, resolution, cell, knowledge);
    let mut best = zones.clone().map(|_| Leaf::Undecided);
    for replica in (0..cart.replicas).take_while(|_| !context.is_stopped()) {
        // All zones grow as one tree, largest leaves first, so that they share a short budget.
        let root = Cell::root(domain, options.seed ^ (replica << 32));
        let start = first_trees(context, zones.clone(), &mut root.random());
        let (grower, name) =
            (Grower::new(domain, root, start), format!("replica {} of {}", replica + 1, cart.replicas));
        supervisor.stage_of_tree(&name, options.budget, &|| grower.progress(), None, || {
            grower.grow(0.0, &context.stop, &work)
        });
        best = match replica {
            0 => grower.tree(),
            _ => better_in_each_zone(context, &domain.cuts, zones.clone(), [best, grower.tree()]),
        };
    }
    let mut predictor = Contents { proof: best, advice: Tree::leaf(Advice::Hints(Vec::new())), ..blank };
    if checker::check(&predictor, checker::TOLERANCE, checker::Budget::UNLIMITED).is_err() {
        predictor.tolerance = cart.tolerance;
    }
    predictor
}

/// Puts a tree that is fitted to a Latin hypercube in the place of each zone.
fn first_trees(context: &Context, zones: Tree<Option<Zone>>, random: &mut impl Rng) -> Growth {
    let zone = match zones.into_children() {
        Ok((border, inside, outside)) => {
            return Tree::split(border, first_trees(context, inside, random), first_trees(context, outside, random));
        }
        Err(leaf) => leaf.leaves().find_map(|(_, zone)| zone.clone()),
    };
    let Some(zone) = zone else { return Tree::leaf((Leaf::Undecided, None)) };
    let mut domain = context.domain.clone();
    (domain.lower, domain.upper) = zone.iter().copied().unzip();
    let points = learn::latin_hypercube(FIRST_SAMPLES, zone.len(), random);
    let states = points.into_par_iter().map(|shares| domain.at_shares(shares.into_iter()));
    let examples = states.filter(|state| domain.contains(state)).map(|state| refine::solve(context, state)).collect();
    let continuous: Vec<usize> = (0..zone.len()).filter(|&axis| !domain.discrete[axis]).collect();
    open_leaves(learn::fit(examples, FIRST_HEIGHT, &mut || continuous.clone()), 0)
}

fn open_leaves(tree: Tree<Vec<Example>>, height: usize) -> Growth {
    match tree.into_children() {
        Ok((border, inside, outside)) => {
            Tree::split(border, open_leaves(inside, height + 1), open_leaves(outside, height + 1))
        }
        Err(leaf) => leaf.map(|examples| (Leaf::Open, Some(Knowledge { examples, height }))),
    }
}

/// Both `trees` begin with the splits of `zones`.
fn better_in_each_zone(
    context: &Context,
    path: &[Cut],
    zones: Tree<Option<Zone>>,
    trees: [Tree<Leaf>; 2],
) -> Tree<Leaf> {
    let Ok((border, inner_zones, outer_zones)) = zones.into_children() else {
        let [old, new] = trees;
        return if score(context, path, &new) < score(context, path, &old) { new } else { old };
    };
    let [(_, old_inside, old_outside), (_, new_inside, new_outside)] =
        trees.map(|tree| tree.into_children().expect("every replica has the zones' splits"));
    let below = |is_inside: bool, zones, trees| {
        better_in_each_zone(context, &[path, &border.branch(&context.domain, is_inside)].concat(), zones, trees)
    };
    let inside = below(true, inner_zones, [old_inside, new_inside]);
    let outside = below(false, outer_zones, [old_outside, new_outside]);
    Tree::split(border, inside, outside)
}

/// How many of some fixed states are not proved, then the height, then the size.
fn score(context: &Context, path: &[Cut], tree: &Tree<Leaf>) -> (usize, usize, usize) {
    let (region, mut random) = (Region::new(&context.domain, path), draws::seeded(0));
    let missed = region.samples(&mut random).take(2000).filter(|state| tree.leaf_at(state).1.proof().is_none()).count();
    let has_gaps = tree.leaves().any(|(_, leaf)| leaf.proof().is_none());
    (missed + usize::from(has_gaps), tree.depth(), tree.nodes.len())
}
