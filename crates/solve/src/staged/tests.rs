//! The tapes and their derivatives. `surefoot-control` tests the solves, since those need compiled models.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Expression, Operation, Tape};
use surefoot_testing::outputs;

use super::machine::Machine;
use crate::recorder::Recorder;

const VARIABLES: usize = 3;
const NUDGE: f64 = 1e-5;

/// Every operation occurs, with an argument well within its domain, and terms are read more than once.
fn random_tape(random: &mut ChaCha8Rng) -> Tape {
    use Operation::*;
    let mut operations: Vec<Operation> = (0..VARIABLES).map(Variable).collect();
    operations.extend([Constant(1.5), Constant(0.0), Constant(1.0), Constant(random.random_range(-2.0..2.0))]);
    for _ in 0..12 {
        let [a, b] = [0; 2].map(|_| random.random_range(0..operations.len()));
        let (wave, positive) = (operations.len(), operations.len() + 1);
        operations.extend([if random.random() { Sin(a) } else { Cos(a) }, Add(wave, VARIABLES)]);
        let kinds = [
            Add(a, b),
            Subtract(a, b),
            Multiply(wave, b),
            Divide(b, positive),
            Power(positive, random.random_range(-2.0..2.0)),
            Power(wave, f64::from(random.random_range(0..4))),
            Sqrt(positive),
            Exp(wave),
            Log(positive),
            Sin(a),
            Cos(a),
            Tanh(b),
            Atan(b),
        ];
        operations.push(kinds[random.random_range(0..kinds.len())]);
    }
    let outputs = vec![random.random_range(0..operations.len()), operations.len() - 4, operations.len() - 1];
    Tape { expression: Expression { operations }, outputs }
}

fn cases() -> impl Iterator<Item = (Tape, [f64; VARIABLES])> {
    (0..300).map(|seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        (random_tape(&mut random), [0; VARIABLES].map(|_| random.random_range(-1.0..1.0)))
    })
}

fn differences(tape: &Tape, point: [f64; VARIABLES], by: usize) -> Vec<f64> {
    let [below, above] = [-NUDGE, NUDGE].map(|nudge| {
        let mut other = point;
        other[by] += nudge;
        outputs(tape, &other)
    });
    below.iter().zip(above).map(|(below, above)| (above - below) / (2.0 * NUDGE)).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tape: &Tape) {
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= 1e-5 * (1.0 + expected.abs());
    assert!(found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?} for {tape:?}");
}

#[test]
fn first_and_second_derivatives_agree_with_finite_differences() {
    for (tape, point) in cases() {
        let mut recorder = Recorder::default();
        let results = recorder.import(&tape, Recorder::variable);
        assert_near(&outputs(&recorder.tape(&results), &point), &outputs(&tape, &point), &tape);
        let weights = [0.5, -1.0, 2.0];
        let prices = weights.map(|weight| recorder.constant(weight));
        let gradient = recorder.gradient(&results, &prices, &[0, 1, 2]);
        for by in 0..VARIABLES {
            let (slopes, curvatures) = (recorder.derivatives(&results, by), recorder.derivatives(&gradient, by));
            let at_point = |terms: &[usize]| outputs(&recorder.tape(terms), &point);
            let expected = differences(&tape, point, by);
            assert_near(&at_point(&slopes), &expected, &tape);
            let weighted = expected.iter().zip(weights).map(|(slope, weight)| slope * weight).sum();
            assert_near(&at_point(&[gradient[by]]), &[weighted], &tape);
            assert_near(&at_point(&curvatures), &differences(&recorder.tape(&gradient), point, by), &tape);
        }
    }
}

#[test]
fn the_machine_computes_what_the_check_does_to_the_last_bit() {
    for (tape, point) in cases() {
        let mut recorder = Recorder::default();
        let mut terms = recorder.import(&tape, Recorder::variable);
        terms.extend(recorder.derivatives(&terms, 0));
        let tape = recorder.tape(&terms);
        let mut machine = Machine::<1>::new(&tape, VARIABLES);
        // A second run finds the slots as the first has left them.
        for point in [point.map(|value| -value), point] {
            machine.run_at(&[0, 1, 2], &point);
            let found: Vec<f64> = (0..terms.len()).map(|output| machine.output(output)[0]).collect();
            assert_eq!(found, outputs(&tape, &point), "{tape:?}");
        }
    }
}
