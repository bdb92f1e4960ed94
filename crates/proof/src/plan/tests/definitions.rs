use crate::fixtures::{problem_of, tape};
use crate::plan::DefinitionCheck;
use crate::prelude::*;
use crate::problem::Operation::{Log, Subtract, Variable};
use crate::problem::{Definition, Problem, Use};

/// More than one vector holds.
const USES: usize = 11;

/// Each use takes two variables of its own, and defines the next two as their difference and the logarithm of the first.
fn problem() -> Problem {
    let mut problem = problem_of(&[(-99.0, 99.0); 4 * USES]);
    (problem.parameters, problem.actions) = (vec![0], vec![1]);
    let uses = (0..USES).map(|at| Use { arguments: vec![4 * at, 4 * at + 1], results: vec![4 * at + 2, 4 * at + 3] });
    let (mut uses, tape) =
        (uses.collect::<Vec<_>>(), tape(&[Variable(0), Variable(1), Subtract(0, 1), Log(0)], &[2, 3]));
    problem.definitions = [uses.split_off(USES - 1), uses].map(|uses| Definition { tape: tape.clone(), uses }).into();
    problem
}

#[test]
fn each_result_of_each_use_must_follow_its_formula() {
    let plan: Vec<f64> = (1..=USES).map(|at| at as f64).flat_map(|a| [a, 0.5 * a, 0.5 * a, a.ln()]).collect();
    let mut check = DefinitionCheck::new(&problem()).unwrap();
    assert!(check.passes(&plan));
    for index in 0..plan.len() {
        for (error, passes) in [(8e-7, true), (-8e-7, true), (1e-6, false), (-1e-6, false), (f64::NAN, false)] {
            let mut plan = plan.clone();
            plan[index] += error;
            assert_eq!(check.passes(&plan), passes, "variable {index}, off by {error}");
        }
    }
}

#[test]
fn a_result_is_defined_once_and_after_its_arguments() {
    let is_valid = |arguments: &[usize], results: &[usize]| {
        let mut problem = problem();
        problem.parameters.push(9);
        problem.definitions[1].uses[1] = Use { arguments: arguments.to_vec(), results: results.to_vec() };
        problem.validate().is_ok()
    };
    assert!(is_valid(&[5, 4], &[7, 6]));
    for (arguments, results) in
        [([4, 6], [6, 7]), ([8, 4], [6, 7]), ([4, 5], [6, 6]), ([4, 5], [6, 9]), ([4, 5], [6, 44])]
    {
        assert!(!is_valid(&arguments, &results), "{arguments:?} to {results:?}");
    }
    assert!(!is_valid(&[4], &[6, 7]) && !is_valid(&[4, 5], &[6]));
}
