//! A binary tree over states, stored flat in preorder.

use super::{Cut, Domain};
use crate::prelude::*;

pub const MAX_DEPTH: usize = 1024;
/// The most cuts on the way to any leaf.
const MAX_PATH_CUTS: usize = 2048;

#[derive(Clone, Debug, PartialEq)]
pub struct Tree<L> {
    pub nodes: Vec<Node<L>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node<L> {
    /// States within `border` go on to the next node, and the others to node `outside`.
    Split {
        border: Border,
        outside: usize,
    },
    Leaf(L),
}

/// What parts the two children of a split.
#[derive(Clone, Debug, PartialEq)]
pub enum Border {
    /// Both sides are half-spaces.
    Cut(Cut),
    /// The inside is within all of two or more cuts. The outside is not convex, so it counts as the
    /// whole region of the parent.
    Fence(Vec<Cut>),
}

impl Border {
    pub fn cuts(&self) -> &[Cut] {
        match self {
            Self::Cut(cut) => core::slice::from_ref(cut),
            Self::Fence(cuts) => cuts,
        }
    }

    /// The cuts that this adds to the path of the inside or the outside child.
    pub fn branch(&self, domain: &Domain, inside: bool) -> Vec<Cut> {
        match self {
            _ if inside => self.cuts().iter().map(|cut| domain.rounded(cut.clone())).collect(),
            Self::Cut(cut) => vec![domain.rounded(cut.flipped())],
            Self::Fence(_) => Vec::new(),
        }
    }
}

impl From<Cut> for Border {
    fn from(cut: Cut) -> Self {
        Self::Cut(cut)
    }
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
                Node::Split { border, .. } if border.cuts().iter().all(|cut| cut.holds(state)) => index += 1,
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
            let Node::Split { border, outside } = node else { continue };
            let (cuts, is_fence) = (border.cuts(), matches!(border, Border::Fence(_)));
            let is_sound = |cut: &Cut| cut.normal.len() == dimensions && cut.is_tame();
            if (is_fence && cuts.len() < 2) || !cuts.iter().all(is_sound) {
                return Err(format!("node {index} has a malformed cut"));
            }
            if depth >= MAX_DEPTH || path + cuts.len() > MAX_PATH_CUTS {
                return Err(format!(
                    "node {index} is past the limits of {MAX_DEPTH} splits or {MAX_PATH_CUTS} cuts a path"
                ));
            }
            owed.push((*outside, depth + 1, path + usize::from(!is_fence)));
            owed.push((index + 1, depth + 1, path + cuts.len()));
        }
        match owed.pop() {
            Some((index, ..)) => {
                Err(format!("a split leads to node {index} out of turn: the nodes do not form a tree"))
            }
            None => Ok(()),
        }
    }

    pub fn leaf(leaf: L) -> Self {
        Self { nodes: vec![Node::Leaf(leaf)] }
    }

    pub fn split(border: impl Into<Border>, inside: Self, outside: Self) -> Self {
        let mut nodes = vec![Node::Split { border: border.into(), outside: 1 + inside.nodes.len() }];
        for child in [inside, outside] {
            let start = nodes.len();
            nodes.extend(child.nodes.into_iter().map(|node| match node {
                Node::Split { border, outside } => Node::Split { border, outside: outside + start },
                leaf => leaf,
            }));
        }
        Self { nodes }
    }

    /// The border of the root with its two subtrees, or the tree back if it is a single leaf.
    pub fn into_children(mut self) -> Result<(Border, Self, Self), Self> {
        let Node::Split { border, outside } = &mut self.nodes[0] else { return Err(self) };
        let (border, outside) = (core::mem::replace(border, Border::Fence(Vec::new())), *outside);
        let [outside, inside] = [outside, 1].map(|start| {
            let mut nodes = self.nodes.split_off(start);
            for node in &mut nodes {
                if let Node::Split { outside, .. } = node {
                    *outside -= start;
                }
            }
            Self { nodes }
        });
        Ok((border, inside, outside))
    }

    /// Converts each leaf, in order.
    pub fn map<M>(self, mut convert: impl FnMut(L) -> M) -> Tree<M> {
        let nodes = self.nodes.into_iter().map(|node| match node {
            Node::Split { border, outside } => Node::Split { border, outside },
            Node::Leaf(leaf) => Node::Leaf(convert(leaf)),
        });
        Tree { nodes: nodes.collect() }
    }

    /// Calls `visit` for each leaf with its node and the cuts that bound it within the box.
    pub fn for_each_region(&self, domain: &Domain, mut visit: impl FnMut(usize, &L, &[Cut])) {
        let mut pending = vec![(0, domain.cuts.clone())];
        while let Some((index, path)) = pending.pop() {
            match &self.nodes[index] {
                Node::Leaf(leaf) => visit(index, leaf, &path),
                Node::Split { border, outside } => {
                    for (child, inside) in [(*outside, false), (index + 1, true)] {
                        pending.push((child, [&path[..], &border.branch(domain, inside)].concat()));
                    }
                }
            }
        }
    }
}
