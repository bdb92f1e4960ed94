//! Keeps a predictor small, by giving up what pays least for its bytes.

use surefoot_proof::format;
use surefoot_proof::predictor::{Contents, Domain, Leaf, Node, Recipes, Tree, Witness};

use super::draws;

const SAMPLES: usize = 50_000;

pub fn of(predictor: &Contents) -> usize {
    format::encode(predictor).len()
}

fn leaf_bytes(leaf: &Leaf) -> usize {
    leaf.proof().map_or(0, |proof| {
        let numbers: usize = match &proof.witness {
            Witness::Affine { rule, multipliers } => rule.iter().map(Vec::len).sum::<usize>() + 2 * multipliers.len(),
            Witness::Vertices(vertices) => vertices.iter().map(|vertex| vertex.state.len() + vertex.plan.len()).sum(),
        };
        proof.mode.len() + size_of::<f64>() * numbers
    })
}

/// About what the witnesses of a tree take in a file.
pub fn of_leaves(tree: &Tree<Leaf>) -> usize {
    tree.leaves().map(|(_, leaf)| leaf_bytes(leaf)).sum()
}

/// The leaves that hold the most states for their bytes, up to `bytes`. All else becomes undecided.
pub fn best_leaves(domain: &Domain, tree: &Tree<Leaf>, bytes: usize) -> Tree<Leaf> {
    let (mut hits, mut random) = (vec![0.0; tree.nodes.len()], draws::seeded(0));
    draws::states(domain, SAMPLES, &mut random).for_each(|state| hits[tree.leaf_at(&state).0] += 1.0);
    let mut proved: Vec<(usize, usize)> =
        tree.leaves().map(|(node, leaf)| (node, leaf_bytes(leaf))).filter(|leaf| leaf.1 > 0).collect();
    proved.sort_by(|a, b| (hits[b.0] / b.1 as f64).total_cmp(&(hits[a.0] / a.1 as f64)));
    let (mut is_kept, mut left) = (vec![false; tree.nodes.len()], bytes);
    for (node, size) in proved {
        is_kept[node] = size <= left;
        left -= if is_kept[node] { size } else { 0 };
    }
    keep(tree, 0, &is_kept).unwrap_or(Tree::leaf(Leaf::Undecided))
}

fn keep(tree: &Tree<Leaf>, node: usize, is_kept: &[bool]) -> Option<Tree<Leaf>> {
    match &tree.nodes[node] {
        Node::Leaf(leaf) => is_kept[node].then(|| Tree::leaf(leaf.clone())),
        Node::Split { border, outside } => {
            let children = [node + 1, *outside].map(|child| keep(tree, child, is_kept));
            children.iter().any(Option::is_some).then_some(())?;
            let [inside, outside] = children.map(|child| child.unwrap_or(Tree::leaf(Leaf::Undecided)));
            Some(Tree::split(border.clone(), inside, outside))
        }
    }
}

/// Gives up leaves, then recipes. The error is the size that is left without any.
pub fn fit(predictor: &mut Contents, bytes: usize) -> Result<(), usize> {
    let domain = Domain::of(&predictor.problem);
    while let Some(excess) = of(predictor).checked_sub(bytes).filter(|excess| *excess > 0) {
        if predictor.proof.nodes.len() > 1 || of_leaves(&predictor.proof) > 0 {
            let allowed = of_leaves(&predictor.proof).saturating_sub(excess);
            predictor.proof = best_leaves(&domain, &predictor.proof, allowed);
        } else if predictor.recipes.list.len() > 1 {
            predictor.recipes.list.pop();
        } else if std::mem::take(&mut predictor.recipes) == Recipes::default() {
            return Err(bytes + excess);
        }
    }
    Ok(())
}
