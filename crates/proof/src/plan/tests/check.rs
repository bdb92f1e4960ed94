//! The check of a plan, for any mode and for one.

use dashu::base::Abs;
use fearless_simd::dispatch;
use rand::Rng;

use crate::fixtures::{FREE, exact_value, exactly, problem_of, seeded, when};
use crate::plan::{PLAN_TOLERANCE, PlanCheck, Values, vector_level};
use crate::prelude::*;
use crate::problem::{Problem, algebra};

fn completed(check: &PlanCheck, plan: &[f64]) -> Option<Vec<f64>> {
    let mut values = Values::new(plan.len());
    values.get_mut().copy_from_slice(plan);
    dispatch!(vector_level(), simd => check.passes(simd, &mut values)).then(|| values.get().to_vec())
}

fn passes(check: &PlanCheck, plan: &[f64]) -> bool {
    completed(check, plan).inspect(|checked| assert_eq!(checked, plan)).is_some()
}

/// With scales so large that both have a tolerance of 1e-7.
fn both_checks(problem: &Problem, mode: &[i32]) -> [PlanCheck; 2] {
    [PlanCheck::new(problem, 1e-7), PlanCheck::for_mode(problem, &vec![1e9; problem.variables.len()], mode)]
}

fn violation(problem: &Problem, plan: &[f64]) -> f64 {
    let bounds = problem.variables.iter().zip(plan).map(|(of, value)| (of.lower - value).max(value - of.upper));
    problem.rows.iter().map(|row| row.violation(plan)).chain(bounds).fold(0.0, f64::max)
}

#[test]
fn the_check_refuses_a_plan_with_any_one_value_spoilt() {
    let (mut random, mut refused) = (seeded(0), 0);
    for case in 0..21 {
        let continuous = 1 + case;
        let mut problem = problem_of(&vec![(-1.0, 1.0); continuous]);
        let mut plan: Vec<f64> = (0..continuous).map(|_| random.random_range(-0.5..0.5)).collect();
        let mode: Vec<i32> = (0..case % 13).map(|_| random.random_range(0..2)).collect();
        mode.iter().for_each(|_| _ = problem.add_variable(0.0, 1.0, true));
        plan.extend(mode.iter().copied().map(f64::from));
        for _ in 0..random.random_range(0..14) {
            let terms = (0..1 + case % 7).map(|_| (random.random_range(0..plan.len()), random.random_range(0.5..2.0)));
            let body = algebra::linear(terms, 0.0);
            let (activity, [below, above]) =
                (body.value(&plan), [0; 2].map(|_| [0.0, FREE][random.random_range(0..2)]));
            problem.add_row(activity - below, &[], activity + above).body = body;
        }
        for check in both_checks(&problem, &mode) {
            assert!(passes(&check, &plan));
            for (index, change) in (0..continuous).flat_map(|i| [1e-5, -1e-5, 2.0, f64::NAN, FREE].map(|by| (i, by))) {
                let mut spoilt = plan.clone();
                spoilt[index] += change;
                let is_feasible = change.is_finite() && violation(&problem, &spoilt) < 1e-7;
                assert_eq!(passes(&check, &spoilt), is_feasible, "case {case}, variable {index} by {change}");
                refused += usize::from(!is_feasible && change.abs() < 1.0);
            }
        }
    }
    assert!(refused > 150, "{refused}");
}

#[test]
fn each_kind_of_row_and_bound_has_its_tolerance_and_no_more() {
    // With the second variable at 1 and the integer at 2, each keeps the first between 2 and 3.
    let limits: [fn(&mut Problem); 9] = [
        |problem| (problem.variables[0].lower, problem.variables[0].upper) = (2.0, 3.0),
        |problem| _ = problem.add_row(2.0, &[(1.0, &[0])], 3.0),
        |problem| _ = problem.add_row(-3.0, &[(-1.0, &[0])], -2.0),
        |problem| _ = problem.add_row(5.0, &[(1.0, &[0]), (3.0, &[1])], 6.0),
        |problem| _ = problem.add_row(13.0, &[(1.0, &[0]), (3.0, &[2]), (5.0, &[])], 14.0),
        |problem| _ = problem.add_row(2.0, &[(0.5, &[0, 2])], 3.0),
        |problem| _ = problem.add_row(2.0, &[(1.0, &[0, 1])], 3.0),
        |problem| problem.add_row(2.0, &[(1.0, &[0])], 3.0).condition = Some(when(3, true)),
        |problem| {
            problem.add_row(3.0, &[(1.0, &[0]), (1.0, &[1])], FREE);
            problem.add_row(-FREE, &[(1.0, &[0]), (1.0, &[1])], 4.0);
        },
    ];
    for (kind, limit) in limits.into_iter().enumerate() {
        let mut problem = problem_of(&[(-9.0, 9.0); 2]);
        [5.0, 1.0].into_iter().for_each(|upper| _ = problem.add_variable(0.0, upper, true));
        problem.add_row(8.0, &[(1.0, &[0])], 9.0).condition = Some(when(3, false));
        limit(&mut problem);
        for check in both_checks(&problem, &[2, 1]) {
            let verdicts =
                [2.0 - 1.1e-7, 2.0 - 0.9e-7, 3.0 + 0.9e-7, 3.0 + 1.1e-7].map(|x| passes(&check, &[x, 1.0, 2.0, 1.0]));
            assert_eq!(verdicts, [false, true, true, false], "kind {kind}");
        }
    }
}

#[test]
fn the_check_of_a_mode_is_stricter_for_small_rows() {
    let mut problem = problem_of(&[(-9.0, 9.0); 3]);
    problem.add_row(-FREE, &[(4.0, &[0])], 4.0);
    problem.add_row(-FREE, &[(-2.0, &[0]), (3.0, &[1])], 3.0);
    let check = PlanCheck::for_mode(&problem, &[5.0; 3], &[]);
    for (share, holds) in [(0.9, true), (1.1, false)] {
        assert_eq!(passes(&check, &[1.0 + share * 5e-9, 0.0, 0.0]), holds);
        assert_eq!(passes(&check, &[0.0, 1.0 + share * 25e-9 / 3.0, 0.0]), holds);
        assert_eq!(passes(&check, &[0.0, 0.0, 9.0 + share * 5e-9]), holds);
    }
}

#[test]
fn a_row_is_dropped_only_if_the_bounds_imply_it() {
    // The body lies between −14 and −1, and between 1 and 14 with the other sign.
    for sign in [1.0, -1.0] {
        for (inset, holds) in [(-1.0, true), (0.0, true), (1e-6, false), (0.5, false)] {
            for (plan, end) in [([0.5, 5.0], -14.0), ([4.0, 3.0], -1.0)] {
                let mut problem = problem_of(&[(0.5, 4.0), (3.0, 5.0)]);
                let (lower, upper) = if (end == -14.0) == (sign > 0.0) {
                    (sign * end + inset, FREE)
                } else {
                    (-FREE, sign * end - inset)
                };
                problem.add_row(lower, &[(2.0 * sign, &[0]), (-3.0 * sign, &[1])], upper);
                assert_eq!(
                    passes(&PlanCheck::for_mode(&problem, &[1.0; 2], &[]), &plan),
                    holds,
                    "{sign} {inset} {end}"
                );
            }
        }
    }
}

#[test]
fn a_mode_that_breaks_a_row_of_integers_has_no_plan() {
    let mut problem = problem_of(&[(0.0, 1.0)]);
    (0..2).for_each(|_| _ = problem.add_variable(0.0, 1.0, true));
    problem.add_row(1.0, &[(1.0, &[1]), (1.0, &[2])], 1.0);
    for mode in [[0, 0], [0, 1], [1, 1]] {
        for check in both_checks(&problem, &mode) {
            assert_eq!(passes(&check, &[0.5, mode[0].into(), mode[1].into()]), mode == [0, 1]);
        }
    }
}

#[test]
fn integers_must_be_whole_and_those_of_the_mode() {
    let mut problem = problem_of(&[(0.0, 1.0)]);
    (0..9).for_each(|_| _ = problem.add_variable(-1e9, 1e9, true));
    let [any, one] = both_checks(&problem, &[3; 9]);
    let with = |index: usize, value: f64| {
        let mut plan = [3.0; 10];
        (plan[0], plan[index]) = (0.5, value);
        plan
    };
    for index in [1, 9] {
        assert_eq!(
            [-7.0, 1e9, 2.5, -0.5, 1e-9, 1e9 - 0.5].map(|value| passes(&any, &with(index, value))),
            [true, true, false, false, false, false]
        );
    }
    assert!(!passes(&one, &with(1, 2.0)) && !passes(&one, &with(1, 4.0)));
    assert_eq!(completed(&one, &with(9, 0.5)).unwrap(), with(9, 3.0));
}

/// From some size on, a plain sum loses the middle term.
#[test]
fn large_values_that_cancel_hide_nothing() {
    for (slope, factor) in [(1.0, 1), (1e6, 1), (1e-6, 1), (1e3, 1000)] {
        let mut problem = problem_of(&[(-FREE, FREE); 3]);
        problem.add_variable(0.0, 1e3, true);
        let outer: [&[usize]; 2] = if factor == 1 { [&[0], &[2]] } else { [&[0, 3], &[2, 3]] };
        problem.add_row(0.0, &[(slope, outer[0]), (1.0, &[1]), (-slope, outer[1])], 0.0);
        let [any, one] = both_checks(&problem, &[factor]);
        for term in [1e6, -1e6, 4e9, -4e9, 1e12, 1e15] {
            let large = term / slope / f64::from(factor);
            for small in [0.0, 1.6e-7, -1.6e-7] {
                let plan = [large, small, large, factor.into()];
                assert_eq!(passes(&any, &plan), small == 0.0, "{slope} {term} {small}");
                assert_eq!(passes(&one, &plan), small == 0.0 && term.abs() <= 1e6, "{slope} {term} {small}");
            }
        }
    }
}

/// A sum of n terms of at most t is right to n t (n + 5) ε / 2, which must be under 5e-8.
#[test]
fn plain_sums_are_trusted_only_while_their_rounding_is_bounded() {
    let mut problem = problem_of(&[(-FREE, FREE); 12]);
    problem.add_row(-FREE, &[], FREE).body = algebra::linear((0..12).map(|index| (index, 4.0)), 0.0);
    let (check, limit) = (PlanCheck::for_mode(&problem, &[1.0; 12], &[]), 5e-8 / (102.0 * f64::EPSILON) / 4.0);
    assert_eq!(
        [-1.01, -0.99, 0.99, 1.01].map(|share| passes(&check, &[share * limit; 12])),
        [false, true, true, false]
    );
}

#[test]
fn a_big_m_that_the_mode_cancels_leaves_no_error() {
    for big in [1e9, 1e17, 1e40] {
        let mut problem = problem_of(&[(-9.0, 9.0)]);
        (0..4).for_each(|_| _ = problem.add_variable(0.0, 1.0, true));
        // At the largest size, twice the precision still loses the 0.25.
        problem.add_row(
            -FREE,
            &[(1.0, &[0]), (big * big, &[1]), (big, &[2]), (0.25, &[2, 3]), (-big * big, &[3]), (-big, &[4])],
            1.0,
        );
        for check in both_checks(&problem, &[1; 4]) {
            assert!(!passes(&check, &[0.75 + 1e-6, 1.0, 1.0, 1.0, 1.0]), "{big}");
            assert!(big > 1e9 || passes(&check, &[0.75, 1.0, 1.0, 1.0, 1.0]));
        }
    }
}

#[test]
fn a_wide_bound_gains_nothing_from_rounding() {
    // Doubles here are 2⁻¹⁹ apart, which is more than a plan is promised.
    let problem = problem_of(&[(-1e10, 1e10)]);
    let check = PlanCheck::new(&problem, 1.1 * PLAN_TOLERANCE);
    assert_eq!(
        [1e10, 1e10f64.next_up(), -1e10, -1e10f64.next_up()].map(|x| passes(&check, &[x])),
        [true, false, true, false]
    );
}

#[test]
fn random_rows_of_any_size_pass_only_within_the_promise() {
    let (mut random, mut verdicts) = (seeded(1), [0; 2]);
    for case in 0..100 {
        let mut problem = problem_of(&[(-FREE, FREE); 4]);
        let plan = [0; 4].map(|_| random.random_range(-1.0..1.0) * 10f64.powi(case % 13));
        let body = algebra::linear((0..4).map(|index| (index, random.random_range(-2.0..2.0))), 0.0);
        let side = body.value(&plan) + random.random_range(-2e-6..2e-6);
        let error = (exact_value(&body, &plan) - exactly(side)).abs();
        problem.add_row(side, &[], side).body = body;
        let passed = passes(&PlanCheck::new(&problem, PLAN_TOLERANCE), &plan);
        assert!(if passed { error <= exactly(9.5e-7) } else { error > exactly(8.5e-7) }, "case {case}");
        verdicts[usize::from(passed)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 25), "{verdicts:?}");
}

#[test]
fn modes_share_only_rows_that_are_the_same() {
    let mut problem = problem_of(&[(-9.0, 9.0); 2]);
    problem.add_variable(0.0, 1.0, true);
    problem.add_row(-FREE, &[(1.0, &[0]), (1.0, &[1]), (1.0, &[2])], 1.0);
    let [loose, mut tight] = [0, 1].map(|value| PlanCheck::for_mode(&problem, &[1.0; 3], &[value]));
    tight.share_rows_with(&loose);
    assert!(passes(&loose, &[0.5, 0.5, 0.0]) && !passes(&tight, &[0.5, 0.5, 1.0]));
}

#[test]
fn a_law_is_refused_if_a_value_would_overflow_in_the_users_unit() {
    let mut problem = problem_of(&[(-FREE, FREE)]);
    problem.units.variables = vec![1024.0];
    let check = PlanCheck::for_mode(&problem, &[1.0], &[]);
    assert_eq!([1e304, -1e304, 2e305, -2e305].map(|x| passes(&check, &[x])), [true, true, false, false]);
}

#[test]
fn a_large_row_that_the_bounds_all_but_imply_is_kept() {
    let mut problem = problem_of(&[(-1e7, 1e7); 2]);
    problem.add_row(-2e7 + 1e-6, &[(1.0, &[0]), (1.0, &[1])], 2e7 - 1e-6);
    for end in [-1e7, 1e7] {
        let mut one_sided = problem.clone();
        let row = &mut one_sided.rows[0];
        *(if end < 0.0 { &mut row.upper } else { &mut row.lower }) *= FREE;
        assert!(!passes(&PlanCheck::for_mode(&one_sided, &[1.0; 2], &[]), &[end; 2]), "{end}");
    }
}

/// The bound on the error of this big-M's sum is some 1e-8, and the tolerance of the row is 1e-9.
#[test]
fn the_doubt_in_a_modes_constant_counts_against_the_plan() {
    let mut problem = problem_of(&[(-9.0, 9.0)]);
    (0..2).for_each(|_| _ = problem.add_variable(0.0, 1.0, true));
    problem.add_row(-FREE, &[(1.0, &[0]), (1e21, &[1]), (-1e21, &[2])], 1.0);
    let check = PlanCheck::for_mode(&problem, &[1.0; 3], &[1, 1]);
    assert_eq!([1.0 - 1e-7, 1.0].map(|x| passes(&check, &[x, 1.0, 1.0])), [true, false]);
}

#[test]
fn a_product_is_not_taken_for_its_first_factor() {
    let mut problem = problem_of(&[(-9.0, 9.0); 2]);
    problem.add_row(-FREE, &[(1.0, &[0, 1])], 3.0);
    for check in both_checks(&problem, &[]) {
        assert_eq!([1.5, 2.0].map(|y| passes(&check, &[2.0, y])), [true, false]);
    }
}
