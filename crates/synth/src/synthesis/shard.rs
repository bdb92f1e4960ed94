//! Shares one synthesis among independent jobs, and joins their results.
//!
//! Every job halves the domain in the same way into a few cells for each job, and works on its own.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use surefoot_proof::predictor::{Advice, Border, ClosedLoop, Contents, Leaf, Node, Tree};

use super::context::Context;
use super::grower::Piece;
use super::options::SynthesisOptions;
use super::region::Region;
use super::supervisor::{Supervisor, Unobserved};
use super::{advice, closed_loop, cover, finish, promise, prune};

/// Several cells apiece even out the load.
const CELLS_PER_SHARD: u32 = 4;
/// For each of the stages that a merge adds.
const FINISHING_TIME: Duration = Duration::from_secs(20);

/// The top that all shards have in common, with each leaf numbered for the shard that owns it.
pub fn common_top(context: &Context, shard: Option<(u32, u32)>) -> Tree<u32> {
    fn halve(context: &Context, region: &Region, levels: u32) -> Tree<()> {
        let cut = region.discrete_split().map(|(cut, _)| cut).or_else(|| region.bisector(|_| 1.0));
        let Some(border) = cut.filter(|_| levels > 0).map(Border::Cut) else { return Tree::leaf(()) };
        let [inside, outside] = [true, false].map(|inside| {
            let path = [&region.cuts[..], &border.branch(&context.domain, inside)].concat();
            halve(context, &Region::new(&context.domain, &path), levels - 1)
        });
        Tree::split(border, inside, outside)
    }
    let count = shard.map_or(1, |(_, count)| count);
    let levels = if count > 1 { (CELLS_PER_SHARD * count).next_power_of_two().ilog2() } else { 0 };
    let mut cells = 0u32..;
    let top = halve(context, &Region::new(&context.domain, &context.domain.cuts), levels);
    // The second term keeps a shard from getting the same side of every last split.
    top.map(|()| cells.next().map_or(0, |cell| (cell + cell / count) % count) + 1)
}

/// Marks for work the leaves that are open and belong to this shard.
pub fn open_cells<L, K: Default>(
    context: &Context,
    shard: Option<(u32, u32)>,
    tree: Tree<L>,
    is_open: impl Fn(&L) -> bool,
) -> Tree<Piece<L, K>> {
    let (top, mut wanted) = (common_top(context, shard), Vec::new());
    tree.for_each_region(&context.domain, |_, leaf, cuts| {
        let is_own = |(index, _)| *top.leaf_at(&Region::new(&context.domain, cuts).centre()).1 == index;
        wanted.push(is_open(leaf) && shard.is_none_or(is_own));
    });
    let mut wanted = wanted.into_iter();
    tree.map(|leaf| (leaf, (wanted.next() == Some(true)).then(K::default)))
}

/// Fills the open leaves of `joined` from `other`, a predictor of the same model.
pub fn overlay(mut joined: Contents, other: Contents) -> Result<Contents, String> {
    let has_same_plant = joined.plant.is_some() && joined.plant == other.plant;
    if joined.problem != other.problem {
        let hint =
            ", or only some shards found the loop's proof and its margins; make the others anew, without --resume";
        return Err(format!("it is for another model{}", if has_same_plant { hint } else { "" }));
    }
    if has_same_plant {
        promise::keep_better(&mut joined, &other);
    }
    let count = |predictor: &Contents| predictor.provenance.shard.map(|(_, count)| count);
    if count(&other).is_some() && count(&joined).is_some() && count(&other) != count(&joined) {
        return Err("it comes from another number of shards".into());
    }
    let proof = overlay_trees(joined.proof, other.proof, &Leaf::Open);
    let advice = overlay_trees(joined.advice, other.advice, &Advice::Open(Vec::new()));
    let (proof, advice) = proof.zip(advice).ok_or("it is not a shard of the same synthesis")?;
    Ok(Contents { tolerance: joined.tolerance.max(other.tolerance), proof, advice, ..joined })
}

fn overlay_trees<L: PartialEq>(a: Tree<L>, b: Tree<L>, blank: &L) -> Option<Tree<L>> {
    let is_blank = |tree: &Tree<L>| matches!(&tree.nodes[..], [Node::Leaf(leaf)] if leaf == blank);
    if is_blank(&a) || is_blank(&b) || a == b {
        return Some(if is_blank(&a) { b } else { a });
    }
    let ((border, a_inside, a_outside), (other_border, b_inside, b_outside)) =
        (a.into_children().ok()?, b.into_children().ok()?);
    let children = overlay_trees(a_inside, b_inside, blank).zip(overlay_trees(a_outside, b_outside, blank));
    children.filter(|_| border == other_border).map(|(inside, outside)| Tree::split(border, inside, outside))
}

/// Prunes and measures joined shards, which could not be done while each had only a part.
pub fn finish(mut predictor: Contents) -> Contents {
    let mut context = Context::new(&predictor.problem, Arc::default());
    context.successors.clone_from(&predictor.successors);
    if cover::is_finished(&predictor.proof) {
        predictor.proof = prune::prune(&context, predictor.proof);
        predictor.advice = advice::prune(predictor.advice);
    }
    predictor.provenance.shard = None;
    let (options, never) =
        (SynthesisOptions { seed: predictor.provenance.seed, ..SynthesisOptions::default() }, AtomicBool::new(false));
    let supervisor = Supervisor::new(&context, &never, &Unobserved);
    if predictor.safe_set.is_none()
        && predictor
            .closed_loop
            .as_ref()
            .is_none_or(|verdict| *verdict == ClosedLoop::Unproved(closed_loop::OUT_OF_TIME.into()))
    {
        supervisor.stage("", FINISHING_TIME, || closed_loop::prove(&mut predictor, &context.stop));
    }
    // The cells of a missing shard are for that shard, or for a resumed run.
    if cover::is_finished(&predictor.proof) {
        let uncapped = SynthesisOptions { max_bytes: Some(usize::MAX), ..options.clone() };
        finish::add_recipes(&context, &uncapped, &supervisor, 2 * FINISHING_TIME, &mut predictor);
    }
    finish::measure(&context, options.seed, &supervisor, 3 * FINISHING_TIME, &mut predictor);
    predictor
}
