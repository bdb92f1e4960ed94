//! Moves a plan on by a step. `checker::closed_loop` bounds the rounding of exactly these operations.

use crate::exact::flushed;
use crate::predictor::Rule;
use crate::prelude::*;
use crate::problem::Problem;

pub struct Shift {
    parameters: Vec<usize>,
    /// For each variable, its rule and its bounds.
    rules: Vec<(Rule, (f64, f64))>,
    /// The actions that are not counted from zero, with their origins.
    moved_actions: Vec<(usize, f64)>,
}

impl Shift {
    pub fn new(problem: &Problem, rules: &[Rule]) -> Self {
        let bounds = problem.variables.iter().map(|variable| (variable.lower, variable.upper));
        let origins = problem.actions.iter().map(|&index| (index, problem.origin(index)));
        Self {
            parameters: problem.parameters.clone(),
            rules: rules.iter().cloned().zip(bounds).collect(),
            moved_actions: origins.filter(|(_, origin)| *origin != 0.0).collect(),
        }
    }

    /// Writes the next plan, from the last one and a new state.
    pub fn apply(&self, last_plan: &[f64], state: &[f64], next: &mut [f64]) {
        self.parameters.iter().zip(state).for_each(|(&index, &value)| next[index] = flushed(value));
        for (index, (rule, (lower, upper))) in self.rules.iter().enumerate() {
            let value = match rule {
                Rule::Measured => continue,
                Rule::Affine { constant, last, measured } => {
                    let sum = last.iter().fold(*constant, |sum, &(source, weight)| sum + weight * last_plan[source]);
                    measured.iter().fold(sum, |sum, &(source, weight)| sum + weight * next[source])
                }
                Rule::AnyOf(clauses) => clauses.iter().any(|all| all.iter().all(|one| one.holds(last_plan))).into(),
            };
            next[index] = flushed(value).max(*lower).min(*upper);
        }
        // The plan goes on from the action that the robot really gets.
        for &(index, origin) in &self.moved_actions {
            let (lower, upper) = self.rules[index].1;
            next[index] = ((origin + next[index]) - origin).max(lower).min(upper);
        }
    }
}
