//! What preparation hands to the run time.

use surefoot_proof::gate::Gate;
use surefoot_proof::predictor::Contents;
use surefoot_proof::prelude::*;
use surefoot_solve::search::Aids;

use crate::tables::{Laws, Mode, Trees, Witnesses};

pub struct Setup<'a> {
    /// Its proofs have been checked.
    pub predictor: &'a Contents,
    /// The natural size of each variable.
    pub scales: Vec<f64>,
    pub trees: Trees,
    pub laws: Laws,
    pub modes: Vec<Mode>,
    pub witnesses: Witnesses,
    /// It has a check for each of the modes.
    pub gate: Gate,
    /// Whether its searches use the stage-wise solver.
    pub is_staged: bool,
    /// Whether each step starts from the last one's plan.
    pub is_loop: bool,
    /// Whether a plan in a proved leaf is ever searched on from.
    pub improves: bool,
    /// The share of the cost by which a search may miss the optimum.
    pub gap: f64,
    pub aids: Aids,
    /// For each parameter, how far a state with no plan may be moved. Empty if it may not.
    pub sensor_tolerance: &'a [f64],
}
