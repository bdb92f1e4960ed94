//! The functions of one step, against that step as it is worked out in numbers.

use super::Model;
use crate::checker::Budget;
use crate::checker::closed_loop::{Subject, Subjects};
use crate::fixtures::{polynomial, when};
use crate::plant::Role;
use crate::predictor::Rule;
use crate::prelude::*;
use crate::problem::Condition;

/// The bound on `weight` times a subject, where the symbols have these values.
fn bound(model: &Model, weight: f64, subject: Subject, case: &[Condition], symbols: &[f64]) -> Option<f64> {
    let body = polynomial(&[(weight, &[Subjects::of(&model.problem, &model.plant).index(subject)])]);
    let form = model.transition().unwrap().above(&body, case, &mut Budget::for_file(0)).unwrap()?;
    Some(form.highest(|symbol| (symbols[symbol], symbols[symbol]))?.roughly())
}

#[test]
fn the_truth_and_the_next_measurement_follow_the_plant() {
    let mut model = Model::full();
    model.rules[7] = Rule::Affine { constant: 9.0, last: vec![(6, 3.0)], measured: vec![(1, -2.0)] };
    let symbols: Vec<f64> = (0..22).map(|symbol| f64::from(symbol * symbol * symbol + 11)).collect();
    let (plan, pushes, last_errors, next_errors, changes) =
        (&symbols, &symbols[10..], &symbols[12..], &symbols[14..], &symbols[16..]);
    let state = [plan[0] - last_errors[0], plan[1] - last_errors[1]];
    let after = [
        2.0 * state[0] + 3.0 * state[1] + 5.0 * plan[2] + 7.0 + pushes[0],
        -state[1] + 4.0 * plan[6] + 6.0 * plan[4] + 8.0 * plan[5] + pushes[1],
    ];
    let next = [
        after[0] + next_errors[0],
        after[1] + next_errors[1],
        plan[3] + changes[2],
        plan[3] + changes[3],
        changes[4],
        plan[6],
        plan[6],
    ];
    let stage = [state[0], state[1], plan[6], plan[2], plan[4], plan[5], after[0], after[1], next[2], next[4]];
    let value = |subject| bound(&model, 1.0, subject, &[], &symbols);
    (0..7).for_each(|index| assert_eq!(value(Subject::Next(index)), Some(next[index]), "{index}"));
    (0..10).for_each(|index| assert_eq!(value(Subject::True(index)), Some(stage[index]), "{index}"));
    assert_eq!(
        [0, 1, 2, 3, 4].map(|index| value(Subject::TrueAfter(index))),
        [Some(after[0]), Some(after[1]), None, Some(next[2]), Some(next[4])]
    );
    assert_eq!(value(Subject::Unclamped(7)), Some(9.0 + 3.0 * plan[6] - 2.0 * next[1]));
    let transition = model.transition().unwrap();
    assert_eq!((transition.disturbance(1), transition.change(3)), (11, 19));
}

#[test]
fn each_symbol_ranges_over_what_the_plant_allows() {
    let mut model = Model::full();
    (model.plant.noise, model.plant.disturbance) = (vec![0.5, 1e-200], vec![0.25, 3.0]);
    let sizes = [0.25, 3.0, 0.5f64.next_up(), 2e-150, 0.5f64.next_up(), 2e-150, 0.0, 0.0, 0.125, 0.125, 1.0, 0.0];
    let transition = model.transition().unwrap();
    assert!((10..22).map(|symbol| transition.range(symbol, &[])).eq(sizes.map(|size| (-size, size))));
    assert_eq!(
        [7, 8, 9].map(|symbol| transition.range(symbol, &[when(9, true)])),
        [(-2.0, 4.0), (0.0, 1.0), (1.0, 1.0)]
    );
    assert_eq!(Model::full().transition().unwrap().range(12, &[]), (0.0, 0.0));
}

#[test]
fn the_next_plan_is_off_by_its_rounding_and_its_clamping_either_way() {
    let affine = |constant: f64, last: &[(usize, f64)], measured: &[(usize, f64)]| Rule::Affine {
        constant,
        last: last.to_vec(),
        measured: measured.to_vec(),
    };
    // A sum of n products is given 2 (n + 2) ε of its size, and twice what is negligible.
    for (index, rule, origin, allowance, error) in [
        (7, Rule::copy(7), 0.0, 0.0, 0.0),
        (7, Rule::copy(7), 64.0, 0.25, 0.25),
        (7, affine(3.0, &[], &[]), 0.0, 0.0, 0.0),
        (7, affine(1e-200, &[], &[]), 0.0, 0.0, 2e-150),
        (7, affine(0.0, &[(7, -3.0)], &[]), 0.0, 0.0, 72.0 * f64::EPSILON),
        (7, affine(-0.5, &[(7, 3.0), (6, 2.0)], &[(4, -5.0)]), 0.0, 0.0, 195.0 * f64::EPSILON),
        (6, Rule::copy(7), -64.0, 0.0, 130.0 * f64::EPSILON),
    ] {
        let mut model = Model::full();
        model.problem.add_row(0.0, &[], 0.0);
        (model.allowances, model.problem.origins, model.plant.origins) = (vec![0.0; 11], vec![0.0; 10], vec![0.0; 10]);
        (model.rules[index], model.allowances[1 + index], model.problem.origins[index]) = (rule, allowance, origin);
        if index == 6 {
            (model.problem.origins[5], model.plant.origins[2], model.plant.origins[5]) = (origin, origin, origin);
        }
        for weight in [2.0, -2.0] {
            let [next, exact] = [Subject::Next, Subject::Unclamped]
                .map(|kind| bound(&model, weight, kind(index), &[], &[0.0; 22]).unwrap());
            assert_eq!(next - exact, 2.0 * error, "{:?}", model.rules[index]);
        }
    }
}

#[test]
fn a_variable_that_is_only_bounded_counts_at_its_worst() {
    assert_eq!(
        [3.0, -3.0].map(|weight| bound(&Model::full(), weight, Subject::Bounded(7), &[], &[])),
        [Some(12.0), Some(6.0)]
    );
}

#[test]
fn a_binary_by_conditions_is_known_only_where_the_case_decides_it() {
    let mut model = Model::full();
    model.rules[8] = Rule::AnyOf(vec![vec![when(8, true), when(9, false)]]);
    for (case, least, most) in [
        (&[][..], 0.0, 1.0),
        (&[when(8, true)], 0.0, 1.0),
        (&[when(8, true), when(9, false)], 1.0, 1.0),
        (&[when(9, true)], 0.0, 0.0),
    ] {
        assert_eq!(
            [-1.0, 1.0].map(|weight| bound(&model, weight, Subject::Next(8), case, &[])),
            [Some(-least), Some(most)]
        );
    }
}

#[test]
fn what_is_not_measured_not_linear_or_not_tame_gives_no_bound() {
    let mut model = Model::full();
    let product = polynomial(&[(1.0, &[0, 1])]);
    assert!(model.transition().unwrap().above(&product, &[], &mut Budget::for_file(0)).unwrap().is_none());
    model.rules[7] = Rule::Affine { constant: 0.0, last: vec![(7, 1e-101)], measured: Vec::new() };
    assert!(model.transition().is_err());
    let mut model = Model::full();
    model.plant.measurements[4] = (Role::Parameter(0), 2);
    assert!(model.transition().is_err());
}
