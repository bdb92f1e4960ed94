//! A step of equations that are not linear, in intervals.
//!
//! If the start plus any part of a substep at the rates over a box lies strictly inside that box, no path can leave the
//! box within the substep. So the end is the start plus the whole substep at those rates.

use crate::interval::Interval;
use crate::plant::Equations;
use crate::prelude::*;

/// The excess width is about one part in so many of a step's motion.
const LEAST_SUBSTEPS: usize = 16;
/// How often a box is widened until it holds a substep, and by what share of the motion.
const TRIES: usize = 6;
const WIDENING: f64 = 0.3;

pub struct CurvedFlow {
    pub equations: Equations,
    substeps: usize,
    /// From no time to a whole substep, and a whole one.
    times: [Interval; 2],
    trial: Vec<Interval>,
    results: Vec<Interval>,
}

impl CurvedFlow {
    pub fn new(equations: &Equations, time_step: f64, variables: usize) -> Self {
        let substeps = LEAST_SUBSTEPS.max(equations.substeps);
        let length = Interval::exactly(time_step).divided_by(substeps as f64);
        Self {
            substeps,
            times: [length.hull(Interval::ZERO), length],
            trial: vec![Interval::ALL; variables],
            results: vec![Interval::ALL; equations.tape.expression.operations.len()],
            equations: equations.clone(),
        }
    }

    /// The most operations of a step.
    pub fn size(&self) -> u64 {
        ((1 + TRIES * self.substeps) * self.results.len()) as u64
    }

    /// Writes for each of its states where it may be at the `end` of the step, and `during` it. A state with a `next`
    /// equation goes straight. False if no bound is found.
    pub fn step(&mut self, stage: &[Interval], end: &mut [Interval], during: &mut [Interval], work: &mut u64) -> bool {
        let Self { equations: Equations { tape, states, .. }, times: [any_part, whole], trial, results, .. } = self;
        let outputs = || states.iter().zip(&tape.outputs);
        let flowing =
            || outputs().filter(|((_, is_continuous), _)| *is_continuous).map(|(own, &output)| (own.0, output));
        let mut enclose = |stage: &[Interval], results: &mut [Interval]| {
            *work += results.len() as u64;
            tape.expression.enclose(|index| stage[index], results);
        };
        enclose(stage, results);
        for (&(state, is_continuous), &output) in outputs() {
            end[state] = if is_continuous { stage[state] } else { results[output] };
            during[state] = stage[state].hull(end[state]);
        }
        trial.copy_from_slice(stage);
        for _ in 0..if flowing().next().is_some() { self.substeps } else { 0 } {
            let is_held = (0..TRIES).any(|_| {
                for (state, output) in flowing() {
                    let reach = end[state] + *any_part * results[output];
                    let room =
                        WIDENING * any_part.high * results[output].magnitude() + 1e-12 * (1.0 + reach.magnitude());
                    trial[state] = reach + Interval { low: -room, high: room };
                }
                enclose(trial, results);
                flowing().all(|(state, output)| {
                    let reach = end[state] + *any_part * results[output];
                    trial[state].low < reach.low && reach.high < trial[state].high
                })
            });
            if !is_held {
                return false;
            }
            for (state, output) in flowing() {
                during[state] = during[state].hull(end[state] + *any_part * results[output]);
                end[state] = end[state] + *whole * results[output];
            }
        }
        states.iter().all(|&(state, _)| end[state].low <= end[state].high)
    }
}
