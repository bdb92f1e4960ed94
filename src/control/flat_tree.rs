//! A tree with all its cuts in one array, for a look-up that touches few cache lines.

use crate::predictor::{Domain, Node, Tree};

#[derive(Clone, Copy)]
struct Entry {
    /// A split's first plane, or a leaf's position.
    first: u32,
    /// The number of planes; 0 for a leaf.
    count: u32,
    outside: u32,
}

/// A plane is `[−offset, normal]`, so that its product with `[1, state]` is positive outside.
pub struct FlatTree<L> {
    entries: Vec<Entry>,
    planes: Vec<f64>,
    width: usize,
    /// The planes of the domain come first.
    domain_planes: usize,
    leaves: Vec<L>,
}

#[inline]
pub fn excess(plane: &[f64], lifted: &[f64]) -> f64 {
    plane.iter().zip(lifted).map(|(a, b)| a * b).sum()
}

impl<L> FlatTree<L> {
    pub fn new<S>(tree: &Tree<S>, domain: &Domain, mut convert: impl FnMut(usize, &S) -> L) -> Self {
        let width = 1 + domain.dimensions();
        let (mut entries, mut planes, mut leaves) = (Vec::new(), Vec::new(), Vec::new());
        let mut store = |cuts: &[crate::predictor::Cut]| {
            let first = planes.len() / width;
            cuts.iter().for_each(|cut| planes.extend([-cut.offset].iter().chain(&cut.normal)));
            first as u32
        };
        store(&domain.cuts);
        for (index, node) in tree.nodes.iter().enumerate() {
            entries.push(match node {
                Node::Split { cuts, outside } => {
                    Entry { first: store(cuts), count: cuts.len() as u32, outside: *outside as u32 }
                }
                Node::Leaf(leaf) => {
                    leaves.push(convert(index, leaf));
                    Entry { first: leaves.len() as u32 - 1, count: 0, outside: 0 }
                }
            });
        }
        Self { entries, planes, width, domain_planes: domain.cuts.len(), leaves }
    }

    /// The planes of a split and its outside child, or `None` at a leaf.
    #[inline]
    pub fn split(&self, node: usize) -> Option<(impl ExactSizeIterator<Item = &[f64]> + Clone, usize)> {
        let Entry { first, count, outside } = self.entries[node];
        (count > 0).then(|| (self.planes(first as usize, count as usize), outside as usize))
    }

    #[inline]
    fn planes(&self, first: usize, count: usize) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        (first..first + count).map(|plane| &self.planes[plane * self.width..][..self.width])
    }

    /// The node of the leaf that holds a state.
    #[inline]
    pub fn locate(&self, lifted: &[f64]) -> usize {
        let mut node = 0;
        while let Some((mut planes, outside)) = self.split(node) {
            node = if planes.all(|plane| excess(plane, lifted) <= 0.0) { node + 1 } else { outside };
        }
        node
    }

    #[inline]
    pub fn leaf(&self, node: usize) -> &L {
        &self.leaves[self.entries[node].first as usize]
    }

    /// The planes that bound a leaf within the box, each with the sign that makes it positive outside.
    pub fn path(&self, leaf: usize) -> impl Iterator<Item = (&[f64], f64)> {
        let mut node = 0;
        let splits = std::iter::from_fn(move || {
            let (planes, outside) = self.split(node)?;
            let (inside, count) = (leaf < outside, planes.len());
            node = if inside { node + 1 } else { outside };
            let (kept, sign) = if inside { (count, 1.0) } else { (usize::from(count == 1), -1.0) };
            Some(planes.take(kept).map(move |plane| (plane, sign)))
        });
        self.planes(0, self.domain_planes).map(|plane| (plane, 1.0)).chain(splits.flatten())
    }

    pub fn longest_path(&self) -> usize {
        let leaves = (0..self.entries.len()).filter(|&node| self.entries[node].count == 0);
        leaves.map(|leaf| self.path(leaf).count()).max().unwrap_or(0)
    }

    pub fn nodes(&self) -> usize {
        self.entries.len()
    }
}
