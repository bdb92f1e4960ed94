//! Whole syntheses, against enumeration and known optima.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use surefoot_control::{Backend, Controller, Options, Status};
use surefoot_model::Model;
use surefoot_proof::checker::LeafCheck;
use surefoot_proof::predictor::{Contents, Domain, Summary};
use surefoot_proof::problem::Problem;
use surefoot_solve::Deadline;
use surefoot_synth::{Event, Start, SynthesisError, SynthesisOptions, merge, synthesise};
use surefoot_testing::generated::{self, FEATURES, Feature, ring, ring_optimum};
use surefoot_testing::predictors::{sealed, shipped};
use surefoot_testing::{in_repository, reference, violation};

fn settings(gap: f64) -> SynthesisOptions {
    let mut options = SynthesisOptions::default();
    (options.budget, options.seed, options.gap) = (Duration::from_secs(3600), 1, gap);
    options
}

fn build_with(problem: &Problem, gap: f64, change: impl FnOnce(&mut SynthesisOptions)) -> Contents {
    let (model, mut options) = (Model::of_problem(problem.clone()), settings(gap));
    change(&mut options);
    synthesise(&model, &options, &AtomicBool::new(false), |_| {}).unwrap().predictor().contents().clone()
}

fn build(problem: &Problem, gap: f64) -> Contents {
    build_with(problem, gap, |_| {})
}

fn with_backend(backend: Backend) -> Options {
    let mut options = Options::default();
    options.backend = backend;
    options
}

fn shipped_model(name: &str) -> Problem {
    Model::load(in_repository(&format!("config/{name}.toml"))).unwrap().problem
}

/// Asserts that plans are feasible, with and without time, and are given exactly where `optimum`
/// exists. Returns how many states are feasible, certified, and certified within 1e-4 of the optimum.
fn score(predictor: &Contents, states: &[Vec<f64>], optimum: impl Fn(&[f64]) -> Option<f64>) -> [usize; 3] {
    let (problem, mut controller) =
        (&predictor.problem, Controller::new(&sealed(predictor), &Options::default()).unwrap());
    let mut counts = [0; 3];
    for state in states {
        let (step, expected) = (controller.step(state, None), optimum(state));
        assert_eq!(step.plan.is_some(), expected.is_some(), "at {state:?}");
        let Some((plan, expected)) = step.plan.zip(expected) else { continue };
        assert!(violation(problem, plan.values) <= 1e-6);
        let gap = problem.cost.sign() * (plan.objective - expected) / expected.abs();
        assert!(gap > -1e-5, "better than the optimum by {gap:e} at {state:?}");
        counts[0] += 1;
        if step.status == Status::Certified {
            counts[1] += 1;
            counts[2] += usize::from(gap < 1e-4);
            let hurried = controller.step(state, Some(Instant::now()));
            assert_eq!(hurried.status, Status::Witness, "at {state:?}");
            assert!(violation(problem, hurried.plan.unwrap().values) <= 1e-6);
        } else {
            assert!(
                step.status == Status::Searched && gap < 1e-5,
                "{} with a gap of {gap:e} at {state:?}",
                step.status
            );
        }
    }
    counts
}

#[test]
fn every_convex_feature_gets_certified_near_optimal_plans() {
    for (feature, seed) in FEATURES.into_iter().zip(0..) {
        let problem = generated::problem(feature, seed);
        let resolution = (feature == Feature::ManyParameters).then_some(3e-3);
        let (predictor, states) = (
            build_with(&problem, 1e-4, |options| options.resolution = resolution),
            generated::states(&problem, 150, seed),
        );
        let [feasible, certified, optimal] = score(&predictor, &states, |state| reference::optimum(&problem, state));
        let missed = if feature == Feature::ManyParameters { feasible / 10 } else { 0 };
        assert!(
            feasible > 40 && certified + missed >= feasible && optimal + 2 >= certified,
            "{feature:?}: {feasible} {certified} {optimal}"
        );
    }
}

#[test]
fn units_that_span_eight_orders_of_magnitude_change_nothing() {
    for (feature, seed) in
        [Feature::Plain, Feature::SemidefiniteCost, Feature::LinearCost, Feature::Indicators].into_iter().zip(20..)
    {
        let problem = generated::problem(feature, seed);
        let (scaled, units) = generated::in_other_units(&problem, seed);
        let plain = |state: &[f64]| {
            state.iter().zip(&problem.parameters).map(|(value, &index)| value / units[index]).collect::<Vec<_>>()
        };
        let states = generated::states(&scaled, 150, seed);
        let [feasible, certified, optimal] =
            score(&build(&scaled, 1e-4), &states, |state| reference::optimum(&problem, &plain(state)));
        assert!(
            feasible > 40 && certified == feasible && optimal + 2 >= certified,
            "{feature:?}: {feasible} {certified} {optimal}"
        );
    }
}

#[test]
fn plans_are_feasible_at_the_vertices_of_leaves_and_on_both_sides_of_every_cut() {
    for name in ["inertial", "rover", "dead_zone"] {
        let predictor = shipped(name);
        let (problem, domain) = (&predictor.problem, Domain::of(&predictor.problem));
        let (mut controller, mut tried) = (Controller::new(&sealed(&predictor), &Options::default()).unwrap(), 0);
        predictor.proof.for_each_region(&domain, |_, leaf, cuts| {
            let vertices =
                leaf.proof().map_or(Vec::new(), |_| LeafCheck::new(problem, &domain, cuts).vertices().unwrap());
            let mut states = vertices.clone();
            for cut in cuts {
                let on: Vec<&Vec<f64>> = vertices.iter().filter(|vertex| cut.excess(vertex).abs() < 1e-12).collect();
                let middle = |axis: usize| on.iter().map(|vertex| vertex[axis]).sum::<f64>() / on.len() as f64;
                let square: f64 = cut.normal.iter().map(|entry| entry * entry).sum();
                for distance in [-1e-9, -1e-15, 0.0, 1e-15, 1e-9].into_iter().filter(|_| !on.is_empty()) {
                    states.push(
                        (0..domain.dimensions())
                            .map(|axis| middle(axis) + distance * cut.normal[axis] / square)
                            .collect(),
                    );
                }
            }
            for state in states
                .iter()
                .filter(|state| domain.contains(state) && predictor.proof.leaf_at(state).1.proof().is_some())
            {
                for (deadline, status) in [(None, Status::Certified), (Some(Instant::now()), Status::Witness)] {
                    let step = controller.step(state, deadline);
                    assert_eq!(step.status, status, "{name} at {state:?}");
                    assert!(violation(problem, step.plan.unwrap().values) <= 1e-6, "{name} at {state:?}");
                }
                tried += 1;
            }
        });
        assert!(tried > 50, "{name}");
    }
}

#[test]
fn inertial_is_wholly_proved_in_few_leaves_and_both_back_ends_agree_on_it() {
    let problem = shipped_model("inertial");
    let predictor = build(&problem, 0.0);
    let summary = Summary::of(&predictor);
    assert!(summary.whole_domain_proved && summary.leaves <= 12, "{summary}");
    let [mut dense, mut sparse] = [Backend::ActiveSet, Backend::Osqp]
        .map(|backend| Controller::new(&sealed(&predictor), &with_backend(backend)).unwrap());
    for state in generated::states(&problem, 200, 0) {
        let (a, b) = (dense.step(&state, None), sparse.step(&state, None));
        assert_eq!((a.status, b.status), (Status::Certified, Status::Certified));
        assert!((a.plan.unwrap().objective - b.plan.unwrap().objective).abs() < 1e-6);
    }
}

#[test]
fn the_same_seed_gives_the_same_file_for_any_number_of_threads() {
    let problem = generated::problem(Feature::Plain, 3);
    let with = |threads| {
        sealed(&build_with(&problem, 1e-4, |options| options.jobs = NonZeroUsize::new(threads))).fingerprint()
    };
    assert!(with(1) == with(3));
}

#[test]
fn an_interrupted_synthesis_is_valid_and_can_be_resumed() {
    let (problem, flag) = (shipped_model("rover"), AtomicBool::new(false));
    let interrupt =
        |event: Event| _ = flag.fetch_or(matches!(event, Event::Progress { cells: 21.., .. }), Ordering::Relaxed);
    let partial = synthesise(&Model::of_problem(problem.clone()), &settings(1e-4), &flag, interrupt).unwrap();
    let before = partial.summary();
    assert!(!before.finished && before.proved_leaves > 0);
    let after =
        Summary::of(&build_with(&problem, 0.0, |options| options.start = Start::Resume(partial.predictor().clone())));
    assert!(after.finished && after.undecided_share < 1e-3 && after.proved_share >= before.proved_share, "{after}");
}

#[test]
fn a_model_edit_keeps_the_leaves_that_still_prove_and_redoes_the_rest() {
    let problem = generated::problem(Feature::Plain, 5);
    let old = build(&problem, 0.0);
    let mut looser = problem.clone();
    looser.cost.polynomial.terms[1].coefficient *= 2.0;
    let proofs = |predictor: &Contents| {
        predictor.proof.leaves().filter_map(|(_, leaf)| leaf.proof().cloned()).collect::<Vec<_>>()
    };
    let kept = proofs(&build_with(&looser, 0.0, |options| {
        (options.start, options.budget) = (Start::Reuse(sealed(&old)), Duration::ZERO)
    }));
    assert_eq!(kept, proofs(&old));

    let mut tighter = problem.clone();
    tighter.variables[problem.actions[0]].upper = 0.05;
    let states = generated::states(&tighter, 100, 0);
    let [feasible, certified, _] =
        score(&build_with(&tighter, 0.0, |options| options.start = Start::Reuse(sealed(&old))), &states, |s| {
            reference::optimum(&tighter, s)
        });
    assert_eq!(feasible, certified);
}

#[test]
fn merged_shards_cover_what_one_synthesis_does() {
    let problem = generated::problem(Feature::DiscreteParameter, 2);
    let shards = (1..=3).map(|index| build_with(&problem, 1e-4, |options| options.shard = Some((index, 3))));
    let shards: Vec<Contents> = shards.collect();
    assert!(shards.iter().all(|shard| !Summary::of(shard).finished));
    let stranger = build(&generated::problem(Feature::Plain, 0), 0.0);
    let refusal = merge([&shards[0], &stranger].map(sealed)).unwrap_err();
    assert!(matches!(refusal, SynthesisError::Shard { position: 1, cause } if cause.contains("another model")));
    let merged = merge(shards.iter().rev().map(sealed)).unwrap().predictor().contents().clone();
    assert!(Summary::of(&merged).finished);
    let [feasible, certified, optimal] =
        score(&merged, &generated::states(&problem, 100, 0), |s| reference::optimum(&problem, s));
    assert!(certified == feasible && optimal + 1 >= certified);
}

#[test]
fn a_curved_border_is_approached_from_inside_and_plans_reach_the_known_optimum() {
    let problem = ring(0);
    let [feasible, certified, optimal] =
        score(&build(&problem, 1e-4), &generated::states(&problem, 500, 0), ring_optimum);
    assert!(certified * 100 >= 98 * feasible && optimal == certified, "{feasible} {certified} {optimal}");
}

#[test]
fn polynomial_rows_are_proved_with_more_parameters_than_vertices_allow() {
    let problem = ring(10);
    let predictor = build_with(&problem, 0.0, |options| options.resolution = Some(2e-3));
    let [feasible, certified, optimal] = score(&predictor, &generated::states(&problem, 200, 0), ring_optimum);
    assert!(certified * 100 >= 80 * feasible && optimal == certified, "{feasible} {certified} {optimal}");
}

#[test]
fn a_non_linear_equality_is_refused_by_name() {
    let mut problem = ring(0);
    problem.rows[3].upper = 1.0;
    let error = synthesise(&Model::of_problem(problem), &settings(0.0), &AtomicBool::new(false), |_| {}).unwrap_err();
    assert!(error.to_string().contains("row `r3` is a non-linear equality"), "{error}");
}

/// Follows the plans of a model whose next state has the names in `next`.
fn closed_loop(predictor: &Contents, next: [&str; 4], mut visit: impl FnMut(&mut Controller, &[f64])) {
    let mut controller = Controller::new(&sealed(predictor), &Options::default()).unwrap();
    let next = next.map(|name| controller.variable_names().iter().position(|known| known == name).unwrap());
    let starts = generated::states(&predictor.problem, 40, 7);
    for mut state in starts.into_iter().filter(|state| predictor.proof.leaf_at(state).1.proof().is_some()) {
        for _ in 0..150 {
            let Some(plan) = controller.step(&state, None).plan else { break };
            let following = next.iter().map(|&index| plan.values[index]).collect();
            visit(&mut controller, &std::mem::replace(&mut state, following));
        }
    }
}

#[test]
fn a_loop_that_rides_the_edge_of_the_feasible_states_stays_proved() {
    let model = in_repository("benches/problems/inertial_whole.toml");
    let (predictor, mut riding, mut lost) = (build(&Model::load(model).unwrap().problem, 0.0), 0, 0);
    closed_loop(&predictor, ["px_1", "py_1", "vx_1", "vy_1"], |controller, state| {
        riding += usize::from(predictor.proof.leaf_at(state).1.proof().is_none());
        lost += usize::from(controller.step(state, Some(Instant::now())).status != Status::Witness);
    });
    assert!(riding > 100 && 100 * lost <= riding, "{lost} of {riding}");
}

#[test]
fn most_steps_of_a_loop_need_only_the_laws_of_the_first_mode() {
    let (mut steps, mut by_law) = (0, 0);
    closed_loop(&shipped("rover"), ["px_1", "py_1", "vx_1", "vy_1"], |controller, state| {
        let one_look = Deadline::After(1);
        by_law += usize::from(controller.step_until(state, one_look).status == Status::Certified);
        steps += 1;
    });
    assert!(steps > 3000 && 100 * by_law > 95 * steps, "{by_law} of {steps}");
}
