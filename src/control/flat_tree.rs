//! A tree with all its cuts in one array, for a look-up that touches few cache lines.

use crate::predictor::{Cut, Domain, Node, Tree, is_positive, rounding_bound};

#[derive(Clone, Copy)]
struct Entry {
    /// A split's first plane, or a leaf's position.
    first: u32,
    /// The number of planes; 0 for a leaf.
    count: u32,
    outside: u32,
    /// An excess no larger than this may have the wrong sign.
    doubt: f32,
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
        let mut store = |cuts: &[Cut]| {
            let first = planes.len() / width;
            cuts.iter().for_each(|cut| planes.extend([-cut.offset].iter().chain(&cut.normal)));
            first as u32
        };
        store(&domain.cuts);
        for (index, node) in tree.nodes.iter().enumerate() {
            entries.push(match node {
                Node::Split { cuts, outside } => {
                    let size = |cut: &Cut| {
                        (0..width - 1).fold(cut.offset.abs(), |sum, i| sum + cut.normal[i].abs() * domain.extent(i))
                    };
                    let doubt = (rounding_bound(width - 1, cuts.iter().map(size).fold(0.0, f64::max)) as f32).next_up();
                    Entry { first: store(cuts), count: cuts.len() as u32, outside: *outside as u32, doubt }
                }
                Node::Leaf(leaf) => {
                    leaves.push(convert(index, leaf));
                    Entry { first: leaves.len() as u32 - 1, count: 0, outside: 0, doubt: 0.0 }
                }
            });
        }
        Self { entries, planes, width, domain_planes: domain.cuts.len(), leaves }
    }

    /// The planes of a split and its outside child, or `None` at a leaf.
    #[inline]
    pub fn split(&self, node: usize) -> Option<(impl ExactSizeIterator<Item = &[f64]> + Clone, usize)> {
        let Entry { first, count, outside, .. } = self.entries[node];
        (count > 0).then(|| (self.planes(first as usize, count as usize), outside as usize))
    }

    #[inline]
    fn planes(&self, first: usize, count: usize) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        (first..first + count).map(|plane| &self.planes[plane * self.width..][..self.width])
    }

    /// The node of the leaf that holds a state of the box, exactly.
    #[inline]
    pub fn locate(&self, lifted: &[f64]) -> usize {
        // With the width known, the compiler unrolls each product.
        match self.width {
            3 => self.descend(&lifted[..3]),
            4 => self.descend(&lifted[..4]),
            5 => self.descend(&lifted[..5]),
            width => self.descend(&lifted[..width]),
        }
    }

    #[inline(always)]
    fn descend(&self, lifted: &[f64]) -> usize {
        let (mut node, width) = (0, lifted.len());
        'down: loop {
            let Entry { first, count, outside, doubt } = self.entries[node];
            if count == 0 {
                return node;
            }
            for plane in first as usize..(first + count) as usize {
                let plane = &self.planes[plane * width..][..width];
                let excess = plane[0] + excess(&plane[1..], &lifted[1..]);
                let is_clear = excess.abs() > f64::from(doubt);
                let is_outside = if is_clear { excess > 0.0 } else { is_positive(plane[0], &plane[1..], &lifted[1..]) };
                if is_outside {
                    node = outside as usize;
                    continue 'down;
                }
            }
            node += 1;
        }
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
