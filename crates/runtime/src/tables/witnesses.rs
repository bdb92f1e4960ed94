//! The witnesses of all leaves in one block of memory.

use core::ops::Range;

use surefoot_proof::predictor::{Proof, Witness};
use surefoot_proof::prelude::*;

/// The modes and the witnesses of all leaves, each kind in one block.
#[derive(Default)]
pub struct Witnesses {
    pub(crate) modes: Vec<i32>,
    pub(crate) numbers: Vec<f64>,
}

/// Where a [`Proof`] lies in those blocks.
pub struct StoredWitness {
    pub(crate) mode: usize,
    /// The rows of an affine rule, or else the state and the plan of each vertex.
    pub(crate) numbers: Range<usize>,
    pub(crate) is_affine: bool,
}

impl Witnesses {
    pub fn store(&mut self, Proof { mode, witness }: &Proof) -> StoredWitness {
        let (block, first) = (&mut self.numbers, self.modes.len());
        let start = block.len();
        self.modes.extend(mode);
        match witness {
            Witness::Affine { rule, .. } => block.extend(rule.iter().flatten()),
            Witness::Vertices(vertices) => block.extend(vertices.iter().flat_map(|v| v.state.iter().chain(&v.plan))),
        }
        StoredWitness { mode: first, numbers: start..block.len(), is_affine: matches!(witness, Witness::Affine { .. }) }
    }
}
