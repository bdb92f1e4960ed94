//! Enclosures against closed forms, Runge-Kutta steps and enumeration.

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::{Enclosure, Test, Truth, flow};
use crate::fixtures::{at_most_zero, plant_of, polynomial, seeded, when};
use crate::interval::Interval;
use crate::plant::{DeadZone, Layout, Logic, Plant, Regime, Role};
use crate::prelude::*;
use crate::problem::{Polynomial, algebra};

/// The stage has the states 0 and 1, the inputs 2 and 3, the parameter 4, and the next states 7 and 8.
fn still_plant() -> Plant {
    let layout = Layout { states: 2, inputs: 2, parameters: 1 };
    plant_of(
        layout,
        &[(Role::State(0), 0), (Role::State(1), 0), (Role::Parameter(0), 0)],
        &[&[(1.0, &[0])], &[(1.0, &[1])]],
    )
}

fn range(low: f64, high: f64) -> Interval {
    Interval { low, high }
}

fn after(plant: &Plant, given: &[Interval]) -> [Interval; 2] {
    let mut stage = vec![Interval::ZERO; plant.variables.len()];
    stage[7..].fill(Interval::ALL);
    stage[..given.len()].copy_from_slice(given);
    let has_mode = Enclosure::new(plant).unwrap().step(&mut stage, &mut 0);
    [7, 8].map(|index| if has_mode { stage[index] } else { Interval::ALL })
}

#[track_caller]
fn assert_close(found: Interval, low: f64, high: f64) {
    assert!(range(low, high).is_within(found) && found.is_within(range(low - 1e-9, high + 1e-9)), "{found:?}");
}

#[test]
fn the_series_holds_the_closed_forms_tightly() {
    let changes = |rates: &[&[f64]]| {
        let rows = rates.iter().map(|row| row.iter().copied().map(Interval::exactly).collect()).collect();
        flow::changes(rows, &(0..rates.len()).collect::<Vec<_>>())
    };
    let is_near = |found: Interval, truth: f64| {
        // The library's own functions are off by an ulp or so.
        let doubt = 4.0 * f64::EPSILON * truth.abs();
        found.low <= truth + doubt
            && truth - doubt <= found.high
            && found.high - found.low <= 1e-8 * truth.abs().max(1.0)
    };
    for rate in [-300.0, -7.0, -0.5, -1e-9, 0.3, 0.5, 4.0] {
        let found = changes(&[&[rate, 3.0]]).unwrap();
        assert!(
            is_near(found[0][0], f64::exp_m1(rate)) && is_near(found[0][1], 3.0 * f64::exp_m1(rate) / rate),
            "{rate}"
        );
        let (turn, (sin, cos)) = (changes(&[&[0.0, rate], &[-rate, 0.0]]).unwrap(), f64::sin_cos(rate));
        assert!(
            is_near(turn[0][1], sin)
                && is_near(turn[1][0], -sin)
                && (turn[1][1] - Interval::exactly(cos - 1.0)).magnitude() < 1e-8
        );
    }
    let mass = changes(&[&[0.0, 2.0, 0.0], &[0.0, 0.0, 3.0]]).unwrap();
    assert!(is_near(mass[0][2], 3.0) && mass[1][..2] == [Interval::ZERO; 2]);
    // What the series leaves out may dwarf a small entry.
    let small = changes(&[&[0.0, 0.0, 1.0], &[0.0, 0.0, 1e-60]]).unwrap()[1][2];
    assert!(small.low < -1e-31 && small.high > 1e-31);
    let fastest = 2f64.powi(39);
    assert!(changes(&[&[-0.99 * fastest]]).is_some() && changes(&[&[-1.01 * fastest]]).is_none());
}

fn random_affine(random: &mut ChaCha8Rng, size: f64) -> Polynomial {
    let terms: Vec<_> = (0..5).map(|index| (index, size * f64::from(random.random_range(-2..=2)) / 2.0)).collect();
    algebra::linear(terms, size * random.random_range(-0.5..0.5))
}

/// Its `next` is wrong on purpose for a state that has a derivative.
fn random_plant(random: &mut ChaCha8Rng) -> Plant {
    let (mut plant, border) = (still_plant(), random_affine(random, 1.0));
    let gap = [0.0, 0.0, 0.5][random.random_range(0..3)];
    let guards = [border.clone(), algebra::shift(&algebra::scale(&border, -1.0), gap)].map(Logic::AtMost);
    plant.regimes = guards
        .map(|guard| Regime { guard, next: vec![algebra::variable(0), random_affine(random, 1.0)], curved: None })
        .into();
    let (size, is_mixed) = ([0.1, 1.0, 6.0][random.random_range(0..3)], random.random::<bool>());
    let mut rates = || vec![Some(random_affine(random, size)), Some(random_affine(random, size)).filter(|_| !is_mixed)];
    plant.motion.derivatives = vec![rates(), rates()];
    plant.dead_zones = vec![DeadZone { inputs: [&[2][..], &[2, 3]][random.random_range(0..2)].into(), radius: 0.5 }];
    (plant.time_step, plant.disturbance) = (0.5, vec![0.01, 0.0]);
    plant
}

fn true_step(plant: &Plant, mut stage: Vec<f64>) -> [f64; 2] {
    const SUBSTEPS: usize = 200;
    let regime = plant.respond(&mut stage).unwrap();
    let (rates, time) = (&plant.motion.derivatives[regime], plant.time_step / SUBSTEPS as f64);
    let given = [0, 1].map(|state| plant.regimes[regime].next[state].value(&stage));
    let mut point = [stage[0], stage[1]];
    let mut slope = |from: [f64; 2], along: [f64; 2], time: f64| {
        (stage[0], stage[1]) = (from[0] + time * along[0], from[1] + time * along[1]);
        [0, 1].map(|state| rates[state].as_ref().map_or(0.0, |rate| rate.value(&stage)))
    };
    for _ in 0..SUBSTEPS {
        let first = slope(point, [0.0; 2], 0.0);
        let second = slope(point, first, time / 2.0);
        let third = slope(point, second, time / 2.0);
        let fourth = slope(point, third, time);
        point = [0, 1].map(|at| point[at] + time * (first[at] + 2.0 * (second[at] + third[at]) + fourth[at]) / 6.0);
    }
    [0, 1].map(|state| if rates[state].is_some() { point[state] } else { given[state] })
}

#[test]
fn no_true_step_ends_outside_its_enclosure() {
    let random = &mut seeded(0);
    for case in 0..150 {
        let plant = random_plant(random);
        let boxes = [0; 5].map(|_| Interval::around(random.random_range(-1.0..1.0), [0.0, 0.02, 0.4][case % 3]));
        let enclosed = after(&plant, &boxes);
        for _ in 0..6 {
            let mut draw =
                |of: Interval| [of.low, of.high, random.random_range(of.low..=of.high)][random.random_range(0..3)];
            let ends = true_step(&plant, boxes.map(&mut draw).into());
            for ((end, enclosed), &push) in ends.into_iter().zip(enclosed).zip(&plant.disturbance) {
                let integration_error = 1e-7 * end.abs().max(1.0);
                assert!(
                    Interval::around(end, push).is_within(enclosed + Interval::around(0.0, integration_error)),
                    "case {case}"
                );
            }
        }
    }
}

#[test]
fn a_continuous_law_holds_the_stored_step_too() {
    let mut plant = still_plant();
    (plant.time_step, plant.motion.derivatives) = (0.5, vec![vec![None, Some(polynomial(&[(3.0, &[2]), (1.0, &[])]))]]);
    let [held, moved] = after(&plant, &[range(1.0, 2.0), range(4.0, 4.0), range(1.0, 1.0)]);
    assert_close(held, 1.0, 2.0);
    assert_close(moved, 4.0, 6.0);
    plant.motion.derivatives[0][1] = Some(polynomial(&[(-1e20, &[1])]));
    assert!(Enclosure::new(&plant).is_err());
}

#[test]
fn only_the_regimes_that_may_apply_count_and_in_a_gap_nothing_is_known() {
    let mut plant = still_plant();
    let regime = |guard: Logic, value: f64| Regime { guard, next: vec![algebra::constant(value); 2], curved: None };
    plant.regimes = vec![
        regime(at_most_zero(&[(1.0, &[0])]), 1.0),
        regime(Logic::All(vec![at_most_zero(&[(-1.0, &[0])]), at_most_zero(&[(1.0, &[0]), (-1.0, &[])])]), 2.0),
        regime(at_most_zero(&[(-1.0, &[0]), (2.0, &[])]), 5.0),
    ];
    plant.disturbance[1] = 0.25;
    for ((low, high), (least, most)) in
        [((-2.0, -1.0), (1.0, 1.0)), ((-0.5, 0.5), (1.0, 2.0)), ((3.0, 4.0), (5.0, 5.0))]
    {
        let [exact, pushed] = after(&plant, &[range(low, high)]);
        assert_close(exact, least, most);
        assert_close(pushed, least - 0.25, most + 0.25);
    }
    assert_eq!(after(&plant, &[range(0.5, 1.5)])[0], Interval::ALL);
}

#[test]
fn an_input_at_the_edge_of_its_dead_zone_may_act_or_not() {
    let mut plant = still_plant();
    plant.regimes[0].next = vec![algebra::variable(2), algebra::variable(3)];
    for (inputs, doubt) in [(vec![2], 1e-6), (vec![2, 3], 1e-6 / 6.0)] {
        plant.dead_zones = vec![DeadZone { inputs, radius: 3.0 }];
        let felt = |input: f64| after(&plant, &[Interval::ZERO, Interval::ZERO, Interval::exactly(input)])[0];
        assert_close(felt(3.0 + 1e-9), 3.0 + 1e-9, 3.0 + 1e-9);
        assert_close(felt(3.0 - 0.9 * doubt), 0.0, 3.0 - 0.9 * doubt);
        assert_close(felt(3.0 - 1.1 * doubt), 0.0, 0.0);
    }
}

#[test]
fn a_discrete_state_must_stay_whole() {
    let mut plant = still_plant();
    plant.variables[0].integer = true;
    assert_eq!(after(&plant, &[range(0.0, 1.0)])[0], range(0.0, 1.0));
    let changes: [fn(&mut Plant); 5] = [
        |plant| plant.noise[0] = 0.5,
        |plant| plant.disturbance[0] = 0.5,
        |plant| (plant.noise[0], plant.disturbance[0]) = (0.5, 0.5),
        |plant| plant.regimes[0].next[0] = algebra::variable(1),
        |plant| plant.motion.derivatives = vec![vec![Some(algebra::constant(0.5)), None]],
    ];
    for change in changes {
        let mut changed = plant.clone();
        change(&mut changed);
        assert!(Enclosure::new(&changed).is_err_and(|cause| cause.contains("whole")));
    }
}

/// Few comparisons, so that they and their opposites recur. Variable 2 is binary.
fn random_logic(random: &mut ChaCha8Rng, depth: usize) -> Logic {
    let body = polynomial(&[(1.0, &[random.random_range(0..2)]), ([0.25, -0.75][random.random_range(0..2)], &[])]);
    let kind = random.random_range(if depth == 0 { 0..7 } else { 5..12 });
    match kind {
        0 | 1 => Logic::AtMost(body),
        2 | 3 => Logic::AtMost(algebra::scale(&body, -1.0)),
        4 => Logic::Equal(polynomial(&[(1.0, &[2]), (-1.0, &[])])),
        5 | 6 => Logic::Literal(when(2, kind == 5)),
        7 | 8 => Logic::All((0..2).map(|_| random_logic(random, depth - 1)).collect()),
        _ => Logic::Any((0..3).map(|_| random_logic(random, depth - 1)).collect()),
    }
}

#[test]
fn conditions_on_a_box_agree_with_enumeration() {
    let (random, mut plant) = (&mut seeded(1), still_plant());
    (plant.variables[2].lower, plant.variables[2].integer) = (0.0, true);
    let (mut by_splitting, mut missed, mut refuted) = (0, 0, 0);
    for case in 0..3000 {
        let logic = random_logic(random, case % 3);
        let mut values = |all: &'static [f64]| {
            let first = random.random_range(0..all.len());
            &all[first..=random.random_range(first..all.len())]
        };
        let [xs, ys, flags] = [values(&[-1.0, 0.0, 1.0]), values(&[-1.0, 0.0, 1.0]), values(&[0.0, 1.0])];
        let points = xs.iter().flat_map(|&x| ys.iter().flat_map(move |&y| flags.iter().map(move |&flag| [x, y, flag])));
        let truths: Vec<bool> = points.map(|point| logic.excess(&point) <= 0.0).collect();
        let (test, stage) =
            (Test::exact(&logic, &plant), [xs, ys, flags].map(|values| range(values[0], values[values.len() - 1])));
        let (holds, truth) = (test.holds(&stage, &mut 0), test.truth(&stage, &mut 0));
        assert!(!(holds && truths.contains(&false) || truth == Truth::No && truths.contains(&true)), "case {case}");
        assert!(truths.len() > 1 || truth == if truths[0] { Truth::Yes } else { Truth::No }, "case {case}");
        by_splitting += usize::from(holds && truth != Truth::Yes);
        missed += usize::from(!holds && !truths.contains(&false));
        refuted += usize::from(truth == Truth::No);
    }
    assert!(by_splitting > 50 && missed < by_splitting / 5 && refuted > 300, "{by_splitting} {missed} {refuted}");
}

#[test]
fn only_what_a_plan_moves_gets_a_tolerance() {
    let mut plant = still_plant();
    plant.variables[3].integer = true;
    let holds = |index: usize, slope: f64, value: f64| {
        let (logic, stage) = (at_most_zero(&[(slope, &[index])]), [Interval::exactly(value); 5]);
        assert!(!Test::exact(&logic, &plant).holds(&stage, &mut 0));
        Test::within(&logic, &plant, 1.0).holds(&stage, &mut 0)
    };
    assert!(holds(0, 0.125, 0.99e-6) && !holds(0, 0.125, 1.01e-6) && holds(2, 4.0, 0.24e-6) && !holds(2, 4.0, 0.26e-6));
    assert!(!holds(3, 0.5, 1e-9) && !holds(4, 1.0, 1e-9));
}

#[test]
fn cases_are_taken_for_each_border_by_itself_and_for_six_at_most() {
    let (plant, stage) = (still_plant(), [range(-1.0, 1.0); 9]);
    let side = |index: usize, is_above: bool| at_most_zero(&[(if is_above { -1.0 } else { 1.0 }, &[index])]);
    // One box for each way to lie beside the borders, but for the one that is left out.
    let holds = |borders: usize, left_out: Option<usize>| {
        let orthant =
            |signs: usize| Logic::All((0..borders).map(|index| side(index, signs >> index & 1 == 1)).collect());
        let orthants = (0..1 << borders).filter(|&signs| Some(signs) != left_out).map(orthant);
        Test::exact(&Logic::Any(orthants.collect()), &plant).holds(&stage, &mut 0)
    };
    assert!(holds(4, None) && (0..16).all(|signs| !holds(4, Some(signs))));
    let either = |index: usize| Logic::Any(vec![side(index, false), side(index, true)]);
    let holds = |parts: Vec<Logic>| Test::exact(&Logic::All(parts), &plant).holds(&stage, &mut 0);
    assert!(holds((0..6).map(either).collect()) && !holds((0..7).map(either).collect()));
    let far = |offset: usize| [1.0, -1.0].map(|sign| at_most_zero(&[(sign, &[0]), (sign * (2 + offset) as f64, &[])]));
    let after_others =
        |count: usize| holds((0..count).map(|offset| Logic::Any(far(offset).into())).chain([either(0)]).collect());
    assert!(after_others(31) && !after_others(32));
    let lone = (0..100).map(|offset| far(offset)[1].clone());
    assert!(holds(lone.chain([either(0)]).collect()));
}

#[test]
fn the_work_is_what_is_gone_through() {
    let mut plant = still_plant();
    plant.regimes[0].guard = Logic::All(vec![at_most_zero(&[(1.0, &[0, 1]), (-9.0, &[])])]);
    plant.regimes[0].next[1] = polynomial(&[(1.0, &[1]), (2.0, &[2]), (3.0, &[4])]);
    plant.dead_zones = vec![DeadZone { inputs: vec![2, 3], radius: 1.0 }];
    let (mut stage, mut work) = ([Interval::ZERO; 10], 0);
    assert!(Enclosure::new(&plant).unwrap().step(&mut stage, &mut work));
    let (zone, guard, laws) = (1 + 2, 2 + 2 + 2, 2 + 4);
    assert_eq!(work, 10 + zone + guard + laws + 1 + guard);
    plant.motion.derivatives = vec![vec![Some(algebra::variable(0)); 2]];
    let (products, entries) = (24 + 2 + 40, 2 * 2 * 8);
    assert_eq!(Enclosure::work(&plant), 8 * products * entries);
}
