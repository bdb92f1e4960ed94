//! Each limit of a problem, from both sides, and each defect alone.

use super::validate::{MAX_DEGREE, MAX_INTEGER, MAX_MAGNITUDE, MAX_PARAMETERS, MAX_ROWS};
use super::*;
use crate::fixtures::{FREE, expression, polynomial, problem_of, tape, when};
use crate::prelude::*;

const STATE: usize = 0;
const INPUT: usize = 1;
const SWITCH: usize = 2;
const COUNT: usize = 3;

type Change = fn(&mut Problem);

/// Has one row of each kind.
fn sound() -> Problem {
    let mut problem = problem_of(&[(-1.0, 1.0); 2]);
    problem.add_variable(0.0, 1.0, true);
    (problem.parameters, problem.actions) = (vec![STATE], vec![INPUT]);
    problem.add_row(-FREE, &[(1.0, &[STATE])], 0.5);
    problem.domain.extend(problem.rows.pop());
    problem.add_row(0.0, &[(1.0, &[INPUT])], FREE).condition = Some(when(SWITCH, true));
    problem
}

fn verdict(change: Change) -> Result<(), String> {
    let mut problem = sound();
    change(&mut problem);
    problem.validate()
}

fn add_parameters(problem: &mut Problem, total: usize) {
    while problem.parameters.len() < total {
        let index = problem.add_variable(0.0, 1.0, false);
        problem.parameters.push(index);
    }
}

fn fill_rows(problem: &mut Problem, count: usize) {
    let empty = Row { name: String::new(), body: Polynomial::default(), lower: 0.0, upper: 0.0, condition: None };
    problem.rows = vec![empty; count];
}

fn term(factors: &[usize]) -> Term {
    Term { coefficient: 1.0, factors: factors.to_vec() }
}

fn smooth_cost(problem: &mut Problem, operations: &[Operation]) {
    problem.cost.smooth = Some(expression(operations));
}

#[test]
fn a_problem_at_a_limit_is_accepted() {
    let changes: [Change; 10] = [
        |own| add_parameters(own, MAX_PARAMETERS),
        |own| own.variables[STATE].lower = -MAX_MAGNITUDE,
        |own| own.variables[STATE].upper = MAX_MAGNITUDE,
        |own| _ = own.add_variable(-MAX_INTEGER, MAX_INTEGER, true),
        |own| _ = own.add_variable(0.5, 1.5, true),
        |own| own.rows[0].body = polynomial(&[(1.0, &[INPUT; MAX_DEGREE])]),
        |own| own.later_actions = vec![vec![SWITCH]],
        |own| own.origins = vec![MAX_MAGNITUDE, -3.0, 0.0],
        |own| own.units = Units { variables: vec![2.0, 0.25, 1.0], rows: vec![8.0] },
        |own| own.stated_stages.0 = Some(Stages { steps: vec![0; COUNT], followers: vec![None; COUNT] }),
    ];
    for (position, change) in changes.into_iter().enumerate() {
        assert_eq!(verdict(change), Ok(()), "change {position}");
    }
}

#[test]
fn each_defect_is_refused_with_its_cause() {
    let defects: &[(&str, Change)] = &[
        ("2102 parameters", |own| add_parameters(own, MAX_PARAMETERS + 2)),
        ("100001 rows", |own| fill_rows(own, MAX_ROWS)),
        ("stages", |own| own.stated_stages.0 = Some(Stages { steps: vec![0], followers: vec![None] })),
        ("at least one", |own| own.actions.clear()),
        ("not a variable", |own| own.actions = vec![COUNT]),
        ("must name 1", |own| own.later_actions = vec![vec![INPUT, SWITCH]]),
        ("listed twice", |own| own.parameters.push(STATE)),
        ("finite min and max", |own| own.variables[STATE].lower = -FREE),
        ("finite min and max", |own| own.variables[STATE].upper = FREE),
        ("that is not zero", |own| own.variables[STATE].lower = 1e-320),
        ("bounds within", |own| _ = own.add_variable(-2.0 * MAX_INTEGER, 0.0, true)),
        ("bounds within", |own| _ = own.add_variable(0.0, 2.0 * MAX_INTEGER, true)),
        ("no integer lies", |own| _ = own.add_variable(0.2, 0.8, true)),
        ("no value between", |own| _ = own.add_variable(1.0, 0.0, false)),
        ("no value between", |own| _ = own.add_variable(FREE, FREE, false)),
        ("no value between", |own| _ = own.add_variable(-FREE, -FREE, false)),
        ("origins", |own| own.origins = vec![0.0]),
        ("origins", |own| own.origins = vec![0.0, 0.0, 1.0]),
        ("units", |own| own.units.variables = vec![1.0; COUNT + 1]),
        ("units", |own| own.units.rows = vec![1.0; 2]),
        ("units", |own| own.units.rows = vec![3.0]),
        ("units", |own| own.units.variables = vec![1.0, 1.0, 2.0]),
        ("not a binary", |own| own.variables[SWITCH].integer = false),
        ("not a binary", |own| own.variables[SWITCH].lower = -1.0),
        ("not a binary", |own| own.variables[SWITCH].upper = 2.0),
        ("must be linear", |own| own.domain[0].body = polynomial(&[(1.0, &[STATE, STATE])])),
        ("must be linear", |own| own.domain[0].body = polynomial(&[(1.0, &[INPUT])])),
        ("must be linear", |own| own.domain[0].condition = Some(when(SWITCH, true))),
        ("beyond 1e-100", |own| own.domain[0].body = polynomial(&[(1e-101, &[STATE])])),
        ("not finite", |own| own.rows[0].body.terms[0].coefficient = f64::NAN),
        ("repeated", |own| own.rows[0].body.terms.push(term(&[INPUT]))),
        ("out of order", |own| own.rows[0].body.terms.push(term(&[INPUT, STATE]))),
        ("degree 34", |own| own.rows[0].body.terms.push(term(&[INPUT; MAX_DEGREE + 2]))),
        ("does not have", |own| own.cost.polynomial.terms.push(term(&[COUNT]))),
        ("malformed", |own| smooth_cost(own, &[Operation::Variable(COUNT)])),
        ("malformed", |own| smooth_cost(own, &[Operation::Constant(FREE)])),
        ("malformed", |own| smooth_cost(own, &[Operation::Exp(0)])),
    ];
    for (position, &(cause, change)) in defects.iter().enumerate() {
        let found = verdict(change);
        assert!(found.as_ref().is_err_and(|found| found.contains(cause)), "defect {position}: {found:?}");
    }
}

#[test]
fn a_tape_gives_only_what_it_computes() {
    let accepts = |output: usize| tape(&[Operation::Variable(0)], &[output]).validate(1).is_ok();
    assert_eq!([0, 1].map(accepts), [true, false]);
}

#[test]
fn a_row_reads_its_body_and_its_indicator() {
    assert_eq!([STATE, INPUT, SWITCH].map(|index| sound().rows[0].reads(index)), [false, true, true]);
}

#[test]
fn saturation_shrinks_with_a_narrow_range() {
    assert_eq!(problem_of(&[(0.25, 0.75)]).variables[0].saturation(), 5e-14);
}
