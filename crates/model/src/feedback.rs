//! The feedback that sizes a control model's margins: a finite-horizon LQR that steers a surprise away.
//!
//! A surprise `d` in the carried variables has moved them by `Lⱼ·d` at the age of `j` steps, and is then
//! met by the inputs `Kⱼ·Lⱼ·d`. So `L₀ = I` and `Lⱼ₊₁ = (A + B·Kⱼ)·Lⱼ`.

use nalgebra::{DMatrix, DVector};
use surefoot_proof::plant::{Kind, Layout, Logic, Plant, Regime, Role};
use surefoot_proof::problem::{Polynomial, Variable, algebra};

/// Makes the feedback finish its work within the horizon, as a terminal constraint needs.
const TERMINAL_WEIGHT: f64 = 1e8;

/// A further disturbance, as a share of each range, so that not even an exact state rides its bound.
const ROUNDING: f64 = 1e-6;
/// In units of the ranges, less than this is what rounding left of zero.
const DUST: f64 = 1e-11;
const SVD_ITERATIONS: usize = 10_000;
/// A plant settles if so many squarings of its step shrink every error.
const SQUARINGS: usize = 16;

/// The feedback gets at least so many steps to move a state that an obstacle uses,
const FEWEST_STEPS: usize = 3;
/// and at least so many surprises' worth of distance, or it would spend the inputs on noise,
const SURPRISES: f64 = 12.0;
/// and this share of its range, which keeps its weight far below the terminal one.
const SHORTEST_REACH: f64 = 0.01;

/// The error dynamics of one regime, and the gains that steer them.
#[derive(Clone, Debug, PartialEq)]
pub struct Feedback {
    /// Variables of the stage: the states, then each previous input that the dynamics or a terminal
    /// equality use.
    pub carried: Vec<usize>,
    /// Carried by carried.
    pub a: DMatrix<f64>,
    /// Carried by inputs. The column of a discrete input is zero, since it cannot make a small correction.
    pub b: DMatrix<f64>,
    /// For each age below the horizon, inputs by carried.
    pub gains: Vec<DMatrix<f64>>,
}

/// The feedback for one of the plant's regimes, in the model's units.
pub fn of(plant: &Plant, regime: &Regime) -> Feedback {
    let Feedback { carried, gains, .. } = scaled(plant, regime);
    let (a, b) = matrices(plant, regime, &carried, |_| 1.0);
    let unscaled = |gain: &DMatrix<f64>| {
        gain.map_with_location(|input, column, entry| {
            entry * width(plant, plant.layout.index(Role::Input(input))) / width(plant, carried[column])
        })
    };
    Feedback { gains: gains.iter().map(unscaled).collect(), carried, a, b }
}

/// The same, with each variable in units of its [`width`].
fn scaled(plant: &Plant, regime: &Regime) -> Feedback {
    let carried = carried(plant, regime);
    let (a, b) = matrices(plant, regime, &carried, |index| width(plant, index));
    Feedback { gains: gains(plant, &a, &b), carried, a, b }
}

/// By age: the movement of each state and input (rows) for each source of surprise (columns), at its bound. The
/// sources are each state's disturbance with its next sensor error, then its last sensor error. The states that
/// are `exact` have no rounding.
pub(crate) fn responses(plant: &Plant, regime: &Regime, exact: &[usize]) -> Vec<DMatrix<f64>> {
    let Feedback { carried, a, b, gains } = scaled(plant, regime);
    let (states, inputs, count) = (plant.layout.states, plant.layout.inputs, carried.len());
    let [noise, disturbance] = errors(plant, count, exact);
    let mut surprise = DMatrix::zeros(count, 2 * states);
    surprise.columns_mut(0, states).copy_from(&(&noise + disturbance));
    surprise.columns_mut(states, states).copy_from(&(&a * noise));
    let respond = |gain: &DMatrix<f64>| {
        let correction = gain * &surprise;
        let response = DMatrix::from_fn(states + inputs, 2 * states, |row, source| {
            width(plant, row) * if row < states { surprise[(row, source)] } else { correction[(row - states, source)] }
        });
        surprise = &a * &surprise + &b * correction;
        response
    };
    gains.iter().map(respond).collect()
}

/// The parameters of the stage that move the plant and change at a `rate`, with no forecast. Each comes with its position
/// among the measurements, and the most that it changes in a step.
pub fn drifting(plant: &Plant) -> Vec<(usize, usize, f64)> {
    let drift = |(position, &(role, _)): (usize, &(Role, usize))| {
        let index = plant.layout.index(role);
        let change = plant.drift_of(index).filter(|&change| change > 0.0)?;
        let mut used = plant.regimes[0].next.iter().flat_map(Polynomial::variables);
        used.any(|used| used == index).then_some((index, position, change))
    };
    plant.measurements.iter().enumerate().filter_map(drift).collect()
}

/// How a rest moves when a parameter of the stage rises by one: its carried variables, which move as little as they can,
/// and its inputs. The feedback takes the plan to the new rest as it would from a surprise.
pub fn moved_rest(plant: &Plant, regime: &Regime, parameter: usize) -> [DVector<f64>; 2] {
    let carried = carried(plant, regime);
    let (a, b) = matrices(plant, regime, &carried, |index| width(plant, index));
    let slope = |index: usize| {
        regime.next.get(index).map_or(0.0, |next| algebra::coefficient(next, &[parameter]) / width(plant, index))
    };
    let push = DVector::from_iterator(carried.len(), carried.iter().copied().map(slope));
    let inverse = |matrix: &DMatrix<f64>| {
        let factors = matrix
            .iter()
            .all(|entry| entry.is_finite())
            .then(|| matrix.clone().try_svd(true, true, f64::EPSILON, SVD_ITERATIONS));
        factors
            .flatten()
            .and_then(|svd| svd.pseudo_inverse(DUST).ok())
            .unwrap_or_else(|| DMatrix::zeros(matrix.ncols(), matrix.nrows()))
    };
    let identity = DMatrix::identity(a.nrows(), a.nrows());
    let (change, unreached) = (a - &identity, &identity - &b * inverse(&b));
    let states = -inverse(&(&unreached * &change)) * &unreached * &push;
    let inputs = -inverse(&b) * (change * &states + &push);
    let unscaled =
        |value: f64, index: usize| if value.abs() > DUST * push.amax() { value * width(plant, index) } else { 0.0 };
    [
        states.map_with_location(|row, _, value| unscaled(value, carried[row])),
        inputs.map_with_location(|row, _, value| unscaled(value, plant.layout.states + row)),
    ]
}

/// Adds to `responses` a source for each parameter that is [`drifting`].
pub(crate) fn with_drift(plant: &Plant, regime: &Regime, mut responses: Vec<DMatrix<f64>>) -> Vec<DMatrix<f64>> {
    let (Feedback { a, b, gains, .. }, states) = (of(plant, regime), plant.layout.states);
    for (parameter, _, change) in drifting(plant) {
        let [rest, holding] = moved_rest(plant, regime, parameter);
        let mut surprise = -&rest;
        for (response, gain) in responses.iter_mut().zip(&gains) {
            let (source, correction) = (response.ncols(), gain * &surprise);
            response.resize_horizontally_mut(source + 1, 0.0);
            response.view_mut((0, source), (states, 1)).copy_from(&((&rest + &surprise).rows(0, states) * change));
            response.view_mut((states, source), (holding.len(), 1)).copy_from(&((&holding + &correction) * change));
            surprise = &a * surprise + &b * correction;
        }
    }
    responses
}

/// The [`responses`] with no feedback, up to the age of the horizon: for each state's sensor error, and for its disturbance.
pub(crate) fn drifts(plant: &Plant, regime: &Regime, exact: &[usize]) -> [Vec<DMatrix<f64>>; 2] {
    let (layout, carried) = (plant.layout, carried(plant, regime));
    let (a, _) = matrices(plant, regime, &carried, |index| width(plant, index));
    let in_units = |error: DMatrix<f64>| {
        let entry = |row: usize, source: usize| {
            if row < layout.states { width(plant, row) * error[(row, source)] } else { 0.0 }
        };
        DMatrix::from_fn(layout.states + layout.inputs, layout.states, entry)
    };
    errors(plant, carried.len(), exact).map(|first| {
        std::iter::successors(Some(first), |error| Some(&a * error)).take(plant.horizon + 1).map(in_units).collect()
    })
}

/// The bounds on the noise and the disturbance in units of the ranges, on the diagonals of matrices with so many `rows`.
fn errors(plant: &Plant, rows: usize, exact: &[usize]) -> [DMatrix<f64>; 2] {
    [(&plant.noise, 0.0), (&plant.disturbance, ROUNDING)].map(|(sizes, rounding)| {
        let size =
            |state: usize| sizes[state] / width(plant, state) + if exact.contains(&state) { 0.0 } else { rounding };
        DMatrix::from_fn(rows, plant.layout.states, |row, source| if row == source { size(row) } else { 0.0 })
    })
}

fn terminal_equalities(plant: &Plant) -> impl Iterator<Item = &Logic> {
    let terminal = plant.requirements.iter().filter(|rule| rule.kind == Kind::Terminal && rule.penalty.is_none());
    terminal.flat_map(|rule| rule.logic.leaves()).filter(|leaf| matches!(leaf, Logic::Equal(_)))
}

pub fn ends_on_equalities(plant: &Plant) -> bool {
    terminal_equalities(plant).next().is_some()
}

/// Whether the dynamics or a hard constraint use an input's previous value.
pub fn is_tied(plant: &Plant, input: usize) -> bool {
    let in_dynamics = plant.regimes.iter().flat_map(|regime| &regime.next).flat_map(Polynomial::variables);
    let hard = plant.requirements.iter().filter(|rule| rule.penalty.is_none());
    in_dynamics
        .chain(hard.flat_map(|rule| rule.logic.variables()))
        .any(|index| plant.layout.role(index) == Role::PreviousInput(input))
}

/// Whether every error dies away with no feedback.
pub(crate) fn settles(plant: &Plant) -> bool {
    plant.regimes.iter().all(|regime| {
        let (a, _) = matrices(plant, regime, &carried(plant, regime), |index| width(plant, index));
        (0..SQUARINGS).fold(a, |power, _| &power * &power).iter().all(|entry| entry.abs() < ROUNDING)
    })
}

/// The states whose next values follow from discrete inputs, or from other such states, and nothing else.
pub fn remembering_switches(layout: Layout, variables: &[Variable], regimes: &[Regime]) -> Vec<usize> {
    let is_switch = |found: &[usize], index: usize| match layout.role(index) {
        Role::Input(_) | Role::PreviousInput(_) => variables[index].integer,
        _ => found.contains(&index),
    };
    let states: Vec<usize> = layout.states().collect();
    following(&states, regimes, |found, next| {
        next.degree() == 1 && next.variables().all(|index| is_switch(found, index))
    })
}

/// Those of some `states` whose every equation `follows` from the ones that were found before.
pub(crate) fn following(
    states: &[usize],
    regimes: &[Regime],
    follows: impl Fn(&[usize], &Polynomial) -> bool,
) -> Vec<usize> {
    let mut found = Vec::new();
    let is_new = |found: &[usize], state: usize| {
        !found.contains(&state) && regimes.iter().all(|regime| follows(found, &regime.next[state]))
    };
    while let Some(&state) = states.iter().find(|&&state| is_new(&found, state)) {
        found.push(state);
    }
    found
}

/// The scale of a variable of the stage.
pub fn width(plant: &Plant, index: usize) -> f64 {
    let variable = &plant.variables[index];
    let measured = plant.measured.get(index).map(|(low, high)| high - low);
    let mut widths = [variable.upper - variable.lower].into_iter().chain(measured);
    widths.find(|width| width.is_finite() && *width > 0.0).unwrap_or(1.0)
}

/// An input that acts a step late is one more state, until it does. So is one that the plan must end on.
fn carried(plant: &Plant, regime: &Regime) -> Vec<usize> {
    let ended_on =
        terminal_equalities(plant).flat_map(Logic::variables).filter(|&index| !plant.variables[index].integer);
    let used: Vec<usize> = regime.next.iter().flat_map(|next| next.variables()).chain(ended_on).collect();
    let previous = (0..plant.layout.inputs).map(|input| plant.layout.index(Role::PreviousInput(input)));
    plant.layout.states().chain(previous.filter(|index| used.contains(index))).collect()
}

fn matrices(
    plant: &Plant,
    regime: &Regime,
    carried: &[usize],
    unit: impl Fn(usize) -> f64,
) -> (DMatrix<f64>, DMatrix<f64>) {
    let layout = plant.layout;
    let slope = |row: usize, column: usize| match layout.role(carried[row]) {
        Role::PreviousInput(input) => f64::from(column == layout.index(Role::Input(input))),
        _ => algebra::coefficient(&regime.next[row], &[column]) * unit(column) / unit(row),
    };
    let adjustable = |input: usize| f64::from(!plant.variable(Role::Input(input)).integer);
    (
        DMatrix::from_fn(carried.len(), carried.len(), |row, column| slope(row, carried[column])),
        DMatrix::from_fn(carried.len(), layout.inputs, |row, input| {
            adjustable(input) * slope(row, layout.states + input)
        }),
    )
}

/// Each carried variable weighs 1 over its range. On a large map that is a lazy feedback, whose margins close
/// the gaps that a path must fit through. So with `between_steps`, a state that an obstacle uses weighs 1 over
/// the distance that the inputs move it in a quarter of the horizon.
fn weights(plant: &Plant, a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    let mut weights = DMatrix::identity(a.nrows(), a.nrows());
    let paths = plant.requirements.iter().filter(|rule| rule.is_path(plant.layout));
    let (mut reach, mut effect) = (DMatrix::zeros(a.nrows(), b.ncols()), b.clone());
    for _ in 0..FEWEST_STEPS.max(plant.horizon / 4) {
        reach += effect.abs();
        effect = a * effect;
    }
    for state in paths.flat_map(|rule| rule.logic.variables()).filter(|&index| index < plant.layout.states) {
        let surprise = (2.0 * plant.noise[state] + plant.disturbance[state]) / width(plant, state);
        let distance = reach.row(state).sum().max(SURPRISES * surprise).max(SHORTEST_REACH);
        weights[(state, state)] = distance.min(1.0).powi(-2);
    }
    weights
}

/// The gain for each step of the finite-horizon LQR.
fn gains(plant: &Plant, a: &DMatrix<f64>, b: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
    let (states, inputs) = b.shape();
    let has_terminal = plant.requirements.iter().any(|rule| rule.kind == Kind::Terminal);
    let mut to_go = DMatrix::identity(states, states) * if has_terminal { TERMINAL_WEIGHT } else { 1.0 };
    let weights = weights(plant, a, b);
    let mut gains = vec![DMatrix::zeros(inputs, states); plant.horizon];
    for gain in gains.iter_mut().rev() {
        let curvature = DMatrix::identity(inputs, inputs) + b.transpose() * &to_go * b;
        if let Some(solved) = curvature.lu().solve(&(b.transpose() * &to_go * a)) {
            *gain = -solved;
        }
        let closed = a + b * &*gain;
        to_go = &weights + gain.transpose() * &*gain + closed.transpose() * &to_go * closed;
    }
    gains
}
