//! The quadratic model of a problem about a point: the step from there, and the multipliers of its limits.

use core::ops::Range;

use surefoot_proof::prelude::*;

use super::factor::Factor;

/// Against the fine cost, over each unknown's scale: the curvature that keeps a flat direction from being singular.
const PROXIMITY: f64 = 1e-8;

/// The bounds of the unknowns count as the first rows, and the problem's own follow.
#[derive(Clone, Debug)]
pub struct Qp {
    pub factor: Factor,
    pub hessian: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The natural size of each unknown, and about what the cost changes by over that.
    pub scales: Vec<f64>,
    pub unit_cost: f64,
    /// The same, or less where some terms are so much smaller than others that they would be lost.
    pub fine_cost: f64,
    /// For each of the problem's rows, its slopes, and its first entry among `row_entries`.
    pub rows: Vec<(Range<usize>, usize)>,
    pub slopes: Vec<f64>,
    pub slope_places: Vec<u32>,
    /// For each pair of a row's slopes, its entry in the Hessian.
    pub row_entries: Vec<u32>,
    pub sides: Vec<Side>,
    pub step: Vec<f64>,
    /// For each row: what the step adds to it, how stiffly it is held, and how hard it is pulled.
    pub changes: Vec<f64>,
    pub weights: Vec<f64>,
    pub pulls: Vec<f64>,
    /// For each unknown: a gradient, and then the move that answers it.
    pub direction: Vec<f64>,
    pub matrix: Vec<f64>,
}

/// `sign` times the row is at most `limit`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Side {
    pub row: usize,
    pub sign: f64,
    pub limit: f64,
    /// What the row changes by over the scales of its unknowns.
    pub size: f64,
    /// How much the step may add.
    pub room: f64,
    pub multiplier: f64,
    pub is_active: bool,
    /// Whether it was, before the solve in hand.
    pub was_active: bool,
}

impl Side {
    /// By how much it is broken, after the step that has made these changes.
    #[inline(always)]
    pub fn excess(&self, changes: &[f64]) -> f64 {
        self.sign * changes[self.row] - self.room
    }
}

impl Qp {
    pub fn unknowns(&self) -> usize {
        self.step.len()
    }

    pub fn size_of(&self, row: usize) -> f64 {
        let Some(own) = row.checked_sub(self.unknowns()) else { return self.scales[row] };
        let reach = |slope: usize| (self.slopes[slope] * self.scales[self.slope_places[slope] as usize]).abs();
        self.rows[own].0.clone().map(reach).fold(1e-9, f64::max)
    }

    /// Writes what a move adds to each row.
    #[inline(always)]
    pub fn multiply(&self, moves: &[f64], changes: &mut [f64]) {
        let (Self { rows, slopes, slope_places: places, .. }, (bounds, others)) =
            (self, changes.split_at_mut(moves.len()));
        bounds.copy_from_slice(moves);
        for (change, (own, _)) in others.iter_mut().zip(rows) {
            *change = slopes[own.clone()]
                .iter()
                .zip(&places[own.clone()])
                .map(|(slope, &place)| slope * moves[place as usize])
                .sum();
        }
    }

    pub fn row_times(&self, row: usize, moves: &[f64]) -> f64 {
        let Some(own) = row.checked_sub(self.unknowns()) else { return moves[row] };
        self.rows[own].0.clone().map(|slope| self.slopes[slope] * moves[self.slope_places[slope] as usize]).sum()
    }

    /// Adds a multiple of a row's slopes to a gradient.
    pub fn add_row(&self, row: usize, weight: f64, gradient: &mut [f64]) {
        let Some(own) = row.checked_sub(self.unknowns()) else { return gradient[row] += weight };
        self.rows[own]
            .0
            .clone()
            .for_each(|slope| gradient[self.slope_places[slope] as usize] += weight * self.slopes[slope]);
    }

    pub fn update_changes(&mut self) {
        let mut changes = core::mem::take(&mut self.changes);
        self.multiply(&self.step, &mut changes);
        self.changes = changes;
    }

    /// Of the Hessian with the rows held by their `weights`.
    pub fn factorise(&mut self, is_known_convex: bool) -> bool {
        self.matrix.copy_from_slice(&self.hessian);
        let (bounds, others) = self.weights.split_at(self.scales.len());
        for (place, (weight, scale)) in bounds.iter().zip(&self.scales).enumerate() {
            self.matrix[self.factor.diagonal(place)] += weight + PROXIMITY * self.fine_cost / (scale * scale);
        }
        for (&weight, (own, first_entry)) in others.iter().zip(&self.rows).filter(|(weight, _)| **weight > 0.0) {
            let (slopes, mut entries) = (&self.slopes[own.clone()], self.row_entries[*first_entry..].iter());
            for (position, slope) in slopes.iter().enumerate() {
                for (other, &entry) in slopes[..=position].iter().zip(&mut entries) {
                    self.matrix[entry as usize] += weight * slope * other;
                }
            }
        }
        self.factor.factorise(&mut self.matrix, is_known_convex)
    }

    /// Leaves in `direction` the gradient after the step, with the `pulls` on the rows.
    pub fn write_gradient(&mut self) {
        let (bounds, others) = self.pulls.split_at(self.scales.len());
        self.direction.iter_mut().zip(&self.gradient).zip(bounds).for_each(|((own, slope), pull)| *own = slope + pull);
        self.factor.add_product(&self.hessian, &self.step, &mut self.direction);
        for (pull, (own, _)) in others.iter().zip(&self.rows).filter(|(pull, _)| **pull != 0.0) {
            for (slope, &place) in self.slopes[own.clone()].iter().zip(&self.slope_places[own.clone()]) {
                self.direction[place as usize] += pull * slope;
            }
        }
    }

    /// Leaves in `direction` the Newton move for that gradient.
    pub fn find_direction(&mut self) {
        self.write_gradient();
        self.factor.solve(&mut self.direction);
    }

    pub fn advance(&mut self, length: f64) {
        self.step.iter_mut().zip(&self.direction).for_each(|(step, direction)| *step += length * direction);
        self.update_changes();
    }

    /// What the model expects the step to add to the cost.
    pub fn cost_change(&mut self) -> f64 {
        self.direction.fill(0.0);
        self.factor.add_product(&self.hessian, &self.step, &mut self.direction);
        self.step
            .iter()
            .zip(&self.gradient)
            .zip(&self.direction)
            .map(|((step, slope), bend)| step * (slope + 0.5 * bend))
            .sum()
    }

    /// Once it is solved: leaves the price of each follower in `direction`, and each row's multiplier in `pulls`.
    pub fn write_prices(&mut self) {
        self.pulls.fill(0.0);
        self.sides.iter().for_each(|side| self.pulls[side.row] += side.sign * side.multiplier);
        self.write_gradient();
        self.factor.carry_back(&mut self.direction);
    }
}
