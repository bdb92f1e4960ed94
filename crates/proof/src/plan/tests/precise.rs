//! The check of one row against rationals.

use dashu::base::Abs;
use rand::Rng;

use crate::fixtures::{FREE, exact_value, exactly, problem_of, seeded};
use crate::plan::precise::holds;

#[test]
fn a_polynomial_row_of_any_size_is_decided_as_rationals_decide_it() {
    let (mut random, mut verdicts) = (seeded(0), [0; 2]);
    for case in 0..200 {
        let values = [0; 3].map(|_| random.random_range(0.5..2.0));
        let [a, b, c] = [0; 3].map(|_| random.random_range(-1.0..1.0) * 10f64.powi(6 + case % 7));
        let mut problem = problem_of(&[]);
        let row = problem.add_row(0.0, &[(a, &[0, 1]), (b, &[1, 2, 2]), (c, &[2])], 0.0);
        let side = row.body.value(&values) + random.random_range(-2e-6..2e-6);
        (row.lower, row.upper) = (side, side);
        let truth = (exact_value(&row.body, &values) - exactly(side)).abs() <= exactly(1e-6);
        assert_eq!(holds(row, 1e-6, &values), truth, "case {case}");
        verdicts[usize::from(truth)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 50), "{verdicts:?}");
}

/// Each small term is just under half a step of the sum, so a plain sum drops them all.
#[test]
fn the_doubt_grows_with_the_number_of_terms() {
    let (large, mut problem) = (2f64.powi(27), problem_of(&[]));
    let row = problem.add_row(-FREE, &[], large);
    row.body = crate::problem::algebra::linear((0..81).map(|index| (index, 1.0)), 0.0);
    for (small, truth) in [(1.2e-8, true), (1.4e-8, false)] {
        let mut values = [small; 81];
        values[0] = large;
        assert_eq!(holds(row, 1e-6, &values), truth);
    }
    let (large, step) = (2f64.powi(70), 2f64.powi(18));
    let mut values = [0.49 * step; 81];
    (values[0], row.upper) = (large, large + 39.0 * step);
    assert!(!holds(row, 1e-6, &values));
}

/// Each factor is rounded down by nearly half a step.
#[test]
fn the_doubt_grows_with_the_degree() {
    let (mut problem, near_one) = (problem_of(&[]), 1.0 + 2f64.powi(-27));
    let row = problem.add_row(-FREE, &[(2f64.powi(30), &[0; 32])], 0.0);
    for shift in 1..40 {
        let values = [near_one + f64::from(shift) * 2f64.powi(-32)];
        row.upper = row.body.value(&values);
        let excess = (exact_value(&row.body, &values) - exactly(row.upper)).to_f64().value();
        assert!(excess < 1e-8 || !holds(row, 0.99 * excess, &values));
        assert!(holds(row, 1.01 * excess.max(1e-8), &values));
    }
}

#[test]
fn a_row_that_cannot_be_computed_does_not_hold() {
    let mut problem = problem_of(&[]);
    let row = problem.add_row(-FREE, &[(-1.0, &[0, 0])], 0.0);
    assert_eq!([1e100, 1e200, f64::NAN].map(|x| holds(row, 1e-6, &[x])), [true, false, false]);
    // Twice the precision loses the 1 here.
    let row = problem.add_row(-FREE, &[(1.0, &[0]), (1.0, &[1]), (1.0, &[2]), (-1.0, &[3]), (-1.0, &[4])], 0.0);
    assert!(!holds(row, 1e-6, &[1e60, 1e30, 1.0, 1e60, 1e30]));
}
