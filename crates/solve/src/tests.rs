use clarabel::solver::SupportedConeT;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Expression, Operation, Polynomial, Problem, Term};
use surefoot_testing::{Build, FREE, generated, linear, polynomial, reference, violation};

use super::dense::lift;
use super::fixed::{FixedSolver, Start};
use super::law::Law;
use super::presolve::{Reduced, scales};
use super::search::{Goal, Search};
use super::sparse::Sparse;
use super::{Deadline, Outcome};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Regular,
    /// More active rows than variables, some repeated, some with no multiplier.
    Degenerate,
    ZeroRows,
    OnePoint,
    Semidefinite,
    ZeroHessian,
    Equalities,
}

/// A QP built backwards from a chosen optimum at the state `[0]`, and the cost there.
fn known_qp(shape: Shape, seed: u64) -> (Problem, f64) {
    let (mut random, mut problem) = (ChaCha8Rng::seed_from_u64(seed), Problem::default());
    let n = random.random_range(2..=9);
    let mut vector = |length: usize| (0..length).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
    let mut optimum = vector(n);
    (0..n).for_each(|_| _ = problem.add_variable(-3.0, 3.0, false));
    let parameter = problem.add_parameter(-1.0, 1.0, false);
    optimum.push(0.0);

    let rank = match shape {
        Shape::Semidefinite => n / 2,
        Shape::ZeroHessian => 0,
        _ => n + 2,
    };
    let (mut cost, mut slopes) = (Vec::new(), vec![0.0; n]);
    for factor in (0..rank).map(|_| vector(n)).collect::<Vec<_>>() {
        let along: f64 = factor.iter().zip(&optimum).map(|(a, b)| a * b).sum();
        for i in 0..n {
            slopes[i] -= factor[i] * along;
            cost.extend((0..n).map(|j| Term { coefficient: 0.5 * factor[i] * factor[j], factors: vec![i, j] }));
        }
    }
    let active = match shape {
        Shape::Degenerate => n + 3,
        Shape::OnePoint => n,
        _ => 1 + seed as usize % n,
    };
    let mut normals: Vec<Vec<f64>> = (0..active).map(|_| vector(n + 1)).collect();
    match shape {
        Shape::Degenerate => normals.push(normals[0].iter().map(|entry| 3.0 * entry).collect()),
        Shape::OnePoint => {
            normals.push((0..=n).map(|i| -normals.iter().map(|normal| normal[i]).sum::<f64>()).collect())
        }
        _ => {}
    }
    for (position, normal) in normals.into_iter().enumerate() {
        let multiplier = if shape == Shape::Degenerate && position % 2 == 1 { 0.0 } else { 1.1 + vector(1)[0] };
        slopes.iter_mut().zip(&normal).for_each(|(slope, entry)| *slope -= multiplier * entry);
        let body = linear(normal.into_iter().zip(0..));
        let bound = body.value(&optimum);
        problem.add_row(if shape == Shape::Equalities && position % 2 == 0 { bound } else { -FREE }, body, bound);
    }
    for _ in 0..n {
        let body = linear(vector(n).into_iter().zip(0..));
        let at_optimum = body.value(&optimum);
        problem.add_row(at_optimum - 0.4, body, at_optimum + 0.7);
    }
    if shape == Shape::ZeroRows {
        problem.add_row(0.0, Polynomial::default(), 0.0);
        problem.add_row(-1.0, Polynomial::default(), FREE);
        problem.add_row(-FREE, linear([(1.0, parameter)]), 0.0);
    }
    problem.cost.polynomial = Polynomial::from_terms(cost.into_iter().chain(linear(slopes.into_iter().zip(0..)).terms));
    let cost = problem.cost.polynomial.value(&optimum);
    (problem, cost)
}

fn solve_dense(problem: &Problem, state: f64, start: &[f64], deadline: &mut Deadline) -> (Outcome, Option<Vec<f64>>) {
    let reduced = Reduced::for_mode(problem, &scales(problem), &[]);
    let mut solver = FixedSolver::with_capacity(problem, reduced.qp.variables, reduced.rows());
    let (outcome, z) = solver.solve(&reduced, &[1.0, state], Start { sides: &[], values: start }, deadline);
    let mut values = vec![0.0; problem.variables.len()];
    (outcome, z.map(|z| reduced.expand(&[1.0, state], z, &mut values)).map(|()| values))
}

#[test]
fn both_back_ends_reach_the_known_optimum() {
    use Shape::*;
    for shape in [Regular, Degenerate, ZeroRows, OnePoint, Semidefinite, ZeroHessian, Equalities] {
        for seed in 0..60 {
            let (problem, optimum) = known_qp(shape, seed);
            let dense = solve_dense(&problem, 0.0, &[], &mut Deadline::Never).1;
            let dense = dense.unwrap_or_else(|| panic!("the active-set solver failed on {shape:?} {seed}"));
            let mut sparse = vec![0.0; dense.len()];
            let outcome = Sparse::new(&problem, &scales(&problem), &[]).unwrap().solve(
                &[1.0, 0.0],
                &mut Deadline::Never,
                &mut sparse,
            );
            assert_eq!(outcome, Outcome::Solved, "OSQP on {shape:?} {seed}");
            for (values, accuracy) in [(dense, 1e-8), (sparse, 1e-5)] {
                let error = problem.cost.polynomial.value(&values) - optimum;
                assert!(error.abs() < accuracy, "{shape:?} {seed}: off by {error:e}, allowed {accuracy:e}");
                assert!(violation(&problem, &values) < 1e-6, "{shape:?} {seed}");
            }
        }
    }
}

#[test]
fn both_back_ends_report_an_infeasible_state_and_recover_from_it() {
    let (problem, optimum) = known_qp(Shape::ZeroRows, 3);
    assert_eq!(solve_dense(&problem, 0.5, &[], &mut Deadline::Never).0, Outcome::Infeasible);
    let mut sparse = Sparse::new(&problem, &scales(&problem), &[]).unwrap();
    let mut values = vec![0.0; problem.variables.len()];
    assert_eq!(sparse.solve(&[1.0, 0.5], &mut Deadline::Never, &mut values), Outcome::Infeasible);
    assert_eq!(sparse.solve(&[1.0, f64::NAN], &mut Deadline::Never, &mut values), Outcome::Failed);
    assert_eq!(sparse.solve(&[1.0, 0.0], &mut Deadline::Never, &mut values), Outcome::Solved);
    assert!((problem.cost.polynomial.value(&values) - optimum).abs() < 1e-5);
}

#[test]
fn an_unbounded_problem_is_reported_instead_of_giving_a_plan() {
    let mut problem = Problem::default();
    let (x, _) = (problem.add_variable(0.0, FREE, false), problem.add_parameter(0.0, 1.0, false));
    problem.cost.polynomial = linear([(-1.0, x)]);
    assert_eq!(solve_dense(&problem, 0.0, &[], &mut Deadline::Never), (Outcome::Unbounded, None));
}

#[test]
fn the_deadline_is_checked_at_every_iteration() {
    let (problem, _) = known_qp(Shape::OnePoint, 5);
    let outcome = |iterations| solve_dense(&problem, 0.0, &[], &mut Deadline::After(iterations)).0;
    let needed = (0..1000).find(|&iterations| outcome(iterations) != Outcome::Late).unwrap();
    // The optimum has as many active rows as variables, and each takes an iteration.
    assert!(needed as usize >= problem.unknowns().len());
    assert_eq!(outcome(needed), Outcome::Solved);
}

#[test]
fn a_law_answers_only_with_the_optimum() {
    let mut answered = 0;
    for (shape, seed) in [Shape::Regular, Shape::Semidefinite, Shape::ZeroHessian]
        .into_iter()
        .flat_map(|s| (0..20).map(move |seed| (s, seed)))
    {
        let (problem, _) = known_qp(shape, seed);
        let reduced = Reduced::for_mode(&problem, &scales(&problem), &[]);
        let mut solver = reduced.workspace();
        reduced.load(&[1.0, 0.0], &mut solver);
        assert_eq!(solver.solve(&reduced.qp, &mut Deadline::Never), Outcome::Solved);
        let law = Law::new(&problem, &reduced, &[1.0, 0.0], &solver).unwrap();
        for state in [-0.9, -0.3, -0.02, 0.0, 0.05, 0.4, 1.0] {
            let values = law.plan_at(&reduced, &[1.0, state]);
            if law.has_positive_multipliers(&[1.0, state]) && violation(&problem, &values) < 1e-9 {
                let error = problem.cost.polynomial.value(&values) - reference::optimum(&problem, &[state]).unwrap();
                assert!(
                    error.abs() < 1e-6 && violation(&problem, &values) < 1e-7,
                    "{shape:?} {seed} at {state}: {error:e}"
                );
                answered += 1;
            }
        }
    }
    assert!(answered > 120, "{answered}");
}

#[test]
fn branch_and_bound_matches_enumeration() {
    let mut infeasible = 0;
    for (feature, seed) in generated::FEATURES.into_iter().flat_map(|feature| (0..4).map(move |seed| (feature, seed))) {
        let problem = generated::problem(feature, seed);
        let mut search = Search::new(&problem, &scales(&problem));
        for state in generated::states(&problem, 12, seed) {
            let outcome = search.solve(&lift(&state), Goal::Below(FREE), &mut Deadline::Never);
            let Some(expected) = reference::optimum(&problem, &state) else {
                assert_eq!(outcome, Outcome::Infeasible, "{feature:?} {seed} {state:?}");
                infeasible += 1;
                continue;
            };
            assert_eq!(outcome, Outcome::Solved, "{feature:?} {seed} {state:?}");
            let error = problem.cost.polynomial.value(&search.best) - expected;
            assert!(
                error.abs() < 1e-6 && violation(&problem, &search.best) < 1e-7,
                "{feature:?} {seed} {state:?}: {error:e}"
            );
        }
    }
    assert!(infeasible > 5);
}

#[test]
fn a_search_gives_the_same_bits_whatever_it_solved_before() {
    for (feature, seed) in generated::FEATURES.into_iter().zip(0..) {
        let problem = generated::problem(feature, seed);
        let fresh = Search::new(&problem, &scales(&problem));
        let mut used = fresh.clone();
        for state in generated::states(&problem, 12, seed) {
            let [first, later] = [&mut fresh.clone(), &mut used].map(|search| {
                search.solve(&lift(&state), Goal::Below(FREE), &mut Deadline::Never);
                search.found.then(|| search.best.clone())
            });
            assert_eq!(first, later, "{feature:?} at {state:?}");
        }
    }
}

/// Each binary is pulled towards the state, so the plain relaxation costs nothing and 2³⁰ modes tie with it.
#[test]
fn the_squares_of_binaries_do_not_weaken_the_bound() {
    let mut problem = Problem::default();
    let state = problem.add_parameter(0.0, 1.0, false);
    let pull = |_| {
        let on = problem.add_variable(0.0, 1.0, true);
        polynomial(&[(1.0, &[on, on]), (-2.0, &[state, on]), (1.0, &[state, state])]).terms
    };
    let terms: Vec<Term> = (0..30).flat_map(pull).collect();
    problem.cost.polynomial = Polynomial::from_terms(terms);
    let mut search = Search::new(&problem, &scales(&problem));
    for state in [0.3f64, 0.45, 0.8] {
        let outcome = search.solve(&[1.0, state], Goal::Below(FREE), &mut Deadline::After(200));
        assert_eq!(outcome, Outcome::Solved);
        assert!((search.best_cost - 30.0 * (state - state.round()).powi(2)).abs() < 1e-9, "at {state}");
    }
}

/// A stiff cost in two variables, whose optimum is at (state, state) for any state.
#[test]
fn a_variable_with_no_cost_does_not_blunt_the_solve_of_the_others() {
    let mut problem = Problem::default();
    let state = problem.add_parameter(-1e6, 1e6, false);
    let [x, y, _] = [0; 3].map(|_| problem.add_variable(-2.0, 2.0, false));
    let tie = [(1e4, &[x, x][..]), (-2e4, &[x, y]), (1e4, &[y, y])];
    let pull = [(1e-3, &[x, x][..]), (-2e-3, &[state, x])];
    problem.cost.polynomial = polynomial(&[&tie[..], &pull].concat());
    for at in [1e-3, 0.3, -1.5] {
        let plan = solve_dense(&problem, at, &[], &mut Deadline::Never).1.unwrap();
        assert!((plan[x] - at).abs() < 1e-7 && (plan[y] - at).abs() < 1e-7, "{plan:?}");
    }
}

#[test]
fn no_bound_passes_a_known_optimum() {
    use Shape::*;
    for shape in [Regular, Degenerate, ZeroRows, OnePoint, Semidefinite, ZeroHessian, Equalities] {
        for seed in 0..60 {
            let (problem, optimum) = known_qp(shape, seed);
            let mut search = Search::new(&problem, &scales(&problem));
            let mut below = |cutoff: f64| search.solve(&lift(&[0.0]), Goal::Below(cutoff), &mut Deadline::Never);
            assert_eq!(
                [below(optimum + 1e-6), below(optimum - 1e-6)],
                [Outcome::Solved, Outcome::Infeasible],
                "{shape:?} {seed}"
            );
        }
    }
}

#[test]
fn a_search_with_a_gap_ends_within_it_and_its_bound_holds() {
    for (feature, seed) in generated::FEATURES.into_iter().flat_map(|feature| (0..3).map(move |seed| (feature, seed))) {
        let problem = generated::problem(feature, seed);
        let mut search = Search::new(&problem, &scales(&problem));
        search.gap = 0.2;
        for state in generated::states(&problem, 8, seed) {
            let Some(optimum) = reference::optimum(&problem, &state).map(|cost| problem.cost.sign() * cost) else {
                continue;
            };
            assert_eq!(search.solve(&lift(&state), Goal::Below(FREE), &mut Deadline::Never), Outcome::Solved);
            assert!(search.bound() <= optimum + 1e-6, "{feature:?} {seed} {state:?}");
            assert!(search.best_cost - optimum <= 0.2 * search.best_cost.abs() + 1e-6, "{feature:?} {seed} {state:?}");
        }
    }
}

#[test]
fn convex_quadratic_rows_reach_the_optimum_of_a_conic_solver() {
    for seed in 0..200 {
        let (mut random, mut problem) = (ChaCha8Rng::seed_from_u64(seed), Problem::default());
        let bound = if seed % 3 == 0 { FREE } else { 5.0 };
        (0..4).for_each(|_| _ = problem.add_variable(-bound, bound, false));
        problem.add_parameter(0.0, 1.0, false);
        let (mut rows, mut bounds) = (Vec::new(), Vec::new());
        for [a, b] in [[0, 1], [1, 2], [2, 3]] {
            let (radius, centre): (f64, f64) = (random.random_range(0.5..1.5), random.random_range(-0.4..0.4));
            let body = polynomial(&[(1.0, &[a, a]), (-2.0 * centre, &[a]), (1.0, &[b, b])]);
            problem.add_row(-FREE, body, radius * radius - centre * centre);
            rows.extend([4, a, b].map(|axis| (0..4).map(|i| f64::from(i == axis)).collect::<Vec<_>>()));
            bounds.extend([radius, centre, 0.0]);
        }
        let slopes: Vec<f64> = (0..4).map(|_| random.random_range(-3.0..3.0)).collect();
        let curvature = if seed % 2 == 0 { 0.0 } else { 0.5 };
        let squares = (0..4).map(|i| Term { coefficient: curvature / 2.0, factors: vec![i, i] });
        problem.cost.polynomial = Polynomial::from_terms(squares.chain(linear(slopes.iter().copied().zip(0..)).terms));
        let hessian: Vec<Vec<f64>> = (0..4).map(|i| (0..4).map(|j| curvature * f64::from(i == j)).collect()).collect();
        let expected =
            reference::conic(&hessian, &slopes, &rows, &bounds, &vec![SupportedConeT::SecondOrderConeT(3); 3]).unwrap();

        let values = solve_dense(&problem, 0.0, &[], &mut Deadline::Never).1.unwrap();
        let error = problem.cost.polynomial.value(&values) - expected;
        assert!(error.abs() < 1e-6 && violation(&problem, &values) < 1e-7, "seed {seed}: {error:e}");
    }
}

#[test]
fn a_local_solve_stopped_anywhere_holds_a_feasible_plan_no_worse_than_its_start() {
    // Outside the unit circle, exp(x) + (y − 0.1)² has a local minimum that a scan can find.
    let mut problem = Problem::default();
    let [x, y] = [0, 1].map(|_| problem.add_variable(-0.5, 2.0, false));
    problem.add_parameter(0.0, 1.0, false);
    problem.add_row(1.0, polynomial(&[(1.0, &[x, x]), (1.0, &[y, y])]), FREE);
    problem.cost.polynomial = polynomial(&[(1.0, &[y, y]), (-0.2, &[y]), (0.01, &[])]);
    problem.cost.smooth = Some(Expression { operations: vec![Operation::Variable(x), Operation::Exp(0)] });
    let cost = |values: &[f64]| values[0].exp() + (values[1] - 0.1).powi(2);
    let on_circle =
        (0..=100_000).map(|step| -0.5 + 1.5 * f64::from(step) / 1e5).map(|x| cost(&[x, (1.0 - x * x).sqrt()]));
    let (least, start) = (on_circle.fold(FREE, f64::min), [0.3, 1.9, 0.0]);
    let mut last = (Outcome::Late, FREE);
    for iterations in 0..60 {
        let (outcome, values) = solve_dense(&problem, 0.0, &start, &mut Deadline::After(iterations));
        let values = values.unwrap();
        assert!(violation(&problem, &values) < 1e-7 && cost(&values) <= cost(&start).min(last.1));
        last = (outcome, cost(&values));
    }
    assert!(last.0 == Outcome::Solved && (last.1 - least).abs() < 1e-6, "{last:?} against {least}");
}

#[test]
fn propagation_does_not_creep_through_wide_integer_ranges() {
    let mut problem = Problem::default();
    let [x, y] = [0, 1].map(|_| problem.add_variable(-1e9, 1e9, true));
    problem.add_parameter(0.0, 1.0, false);
    [1.0, -1.0].into_iter().for_each(|sign| _ = problem.add_row(1.0, linear([(sign, x), (-sign, y)]), FREE));
    let mut search = Search::new(&problem, &scales(&problem));
    search.solve(&[1.0, 0.5], Goal::Below(FREE), &mut Deadline::After(100));
    assert!(!search.found);
}

#[test]
fn a_huge_big_m_does_not_let_a_binary_pass_for_zero() {
    // The valve is shut at 0 or at 1.
    for (shut, slope) in [(0.0, 0.0), (1.0, 0.0), (0.0, 1e3), (1.0, 1e3)] {
        let mut problem = Problem::default();
        let (flow, valve) = (problem.add_variable(0.0, 1e-3, false), problem.add_variable(0.0, 1.0, true));
        let (wanted, sign) = (problem.add_parameter(0.0, 1e-3, false), 1.0 - 2.0 * shut);
        problem.add_row(-FREE, linear([(1.0, flow), (-1e6 * sign, valve)]), 1e6 * shut);
        let squares = [(1e6, &[flow, flow][..]), (-2e6, &[flow, wanted]), (1e6, &[wanted, wanted])];
        let rest = [(slope, &[flow][..]), (0.1 * sign, &[valve]), (0.1 * shut, &[])];
        problem.cost.polynomial = polynomial(&[squares, rest].concat());
        let mut search = Search::new(&problem, &scales(&problem));
        for wanted in [1e-4, 3e-4, 6e-4, 8e-4, 1e-3] {
            assert_eq!(search.solve(&[1.0, wanted], Goal::Below(FREE), &mut Deadline::Never), Outcome::Solved);
            let flow = f64::max(wanted - slope / 2e6, 0.0);
            let expected = f64::min(0.1 + slope * flow + 1e6 * (flow - wanted).powi(2), 1e6 * wanted * wanted);
            let error = problem.cost.polynomial.value(&search.best) - expected;
            assert!(error.abs() < 1e-6 && violation(&problem, &search.best) < 1e-7, "{wanted}: {:?}", search.best);
        }
    }
}
