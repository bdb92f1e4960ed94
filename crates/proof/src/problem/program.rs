//! The mixed-integer program as a whole.

use super::parts::{Cost, Definition, Row, Variable};
use super::polynomial::Term;
use super::stages::{Stages, StatedStages};
use super::units::Units;
use crate::prelude::*;

/// Optimise `cost` over the variables that are not parameters, subject to `rows` and the bounds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Problem {
    pub variables: Vec<Variable>,
    /// The measured variables, in state order. Their bounds are the box of the domain.
    pub parameters: Vec<usize>,
    /// The published variables, in action order.
    pub actions: Vec<usize>,
    /// The same actions at each later step of a plan, where the model names them.
    pub later_actions: Vec<Vec<usize>>,
    pub rows: Vec<Row>,
    /// A plan must keep these too. No leaf and no shifted plan is proved for a problem that has any.
    pub definitions: Vec<Definition>,
    /// Linear rows on the parameters alone. States that break one are outside the domain.
    pub domain: Vec<Row>,
    pub cost: Cost,
    /// For each variable, the value that it is counted from. Bounds, rows and cost are all in what is
    /// left. Empty if every variable is counted from zero, as integers always are.
    pub origins: Vec<f64>,
    pub units: Units,
    /// See [`Self::stages`].
    pub stated_stages: StatedStages,
}

impl Problem {
    /// As the compiler has stated them, or else as the names and the later actions tell.
    pub fn stages(&self) -> Stages {
        if let Some(stated) = &self.stated_stages.0 {
            return stated.clone();
        }
        let names: Vec<&str> = self.variables.iter().map(|variable| variable.name.as_str()).collect();
        let mut stages = Stages::from_names(&names, &[&self.parameters[..], &self.actions].concat());
        for (now, later) in [&self.actions].into_iter().chain(&self.later_actions).zip(&self.later_actions) {
            for (&now, &later) in now.iter().zip(later) {
                stages.followers[now] = (later != now).then_some(later);
            }
        }
        for (variable, follower) in self.variables.iter().zip(&mut stages.followers) {
            *follower = follower.filter(|&follower| self.variables[follower].integer == variable.integer);
        }
        stages
    }

    /// For each parameter, the variables that hold it at each step of a plan, as far as its successor tells.
    pub fn courses(&self, successors: &[Option<usize>]) -> Vec<Vec<usize>> {
        let stages = self.stages();
        let course = |(position, &parameter): (usize, &usize)| {
            let next = successors.get(position).copied().flatten().filter(|&next| next != parameter);
            [parameter].into_iter().chain(next.into_iter().flat_map(|next| stages.chain(next))).collect()
        };
        self.parameters.iter().enumerate().map(course).collect()
    }

    /// The integer variables, discrete parameters included. A mode gives each a value, in this order.
    pub fn integers(&self) -> Vec<usize> {
        (0..self.variables.len()).filter(|&index| self.variables[index].integer).collect()
    }

    /// The continuous variables that are not measured. A witness gives each a value, in this order.
    pub fn unknowns(&self) -> Vec<usize> {
        let is_measured = self.are_measured();
        (0..self.variables.len()).filter(|&index| !self.variables[index].integer && !is_measured[index]).collect()
    }

    /// For each variable, whether it is a parameter.
    pub fn are_measured(&self) -> Vec<bool> {
        let mut is_measured = vec![false; self.variables.len()];
        self.parameters.iter().for_each(|&index| is_measured[index] = true);
        is_measured
    }

    /// Whether a variable is an integer that is not measured.
    pub fn is_choice(&self, index: usize) -> bool {
        self.variables[index].integer && !self.parameters.contains(&index)
    }

    /// How many variables there are up to the last that a mode does not fix. Models tend to list their
    /// integers last, and the control step then has less to compute.
    pub fn varying(&self) -> usize {
        (0..self.variables.len()).rfind(|&index| !self.is_choice(index)).map_or(0, |last| last + 1)
    }

    /// Whether a row is linear once the integers are fixed.
    pub fn is_linear(&self, row: &Row) -> bool {
        let degree = |term: &Term| term.factors.iter().filter(|&&index| !self.variables[index].integer).count();
        row.body.terms.iter().all(|term| degree(term) <= 1)
    }

    /// The count of its variables, rows, terms, factors and operations.
    pub fn size(&self) -> usize {
        let terms = self.rows.iter().flat_map(|row| &row.body.terms).chain(&self.cost.polynomial.terms);
        let operations = self.cost.smooth.as_ref().map_or(0, |smooth| smooth.operations.len());
        self.variables.len() + self.rows.len() + terms.map(|term| 1 + term.factors.len()).sum::<usize>() + operations
    }

    pub fn origin(&self, index: usize) -> f64 {
        self.origins.get(index).copied().unwrap_or(0.0)
    }

    pub fn unit(&self, index: usize) -> f64 {
        self.units.variables.get(index).copied().unwrap_or(1.0)
    }

    /// Whether our values are the user's.
    pub fn is_plain(&self) -> bool {
        self.origins.is_empty() && self.units.variables.is_empty()
    }

    pub fn user_value(&self, index: usize, value: f64) -> f64 {
        self.unit(index) * (self.origin(index) + value)
    }

    pub fn own_value(&self, index: usize, value: f64) -> f64 {
        value / self.unit(index) - self.origin(index)
    }

    /// A variable's bounds in the user's coordinates.
    pub fn user_bounds(&self, index: usize) -> (f64, f64) {
        (self.user_value(index, self.variables[index].lower), self.user_value(index, self.variables[index].upper))
    }

    /// The same for the values that it can take: an integer's are whole.
    pub fn reachable_bounds(&self, index: usize) -> (f64, f64) {
        let (lower, upper) = self.user_bounds(index);
        if self.variables[index].integer { (lower.ceil(), upper.floor()) } else { (lower, upper) }
    }

    /// The value of an action that is as near to zero as it may be.
    pub fn resting(&self, index: usize) -> f64 {
        let (lower, upper) = self.reachable_bounds(index);
        0.0f64.max(lower).min(upper)
    }

    /// A state of the user's, in our values.
    pub fn own_state(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.parameters).map(|(&value, &index)| self.own_value(index, value)).collect()
    }

    /// The other way.
    pub fn user_state(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.parameters).map(|(&value, &index)| self.user_value(index, value)).collect()
    }

    pub fn names(&self, variables: &[usize]) -> Vec<String> {
        variables.iter().map(|&index| self.variables[index].name.clone()).collect()
    }

    pub fn parameter_variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.parameters.iter().map(|&index| &self.variables[index])
    }
}
