//! One step of the plant, without disturbance. The daemon, the last resorts and the simulator all take it here.
//!
//! A *situation* is a value for everything that the controller is given, in the order of the problem's parameters.
//! Situations and actions are in the user's coordinates, and NaN stands for what is not known. A step does not
//! allocate: `stage` is room for the plant's variables.

use super::{Plant, Regime, Role, wrapped};
use crate::prelude::*;
use crate::problem::validate::MAX_OF_A_KIND;
use crate::problem::{Polynomial, Term, units};

/// What a plan may break a row by, so that riding a limit does not count as passing it.
const TOLERANCE: f64 = 1e-6;

impl Plant {
    /// Moves a situation on by a step of `action`.
    pub fn advance(&self, situation: &mut [f64], action: &[f64], stage: &mut [f64]) {
        self.write_stage(situation, action, stage);
        let regime = self.respond(stage);
        let (own, mut curved) = (&self.regimes[regime.unwrap_or(0)], [0.0; MAX_OF_A_KIND]);
        own.curved
            .iter()
            .for_each(|equations| equations.advance(stage, self.time_step, equations.substeps, &mut curved));
        let next = |state: usize| {
            let is_alike = |other: &Regime| other.next[state] == own.next[state] && !other.is_curved(state);
            let value = match regime.is_some() || self.regimes.iter().all(is_alike) {
                true if own.is_curved(state) => curved[state],
                true => own.next[state].value(stage),
                false => f64::NAN,
            };
            self.origin(state)
                + if self.angles.contains(&state) { wrapped(value, self.measured[state].0) } else { value }
        };
        for (position, &(role, ahead)) in self.measurements.iter().enumerate() {
            situation[position] = match role {
                Role::State(state) => next(state),
                Role::PreviousInput(input) => action[input],
                // A forecast moves up by one, and its last value stays.
                _ if self.measurements.get(position + 1) == Some(&(role, ahead + 1)) => situation[position + 1],
                _ => situation[position],
            };
        }
    }

    /// How far each state may be from its prediction a step later, if each is within `errors` of it now. For dynamics that
    /// are not linear it is an estimate.
    pub fn spread(&self, errors: &[f64]) -> Vec<f64> {
        let of_law = |law: &Polynomial| {
            let of_term = |term: &Term| Some(term.coefficient.abs() * errors.get(*term.factors.first()?)?);
            law.terms.iter().filter_map(of_term).sum::<f64>()
        };
        let worst = |state: usize| self.regimes.iter().map(|regime| of_law(&regime.next[state])).fold(0.0, f64::max);
        self.layout.states().map(|state| worst(state) + self.disturbance[state]).collect()
    }

    /// Writes the variables of the stage, counted from their origins. Those that are not given are zero.
    pub fn write_stage(&self, situation: &[f64], action: &[f64], stage: &mut [f64]) {
        stage.fill(0.0);
        let present = self.measurements.iter().zip(situation).filter(|((_, ahead), _)| *ahead == 0);
        let present = present.map(|(&(role, _), value)| (self.layout.index(role), value));
        for (index, value) in present.chain(self.layout.inputs().zip(action)) {
            stage[index] = value - self.origin(index);
        }
    }

    /// Zeroes the inputs that a dead zone swallows, and returns the regime that then applies. Where no guard holds
    /// the plant does not stop, so the nearest goes on. `None` if a guard reads what is not known.
    pub fn respond(&self, stage: &mut [f64]) -> Option<usize> {
        for zone in &self.dead_zones {
            let squares: f64 = zone.inputs.iter().map(|&input| stage[input] * stage[input]).sum();
            // One input's threshold is a linear row, and a disc's a quadratic one.
            let shortfall =
                if zone.inputs.len() == 1 { zone.radius - squares.sqrt() } else { zone.radius.powi(2) - squares };
            if shortfall > self.tolerance_among(zone.inputs.iter().copied()) {
                zone.inputs.iter().for_each(|&input| stage[input] = 0.0);
            }
        }
        if self.regimes.iter().any(|regime| regime.guard.reads(&|index| stage[index].is_nan())) {
            return None;
        }
        let distance = |regime: usize| self.regimes[regime].guard.excess(stage).max(0.0);
        (0..self.regimes.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    }

    /// How far a distance among some variables of the stage may be off, in the unit that suits the smallest.
    pub fn tolerance_among(&self, variables: impl IntoIterator<Item = usize>) -> f64 {
        // A bound far beyond what is measured says nothing of a state's size.
        let unit = |index: usize| {
            let declared = units::of_size(self.variables[index].extent());
            self.measured
                .get(index)
                .map_or(declared, |(low, high)| declared.min(units::of_size(low.abs().max(high.abs())).max(1.0)))
        };
        TOLERANCE
            * variables
                .into_iter()
                .filter(|&index| !self.variables[index].integer)
                .map(unit)
                .reduce(f64::min)
                .unwrap_or(1.0)
    }
}
