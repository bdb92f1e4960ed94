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
use crate::predictor::{Advice, Cut, Hint, Leaf, Node, Tree};
use lineup::{Lineup, Strategy};
use sampler::{Sample, Sampler};

/// A cell is split on the evidence of this many states at most. It takes more to leave it whole.
const SAMPLES_TO_SPLIT: usize = 400;
const FEWEST_SAMPLES: usize = 100;
const SAMPLES_IN_DOUBT: usize = 800;
/// A cell is split while the time that a step wastes there, times its share, is above this.
const SMALLEST_SAVING: f64 = 6e-4;
const MAX_DEPTH: usize = 40;

/// How hard the refinement tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The relative cost gap.
    pub gap: f64,
    /// States sampled over all the proved leaves, apart from each cell's minimum.
    pub samples: f64,
    /// The most cells to make.
    pub cells: f64,
    /// The share of the domain that is proved.
    pub proved_share: f64,
}

/// What a cell inherits.
#[derive(Clone, Default)]
pub struct Knowledge {
    samples: Vec<Sample>,
    strategies: Vec<Strategy>,
    /// How many cells this one may become. Without a parent to say, it goes by its share.
    cells: Option<f64>,
}

pub type Growth = Tree<Piece<Advice, Knowledge>>;

pub use sampler::effort;

pub fn work(context: &Context, proof: &Tree<Leaf>, effort: Effort, cell: &Cell, knowledge: Knowledge) -> Growth {
    let region = Region::new(&context.domain, &cell.cuts);
    if let Some((cut, _)) = region.discrete_split() {
        let open = || Tree::leaf((Advice::Open(Vec::new()), Some(Knowledge::default())));
        return Tree::split(vec![cut], open(), open());
    }
    let Knowledge { mut samples, mut strategies, cells } = knowledge;
    let mut sampler = Sampler { context, proof, region: &region, gap: effort.gap, random: cell.random() };
    let share = cell.share * sampler.proved_fraction() / effort.proved_share;
    let cells = cells.unwrap_or(share * effort.cells);
    let enough = FEWEST_SAMPLES.max((share * effort.samples) as usize);
    let mut wanted = enough.min(SAMPLES_TO_SPLIT);
    sampler.add_rim(&mut samples, &strategies);
    loop {
        sampler.top_up(&mut samples, wanted, &strategies);
        let lineup = Lineup::choose(context, &mut samples, &strategies, effort.gap);
        let pays = share * lineup.waste(&samples, |_| true) > SMALLEST_SAVING || lineup.is_crowded();
        let cut =
            (pays && cells >= 2.0 && cell.depth < MAX_DEPTH).then(|| split::best(context, &region, &samples, &lineup));
        if let Some(cut) = cut.flatten() {
            return divide(cut, lineup.hints(context, &samples, share), &lineup, samples, cells);
        }
        // A strategy that few samples need suggests others that none has shown yet.
        let is_settled = wanted >= enough && (!lineup.has_rare_strategy(&samples) || wanted >= SAMPLES_IN_DOUBT);
        if is_settled || context.is_stopped() {
            return Tree::leaf((Advice::Hints(lineup.hints(context, &samples, share)), None));
        }
        wanted = if wanted < enough { enough.min(4 * wanted) } else { 2 * wanted };
        strategies = lineup.strategies;
    }
}

/// Splits a cell, and shares out the `cells` that it may become by how much each side needs them.
fn divide(cut: Cut, hints: Vec<Hint>, lineup: &Lineup, samples: Vec<Sample>, cells: f64) -> Growth {
    let [inner_need, outer_need] = [true, false].map(|inside| {
        let is_on_side = |sample: &Sample| cut.holds(&sample.state) == inside;
        let count = samples.iter().filter(|sample| is_on_side(sample)).count() as f64;
        count.powf(0.6) * (0.05 + lineup.waste(&samples, is_on_side))
    });
    let (inside, outside) = samples.into_iter().partition(|sample| cut.holds(&sample.state));
    let open = |samples, need: f64| {
        let cells = Some(1.0 + (cells - 2.0) * need / (inner_need + outer_need));
        Tree::leaf((
            Advice::Open(hints.clone()),
            Some(Knowledge { samples, strategies: lineup.strategies.clone(), cells }),
        ))
    };
    Tree::split(vec![cut], open(inside, inner_need), open(outside, outer_need))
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
