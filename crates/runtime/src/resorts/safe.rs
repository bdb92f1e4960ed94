//! The action for when there is no plan: numbers, or formulas of the state such as a braking law.

use surefoot_proof::plant::Quantity;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

/// Noise keeps a braking law from ever reaching zero, so within this share of its range it counts as there.
const IDLE: f64 = 0.01;

/// One entry of the safe action.
#[derive(Clone, Debug)]
pub enum SafeValue {
    /// Within the action's bounds.
    Number(f64),
    /// Of the parameters, in state order. Its value is clipped to the action's bounds.
    Formula(Quantity),
}

/// Says why these numbers, one for each action, cannot be the safe action.
pub fn check_safe_numbers(action: &[f64], problem: &Problem) -> Result<(), String> {
    for (&value, &index) in action.iter().zip(&problem.actions) {
        let (variable, (lower, upper)) = (&problem.variables[index], problem.user_bounds(index));
        let cause = if !value.is_finite() {
            "is not finite".into()
        } else if value < lower || value > upper {
            format!("is outside its bounds, {lower} to {upper}")
        } else if variable.integer && value.fract() != 0.0 {
            "is not an integer".into()
        } else {
            continue;
        };
        return Err(format!("`safe` gives `{}` the value {value}, which {cause}", variable.name));
    }
    Ok(())
}

pub struct SafeAction {
    entries: Vec<Entry>,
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
        }
    }

    pub fn has_formulas(&self) -> bool {
        self.entries.iter().any(|entry| matches!(entry.value, SafeValue::Formula(_)))
    }

    /// Whether `action` has for each formula about what that is without a state.
    pub fn is_idle(&self, action: &[f64]) -> bool {
        let is_idle = |(Entry { value, bounds: (lower, upper), .. }, action): (&Entry, &f64)| {
            matches!(value, SafeValue::Number(_))
                || (action - 0f64.max(*lower).min(*upper)).abs() <= IDLE * (upper - lower)
        };
        self.entries.iter().zip(action).all(is_idle)
    }

    /// Without a state, or where a formula has no value, its action is as near to zero as it may be.
    pub fn write(&mut self, state: Option<&[f64]>, action: &mut [f64]) {
        for (action, Entry { value, bounds, is_integer }) in action.iter_mut().zip(&self.entries) {
            let wanted = match (value, state) {
                (SafeValue::Number(number), _) => *number,
                (SafeValue::Formula(law), Some(state)) => {
                    law.at_with(state, &mut self.scratch[..law.smooth.operations.len()])
                }
                (SafeValue::Formula(_), None) => 0.0,
            };
            let wanted = if wanted.is_finite() { wanted } else { 0.0 };
            // Adding zero turns a negative zero into a plain one.
            *action = if *is_integer { wanted.round() } else { wanted }.max(bounds.0).min(bounds.1) + 0.0;
        }
    }
}
