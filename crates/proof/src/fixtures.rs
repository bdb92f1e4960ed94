//! Short ways for the unit tests to write problems, and exact answers to compare with.

use dashu::rational::RBig;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::plant::{Kind, Layout, Logic, Motion, Plant, Quantity, Regime, Requirement, Role, Scenario};
use crate::prelude::*;
use crate::problem::{Condition, Expression, Operation, Polynomial, Problem, Row, Tape, Term, Variable};

pub const FREE: f64 = f64::INFINITY;

/// Each is a coefficient and its factors.
pub type Terms<'a> = &'a [(f64, &'a [usize])];

pub fn seeded(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn exactly(value: f64) -> RBig {
    RBig::try_from(value).unwrap()
}

pub fn polynomial(terms: Terms) -> Polynomial {
    Polynomial::from_terms(terms.iter().map(|&(coefficient, factors)| Term { coefficient, factors: factors.to_vec() }))
}

pub fn expression(operations: &[Operation]) -> Expression {
    Expression { operations: operations.to_vec() }
}

pub fn tape(operations: &[Operation], outputs: &[usize]) -> Tape {
    Tape { expression: expression(operations), outputs: outputs.to_vec() }
}

pub fn exact_value(body: &Polynomial, values: &[f64]) -> RBig {
    let product = |term: &Term| term.factors.iter().fold(exactly(term.coefficient), |a, &i| a * exactly(values[i]));
    body.terms.iter().fold(RBig::ZERO, |sum, term| sum + product(term))
}

pub fn when(variable: usize, value: bool) -> Condition {
    Condition { variable, value }
}

/// Continuous variables with these bounds.
pub fn problem_of(bounds: &[(f64, f64)]) -> Problem {
    let mut problem = Problem::default();
    bounds.iter().for_each(|&(lower, upper)| _ = problem.add_variable(lower, upper, false));
    problem
}

/// Without noise or disturbance, and with all variables between ±1.
pub fn plant_of(layout: Layout, measurements: &[(Role, usize)], next: &[Terms]) -> Plant {
    Plant {
        horizon: 1,
        time_step: 1.0,
        layout,
        variables: problem_of(&vec![(-1.0, 1.0); layout.count() + layout.parameters]).variables,
        origins: Vec::new(),
        measured: vec![(-1.0, 1.0); layout.states],
        noise: vec![0.0; layout.states],
        disturbance: vec![0.0; layout.states],
        parameter_steps: vec![None; layout.parameters],
        measurements: measurements.to_vec(),
        regimes: vec![Regime {
            guard: Logic::All(Vec::new()),
            next: next.iter().map(|terms| polynomial(terms)).collect(),
            curved: None,
        }],
        dead_zones: Vec::new(),
        requirements: Vec::new(),
        interlocks: Vec::new(),
        stage_cost: Quantity::default(),
        scenario: Scenario { signals: vec![None; layout.parameters], ..Scenario::default() },
        motion: Motion::default(),
        observer: None,
        angles: Vec::new(),
        vehicle: None,
    }
}

/// A hard constraint of every step.
pub fn requirement(logic: Logic) -> Requirement {
    Requirement { label: "rule".into(), kind: Kind::General, logic, penalty: None, steps: 0..=1 }
}

pub fn at_most_zero(terms: Terms) -> Logic {
    Logic::AtMost(polynomial(terms))
}

impl Problem {
    pub(crate) fn add_variable(&mut self, lower: f64, upper: f64, integer: bool) -> usize {
        self.variables.push(Variable { name: format!("v{}", self.variables.len()), lower, upper, integer });
        self.variables.len() - 1
    }

    pub(crate) fn add_row(&mut self, lower: f64, terms: Terms, upper: f64) -> &mut Row {
        self.rows.push(Row {
            name: format!("r{}", self.rows.len()),
            body: polynomial(terms),
            lower,
            upper,
            condition: None,
        });
        self.rows.last_mut().unwrap()
    }
}
