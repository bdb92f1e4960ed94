//! The two trees of a predictor.

use surefoot_proof::predictor::Domain;
use surefoot_proof::prelude::*;

use super::flat_tree::FlatTree;
use super::modes::Candidate;
use super::witnesses::StoredWitness;

pub struct Trees {
    pub domain: Domain,
    /// The proved leaves are marked.
    pub proof: FlatTree<Option<ProvedLeaf>>,
    pub advice: FlatTree<Cell>,
}

pub struct ProvedLeaf {
    /// The witness's own mode, unless there was no room to prepare it.
    pub candidate: Option<Candidate>,
    pub witness: StoredWitness,
}

pub struct Cell {
    /// No two have the same mode.
    pub candidates: Vec<Candidate>,
    /// Whether a plan from them is good enough, so that no search follows it.
    pub is_trusted: bool,
}
