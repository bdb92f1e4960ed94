//! Ranges of expressions and steps of curved equations, against samples and closed forms.

use rand::Rng;

use crate::enclosure::{Enclosure, Test, Truth};
use crate::fixtures::{FREE, expression, plant_of, seeded, tape};
use crate::interval::Interval;
use crate::plant::{Equations, Layout, Logic, Plant, Role};
use crate::prelude::*;
use crate::problem::Operation::{self, *};

fn range(low: f64, high: f64) -> Interval {
    Interval { low, high }
}

fn range_of(operation: Operation, operands: [Interval; 2]) -> Interval {
    expression(&[Variable(0), Variable(1), operation]).enclose(|index| operands[index], &mut [Interval::ZERO; 3])
}

#[test]
fn a_range_holds_every_value_and_little_more() {
    type Function = fn(f64, f64) -> f64;
    let cases: [(Operation, Function); 17] = [
        (Add(0, 1), |a, b| a + b),
        (Subtract(0, 1), |a, b| a - b),
        (Multiply(0, 1), |a, b| a * b),
        (Divide(1, 0), |a, b| b / a),
        (Power(0, 0.0), |_, _| 1.0),
        (Power(0, 2.0), |a, _| a * a),
        (Power(0, 3.0), |a, _| a * a * a),
        (Power(0, -2.0), |a, _| 1.0 / (a * a)),
        (Power(0, 1.5), |a, _| a * a.sqrt()),
        (Power(0, -0.5), |a, _| 1.0 / a.sqrt()),
        (Sqrt(0), |a, _| a.sqrt()),
        (Exp(0), |a, _| a.exp()),
        (Log(0), |a, _| a.ln()),
        (Sin(0), |a, _| a.sin()),
        (Cos(0), |a, _| a.cos()),
        (Tanh(0), |a, _| a.tanh()),
        (Atan(0), |a, _| a.atan()),
    ];
    let mut random = seeded(1);
    for (operation, function) in cases.into_iter().flat_map(|case| [case; 60]) {
        // The ends are on the grid of the samples, so a pole at zero is among them.
        let (first, count, other) = (random.random_range(-128..96), random.random_range(0..96), range(-0.5, 2.0));
        let samples = (first..=first + count).map(|at| f64::from(at) / 16.0);
        let values: Vec<f64> = samples.flat_map(|a| [function(a, other.low), function(a, other.high)]).collect();
        let given = range(f64::from(first) / 16.0, f64::from(first + count) / 16.0);
        let found = range_of(operation, [given, other]);
        if values.iter().all(|value| value.is_finite()) {
            let seen = values.into_iter().map(Interval::exactly).reduce(Interval::hull).unwrap();
            let is_close = seen.is_within(found) && found.is_within(seen + range(-1e-3, 1e-3));
            assert!(is_close, "{operation:?} of {given:?} is {seen:?}, not {found:?}");
        } else {
            assert!(found.low.is_nan() && found.high.is_nan(), "{operation:?} of {given:?} is {found:?}");
        }
    }
}

#[test]
fn ranges_at_the_edges_of_their_domains() {
    let (from_zero, to_zero, nan) = (range(0.0, 1.0), range(-1.0, 0.0), Interval::exactly(f64::NAN));
    for (operation, operands) in [
        (Log(0), [from_zero; 2]),
        (Power(0, -1.0), [from_zero; 2]),
        (Power(0, -1.0), [to_zero; 2]),
        (Divide(0, 1), [Interval::ZERO, from_zero]),
        (Divide(0, 1), [Interval::ZERO, to_zero]),
        (Multiply(0, 1), [Interval::ZERO, nan]),
        (Multiply(0, 1), [nan, Interval::ZERO]),
        (Sqrt(0), [range(-3e-6, 1.0); 2]),
    ] {
        assert!(range_of(operation, operands).low.is_nan(), "{operation:?} of {operands:?}");
    }
    let of = |operation: Operation, operand: Interval| range_of(operation, [operand; 2]);
    assert!(of(Sqrt(0), range(-2e-6, -1e-6)).magnitude() < 1e-300);
    assert_eq!(of(Multiply(0, 0), range(-1.0, 2.0)).low, 0.0);
    assert_eq!([Interval::ALL, range(2e6, 2e6)].map(|angle| of(Sin(0), angle)), [range(-1.0, 1.0); 2]);
    let (huge, e) = (of(Exp(0), range(800.0, 900.0)), of(Exp(0), range(1.0, 1.0)));
    assert!(huge.low.is_finite() && huge.high == FREE);
    assert!(e.low < core::f64::consts::E - 1e-13 && core::f64::consts::E + 1e-13 < e.high);
}

/// x' = u·x² for half a second, and y becomes x·y. The stage is x, y, u, the previous u and the next x and y.
fn plant() -> Plant {
    let mut plant = plant_of(Layout { states: 2, inputs: 1, parameters: 0 }, &[(Role::State(0), 0)], &[&[], &[]]);
    let tape = tape(&[Variable(0), Variable(1), Variable(2), Multiply(0, 0), Multiply(2, 3), Multiply(0, 1)], &[4, 5]);
    plant.regimes[0].curved = Some(Equations { tape, states: vec![(0, true), (1, false)], substeps: 1 });
    Plant { time_step: 0.5, ..plant }
}

/// The next x and y, and then both during the step.
fn step(plant: &Plant, x: Interval, y: f64, u: f64) -> [Interval; 4] {
    let (mut enclosure, mut stage) = (Enclosure::new(plant).unwrap(), [Interval::ALL; 6]);
    stage[..3].copy_from_slice(&[x, Interval::exactly(y), Interval::exactly(u)]);
    assert!(enclosure.step(&mut stage, &mut 0));
    [stage[4], stage[5], enclosure.during()[0], enclosure.during()[1]]
}

#[test]
fn a_curved_step_holds_the_closed_form_tightly() {
    let mut random = seeded(2);
    for push in [0.0, 0.25].repeat(100) {
        let [x, y, u] = [0; 3].map(|_| random.random_range(-0.8..0.8));
        let (start, plant) = (range(x, x + 0.01), Plant { disturbance: vec![push; 2], ..plant() });
        let end = range(x / (1.0 - 0.5 * u * x), start.high / (1.0 - 0.5 * u * start.high));
        let truths = [end, start * y, end.hull(start), (start * y).hull(Interval::exactly(y))];
        for (found, truth) in step(&plant, start, y, u).into_iter().zip(truths) {
            let (truth, room) = (truth + range(-push, push), |size: f64| range(-size, size));
            let is_close = truth.is_within(found + room(1e-14)) && found.is_within(truth + room(0.02));
            assert!(is_close, "from {x}, {y} by {u}: {truth:?}, not {found:?}");
        }
    }
}

#[test]
fn a_path_that_blows_up_has_no_bound() {
    for sign in [1.0, -1.0] {
        assert_eq!(step(&plant(), Interval::exactly(2.001 * sign), 0.0, sign), [Interval::ALL; 4]);
        assert_eq!(step(&plant(), Interval::exactly(500.0 * sign), 0.0, sign), [Interval::ALL; 4]);
    }
    assert_eq!(step(&plant(), Interval::exactly(0.5), f64::NAN, 0.0), [Interval::ALL; 4]);
}

#[test]
fn a_curved_condition_is_open_across_its_border_and_where_it_is_not_defined() {
    let logic = Logic::Curved(expression(&[Variable(0), Log(0)]));
    let truth = |low, high, most| Test::within(&logic, &plant(), most).truth(&[range(low, high)], &mut 0);
    assert_eq!([truth(0.5, 0.9, 0.0), truth(0.5, 1.0 + 5e-7, 1.0)], [Truth::Yes; 2]);
    assert_eq!([truth(1.0 + 5e-7, 2.0, 0.0), truth(1.0 + 2e-6, 2.0, 1.0)], [Truth::No; 2]);
    assert_eq!([truth(0.5, 2.0, 0.0), truth(-1.0, 0.5, 0.0)], [Truth::Open(None); 2]);
}
