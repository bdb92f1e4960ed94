//! Which steps make an argument, and what they show.

use super::Model;
use crate::checker::Budget;
use crate::checker::closed_loop::{About, Dyadic, MAX_CASE, Subject, Subjects, goals};
use crate::fixtures::{FREE, Terms, polynomial, when};
use crate::plant::{Kind, Logic, Requirement};
use crate::predictor::Move::{self, Bound, Choose, Each, Impossible, Split};
use crate::predictor::{Rule, Weight};
use crate::prelude::*;

/// The next plan copies variables 7 to 9. Row 0 keeps 7 between −1 and 2, and to 0.25 more with its allowance.
/// While 8 is on, row 1 keeps it under 0 and row 2 keeps it over 4.
fn model() -> Model {
    let mut model = Model::full();
    model.problem.add_row(1.0, &[(2.0, &[7]), (3.0, &[])], 7.0);
    model.problem.add_row(-FREE, &[(1.0, &[7])], 0.0).condition = Some(when(8, true));
    model.problem.add_row(4.0, &[(1.0, &[7])], FREE).condition = Some(when(8, true));
    model.allowances = [vec![0.5], vec![0.0; 12]].concat();
    model
}

fn at_most(terms: Terms) -> Logic {
    Logic::AtMost(polynomial(terms))
}

fn side(row: usize, upper: bool, weight: f64) -> Vec<Weight> {
    vec![Weight { row, upper, weight }]
}

fn excesses(model: &Model, logic: &Logic, argument: &[Move]) -> Option<Vec<f64>> {
    let found = model.transition().unwrap().follow(logic, argument, &mut Budget::for_file(0)).unwrap()?;
    Some(found.iter().map(Dyadic::roughly).collect())
}

#[test]
fn a_row_of_the_last_plan_bounds_with_its_allowance_and_only_while_it_binds() {
    let shown = |sign: f64, argument: &[Move]| excesses(&model(), &at_most(&[(sign, &[7])]), argument);
    assert_eq!(shown(1.0, &[Bound(Vec::new())]), Some(vec![4.0]));
    assert_eq!(shown(1.0, &[Bound(side(0, true, 0.5))]), Some(vec![2.25]));
    assert_eq!(shown(-1.0, &[Bound(side(0, false, 0.5))]), Some(vec![1.25]));
    assert_eq!(shown(1.0, &[Split(8), Bound(side(1, true, 1.0)), Bound(Vec::new())]), Some(vec![0.0, 4.0]));
    assert_eq!(shown(1.0, &[Split(8), Bound(Vec::new()), Bound(side(1, true, 1.0))]), None);
    assert_eq!(shown(1.0, &[Split(8), Bound(side(1, false, 1.0)), Bound(Vec::new())]), None);
    for wrong in [side(0, false, -0.5), side(1, true, 1.0), side(3, true, 1.0), side(0, true, f64::NAN)] {
        assert_eq!(shown(1.0, &[Bound(wrong)]), None);
    }
}

#[test]
fn a_case_is_impossible_only_if_its_rows_leave_no_value() {
    let shown =
        |weights| excesses(&model(), &at_most(&[(1.0, &[7])]), &[Split(8), Impossible(weights), Bound(Vec::new())]);
    assert_eq!(shown([side(1, true, 1.0), side(2, false, 1.0)].concat()), Some(vec![4.0]));
    // Row 2 alone leaves one value.
    assert_eq!([side(2, false, 1.0), side(0, true, 1.0), Vec::new()].map(shown), [None, None, None]);
}

#[test]
fn an_argument_must_show_all_that_is_owed_and_no_more() {
    let (model, plain) = (model(), || Bound(Vec::new()));
    let parts = || vec![at_most(&[(1.0, &[7]), (1.0, &[])]), at_most(&[(-1.0, &[7])])];
    let (both, either) = (Logic::All(parts()), Logic::Any(parts()));
    assert_eq!(excesses(&model, &both, &[Each, plain(), plain()]), Some(vec![5.0, 2.0]));
    assert_eq!(excesses(&model, &either, &[Choose(1), plain()]), Some(vec![2.0]));
    for wrong in [&[][..], &[plain()], &[Each, plain()], &[Each, plain(), plain(), plain()], &[Choose(0), plain()]] {
        assert_eq!(excesses(&model, &both, wrong), None, "{wrong:?}");
    }
    for wrong in [&[Choose(2), plain()][..], &[Each, plain(), plain()], &[Split(8), Choose(0), plain()]] {
        assert_eq!(excesses(&model, &either, wrong), None, "{wrong:?}");
    }
}

#[test]
fn a_split_takes_a_binary_that_is_still_open() {
    let (model, plain) = (model(), || Bound(Vec::new()));
    for (value, expected) in [(true, [0.0, 1.0, 1.0]), (false, [1.0, 0.0, 1.0])] {
        let shown = |first, second| {
            excesses(&model, &Logic::Literal(when(9, value)), &[Split(first), Split(second), plain(), plain(), plain()])
        };
        assert_eq!(shown(8, 9), Some(expected.into()));
        assert_eq!([shown(8, 8), shown(8, 7), shown(8, 10)], [None, None, None]);
    }
}

#[test]
fn a_case_has_a_limit_on_its_binaries() {
    let mut model = Model::full();
    (0..MAX_CASE).for_each(|_| model.rules.push(Rule::copy(model.problem.add_variable(0.0, 1.0, true))));
    for (depth, is_argument) in [(MAX_CASE, true), (MAX_CASE + 1, false)] {
        let argument: Vec<Move> = (8..8 + depth).map(Split).chain(vec![Each; depth + 1]).collect();
        assert_eq!(excesses(&model, &Logic::All(Vec::new()), &argument).is_some(), is_argument);
    }
}

#[test]
fn the_goals_are_the_bounds_the_rows_and_the_standing_requirements() {
    let Model { mut problem, mut plant, .. } = Model::full();
    problem.add_row(2.0, &[(3.0, &[7]), (5.0, &[9])], FREE).condition = Some(when(8, true));
    let requirement =
        |logic| Requirement { label: String::new(), kind: Kind::General, logic, penalty: None, steps: 0..=1 };
    let mixed = Logic::Any(vec![Logic::Literal(when(2, false)), Logic::All(vec![at_most(&[(2.0, &[0])])])]);
    plant.requirements = vec![requirement(Logic::Equal(polynomial(&[(2.0, &[1])]))), requirement(mixed)];
    let (subjects, goals) = (Subjects::of(&problem, &plant), goals(&problem, &plant));
    // `terms + constant ≤ 0`
    let under = |terms: &[(f64, Subject)], constant: f64| {
        let term = |coefficient, factors| crate::problem::Term { coefficient, factors };
        let slopes = terms.iter().map(|&(slope, subject)| term(slope, vec![subjects.index(subject)]));
        Logic::AtMost(crate::problem::Polynomial { terms: slopes.chain([term(constant, Vec::new())]).collect() })
    };
    let within = |subject, lower: f64, upper: f64| {
        Logic::All(vec![under(&[(1.0, subject)], -upper), under(&[(-1.0, subject)], lower)])
    };
    let variable = |index: usize| match index {
        2..=4 => Logic::All(Vec::new()),
        _ => within(Subject::Unclamped(index), problem.variables[index].lower, problem.variables[index].upper),
    };
    let row = |kind: fn(usize) -> Subject| under(&[(-3.0, kind(7)), (-5.0, Subject::Next(9))], 2.0);
    let off = |variable| Logic::Literal(when(variable, false));
    let expected = (0..10).map(|index| (About::Variable(index), variable(index))).chain([
        (About::Row(0), Logic::All(vec![Logic::Any(vec![off(8), row(Subject::Bounded), row(Subject::Next)])])),
        (About::TrueBounds(0), within(Subject::TrueAfter(0), -1.0, 1.0)),
        (About::TrueBounds(1), within(Subject::TrueAfter(1), -1.0, 1.0)),
        (About::TrueBounds(2), within(Subject::True(2), -1.0, 1.0)),
        (
            About::Requirement(0),
            Logic::All([2.0, -2.0].map(|slope| under(&[(slope, Subject::TrueAfter(1))], 0.0)).into()),
        ),
        (
            About::Requirement(1),
            Logic::Any(vec![
                off(subjects.index(Subject::True(2))),
                Logic::All(vec![under(&[(2.0, Subject::True(0))], 0.0)]),
            ]),
        ),
    ]);
    assert_eq!(
        goals.into_iter().map(|goal| (goal.about, goal.logic)).collect::<Vec<_>>(),
        expected.collect::<Vec<_>>()
    );
}

#[test]
fn each_subject_has_an_index_of_its_own() {
    let Model { mut problem, plant, .. } = Model::full();
    problem.add_variable(0.0, 1.0, false);
    let subjects = Subjects::of(&problem, &plant);
    let of_plan = [Subject::Next, Subject::Bounded, Subject::Unclamped].into_iter().flat_map(|kind| (0..11).map(kind));
    let of_stage = [Subject::True, Subject::TrueAfter].into_iter().flat_map(|kind| (0..10).map(kind));
    for (index, subject) in of_plan.chain(of_stage).enumerate() {
        assert_eq!((subjects.index(subject), subjects.at(index)), (index, subject));
    }
}
