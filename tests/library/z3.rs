//! What needs Z3, which runs in processes of the `surefoot` program.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use surefoot::{Controller, Model, Options, Status, Summary, SynthesisOptions, synthesise};
use surefoot_proof::checker;
use surefoot_proof::predictor::{Contents, Leaf, Node, Witness};
use surefoot_proof::problem::Problem;
use surefoot_synth::smt::{self, Z3};
use surefoot_synth::synthesis::CartOptions;
use surefoot_testing::generated::{self, Feature, ring};
use surefoot_testing::predictors::sealed;
use surefoot_testing::{Build, FREE, linear, violation};

const WORKER: &str = env!("CARGO_BIN_EXE_surefoot");

fn build(problem: &Problem, change: impl FnOnce(&mut SynthesisOptions)) -> Contents {
    let (model, mut options) = (Model::of_problem(problem.clone()), SynthesisOptions::default());
    (options.budget, options.seed, options.gap) = (Duration::from_secs(3600), 1, 0.0);
    options.z3_worker = Some(WORKER.into());
    change(&mut options);
    synthesise(&model, &options, &AtomicBool::new(false), |_| {}).unwrap().predictor().contents().clone()
}

fn controller(predictor: &Contents, max_tolerance: f64) -> Result<Controller, surefoot::Error> {
    let mut options = Options::default();
    options.max_tolerance = max_tolerance;
    Controller::new(&sealed(predictor), &options)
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
    let cart = CartOptions {
        zones: Vec::new(),
        replicas: 2,
        max_height: 24,
        timeout: Duration::from_secs(60),
        tolerance: 0.03,
    };
    let predictor = build(&problem, |options| options.cart = Some(cart));
    assert!(Summary::of(&predictor).whole_domain_proved && predictor.tolerance == 0.03);
    assert!(controller(&predictor, 1e-7).is_err());
    let mut controller = controller(&predictor, 0.03).unwrap();
    for state in generated::states(&problem, 500, 0) {
        assert!(violation(&problem, controller.step(&state, None).plan.unwrap().values) <= 0.03 + 1e-6);
    }
}

#[test]
fn the_published_method_covers_zones_with_polynomial_rows() {
    let problem = Model::load("config/dead_zone.toml").unwrap().problem;
    // The first has a corner of the obstacle, and the second the goal, where the dead zone matters.
    let zones = vec![vec![(0.0, 0.1), (0.37, 0.43)], vec![(0.0, 0.08), (0.0, 0.08)]];
    let timeout = Duration::from_secs(1);
    let cart = CartOptions { zones: zones.clone(), replicas: 1, max_height: 40, timeout, tolerance: 4.9e-4 };
    let predictor = build(&problem, |options| options.cart = Some(cart));
    let mut controller = controller(&predictor, 4.9e-4).unwrap();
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

#[test]
fn z3_confirms_sound_leaves_and_refutes_what_the_checker_refuses() {
    let doubts = |predictor: &Contents| -> Vec<smt::Answer> {
        let (z3, timeout) = (&Z3::new(Some(WORKER.into())), Some(Duration::from_secs(120)));
        let inquiry = smt::Inquiry { z3, timeout, asks_all: true, progress: &|_, _| {} };
        let opinions = smt::opinion::of_leaves(&inquiry, predictor);
        assert!(!opinions.is_empty());
        opinions.into_iter().filter_map(|opinion| Some(opinion.doubt?.1)).collect()
    };
    let curved = build(&ring(0), |options| options.resolution = Some(0.05));
    for predictor in [build(&generated::problem(Feature::DiscreteParameter, 1), |_| {}), curved] {
        assert_eq!(doubts(&predictor), []);
        let mut forged = predictor.clone();
        let mut witnesses = forged.proof.nodes.iter_mut().filter_map(|node| match node {
            Node::Leaf(Leaf::Proved(proof)) => Some(&mut proof.witness),
            _ => None,
        });
        witnesses
            .find_map(|witness| if let Witness::Vertices(vertices) = witness { vertices.pop() } else { None })
            .unwrap();
        assert!(sealed(&forged).verify(checker::TOLERANCE).is_err());
        assert!(matches!(doubts(&forged)[..], [smt::Answer::Satisfiable(_)]));
    }
}
