//! The observer at work. It says when its errors are within the bounds that the proof of the run takes for granted.

use crate::checker::observer::{Errors, ROUNDING, TAME, extent};
use crate::plant::{DeadZone, Plant, Regime, Role};
use crate::prelude::*;

/// States and actions are in the user's coordinates. Nothing allocates after it is made.
pub struct Estimator {
    plant: Plant,
    tracked: Vec<Followed>,
    /// The steps to settle in, from the first estimate and from any other.
    settling: (usize, usize),
    /// The last state, with the observer's own value for all that it follows.
    situation: Vec<f64>,
    /// The steps until the errors are within their bounds. `None` before the first state.
    unsettled: Option<usize>,
    is_doubted: bool,
    /// Whether the next state, if it is the first, lies within the model's `first`.
    is_at_start: bool,
    stage: Vec<f64>,
    /// For each of `tracked`, its measurement less its prediction. Zero without a sensor.
    surprises: Vec<f64>,
    corrected: Vec<f64>,
    /// Each value that has no sensor, with its position in the state.
    estimates: Vec<(usize, f64)>,
}

#[derive(PartialEq)]
struct Followed {
    position: usize,
    gains: Vec<f64>,
    error: f64,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sensed { largest_surprise: f64 },
    Unsensed { first: f64, low: f64, high: f64, is_parameter: bool },
}

impl Estimator {
    /// The checker must have accepted the plant's observer. `None` if it has none.
    pub(crate) fn new(plant: &Plant) -> Option<Self> {
        let observer = plant.observer.as_ref()?;
        let (errors, mut tracked) = (Errors::new(plant, observer).ok()?, Vec::new());
        for (place, (one, gains)) in observer.tracked.iter().zip(&observer.gain).enumerate() {
            let (origin, (low, high)) = (plant.origin_of(one.role), plant.range(one.role));
            // What may jump is always taken to be in the middle.
            let range = if one.change.is_some() { (low, high) } else { (low.midpoint(high), low.midpoint(high)) };
            let kind = match one.first.map(|first| if one.change.is_some() { first } else { range }) {
                None => Kind::Sensed { largest_surprise: errors.surprise(place) },
                Some(first) => Kind::Unsensed {
                    first: origin + f64::midpoint(first.0, first.1),
                    low: origin + range.0,
                    high: origin + range.1,
                    is_parameter: matches!(one.role, Role::Parameter(_)),
                },
            };
            tracked.push(Followed {
                position: plant.position(one.role)?,
                gains: gains.clone(),
                error: one.error,
                kind,
            });
        }
        Some(Self {
            settling: observer.settling,
            situation: vec![0.0; plant.measurements.len()],
            unsettled: None,
            is_doubted: false,
            is_at_start: true,
            stage: vec![0.0; plant.variables.len()],
            surprises: vec![0.0; tracked.len()],
            corrected: vec![0.0; tracked.len()],
            estimates: plant.estimated().into_iter().map(|position| (position, f64::NAN)).collect(),
            plant: plant.clone(),
            tracked,
        })
    }

    /// Writes its estimates into a `state` that has come so many `steps` after the last, with `action` in force since.
    /// Returns whether the errors were within their bounds at the last state, and are so now.
    #[must_use]
    pub fn estimate(&mut self, state: &mut [f64], action: &[f64], steps: usize) -> bool {
        self.is_doubted |= steps != 1;
        let was_settled = self.unsettled == Some(0);
        let last = self.unsettled;
        self.unsettled = match last {
            Some(left) if self.predict(action, steps) => {
                self.correct(state, was_settled);
                Some(if self.is_doubted { self.restart(state) } else { left.saturating_sub(1) })
            }
            _ => {
                self.is_doubted = true;
                let is_first = self.begin(state) && last.is_none() && self.is_at_start;
                Some(if is_first { self.settling.0 } else { self.restart(state) })
            }
        };
        self.write(state);
        // A restart needs a measurement to go by.
        let is_useless = !self.is_tame(state);
        !core::mem::replace(&mut self.is_doubted, is_useless) && was_settled
    }

    /// As it last wrote them, each with its position.
    pub fn estimates(&self) -> &[(usize, f64)] {
        &self.estimates
    }

    /// Says that the world has not kept the assumptions, or that the action in force is not known.
    pub fn doubt(&mut self) {
        self.is_doubted = true;
    }

    /// As before the first state.
    pub fn reset(&mut self) {
        (self.unsettled, self.is_at_start) = (None, true);
    }

    /// Says that the run has begun without it, so that the model's `first` no longer holds.
    pub fn join_run(&mut self) {
        self.is_at_start = false;
    }

    /// Goes on from the estimates of another predictor's observer, whose states are at the same positions.
    pub fn take_over(&mut self, other: &Self) {
        (self.unsettled, self.is_at_start) = (other.unsettled, other.is_at_start);
        self.is_doubted = other.is_doubted || !self.is_alike(other);
        for (position, &entry) in self.plant.measurements.iter().enumerate().filter(|(_, entry)| entry.1 == 0) {
            self.situation[position] = other.plant.position(entry.0).map_or(0.0, |there| other.situation[there]);
        }
        for (position, value) in &mut self.estimates {
            let there = other.plant.position(self.plant.measurements[*position].0);
            let theirs = other.estimates.iter().find(|estimate| Some(estimate.0) == there);
            *value = theirs.map_or(self.situation[*position], |estimate| estimate.1);
        }
    }

    fn is_alike(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.plant, &other.plant);
        (&own.observer, &own.regimes, &own.noise, &own.origins, &own.measurements)
            == (&theirs.observer, &theirs.regimes, &theirs.noise, &theirs.origins, &theirs.measurements)
            && (&self.tracked, &own.dead_zones) == (&other.tracked, &theirs.dead_zones)
    }

    /// Returns whether the state is of any use.
    fn begin(&mut self, state: &[f64]) -> bool {
        self.situation.copy_from_slice(state);
        for Followed { position, kind, .. } in &self.tracked {
            if let Kind::Unsensed { first, .. } = *kind {
                self.situation[*position] = first;
            }
        }
        self.is_tame(&self.situation)
    }

    /// False if the estimates are lost.
    fn predict(&mut self, action: &[f64], steps: usize) -> bool {
        let is_sound = |(input, &value): (usize, &f64)| is_tame(&self.plant, Role::Input(input), value);
        let could_go_on = self.is_tame(&self.situation) && action.iter().enumerate().all(is_sound);
        (0..steps).for_each(|_| self.plant.advance(&mut self.situation, action, &mut self.stage));
        self.is_doubted |= self.has_other_outcome();
        could_go_on && self.is_tame(&self.situation)
    }

    /// Whether the model also allows another step than the one just predicted. The errors' bounds are for that one only.
    fn has_other_outcome(&self) -> bool {
        let Self { plant, stage, situation, .. } = self;
        // The prediction lets an input act from a tolerance under the radius on.
        let may_be_ignored = |zone: &DeadZone| {
            let squares: f64 = zone.inputs.iter().map(|&input| stage[input] * stage[input]).sum();
            0.0 < squares && squares < zone.radius * zone.radius
        };
        // Laws that meet on a boundary differ there by rounding. The checker has a tenth of its allowance to spare.
        let differs = |regime: &Regime| {
            let mut states =
                self.tracked.iter().map(|one| one.position).filter(|&position| position < plant.layout.states);
            states.any(|state| {
                let gap = plant.origin(state) + regime.next[state].value(stage) - situation[state];
                gap.abs() > 0.1 * ROUNDING * TAME * extent(plant, Role::State(state))
            })
        };
        plant.dead_zones.iter().any(may_be_ignored)
            || plant.regimes.len() > 1
                && plant.regimes.iter().any(|regime| regime.guard.excess(stage) <= 0.0 && differs(regime))
    }

    /// A state that is of no use leaves the prediction as it is.
    fn correct(&mut self, state: &mut [f64], was_settled: bool) {
        self.estimates.iter().for_each(|&(position, _)| state[position] = self.situation[position]);
        if !self.is_tame(state) {
            self.is_doubted = true;
            return;
        }
        for (Followed { position, kind, .. }, surprise) in self.tracked.iter().zip(&mut self.surprises) {
            *surprise = state[*position] - self.situation[*position];
            let is_too_large = matches!(*kind, Kind::Sensed { largest_surprise } if surprise.abs() > largest_surprise);
            self.is_doubted |= was_settled && is_too_large;
        }
        for (one, corrected) in self.tracked.iter().zip(&mut self.corrected) {
            let correction: f64 = one.gains.iter().zip(&self.surprises).map(|(gain, surprise)| gain * surprise).sum();
            *corrected = self.situation[one.position] + correction;
        }
        self.situation.copy_from_slice(state);
        self.tracked.iter().zip(&self.corrected).for_each(|(one, &corrected)| self.situation[one.position] = corrected);
    }

    /// Puts each estimate where the checker has taken it to be at a restart. Returns the steps to settle in.
    fn restart(&mut self, state: &[f64]) -> usize {
        for &Followed { position, error, kind, .. } in &self.tracked {
            let (low, high) = match kind {
                Kind::Sensed { .. } => (state[position] - error, state[position] + error),
                Kind::Unsensed { low, high, .. } => (low, high),
            };
            self.situation[position] = self.situation[position].max(low).min(high);
        }
        self.settling.1
    }

    /// A parameter lies in its range, so an estimate is the better for being put there. So is a state's, until it has settled.
    fn write(&mut self, state: &mut [f64]) {
        for &Followed { position, kind, .. } in &self.tracked {
            if let Kind::Unsensed { low, high, is_parameter, .. } = kind {
                let own = self.situation[position];
                state[position] = if is_parameter || self.unsettled != Some(0) { own.max(low).min(high) } else { own };
            }
        }
        self.estimates.iter_mut().for_each(|(position, value)| *value = state[*position]);
    }

    fn is_tame(&self, situation: &[f64]) -> bool {
        let mut entries = self.plant.measurements.iter().zip(situation);
        entries.all(|(&(role, ahead), &value)| ahead > 0 || is_tame(&self.plant, role, value))
    }
}

fn is_tame(plant: &Plant, role: Role, value: f64) -> bool {
    (value - plant.origin_of(role)).abs() <= TAME * extent(plant, role)
}
