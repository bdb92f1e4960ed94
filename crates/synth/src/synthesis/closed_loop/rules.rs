//! The shift: drop the first step, add one at the end, and steer the surprise away with the feedback that
//! the margins were sized for.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use surefoot_model::feedback::{self, Feedback, width};
use surefoot_model::opposed;
use surefoot_proof::plant::{Kind, Plant, Role};
use surefoot_proof::predictor::Rule;
use surefoot_proof::problem::{Problem, algebra};

use super::grid::Grid;

/// A gain under this, in units of the ranges, is what rounding left of zero. An exact copy keeps errors
/// from building up at the end of the horizon.
const DUST: f64 = 1e-11;
/// The checker takes no smaller weight in the model's units.
const NOTHING: f64 = 1e-25;
/// Singular values under this share of the largest count as zero.
const SINGULAR: f64 = 1e-10;

/// How the new last step is made.
#[derive(Clone, Copy)]
pub struct Tail {
    motion: Motion,
    /// Whether discrete inputs go to zero, or else stay.
    switches_off: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Motion {
    /// The input that keeps the last state where it is.
    Hold,
    /// No input.
    Coast,
    /// The last input again.
    Repeat,
    /// The feedback, toward the origin.
    Steer,
}

impl Tail {
    pub fn candidates(plant: &Plant) -> impl Iterator<Item = Self> + use<> {
        let has_discrete = plant.variables[plant.layout.inputs()].iter().any(|input| input.integer);
        let with = |switches_off| {
            [Motion::Hold, Motion::Coast, Motion::Repeat, Motion::Steer].map(|motion| Self { motion, switches_off })
        };
        with(false).into_iter().chain(with(true).into_iter().filter(move |_| has_discrete))
    }
}

/// An affine function of the last plan and the new measurement.
#[derive(Clone, Default)]
struct Sum {
    constant: f64,
    last: BTreeMap<usize, f64>,
    measured: BTreeMap<usize, f64>,
}

impl Sum {
    fn last(index: usize) -> Self {
        Self { last: [(index, 1.0)].into(), ..Self::default() }
    }

    fn measured(index: usize) -> Self {
        Self { measured: [(index, 1.0)].into(), ..Self::default() }
    }

    fn plus(mut self, weight: f64, other: &Self) -> Self {
        self.constant += weight * other.constant;
        for (own, added) in [(&mut self.last, &other.last), (&mut self.measured, &other.measured)] {
            added.iter().for_each(|(&index, slope)| *own.entry(index).or_default() += weight * slope);
        }
        self
    }

    fn rule(self) -> Rule {
        let pairs =
            |terms: BTreeMap<usize, f64>| terms.into_iter().filter(|(_, weight)| weight.abs() > NOTHING).collect();
        Rule::Affine { constant: self.constant, last: pairs(self.last), measured: pairs(self.measured) }
    }
}

pub fn of(problem: &Problem, plant: &Plant, grid: &Grid, tail: Tail) -> Vec<Rule> {
    let helper = |(index, follower): (usize, Option<usize>)| match &problem.variables[index] {
        _ if problem.parameters.contains(&index) => Rule::Measured,
        binary if binary.integer => Rule::copy(follower.unwrap_or(index)),
        // A slack at its bound leaves every row room. The loop lowers it again.
        slack => Sum { constant: slack.upper, ..Sum::default() }.rule(),
    };
    let mut rules: Vec<Rule> = problem.stages().followers.into_iter().enumerate().map(helper).collect();
    let (layout, horizon, feedback) = (plant.layout, plant.horizon, feedback::of(plant, &plant.regimes[0]));
    let (corrections, movements) = responses(plant, &feedback);
    let drifting = feedback::drifting(plant);
    let rests: Vec<_> =
        drifting.iter().map(|&(parameter, ..)| feedback::moved_rest(plant, &plant.regimes[0], parameter)).collect();
    // `unit` is the state or the input that is corrected, and `row` its place among its kind.
    let for_drift = |sum: Sum, gains: &DMatrix<f64>, row: usize, unit: usize| {
        drifting.iter().zip(&rests).fold(sum, |sum, (&(parameter, position, _), [rest, holding])| {
            let gain = if unit < layout.states { rest[row] } else { holding[row] } - gains.row(row).tr_dot(rest);
            let is_felt =
                !plant.variables[unit].integer && gain.abs() * width(plant, parameter) > DUST * width(plant, unit);
            let change =
                Sum::measured(problem.parameters[position]).plus(-1.0, &Sum::last(problem.parameters[position]));
            if is_felt { sum.plus(gain, &change) } else { sum }
        })
    };
    let corrected = |sum: Sum, gains: &DMatrix<f64>, row: usize, unit: usize| {
        let is_felt = |state: &usize| {
            !plant.variables[unit].integer
                && gains[(row, *state)].abs() * width(plant, *state) > DUST * width(plant, unit)
        };
        layout.states().filter(is_felt).fold(for_drift(sum, gains, row, unit), |sum, state| {
            let surprise = Sum::measured(grid.states[0][state]).plus(-1.0, &Sum::last(grid.states[1][state]));
            sum.plus(gains[(row, state)], &surprise)
        })
    };
    // The margins show which pairs the compiler has counted on being lifted.
    let mut pairs = opposed::pairs(plant);
    let last_input = |index: usize| &problem.variables[grid.inputs[horizon - 1][index - layout.states]];
    pairs.retain(|pair| pair.iter().all(|&(input, _)| last_input(input).lower * last_input(input).upper == 0.0));
    let lifts = opposed::lifts(plant, &pairs);
    let (mut last_inputs, last_states) = last_step(problem, plant, grid, &feedback, tail);
    for pair in pairs.iter().filter(|_| tail.motion == Motion::Hold) {
        // A correction and its lift add up to twice the lift at most.
        let most = pair
            .map(|(input, change)| (last_input(input).extent() - 2.0 * lifts[horizon - 1][input].abs()) / change.abs());
        share_out(pair.map(|(input, change)| (input - layout.states, change)), most, problem, &mut last_inputs);
    }
    // What remembers a discrete input need not have settled by the end, unless it copies one that stays as it is.
    let mut unsettled = feedback::remembering_switches(layout, &plant.variables, &plant.regimes);
    unsettled.retain(|&state| {
        tail.switches_off || plant.regimes[0].next[state].variables().any(|index| !layout.inputs().contains(&index))
    });
    // Backward, so that an input which several steps share gets the rule of the first.
    for step in (0..horizon).rev() {
        for (input, &index) in grid.inputs[step].iter().enumerate() {
            let moved =
                grid.inputs.get(step + 1).map_or_else(|| last_inputs[input].clone(), |later| Sum::last(later[input]));
            let moved = Sum { constant: moved.constant + lifts[step][layout.states + input], ..moved };
            rules[index] = corrected(moved, &corrections[step], input, layout.states + input).rule();
        }
        for (state, &index) in grid.states[step + 1].iter().enumerate() {
            rules[index] = match grid.states.get(step + 2) {
                Some(later) => corrected(Sum::last(later[state]), &movements[step + 1], state, state).rule(),
                None if tail.motion == Motion::Hold && !unsettled.contains(&state) => {
                    for_drift(Sum::last(index), &movements[horizon], state, state).rule()
                }
                None => corrected(last_states[state].clone(), &movements[horizon], state, state).rule(),
            };
        }
    }
    rules
}

/// Gives two opposed inputs the same effect together, with neither on the wrong side of zero. Each can make `most`
/// of its changes.
fn share_out(pair: opposed::Pair, most: [f64; 2], problem: &Problem, inputs: &mut [Sum]) {
    let [(first, first_change), (second, second_change)] = pair;
    let net = Sum::default().plus(first_change.recip(), &inputs[first]).plus(-second_change.recip(), &inputs[second]);
    let terms = net.last.iter().chain(&net.measured).map(|(&index, &slope)| (index, slope));
    let (low, high) = algebra::range(&algebra::linear(terms, net.constant), &problem.variables);
    let (low, high) = (low.max(-most[1]).min(0.0), high.min(most[0]).max(0.0));
    // The first is at zero where the net effect is least, and the second where it is most.
    let share = if high > low { high / (high - low) } else { 0.5 };
    let amount = Sum { constant: -share * low, ..Sum::default() }.plus(share, &net);
    inputs[second] = Sum::default().plus(second_change, &amount.clone().plus(-1.0, &net));
    inputs[first] = Sum::default().plus(first_change, &amount);
}

/// By age, how a surprise in each carried variable moves the inputs and the carried variables.
fn responses(plant: &Plant, feedback: &Feedback) -> (Vec<DMatrix<f64>>, Vec<DMatrix<f64>>) {
    let Feedback { carried, a, b, gains } = feedback;
    let (inputs, mut corrections) = (plant.layout.inputs, Vec::new());
    let mut movements = vec![DMatrix::identity(carried.len(), carried.len())];
    for (age, gain) in gains.iter().enumerate() {
        corrections.push(gain * &movements[age]);
        movements.push(a * &movements[age] + b * &corrections[age]);
    }
    if plant.requirements.iter().all(|rule| rule.kind != Kind::Terminal) {
        return (corrections, movements);
    }
    // The feedback only nearly finishes its work. The least further inputs do the rest.
    let (mut reach, mut effect) = (DMatrix::zeros(carried.len(), inputs * gains.len()), b.clone());
    for age in (0..gains.len()).rev() {
        reach.columns_mut(age * inputs, inputs).copy_from(&effect);
        effect = a * effect;
    }
    let input_unit = |column: usize| width(plant, plant.layout.states + column % inputs);
    let further = -inverse(reach, |row| width(plant, carried[row]), input_unit) * &movements[gains.len()];
    for (age, correction) in corrections.iter_mut().enumerate() {
        *correction += further.rows(age * inputs, inputs);
        movements[age + 1] = a * &movements[age] + b * &*correction;
    }
    (corrections, movements)
}

/// The pseudo-inverse, with rows and columns weighed in their own units.
fn inverse(matrix: DMatrix<f64>, row_unit: impl Fn(usize) -> f64, column_unit: impl Fn(usize) -> f64) -> DMatrix<f64> {
    const MAX_ITERATIONS: usize = 10_000;
    let scaled = matrix.map_with_location(|row, column, entry| entry * column_unit(column) / row_unit(row));
    let is_usable = !scaled.is_empty() && scaled.iter().all(|entry| entry.is_finite());
    let factors = is_usable.then(|| scaled.try_svd(true, true, f64::EPSILON, MAX_ITERATIONS)).flatten();
    let inverse = factors.and_then(|svd| {
        let least = SINGULAR * svd.singular_values.max();
        svd.pseudo_inverse(least).ok()
    });
    let unscaled = |column: usize, row: usize, entry: f64| {
        if entry.abs() > DUST { entry * column_unit(column) / row_unit(row) } else { 0.0 }
    };
    inverse
        .map_or_else(|| DMatrix::zeros(matrix.ncols(), matrix.nrows()), |inverse| inverse.map_with_location(unscaled))
}

/// The inputs of the new last step, and the states that they lead to.
fn last_step(problem: &Problem, plant: &Plant, grid: &Grid, feedback: &Feedback, tail: Tail) -> (Vec<Sum>, Vec<Sum>) {
    let (layout, horizon, drifting) = (plant.layout, plant.horizon, feedback::drifting(plant));
    let measurement =
        |role: Role| plant.measurements.iter().rposition(|&(measured, ahead)| measured == role && ahead < horizon);
    let value = |index: usize, inputs: &[Sum]| match layout.role(index) {
        Role::State(state) | Role::NextState(state) => Sum::last(grid.states[horizon][state]),
        Role::Input(input) => inputs[input].clone(),
        Role::PreviousInput(input) => Sum::last(grid.inputs[horizon - 1][input]),
        role => measurement(role).map_or_else(Sum::default, |position| {
            // The change of one that drifts is corrected for afterwards, as at the other steps.
            let source = if drifting.iter().any(|drift| drift.1 == position) { Sum::last } else { Sum::measured };
            source(problem.parameters[position])
        }),
    };
    let next = |inputs: &[Sum]| -> Vec<Sum> {
        let add = |sum: Sum, term: &surefoot_proof::problem::Term| match term.factors.first() {
            Some(&index) => sum.plus(term.coefficient, &value(index, inputs)),
            None => Sum { constant: sum.constant + term.coefficient, ..sum },
        };
        plant.regimes[0].next.iter().map(|next| next.terms.iter().fold(Sum::default(), add)).collect()
    };
    let is_discrete = |input: usize| plant.variable(Role::Input(input)).integer;
    // An input that the next one is tied to must already be the holding one.
    let is_free = |input: usize| !is_discrete(input) && !feedback::is_tied(plant, input);
    let first_guess = |input: usize| match tail.motion {
        _ if is_discrete(input) && tail.switches_off => Sum::default(),
        Motion::Hold if is_free(input) => Sum::default(),
        Motion::Coast if !is_discrete(input) => Sum::default(),
        Motion::Steer if !is_discrete(input) => (feedback.carried.iter().enumerate())
            .fold(Sum::default(), |sum, (column, &index)| {
                sum.plus(feedback.gains[0][(input, column)], &value(index, &[]))
            }),
        _ => Sum::last(grid.inputs[horizon - 1][input]),
    };
    let mut inputs: Vec<Sum> = (0..layout.inputs).map(first_guess).collect();
    if tail.motion == Motion::Hold {
        let effect = |state: usize, input: usize| {
            f64::from(is_free(input)) * algebra::coefficient(&plant.regimes[0].next[state], &[layout.states + input])
        };
        let effects = DMatrix::from_fn(layout.states, layout.inputs, effect);
        let balance = inverse(effects, |state| width(plant, state), |input| width(plant, layout.states + input));
        for (state, after) in next(&inputs).into_iter().enumerate() {
            let drift = after.plus(-1.0, &value(state, &[]));
            for (input, sum) in inputs.iter_mut().enumerate().filter(|(input, _)| is_free(*input)) {
                *sum = std::mem::take(sum).plus(-balance[(input, state)], &drift);
            }
        }
    }
    let states = next(&inputs);
    (inputs, states)
}
