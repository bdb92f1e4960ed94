//! The sections of format 2 for smooth formulas, a way to stop and a vehicle. Frozen.

use super::mirror::Mirror;
use super::v1::Expression;
use crate::prelude::*;
use crate::{plant, predictor, problem};

stored_struct! { Tape = problem::Tape { expression: Expression, outputs: Vec<usize> } }
stored_struct! { Definition = problem::Definition { tape: Tape, uses: Vec<Use> } }
stored_struct! { Use = problem::Use { arguments: Vec<usize>, results: Vec<usize> } }
stored_struct! { Equations = plant::Equations { tape: Tape, states: Vec<(usize, bool)>, substeps: usize } }
stored_struct! { Brakes = predictor::Brakes { resting: Vec<f64>, changes: Vec<f64> } }
stored_struct! {
    Vehicle = plant::Vehicle {
        footprint: Vec<[f64; 2]>,
        least: [f64; 2],
        most: [f64; 2],
        changes: [f64; 2],
        position_noise: f64,
        heading_noise: f64,
        range_noise: f64,
        slip: f64,
        veer: f64,
        intruder_speed: Option<f64>,
        blind_room: f64,
        scan_timeout: f64,
        has_own_cost: bool,
    }
}
