//! The sections of format 2 for smooth formulas, and for a way to stop. Frozen.

use super::mirror::Mirror;
use super::v1::Expression;
use crate::prelude::*;
use crate::{plant, predictor, problem};

stored_struct! { Tape = problem::Tape { expression: Expression, outputs: Vec<usize> } }
stored_struct! { Definition = problem::Definition { tape: Tape, uses: Vec<Use> } }
stored_struct! { Use = problem::Use { arguments: Vec<usize>, results: Vec<usize> } }
stored_struct! { Equations = plant::Equations { tape: Tape, states: Vec<(usize, bool)>, substeps: usize } }
stored_struct! { Brakes = predictor::Brakes { resting: Vec<f64>, changes: Vec<f64> } }
