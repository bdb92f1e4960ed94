//! How many steps of a schedule are on, as an integer of its own.
//!
//! A relaxation spreads a fraction of a run over many steps, and after a branch on one step it just moves the run. A branch
//! on the total takes that fraction away from all steps at once.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Polynomial, Problem, Row, Term, Variable};

use super::formulation::roles;
use crate::presolve::Role;

/// A shorter schedule has too few ways to move.
const FEWEST_STEPS: usize = 4;

#[derive(Clone, Debug)]
pub struct Total {
    pub variable: usize,
    pub steps: Vec<usize>,
}

/// Adds a total for each relaxed binary through the steps, after the problem's own variables.
pub fn add_to(problem: &mut Problem) -> Vec<Total> {
    let (stages, roles) = (problem.stages(), roles(problem));
    let is_relaxed_binary = |&index: &usize| {
        let own = &problem.variables[index];
        own.integer && roles[index] == Role::Free && (own.lower, own.upper) == (0.0, 1.0)
    };
    let mut is_counted = vec![false; roles.len()];
    let mut schedules: Vec<Vec<usize>> = Vec::new();
    for first in (0..roles.len()).filter(is_relaxed_binary) {
        let is_new = |&index: &usize| !core::mem::replace(&mut is_counted[index], true);
        schedules.push(stages.chain(first).filter(is_relaxed_binary).take_while(is_new).collect());
    }
    schedules.retain(|steps| steps.len() >= FEWEST_STEPS);
    schedules.into_iter().map(|steps| add(problem, steps)).collect()
}

fn add(problem: &mut Problem, steps: Vec<usize>) -> Total {
    let variable = problem.variables.len();
    problem.variables.push(Variable { name: String::new(), lower: 0.0, upper: steps.len() as f64, integer: true });
    let terms = steps.iter().map(|&index| (1.0, index)).chain([(-1.0, variable)]);
    let body = Polynomial::from_terms(terms.map(|(coefficient, index)| Term { coefficient, factors: vec![index] }));
    problem.rows.push(Row { name: String::new(), body, lower: 0.0, upper: 0.0, condition: None });
    if let Some(stages) = &mut problem.stated_stages.0 {
        stages.steps.push(0);
        stages.followers.push(None);
    }
    Total { variable, steps }
}
