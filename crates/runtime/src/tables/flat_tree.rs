//! A tree with all its cuts in one array, for a look-up that touches few cache lines.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4, mask64x8};
use surefoot_proof::plan::vector_level;
use surefoot_proof::predictor::{Border, Cut, Domain, Node, Tree, is_positive, rounding_bound};
use surefoot_proof::prelude::*;
use surefoot_solve::dense::{LANES, Panels, padded};

/// A state is near a plane when its excess is below this share of the plane's terms.
const NEAR: f64 = 1e-13;
/// A state is moved past a plane by this share of what counts as near: a dozen rounding errors.
const CLEARANCE: f64 = 0.03;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// A split's first plane, or a leaf's position.
    first: u32,
    outside: u32,
    /// A fence's first panel.
    panel: u32,
    /// An excess no larger than this is near, and may have the wrong sign.
    doubt: f32,
    /// The number of planes; 0 for a leaf.
    count: u16,
    /// All the leaves below are marked.
    is_marked: bool,
}

/// A plane is `[−offset, normal]`, so that its product with `[1, state]` is positive outside.
pub struct FlatTree<L> {
    entries: Vec<Entry>,
    planes: Vec<f64>,
    /// The planes of the splits that have several, once more.
    fences: Panels,
    width: usize,
    /// The planes of the domain come first.
    domain_planes: usize,
    leaves: Vec<L>,
}

/// Where a descent ended.
#[derive(Clone, Copy)]
pub struct Place {
    pub node: usize,
    /// The last split on a single plane that the state was near.
    near: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Aim {
    /// A state near a plane may go to either side.
    Roughly,
    Mark,
    Leaf,
}

#[inline(always)]
fn unrolled_excess<S: Simd>(simd: S, plane: &[f64], lifted: &[f64]) -> f64 {
    let ((normal, normal_rest), (state, state_rest)) = (plane[1..].as_chunks(), lifted[1..].as_chunks());
    let mut sum = normal_rest.iter().zip(state_rest).fold(plane[0], |sum, (a, b)| sum + a * b);
    for (a, b) in normal.iter().zip(state) {
        let (low, high) = (f64x4::load_array_ref(simd, a) * f64x4::load_array_ref(simd, b)).split();
        let [even, odd] = (low + high).to_array();
        sum += even + odd;
    }
    sum
}

#[inline]
pub fn excess(plane: &[f64], lifted: &[f64]) -> f64 {
    plane.iter().zip(lifted).map(|(a, b)| a * b).sum()
}

impl<L> FlatTree<L> {
    pub fn new<S>(tree: &Tree<S>, domain: &Domain, mut convert: impl FnMut(usize, &S) -> L) -> Self {
        let width = 1 + domain.dimensions();
        let (mut entries, mut planes, mut fences, mut leaves) =
            (Vec::new(), Vec::new(), Panels::new(width), Vec::new());
        let plane = |cut: &Cut| [&[-cut.offset], &cut.normal[..]].concat();
        planes.extend(domain.cuts.iter().flat_map(plane));
        for (index, node) in tree.nodes.iter().enumerate() {
            match node {
                Node::Split { border, outside } => {
                    let cuts = border.cuts();
                    let size = |cut: &Cut| {
                        (0..width - 1).fold(cut.offset.abs(), |sum, i| sum + cut.normal[i].abs() * domain.extent(i))
                    };
                    let size = cuts.iter().map(size).fold(0.0, f64::max);
                    entries.push(Entry {
                        first: (planes.len() / width) as u32,
                        outside: *outside as u32,
                        panel: (fences.rows() / LANES) as u32,
                        doubt: (rounding_bound(width - 1, size).max(NEAR * size) as f32).next_up(),
                        count: cuts.len() as u16,
                        is_marked: false,
                    });
                    planes.extend(cuts.iter().flat_map(plane));
                    let rows = if matches!(border, Border::Fence(_)) { padded(cuts.len()) } else { 0 };
                    cuts.iter().cycle().take(rows).for_each(|cut| fences.push_row(&plane(cut)));
                }
                Node::Leaf(leaf) => {
                    entries.push(Entry { first: leaves.len() as u32, ..Entry::default() });
                    leaves.push(convert(index, leaf));
                }
            }
        }
        Self { entries, planes, fences, width, domain_planes: domain.cuts.len(), leaves }
    }

    /// Marks some leaves, and every subtree that has no others.
    pub fn marking(mut self, is_marked: impl Fn(&L) -> bool) -> Self {
        for node in (0..self.entries.len()).rev() {
            self.entries[node].is_marked = match self.entries[node] {
                Entry { count: 0, .. } => is_marked(self.leaf(node)),
                Entry { outside, .. } => self.is_marked(node + 1) && self.is_marked(outside as usize),
            };
        }
        self
    }

    #[inline]
    pub fn is_marked(&self, node: usize) -> bool {
        self.entries[node].is_marked
    }

    /// The planes of a split and its outside child, or `None` at a leaf.
    #[inline]
    pub fn split(&self, node: usize) -> Option<(impl ExactSizeIterator<Item = &[f64]> + Clone, usize)> {
        let Entry { first, count, outside, .. } = self.entries[node];
        (count > 0).then(|| (self.planes(first as usize, count.into()), outside as usize))
    }

    #[inline]
    fn planes(&self, first: usize, count: usize) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        (first..first + count).map(|plane| &self.planes[plane * self.width..][..self.width])
    }

    /// The leaf that holds a state of the box, or one that it misses by rounding.
    #[inline(always)]
    pub fn leaf_near<S: Simd>(&self, simd: S, lifted: &[f64]) -> &L {
        self.leaf(self.descend(simd, 0, lifted, Aim::Roughly).node)
    }

    /// The first marked subtree or the leaf that holds a state of the box, exactly.
    #[inline(always)]
    pub fn locate<S: Simd>(&self, simd: S, lifted: &[f64]) -> Place {
        self.descend(simd, 0, lifted, Aim::Mark)
    }

    /// The leaf below `node` that holds a state, exactly.
    pub fn leaf_below(&self, node: usize, lifted: &[f64]) -> usize {
        dispatch!(vector_level(), simd => self.descend(simd, node, lifted, Aim::Leaf)).node
    }

    #[inline(always)]
    fn descend<S: Simd>(&self, simd: S, mut node: usize, lifted: &[f64], aim: Aim) -> Place {
        let (entries, planes, mut near) = (&self.entries[..], &self.planes[..], None);
        loop {
            let entry = &entries[node];
            if aim == Aim::Mark && entry.is_marked {
                break;
            }
            // A jump for each side lets the processor run ahead, where a selection would make it wait.
            if entry.count == 1 {
                let plane = &planes[entry.first as usize * lifted.len()..][..lifted.len()];
                let (excess, doubt) = (unrolled_excess(simd, plane, lifted), f64::from(entry.doubt));
                if excess > doubt {
                    node = entry.outside as usize;
                    continue;
                }
                if aim != Aim::Roughly && excess >= -doubt {
                    near = Some(node);
                    if self.is_outside_exactly(entry, lifted) {
                        node = entry.outside as usize;
                        continue;
                    }
                }
            } else if entry.count == 0 {
                break;
            } else if self.is_outside_fence(simd, entry, lifted) {
                node = entry.outside as usize;
                continue;
            }
            node += 1;
        }
        Place { node, near }
    }

    #[inline(always)]
    fn is_outside_fence<S: Simd>(&self, simd: S, entry: &Entry, lifted: &[f64]) -> bool {
        let (doubt, mut is_clear) = (f64::from(entry.doubt), mask64x8::splat(simd, true));
        for panel in (entry.panel as usize..).take(usize::from(entry.count).div_ceil(LANES)) {
            let excesses = self.fences.panel_at(simd, panel, lifted);
            if excesses.simd_gt(doubt).any_true() {
                return true;
            }
            is_clear &= excesses.simd_lt(-doubt);
        }
        !is_clear.all_true() && self.is_outside_exactly(entry, lifted)
    }

    #[inline(never)]
    fn is_outside_exactly(&self, entry: &Entry, lifted: &[f64]) -> bool {
        self.planes(entry.first as usize, entry.count.into())
            .any(|plane| is_positive(plane[0], &plane[1..], &lifted[1..]))
    }

    /// The last plane that a descent was near, and the change in its excess that mirrors the state to
    /// the other side, beyond rounding.
    pub fn way_across(&self, place: Place, lifted: &[f64]) -> Option<(&[f64], f64)> {
        let entry = self.entries[place.near?];
        let plane = self.planes(entry.first as usize, 1).next()?;
        let sign = if place.node < entry.outside as usize { 1.0 } else { -1.0 };
        Some((plane, sign * (2.0 * excess(plane, lifted).abs() + CLEARANCE * f64::from(entry.doubt))))
    }

    #[inline(always)]
    pub fn leaf(&self, node: usize) -> &L {
        &self.leaves[self.entries[node].first as usize]
    }

    /// The planes that bound a leaf within the box, each with the sign that makes it positive outside.
    pub fn path(&self, leaf: usize) -> impl Iterator<Item = (&[f64], f64)> {
        let mut node = 0;
        let splits = core::iter::from_fn(move || {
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
