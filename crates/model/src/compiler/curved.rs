//! Equations that are not linear: their step as one tape, how exact that is, and the tangent that sizes their margins.

use surefoot_proof::enclosure::Enclosure;
use surefoot_proof::interval::Interval;
use surefoot_proof::plant::{Equations, MAX_SUBSTEPS, Plant, RUNGE_KUTTA, Role};
use surefoot_proof::problem::{Polynomial, Tape, algebra};
use surefoot_solve::recorder::Recorder;

use super::stage::Stage;

/// A plan's step is cut into the first of these that is accurate. The true plant's is cut so many times finer.
const SUBSTEPS: [usize; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];
const FINER: usize = 4;
/// The error of a step that counts as accurate, as a share of each state's range.
const ACCURACY: f64 = 3e-4;
/// The largest error that was sampled, times this, is what the margins allow for.
const SAFETY: f64 = 1.5;
/// As a share of a state's range.
const MOST_EXCESS: f64 = 0.01;
/// Of a variable's range: the step of a difference quotient, and what rounding may leave of a zero slope.
const NUDGE: f64 = 1e-5;
const DUST: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Integrated {
    /// Each of the equations' states a step later, in the variables of the stage.
    pub step: Tape,
    pub substeps: usize,
    pub is_accurate: bool,
    /// For each state of the plant, how far that may be from the true step. It is sampled, and understated unless `is_accurate`.
    pub errors: Vec<f64>,
}

/// Also sets how finely the true plant is integrated.
pub fn integrate(equations: &mut Equations, stage: &Stage, time_step: f64) -> Integrated {
    let probes = stage.probes();
    let after = |probe: &Vec<f64>, substeps: usize| {
        let mut next = probe[stage.layout.states()].to_vec();
        equations.advance(probe, time_step, substeps, &mut next);
        next
    };
    // Where the plant itself leaves its ranges far behind, or its formulas, no plan goes.
    let is_tame = |next: &Vec<f64>| {
        let is_near =
            |(state, value): (usize, &f64)| (value - stage.measured[state].0).abs() <= 3.0 * stage.width(state);
        next.iter().enumerate().all(is_near)
    };
    let truths: Vec<_> =
        probes.iter().map(|probe| (probe, after(probe, MAX_SUBSTEPS))).filter(|(_, next)| is_tame(next)).collect();
    let errors_with = |substeps: usize| {
        let mut errors = vec![0.0f64; stage.layout.states];
        for (probe, truth) in &truths {
            for ((error, value), truth) in errors.iter_mut().zip(after(probe, substeps)).zip(truth) {
                *error = error.max(if value.is_nan() { f64::INFINITY } else { (value - truth).abs() });
            }
        }
        errors
    };
    let is_within =
        |errors: &[f64]| errors.iter().enumerate().all(|(state, error)| *error <= ACCURACY * stage.width(state));
    let fewest = SUBSTEPS.into_iter().find(|&substeps| is_within(&errors_with(substeps)));
    let substeps = fewest.unwrap_or(MAX_SUBSTEPS / FINER);
    let capped = |(state, error): (usize, f64)| SAFETY * error.min(ACCURACY * stage.width(state));
    let errors = errors_with(substeps).into_iter().enumerate().map(capped).collect();
    let is_accurate = fewest.is_some() && !truths.is_empty();
    equations.substeps = FINER * substeps;
    Integrated { step: unrolled(equations, time_step, substeps), substeps, is_accurate, errors }
}

/// What [`Equations::advance`] computes.
fn unrolled(equations: &Equations, time_step: f64, substeps: usize) -> Tape {
    let (mut recorder, length) = (Recorder::default(), time_step / substeps as f64);
    let at = |recorder: &mut Recorder, states: &[usize]| {
        let flowing = |index: usize| equations.states.iter().position(|&own| own == (index, true));
        recorder.import(&equations.tape, |recorder, index| {
            flowing(index).map_or_else(|| recorder.variable(index), |at| states[at])
        })
    };
    let moved = |recorder: &mut Recorder, states: &[usize], time: f64, slopes: &[usize]| -> Vec<usize> {
        let time = recorder.constant(time);
        states.iter().zip(slopes).map(|(&state, &slope)| recorder.add_product(state, time, slope)).collect()
    };
    let mut states: Vec<usize> = equations.states.iter().map(|own| recorder.variable(own.0)).collect();
    let at_start = at(&mut recorder, &states);
    for _ in 0..substeps {
        let (before, mut slopes) = (states.clone(), states.clone());
        for (share, weight) in RUNGE_KUTTA {
            let trial = moved(&mut recorder, &before, share * length, &slopes);
            slopes = at(&mut recorder, &trial);
            states = moved(&mut recorder, &states, weight * length, &slopes);
        }
    }
    let results = equations.states.iter().enumerate().map(|(at, own)| if own.1 { states[at] } else { at_start[at] });
    recorder.tape(&results.collect::<Vec<_>>())
}

/// For each output of a step, its tangent at the middle of the ranges, or else at the first probe where it has one.
pub fn tangents(step: &Tape, stage: &Stage) -> Option<Vec<Polynomial>> {
    let present = 0..stage.layout.index(Role::NextState(0));
    let values = |point: &[f64]| {
        let mut results = vec![0.0; step.expression.operations.len()];
        step.expression.value(point, &mut results);
        step.outputs.iter().map(|&output| results[output]).collect::<Vec<f64>>()
    };
    let tangents_at = |point: Vec<f64>| {
        let nudged = |index: usize, sign: f64| {
            let mut other = point.clone();
            other[index] += sign * NUDGE * stage.width(index);
            values(&other)
        };
        let ends: Vec<[Vec<f64>; 2]> =
            present.clone().map(|index| [-1.0, 1.0].map(|sign| nudged(index, sign))).collect();
        let tangent = |(output, value): (usize, f64)| {
            let changes: Vec<f64> =
                ends.iter().map(|[below, above]| (above[output] - below[output]) / (2.0 * NUDGE)).collect();
            let largest = changes.iter().fold(0.0, |largest: f64, change| largest.max(change.abs()));
            let slope = |index: usize| {
                (index, if changes[index].abs() <= DUST * largest { 0.0 } else { changes[index] / stage.width(index) })
            };
            let slopes = algebra::linear(present.clone().map(slope), 0.0);
            let tangent = algebra::shift(&slopes, value - slopes.value(&point));
            tangent.terms.iter().all(|term| term.coefficient.is_finite()).then_some(tangent)
        };
        values(&point).into_iter().enumerate().map(tangent).collect()
    };
    stage.probes().into_iter().find_map(tangents_at)
}

/// For each state, by how much an enclosure of a step from a measurement may be wider than the tangent says, at the probes.
/// A plan needs that much more room to be admitted.
pub fn enclosure_excess(plant: &Plant, stage: &Stage) -> Vec<f64> {
    let (mut excess, spread) = (vec![0.0f64; plant.layout.states], plant.spread(&plant.noise));
    let Ok(mut enclosure) = Enclosure::new(plant) else { return excess };
    for probe in stage.probes() {
        let around = |index: usize| Interval::around(probe[index], plant.noise.get(index).copied().unwrap_or(0.0));
        let mut boxes: Vec<Interval> = (0..plant.variables.len()).map(around).collect();
        _ = enclosure.step(&mut boxes, &mut 0);
        for (state, excess) in excess.iter_mut().enumerate() {
            let Interval { low, high } = boxes[plant.layout.index(Role::NextState(state))];
            let own = SAFETY * ((high - low) / 2.0 - spread[state]);
            // One that spans two regimes or has no bound says nothing of the usual step.
            *excess = if own <= MOST_EXCESS * stage.width(state) { excess.max(own) } else { *excess };
        }
    }
    excess
}
