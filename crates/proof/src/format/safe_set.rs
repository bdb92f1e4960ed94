//! The section of format 2 for a safe set. Frozen.

use super::closed_loop::{Certificate, Rule};
use super::mirror::Mirror;
use crate::predictor::safe_set;
use crate::prelude::*;

stored_struct! { SafeSet = safe_set::SafeSet { parts: Vec<Part>, share: f64, rest: Option<Rest> } }
stored_struct! { Rest = safe_set::Rest { rows: Vec<usize>, shift: Vec<Rule>, certificate: Certificate } }
stored_struct! {
    Part = safe_set::Part { axes: Vec<Axis>, inputs: Vec<usize>, rules: Vec<usize>, actions: Vec<Vec<f64>>, cells: Vec<Cell> }
}
stored_struct! { Axis = safe_set::Axis { variable: usize, low: f64, high: f64 } }
stored_enum! {
    Cell = safe_set::Cell { Split { axis: usize, at: f64, first: usize }, Leaf { is_safe: bool, action: Option<usize> } }
}
