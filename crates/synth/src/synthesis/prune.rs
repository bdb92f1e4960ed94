//! Merges leaves that one mode can serve together, and drops splits that part nothing.

use surefoot_proof::predictor::{Cut, Leaf, Node, Proof, Tree};

use super::context::Context;
use super::region::Region;
use super::solvers::Mode;
use super::witness;

/// Subtrees up to this size are tried in the place of their parent.
const LARGEST_PROMOTED: usize = 9;

pub fn prune(context: &Context, tree: Tree<Leaf>) -> Tree<Leaf> {
    prune_within(context, &context.domain.cuts, tree)
}

fn prune_within(context: &Context, path: &[Cut], tree: Tree<Leaf>) -> Tree<Leaf> {
    let (border, inside, outside) = match tree.into_children() {
        Ok(parts) => parts,
        Err(leaf) => return leaf,
    };
    let below = |is_inside: bool, child| {
        prune_within(context, &[path, &border.branch(&context.domain, is_inside)].concat(), child)
    };
    let (inside, outside) = rayon::join(|| below(true, inside), || below(false, outside));
    if let ([Node::Leaf(a)], [Node::Leaf(b)]) = (&inside.nodes[..], &outside.nodes[..])
        && a == b
        && matches!(a, Leaf::Infeasible | Leaf::Undecided)
    {
        return inside;
    }
    let is_proved = |child: &Tree<Leaf>| child.leaves().all(|(_, leaf)| leaf.proof().is_some());
    let is_small = |child: &&Tree<Leaf>| child.nodes.len() <= LARGEST_PROMOTED;
    let mut children: Vec<&Tree<Leaf>> = [&inside, &outside].into_iter().filter(is_small).collect();
    if !children.is_empty() && is_proved(&inside) && is_proved(&outside) && !context.is_stopped() {
        let region = Region::new(&context.domain, path);
        let mut modes: Vec<Mode> = children
            .iter()
            .flat_map(|child| child.leaves())
            .filter_map(|(_, leaf)| Some(leaf.proof()?.mode[..].into()))
            .collect();
        modes.sort();
        modes.dedup();
        children.sort_by_key(|child| child.nodes.len());
        let promoted = children
            .into_iter()
            .filter(|_| region.discrete_split().is_none())
            .find_map(|child| stretch(context, &region, child, &modes));
        if let Some(promoted) = promoted {
            return promoted;
        }
    }
    Tree::split(border, inside, outside)
}

/// Proves the leaves of `shape` again over a larger region, each with one of `modes`.
fn stretch(context: &Context, region: &Region, shape: &Tree<Leaf>, modes: &[Mode]) -> Option<Tree<Leaf>> {
    let mut parts = Vec::new();
    let domain = surefoot_proof::predictor::Domain { cuts: Vec::new(), ..context.domain.clone() };
    shape.for_each_region(&domain, |_, _, cuts| parts.push(region.clipped(cuts)));
    // The cheap test comes first, for all the leaves.
    let suited: Vec<_> = parts
        .iter()
        .map(|part| modes.iter().find_map(|mode| Some((mode, witness::plan_throughout(context, part, mode, &[])?))))
        .collect::<Option<_>>()?;
    let proofs = parts.iter().zip(suited).map(|(part, (mode, plan))| witness::find(context, part, mode, &plan).ok());
    let mut proofs = proofs.collect::<Option<Vec<Proof>>>()?.into_iter();
    Some(shape.clone().map(|leaf| proofs.next().map_or(leaf, Leaf::Proved)))
}
