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
    /// The price of breaking a side, in units of cost over its size.
    price: f64,
    /// The share of the first residuals that is left, and the sum of the products that should be zero.
    left: f64,
    gap: f64,
}

/// Of one side: its slack and what it is broken by, its multiplier and how far that is under the price of breaking it.
#[derive(Clone, Copy, Debug, Default)]
struct Point {
    slack: f64,
    breach: f64,
    multiplier: f64,
    headroom: f64,
    /// One over each of those two.
    inverses: [f64; 2],
    weight: f64,
    /// The changes of the first three, the products that they aim for, and the excess that the row is pulled by.
    moves: [f64; 3],
    aims: [f64; 2],
    pulled_by: f64,
}

impl Interior {
    pub fn with_capacity(sides: usize, rows: usize) -> Self {
        Self { points: vec![Point::default(); sides], changes: vec![0.0; rows], ..Self::default() }
    }

    pub fn start(&mut self, qp: &Qp, price: f64) {
        let product = FIRST_PRODUCT * qp.unit_cost;
        (self.price, self.left) = (price, 1.0);
        for (point, side) in self.points.iter_mut().zip(&qp.sides) {
            let slack = side.excess(&qp.changes).abs().max(FIRST_SLACK * side.size);
            let headroom = price * qp.unit_cost / side.size;
            *point =
                Point { slack, breach: product / headroom, multiplier: product / slack, headroom, ..Point::default() };
        }
    }

    /// The least that the model can add to the cost, with the price of what it breaks.
    pub fn floor(&self, qp: &mut Qp) -> f64 {
        let breaches =
            self.points.iter().take(qp.sides.len()).map(|point| point.breach * (point.multiplier + point.headroom));
        breaches.sum::<f64>() + qp.cost_change()
            - self.gap
            - self.left * (qp.sides.len() + qp.unknowns()) as f64 * qp.unit_cost
    }

    /// Until its cost is within a `gap` of the optimum, and only a share of the first residuals is `left`.
    pub fn go_on(&mut self, qp: &mut Qp, gap: f64, left: f64, deadline: &mut Deadline) -> Outcome {
        let (count, mut outcome) = (qp.sides.len(), Outcome::Failed);
        let softness = (STIFFEST * self.price * qp.unit_cost).recip();
        for _ in 0..MAX_ITERATIONS {
            self.gap = self.products_after(count, 0.0);
            if self.gap <= gap && self.left <= left {
                outcome = Outcome::Solved;
                break;
            }
            if deadline.expired() {
                return Outcome::Late;
            }
            qp.weights.fill(0.0);
            for (point, side) in self.points.iter_mut().zip(&qp.sides) {
                let both = (point.multiplier * point.headroom).recip();
                point.inverses = [point.headroom * both, point.multiplier * both];
                let least = side.size * side.size * softness;
                point.weight = (point.slack * point.inverses[0] + point.breach * point.inverses[1] + least).recip();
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
            self.left *= 1.0 - length;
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
                side.excess(&qp.changes) + point.aims[0] * point.inverses[0] - point.aims[1] * point.inverses[1];
            qp.pulls[side.row] += side.sign * (point.multiplier + point.weight * point.pulled_by);
        }
        qp.find_direction();
        qp.multiply(&qp.direction, &mut self.changes);
        let mut length = 1.0;
        for (point, side) in self.points.iter_mut().zip(&qp.sides) {
            let multiplier = point.weight * (side.sign * self.changes[side.row] + point.pulled_by);
            let slack = (point.aims[0] - point.slack * multiplier) * point.inverses[0] - point.slack;
            let breach = (point.aims[1] + point.breach * multiplier) * point.inverses[1] - point.breach;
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
