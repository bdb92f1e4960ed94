//! Where the plant can be after a step, from a box of states, under every error, regime and guard that may apply.
//!
//! A *stage* here is an interval for each of the plant's variables, counted from its origin. All rounding is outward.
//! Continuous equations are integrated anew, with a bound on the series, so the compiler's matrices need no trust.

mod condition;
mod flow;
#[cfg(test)]
mod tests;

pub use condition::{Test, Truth};
use flow::Law;

use crate::interval::Interval;
use crate::plant::{DeadZone, Layout, Logic, Plant, Role};
use crate::prelude::*;
use crate::problem::algebra;

pub struct Enclosure {
    layout: Layout,
    /// For each regime, its guard and the law of each state.
    regimes: Vec<(Test, Vec<Law>)>,
    /// That some guard holds.
    coverage: Test,
    /// Each with the squared norm from which its inputs surely act, and that under which they surely do not.
    dead_zones: Vec<(Vec<usize>, [f64; 2])>,
    disturbance: Vec<f64>,
    is_integer: Vec<bool>,
    /// The stage as the plant feels it.
    felt: Vec<Interval>,
}

impl Enclosure {
    /// The work of making one.
    pub fn work(plant: &Plant) -> usize {
        plant
            .motion
            .derivatives
            .iter()
            .map(|derivatives| flow::work(plant.layout, derivatives))
            .fold(0, usize::saturating_add)
    }

    /// The plant must have been validated.
    pub fn new(plant: &Plant) -> Result<Self, String> {
        let is_integer: Vec<bool> = plant.layout.states().map(|state| plant.variables[state].integer).collect();
        let mut regimes = Vec::new();
        for (number, regime) in plant.regimes.iter().enumerate() {
            let derivatives = plant.motion.derivatives.get(number).map_or(&[][..], Vec::as_slice);
            let stays_whole = |state: usize| {
                plant.noise[state] + plant.disturbance[state] == 0.0
                    && derivatives.get(state).is_none_or(Option::is_none)
                    && algebra::is_whole(&regime.next[state], &plant.variables)
            };
            if let Some(state) = plant.layout.states().find(|&state| is_integer[state] && !stays_whole(state)) {
                return Err(format!(
                    "the discrete state `{}` may not stay a whole number",
                    plant.variables[state].name
                ));
            }
            let laws = flow::laws(plant.layout, &regime.next, derivatives, plant.time_step);
            regimes
                .push((Test::exact(&regime.guard, plant), laws.ok_or("the dynamics are too fast for the time step")?));
        }
        let radii = |zone: &DeadZone| {
            let tolerance = plant.tolerance_among(zone.inputs.iter().copied());
            // The stepper lets an input act from a tolerance under the radius on. The last factor covers its rounding.
            let sure = if zone.inputs.len() == 1 {
                (zone.radius - tolerance).max(0.0).powi(2)
            } else {
                zone.radius.powi(2) - tolerance
            };
            (zone.inputs.clone(), [Interval::exactly(zone.radius).power(2).high, sure * (1.0 - 1e-12)])
        };
        Ok(Self {
            layout: plant.layout,
            coverage: Test::exact(
                &Logic::Any(plant.regimes.iter().map(|regime| regime.guard.clone()).collect()),
                plant,
            ),
            dead_zones: plant.dead_zones.iter().map(radii).collect(),
            disturbance: plant.disturbance.clone(),
            felt: vec![Interval::ALL; plant.variables.len()],
            regimes,
            is_integer,
        })
    }

    /// Writes the next value of each state into the stage. False if no guard may hold, so that the model may not say what
    /// happens. It does not allocate, and adds the terms that it goes through to `work`.
    #[must_use]
    pub fn step(&mut self, stage: &mut [Interval], work: &mut u64) -> bool {
        self.felt.copy_from_slice(stage);
        *work += stage.len() as u64;
        for (inputs, [acting, ignored]) in &self.dead_zones {
            *work += 1 + inputs.len() as u64;
            let squares: Interval = inputs.iter().map(|&input| self.felt[input].power(2)).sum();
            for &input in inputs.iter().filter(|_| !(*acting..).contains(&squares.low)) {
                self.felt[input] =
                    if squares.high < *ignored { Interval::ZERO } else { self.felt[input].hull(Interval::ZERO) };
            }
        }
        let first = self.layout.index(Role::NextState(0));
        let (next, mut is_first) = (&mut stage[first..first + self.layout.states], true);
        next.fill(Interval::ALL);
        for (guard, laws) in &self.regimes {
            if guard.truth(&self.felt, work) == Truth::No {
                continue;
            }
            for (next, law) in next.iter_mut().zip(laws) {
                *work += law.size();
                *next = if is_first { law.at(&self.felt) } else { next.hull(law.at(&self.felt)) };
            }
            is_first = false;
        }
        for ((next, &size), &is_integer) in next.iter_mut().zip(&self.disturbance).zip(&self.is_integer) {
            *next = if is_integer { next.whole() } else { *next + Interval { low: -size, high: size } };
        }
        self.coverage.holds(&self.felt, work)
    }
}
