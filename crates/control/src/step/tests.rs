use std::time::Instant;

use dashu::rational::RBig;
use fearless_simd::{Level, dispatch};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::plan::{PlanCheck, Values};
use surefoot_proof::predictor::{Advice, Border, Contents, Cut, Domain, Hint, Leaf, Node, Tree};
use surefoot_proof::problem::{Polynomial, Problem};
use surefoot_testing::generated::{self, FEATURES};
use surefoot_testing::predictors::{by_hand, copying, proved, sealed, shipped, vertices};
use surefoot_testing::{Build, FREE, linear, polynomial, reference, violation};

use super::flat_tree::FlatTree;
use crate::solver::Deadline;
use crate::solver::dense::lift;
use crate::solver::presolve::scales;
use crate::solver::search::{Goal, Search};
use crate::solver::steps::followers;
use crate::{Controller, Loop, Options, Status};

fn hurried(predictor: &Contents, state: &[f64]) -> Status {
    Controller::new(&sealed(predictor), &Options::default()).unwrap().step(state, Some(Instant::now())).status
}

#[test]
fn the_witness_answers_throughout_a_very_thin_leaf() {
    for thickness in [2f64.powi(-24), 2f64.powi(-30), 2f64.powi(-36)] {
        let mut problem = Problem::default();
        (0..2).for_each(|_| _ = problem.add_parameter(0.0, 1.0, false));
        let cuts = vec![
            Cut { normal: vec![1.0, -1.0], offset: 0.0 },
            Cut { normal: vec![-1.0, 1.0 - thickness], offset: -thickness / 2.0 },
        ];
        let predictor = copying(problem, &[], cuts, &[&[0.5, 0.5], &[1.0 - thickness / 2.0, 1.0], &[1.0, 1.0]]);
        for along in (0..=100).map(|step| 0.5 + f64::from(step) / 200.0) {
            assert_eq!(hurried(&predictor, &[along, along]), Status::Witness, "{thickness:e} at {along}");
        }
    }
}

#[test]
fn rounding_sends_no_state_to_a_leaf_that_does_not_hold_it() {
    // 0.1 · 5 rounds to 0.5, but is more, so the leaf is empty.
    let mut problem = Problem::default();
    problem.add_parameter(5.0, 6.0, false);
    let predictor = copying(problem, &[], vec![Cut { normal: vec![0.1], offset: 0.5 }], &[]);
    assert_eq!(predictor.proof.leaf_at(&[5.0]).1, &Leaf::Undecided);
    assert_eq!(
        Controller::new(&sealed(&predictor), &Options::default()).unwrap().step(&[5.0], None).status,
        Status::Searched
    );
}

#[test]
fn a_forged_proof_gives_no_controller() {
    let mut forged = shipped("inertial");
    forged.problem.variables[forged.problem.actions[0]].upper = -0.049;
    assert!(matches!(Controller::new(&sealed(&forged), &Options::default()), Err(crate::Error::Failed(_))));
}

#[test]
fn a_state_that_misses_a_leaf_by_rounding_is_moved_into_it_and_no_other() {
    let mut problem = Problem::default();
    (0..2).for_each(|_| _ = problem.add_parameter(0.0, 1.0, false));
    let cuts = vec![Cut::axis(2, 0, 0.5), Cut { normal: vec![-1.0, 1.0], offset: 0.0 }];
    let predictor = copying(problem, &[], cuts, &[&[0.0, 0.0], &[0.5, 0.0], &[0.5, 0.5]]);
    let mut controller = Controller::new(&sealed(&predictor), &Options::default()).unwrap();
    for state in [[0.5 + 1e-16, 0.2], [0.3, 0.3 + 1e-15], [0.5 + 1e-15, 0.5 + 2e-15], [0.0, 1e-40]] {
        assert_eq!(predictor.proof.leaf_at(&state).1, &Leaf::Undecided);
        let step = controller.step(&state, Some(Instant::now()));
        assert_eq!(step.status, Status::Witness, "at {state:?}");
        let answered = &step.plan.unwrap().values[..2];
        assert!(predictor.proof.leaf_at(answered).1.proof().is_some());
        assert!(answered.iter().zip(state).all(|(moved, given)| (moved - given).abs() < 1e-11));
    }
    for state in [[0.5 + 1e-11, 0.2], [0.3, 0.3 + 1e-11], [0.7, 0.7]] {
        assert_eq!(hurried(&predictor, &state), Status::Safe);
        assert_eq!(controller.step(&state, None).plan.unwrap().values[..2], state);
    }
}

fn random_tree(random: &mut impl Rng, dimensions: usize, height: usize) -> Tree<bool> {
    if height == 0 {
        return Tree::leaf(random.random_ratio(3, 4));
    }
    let count = if random.random_ratio(1, 4) { random.random_range(2..20) } else { 1 };
    let mut tenths = |least: i32, most: i32| f64::from(random.random_range(least..=most)) / 10.0;
    let (least, most) = if count > 1 { (2, 9) } else { (-2, 2) };
    let cut = |_| Cut { normal: (0..dimensions).map(|_| tenths(-3, 3)).collect(), offset: tenths(least, most) };
    let mut cuts: Vec<Cut> = (0..count).map(cut).collect();
    let border = if count > 1 { Border::Fence(cuts) } else { Border::Cut(cuts.remove(0)) };
    Tree::split(border, random_tree(random, dimensions, height - 1), random_tree(random, dimensions, height - 1))
}

/// Tenths put many states within rounding of a plane.
#[test]
fn the_look_up_agrees_with_rational_arithmetic() {
    let (mut random, exact) = (ChaCha8Rng::seed_from_u64(0), |value: f64| RBig::try_from(value).unwrap());
    for dimensions in [1, 2, 4, 5, 9] {
        let mut problem = Problem::default();
        (0..dimensions).for_each(|_| _ = problem.add_parameter(-1.0, 1.0, false));
        let tree = random_tree(&mut random, dimensions, 6);
        let flat = FlatTree::new(&tree, &Domain::of(&problem), |_, &leaf| leaf).marking(|&leaf| leaf);
        for _ in 0..400 {
            let state: Vec<f64> = (0..dimensions).map(|_| f64::from(random.random_range(-2..=2)) / 2.0).collect();
            let holds = |cut: &Cut| {
                let products = cut.normal.iter().zip(&state).map(|(&a, &b)| exact(a) * exact(b));
                products.fold(RBig::ZERO, |sum, product| sum + product) <= exact(cut.offset)
            };
            let mut leaf = 0;
            while let Node::Split { border, outside } = &tree.nodes[leaf] {
                leaf = if border.cuts().iter().all(holds) { leaf + 1 } else { *outside };
            }
            let (lifted, place) = (lift(&state), dispatch!(Level::new(), simd => flat.locate(simd, &lift(&state))));
            assert_eq!((flat.leaf_below(place.node, &lifted), tree.leaf_at(&state).0), (leaf, leaf));
            assert_eq!(flat.is_marked(place.node), *flat.leaf(leaf));
        }
    }
}

fn passes(check: &PlanCheck, plan: &[f64]) -> bool {
    let mut values = Values::new(plan.len());
    values.get_mut().copy_from_slice(plan);
    let natively = dispatch!(Level::new(), simd => check.passes(simd, &mut values));
    assert_eq!(
        values.get().iter().map(|value| value.to_bits()).collect::<Vec<_>>(),
        plan.iter().map(|value| value.to_bits()).collect::<Vec<_>>()
    );
    natively
}

#[test]
fn the_check_refuses_a_plan_with_any_one_value_spoilt() {
    let (mut random, mut refused) = (ChaCha8Rng::seed_from_u64(0), 0);
    for seed in 0..60 {
        let mut problem = Problem::default();
        let continuous = 1 + seed % 21;
        let mut plan: Vec<f64> = (0..continuous).map(|_| random.random_range(-0.5..0.5)).collect();
        (0..continuous).for_each(|_| _ = problem.add_variable(-1.0, 1.0, false));
        let mode: Vec<i32> = (0..seed % 13).map(|_| random.random_range(0..2)).collect();
        mode.iter().for_each(|_| _ = problem.add_variable(0.0, 1.0, true));
        plan.extend(mode.iter().copied().map(f64::from));
        for _ in 0..random.random_range(0..14) {
            let terms = (0..1 + seed % 7).map(|_| (random.random_range(0.5..2.0), random.random_range(0..plan.len())));
            let body = linear(terms.collect::<Vec<_>>());
            let (activity, [below, above]) =
                (body.value(&plan), [0; 2].map(|_| [0.0, FREE][random.random_range(0..2)]));
            problem.add_row(activity - below, body, activity + above);
        }
        for check in [PlanCheck::new(&problem, 1e-7), PlanCheck::for_mode(&problem, &scales(&problem), &mode)] {
            assert!(passes(&check, &plan));
            for (index, change) in (0..continuous).flat_map(|i| [1e-5, -1e-5, 2.0, f64::NAN, FREE].map(|by| (i, by))) {
                let mut spoilt = plan.clone();
                spoilt[index] += change;
                let is_feasible = change.is_finite() && violation(&problem, &spoilt) < 1e-7;
                assert_eq!(passes(&check, &spoilt), is_feasible, "seed {seed}, variable {index} by {change}");
                refused += usize::from(!is_feasible && change.abs() < 1.0);
            }
        }
    }
    assert!(refused > 500, "{refused}");
}

/// With no proof.
fn advised(mut problem: Problem, hints: Vec<Hint>) -> Controller {
    problem.later_actions.clear();
    let predictor =
        Contents { advice: Tree::leaf(Advice::Hints(hints)), ..by_hand(problem, Tree::leaf(Leaf::Undecided)) };
    Controller::new(&sealed(&predictor), &Options::default()).unwrap()
}

#[test]
fn a_bound_that_a_big_m_row_closes_is_not_taken_for_one_of_every_mode() {
    // With `b` on, `x` is 0.3 but for rounding. With it off, `x` is at most 0.1.
    let mut problem = Problem::default();
    let (target, b) = (problem.add_parameter(0.0, 1.0, false), problem.add_variable(0.0, 1.0, true));
    let x = problem.add_variable(0.0, 0.3, false);
    problem.add_row(-999_999.7, linear([(1.0, x), (-1e6, b)]), 0.1);
    problem.cost.polynomial = polynomial(&[(1.0, &[x, x]), (-2.0, &[target, x])]);
    let hint = |mode, state| Hint { mode: vec![mode], state: vec![state], start: Vec::new() };
    let mut controller = advised(problem, vec![hint(1, 0.9), hint(0, 0.15)]);
    for (state, optimum) in [(0.175, 0.1), (0.25, 0.3), (0.9, 0.3)] {
        assert!((controller.step(&[state], None).plan.unwrap().values[x] - optimum).abs() < 1e-8, "at {state}");
    }
}

#[test]
fn a_large_model_has_the_same_optimum_by_laws_and_by_osqp() {
    // Each unknown is its own share of the state, as far as its bounds allow.
    let (mut problem, count) = (Problem::default(), 130);
    let state = problem.add_parameter(0.0, 2.0, false);
    let share = |index: usize| index as f64 / count as f64;
    for _ in 0..count {
        let x = problem.add_variable(0.0, 1.0, false);
        problem.cost.polynomial.terms.extend(polynomial(&[(1.0, &[x, x]), (-2.0 * share(x), &[state, x])]).terms);
    }
    problem.cost.polynomial = Polynomial::from_terms(problem.cost.polynomial.terms);
    let hints = vec![Hint { mode: Vec::new(), state: vec![1.5], start: Vec::new() }];
    let proof = proved(&[], vertices(&[(&[0.0], &vec![0.0; count]), (&[2.0], &vec![0.0; count])]));
    for hints in [hints, Vec::new()] {
        let predictor =
            Contents { advice: Tree::leaf(Advice::Hints(hints)), ..by_hand(problem.clone(), proof.clone()) };
        let mut controller = Controller::new(&sealed(&predictor), &Options::default()).unwrap();
        for state in [0.3, 1.5, 1.9] {
            let step = controller.step(&[state], None);
            let error = |x: usize| (step.plan.unwrap().values[x] - (share(x) * state).min(1.0)).abs();
            assert!(step.status == Status::Certified && (1..=count).all(|x| error(x) < 1e-5), "at {state}");
        }
    }
}

/// With every optimal mode advised, only the short cuts between them can cost anything.
#[test]
fn skipping_modes_by_their_laws_never_loses_the_optimum() {
    let mut unbeatable = 0;
    for (feature, seed) in FEATURES.into_iter().zip(0..) {
        for integers_cost in [true, false] {
            let mut problem = generated::problem(feature, seed);
            let integers = problem.integers();
            problem
                .cost
                .polynomial
                .terms
                .retain(|term| integers_cost || !term.factors.iter().any(|i| integers.contains(i)));
            let (states, mut search) =
                (generated::states(&problem, 40, seed), Search::new(&problem, &scales(&problem)));
            let mut modes: Vec<Vec<i32>> = Vec::new();
            for state in &states {
                search.solve(&lift(state), Goal::Below(FREE), &mut Deadline::Never);
                let mode = integers.iter().map(|&index| search.best[index].round() as i32).collect();
                modes.extend((search.found && !modes.contains(&mode)).then_some(mode));
            }
            let hints_of = |mode: &Vec<i32>| -> Vec<Hint> {
                states[..12]
                    .iter()
                    .map(|state| Hint { mode: mode.clone(), state: state.clone(), start: Vec::new() })
                    .collect()
            };
            let mut controller = advised(problem.clone(), modes.iter().flat_map(hints_of).collect());
            for state in &states {
                let (Controller { planner, advice, .. }, lifted) = (&mut controller, lift(state));
                planner.incumbent.clear();
                let candidates = &advice.leaf(0).candidates;
                if dispatch!(Level::new(), simd => planner.compare_laws(simd, candidates, &lifted, false, &mut Deadline::Never))
                {
                    planner.solve_promising(candidates, &lifted, &mut Deadline::Never);
                }
                unbeatable += usize::from(planner.incumbent.unbeatable);
                let (found, expected) = (planner.incumbent.plan(), reference::optimum(&problem, state));
                assert_eq!(found.is_some(), expected.is_some(), "{feature:?} at {state:?}");
                let error = found.zip(expected).map_or(0.0, |(plan, expected)| plan.objective - expected);
                assert!(error.abs() < 1e-6, "{feature:?} at {state:?}: {error:e}");
            }
        }
    }
    assert!(unbeatable > 20, "{unbeatable}");
}

#[test]
fn a_search_outside_a_cut_of_the_domain_still_finds_the_optimum() {
    let mut problem = Problem::default();
    let (action, state) = (problem.add_variable(-1.0, 1.0, false), problem.add_parameter(0.0, 1.0, false));
    problem.add_row(0.0, linear([(1.0, action), (-1.0, state)]), FREE);
    let cut = problem.add_row(-FREE, linear([(1.0, state)]), 0.5).clone();
    problem.rows.pop();
    (problem.domain, problem.cost.polynomial) = (vec![cut], linear([(1.0, action)]));
    let mut controller = advised(problem, Vec::new());
    controller.search(&[1.0, 0.75], &mut Deadline::Never);
    assert!((controller.planner.incumbent.cost() - 0.75).abs() < 1e-9);
}

/// A law spares the shift only where it settles the step.
#[test]
fn a_loop_is_no_worse_than_single_steps_and_has_its_last_plan_when_late() {
    let predictor = sealed(&Contents { closed_loop: None, ..shipped("rover") });
    let mut alone = Controller::new(&predictor, &Options::default()).unwrap();
    let mut control = Loop::new(&predictor, &Options::default()).unwrap();
    let problem = &predictor.contents().problem;
    let (followers, mut shifted_wins) = (followers(problem), 0);
    for mut state in generated::states(problem, 20, 0) {
        control.reset();
        for step in 0..20 {
            let deadline = (step % 4 == 3).then(Instant::now);
            let Some(single) = alone.step(&state, deadline).plan.map(|plan| plan.objective) else { break };
            let plan = control.step(&state, deadline).plan.unwrap();
            assert!(plan.objective <= single + 1e-6 * single.abs() && violation(problem, plan.values) < 1e-6);
            shifted_wins += usize::from(deadline.is_some() && plan.objective < 0.999 * single);
            state = problem.parameters.iter().map(|&index| plan.values[followers[index].unwrap_or(index)]).collect();
        }
    }
    assert!(shifted_wins > 10, "{shifted_wins}");
}
