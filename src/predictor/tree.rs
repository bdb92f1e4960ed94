//! A binary tree over states, stored flat in preorder.

use serde::{Deserialize, Serialize};

use super::Cut;

pub const MAX_DEPTH: usize = 1024;
/// The most cuts on the way to any leaf.
pub const MAX_PATH_CUTS: usize = 2048;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tree<L> {
    pub nodes: Vec<Node<L>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Node<L> {
    /// States within all of `cuts` go on to the next node, and the others to node `outside`.
    Split {
        cuts: Vec<Cut>,
        outside: usize,
    },
    Leaf(L),
}

impl<L> Tree<L> {
    pub fn leaves(&self) -> impl Iterator<Item = (usize, &L)> {
        self.nodes.iter().enumerate().filter_map(|(index, node)| match node {
            Node::Leaf(leaf) => Some((index, leaf)),
            Node::Split { .. } => None,
        })
    }

    pub fn leaf_at(&self, state: &[f64]) -> (usize, &L) {
        let mut index = 0;
        loop {
            match &self.nodes[index] {
                Node::Leaf(leaf) => return (index, leaf),
                Node::Split { cuts, .. } if cuts.iter().all(|cut| cut.holds(state)) => index += 1,
                Node::Split { outside, .. } => index = *outside,
            }
        }
    }

    /// The number of splits above the deepest leaf.
    pub fn depth(&self) -> usize {
        let mut depths = vec![0; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate() {
            if let Node::Split { outside, .. } = node {
                (depths[index + 1], depths[*outside]) = (depths[index] + 1, depths[index] + 1);
            }
        }
        depths.into_iter().max().unwrap_or(0)
    }

    /// Checks that the nodes are one tree in preorder, which rules out cycles and shared nodes.
    pub fn validate(&self, dimensions: usize) -> Result<(), String> {
        // The nodes that are still owed, with their depth and the cuts on their path.
        let mut owed = vec![(0, 0, 0)];
        for (index, node) in self.nodes.iter().enumerate() {
            let Some((_, depth, path)) = owed.pop().filter(|&(expected, ..)| expected == index) else {
                return Err(format!("node {index} is out of place: the nodes do not form a tree"));
            };
            let Node::Split { cuts, outside } = node else { continue };
            let is_sound = |cut: &Cut| cut.normal.len() == dimensions && cut.is_tame();
            if cuts.is_empty() || !cuts.iter().all(is_sound) {
                return Err(format!("node {index} has a malformed cut"));
            }
            if depth >= MAX_DEPTH || path + cuts.len() > MAX_PATH_CUTS {
                return Err(format!(
                    "node {index} is past the limits of {MAX_DEPTH} splits or {MAX_PATH_CUTS} cuts a path"
                ));
            }
            owed.push((*outside, depth + 1, path + usize::from(cuts.len() == 1)));
            owed.push((index + 1, depth + 1, path + cuts.len()));
        }
        match owed.pop() {
            Some((index, ..)) => {
                Err(format!("a split leads to node {index} out of turn: the nodes do not form a tree"))
            }
            None => Ok(()),
        }
    }
}

#[cfg(any(test, feature = "synth"))]
impl<L> Tree<L> {
    pub fn leaf(leaf: L) -> Self {
        Self { nodes: vec![Node::Leaf(leaf)] }
    }

    pub fn split(cuts: Vec<Cut>, inside: Self, outside: Self) -> Self {
        let mut nodes = vec![Node::Split { cuts, outside: 1 + inside.nodes.len() }];
        for child in [inside, outside] {
            let start = nodes.len();
            nodes.extend(child.nodes.into_iter().map(|node| match node {
                Node::Split { cuts, outside } => Node::Split { cuts, outside: outside + start },
                leaf => leaf,
            }));
        }
        Self { nodes }
    }

    /// The cuts of the root with its two subtrees, or the tree back if it is a single leaf.
    #[cfg(feature = "synth")]
    pub fn into_children(mut self) -> Result<(Vec<Cut>, Self, Self), Self> {
        let Node::Split { cuts, outside } = &mut self.nodes[0] else { return Err(self) };
        let (cuts, outside) = (std::mem::take(cuts), *outside);
        let [outside, inside] = [outside, 1].map(|start| {
            let mut nodes = self.nodes.split_off(start);
            for node in &mut nodes {
                if let Node::Split { outside, .. } = node {
                    *outside -= start;
                }
            }
            Self { nodes }
        });
        Ok((cuts, inside, outside))
    }

    /// Converts each leaf, in order.
    #[cfg(feature = "synth")]
    pub fn map<M>(self, mut convert: impl FnMut(L) -> M) -> Tree<M> {
        let nodes = self.nodes.into_iter().map(|node| match node {
            Node::Split { cuts, outside } => Node::Split { cuts, outside },
            Node::Leaf(leaf) => Node::Leaf(convert(leaf)),
        });
        Tree { nodes: nodes.collect() }
    }

    /// Calls `visit` for each leaf with its node and the cuts that bound it within the box.
    #[cfg(feature = "synth")]
    pub fn for_each_region(&self, domain: &super::Domain, mut visit: impl FnMut(usize, &L, &[Cut])) {
        let mut pending = vec![(0, domain.cuts.clone())];
        while let Some((index, path)) = pending.pop() {
            match &self.nodes[index] {
                Node::Leaf(leaf) => visit(index, leaf, &path),
                Node::Split { cuts, outside } => {
                    for (child, inside) in [(*outside, false), (index + 1, true)] {
                        pending.push((child, [&path[..], &domain.branch(cuts, inside)].concat()));
                    }
                }
            }
        }
    }
}
