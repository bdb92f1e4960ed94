//! Grows a tree in parallel, largest open cells first.
//!
//! What becomes of a cell depends only on the cell and the seed, so the order of work, and with it
//! the number of threads, does not change the finished tree.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rand_chacha::ChaCha8Rng;
use surefoot_proof::predictor::{Border, Cut, Domain, Node, Tree};

use super::draws;
use super::region::Region;

/// A part of the domain that is still to be worked on.
#[derive(Clone)]
pub struct Cell {
    /// The domain's cuts, then those on the path.
    pub cuts: Vec<Cut>,
    /// Convex sets within the cuts that other leaves have taken.
    pub holes: Vec<Arc<[Cut]>>,
    pub depth: usize,
    /// An estimate of its share of the domain, holes included.
    pub share: f64,
    seed: u64,
}

impl Cell {
    pub fn root(domain: &Domain, seed: u64) -> Self {
        Self { cuts: domain.cuts.clone(), holes: Vec::new(), depth: 0, share: 1.0, seed }
    }

    pub fn random(&self) -> ChaCha8Rng {
        draws::seeded(self.seed)
    }

    pub fn is_in_hole(&self, state: &[f64]) -> bool {
        self.holes.iter().any(|hole| hole.iter().all(|cut| cut.excess(state) <= 0.0))
    }

    /// The cells inside and outside a split.
    pub fn children(&self, domain: &Domain, border: &Border) -> [Self; 2] {
        let region = Region::new(domain, &self.cuts);
        let inside_share = match (border, region.discrete_split()) {
            (Border::Cut(cut), Some((expected, share))) if *cut == expected => share,
            (Border::Cut(cut), _) => region.share_inside(cut, &mut self.random()),
            _ => 0.0,
        };
        [(true, inside_share), (false, 1.0 - inside_share)].map(|(inside, share)| {
            let hole = (!inside && matches!(border, Border::Fence(_))).then(|| border.cuts().into());
            Self {
                cuts: [&self.cuts[..], &border.branch(domain, inside)].concat(),
                holes: self.holes.iter().cloned().chain(hole).collect(),
                depth: self.depth + 1,
                share: self.share * share,
                seed: (self.seed ^ (self.seed >> 29))
                    .wrapping_mul(0x9E37_79B9_7F4A_7C15)
                    .wrapping_add(1 + u64::from(inside)),
            }
        })
    }
}

/// A leaf, with what its worker should know if it is still open.
pub type Piece<L, K> = (L, Option<K>);

enum Slot<L> {
    Split(Border, [usize; 2]),
    Leaf(L),
}

struct State<L, K> {
    slots: Vec<Slot<L>>,
    /// Keyed by the bits of the share, which sort as the share does, and the slot.
    open: BTreeMap<(u64, usize), (Cell, K)>,
    /// The cells whose work was stopped, with their slots.
    interrupted: Vec<(usize, Cell)>,
    leaves: usize,
    open_share: f64,
}

pub struct Grower<'a, L, K> {
    domain: &'a Domain,
    state: Mutex<State<L, K>>,
}

impl<'a, L: Clone + Send, K: Send> Grower<'a, L, K> {
    pub fn new(domain: &'a Domain, root: Cell, start: Tree<Piece<L, K>>) -> Self {
        let state =
            State { slots: Vec::new(), open: BTreeMap::new(), interrupted: Vec::new(), leaves: 1, open_share: 0.0 };
        let grower = Self { domain, state: Mutex::new(state) };
        grower.graft(None, root, start, &AtomicBool::new(false));
        grower
    }

    fn lock(&self) -> MutexGuard<'_, State<L, K>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of leaves, and the share of the domain that is still open.
    pub fn progress(&self) -> (usize, f64) {
        let state = self.lock();
        (state.leaves, state.open_share.clamp(0.0, 1.0))
    }

    /// The open share, summed in an order that does not depend on the threads.
    pub fn settled_open_share(&self) -> f64 {
        self.lock().open.values().map(|(cell, _)| cell.share).sum()
    }

    /// Works on the open cells with a share of at least `floor`, and on those that they give rise
    /// to, until none is left or `stop` is raised.
    pub fn grow(&self, floor: f64, stop: &AtomicBool, work: &(impl Fn(&Cell, K) -> Tree<Piece<L, K>> + Sync)) {
        let waiting = self.lock().open.len();
        rayon::scope(|scope| self.spawn(scope, waiting, floor, stop, work));
    }

    fn spawn<'s, W>(&'s self, scope: &rayon::Scope<'s>, jobs: usize, floor: f64, stop: &'s AtomicBool, work: &'s W)
    where
        W: Fn(&Cell, K) -> Tree<Piece<L, K>> + Sync,
    {
        for _ in 0..jobs {
            scope.spawn(move |scope| {
                if stop.load(Ordering::Relaxed) {
                    return;
                }
                let largest = self
                    .lock()
                    .open
                    .last_entry()
                    .filter(|entry| entry.get().0.share >= floor)
                    .map(|e| e.remove_entry());
                let Some(((_, slot), (cell, knowledge))) = largest else {
                    return;
                };
                let grown = work(&cell, knowledge);
                // Interrupted solves say nothing, so what came of them is dropped.
                if stop.load(Ordering::Relaxed) {
                    self.lock().interrupted.push((slot, cell));
                } else {
                    let opened = self.graft(Some(slot), cell, grown, stop);
                    self.spawn(scope, opened, floor, stop, work);
                }
            });
        }
    }

    /// Puts a tree in the place of a leaf, and returns how many open cells that adds. Working those out can
    /// take long, and is of no use once `stop` is raised.
    fn graft(&self, slot: Option<usize>, cell: Cell, tree: Tree<Piece<L, K>>, stop: &AtomicBool) -> usize {
        let closed_share = slot.map_or(0.0, |_| cell.share);
        let mut cells: Vec<Option<Cell>> = vec![None; tree.nodes.len()];
        cells[0] = Some(cell);
        let is_open = |node: &Node<Piece<L, K>>| matches!(node, Node::Leaf((_, Some(_))));
        let last_open = tree.nodes.iter().rposition(is_open).unwrap_or(0);
        for (index, node) in tree.nodes[..last_open].iter().enumerate().take_while(|_| !stop.load(Ordering::Relaxed)) {
            if let (Node::Split { border, outside }, Some(cell)) = (node, &cells[index]) {
                [cells[index + 1], cells[*outside]] = cell.children(self.domain, border).map(Some);
            }
        }
        let mut state = self.lock();
        let (before, base) = (state.open.len(), state.slots.len() - usize::from(slot.is_some()));
        state.leaves += tree.nodes.len() / 2;
        state.open_share -= closed_share;
        for (index, (node, cell)) in tree.nodes.into_iter().zip(cells).enumerate() {
            let place = slot.filter(|_| index == 0).unwrap_or(base + index);
            let filling = match node {
                Node::Split { border, outside } => Slot::Split(border, [base + index + 1, base + outside]),
                Node::Leaf((leaf, knowledge)) => {
                    if let Some((cell, knowledge)) = cell.zip(knowledge) {
                        state.open_share += cell.share;
                        state.open.insert((cell.share.to_bits(), place), (cell, knowledge));
                    }
                    Slot::Leaf(leaf)
                }
            };
            match state.slots.get_mut(place) {
                Some(old) => *old = filling,
                None => state.slots.push(filling),
            }
        }
        state.open.len() - before
    }

    /// Gives the cells whose work was stopped something that takes no time.
    pub fn replace_interrupted(&self, work: impl Fn(&Cell) -> Tree<Piece<L, K>>) {
        let interrupted = std::mem::take(&mut self.lock().interrupted);
        for (slot, cell) in interrupted {
            let grown = work(&cell);
            self.graft(Some(slot), cell, grown, &AtomicBool::new(true));
        }
    }

    /// Gives up on the cells that are still open.
    pub fn close_with(&self, leaf: &L) {
        let mut state = self.lock();
        for (_, slot) in std::mem::take(&mut state.open).into_keys() {
            state.slots[slot] = Slot::Leaf(leaf.clone());
        }
    }

    /// The tree as it stands.
    pub fn tree(&self) -> Tree<L> {
        let state = self.lock();
        let (mut nodes, mut pending) = (Vec::new(), vec![(0, None)]);
        while let Some((slot, parent)) = pending.pop() {
            let here = nodes.len();
            if let Some(Node::Split { outside, .. }) = parent.and_then(|parent: usize| nodes.get_mut(parent)) {
                *outside = here;
            }
            nodes.push(match &state.slots[slot] {
                Slot::Leaf(leaf) => Node::Leaf(leaf.clone()),
                Slot::Split(border, [inside, outside]) => {
                    pending.extend([(*outside, Some(here)), (*inside, None)]);
                    Node::Split { border: border.clone(), outside: 0 }
                }
            });
        }
        Tree { nodes }
    }
}
