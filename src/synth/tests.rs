use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Observer, Settings, cart, shard, smt, synthesise};
use crate::control::{Backend, Controller, Options, Status};
use crate::predictor::{Domain, Leaf, Node, Predictor, Summary, Witness};
use crate::problem::{Problem, read};
use crate::proof::{self, LeafCheck};
use crate::solver::Deadline;
use crate::testing::generated::{self, FEATURES, Feature};
use crate::testing::predictors::shipped;
use crate::testing::{FREE, linear, polynomial, reference, violation};

struct Silent;

impl Observer for Silent {
    fn progress(&self, _: &str, _: usize, _: f64) {}
    fn checkpoint(&self, _: &Predictor) {}
}

fn settings(gap: f64) -> Settings {
    Settings { budget: Duration::from_secs(3600), seed: 1, gap, resolution: None, shard: None, cart: None }
}

fn build_from(problem: &Problem, settings: &Settings, start: Option<Predictor>) -> Predictor {
    synthesise(problem, settings, start, &AtomicBool::new(false), &Silent).unwrap()
}

fn build(problem: &Problem, gap: f64) -> Predictor {
    build_from(problem, &settings(gap), None)
}

fn shipped_model(name: &str) -> Problem {
    read::model(format!("{}/config/{name}.toml", env!("CARGO_MANIFEST_DIR")).as_ref()).unwrap()
}

/// Asserts that plans are feasible, with and without time, and are given exactly where `optimum`
/// exists. Returns how many states are feasible, certified, and certified within 1e-4 of the optimum.
fn score(predictor: &Predictor, states: &[Vec<f64>], optimum: impl Fn(&[f64]) -> Option<f64>) -> [usize; 3] {
    let (problem, mut controller) = (&predictor.problem, Controller::new(predictor, &Options::default()).unwrap());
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
        let mut settings = settings(1e-4);
        settings.resolution = (feature == Feature::ManyParameters).then_some(3e-3);
        let (predictor, states) = (build_from(&problem, &settings, None), generated::states(&problem, 150, seed));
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
        let (mut controller, mut tried) = (Controller::new(&predictor, &Options::default()).unwrap(), 0);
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
        .map(|backend| Controller::new(&predictor, &Options { backend, ..Options::default() }).unwrap());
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
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| build(&problem, 1e-4).to_bytes())
    };
    assert!(with(1) == with(3));
}

#[test]
fn an_interrupted_synthesis_is_valid_and_can_be_resumed() {
    struct Interrupter(Arc<AtomicBool>);
    impl Observer for Interrupter {
        fn progress(&self, _: &str, leaves: usize, _: f64) {
            self.0.fetch_or(leaves > 20, Ordering::Relaxed);
        }
        fn checkpoint(&self, _: &Predictor) {}
    }
    let (problem, flag) = (shipped_model("rover"), Arc::new(AtomicBool::new(false)));
    let partial = synthesise(&problem, &settings(1e-4), None, &flag, &Interrupter(flag.clone())).unwrap();
    let before = Summary::of(&partial);
    assert!(!before.finished && before.proved_leaves > 0);
    let after = Summary::of(&build_from(&problem, &settings(0.0), Some(partial)));
    assert!(after.finished && after.undecided_share < 1e-3 && after.proved_share >= before.proved_share, "{after}");
}

#[test]
fn a_model_edit_keeps_the_leaves_that_still_prove_and_redoes_the_rest() {
    let problem = generated::problem(Feature::Plain, 5);
    let old = build(&problem, 0.0);
    let mut looser = problem.clone();
    looser.cost.polynomial.terms[1].coefficient *= 2.0;
    let proofs = |predictor: &Predictor| {
        predictor.proof.leaves().filter_map(|(_, leaf)| leaf.proof().cloned()).collect::<Vec<_>>()
    };
    let kept = proofs(&super::reuse::adapt(&super::Context::new(&looser, Arc::default()), &settings(0.0), old.clone()));
    assert_eq!(kept, proofs(&old));

    let mut tighter = problem.clone();
    tighter.variables[problem.actions[0]].upper = 0.05;
    let states = generated::states(&tighter, 100, 0);
    let [feasible, certified, _] =
        score(&build_from(&tighter, &settings(0.0), Some(old)), &states, |s| reference::optimum(&tighter, s));
    assert_eq!(feasible, certified);
}

#[test]
fn merged_shards_cover_what_one_synthesis_does() {
    let problem = generated::problem(Feature::DiscreteParameter, 2);
    let shards =
        (1..=3).map(|index| build_from(&problem, &Settings { shard: Some((index, 3)), ..settings(1e-4) }, None));
    let shards: Vec<Predictor> = shards.collect();
    assert!(shards.iter().all(|shard| !Summary::of(shard).finished));
    let stranger = build(&generated::problem(Feature::Plain, 0), 0.0);
    assert!(shard::overlay(shards[0].clone(), stranger).unwrap_err().contains("another model"));
    let merged = shard::finish(shards.into_iter().rev().reduce(|a, b| shard::overlay(a, b).unwrap()).unwrap());
    assert!(Summary::of(&merged).finished);
    let [feasible, certified, optimal] =
        score(&merged, &generated::states(&problem, 100, 0), |s| reference::optimum(&problem, s));
    assert!(certified == feasible && optimal + 1 >= certified);
}

/// Move from the state by a thrust of limited norm, to outside the unit circle, and near the origin.
fn ring(extra_parameters: usize) -> Problem {
    let mut problem = Problem::default();
    let state = [0, 1].map(|_| problem.add_parameter(0.0, 2.0, false));
    let [u, v, x, y] = [0.5, 0.5, 3.0, 3.0].map(|bound| problem.add_variable(-bound, bound, false));
    (0..extra_parameters).for_each(|_| _ = problem.add_parameter(0.0, 1.0, false));
    problem.add_row(0.0, linear([(1.0, state[0]), (1.0, u), (-1.0, x)]), 0.0);
    problem.add_row(0.0, linear([(1.0, state[1]), (1.0, v), (-1.0, y)]), 0.0);
    problem.add_row(-FREE, polynomial(&[(1.0, &[u, u]), (1.0, &[v, v])]), 0.25);
    problem.add_row(1.0, polynomial(&[(1.0, &[x, x]), (1.0, &[y, y])]), FREE);
    problem.cost.polynomial = polynomial(&[(1.0, &[x, x]), (1.0, &[y, y])]);
    problem.actions = vec![u, v];
    problem
}

fn ring_optimum(state: &[f64]) -> Option<f64> {
    let distance = state[0].hypot(state[1]);
    (distance >= 0.5).then(|| (distance - 0.5).max(1.0).powi(2))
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
    let predictor = build_from(&problem, &Settings { resolution: Some(2e-3), ..settings(0.0) }, None);
    let [feasible, certified, optimal] = score(&predictor, &generated::states(&problem, 200, 0), ring_optimum);
    assert!(certified * 100 >= 80 * feasible && optimal == certified, "{feasible} {certified} {optimal}");
}

#[test]
fn a_non_linear_equality_is_refused_by_name() {
    let mut problem = ring(0);
    problem.rows[3].upper = 1.0;
    let error = synthesise(&problem, &settings(0.0), None, &AtomicBool::new(false), &Silent).unwrap_err();
    assert!(error.to_string().contains("row `r3` is a non-linear equality"), "{error}");
}

#[test]
fn the_published_method_states_the_tolerance_that_it_needs() {
    // The two modes touch along an oblique line, which no axis-aligned tree can follow exactly.
    let mut problem = Problem::default();
    let [a, b] = [0, 1].map(|_| problem.add_parameter(0.0, 1.0, false));
    let (x, side) = (problem.add_variable(-1.0, 3.0, false), problem.add_variable(0.0, 1.0, true));
    problem.add_row(0.0, linear([(1.0, a), (0.2, b), (-1.0, x)]), 0.0);
    problem.add_row(-FREE, linear([(1.0, x), (-2.0, side)]), 0.6);
    problem.add_row(-1.4, linear([(1.0, x), (-2.0, side)]), FREE);
    problem.actions = vec![side];
    let cart = cart::Settings {
        zones: Vec::new(),
        replicas: 2,
        max_height: 24,
        timeout: Duration::from_secs(60),
        tolerance: 0.03,
    };
    let predictor = build_from(&problem, &Settings { cart: Some(cart), ..settings(0.0) }, None);
    assert!(Summary::of(&predictor).whole_domain_proved && predictor.tolerance == 0.03);
    assert!(Controller::new(&predictor, &Options::default()).is_err());
    let mut controller = Controller::new(&predictor, &Options { max_tolerance: 0.03, ..Options::default() }).unwrap();
    for state in generated::states(&problem, 500, 0) {
        assert!(violation(&problem, controller.step(&state, None).plan.unwrap().values) <= 0.03 + 1e-6);
    }
}

#[test]
fn the_published_method_covers_zones_with_polynomial_rows() {
    let problem = shipped_model("dead_zone");
    // The first has a corner of the obstacle, and the second the goal, where the dead zone matters.
    let zones = vec![vec![(0.0, 0.1), (0.37, 0.43)], vec![(0.0, 0.08), (0.0, 0.08)]];
    let timeout = Duration::from_secs(1);
    let cart = cart::Settings { zones: zones.clone(), replicas: 1, max_height: 40, timeout, tolerance: 4.9e-4 };
    let predictor = build_from(&problem, &Settings { cart: Some(cart), ..settings(0.0) }, None);
    let mut controller = Controller::new(&predictor, &Options { max_tolerance: 4.9e-4, ..Options::default() }).unwrap();
    for (zone, shares) in
        zones.iter().flat_map(|zone| generated::states(&problem, 100, 0).into_iter().map(move |s| (zone, s)))
    {
        let state: Vec<f64> =
            zone.iter().zip(shares).map(|((least, most), share)| least + share * (most - least)).collect();
        let step = controller.step(&state, Some(Instant::now()));
        assert_eq!(step.status, Status::Witness, "at {state:?}");
        assert!(violation(&problem, step.plan.unwrap().values) <= 4.9e-4 + 1e-6);
    }
}

/// Follows the plans of a model whose next state has the names in `next`.
fn closed_loop(predictor: &Predictor, next: [&str; 4], mut visit: impl FnMut(&mut Controller, &[f64])) {
    let mut controller = Controller::new(predictor, &Options::default()).unwrap();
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
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/problems/inertial_whole.toml");
    let (predictor, mut riding, mut lost) = (build(&read::model(model.as_ref()).unwrap(), 0.0), 0, 0);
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
        let one_look = Deadline::After(1, Arc::default());
        by_law += usize::from(controller.step_until(state, one_look).status == Status::Certified);
        steps += 1;
    });
    assert!(steps > 3000 && 100 * by_law > 95 * steps, "{by_law} of {steps}");
}

#[test]
fn z3_confirms_sound_leaves_and_refutes_what_the_checker_refuses() {
    let doubts = |predictor: &Predictor| -> Vec<smt::Answer> {
        let opinions = smt::opinion::of(predictor, Some(Duration::from_secs(120)));
        assert!(!opinions.is_empty());
        opinions.into_iter().filter_map(|opinion| Some(opinion.doubt?.1)).collect()
    };
    let curved = build_from(&ring(0), &Settings { resolution: Some(0.05), ..settings(0.0) }, None);
    for predictor in [build(&generated::problem(Feature::DiscreteParameter, 1), 0.0), curved] {
        assert_eq!(doubts(&predictor), []);
        let mut forged = predictor.clone();
        let mut witnesses = forged.proof.nodes.iter_mut().filter_map(|node| match node {
            Node::Leaf(Leaf::Proved(proof)) => Some(&mut proof.witness),
            _ => None,
        });
        witnesses
            .find_map(|witness| if let Witness::Vertices(vertices) = witness { vertices.pop() } else { None })
            .unwrap();
        assert!(proof::check(&forged, proof::TOLERANCE).is_err());
        assert!(matches!(doubts(&forged)[..], [smt::Answer::Satisfiable(_)]));
    }
}
