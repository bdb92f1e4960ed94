//! What the contents of a predictor must satisfy before anything indexes into them.

use super::{Advice, Contents, Leaf, Rule, Witness};
use crate::prelude::*;

impl Contents {
    /// Checks every index and length, and that every number is finite, so that nothing later has to.
    pub fn validate(&self) -> Result<(), String> {
        self.problem.validate()?;
        if let Some(plant) = &self.plant {
            plant.validate(&self.problem).map_err(|cause| format!("its plant {cause}"))?;
        }
        let of_terms = self.plant.as_ref().map_or(self.problem.variables.len(), |plant| plant.variables.len());
        self.cost_terms.iter().try_for_each(|term| term.value.validate(of_terms))?;
        let is_variable = |&index: &usize| index < self.problem.variables.len();
        if ![0, self.problem.parameters.len()].contains(&self.successors.len())
            || !self.successors.iter().flatten().all(is_variable)
        {
            return Err("the successors of its parameters do not fit the model".into());
        }
        let fits_shift = |(index, rule): (usize, &Rule)| rule.fits(&self.problem, index);
        if ![0, self.problem.variables.len()].contains(&self.shift.len())
            || !self.shift.iter().enumerate().all(fits_shift)
        {
            return Err("its shift of the last plan does not fit the model".into());
        }
        if self.safe_set.as_ref().is_some_and(|set| !self.plant.as_ref().is_some_and(|plant| set.fits(plant))) {
            return Err("its safe set does not fit the plant".into());
        }
        if self.brakes.as_ref().is_some_and(|brakes| self.plant.is_none() || !brakes.fit(&self.problem)) {
            return Err("its way to stop does not fit the model".into());
        }
        if !self.problem.definitions.is_empty() && self.proof.leaves().any(|(_, leaf)| leaf.proof().is_some()) {
            return Err("it has a witness, and none can follow formulas that are not polynomial".into());
        }
        if !self.recipes.fit(&self.problem) {
            return Err("its recipes do not fit the model, or would take too long for a step".into());
        }
        if !(self.tolerance >= 0.0 && self.tolerance.is_finite()) {
            return Err(format!("{} is not a tolerance", self.tolerance));
        }
        let (dimensions, variables) = (self.problem.parameters.len(), &self.problem.variables);
        let (integers, unknowns) = (self.problem.integers(), self.problem.unknowns().len());
        let fits = |numbers: &[f64], length: usize| numbers.len() == length && numbers.iter().all(|x| x.is_finite());
        let is_mode = |mode: &[i32]| {
            let within = |(&index, &value): (&usize, &i32)| {
                (variables[index].lower..=variables[index].upper).contains(&f64::from(value))
            };
            mode.len() == integers.len() && integers.iter().zip(mode).all(within)
        };
        let is_witness = |witness: &Witness| match witness {
            Witness::Affine { rule, multipliers } => {
                rule.len() == unknowns
                    && rule.iter().all(|row| fits(row, 1 + dimensions))
                    && multipliers.iter().all(|multiplier| multiplier.weight.is_finite())
            }
            Witness::Vertices(vertices) => {
                vertices.iter().all(|v| fits(&v.state, dimensions) && fits(&v.plan, unknowns))
            }
        };
        let is_leaf = |leaf: &Leaf| leaf.proof().is_none_or(|proof| is_mode(&proof.mode) && is_witness(&proof.witness));
        let is_advice = |advice: &Advice| {
            advice.hints().iter().all(|hint| {
                is_mode(&hint.mode)
                    && fits(&hint.state, dimensions)
                    && (hint.start.is_empty() || fits(&hint.start, variables.len()))
            })
        };
        self.proof.validate(dimensions)?;
        self.advice.validate(dimensions).map_err(|cause| format!("in the advice, {cause}"))?;
        if let Some((node, _)) = self.proof.leaves().find(|(_, leaf)| !is_leaf(leaf)) {
            return Err(format!("the leaf at node {node} has integers or a witness that do not fit the model"));
        }
        match self.advice.leaves().find(|(_, advice)| !is_advice(advice)) {
            Some((node, _)) => Err(format!("the advice at node {node} does not fit the model")),
            None => Ok(()),
        }
    }
}
