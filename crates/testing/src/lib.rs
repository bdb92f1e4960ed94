//! What the unit tests share: a way to write problems, generated ones, and independent answers.

pub mod generated;
pub mod predictors;
pub mod reference;
pub mod world;

use surefoot_proof::problem::{Polynomial, Problem, Row, Tape, Term, Variable};

/// A path from the root of the repository.
pub fn in_repository(path: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

pub const FREE: f64 = f64::INFINITY;

/// Terms as a coefficient and its factors.
pub fn polynomial(terms: &[(f64, &[usize])]) -> Polynomial {
    Polynomial::from_terms(terms.iter().map(|&(coefficient, factors)| Term { coefficient, factors: factors.to_vec() }))
}

pub fn linear(terms: impl IntoIterator<Item = (f64, usize)>) -> Polynomial {
    Polynomial::from_terms(terms.into_iter().map(|(coefficient, index)| Term { coefficient, factors: vec![index] }))
}

/// A short way to write problems by hand.
pub trait Build {
    fn add_variable(&mut self, lower: f64, upper: f64, integer: bool) -> usize;
    fn add_parameter(&mut self, lower: f64, upper: f64, integer: bool) -> usize;
    fn add_row(&mut self, lower: f64, body: Polynomial, upper: f64) -> &mut Row;
}

impl Build for Problem {
    fn add_variable(&mut self, lower: f64, upper: f64, integer: bool) -> usize {
        self.variables.push(Variable { name: format!("v{}", self.variables.len()), lower, upper, integer });
        self.variables.len() - 1
    }

    fn add_parameter(&mut self, lower: f64, upper: f64, integer: bool) -> usize {
        let index = self.add_variable(lower, upper, integer);
        self.parameters.push(index);
        index
    }

    fn add_row(&mut self, lower: f64, body: Polynomial, upper: f64) -> &mut Row {
        self.rows.push(Row { name: format!("r{}", self.rows.len()), body, lower, upper, condition: None });
        self.rows.last_mut().unwrap()
    }
}

pub fn outputs(tape: &Tape, point: &[f64]) -> Vec<f64> {
    let mut results = vec![0.0; tape.expression.operations.len()];
    tape.expression.value(point, &mut results);
    tape.outputs.iter().map(|&output| results[output]).collect()
}

/// The most by which a plan breaks a row, a definition, a bound or integrality.
pub fn violation(problem: &Problem, values: &[f64]) -> f64 {
    assert!(values.iter().all(|value| value.is_finite()));
    let bounds = problem.variables.iter().zip(values).map(|(variable, &value)| {
        let fraction = if variable.integer { (value - value.round()).abs() } else { 0.0 };
        (variable.lower - value).max(value - variable.upper).max(fraction)
    });
    let uses = problem.definitions.iter().flat_map(|own| own.uses.iter().map(move |one| (&own.tape, one)));
    let misses = uses.flat_map(|(tape, one)| {
        let due = outputs(tape, &one.arguments.iter().map(|&index| values[index]).collect::<Vec<_>>());
        due.into_iter().zip(&one.results).map(|(due, &index)| (due - values[index]).abs())
    });
    problem.rows.iter().map(|row| row.violation(values)).chain(misses).chain(bounds).fold(0.0, f64::max)
}
