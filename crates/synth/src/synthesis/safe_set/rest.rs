//! Proves what the parts of a safe set leave of a plant, by the shifted plan.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;

use surefoot_proof::checker::safe_set::rest;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::ClosedLoop;
use surefoot_proof::predictor::safe_set::{Rest, SafeSet};
use surefoot_proof::problem::{Problem, Row};

use crate::synthesis::closed_loop::{self, Grid};

pub fn prove(problem: &Problem, plant: &Plant, set: &SafeSet, stop: &AtomicBool) -> Result<Rest, String> {
    let grid = Grid::new(problem, plant);
    let steps = grid.states.iter().flat_map(|states| (0..).zip(states));
    let steps = steps.chain(grid.inputs.iter().flat_map(|inputs| plant.layout.inputs().zip(inputs)));
    let measured = plant.measurements.iter().map(|&(role, _)| plant.layout.index(role)).zip(&problem.parameters);
    let (owned, others): (Vec<_>, Vec<_>) = steps.chain(measured).partition(|(variable, _)| set.owns(plant, *variable));
    let [owned, others] =
        [owned, others].map(|pairs| pairs.into_iter().map(|(_, &index)| index).collect::<BTreeSet<usize>>());
    let rows = rows_about(problem, others, &owned);
    let mut contents = rest::of(problem, plant, set, &rows, &[])?;
    closed_loop::prove_beside(&mut contents, &owned, stop);
    match contents.closed_loop {
        Some(ClosedLoop::Certificate(certificate)) => Ok(Rest { rows, shift: contents.shift, certificate }),
        Some(ClosedLoop::Unproved(reason)) => Err(format!("where the plant does not switch, {reason}")),
        None => Err("the model describes no plant".into()),
    }
}

/// The rows that are tied to some `variables`, but not through those that are `owned` by the set.
fn rows_about(problem: &Problem, mut variables: BTreeSet<usize>, owned: &BTreeSet<usize>) -> Vec<usize> {
    let read = |row: &Row| {
        row.body.variables().chain(row.condition.map(|condition| condition.variable)).collect::<BTreeSet<usize>>()
    };
    let mut open: Vec<(usize, BTreeSet<usize>)> =
        problem.rows.iter().map(read).enumerate().filter(|(_, read)| read.is_disjoint(owned)).collect();
    let mut rows = Vec::new();
    loop {
        let tied: Vec<_> = open.extract_if(.., |(_, read)| !read.is_disjoint(&variables)).collect();
        if tied.is_empty() {
            rows.sort_unstable();
            return rows;
        }
        for (row, read) in tied {
            rows.push(row);
            variables.extend(read);
        }
    }
}
