//! Parameters that follow recorded values, one for each step.

use std::ops::Range;

use surefoot_model::simulated::SimulatedPlant;

pub struct Series {
    /// In a situation. A forecast has several.
    positions: Range<usize>,
    /// Never empty.
    values: Vec<f64>,
}

impl Series {
    pub fn new(plant: &mut SimulatedPlant, name: &str, values: &[f64]) -> Result<Self, String> {
        let positions = plant.set_recorded(name)?;
        let is_integer = plant.model.variable(plant.model.measurements[positions.start].0).integer;
        match values.iter().position(|value| !value.is_finite() || is_integer && value.fract() != 0.0) {
            _ if values.is_empty() => Err(format!("`{name}` has no values")),
            Some(step) => {
                let kind = if is_integer { "whole" } else { "finite" };
                Err(format!("`{name}` is {} at step {step}, which is not a {kind} number", values[step]))
            }
            None => Ok(Self { positions, values: values.into() }),
        }
    }

    /// A forecast gets the values from `step` on. The last one holds.
    pub fn set(&self, situation: &mut [f64], step: usize) {
        for (value, step) in situation[self.positions.clone()].iter_mut().zip(step..) {
            *value = self.values[step.min(self.values.len() - 1)];
        }
    }
}
