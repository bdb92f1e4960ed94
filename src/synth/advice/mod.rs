//! Refines cells until, at every state sampled in them, one of a few modes is within the cost gap of
//! the optimum, and until the online step seldom has to try more than one mode and one active set.
//!
//! All of this is sampled. It affects the cost and the speed of a plan, never its feasibility.

mod lineup;
mod sampler;
mod split;

use super::context::Context;
use super::grower::{Cell, Piece};
use super::region::Region;
use crate::predictor::{Advice, Leaf, Node, Tree};
use lineup::{Lineup, Strategy};
use sampler::{Sample, Sampler};

/// A cell is split on the evidence of this many states at most. It takes more to leave it whole.
const SAMPLES_TO_SPLIT: usize = 400;
const FEWEST_SAMPLES: usize = 100;
/// A cell in doubt gets up to this many times its usual samples.
const DOUBT: usize = 4;
const MAX_DEPTH: usize = 48;

/// How hard the refinement tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The relative cost gap.
    pub gap: f64,
    /// States sampled over all the proved leaves, apart from each cell's minimum.
    pub samples: f64,
    /// Cells with less than this share of the proved states are not split.
    pub smallest_cell: f64,
    /// The share of the domain that is proved.
    pub proved_share: f64,
}

/// What a cell inherits.
#[derive(Clone, Default)]
pub struct Knowledge {
    samples: Vec<Sample>,
    strategies: Vec<Strategy>,
}

pub type Growth = Tree<Piece<Advice, Knowledge>>;

pub use sampler::effort;

pub fn work(context: &Context, proof: &Tree<Leaf>, effort: Effort, cell: &Cell, knowledge: Knowledge) -> Growth {
    let region = Region::new(&context.domain, &cell.cuts);
    if let Some((cut, _)) = region.discrete_split() {
        let open = || Tree::leaf((Advice::Open(Vec::new()), Some(Knowledge::default())));
        return Tree::split(vec![cut], open(), open());
    }
    let Knowledge { mut samples, mut strategies } = knowledge;
    let mut sampler = Sampler { context, proof, region: &region, gap: effort.gap, random: cell.random() };
    let share = cell.share * sampler.proved_fraction() / effort.proved_share;
    let enough = FEWEST_SAMPLES.max((share * effort.samples) as usize);
    let mut wanted = enough.min(SAMPLES_TO_SPLIT);
    sampler.add_rim(&mut samples, &strategies);
    loop {
        sampler.top_up(&mut samples, wanted, &strategies);
        let lineup = Lineup::choose(context, &mut samples, &strategies, effort.gap);
        // Splitting pays while the time that a step wastes here, times the cell's share, is large.
        let pays = share * lineup.waste(&samples).min(2.0) > 2.0 * effort.smallest_cell;
        let pays = (pays || (lineup.is_crowded() && share > 0.02 * effort.smallest_cell)) && cell.depth < MAX_DEPTH;
        if let Some(cut) = pays.then(|| split::best(context, &region, &samples, &lineup)).flatten() {
            let hints = lineup.hints(context, &samples);
            let (inside, outside) = samples.into_iter().partition(|sample| cut.excess(&sample.state) <= 0.0);
            let open = |samples| {
                let knowledge = Knowledge { samples, strategies: lineup.strategies.clone() };
                Tree::leaf((Advice::Open(hints.clone()), Some(knowledge)))
            };
            return Tree::split(vec![cut], open(inside), open(outside));
        }
        // A strategy that few samples need suggests others that none has shown yet.
        let is_settled = wanted >= enough && (!lineup.has_rare_strategy(&samples) || wanted >= DOUBT * enough);
        if is_settled || context.is_stopped() {
            return Tree::leaf((Advice::Hints(lineup.hints(context, &samples)), None));
        }
        wanted = if wanted < enough { enough.min(4 * wanted) } else { 2 * wanted };
        strategies = lineup.strategies;
    }
}

/// Drops the splits that have a side with no proved state in it.
pub fn prune(tree: Tree<Advice>) -> Tree<Advice> {
    let (cuts, inside, outside) = match tree.into_children() {
        Ok((cuts, inside, outside)) => (cuts, prune(inside), prune(outside)),
        Err(leaf) => return leaf,
    };
    let is_empty =
        |child: &Tree<Advice>| matches!(&child.nodes[..], [Node::Leaf(Advice::Hints(hints))] if hints.is_empty());
    let is_finished = |child: &Tree<Advice>| child.leaves().all(|(_, advice)| matches!(advice, Advice::Hints(_)));
    match (inside, outside) {
        (empty, other) | (other, empty) if is_empty(&empty) && is_finished(&other) => other,
        (inside, outside) => Tree::split(cuts, inside, outside),
    }
}
