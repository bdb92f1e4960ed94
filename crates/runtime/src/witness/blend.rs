//! Convex weights that make a state of a leaf's vertices, by non-negative least squares (Lawson and Hanson).
//!
//! The factors are orthogonal, so the weights give the state back to a few rounding errors, however thin
//! the leaf is. The checker leaves room for that much.

use core::slice::ChunksExact;

use surefoot_proof::prelude::*;
use surefoot_solve::dense::{add_scaled, dot, padded};
use surefoot_solve::working_set::{Side, WorkingSet};

/// A residual this short is rounding.
const REACHED: f64 = f64::EPSILON;
/// Each round adds a vertex, and few are dropped again.
const ROUNDS_PER_DIMENSION: usize = 12;

pub struct Blend {
    /// The vertices in use, each as a row with its weight for a multiplier.
    chosen: WorkingSet,
    /// The reciprocal of the largest magnitude along each axis.
    zoom: Vec<f64>,
    column: Vec<f64>,
    residual: Vec<f64>,
    within: Vec<f64>,
}

impl Blend {
    pub fn new(dimensions: usize) -> Self {
        let vector = vec![0.0; padded(dimensions + 1)];
        let chosen = WorkingSet::with_capacity(dimensions + 1);
        Self { chosen, zoom: vec![0.0; dimensions], column: vector.clone(), residual: vector.clone(), within: vector }
    }

    /// Each of `vertices` is a state and then a plan.
    pub fn write(&mut self, vertices: ChunksExact<f64>, state: &[f64], plan: &mut [f64]) {
        for (axis, zoom) in self.zoom.iter_mut().enumerate() {
            let largest = vertices.clone().fold(state[axis].abs(), |largest, vertex| vertex[axis].abs().max(largest));
            *zoom = if largest.is_normal() { largest.recip() } else { 0.0 };
        }
        self.chosen.clear(state.len() + 1);
        self.split_target();
        for _ in 0..ROUNDS_PER_DIMENSION * (state.len() + 1) {
            let length = dot(&self.residual, &self.residual).sqrt();
            let mut best: Option<(f64, usize, &[f64])> = None;
            for (row, vertex) in vertices.clone().enumerate().filter(|_| length > REACHED) {
                self.write_column(vertex, state);
                let pull = dot(&self.column, &self.residual);
                if pull > best.map_or(0.0, |(most, ..)| most) && self.chosen.sides.iter().all(|side| side.row != row) {
                    best = Some((pull, row, vertex));
                }
            }
            let Some((_, row, vertex)) = best.filter(|_| self.chosen.sides.len() <= state.len()) else { break };
            self.write_column(vertex, state);
            let square = self.chosen.split(&mut self.column, &mut self.within);
            if !square.is_normal() {
                break;
            }
            self.chosen.push(Side { row, upper: true }, 0.0, &self.column, square, &self.within);
            self.reweigh();
        }
        let total: f64 = self.chosen.multipliers.iter().sum();
        plan.fill(0.0);
        for (side, weight) in self.chosen.sides.iter().zip(&self.chosen.multipliers) {
            add_scaled(
                plan,
                weight / total,
                vertices.clone().nth(side.row).map_or(&[], |vertex| &vertex[state.len()..]),
            );
        }
    }

    /// `[1, vertex − state]`. The weights must make `[1, 0]` of these.
    fn write_column(&mut self, vertex: &[f64], state: &[f64]) {
        self.column[0] = 1.0;
        for (entry, ((far, near), zoom)) in self.column[1..].iter_mut().zip(vertex.iter().zip(state).zip(&self.zoom)) {
            *entry = (far - near) * zoom;
        }
    }

    fn split_target(&mut self) {
        self.residual.fill(0.0);
        self.residual[0] = 1.0;
        self.chosen.split(&mut self.residual, &mut self.within);
    }

    /// Moves the weights toward the least-squares ones, and drops each vertex whose weight reaches zero.
    fn reweigh(&mut self) {
        loop {
            self.split_target();
            self.chosen.solve(&mut self.within);
            let (weights, wanted) = (&mut self.chosen.multipliers, &self.within);
            let shares =
                (0..weights.len()).filter(|&i| wanted[i] < 0.0).map(|i| (i, weights[i] / (weights[i] - wanted[i])));
            let blocking = shares.min_by(|a, b| a.1.total_cmp(&b.1));
            let share = blocking.map_or(1.0, |(_, share)| share);
            weights
                .iter_mut()
                .zip(wanted)
                .for_each(|(weight, wanted)| *weight = (*weight + share * (wanted - *weight)).max(0.0));
            let Some((position, _)) = blocking else { return };
            self.chosen.remove(position);
        }
    }
}
