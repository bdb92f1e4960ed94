//! Where the plant can be after a step, from a box of states, under every error, regime and guard that may apply.
//!
//! A *stage* here is an interval for each of the plant's variables, counted from its origin. All rounding is outward.
//! Continuous equations are integrated anew, with a bound on the series, so the compiler's matrices need no trust.

mod condition;
mod curved;
mod flow;
#[cfg(test)]
mod tests;

pub use condition::{Test, Truth};
use curved::CurvedFlow;
use flow::Law;

use crate::interval::Interval;
use crate::plant::{DeadZone, Layout, Logic, Plant, Role};
use crate::prelude::*;
use crate::problem::algebra;

pub struct Enclosure {
    layout: Layout,
    /// For each regime, its guard, the law of each state, and what takes the place of some of those.
    regimes: Vec<(Test, Vec<Law>, Option<CurvedFlow>)>,
    /// That some guard holds.
    coverage: Test,
    /// Each with the squared norm from which its inputs surely act, and that under which they surely do not.
    dead_zones: Vec<(Vec<usize>, [f64; 2])>,
    disturbance: Vec<f64>,
    is_integer: Vec<bool>,
    /// The stage as the plant feels it.
    felt: Vec<Interval>,
    /// Room for each state at the end of a step in one regime, and during it.
    one_regime: [Vec<Interval>; 2],
    during: Vec<Interval>,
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
            let laws = laws.ok_or("the dynamics are too fast for the time step")?;
            let curved = regime.curved.as_ref().map(|own| CurvedFlow::new(own, plant.time_step, plant.variables.len()));
            regimes.push((Test::exact(&regime.guard, plant), laws, curved));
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
            one_regime: [0; 2].map(|_| vec![Interval::ALL; plant.layout.states]),
            during: vec![Interval::ALL; plant.layout.states],
            regimes,
            is_integer,
        })
    }

    /// The most operations that curved equations take in a step.
    pub fn curved_size(&self) -> u64 {
        self.regimes.iter().flat_map(|regime| &regime.2).map(CurvedFlow::size).sum()
    }

    /// Where each state may have been during the last step. It is known for those with curved equations.
    pub fn during(&self) -> &[Interval] {
        &self.during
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
        for (guard, laws, curved) in &mut self.regimes {
            if guard.truth(&self.felt, work) == Truth::No {
                continue;
            }
            let [end, during] = &mut self.one_regime;
            for (state, law) in laws.iter().enumerate() {
                *work += law.size();
                (end[state], during[state]) = (law.at(&self.felt), Interval::ALL);
            }
            if curved.as_mut().is_some_and(|curved| !curved.step(&self.felt, end, during, work)) {
                end.fill(Interval::ALL);
                during.fill(Interval::ALL);
            }
            for (all, own) in next.iter_mut().zip(end).chain(self.during.iter_mut().zip(during)) {
                *all = if is_first { *own } else { all.hull(*own) };
            }
            is_first = false;
        }
        for (during, &size) in self.during.iter_mut().zip(&self.disturbance) {
            *during = if is_first { Interval::ALL } else { *during + Interval { low: -size, high: size } };
        }
        for ((next, &size), &is_integer) in next.iter_mut().zip(&self.disturbance).zip(&self.is_integer) {
            *next = if is_integer { next.whole() } else { *next + Interval { low: -size, high: size } };
        }
        self.coverage.holds(&self.felt, work)
    }
}
