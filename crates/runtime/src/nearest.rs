//! Searches for a state that has a plan, within the sensor tolerance of one that has none.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Cost, Polynomial, Problem, Row, Term, Variable, algebra};
use surefoot_solve::Deadline;
use surefoot_solve::search::{Aids, Goal, Search};

/// What a solver may miss a bound by. A parameter that is further out was one that may not move.
const ROUNDING: f64 = 1e-7;

pub struct Nearest {
    /// Of the problem in which the state may move, and the move is the only cost. `None` if that is too large.
    search: Option<Search>,
    /// Where a plan has the state, and the bounds there.
    parameters: Vec<(usize, Variable)>,
    variables: usize,
    state: Vec<f64>,
}

impl Nearest {
    pub fn new(problem: &Problem, scales: &[f64], tolerance: &[f64]) -> Self {
        let mut moving = Problem {
            variables: problem.variables.clone(),
            parameters: problem.parameters.clone(),
            rows: [&problem.rows[..], &problem.domain].concat(),
            definitions: problem.definitions.clone(),
            actions: problem.actions.clone(),
            later_actions: problem.later_actions.clone(),
            ..Problem::default()
        };
        let (mut scales, mut stages, mut squares) = (scales.to_vec(), problem.stages(), Vec::new());
        for (position, &size) in tolerance.iter().enumerate().filter(|(_, size)| **size > 0.0) {
            let (own, measured, share) = (problem.parameters[position], scales.len(), scales.len() + 1);
            let Variable { lower, upper, .. } = problem.variables[own];
            for (lower, upper, scale) in [(lower - size, upper + size, scales[own]), (-1.0, 1.0, 1.0)] {
                moving.variables.push(Variable { name: String::new(), lower, upper, integer: false });
                scales.push(scale);
                stages.steps.push(0);
                stages.followers.push(None);
            }
            let body = algebra::linear([(own, 1.0), (measured, -1.0), (share, -size)], 0.0);
            moving.rows.push(Row { name: String::new(), body, lower: 0.0, upper: 0.0, condition: None });
            moving.parameters[position] = measured;
            squares.push(Term { coefficient: 1.0, factors: vec![share, share] });
        }
        let can_move = !squares.is_empty();
        moving.cost = Cost { polynomial: Polynomial::from_terms(squares), ..Cost::default() };
        moving.stated_stages.0 = Some(stages);
        let is_searched = can_move && Search::check_size(&moving).is_ok();
        Self {
            search: is_searched.then(|| Search::with(&moving, &scales, Aids::NONE)),
            parameters: problem.parameters.iter().copied().zip(problem.parameter_variables().cloned()).collect(),
            variables: problem.variables.len(),
            state: vec![0.0; problem.parameters.len()],
        }
    }

    /// The first plan found, which has not been checked, and its state. That leaves most time for making it cheap.
    pub fn find(&mut self, lifted: &[f64], deadline: &mut Deadline) -> Option<(&[f64], &[f64])> {
        let search = self.search.as_mut()?;
        let is_whole = |((_, variable), value): (&(usize, Variable), &f64)| !variable.integer || value.fract() == 0.0;
        self.parameters.iter().zip(&lifted[1..]).all(is_whole).then_some(())?;
        search.solve(lifted, Goal::AnyPlan, deadline);
        search.found.then_some(())?;
        for (value, (index, variable)) in self.state.iter_mut().zip(&self.parameters) {
            *value = search.best[*index].max(variable.lower).min(variable.upper);
            if (*value - search.best[*index]).abs() > ROUNDING {
                return None;
            }
            search.best[*index] = *value;
        }
        Some((&search.best[..self.variables], &self.state))
    }
}
