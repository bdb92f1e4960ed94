//! Margins that leave the next step room to correct for noise and disturbance.
//!
//! The next measurement differs from the plan's prediction by a surprise `d = w + v⁺ − A·v`, where `w`
//! is the disturbance and `v` the sensor noise. A fixed feedback would steer `d` away, moving the state
//! `j` steps later by `Lⱼ·d` and the input by `Kⱼ·d`. Step `k` of a plan leaves room for the `k`
//! surprises that come before it, so the last plan, shifted and corrected, is always a plan again.
//!
//! That takes each sensor error for a new one, though with no feedback they do not add up. So where no proof needs
//! that room, a margin is no more than the true state can then stray from the plan.

use nalgebra::DMatrix;
use surefoot_proof::plant::{Plant, Regime, Role};
use surefoot_proof::problem::{Polynomial, algebra};

use crate::compiler::control_model::ControlModel;
use crate::compiler::curved;
use crate::compiler::stage::Stage;
use crate::coupling::{self, Group};
use crate::edition::Edition;
use crate::formula::is_discrete;
use crate::{feedback, opposed};

/// A margin that stops growing leaves a proof only the tolerance for its rounding, and whether that is enough depends
/// on the units. So one that is sized for a proof grows by at least this share of the range.
const LEAST_GROWTH: f64 = 5e-7;

#[derive(Clone, Copy, PartialEq)]
pub enum Sizing {
    /// Room for the feedback to steer every surprise away.
    ForFeedback,
    /// That, or what the errors come to with no feedback, whichever is less.
    Least,
    /// The least for the errors of one step. A safe set sees to the steps after that.
    OneStep,
}

/// By age, the movement of each state and input (rows) for each source of error (columns).
type Response = Vec<DMatrix<f64>>;

/// A row of a response, its step, and the middle and radius of the range of a comparison's slope along it.
type Slope = (usize, usize, f64, f64);

pub struct Tightening<'a> {
    stage: &'a Stage,
    parameter_steps: Vec<Option<f64>>,
    /// For each regime.
    responses: Vec<Response>,
    /// For each regime, to the noise and to the disturbance with no feedback. Empty if those set no limit.
    drifts: Vec<[Response; 2]>,
    /// By age, what each correction comes with. May be empty.
    lifts: Vec<Vec<f64>>,
    /// For each state and input, what its margin grows by at each step besides, as for the error of integration.
    least_growth: Vec<f64>,
    /// The states and inputs that are left to a safe set.
    in_set: Group,
}

impl<'a> Tightening<'a> {
    pub fn new(model: &'a ControlModel, plant: &Plant, sizing: Sizing) -> Self {
        let (stage, is_first) = (&model.stage, model.stage.scope.edition == Edition::First);
        let heeds_drift = stage.scope.edition.is_for_shift() && !feedback::drifting(plant).is_empty();
        let regimes = || plant.regimes.iter().filter(|_| model.ends_at_rest || stage.is_noisy() || heeds_drift);
        let (mut exact, mut pairs) = (Vec::new(), Vec::new());
        if !is_first && regimes().next().is_some() {
            exact = feedback::remembering_switches(plant.layout, &plant.variables, &plant.regimes);
            pairs = opposed::pairs(plant);
        }
        let is_for_proof = stage.scope.edition.is_for_shift() && regimes().next().is_some();
        let is_enclosed =
            matches!(stage.scope.edition, Edition::ForSet | Edition::ForStop) && plant.has_curved_dynamics();
        let excess = if is_enclosed { curved::enclosure_excess(plant, stage) } else { Vec::new() };
        let least_growth = |index: usize| {
            let grows = is_for_proof && !plant.variables[index].integer && !exact.contains(&index);
            let integration = model
                .dynamics
                .integrated
                .iter()
                .flatten()
                .filter_map(|own| own.errors.get(index))
                .chain(excess.get(index));
            integration.fold(if grows { LEAST_GROWTH * feedback::width(plant, index) } else { 0.0 }, |most, error| {
                error.max(most)
            })
        };
        let response = |regime: &Regime| {
            let to_errors = feedback::responses(plant, regime, &exact);
            if heeds_drift { feedback::with_drift(plant, regime, to_errors) } else { to_errors }
        };
        Self {
            in_set: match sizing {
                Sizing::OneStep => (0..plant.layout.inputs().end).collect(),
                _ if stage.scope.edition == Edition::ForBoth => coupling::switched(plant),
                _ => Group::new(),
            },
            least_growth: (0..plant.layout.inputs().end).map(least_growth).collect(),
            stage,
            parameter_steps: plant.parameter_steps.clone(),
            responses: regimes().map(response).collect(),
            drifts: regimes()
                .filter(|_| sizing != Sizing::ForFeedback)
                .map(|regime| feedback::drifts(plant, regime, &exact))
                .collect(),
            lifts: if pairs.is_empty() { Vec::new() } else { opposed::lifts(plant, &pairs) },
        }
    }

    /// Whether anything gets a margin.
    pub fn is_needed(&self) -> bool {
        let mut per_step = self.stage.margins.iter().chain(&self.parameter_steps).flatten().chain(&self.least_growth);
        !self.responses.is_empty() || per_step.any(|&size| size > 0.0)
    }

    /// How far below zero `body` must stay at `step`. `steerable` says that its constraint involves an input.
    ///
    /// A constraint on states alone cannot be helped at step 0, and there the measurement may break it by
    /// the noise. Its margins start that much lower, and still cover the true state from step 1 on. A margin
    /// that the user set does not include the noise, so it is not lowered.
    pub fn margin(&self, body: &Polynomial, step: usize, steerable: bool) -> f64 {
        let mut used: Vec<usize> = body.variables().collect();
        used.sort_unstable();
        used.dedup();
        let (mut slopes, mut by_hand, mut noise, mut drift) = (Vec::new(), 0.0, 0.0, 0.0);
        for index in used {
            let (low, high) = self.slope_range(body, index);
            let steepest = low.abs().max(high.abs());
            let (row, at) = match self.stage.layout.role(index) {
                Role::State(_) | Role::Input(_) => (index, step),
                Role::NextState(state) => (state, step + 1),
                Role::PreviousInput(input) => (self.stage.layout.index(Role::Input(input)), step.saturating_sub(1)),
                role @ (Role::Parameter(parameter) | Role::NextParameter(parameter)) => {
                    let steps = step + usize::from(matches!(role, Role::NextParameter(_)));
                    let change = self.parameter_steps[parameter].filter(|&change| change > 0.0 && steps > 0);
                    drift += change.map_or(0.0, |change| steepest * change * steps as f64);
                    continue;
                }
            };
            if steerable || step == 0 || self.stage.margins[row].is_none() {
                noise += steepest * self.stage.noise.get(index).unwrap_or(&0.0);
            }
            match self.stage.margins[row] {
                Some(per_step) => by_hand += steepest * per_step * at as f64,
                None if self.in_set.contains(&row) && row >= self.stage.layout.states => {}
                None => {
                    let at = if self.in_set.contains(&row) { at.min(1) } else { at };
                    slopes.push((row, at, (low + high) / 2.0, (high - low) / 2.0));
                }
            }
        }
        if is_discrete(body, &self.stage.scope.variables) {
            return drift;
        }
        let steered = self.responses.iter().map(|response| worst_movement(response, &self.lifts, &slopes));
        let left_alone = self.drifts.iter().map(|drifts| worst_drift(drifts, &slopes)).reduce(f64::max);
        let derived = steered.fold(0.0, f64::max).min(left_alone.unwrap_or(f64::INFINITY));
        let growth = |&(row, at, middle, radius): &Slope| (middle.abs() + radius) * self.least_growth[row] * at as f64;
        let margin =
            derived + slopes.iter().map(growth).sum::<f64>() + by_hand + if steerable { noise } else { -noise };
        drift + if step > 0 && margin < 0.0 { 0.0 } else { margin }
    }

    /// A state without bounds is taken over its measured range.
    fn slope_range(&self, body: &Polynomial, index: usize) -> (f64, f64) {
        if body.degree() == 1 {
            let slope = algebra::coefficient(body, &[index]);
            return (slope, slope);
        }
        let mut variables = self.stage.scope.variables.clone();
        for (state, &(low, high)) in self.stage.measured.iter().enumerate() {
            for index in [state, self.stage.layout.index(Role::NextState(state))] {
                let variable = &mut variables[index];
                variable.lower = if variable.lower.is_finite() { variable.lower } else { low };
                variable.upper = if variable.upper.is_finite() { variable.upper } else { high };
            }
        }
        algebra::range(&algebra::derivative(body, index), &variables)
    }
}

/// The most that all the errors which arrive up to the slopes' steps move a comparison.
fn worst_movement(response: &Response, lifts: &[Vec<f64>], slopes: &[Slope]) -> f64 {
    let latest = slopes.iter().map(|slope| slope.1).max().unwrap_or(0);
    (1..=latest).fold(0.0, |before, arrival| {
        let felt = slopes.iter().filter(|slope| slope.1 >= arrival && !lifts.is_empty());
        let lifted = felt.map(|&(row, at, middle, radius)| {
            let lift = lifts[at - arrival][row];
            middle * lift + radius * lift.abs()
        });
        (with_arrival(before, response, slopes, arrival) + lifted.sum::<f64>()).max(before)
    })
}

/// The same with no feedback, where only the first sensor error and the last one count.
fn worst_drift([noise, disturbance]: &[Response; 2], slopes: &[Slope]) -> f64 {
    let last_error =
        |&(row, at, middle, radius): &Slope| f64::from(at > 0) * (middle.abs() + radius) * noise[0].row(row).sum();
    let later: Vec<Slope> = slopes.iter().copied().filter(|slope| slope.1 > 0).collect();
    with_arrival(worst_movement(disturbance, &[], slopes), noise, &later, 0)
        + slopes.iter().map(last_error).sum::<f64>()
}

/// Adds to `total` what the errors that arrive at one step can do.
fn with_arrival(total: f64, response: &Response, slopes: &[Slope], arrival: usize) -> f64 {
    (0..response[0].ncols()).fold(total, |total, source| {
        let (mut signed, mut spread) = (0.0, 0.0);
        for &(row, at, middle, radius) in slopes.iter().filter(|slope| slope.1 >= arrival) {
            let movement = response[at - arrival][(row, source)];
            signed += middle * movement;
            spread += radius * movement.abs();
        }
        total + (f64::abs(signed) + spread)
    })
}
