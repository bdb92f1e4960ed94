//! A witness from a plan at each vertex.

use surefoot_proof::predictor::{Vertex, Witness};

use super::Failure;
use crate::synthesis::context::Context;
use crate::synthesis::solvers::{Mode, Solvers};

/// A plan that breaks no row by this much leaves the checker room.
const ACCURATE: f64 = 3e-8;

/// Keeps one of each cluster of vertices that differ by rounding alone.
pub fn distinct(context: &Context, vertices: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let mut kept: Vec<Vec<f64>> = Vec::new();
    for vertex in vertices {
        let is_close = |other: &Vec<f64>| {
            (0..vertex.len())
                .all(|axis| (vertex[axis] - other[axis]).abs() <= f64::EPSILON * context.domain.extent(axis))
        };
        if !kept.iter().any(is_close) {
            kept.push(vertex);
        }
    }
    kept
}

/// Solves at each state with the first of the `variants` that gives an accurate plan. The user's own cost
/// should come first, so that the witness is a good plan as well as a feasible one.
pub fn plans_at(variants: &[&Solvers], mode: &Mode, start: &[f64], states: &[Vec<f64>]) -> Result<Witness, Failure> {
    let unknowns = variants[0].problem.unknowns();
    let vertex = |state: &Vec<f64>| {
        let solve = |solvers: &&Solvers| solvers.solve_mode(mode, state, start);
        let error =
            |values: &[f64]| variants[0].problem.rows.iter().map(|row| row.violation(values)).fold(0.0, f64::max);
        let mut best = None;
        for solution in variants.iter().filter_map(solve) {
            if error(&best.insert(solution).values) < ACCURATE {
                break;
            }
        }
        let values = best.ok_or_else(|| Failure { suspects: vec![state.clone()], sensitivity: Vec::new() })?.values;
        Ok(Vertex { state: state.clone(), plan: unknowns.iter().map(|&index| values[index]).collect() })
    };
    states.iter().map(vertex).collect::<Result<_, _>>().map(Witness::Vertices)
}
