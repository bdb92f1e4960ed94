//! What presolve does with each variable.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Fixed(f64),
    Parameter,
    /// Solved for; an integer is relaxed.
    Free,
    /// An integer that only switches rows. It enters through their bounds.
    Logical,
}

impl Role {
    pub fn fixed(self) -> Option<f64> {
        if let Self::Fixed(value) = self { Some(value) } else { None }
    }

    /// The roles when every integer takes its value in `mode`.
    pub fn for_mode(problem: &Problem, mode: &[i32]) -> Vec<Self> {
        let mut roles = vec![Self::Free; problem.variables.len()];
        problem.parameters.iter().for_each(|&index| roles[index] = Self::Parameter);
        problem.integers().into_iter().zip(mode).for_each(|(index, &value)| roles[index] = Self::Fixed(value.into()));
        roles
    }
}
