//! The sections of format 2 for the closed loop and for the quality of the advice. Frozen.

use super::mirror::Mirror;
use super::v1::Condition;
use crate::predictor;
use crate::prelude::*;

stored_enum! {
    Rule = predictor::Rule {
        Measured,
        Affine { constant: f64, last: Vec<(usize, f64)>, measured: Vec<(usize, f64)> },
        AnyOf(clauses: Vec<Vec<Condition>>),
    }
}
stored_enum! { ClosedLoop = predictor::ClosedLoop { Certificate(certificate: Certificate), Unproved(reason: String) } }
stored_struct! { Certificate = predictor::Certificate { allowances: Vec<f64>, arguments: Vec<Vec<Move>> } }
stored_enum! {
    Move = predictor::Move {
        Split(variable: usize),
        Impossible(weights: Vec<Weight>),
        Each,
        Choose(part: usize),
        Bound(weights: Vec<Weight>),
    }
}
stored_struct! { Weight = predictor::Weight { row: usize, upper: bool, weight: f64 } }
stored_struct! {
    Quality = predictor::Quality {
        trusted_cells: Vec<usize>,
        samples: usize,
        trusted_samples: usize,
        unfinished_samples: usize,
        gaps: [f64; 3],
    }
}
