//! Which source answers a step, its counts, and its off switch.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use surefoot::{
    Clock, Controller, Count, Deadline, Guarantee, Improve, Loop, Model, Options, Predictor, Source, Status,
    SynthesisOptions, synthesise,
};
use surefoot_testing::{generated, reference};

const STEPS: usize = 12;

/// A store that a switched pump fills and a load drains. Its relaxation is weak, and its plans end anywhere.
fn pump(horizon: usize) -> Model {
    Model::parse(&format!(
        "horizon = {horizon}\nstates.level = {{ min = 0, max = 10 }}\ninputs.pump = {{ binary = true }}\n\
         dynamics.next.level = '0.93*level + 1.7*pump - 0.31'\ncost.stage = '(level - 5)^2 + 0.1*pump'"
    ))
    .unwrap()
}

/// A predictor with nothing proved and nothing advised.
fn bare(model: &Model) -> Predictor {
    let mut options = SynthesisOptions::default();
    options.budget = Duration::ZERO;
    synthesise(model, &options, &AtomicBool::new(false), |_| {}).unwrap().predictor().clone()
}

fn shipped(name: &str) -> Predictor {
    Predictor::load(format!("predictors/{name}.tree")).unwrap()
}

fn without(names: &[&str]) -> Options {
    let mut options = Options::default();
    options.without = names.iter().map(|name| name.to_string()).collect();
    options
}

/// The counts of a run in which the plant does as the model says. The first step gets time enough for a plan.
fn run(predictor: &Predictor, start: &[f64], iterations: u64, options: &Options) -> BTreeMap<Source, Count> {
    let (mut control, plant) = (Loop::new(predictor, options).unwrap(), predictor.contents().plant.as_ref().unwrap());
    let (mut state, mut stage, mut named) = (start.to_vec(), vec![0.0; plant.variables.len()], Vec::new());
    for allowed in [5000].into_iter().chain([iterations; STEPS]) {
        let step = control.step_until(&state, Deadline::After(allowed));
        assert_eq!(step.source.is_some(), step.plan.is_some());
        let Some(plan) = step.plan else { break };
        named.extend(step.source);
        plant.advance(&mut state, plan.action, &mut stage);
    }
    let counts: BTreeMap<Source, Count> = control.take_counts().collect();
    for (source, count) in &counts {
        assert_eq!(count.wins as usize, named.iter().filter(|&name| name == source).count(), "{source:?}");
    }
    assert!(control.take_counts().all(|(_, count)| count == Count::default()));
    counts
}

#[test]
fn each_source_of_a_loop_answers_where_it_is_meant_to_unless_it_is_off() {
    let (rover, wheeled, pump) = (shipped("rover"), shipped("wheeled"), bare(&pump(30)));
    let (at_rest, near_the_goal) = (vec![0.8, 0.8, 0.0, 0.0], vec![0.05, 0.06, 0.0, 0.0]);
    let parked = vec![0.5, 0.5, 0.7, 0.7];
    let cases = [
        (Source::Law, &rover, &at_rest, 1000, &[][..]),
        (Source::Shift, &rover, &near_the_goal, 0, &[]),
        (Source::Witness, &rover, &at_rest, 0, &[]),
        (Source::Advice, &rover, &at_rest, 1000, &["law"]),
        (Source::Leaf, &rover, &at_rest, 1000, &["law", "advice", "warm"]),
        (Source::Relaxation, &wheeled, &parked, 1000, &["warm", "leaf"]),
        (Source::Repair, &pump, &vec![2.0], 0, &[]),
        (Source::Flip, &pump, &vec![2.0], 100, &[]),
        (Source::Warm, &pump, &vec![2.0], 100, &["flip"]),
        (Source::Rounding, &pump, &vec![2.0], 5000, &["search", "neighbourhood"]),
        (Source::Search, &pump, &vec![2.0], 5000, &["flip", "warm", "rounding"]),
        (Source::Neighbourhood, &pump, &vec![2.0], 5000, &["flip", "warm"]),
    ];
    for (source, predictor, start, iterations, others) in cases {
        let counts = run(predictor, start, iterations, &without(others));
        assert!(counts[&source].wins > 0 && counts[&source].calls > 0, "{source:?}: {counts:?}");
        let counts = run(predictor, start, iterations, &without(&[others, &[source.as_str()]].concat()));
        assert_eq!(counts[&source], Count::default(), "{source:?}");
    }
}

#[test]
fn with_any_heuristic_off_an_unhurried_step_still_ends_at_the_optimum() {
    let model = pump(6);
    let verified = synthesise(&model, &SynthesisOptions::default(), &AtomicBool::new(false), |_| {}).unwrap();
    let sources = Source::ALL.iter().filter(|&&source| source != Source::Search).map(|source| source.as_str());
    for name in sources.chain(["doubted-modes", "usual-rows", "totals"]) {
        let mut options = without(&[name]);
        options.improve = Improve::Always;
        let mut control = Loop::from_verified(&verified, &options).unwrap();
        for state in generated::states(&model.problem, 8, 0) {
            let found = control.step(&state, None).plan.unwrap().objective;
            let optimum = reference::optimum(&model.problem, &state).unwrap();
            assert!((found - optimum).abs() < 1e-6 * (1.0 + optimum), "without {name}: {found} for {optimum}");
        }
    }
}

#[test]
fn a_step_claims_no_proof_whose_plan_is_switched_off() {
    let (rover, state) = (shipped("rover"), [0.8, 0.8, 0.0, 0.0]);
    let mut controller = Controller::new(&rover, &without(&["witness"])).unwrap();
    let step = controller.step(&state, None);
    assert_eq!((step.status, step.proof), (Status::Searched, None));

    let mut control = Loop::new(&rover, &without(&["shift"])).unwrap();
    let action = control.step(&state, None).plan.unwrap().action.to_vec();
    assert_eq!(control.step(&[0.8, 0.8, 0.2 * action[0], 0.2 * action[1]], None).proof, Some(Guarantee::Leaf));
}

#[test]
fn an_unknown_name_is_refused_with_the_known_ones() {
    let error = Controller::new(&shipped("inertial"), &without(&["magic"])).err().unwrap().to_string();
    assert!(error.contains("no `magic`") && error.contains("neighbourhood") && error.contains("usual-rows"), "{error}");
}

/// Its time is up after so many readings.
struct Ticks(Cell<u64>);

impl Clock for Ticks {
    fn is_up(&self) -> bool {
        self.0.replace(self.0.get().saturating_sub(1)) == 0
    }
    fn time_left(&self) -> Option<Duration> {
        None
    }
}

#[test]
fn the_step_keeps_to_the_clock_that_it_is_given() {
    let mut controller = Controller::new(&shipped("inertial"), &Options::default()).unwrap();
    for (ticks, source) in [(0, Source::Witness), (1000, Source::Law)] {
        let step = controller.step_until(&[0.4, 0.03, 0.0, 0.0], Deadline::On(&Ticks(Cell::new(ticks))));
        assert_eq!(step.source, Some(source));
    }
}

/// The cost of a run of the pump against a load that the model does not know of, and the wins of the prepared plans.
fn prepared_run(predictor: &Predictor, [idle, deadline]: [u64; 2], options: &Options) -> (f64, u64) {
    let (mut control, mut level, mut cost) = (Loop::new(predictor, options).unwrap(), 2.0, 0.0);
    for step in 0..30 {
        if idle > 0 {
            control.prepare_until(Deadline::After(idle));
        }
        let allowed = if step == 0 { 5000 } else { deadline };
        let pump = control.step_until(&[level], Deadline::After(allowed)).plan.map_or(0.0, |plan| plan.action[0]);
        cost += (level - 5.0_f64).powi(2) + 0.1 * pump;
        level = 0.93 * level + 1.7 * pump - 0.31 + 0.05 * f64::from(step).sin();
    }
    (cost, control.take_counts().find(|(source, _)| *source == Source::Prepared).unwrap().1.wins)
}

#[test]
fn idle_time_gives_a_step_with_no_time_the_plans_of_an_unhurried_one() {
    let (predictor, usual) = (bare(&pump(8)), Options::default());
    let (unhurried, _) = prepared_run(&predictor, [0, u64::MAX], &usual);
    let (prepared, wins) = prepared_run(&predictor, [u64::MAX, 0], &usual);
    let hurried = prepared_run(&predictor, [0, 0], &usual);
    assert!(
        prepared < 1.02 * unhurried && wins > 10 && hurried.0 > 1.1 * unhurried,
        "{unhurried} {prepared} {hurried:?}"
    );
    assert_eq!(prepared_run(&predictor, [u64::MAX, 0], &without(&["prepared"])), hurried);
}

#[test]
fn idle_time_leaves_the_proof_of_the_run_and_an_unhurried_answer_as_they_are() {
    let rover = shipped("rover");
    let [mut idle, mut plain] = [0; 2].map(|_| Loop::new(&rover, &Options::default()).unwrap());
    let (plant, mut state) = (rover.contents().plant.as_ref().unwrap(), [0.8, 0.8, 0.0, 0.0]);
    for count in 0..100 {
        (0..count % 3).for_each(|_| idle.prepare(None));
        let (own, other) = (idle.step(&state, None), plain.step(&state, None));
        assert_eq!((own.status, own.proof), (other.status, other.proof));
        let (own, other) = (own.plan.unwrap(), other.plan.unwrap());
        assert!((own.objective - other.objective).abs() < 1e-9);
        plant.advance(&mut state, own.action, &mut vec![0.0; plant.variables.len()]);
    }
}

#[test]
fn enumeration_finds_the_optimum_of_discrete_inputs_with_a_flat_cost_and_limits() {
    use rand::{Rng, SeedableRng};

    let (mut random, mut wins) = (rand_chacha::ChaCha8Rng::seed_from_u64(0), 0);
    for _ in 0..20 {
        let [a, b, c, d, price] = [0; 5].map(|_| random.random_range(-1.0..1.0_f64));
        // The cost cannot tell `u` from `v`, and has no curvature along `w`.
        let model = Model::parse(&format!(
            "horizon = 2\nstates = {{ x = {{ min = -2, max = 2 }}, y = {{ min = -2, max = 2 }} }}\n\
             inputs = {{ u = {{ min = -1, max = 2, integer = true }}, v = {{ binary = true }}, w = {{ binary = true }} }}\n\
             dynamics.next = {{ x = '({a})*x + y + ({b})*(u - v)', y = '({c})*x + ({d})*(u - v)' }}\n\
             constraints.switch = 'abs(u - previous(u)) <= 1 + w'\n\
             cost = {{ stage = 'x^2 + ({price})*w', terminal = '3*(x - 1)^2 + y^2' }}"
        ))
        .unwrap();
        let mut control = Controller::new(&bare(&model), &Options::default()).unwrap();
        for state in generated::states(&model.problem, 10, 0) {
            let (step, optimum) = (control.step(&state, None), reference::optimum(&model.problem, &state));
            let found = step.plan.map(|plan| plan.objective);
            assert_eq!(found.is_some(), optimum.is_some());
            assert!(
                found.zip(optimum).is_none_or(|(own, best)| (own - best).abs() < 1e-6),
                "{found:?} for {optimum:?}"
            );
            assert!(found.is_none() || step.source == Some(Source::Enumeration) && step.gap == Some(0.0), "{step:?}");
            wins += usize::from(found.is_some());
        }
    }
    assert!(wins > 80, "{wins}");
}

/// A wheel that turns freely, or up to a `limit`, and a pair of thrusters.
fn satellite(limit: f64) -> Model {
    Model::parse(&format!(
        "horizon = 3\nstates = {{ angle = {{ min = -9, max = 9 }}, rate = {{ min = -9, max = 9 }} }}\n\
         inputs = {{ wheel = {{ min = -{limit}, max = {limit} }}, left = {{ binary = true }}, right = {{ binary = true }} }}\n\
         dynamics.next = {{ angle = '0.5*angle + 0.2*rate', rate = '0.5*rate + 0.3*wheel + 0.9*(left - right)' }}\n\
         cost = {{ stage = 'angle^2 + rate^2 + 0.5*wheel^2 + 0.3*(left^2 + right^2)', terminal = '4*angle^2' }}"
    ))
    .unwrap()
}

#[test]
fn enumeration_with_a_continuous_input_claims_the_optimum_only_where_that_keeps_its_limits() {
    let mut shares = Vec::new();
    for limit in [100.0, 1.9, 0.05] {
        let model = satellite(limit);
        let (mut control, mut wins) = (Controller::new(&bare(&model), &Options::default()).unwrap(), 0);
        for state in generated::states(&model.problem, 40, 0) {
            let (step, optimum) = (control.step(&state, None), reference::optimum(&model.problem, &state).unwrap());
            assert!((step.plan.unwrap().objective - optimum).abs() < 1e-6 * (1.0 + optimum), "{limit}: {step:?}");
            wins += usize::from(step.source == Some(Source::Enumeration));
        }
        shares.push(wins);
    }
    assert!(shares[0] == 40 && (20..40).contains(&shares[1]) && shares[2] == 0, "{shares:?}");
}

#[test]
fn a_branch_on_a_schedules_total_finds_the_same_optimum_with_less_work() {
    let predictor = Model::load("benches/searches/fuel_cell.toml").map(|model| bare(&model)).unwrap();
    let states = generated::states(&predictor.contents().problem, 6, 0);
    let [with, plain] = [&[][..], &["totals"]].map(|off| {
        let (mut control, clock) = (Controller::new(&predictor, &without(off)).unwrap(), Ticks(Cell::new(u64::MAX)));
        let cost = |state: &Vec<f64>| control.step_until(state, Deadline::On(&clock)).plan.unwrap().objective;
        (states.iter().map(cost).collect::<Vec<_>>(), u64::MAX - clock.0.get())
    });
    assert!(with.0.iter().zip(&plain.0).all(|(own, other)| (own - other).abs() < 1e-6), "{with:?} {plain:?}");
    assert!(3 * with.1 < 2 * plain.1, "{with:?} {plain:?}");
}

#[test]
fn keeping_warm_changes_no_answer() {
    let rover = shipped("rover");
    let [mut warm, mut plain] = [0; 2].map(|_| Loop::new(&rover, &Options::default()).unwrap());
    let (plant, mut state) = (rover.contents().plant.as_ref().unwrap(), [0.8, 0.8, 0.0, 0.0]);
    for count in 0..300 {
        [&mut warm, &mut plain].into_iter().for_each(|own| own.prepare_until(Deadline::After(count % 5)));
        (0..3).for_each(|_| warm.keep_warm());
        let [own, other] = [&mut warm, &mut plain]
            .map(|own| own.step_until(&state, Deadline::After(count % 3 + u64::from(count == 0))));
        assert_eq!(format!("{own:?}"), format!("{other:?}"));
        plant.advance(&mut state, own.plan.unwrap().action, &mut vec![0.0; plant.variables.len()]);
    }
}
