//! The published method (Zamponi, Incerto, Masti and Tribastone, ICCPS 2025): CART trees whose
//! leaves Z3 certifies or refutes.

pub mod learn;
mod refine;
pub mod zones;

use std::time::Duration;

use rayon::prelude::*;

use super::context::Context;
use super::grower::{Cell, Grower};
use super::region::Region;
use super::supervisor::Supervisor;
use crate::error::Result;
use crate::predictor::{Advice, Leaf, Node, Predictor, Tree};
use crate::proof;
use zones::Zone;

const FIRST_SAMPLES: usize = 60;
const FIRST_HEIGHT: usize = 4;
/// The narrowest leaf that is split, against the domain's width, unless the user says otherwise.
const RESOLUTION: f64 = 1e-4;

#[derive(Clone, Debug)]
pub struct Settings {
    /// Empty for one zone that is the whole domain.
    pub zones: Vec<Zone>,
    pub replicas: u64,
    pub max_height: usize,
    pub timeout: Duration,
    /// By how much Z3 may relax the rows that integers switch.
    pub tolerance: f64,
}

/// What every replica needs.
struct Nursery<'a> {
    context: &'a Context,
    settings: &'a super::Settings,
    cart: &'a Settings,
    supervisor: &'a Supervisor<'a>,
}

pub fn synthesise(
    context: &Context,
    settings: &super::Settings,
    cart: &Settings,
    supervisor: &Supervisor,
) -> Result<Predictor> {
    let domain = &context.domain;
    let whole: Zone = domain.lower.iter().copied().zip(domain.upper.iter().copied()).collect();
    let zones =
        zones::partition(&whole, if cart.zones.is_empty() { std::slice::from_ref(&whole) } else { &cart.zones });
    let nursery = Nursery { context, settings, cart, supervisor };
    let mut best: Vec<Option<(Score, Tree<Leaf>)>> = vec![None; zones.nodes.len()];
    // Replicas go round the zones, so that a short budget leaves none without a tree.
    for replica in (0..cart.replicas).take_while(|_| !context.is_stopped()) {
        zones.for_each_region(domain, |node, zone, cuts| {
            if let Some(zone) = zone {
                let mut cell = Cell::root(domain, settings.seed ^ (replica << 32) ^ ((node as u64) << 16));
                cell.cuts = cuts.to_vec();
                let tree = nursery.grow(zone, cell.clone(), replica);
                let score = score(context, &cell, &tree);
                if best[node].as_ref().is_none_or(|(least, _)| score < *least) {
                    best[node] = Some((score, tree));
                }
            }
        });
    }
    let mut predictor = Predictor {
        problem: context.problem().clone(),
        tolerance: proof::TOLERANCE,
        proof: join(&zones, 0, &mut best),
        advice: Tree::leaf(Advice::Hints(Vec::new())),
        origin: settings.origin(),
    };
    if proof::check(&predictor, proof::TOLERANCE).is_err() {
        predictor.tolerance = cart.tolerance;
    }
    Ok(predictor)
}

/// How many of some fixed states are not proved, then the height, then the size.
type Score = (usize, usize, usize);

fn score(context: &Context, cell: &Cell, tree: &Tree<Leaf>) -> Score {
    let (region, mut random) = (Region::new(&context.domain, &cell.cuts), Cell::root(&context.domain, 0).random());
    let missed = region.samples(&mut random).take(2000).filter(|state| tree.leaf_at(state).1.proof().is_none()).count();
    let has_gaps = tree.leaves().any(|(_, leaf)| leaf.proof().is_none());
    (missed + usize::from(has_gaps), tree.depth(), tree.nodes.len())
}

fn join(zones: &Tree<Option<Zone>>, node: usize, best: &mut [Option<(Score, Tree<Leaf>)>]) -> Tree<Leaf> {
    match &zones.nodes[node] {
        Node::Leaf(_) => best[node].take().map_or(Tree::leaf(Leaf::Undecided), |(_, tree)| tree),
        Node::Split { cuts, outside } => {
            Tree::split(cuts.clone(), join(zones, node + 1, best), join(zones, *outside, best))
        }
    }
}

impl Nursery<'_> {
    /// One replica for one zone.
    fn grow(&self, zone: &Zone, cell: Cell, replica: u64) -> Tree<Leaf> {
        let (context, mut domain) = (self.context, self.context.domain.clone());
        (domain.lower, domain.upper) = zone.iter().copied().unzip();
        let points = learn::latin_hypercube(FIRST_SAMPLES, zone.len(), &mut cell.random());
        let states = points.into_par_iter().map(|shares| domain.at_shares(shares.into_iter()));
        let examples =
            states.filter(|state| domain.contains(state)).map(|state| refine::solve(context, state)).collect();
        let continuous: Vec<usize> = (0..zone.len()).filter(|&axis| !domain.discrete[axis]).collect();
        let first =
            learn::fit(examples, FIRST_HEIGHT, &mut || continuous.clone()).map(|examples| (Leaf::Open, Some(examples)));

        let grower = Grower::new(&context.domain, cell, first);
        let resolution = self.settings.resolution.unwrap_or(RESOLUTION);
        let work = |cell: &Cell, examples| refine::work(context, self.cart, resolution, cell, examples);
        let name = format!("replica {} of {}", replica + 1, self.cart.replicas);
        self.supervisor
            .stage(&name, self.settings.budget, &|| grower.progress(), None, || grower.grow(0.0, &context.stop, &work));
        grower.tree()
    }
}
