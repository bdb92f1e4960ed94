//! The action for when there is no plan: numbers, or formulas of the state such as a braking law.

use surefoot_proof::plant::Quantity;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

/// One entry of the safe action.
#[derive(Clone, Debug)]
pub enum SafeValue {
    /// Within the action's bounds.
    Number(f64),
    /// Of the parameters, in state order. Its value is clipped to the action's bounds.
    Formula(Quantity),
}

pub struct SafeAction {
    entries: Vec<Entry>,
    action: Vec<f64>,
    /// The last state heard, moved on by what has been sent since.
    pub state: Vec<f64>,
    is_known: bool,
    scratch: Vec<f64>,
}

struct Entry {
    value: SafeValue,
    bounds: (f64, f64),
    is_integer: bool,
}

impl SafeAction {
    pub fn new(problem: &Problem, values: Vec<SafeValue>) -> Self {
        let operations =
            |value: &SafeValue| if let SafeValue::Formula(law) = value { law.smooth.operations.len() } else { 0 };
        let entry = |(value, &index)| Entry {
            value,
            bounds: problem.reachable_bounds(index),
            is_integer: problem.variables[index].integer,
        };
        Self {
            scratch: vec![0.0; values.iter().map(operations).max().unwrap_or(0)],
            entries: values.into_iter().zip(&problem.actions).map(entry).collect(),
            action: vec![0.0; problem.actions.len()],
            state: vec![0.0; problem.parameters.len()],
            is_known: false,
        }
    }

    /// Whether the action depends on a state, and so goes stale.
    pub fn follows_state(&self) -> bool {
        self.is_known && self.entries.iter().any(|entry| matches!(entry.value, SafeValue::Formula(_)))
    }

    pub fn hear(&mut self, state: &[f64]) {
        self.is_known = state.len() == self.state.len();
        self.state.iter_mut().zip(state).for_each(|(own, &value)| *own = value);
    }

    pub fn take_over(&mut self, other: &Self) {
        self.hear(&other.state);
        self.is_known &= other.is_known;
    }

    pub fn forget(&mut self) {
        self.is_known = false;
    }

    /// Without a state, or where a formula has no value, its action is as near to zero as it may be.
    pub fn action(&mut self) -> &[f64] {
        for (action, Entry { value, bounds, is_integer }) in self.action.iter_mut().zip(&self.entries) {
            let wanted = match value {
                SafeValue::Number(number) => *number,
                SafeValue::Formula(law) if self.is_known => {
                    law.at_with(&self.state, &mut self.scratch[..law.smooth.operations.len()])
                }
                SafeValue::Formula(_) => 0.0,
            };
            let wanted = if wanted.is_finite() { wanted } else { 0.0 };
            // Adding zero turns a negative zero into a plain one.
            *action = if *is_integer { wanted.round() } else { wanted }.max(bounds.0).min(bounds.1) + 0.0;
        }
        &self.action
    }
}
