//! The observer's bounds against the worst that a world can do, and what the checker and the estimator refuse.

use rand::Rng;

use crate::checker::observer::{Errors, check};
use crate::fixtures::{Terms, at_most_zero, plant_of, polynomial, problem_of, requirement, seeded};
use crate::plant::{DeadZone, Kind, Layout, Observer, Plant, Regime, Requirement, Role, Tracked};
use crate::prelude::*;
use crate::run_proof::Estimator;

// The variables of the stage, after the position and the speed.
const PUSH: usize = 2;
const LOAD: usize = 3;
const GUST: usize = 4;
const PREVIOUS_PUSH: usize = 5;
const SPEED_LAW: Terms = &[(0.5, &[1]), (0.1, &[PUSH]), (0.2, &[LOAD]), (0.001, &[GUST])];
const NOISE: f64 = 1e-3;
/// Of the position, the speed and the load.
const CHANGES: [f64; 3] = [1e-4, 1e-3, 2e-3];

/// A cart with a sensor for its position only. Its bounds are a little over the worst that the world can do.
fn cart() -> Plant {
    let roles = [Role::State(0), Role::State(1), Role::Parameter(0), Role::Parameter(1)];
    let layout = Layout { states: 2, inputs: 1, parameters: 2 };
    let mut plant = plant_of(layout, &roles.map(|role| (role, 0)), &[&[(0.5, &[0]), (0.5, &[1])], SPEED_LAW]);
    let firsts = [None, Some((-0.1, 0.3)), Some((-0.5, 0.5)), Some((-1.0, 1.0))];
    let follow = |place: usize| Tracked {
        role: roles[place],
        first: firsts[place],
        change: CHANGES.get(place).copied(),
        error: 1.0001,
    };
    let gain = [0.8, 0.8, 1.0, 0.0].map(|gain| vec![gain, 0.0, 0.0, 0.0]).into();
    plant.observer = Some(Observer { tracked: (0..4).map(follow).collect(), gain, settling: (0, 0) });
    plant.noise[0] = NOISE;
    let worst = worst_errors(&plant, 200, [0.0; 3]);
    (0..3).for_each(|place| observer(&mut plant).tracked[place].error = 1.05 * worst[place]);
    let (own, written) = (observer(&mut plant).clone(), plant.clone());
    let errors = Errors::new(&written, &own).unwrap();
    plant.noise[1] = own.tracked[1].error;
    plant.disturbance = vec![errors.disturbance(0), errors.disturbance(1)];
    plant.parameter_steps = vec![Some(errors.drift(2)), Some(0.0)];
    observer(&mut plant).settling = errors.settling().unwrap();
    assert_eq!(verdict(&plant), Ok(()));
    plant
}

fn observer(plant: &mut Plant) -> &mut Observer {
    plant.observer.as_mut().unwrap()
}

fn verdict(plant: &Plant) -> Result<(), String> {
    let mut problem = problem_of(&vec![(-1.0, 1.0); plant.measurements.len() + 1]);
    (problem.parameters, problem.actions) = ((0..plant.measurements.len()).collect(), vec![plant.measurements.len()]);
    plant.validate(&problem)?;
    check(plant, plant.observer.as_ref().unwrap())
}

/// The cart's largest errors so many steps after errors within `first`: the sum of what each cause does alone.
fn worst_errors(plant: &Plant, steps: usize, first: [f64; 3]) -> [f64; 3] {
    let gain = &plant.observer.as_ref().unwrap().gain;
    let correct = |errors: [f64; 3], noise: f64| [0, 1, 2].map(|own| errors[own] - gain[own][0] * (errors[0] + noise));
    let step = |[x, v, load]: [f64; 3]| correct([0.5 * x + 0.5 * v, 0.5 * v + 0.2 * load, load], 0.0);
    let alone = |place: usize, size: f64| [0, 1, 2].map(|own| if own == place { size } else { 0.0 });
    let pushes = [alone(0, CHANGES[0]), alone(1, CHANGES[1] + 0.001), alone(2, CHANGES[2])];
    let causes = pushes.map(|push| correct(push, 0.0)).into_iter().chain([correct([0.0; 3], NOISE)]);
    let trace = |cause: [f64; 3]| core::iter::successors(Some(cause), move |&errors| Some(step(errors)));
    let left = (0..3).map(|place| trace(alone(place, first[place])).nth(steps).unwrap());
    let all = causes.flat_map(|cause| trace(cause).take(steps)).chain(left);
    all.fold([0.0; 3], |sum, errors| [0, 1, 2].map(|own| sum[own] + errors[own].abs()))
}

/// An estimator that has settled with the cart at rest.
fn settled(plant: &Plant) -> Estimator {
    let mut estimator = Estimator::new(plant).unwrap();
    assert!((0..500).any(|_| estimator.estimate(&mut [0.0; 4], &[0.0], 1)));
    estimator
}

#[test]
fn the_errors_settle_at_just_the_step_that_the_worst_case_does() {
    let plant = cart();
    let Observer { tracked, settling, .. } = plant.observer.as_ref().unwrap();
    for (first, stated) in [([NOISE, 0.2, 0.5], settling.0), ([NOISE + tracked[0].error, 2.0, 2.0], settling.1)] {
        let is_within =
            |steps: usize| worst_errors(&plant, steps, first).iter().zip(tracked).all(|(e, t)| *e <= t.error);
        assert!(!is_within(stated - 1) && (stated..stated + 60).all(is_within));
    }
}

#[test]
fn a_run_keeps_the_plant_as_seen_whenever_the_estimator_says_so() {
    let mut plant = cart();
    plant.origins = vec![0.0; plant.variables.len()];
    (plant.origins[1], plant.origins[LOAD]) = (8.0, -16.0);
    let (first, again) = observer(&mut plant).settling;
    for seed in 0..20 {
        let (mut random, mut estimator) = (seeded(seed), Estimator::new(&plant).unwrap());
        // Signs that last a while do more harm than those that flicker.
        let mut signs = [0; 5].map(|_| if random.random_bool(0.5) { 1.0 } else { -1.0 });
        let (mut x, mut v, mut load) = (0.0, 0.1 + 0.2 * signs[0], 0.5 * signs[1]);
        let (mut push, mut last_load, mut last_error, mut speed_error) = (0.0, 0.0, 0.0, 0.0f64);
        for step in 0..300 {
            signs.iter_mut().for_each(|sign| *sign *= if random.random_bool(0.2) { -1.0 } else { 1.0 });
            let mut state = [if step == 150 { f64::NAN } else { x + NOISE * signs[0] }, 0.0, 0.0, 0.0];
            let holds = estimator.estimate(&mut state, &[push], 1);
            assert_eq!(holds, (first + 1..150).contains(&step) || step > 151 + again, "{seed} {step}");
            let (error, estimate) = ((state[1] - 8.0 - v).abs(), state[2] + 16.0);
            if holds {
                assert!(error.max(last_error) <= plant.noise[1] && speed_error.abs() <= plant.disturbance[1]);
                assert!((estimate - last_load).abs() <= plant.parameter_steps[0].unwrap() && state[3] == 0.0);
            }
            (push, last_load, last_error) = (random.random_range(-1.0..1.0), estimate, error);
            let added = 0.001 * signs[4] + CHANGES[1] * signs[2];
            speed_error = 0.2 * (load - estimate) + added;
            (x, v) = (0.5 * x + 0.5 * v + CHANGES[0] * signs[1], 0.5 * v + 0.1 * push + 0.2 * load + added);
            load = (load + CHANGES[2] * signs[3]).clamp(-1.0, 1.0);
        }
    }
}

#[test]
fn each_forgery_is_refused() {
    fn leave_out(plant: &mut Plant, place: usize) {
        let own = observer(plant);
        own.tracked.remove(place);
        own.gain.remove(place);
        own.gain.iter_mut().for_each(|row| _ = row.remove(place));
    }
    type Forgery = fn(&mut Plant);
    let forgeries: &[(&str, Forgery)] = &[
        ("do not allow", |plant| plant.noise[1] *= 0.99),
        ("do not allow", |plant| plant.disturbance[1] *= 0.99),
        ("do not allow", |plant| plant.parameter_steps[0] = Some(CHANGES[2])),
        ("do not allow", |plant| observer(plant).gain[2][0] = f64::MAX),
        ("settle", |plant| observer(plant).settling.0 -= 1),
        ("settle", |plant| observer(plant).settling.1 -= 1),
        ("settle", |plant| observer(plant).tracked[1].error *= 0.9),
        ("settle", |plant| observer(plant).gain[1][0] = 1e300),
        // What may jump is taken to be at the middle of its range, wherever it began. That and its prediction are rounded.
        ("settle", |plant| {
            let gust = &mut observer(plant).tracked[3];
            (gust.first, gust.error) = (Some((-0.1, 0.1)), 1.0 + 1.5e-10);
        }),
        ("may jump", |plant| observer(plant).gain[3][0] = 0.1),
        ("known only roughly", |plant| plant.regimes[0].guard = at_most_zero(&[(1.0, &[0])])),
        ("cannot be promised", |plant| plant.requirements.push(requirement(at_most_zero(&[(1.0, &[LOAD])])))),
        ("has noise", |plant| leave_out(plant, 0)),
        ("an estimated parameter moves", |plant| {
            leave_out(plant, 1);
            plant.noise[1] = 0.0;
        }),
        ("neither measured", |plant| plant.regimes[0].next[0] = polynomial(&[(1.0, &[PREVIOUS_PUSH])])),
        ("neither measured", |plant| plant.regimes[0].guard = at_most_zero(&[(1.0, &[PREVIOUS_PUSH + 1])])),
        ("does not suit", |plant| observer(plant).tracked[0].role = Role::State(9)),
        ("does not suit", |plant| observer(plant).tracked.swap(0, 1)),
        ("does not suit", |plant| observer(plant).tracked[1].change = None),
        ("does not suit", |plant| observer(plant).tracked[1].first = Some((1.0, 0.0))),
        ("does not suit", |plant| observer(plant).tracked[2].first = None),
        ("does not suit", |plant| observer(plant).tracked[2].error = f64::NAN),
        ("does not suit", |plant| observer(plant).gain[0].clear()),
    ];
    let honest = cart();
    for (number, (cause, forge)) in forgeries.iter().enumerate() {
        let mut plant = honest.clone();
        forge(&mut plant);
        let verdict = verdict(&plant);
        assert!(verdict.as_ref().is_err_and(|fault| fault.contains(cause)), "{number}: {verdict:?}");
    }
}

#[test]
fn an_observer_of_nothing_does_no_harm() {
    let mut plant = cart();
    plant.noise.fill(0.0);
    plant.observer = Some(Observer { tracked: Vec::new(), gain: Vec::new(), settling: (0, 0) });
    assert_eq!(verdict(&plant), Ok(()));
    assert!(settled(&plant).estimates().is_empty());
}

#[test]
fn two_regimes_that_hold_at_once_and_disagree_end_the_promise() {
    for (offset, holds) in [(0.0, true), (0.5, false)] {
        let mut plant = cart();
        let law = polynomial(&[SPEED_LAW, &[(0.1, &[PUSH]), (offset - 0.03, &[])]].concat());
        let next = vec![plant.regimes[0].next[0].clone(), law];
        plant.regimes[0].guard = at_most_zero(&[(1.0, &[PUSH]), (-0.3, &[])]);
        plant.regimes.push(Regime { guard: at_most_zero(&[(-1.0, &[PUSH]), (0.3, &[])]), next, curved: None });
        assert_eq!(settled(&plant).estimate(&mut [0.0; 4], &[0.3], 1), holds);
    }
}

#[test]
fn an_action_just_inside_a_dead_zone_ends_the_promise() {
    let mut plant = cart();
    plant.dead_zones.push(DeadZone { inputs: vec![PUSH], radius: 0.5 });
    for (push, holds) in [(0.4, true), (0.5 - 1e-8, false), (0.5, true)] {
        assert_eq!(settled(&plant).estimate(&mut [0.0; 4], &[push], 1), holds, "{push}");
    }
}

#[test]
fn only_an_observer_that_is_alike_takes_over_the_promise() {
    let old = cart();
    let (mut moved, mut zoned) = (old.clone(), old.clone());
    (moved.variables[GUST].lower, moved.variables[GUST].upper) = (-0.5, 1.0);
    zoned.dead_zones.push(DeadZone { inputs: vec![PUSH], radius: 0.5 });
    for (new, holds, gust) in [(&old, true, 0.0), (&moved, false, 0.25), (&zoned, false, 0.0)] {
        let (mut estimator, mut state) = (Estimator::new(new).unwrap(), [0.0; 4]);
        estimator.take_over(&settled(&old));
        assert_eq!((estimator.estimate(&mut state, &[0.0], 1), state[3]), (holds, gust));
    }
}

#[test]
fn estimates_are_taken_over_by_their_variable() {
    let (old, mut new) = (cart(), cart());
    observer(&mut new).tracked[1].first = None;
    let (mut theirs, mut own) = (Estimator::new(&old).unwrap(), Estimator::new(&new).unwrap());
    assert!(!theirs.estimate(&mut [0.0; 4], &[0.0], 1));
    own.take_over(&theirs);
    assert_eq!(own.estimates(), &theirs.estimates()[1..]);
}

#[test]
fn an_estimate_may_be_read_by_what_is_not_promised_but_no_angle_is_followed() {
    let is_taken = |change: &dyn Fn(&mut Plant)| {
        let mut plant = cart();
        change(&mut plant);
        Errors::new(&plant, plant.observer.as_ref().unwrap()).is_ok()
    };
    let rule = requirement(at_most_zero(&[(1.0, &[LOAD])]));
    assert!(is_taken(&|plant| plant.requirements.push(Requirement { penalty: Some([1.0, 0.0]), ..rule.clone() })));
    assert!(is_taken(&|plant| plant.requirements.push(Requirement { kind: Kind::Terminal, ..rule.clone() })));
    assert!(!is_taken(&|plant| plant.angles.push(0)));
}

/// The speed has a sensor here too. A tame value is up to 1,000 times its range from its origin, and 1e-13 of each is rounding.
#[test]
fn each_bound_is_the_sum_of_its_causes() {
    let mut plant = cart();
    plant.origins = vec![0.0; plant.variables.len()];
    (plant.origins[0], plant.measured[0], plant.noise[1]) = (-500.0, (-3.0, 1.0), 0.004);
    let own = observer(&mut plant);
    (own.tracked[1].first, own.gain[2][0], own.gain[2][1]) = (None, 0.7, -0.25);
    own.tracked.iter_mut().zip([0.01, 0.02, 0.3, 1.5]).for_each(|(tracked, error)| tracked.error = error);
    let errors = Errors::new(&plant, plant.observer.as_ref().unwrap()).unwrap();
    let surprises = [
        0.5 * 0.01 + 0.5 * 0.02 + CHANGES[0] + NOISE + (0.5 * 3500.0 + 0.5 * 1000.0 + 3500.0) * 1e-13,
        0.5 * 0.02 + 0.2 * 0.3 + 0.001 * 1.5 + CHANGES[1] + 0.004 + (0.801 * 1000.0 + 1000.0) * 1e-13,
    ];
    for (found, expected) in [
        (errors.disturbance(0), CHANGES[0]),
        (errors.disturbance(1), CHANGES[1] + 0.2 * 0.3 + 0.001 * 1.5),
        (errors.surprise(0), surprises[0]),
        (errors.surprise(1), surprises[1]),
        (errors.drift(2), 0.7 * surprises[0] + 0.25 * surprises[1] + (0.7 * 3500.0 + 0.25 * 1000.0 + 1000.0) * 1e-13),
    ] {
        assert!((found - expected).abs() < 1e-14, "{found} is not {expected}");
    }
}

/// Of states that all have a sensor.
fn settling(laws: &[Terms], gain: f64, noise: f64, change: f64, errors: &[f64]) -> Option<(usize, usize)> {
    let mut plant = plant_of(Layout { states: laws.len(), inputs: 0, parameters: 0 }, &[], laws);
    plant.measurements = (0..laws.len()).map(|state| (Role::State(state), 0)).collect();
    plant.noise.fill(noise);
    let track = |(state, &error)| Tracked { role: Role::State(state), first: None, change: Some(change), error };
    let gain = vec![vec![gain; laws.len()]; laws.len()];
    let observer = Observer { tracked: errors.iter().enumerate().map(track).collect(), gain, settling: (0, 0) };
    Errors::new(&plant, &observer).unwrap().settling()
}

#[test]
fn a_restart_begins_with_the_noise_and_the_error() {
    // Errors of 0.1 and of 0.131 halve their way to 0.02.
    assert_eq!(settling(&[&[(0.5, &[0])]], 0.0, 0.1, 0.01, &[0.031]), Some((3, 4)));
}

#[test]
fn errors_that_dip_within_their_bounds_have_not_settled() {
    // After a restart the first is about 1, 4, 0.4, 1.6, 0.16 and 0.64.
    assert_eq!(settling(&[&[(4.0, &[1])], &[(0.1, &[0])]], 0.0, 0.01, 0.0, &[1.0; 2]), Some((0, 4)));
}

#[test]
fn the_noise_of_each_sensor_reaches_each_estimate() {
    let settles = |errors: [f64; 3]| settling(&[&[], &[], &[]], 0.2, 0.1, 0.0, &errors).is_some();
    assert_eq!([[0.061; 3], [0.059, 0.061, 0.061], [0.061, 0.059, 0.061]].map(settles), [true, false, false]);
}
