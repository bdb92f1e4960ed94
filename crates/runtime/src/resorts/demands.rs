//! Judges an action by conditions of which a part may be unknown, and moves it to a near one that keeps them.
//!
//! All values are those of a plant's stage, where NaN is unknown.

use surefoot_proof::plant::{Logic, Plant};
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Polynomial;

/// The most actions that one search tries, which bounds its time.
const MAX_TRIALS: usize = 2000;
/// How often it may move an input that is not binary, since several conditions may limit that.
const MAX_MOVES: u8 = 3;
/// What rounding may add to a comparison of exact values.
const ROUNDING: f64 = 1e-9;

#[derive(Clone)]
pub struct Demand {
    pub logic: Logic,
    /// Whether it must hold for all values of what is unknown, and not just for some.
    pub is_for_all: bool,
}

impl Demand {
    pub fn holds(&self, plant: &Plant, stage: &[f64]) -> bool {
        self.has(&self.logic, plant, stage)
    }

    fn has(&self, part: &Logic, plant: &Plant, stage: &[f64]) -> bool {
        match part {
            Logic::All(parts) => parts.iter().all(|part| self.has(part, plant, stage)),
            Logic::Any(parts) => parts.iter().any(|part| self.has(part, plant, stage)),
            Logic::Literal(literal) if stage[literal.variable].is_nan() => !self.is_for_all,
            Logic::Literal(literal) => literal.holds(stage),
            Logic::Curved(body) if body.variables().any(|index| stage[index].is_nan()) => !self.is_for_all,
            Logic::Curved(body) => part.excess(stage) <= plant.tolerance_among(body.variables()),
            Logic::AtMost(body) => self.ends(body, plant, stage).1 <= tolerance(body, plant),
            Logic::Equal(body) => {
                let (low, high) = self.ends(body, plant, stage);
                (-low).max(high) <= tolerance(body, plant)
            }
        }
    }

    /// The value of `body` that counts for a limit from below, and the one for a limit from above.
    fn ends(&self, body: &Polynomial, plant: &Plant, stage: &[f64]) -> (f64, f64) {
        let times = |(low, high): (f64, f64), &index: &usize| {
            let (variable, value) = (&plant.variables[index], stage[index]);
            let (least, most) = if value.is_nan() { (variable.lower, variable.upper) } else { (value, value) };
            let corners = [low * least, low * most, high * least, high * most];
            corners.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |hull, one| (hull.0.min(one), hull.1.max(one)))
        };
        let terms = body.terms.iter().map(|term| term.factors.iter().fold((term.coefficient, term.coefficient), times));
        let (low, high) = terms.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
        if self.is_for_all { (low, high) } else { (high, low) }
    }
}

/// A plan may ride a limit, but a parameter is on one side of its threshold.
fn tolerance(body: &Polynomial, plant: &Plant) -> f64 {
    let is_planned = |index: usize| !plant.variables[index].integer && !plant.layout.parameters().contains(&index);
    let planned = body.terms.iter().filter(|term| term.factors.iter().any(|&index| is_planned(index)));
    let slope = planned.map(|term| term.coefficient.abs().max(1.0)).fold(0.0, f64::max);
    ROUNDING.max(slope * plant.tolerance_among(body.variables()))
}

/// A depth-first search that mends one broken comparison after another.
pub struct Mender {
    /// For each input.
    wanted: Vec<f64>,
    moves: Vec<u8>,
    trials: usize,
    /// Whether an input may only come nearer to zero. Switching off is tried before switching on.
    only_eases: bool,
}

impl Mender {
    pub fn new(plant: &Plant) -> Self {
        let inputs = plant.layout.inputs;
        Self { wanted: vec![0.0; inputs], moves: vec![0; inputs], trials: 0, only_eases: true }
    }

    /// Changes the inputs in `stage` so that the demands hold. If it finds no such action, it leaves them.
    pub fn mend(&mut self, demands: &[Demand], plant: &Plant, stage: &mut [f64]) -> bool {
        self.wanted.copy_from_slice(&stage[plant.layout.inputs()]);
        self.moves.fill(0);
        let is_found = [true, false].into_iter().any(|only_eases| {
            (self.trials, self.only_eases) = (MAX_TRIALS, only_eases);
            self.search(demands, plant, stage)
        });
        // A later change can make an earlier one needless.
        for (input, &wanted) in plant.layout.inputs().zip(&self.wanted).filter(|_| is_found) {
            let found = core::mem::replace(&mut stage[input], wanted);
            if found != wanted && !demands.iter().all(|demand| demand.holds(plant, stage)) {
                stage[input] = found;
            }
        }
        is_found
    }

    fn search(&mut self, demands: &[Demand], plant: &Plant, stage: &mut [f64]) -> bool {
        let broken = demands.iter().find(|demand| !demand.holds(plant, stage));
        broken.is_none_or(|demand| self.mend_part(&demand.logic, demand, demands, plant, stage))
    }

    fn mend_part(&mut self, part: &Logic, of: &Demand, all: &[Demand], plant: &Plant, stage: &mut [f64]) -> bool {
        match part {
            Logic::All(parts) => {
                let broken = parts.iter().find(|part| !of.has(part, plant, stage));
                broken.is_some_and(|part| self.mend_part(part, of, all, plant, stage))
            }
            Logic::Any(parts) => parts.iter().any(|part| self.mend_part(part, of, all, plant, stage)),
            Logic::Literal(literal) => self.try_value(literal.variable, literal.value.into(), all, plant, stage),
            Logic::Curved(_) => false,
            Logic::AtMost(body) | Logic::Equal(body) => body.variables().any(|input| {
                let before = stage[input];
                let [at_zero, at_one] = [0.0, 1.0].map(|value| {
                    stage[input] = value;
                    of.ends(body, plant, stage).1
                });
                stage[input] = before;
                let root = at_zero / (at_zero - at_one);
                let near = if plant.variables[input].integer { [root.floor(), root.ceil()] } else { [root, f64::NAN] };
                let values = near.into_iter().chain([-plant.origin(input)]).filter(|value| value.is_finite());
                values.into_iter().any(|value| self.try_value(input, value, all, plant, stage))
            }),
        }
    }

    fn try_value(&mut self, input: usize, value: f64, all: &[Demand], plant: &Plant, stage: &mut [f64]) -> bool {
        let (variable, before) = (&plant.variables[input], stage[input]);
        let Some(position) = plant.layout.inputs().position(|index| index == input) else { return false };
        let (lower, upper) = (variable.lower, variable.upper);
        let value =
            if variable.integer { value.max(lower.ceil()).min(upper.floor()) } else { value.max(lower).min(upper) };
        let size = |value: f64| (plant.origin(input) + value).abs();
        let is_spent = self.trials == 0 || self.moves[position] >= if variable.is_binary() { 1 } else { MAX_MOVES };
        if is_spent || value == before || self.only_eases && size(value) > size(before) {
            return false;
        }
        (stage[input], self.trials) = (value, self.trials - 1);
        self.moves[position] += 1;
        if self.search(all, plant, stage) {
            return true;
        }
        self.moves[position] -= 1;
        stage[input] = before;
        false
    }
}
