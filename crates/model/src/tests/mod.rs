//! The readers against answers worked out by other means, and against damaged input.

mod control;
mod formulas;
mod interlocks;
mod logic;
mod margins;
mod matrix_files;
mod origins;
mod rest;
mod sensors;
mod smooth;
mod starts;
mod states;
mod switching;
mod vehicle;
mod warnings;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use surefoot_proof::problem::Problem;

use crate::{Model, ModelError};

fn model_from_text(text: &str) -> Result<Problem, ModelError> {
    Model::parse(text).map(|model| model.problem)
}

/// With the margins that leave the feedback room, as a proof of the loop may need.
fn with_feedback_margins(text: &str) -> Problem {
    let in_own_units = |edition: &Model| edition.problem.units.variables.is_empty();
    Model::parse(text).unwrap().for_proof().find(in_own_units).unwrap().problem
}

fn case_text(name: &str) -> String {
    std::fs::read_to_string(surefoot_testing::in_repository(&format!("tests/cases/models/{name}.toml"))).unwrap()
}

fn case(name: &str) -> Problem {
    model_from_text(&case_text(name)).unwrap()
}

#[track_caller]
fn assert_optimum(problem: &Problem, state: &[f64], expected: f64) {
    let found = surefoot_testing::reference::optimum(problem, state);
    assert!(found.is_some_and(|cost| (cost - expected).abs() < 1e-5), "{found:?} is not {expected}");
}

fn bounds(problem: &Problem, name: &str) -> (f64, f64) {
    problem.variables.iter().find(|variable| variable.name == name).map(|v| (v.lower, v.upper)).expect(name)
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// `text` with a few stretches deleted or replaced by one of `splinters`.
fn damaged(text: &'static str, splinters: &'static [&'static str]) -> impl Strategy<Value = String> {
    let edit = (0..text.len(), 0..6usize, prop::sample::select(splinters));
    prop::collection::vec(edit, 1..4).prop_map(move |edits| {
        let mut characters: Vec<char> = text.chars().collect();
        for (start, length, splinter) in edits {
            let end = characters.len();
            characters.splice(start.min(end)..(start + length).min(end), splinter.chars());
        }
        characters.into_iter().collect()
    })
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, impl std::fmt::Display>, fragments: &[&str]) {
    let message = result.map_err(|error| error.to_string()).expect_err(fragments[0]);
    assert!(fragments.iter().all(|fragment| message.contains(fragment)), "{message:?} lacks one of {fragments:?}");
}

/// A value for every variable: those `given` by name, and zero for the rest.
fn point(problem: &Problem, given: &[(&str, f64)]) -> Vec<f64> {
    let mut values = vec![0.0; problem.variables.len()];
    for (name, value) in given {
        values[problem.variables.iter().position(|variable| variable.name == *name).expect(name)] = *value;
    }
    values
}

/// Whether any setting of the binaries that are not `given` satisfies every row, found by trying them all.
fn allows(problem: &Problem, given: &[(&str, f64)]) -> bool {
    let is_free = |&index: &usize| !given.iter().any(|(name, _)| *name == problem.variables[index].name);
    let free: Vec<usize> = problem.integers().into_iter().filter(is_free).collect();
    let mut values = point(problem, given);
    (0..1u32 << free.len()).any(|setting| {
        for (bit, &index) in free.iter().enumerate() {
            values[index] = f64::from(setting >> bit & 1);
        }
        problem.rows.iter().all(|row| row.violation(&values) < 1e-9)
    })
}

fn cost_at(problem: &Problem, values: &[f64]) -> f64 {
    let smooth = problem.cost.smooth.iter().map(|smooth| smooth.value(values, &mut vec![0.0; smooth.operations.len()]));
    problem.cost.polynomial.value(values) + smooth.sum::<f64>()
}
