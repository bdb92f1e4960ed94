//! A plant is stored in the user's units. Its proof is in those of the problem.

use super::{Logic, Motion, Plant, Quantity, Regime, Requirement, Role, Scenario};
use crate::prelude::*;
use crate::problem::{Polynomial, Problem, units};

impl Plant {
    /// What a proof reads of a plant that suits `problem`, with each variable in the unit that it has there.
    pub fn in_units_of(&self, problem: &Problem) -> Self {
        let of_stage = |index: usize| {
            let role = match self.layout.role(index) {
                Role::Input(input) | Role::PreviousInput(input) => return problem.unit(problem.actions[input]),
                Role::NextState(state) => Role::State(state),
                Role::NextParameter(parameter) => Role::Parameter(parameter),
                role => role,
            };
            let position = self.measurements.iter().position(|&(measured, _)| measured == role);
            position.map_or(1.0, |position| problem.unit(problem.parameters[position]))
        };
        let units: Vec<f64> = (0..self.variables.len()).map(of_stage).collect();
        let each = |sizes: &[f64]| sizes.iter().zip(&units).map(|(size, unit)| size / unit).collect();
        // The summary states the tolerance of the problem's coarsest unit, so no comparison may have a coarser.
        let coarsest = problem.units.coarsest();
        let comparison = |body: &Polynomial| units::restated(body, &units, self.unit_of(body, &units).min(coarsest));
        let logic = |logic: &Logic| logic.map_bodies(&comparison);
        let regime = |regime: &Regime| Regime {
            guard: logic(&regime.guard),
            // Whoever reads these takes them in the user's units.
            curved: regime.curved.clone(),
            next: regime.next.iter().zip(&units).map(|(next, &unit)| units::restated(next, &units, unit)).collect(),
        };
        let changes = self.parameter_steps.iter().zip(&units[self.layout.parameters()]);
        Self {
            variables: self.variables.iter().zip(&units).map(|(variable, &unit)| variable.in_unit(unit)).collect(),
            origins: each(&self.origins),
            measured: self.measured.iter().zip(&units).map(|((low, high), unit)| (low / unit, high / unit)).collect(),
            noise: each(&self.noise),
            disturbance: each(&self.disturbance),
            parameter_steps: changes.map(|(change, unit)| change.map(|change| change / unit)).collect(),
            regimes: self.regimes.iter().map(regime).collect(),
            requirements: self
                .requirements
                .iter()
                .map(|rule| Requirement { logic: logic(&rule.logic), ..rule.clone() })
                .collect(),
            stage_cost: Quantity::default(),
            scenario: Scenario { signals: vec![None; self.layout.parameters], ..Scenario::default() },
            motion: Motion { histories: self.motion.histories, ..Motion::default() },
            ..self.clone()
        }
    }

    /// A comparison is kept to a finer tolerance than usual if one of its variables is, and likewise to a coarser.
    fn unit_of(&self, body: &Polynomial, units: &[f64]) -> f64 {
        let used = || body.variables().map(|index| units[index]);
        let unit = units::of_size(units::size(body, &self.variables));
        if used().any(|own| own < 1.0 && unit < 1.0 || own > 1.0 && unit > 1.0) { unit } else { 1.0 }
    }
}
