//! Solves a convex quadratic model from any start, by Mehrotra's interior point method.
//!
//! Each side may be broken at a high price. So there is always an interior, and a model with no solution still gives the
//! step that breaks least.

use surefoot_proof::prelude::*;

use super::qp::Qp;
use crate::{Deadline, Outcome};

const MAX_ITERATIONS: usize = 60;
/// The share of the way to the boundary that a step goes.
const CAUTION: f64 = 0.995;
/// A side starts with this share of its size as room, and with this share of the unit of cost as its product with its multiplier.
const FIRST_SLACK: f64 = 0.1;
const FIRST_PRODUCT: f64 = 0.02;
/// No side is held more stiffly than so many times the price of breaking it, which keeps the factorisation accurate.
const STIFFEST: f64 = 1e4;

#[derive(Clone, Debug, Default)]
pub struct Interior {
    points: Vec<Point>,
    /// What a direction adds to each row.
    changes: Vec<f64>,
    /// By how much the cost of the last solution may exceed the optimum.
    pub gap: f64,
}

/// Of one side: its slack and what it is broken by, its multiplier and how far that is under the price of breaking it.
#[derive(Clone, Copy, Debug, Default)]
struct Point {
    slack: f64,
    breach: f64,
    multiplier: f64,
    headroom: f64,
    weight: f64,
    /// The changes of the first three, the products that they aim for, and the excess that the row is pulled by.
    moves: [f64; 3],
    aims: [f64; 2],
    pulled_by: f64,
}

impl Interior {
    pub fn with_capacity(sides: usize, rows: usize) -> Self {
        Self { points: vec![Point::default(); sides], changes: vec![0.0; rows], gap: 0.0 }
    }

    /// To a `gap` in cost. A side's `price` is in units of cost over its size.
    pub fn solve(&mut self, qp: &mut Qp, price: f64, gap: f64, deadline: &mut Deadline) -> Outcome {
        let (count, product) = (qp.sides.len(), FIRST_PRODUCT * qp.unit_cost);
        for (point, side) in self.points.iter_mut().zip(&qp.sides) {
            let slack = side.excess(&qp.changes).abs().max(FIRST_SLACK * side.size);
            let headroom = price * qp.unit_cost / side.size;
            *point =
                Point { slack, breach: product / headroom, multiplier: product / slack, headroom, ..Point::default() };
        }
        // The share of the first residuals that is left.
        let (mut left, mut outcome) = (1.0, Outcome::Failed);
        for _ in 0..MAX_ITERATIONS {
            self.gap = self.products_after(count, 0.0);
            if self.gap <= gap && left <= 1e-8 {
                outcome = Outcome::Solved;
                break;
            }
            if deadline.expired() {
                return Outcome::Late;
            }
            qp.weights.fill(0.0);
            for (point, side) in self.points.iter_mut().zip(&qp.sides) {
                let least = side.size * side.size / (STIFFEST * price * qp.unit_cost);
                point.weight = (point.slack / point.multiplier + point.breach / point.headroom + least).recip();
                point.aims = [0.0; 2];
                qp.weights[side.row] += point.weight;
            }
            if !qp.factorise(true) || !self.gap.is_finite() {
                break;
            }
            let length = self.find_moves(qp);
            let aim = (self.products_after(count, length) / self.gap).powi(3) * self.gap / (2 * count.max(1)) as f64;
            for Point { moves: [slack, breach, multiplier], aims, .. } in &mut self.points[..count] {
                *aims = [aim - *slack * *multiplier, aim + *breach * *multiplier];
            }
            let length = self.find_moves(qp);
            let length = if count == 0 { 1.0 } else { CAUTION * length };
            qp.advance(length);
            for point in &mut self.points[..count] {
                point.slack += length * point.moves[0];
                point.breach += length * point.moves[1];
                point.multiplier += length * point.moves[2];
                point.headroom -= length * point.moves[2];
            }
            left *= 1.0 - length;
        }
        for (point, side) in self.points.iter().zip(&mut qp.sides) {
            side.is_active = point.multiplier * side.size / qp.unit_cost > point.slack / side.size;
            side.multiplier = if side.is_active { point.multiplier } else { 0.0 };
        }
        outcome
    }

    fn products_after(&self, count: usize, length: f64) -> f64 {
        let products = |&Point { slack, breach, multiplier, headroom, moves, .. }: &Point| {
            (slack + length * moves[0]) * (multiplier + length * moves[2])
                + (breach + length * moves[1]) * (headroom - length * moves[2])
        };
        self.points[..count].iter().map(products).sum()
    }

    /// Toward the aims. Returns how far they can be followed, up to 1.
    fn find_moves(&mut self, qp: &mut Qp) -> f64 {
        qp.pulls.fill(0.0);
        for (point, side) in self.points.iter_mut().zip(&qp.sides) {
            point.pulled_by =
                side.excess(&qp.changes) + point.aims[0] / point.multiplier - point.aims[1] / point.headroom;
            qp.pulls[side.row] += side.sign * (point.multiplier + point.weight * point.pulled_by);
        }
        qp.find_direction();
        Qp::multiply((&qp.rows, &qp.slopes, &qp.slope_places), &qp.direction, &mut self.changes);
        let mut length = 1.0;
        for (point, side) in self.points.iter_mut().zip(&qp.sides) {
            let multiplier = point.weight * (side.sign * self.changes[side.row] + point.pulled_by);
            let slack = (point.aims[0] - point.slack * multiplier) / point.multiplier - point.slack;
            let breach = (point.aims[1] + point.breach * multiplier) / point.headroom - point.breach;
            point.moves = [slack, breach, multiplier];
            for (value, change) in [
                (point.slack, slack),
                (point.breach, breach),
                (point.multiplier, multiplier),
                (point.headroom, -multiplier),
            ] {
                if value + length * change < 0.0 {
                    length = -value / change;
                }
            }
        }
        length
    }
}
