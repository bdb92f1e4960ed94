//! Which plans the proof of the loop starts from.

use rand::Rng;

use crate::fixtures::{FREE, exact_value, exactly, problem_of, seeded, when};
use crate::plan::Admission;
use crate::prelude::*;
use crate::problem::algebra;

#[test]
fn bounds_integers_and_lengths_must_be_exact() {
    let mut problem = problem_of(&[(-1.0, 2.0)]);
    problem.add_variable(0.0, 3.0, true);
    let mut admission = Admission::new(&problem, &[]);
    assert!(admission.admits(&[-1.0, 0.0]) && admission.admits(&[2.0, 3.0]));
    for plan in [
        &[2f64.next_up(), 0.0][..],
        &[-1f64.next_up(), 0.0],
        &[1e-200, 0.0],
        &[f64::NAN, 0.0],
        &[0.0, 0.5],
        &[0.0, 4.0],
        &[0.0],
        &[0.0; 3],
    ] {
        assert!(!admission.admits(plan), "{plan:?}");
    }
}

#[test]
fn a_row_with_a_constant_or_a_condition_has_just_its_allowance() {
    let mut problem = problem_of(&[(-9.0, 9.0)]);
    problem.add_variable(0.0, 1.0, true);
    problem.add_row(5.0, &[(2.0, &[0]), (3.0, &[])], 7.0).condition = Some(when(1, true));
    let mut admission = Admission::new(&problem, &[0.5]);
    for (x, holds) in [(0.75f64.next_down(), false), (0.75, true), (2.25, true), (2.25f64.next_up(), false)] {
        assert_eq!([admission.admits(&[x, 1.0]), admission.admits(&[x, 0.0])], [holds, true], "{x}");
    }
}

#[test]
fn either_side_of_a_row_of_any_size_is_decided_exactly() {
    let (mut random, mut verdicts) = (seeded(1), [0; 2]);
    for case in 0..420 {
        // Whole rows are summed exactly while they are small, and not once they pass 2⁵³.
        let (slope, extent, is_whole) = [
            (1.0, 1.0, false),
            (1e6, 1e-3, false),
            (1e-3, 1e6, false),
            (1e6, 1e6, false),
            (1e9, 1e9, true),
            (9.0, 9.0, true),
            (1e-9, 1e-9, false),
        ][case % 7];
        let mut draw = |size: f64| {
            Some(size * random.random_range(-1.0..1.0f64)).map(|x| if is_whole { x.round() } else { x }).unwrap()
        };
        let mut problem = problem_of(&[]);
        (0..5).for_each(|_| _ = problem.add_variable(-extent, extent, is_whole));
        let (values, body) =
            ([0; 5].map(|_| draw(extent)), algebra::linear((0..5).map(|index| (index, draw(slope))), 0.0));
        let (allowance, sign) = ([0.0, 1e-16, 1e-13][case % 3] * slope * extent, [1.0, -1.0][case % 2]);
        let side = body.value(&values) - sign * allowance + random.random_range(-2e-16..2e-16) * slope * extent;
        let truth = (exact_value(&body, &values) - exactly(side)) * exactly(sign) <= exactly(allowance);
        let (lower, upper) = if sign > 0.0 { (-FREE, side) } else { (side, FREE) };
        problem.add_row(lower, &[], upper).body = body;
        assert_eq!(Admission::new(&problem, &[allowance]).admits(&values), truth, "case {case}");
        verdicts[usize::from(truth)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}

#[test]
fn an_equality_that_holds_only_when_rounded_is_not_admitted() {
    let mut problem = problem_of(&[(-1.0, 1.0); 2]);
    problem.add_row(1.0, &[(1.0, &[0]), (1.0, &[1])], 1.0);
    let mut admission = Admission::new(&problem, &[0.0]);
    assert_eq!([0.0, 1e-20, -1e-20].map(|small| admission.admits(&[1.0, small])), [true, false, false]);
}

/// A plain sum drops each term after the first.
#[test]
fn terms_that_rounding_drops_still_count() {
    for (count, large) in [(2, 1.0), (40, 1.0), (40, 2f64.powi(70))] {
        let (mut problem, mut values) = (problem_of(&[]), vec![0.49 * f64::EPSILON * large; count]);
        values[0] = large;
        values.iter().for_each(|&value| _ = problem.add_variable(0.0, value, false));
        let allowance = 0.4 * (count - 1) as f64 * f64::EPSILON * large;
        problem.add_row(-FREE, &[], large).body = algebra::linear((0..count).map(|index| (index, 1.0)), 0.0);
        assert_eq!(
            [allowance, 1.25 * allowance].map(|by| Admission::new(&problem, &[by]).admits(&values)),
            [false, true]
        );
    }
}

#[test]
fn a_row_that_is_broken_by_a_subnormal_is_not_admitted() {
    let mut problem = problem_of(&[(0.0, 0.0)]);
    problem.add_row(1e-310, &[(0.5, &[0])], FREE);
    assert!(!Admission::new(&problem, &[0.0]).admits(&[0.0]));
}
