//! The point that the solver stands at: its limits, its worth, its quadratic model, and the way to the next one.

#[cfg(not(feature = "std"))]
use surefoot_proof::prelude::*;

use super::model::{Row, Rule};
use super::qp::Side;
use super::workspace::Staged;
use crate::propagate::Ranges;

/// By how much a plan may break a limit, in the problem's units.
pub const TOLERANCE: f64 = 5e-7;
/// What only the state decides may be off by as much as the gate allows.
const GIVEN_TOLERANCE: f64 = 9e-7;
/// A free unknown this share of its scale from a bound is put on it, and an integer likewise on a whole number.
const SNAP: f64 = 1e-9;
/// What a step has broken, the next aims this share further within, so that its own error does not break it again.
const OVERSHOOT: f64 = 0.1;
/// The fine cost is so many times the smallest term's, but rounding allows no less than this share of the largest's.
const FINENESS: (f64, f64) = (1e3, 1e-5);

#[derive(Clone, Copy, Debug)]
pub struct Worth {
    pub cost: f64,
    /// The sum of what is broken, each as a share of its size, and the largest in the problem's units.
    pub breach: f64,
    pub worst: f64,
}

impl Worth {
    pub fn is_plan(&self) -> bool {
        self.worst <= TOLERANCE && self.cost.is_finite()
    }
}

impl Row {
    /// What it can come to at a node, if it is linear in integers alone.
    fn integer_reach(&self, ranges: &Ranges) -> Option<(f64, f64)> {
        let spans = self.integer_terms.as_ref()?.iter().map(|term| ranges.term_span(term));
        Some(spans.fold((0.0, 0.0), |sum, span| (sum.0 + span.0, sum.1 + span.1)))
    }

    /// The loosest bounds that the integers leave it.
    fn bounds_at(&self, ranges: &Ranges) -> (f64, f64) {
        if self.condition.is_some_and(|condition| !condition.holds(&ranges.lowest) || !condition.holds(&ranges.highest))
        {
            return (f64::NEG_INFINITY, f64::INFINITY);
        }
        self.switches.iter().fold(self.bounds, |(lower, upper), &(index, weight)| {
            let (a, b) = (weight * ranges.lowest[index], weight * ranges.highest[index]);
            (lower - a.max(b), upper - a.min(b))
        })
    }
}

impl Staged {
    /// Lists the sides that can bind at a node. False if the state or the bounds alone leave no plan.
    pub(super) fn take_limits(&mut self, ranges: &Ranges) -> bool {
        let Self { model, qp, values, .. } = self;
        let is_within = |value: f64, (lower, upper): (f64, f64)| {
            lower - GIVEN_TOLERANCE <= value && value <= upper + GIVEN_TOLERANCE
        };
        let mut is_possible = model
            .constant_rows
            .iter()
            .all(|row| is_within(model.polynomials.value(row.polynomial, values), row.bounds_at(ranges)))
            && model
                .constants
                .iter()
                .all(|&(index, _)| self.declared.get(index).is_none_or(|&bounds| is_within(values[index], bounds)));
        // With no integers the sides are the same at each node, and at each state unless a row has become a bound.
        if self.has_lasting_sides && self.ignored.is_none() {
            qp.sides.iter_mut().for_each(|side| side.multiplier = 0.0);
            for own in model.unknowns.iter().filter(|own| own.rule == Rule::Free) {
                values[own.variable] = values[own.variable].max(own.bounds.0).min(own.bounds.1);
            }
            return is_possible;
        }
        self.has_lasting_sides = self.ignored.is_none() && model.has_fixed_limits;
        qp.sides.clear();
        let mut add = |row: usize, (lower, upper): (f64, f64)| {
            let sides = [(-1.0, -lower), (1.0, upper)].into_iter().filter(|(_, limit)| limit.is_finite());
            qp.sides.extend(sides.map(|(sign, limit)| Side { row, sign, limit, size: 1.0, ..Side::default() }));
        };
        for own in &mut model.unknowns {
            own.bounds = if own.is_integer { ranges.get(own.variable) } else { own.declared };
        }
        for (number, row) in model.rows.iter().enumerate().filter(|(_, row)| Some(row.label) != self.ignored) {
            let (lower, upper) = row.bounds_at(ranges);
            let reach = row.integer_reach(ranges).unwrap_or(row.reach);
            // A row that is switched off has a bound at the end of its reach.
            let near = 1e-12 * (reach.1 - reach.0).min(f64::MAX);
            let lower = if lower > reach.0 + near { lower } else { f64::NEG_INFINITY };
            let upper = if upper < reach.1 - near { upper } else { f64::INFINITY };
            match row.bounded.map(|place| (place, model.polynomials.line(row.polynomial))) {
                Some((place, (slope, constant))) if slope != 0.0 => {
                    let (a, b, bounds) =
                        ((lower - constant) / slope, (upper - constant) / slope, &mut model.unknowns[place].bounds);
                    *bounds = (bounds.0.max(a.min(b)), bounds.1.min(a.max(b)));
                }
                _ => add(model.unknowns.len() + number, (lower, upper)),
            }
        }
        for (place, own) in model.unknowns.iter_mut().enumerate() {
            let (lower, upper) = own.bounds;
            let is_fixed = own.rule == Rule::Free && upper - lower <= SNAP * qp.scales[place];
            is_possible &= lower <= upper + 0.1 * TOLERANCE;
            qp.factor.set_fixed(place, is_fixed);
            if own.rule == Rule::Free {
                values[own.variable] = values[own.variable].max(lower).min(upper);
            }
            if !is_fixed && !own.is_copy {
                add(place, own.bounds);
            }
        }
        is_possible
    }

    /// Of the values as they stand, whether they follow their rules or not.
    pub(super) fn worth(&mut self) -> Worth {
        let Self { model, values, row_values, .. } = self;
        let (bounds, rows) = row_values.split_at_mut(model.unknowns.len());
        bounds.iter_mut().zip(&model.unknowns).for_each(|(own, unknown)| *own = values[unknown.variable]);
        rows.iter_mut().zip(&model.rows).for_each(|(own, row)| *own = model.polynomials.value(row.polynomial, values));
        let (mut breach, mut worst) = (0.0, 0.0f64);
        for side in &self.qp.sides {
            let excess = side.sign * row_values[side.row] - side.limit;
            if excess > 0.0 {
                (breach, worst) = (breach + excess / side.size, worst.max(excess));
            }
        }
        let cost = model.polynomials.value(model.cost, values);
        let is_finite = cost.is_finite() && row_values.iter().sum::<f64>().is_finite();
        Worth { cost: if is_finite { cost } else { f64::INFINITY }, breach, worst }
    }

    /// Writes the slopes, and the cost's own curvature. [`Self::worth`] must have seen these values. `is_rolled` says that
    /// they follow their rules.
    pub(super) fn linearise(&mut self, is_rolled: bool) {
        let Self { model, qp, values, due, prices, .. } = self;
        qp.factor.clear_gains();
        qp.gradient.fill(0.0);
        qp.slopes.fill(0.0);
        model.polynomials.add_slopes(model.cost, values, &mut qp.gradient);
        if !core::mem::replace(&mut self.has_cost_curvature, model.has_quadratic_cost) {
            self.cost_curvature.fill(0.0);
            model.polynomials.add_curvature(model.cost, 1.0, values, &mut self.cost_curvature);
        }
        model.rows.iter().for_each(|row| model.polynomials.add_slopes(row.polynomial, values, &mut qp.slopes));
        for function in &mut model.functions {
            function.linearise(values, &mut qp.factor.gains, due);
            if function.is_cost {
                function.uses.iter().for_each(|one| prices[one.results[0]] = self.cost_sign);
                function.add_curvature(values, prices, &mut self.cost_curvature);
            }
        }
        let (mut smallest, mut largest) = (f64::INFINITY, 0.0f64);
        for (place, own) in model.unknowns.iter().enumerate() {
            if let Rule::Linear(polynomial) = own.rule {
                model.polynomials.add_slopes(polynomial, values, &mut qp.factor.gains);
                due[own.variable] = model.polynomials.value(polynomial, values);
            }
            // The step that makes each follower what its rule says.
            self.closing[place] = match own.rule {
                Rule::Free => 0.0,
                _ => due[own.variable] - values[own.variable] + qp.factor.response(place, &self.closing),
            };
            let (scale, curvature) = (qp.scales[place], self.cost_curvature[qp.factor.diagonal(place)]);
            let (of_slope, of_curve) = ((qp.gradient[place] * scale).abs(), 0.1 * curvature.abs() * scale * scale);
            let own = if of_curve > 0.0 { of_curve } else { of_slope };
            (smallest, largest) =
                (if own > 0.0 { smallest.min(own) } else { smallest }, largest.max(of_slope).max(of_curve));
        }
        qp.unit_cost = if largest < 1e-100 { 1.0 } else { largest };
        qp.fine_cost = (FINENESS.0 * smallest).max(FINENESS.1 * qp.unit_cost).min(qp.unit_cost);
        for position in 0..qp.sides.len() {
            let size = qp.size_of(qp.sides[position].row);
            let side = &mut qp.sides[position];
            let room = side.limit - side.sign * self.row_values[side.row];
            (side.size, side.room) = (size, if is_rolled && room < 0.0 { (1.0 + OVERSHOOT) * room } else { room });
        }
    }

    /// Sets the model's Hessian: the cost's, and perhaps what the last prices make of the dynamics' and the rows'.
    pub(super) fn set_hessian(&mut self, has_full_curvature: bool) {
        let Self { model, qp, values, prices, .. } = self;
        qp.hessian.copy_from_slice(&self.cost_curvature);
        if has_full_curvature {
            for function in model.functions.iter_mut().filter(|function| !function.is_cost) {
                function.add_curvature(values, prices, &mut qp.hessian);
            }
            for (row, &price) in
                model.rows.iter().zip(&self.row_prices).filter(|(row, price)| row.is_curved && **price != 0.0)
            {
                model.polynomials.add_curvature(row.polynomial, price, values, &mut qp.hessian);
            }
        }
        for (place, scale) in qp.scales.iter().enumerate().filter(|_| self.damping > 0.0) {
            qp.hessian[qp.factor.diagonal(place)] += self.damping * qp.unit_cost / (scale * scale);
        }
    }

    pub(super) fn keep_prices(&mut self) {
        self.qp.write_prices();
        self.model.unknowns.iter().zip(&self.qp.direction).for_each(|(own, &price)| self.prices[own.variable] = price);
        self.row_prices.copy_from_slice(&self.qp.pulls[self.model.unknowns.len()..]);
    }

    /// Runs the plant from `base` with a share of the model's step. Each free unknown answers by its gains to how the
    /// earlier ones have really come out, so an unstable plant stays near the model's path.
    pub(super) fn roll_out(&mut self, share: f64) {
        let Self { model, qp, values, base, closing: moved, .. } = self;
        for place in 0..model.unknowns.len() {
            let own = model.unknowns[place];
            if own.rule == Rule::Free {
                let planned = qp.step[place] - qp.factor.response(place, &qp.step);
                let value = base[own.variable] + share * planned + qp.factor.response(place, moved);
                let value = if own.is_integer && (value - value.round()).abs() <= SNAP { value.round() } else { value };
                let ((lower, upper), near) = (own.bounds, SNAP * qp.scales[place]);
                values[own.variable] = if value > upper - near {
                    upper
                } else if value < lower + near {
                    lower
                } else {
                    value
                };
            } else {
                model.follow(own.variable, own.rule, values);
            }
            moved[place] = values[own.variable] - base[own.variable];
        }
    }
}
