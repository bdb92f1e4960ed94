//! The proof by a way to stop: an action is admitted if braking after it keeps the constraints and ends at rest. If none
//! is, the robot goes on braking after the last that was.

use super::assumption::Assumption;
use super::reading::Reading;
use super::shape::{Fallback, Published, RunProof};
use crate::checker::way_to_stop::Stopper;
use crate::interval::Interval;
use crate::plant::{Plant, Role};
use crate::predictor::{Brakes, Contents};
use crate::prelude::*;

/// The shares of the way from braking to a refused action that are tried.
const SHARES: [f64; 3] = [0.6, 0.3, 0.1];

pub struct WayToStop {
    stopper: Stopper,
    reading: Reading,
    assumptions: Vec<Assumption>,
    /// Whether the action that was published last has a way to stop. Then `expected` holds the true states.
    is_on_way: bool,
    expected: Vec<Interval>,
    /// The action that was published last, and from the start of a step on the fallback.
    action: Vec<f64>,
    has_fallback: bool,
    trial: Vec<f64>,
}

impl WayToStop {
    /// The checker must have accepted the brakes.
    pub fn new(predictor: &Contents, plant: &Plant, brakes: &Brakes) -> Option<Self> {
        let mut assumptions = Assumption::of_plant(plant);
        // Any other parameter may be anywhere in its range on the way.
        assumptions.retain(|assumption| !matches!(assumption, Assumption::Drift { bound, .. } if *bound > 0.0));
        Some(Self {
            stopper: Stopper::new(&predictor.problem, plant, brakes).ok()?,
            reading: Reading::new(predictor, plant),
            assumptions,
            is_on_way: false,
            expected: vec![Interval::ALL; plant.layout.states],
            action: brakes.resting.clone(),
            has_fallback: false,
            trial: brakes.resting.clone(),
        })
    }

    /// Tells the judge where the plant may be. Noise can put a measurement nearer to a wall than any way may start, so what
    /// the last step led to counts too. False if that is not as the proof assumes.
    fn tell_states(&mut self) -> bool {
        let judge = &mut self.stopper.judge;
        self.reading.tell(judge)
            && self.expected.iter().enumerate().all(|(state, &expected)| {
                // An angle may be measured a whole turn away.
                let counts = self.is_on_way && !judge.plant.angles.contains(&state);
                let both = if counts { judge.range(state).meet(expected) } else { judge.range(state) };
                judge.set(state, both);
                both.low <= both.high
            })
    }

    fn passes_trial(&mut self) -> bool {
        self.tell_states() && self.stopper.can_stop_after(&self.trial)
    }

    fn take_as_trial(&mut self, plan: &[f64]) {
        self.trial.iter_mut().zip(&self.reading.actions).for_each(|(value, &index)| *value = plan[index]);
    }

    fn fallback(&mut self) -> &[f64] {
        self.reading.actions.iter().zip(&self.action).for_each(|(&index, &value)| self.reading.plan[index] = value);
        self.reading.predict(&self.stopper.judge);
        &self.reading.plan
    }
}

impl RunProof for WayToStop {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        self.reading.take(&self.stopper.judge.plant, state);
        self.is_on_way = self.is_on_way && self.tell_states();
        self.stopper.brakes.apply(&mut self.action);
        self.trial.copy_from_slice(&self.action);
        self.has_fallback = self.is_on_way || self.passes_trial();
        let is_promised = self.is_on_way;
        self.has_fallback.then(|| Fallback::Action { plan: self.fallback(), is_promised })
    }

    fn draw_toward(&mut self, refused: &[f64]) -> Option<&[f64]> {
        let passes = |share: f64| {
            for (input, trial) in self.trial.iter_mut().enumerate() {
                let (own, wanted) = (self.action[input], refused[self.reading.actions[input]]);
                let is_integer = self.stopper.judge.plant.variable(Role::Input(input)).integer;
                *trial = if is_integer { own } else { own + share * (wanted - own) };
            }
            self.trial != self.action && self.passes_trial()
        };
        SHARES.into_iter().any(passes).then_some(())?;
        self.action.copy_from_slice(&self.trial);
        Some(self.fallback())
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        self.take_as_trial(plan);
        self.passes_trial()
    }

    fn go_on_from(&mut self, published: Published) {
        match published {
            Published::Admitted(plan) => {
                self.take_as_trial(plan);
                self.action.copy_from_slice(&self.trial);
            }
            Published::Fallback if self.has_fallback => {}
            _ => {
                self.action.copy_from_slice(&self.stopper.brakes.resting);
                (self.is_on_way, self.has_fallback) = (false, false);
                return;
            }
        }
        let is_told = self.tell_states();
        match self.stopper.states_after(&self.action).filter(|_| is_told) {
            Some(states) => self.expected.copy_from_slice(states),
            None => self.expected.fill(Interval::ALL),
        }
        self.is_on_way = true;
    }

    fn assumptions(&self) -> &[Assumption] {
        &self.assumptions
    }
}
