//! Watches what the proof of the loop assumes of the world. `docs/daemon.md` has the table.

use std::time::Duration;

use surefoot_proof::enclosure::Enclosure;
use surefoot_proof::interval::Interval;
use surefoot_proof::plant::{Motion, Plant, Role, wrapped};
use surefoot_proof::problem::algebra;

use super::rules::Rules;

/// The share of its size by which rounding alone may move a value.
const ROUNDING: f64 = 1e-12;

/// Why a state does not get the loop's proof.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lapse {
    /// It, or the one before it, was so old when it was answered.
    Late(Duration),
    /// This parameter, from another key, is older than the state may be.
    OldInput(usize),
    /// It came so long after the last.
    Interval(Duration),
    /// Its stamp is a step after the last, but by the clock it came much sooner.
    Outrun,
    /// It has no stamp and is just as before, though this parameter had to move.
    Frozen(usize),
    /// This parameter is further from what the last step led to than the model allows.
    Strayed(usize),
    /// A vehicle has strayed on the map, just as its localisation jumped.
    Jump,
    /// The errors of the estimates may not be within their bounds yet.
    Settling,
    /// The last action was not the first of a plan.
    OtherAction,
    /// The last plan was not one that the proof goes on from.
    NotAdmitted,
}

/// How a state has followed the last that was answered.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// By their stamps, or else by their arrivals.
    pub interval: Duration,
    /// How long the last action has been in force.
    pub in_force: Duration,
    /// How old each was when it was answered, the last one first.
    pub ages: [Duration; 2],
    pub is_stamped: bool,
    /// Whether the stamps had jumped at the last state. Its age is then unknown, and may be why this one seems early.
    pub follows_jump: bool,
}

impl Timing {
    pub fn lapse(&self, rules: &Rules) -> Option<Lapse> {
        let (step, slack, age) = (rules.step?, rules.slack(), self.ages[0].max(self.ages[1]));
        if self.interval.abs_diff(step) > slack.max(age) {
            Some(Lapse::Interval(self.interval))
        } else if age > slack {
            Some(Lapse::Late(age))
        } else if self.is_stamped && !self.follows_jump && self.in_force + 2 * slack < self.interval {
            Some(Lapse::Outrun)
        } else {
            (self.in_force.abs_diff(step) > slack).then_some(Lapse::Interval(self.in_force))
        }
    }
}

impl Lapse {
    pub fn parameter(self) -> Option<usize> {
        if let Self::Frozen(position) | Self::Strayed(position) | Self::OldInput(position) = self {
            Some(position)
        } else {
            None
        }
    }

    /// For recordings.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Late(_) => "late",
            Self::OldInput(_) => "old_input",
            Self::Interval(_) => "interval",
            Self::Outrun => "outrun",
            Self::Frozen(_) => "frozen",
            Self::Strayed(_) => "strayed",
            Self::Jump => "jump",
            Self::Settling => "settling",
            Self::OtherAction => "other_action",
            Self::NotAdmitted => "not_admitted",
        }
    }

    pub fn is_of_timing(self) -> bool {
        matches!(self, Self::Late(_) | Self::Interval(_))
    }

    /// Simulators that outrun the clock without saying so keep the proof, unless that is required.
    pub fn withholds_proof(self, rules: &Rules) -> bool {
        self != Self::Outrun || rules.is_strict
    }
}

/// What the next state must be, if the plant is as the model says.
pub struct Expectation {
    plant: Plant,
    enclosure: Enclosure,
    /// For each measurement, how far it may be from `next`. Infinite for one that may jump.
    tolerances: Vec<f64>,
    /// In the user's coordinates.
    next: Vec<Interval>,
    situation: Vec<f64>,
    stage: Vec<f64>,
    boxes: Vec<Interval>,
}

impl Expectation {
    const NOTHING: Interval = Interval::exactly(f64::NAN);

    /// `None` for a plant that no proof covers.
    pub fn new(plant: &Plant) -> Option<Self> {
        let tolerance = |(position, &(role, _)): (usize, &(Role, usize))| {
            let allowed = match role {
                Role::State(state) => Some(plant.noise[state]),
                Role::Parameter(parameter) => {
                    plant.parameter_steps[parameter].filter(|_| !plant.is_only_priced(position))
                }
                _ => Some(0.0),
            };
            allowed.map_or(f64::INFINITY, |allowed| allowed + plant.tolerance_among([plant.layout.index(role)]))
        };
        Some(Self {
            // The stored steps will do, and they serve plants that are too fast to integrate.
            enclosure: Enclosure::new(&Plant { motion: Motion::default(), ..plant.clone() }).ok()?,
            tolerances: plant.measurements.iter().enumerate().map(tolerance).collect(),
            next: vec![Self::NOTHING; plant.measurements.len()],
            situation: vec![0.0; plant.measurements.len()],
            stage: vec![0.0; plant.variables.len()],
            boxes: vec![Interval::ZERO; plant.variables.len()],
            plant: plant.clone(),
        })
    }

    /// After an action has answered a state.
    pub fn follow(&mut self, state: &[f64], action: &[f64]) {
        let Self { plant, enclosure, next, situation, stage, boxes, .. } = self;
        situation.copy_from_slice(state);
        plant.advance(situation, action, stage);
        next.iter_mut().zip(situation).for_each(|(next, value)| *next = Interval::exactly(*value));
        // Noise may hide on which side of a guard the plant is.
        plant.write_stage(state, action, stage);
        for (index, range) in boxes.iter_mut().enumerate() {
            *range = Interval::around(stage[index], plant.noise.get(index).copied().unwrap_or(0.0));
        }
        _ = enclosure.step(boxes, &mut 0);
        for state in plant.layout.states() {
            next[state] = boxes[plant.layout.index(Role::NextState(state))] + Interval::exactly(plant.origin(state));
        }
    }

    /// From another predictor's. If that measures other things, nothing is expected, and so nothing is as expected.
    pub fn take_over(&mut self, other: &Self) {
        let is_alike = self.plant.measurements == other.plant.measurements;
        if is_alike { self.next.copy_from_slice(&other.next) } else { self.next.fill(Self::NOTHING) }
    }

    pub fn lapse(&self, state: &[f64]) -> Option<Lapse> {
        let is_kept = |position: usize| {
            let (value, room) = (state[position], self.tolerances[position] + ROUNDING * state[position].abs());
            let (low, high) = (self.next[position].low - room, self.next[position].high + room);
            let value = if self.plant.angles.contains(&position) { wrapped(value, low) } else { value };
            low <= value && value <= high
        };
        (0..self.next.len()).find(|&position| !is_kept(position)).map(Lapse::Strayed)
    }
}

/// Tells a sensor that hangs from a robot that stands, where no stamp does.
pub struct Stillness {
    watched: Vec<Watched>,
    /// For which the readings have been the same.
    steps: f64,
    frozen: Option<usize>,
}

struct Watched {
    position: usize,
    /// The motion that two readings can hide, and that which the model's errors can undo in a step.
    hidden: f64,
    undone: f64,
    /// What the plans have moved it by.
    owed: f64,
}

impl Stillness {
    /// Of the states among these `positions`.
    pub fn new(plant: Option<&Plant>, positions: impl Iterator<Item = usize>) -> Self {
        let watched = |position: usize| {
            let Some(plant) = plant else { return Some(Watched { position, hidden: 1e-6, undone: 0.0, owed: 0.0 }) };
            let noise = *plant.noise.get(position)?;
            let own = algebra::coefficient(&plant.regimes[0].next[position], &[position]);
            let undone = plant.spread(&plant.noise)[position] + ((own - 1.0).abs() - own.abs()) * noise;
            Some(Watched { position, hidden: 2.0 * noise + plant.tolerance_among([position]), undone, owed: 0.0 })
        };
        Self { watched: positions.filter_map(watched).collect(), steps: 0.0, frozen: None }
    }

    /// It lasts until the reading changes, though the robot be stopped meanwhile.
    pub fn lapse(&self) -> Option<Lapse> {
        self.frozen.map(Lapse::Frozen)
    }

    pub fn clear(&mut self) {
        (self.steps, self.frozen) = (0.0, None);
        self.watched.iter_mut().for_each(|watched| watched.owed = 0.0);
    }

    /// The reading has been the same for so many more `steps`, in each of which a parameter was to make this `motion`.
    pub fn repeat(&mut self, steps: f64, motion: impl Fn(usize) -> Option<f64>) {
        self.steps += steps;
        for Watched { position, hidden, undone, owed } in &mut self.watched {
            *owed += steps * motion(*position).unwrap_or(0.0);
            // A sensor may be read more often than it measures.
            if self.steps >= 0.75 && owed.abs() > *hidden + *undone * self.steps.ceil() {
                self.frozen.get_or_insert(*position);
            }
        }
    }

    /// From the watch of another predictor, whose states have the same positions.
    pub fn take_over(&mut self, other: &Self) {
        (self.steps, self.frozen) = (other.steps, other.frozen);
        self.watched.iter_mut().zip(&other.watched).for_each(|(own, theirs)| own.owed = theirs.owed);
    }
}
