//! The search's answer does not depend on how a problem is written. Clarabel and enumeration give the right one.

use clarabel::solver::SupportedConeT;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Controller, Options};
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;
use surefoot_proof::problem::{Polynomial, Problem, Term};
use surefoot_solve::dense::lift;
use surefoot_solve::presolve::scales;
use surefoot_solve::search::{Goal, Search};
use surefoot_solve::{Deadline, Outcome, ProblemClass};
use surefoot_testing::generated::{self, FEATURES};
use surefoot_testing::predictors::sealed;
use surefoot_testing::{Build, FREE, linear, polynomial, reference};

fn search(problem: &Problem, state: &[f64]) -> Option<f64> {
    let mut search = Search::new(problem, &scales(problem));
    let outcome = search.solve(&lift(state), Goal::Below(FREE), &mut Deadline::Never);
    assert!(search.class().is_exact() && matches!(outcome, Outcome::Solved | Outcome::Infeasible), "{outcome:?}");
    search.found.then(|| problem.cost.polynomial.value(&search.best))
}

#[track_caller]
fn assert_same(found: Option<f64>, expected: Option<f64>, label: &str) {
    let error = found.zip(expected).map_or(0.0, |(found, expected)| (found - expected) / expected.abs().max(1.0));
    assert!(found.is_some() == expected.is_some() && error.abs() < 1e-6, "{label}: {found:?}, not {expected:?}");
}

fn generated_problems() -> impl Iterator<Item = (Problem, ChaCha8Rng, String)> {
    let pairs = FEATURES.into_iter().flat_map(|feature| (0..6).map(move |seed| (feature, seed)));
    pairs.map(|(feature, seed)| {
        (generated::problem(feature, seed), ChaCha8Rng::seed_from_u64(seed), format!("{feature:?} {seed}"))
    })
}

#[test]
fn rescaling_variables_rows_and_cost_changes_nothing() {
    for (problem, mut random, label) in generated_problems() {
        let (mut scaled, mut factor) = (problem.clone(), || 10f64.powi(random.random_range(-6..=6)));
        let units: Vec<f64> =
            problem.variables.iter().map(|variable| if variable.integer { 1.0 } else { factor() }).collect();
        scaled
            .variables
            .iter_mut()
            .zip(&units)
            .for_each(|(v, unit)| (v.lower, v.upper) = (v.lower * unit, v.upper * unit));
        let convert = |body: &mut Polynomial, by: f64| {
            body.terms
                .iter_mut()
                .for_each(|term| term.coefficient *= by / term.factors.iter().map(|&i| units[i]).product::<f64>());
        };
        for row in scaled.rows.iter_mut().chain(&mut scaled.domain) {
            let by = factor();
            convert(&mut row.body, by);
            (row.lower, row.upper) = (row.lower * by, row.upper * by);
        }
        let currency = factor();
        convert(&mut scaled.cost.polynomial, currency);
        for state in generated::states(&problem, 4, 0) {
            let moved: Vec<f64> = state.iter().zip(&problem.parameters).map(|(value, &i)| value * units[i]).collect();
            assert_same(
                search(&scaled, &moved).map(|cost| cost / currency),
                reference::optimum(&problem, &state),
                &label,
            );
        }
    }
}

#[test]
fn loose_bounds_or_none_change_nothing() {
    for (problem, mut random, label) in generated_problems() {
        // Each bound becomes a row on a sum, where presolve cannot see it as one.
        let mut loose = problem.clone();
        let zero = loose.add_variable(0.0, 0.0, false);
        for index in problem.unknowns() {
            let far = [1e4, 1e9, FREE][random.random_range(0..3)];
            let variable = &mut loose.variables[index];
            let (lower, upper) =
                (std::mem::replace(&mut variable.lower, -far), std::mem::replace(&mut variable.upper, far));
            loose.add_row(lower, linear([(1.0, index), (1.0, zero)]), upper);
        }
        for state in generated::states(&problem, 4, 1) {
            assert_same(search(&loose, &state), reference::optimum(&problem, &state), &label);
        }
    }
}

/// A double integrator with a stiff end, whose first three steps may fire a thruster.
fn long_horizon(steps: usize, bound: f64, random: &mut ChaCha8Rng) -> Problem {
    let mut problem = Problem::default();
    let [mut x, mut v] = [1.0, 0.2].map(|size| problem.add_parameter(-size, size, false));
    let (dt, growth, mut cost) = (random.random_range(0.1..1.0), random.random_range(0.98..1.05), Vec::new());
    for step in 0..steps {
        let (thrust, fire) =
            (problem.add_variable(-0.05, 0.05, false), problem.add_variable(0.0, f64::from(step < 3), true));
        let next = [0, 1].map(|_| problem.add_variable(-bound, bound, false));
        problem.add_row(0.0, linear([(1.0, next[0]), (-1.0, x), (-dt, v)]), 0.0);
        problem.add_row(0.0, linear([(1.0, next[1]), (-growth, v), (-dt, thrust), (0.3 * dt, fire)]), 0.0);
        [x, v] = next;
        let weight = if step + 1 == steps { 1e4 } else { 1.0 };
        let prices = [(weight, vec![x, x]), (weight, vec![v, v]), (0.1, vec![thrust, thrust]), (0.05, vec![fire])];
        cost.extend(prices.map(|(coefficient, factors)| Term { coefficient, factors }));
        problem.actions.extend((step == 0).then_some(thrust));
    }
    problem.cost.polynomial = Polynomial::from_terms(cost);
    problem
}

#[test]
fn a_horizon_of_sixty_steps_is_solved_with_tight_loose_or_no_bounds() {
    for seed in 0..8 {
        let problem =
            |bound: f64| long_horizon([20, 60][seed as usize % 2], bound, &mut ChaCha8Rng::seed_from_u64(seed));
        for state in generated::states(&problem(FREE), 2, seed) {
            let expected = reference::optimum(&problem(FREE), &state);
            [1e3, 1e9, FREE]
                .into_iter()
                .for_each(|bound| assert_same(search(&problem(bound), &state), expected, &format!("{seed} {bound}")));
        }
    }
}

#[test]
fn second_order_cones_reach_the_optimum_of_a_conic_solver() {
    for seed in 0..100 {
        let (mut random, mut problem) = (ChaCha8Rng::seed_from_u64(seed), Problem::default());
        let [x, y] = [0, 1].map(|_| problem.add_variable(-FREE, FREE, false));
        let [t, s] = [0, 1].map(|_| problem.add_variable(0.0, FREE, false));
        problem.add_parameter(0.0, 1.0, false);
        // Odd seeds have the rotated cone, x² + y² ≤ t·s.
        let (is_rotated, [a, b, c, d]) = (seed % 2 == 1, [0; 4].map(|_| random.random_range(0.2..1.0)));
        problem.add_row(
            -FREE,
            polynomial(&[(1.0, &[x, x]), (1.0, &[y, y]), (-1.0, &[t, if is_rotated { s } else { t }])]),
            0.0,
        );
        problem.add_row(c, linear([(a, x), (-b, y)]), FREE);
        let slopes = [0.1 * a, 0.1 * d, 1.0, d];
        problem.cost.polynomial = linear(slopes.into_iter().zip(0..));
        let (top, side) = if is_rotated {
            ([0.0, 0.0, -0.5, -0.5], [0.0, 0.0, -0.5, 0.5])
        } else {
            ([0.0, 0.0, -1.0, 0.0], [0.0; 4])
        };
        let rows = [[-a, b, 0.0, 0.0], [0.0, 0.0, 0.0, -1.0], top, side, [1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]]
            .map(Vec::from);
        let cones = [SupportedConeT::NonnegativeConeT(2), SupportedConeT::SecondOrderConeT(4)];
        let expected = reference::conic(&vec![vec![0.0; 4]; 4], &slopes, &rows, &[-c, 0.0, 0.0, 0.0, 0.0, 0.0], &cones);
        assert_eq!(Search::new(&problem, &scales(&problem)).class(), ProblemClass::ConvexConic);
        assert_same(search(&problem, &[0.0]), expected, &format!("seed {seed}"));
    }
}

#[test]
fn a_sum_of_distances_is_least_where_a_conic_solver_says_even_on_the_tip_of_a_cone() {
    for seed in 0..200 {
        let (mut random, mut problem, count) =
            (ChaCha8Rng::seed_from_u64(seed), Problem::default(), 2 + seed as usize % 5);
        let unit = 10f64.powi(random.random_range(-2..=2));
        let place = [0, 1].map(|_| problem.add_variable(-FREE, FREE, false));
        let lengths: Vec<usize> = (0..count).map(|_| problem.add_variable(0.0, FREE, false)).collect();
        let (mut slopes, mut rows, mut bounds) = (vec![0.0; 2], Vec::new(), Vec::new());
        let anchor = problem.add_parameter(0.0, 1.0, false);
        for &length in &lengths {
            // As CVXPY writes it, each leg is a variable of its own.
            let (legs, site) = (
                [0, 1].map(|_| problem.add_variable(-FREE, FREE, false)),
                [0, 1].map(|_| random.random_range(-1.0..1.0)),
            );
            (0..2).for_each(|axis| {
                _ = problem.add_row(
                    0.0,
                    linear([(1.0, legs[axis]), (-1.0, place[axis]), (unit * site[axis], anchor)]),
                    0.0,
                )
            });
            problem.add_row(
                -FREE,
                polynomial(&[(1.0, &[legs[0]; 2]), (1.0, &[legs[1]; 2]), (-1.0, &[length; 2])]),
                0.0,
            );
            slopes.push(random.random_range(0.2..2.0));
            rows.extend(
                [length, 0, 1].map(|own| (0..2 + count).map(|index| -f64::from(index == own)).collect::<Vec<_>>()),
            );
            bounds.extend([0.0, -site[0], -site[1]]);
        }
        problem.cost.polynomial = linear(slopes.iter().copied().zip(0..).skip(2));
        let flat = vec![vec![0.0; 2 + count]; 2 + count];
        let expected =
            reference::conic(&flat, &slopes, &rows, &bounds, &vec![SupportedConeT::SecondOrderConeT(3); count]);
        assert_same(search(&problem, &[1.0]).map(|cost| cost / unit), expected, &format!("seed {seed}"));
    }
}

#[test]
fn a_search_cut_short_anywhere_reports_no_gap_below_the_true_one() {
    let mut open_gaps = 0;
    for (problem, _, label) in generated_problems() {
        let mut controller =
            Controller::new(&sealed(&Contents::blank(problem.clone(), TOLERANCE)), &Options::default()).unwrap();
        for state in generated::states(&problem, 2, 2) {
            let optimum = reference::optimum(&problem, &state);
            for iterations in 0..60 {
                let step = controller.step_until(&state, Deadline::After(iterations));
                let Some((plan, gap)) = step.plan.zip(step.gap) else { continue };
                let true_gap = problem.cost.sign() * (plan.objective - optimum.unwrap()) / plan.objective.abs();
                assert!(gap >= true_gap - 1e-7, "{label} after {iterations}: {gap} < {true_gap}");
                open_gaps += usize::from(true_gap > 1e-4);
            }
            assert_same(controller.step(&state, None).plan.map(|plan| plan.objective), optimum, &label);
        }
    }
    assert!(open_gaps > 100, "{open_gaps}");
}
