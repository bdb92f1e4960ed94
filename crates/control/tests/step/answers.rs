use std::time::Instant;

use surefoot_control::{Controller, Deadline, Error, Loop, Options, Source, Status};
use surefoot_proof::predictor::{Advice, Contents, Cut, Hint, Leaf, Tree};
use surefoot_proof::problem::{Polynomial, Problem};
use surefoot_solve::dense::lift;
use surefoot_solve::presolve::scales;
use surefoot_solve::search::{Goal, Search};
use surefoot_testing::generated::{self, FEATURES};
use surefoot_testing::predictors::{by_hand, copying, proved, sealed, shipped, vertices};
use surefoot_testing::{Build, FREE, linear, polynomial, reference, violation};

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
    assert!(matches!(Controller::new(&sealed(&forged), &Options::default()), Err(Error::Failed(_))));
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

/// With no proof, and nothing but the advice.
fn advised(mut problem: Problem, hints: Vec<Hint>) -> Controller {
    problem.later_actions.clear();
    let predictor =
        Contents { advice: Tree::leaf(Advice::Hints(hints)), ..by_hand(problem, Tree::leaf(Leaf::Undecided)) };
    let mut options = Options::default();
    options.without = vec!["search".into(), "rounding".into()];
    Controller::new(&sealed(&predictor), &options).unwrap()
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
                let step = controller.step(state, None);
                unbeatable += usize::from(step.gap == Some(0.0));
                let (found, expected) = (step.plan, reference::optimum(&problem, state));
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
    let predictor = Contents {
        problem: Problem { actions: vec![action], ..problem.clone() },
        ..by_hand(problem, Tree::leaf(Leaf::Undecided))
    };
    let mut control = Loop::new(&sealed(&predictor), &Options::default()).unwrap();
    assert_eq!(control.step(&[0.75], None).status, Status::Safe);
    control.step(&[0.4], None);
    for state in [0.9, 0.75] {
        let step = control.step(&[state], None);
        assert!((step.plan.unwrap().objective - state).abs() < 1e-9 && step.gap.unwrap() < 1e-7);
        assert!(matches!(step.source, Some(Source::Search | Source::Shift | Source::Repair)));
    }
}

/// A law spares the shift only where it settles the step.
#[test]
fn a_loop_is_no_worse_than_single_steps_and_has_its_last_plan_when_late() {
    let predictor = sealed(&Contents { closed_loop: None, ..shipped("rover") });
    let mut alone = Controller::new(&predictor, &Options::default()).unwrap();
    let mut control = Loop::new(&predictor, &Options::default()).unwrap();
    let problem = &predictor.contents().problem;
    let (followers, mut shifted_wins) = (problem.stages().followers, 0);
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
