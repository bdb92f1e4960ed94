//! The actions that have been in force and for how long, and the parameters that follow from that.

use std::ops::Range;
use std::time::Duration;

use surefoot_proof::plant::{Plant, Role};

use super::rules::{Remembered, Rules};

/// The age of an action that is not known ever to have changed.
const LONG_AGO: Duration = Duration::from_secs(100 * 365 * 86_400);
/// Stands for a step whose length is unknown. Each state is then one.
const SOME_STEP: Duration = Duration::from_secs(1);
/// The most steps that counters and delay lines make up for at once.
const MOST_STEPS: usize = 1000;

/// All that another predictor, or the next run of the daemon, needs in order to go on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Past {
    pub action: Vec<f64>,
    /// For each action, how long it has been as it is.
    pub ages: Vec<Duration>,
    /// For each action, its history from before that, which has its earlier starts.
    pub before: Vec<Vec<f64>>,
    /// The values of the counters and delay lines.
    pub stepped: Vec<f64>,
}

impl Past {
    /// From one of the same sizes but for its histories, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.action.copy_from_slice(&other.action);
        self.ages.copy_from_slice(&other.ages);
        self.stepped.copy_from_slice(&other.stepped);
        other.before.iter().enumerate().for_each(|(input, before)| self.set_before(input, before));
    }

    /// What lies further back than is known was as the earliest that is, or else the opposite of the action.
    pub fn set_before(&mut self, input: usize, known: &[f64]) {
        self.before[input].fill(known.last().copied().unwrap_or(1.0 - self.action[input]));
        self.before[input].iter_mut().zip(known).for_each(|(own, &value)| *own = value);
    }
}

pub struct Memory {
    plant: Option<Plant>,
    step: Duration,
    /// A state comes up to this early, so a switch that answered one has lasted its time that much sooner.
    slack: Duration,
    past: Past,
    /// For each action, whether its last change answered a state.
    is_on_beat: Vec<bool>,
    histories: Vec<History>,
    /// The counters and delay lines.
    stepped: Vec<Remembered>,
    /// A situation of their own for those to move on in, and room for its stage.
    situation: Vec<f64>,
    stage: Vec<f64>,
    /// The steps that they have still to take, and the time since the last state.
    uncounted: f64,
    since_state: Duration,
    /// Until an action is sent, the start values stand.
    has_begun: bool,
}

/// The last values of an input with a minimum time, the latest first.
struct History {
    input: usize,
    positions: Range<usize>,
    values: Vec<f64>,
    /// For so many steps its present value has been entered.
    entered: usize,
}

impl Memory {
    pub fn new(plant: Option<&Plant>, rules: &Rules) -> Self {
        let mut situation = vec![f64::NAN; plant.map_or(0, |plant| plant.measurements.len())];
        rules.remembered.iter().for_each(|entry| situation[entry.position] = entry.start);
        let (step, mut action) = (rules.step.unwrap_or(SOME_STEP), rules.safe_action.clone());
        let (mut ages, mut stepped) = (vec![LONG_AGO; action.len()], Vec::new());
        for entry in &rules.remembered {
            match plant.map(|plant| (plant.measurements[entry.position].0, plant.histories())) {
                Some((Role::PreviousInput(input), _)) => action[input] = entry.start,
                Some((_, histories)) if histories.contains(&entry.position) => {}
                _ => stepped.push(entry.clone()),
            }
        }
        let mut histories = plant.map_or_else(Vec::new, |plant| History::all(plant, &situation));
        let mut before = vec![Vec::new(); action.len()];
        for history in &mut histories {
            action[history.input] = history.values[0];
            let run = history.values.iter().position(|&value| value != history.values[0]);
            let earlier = history.values.iter().skip(run.unwrap_or(0)).chain(history.values.last().into_iter().cycle());
            before[history.input] = earlier.take(history.values.len()).copied().collect();
            ages[history.input] = run.map_or(LONG_AGO, |run| step * run as u32);
            history.entered = ages[history.input].div_duration_f64(step).round() as usize;
        }
        Self {
            plant: plant.filter(|_| !stepped.is_empty()).cloned(),
            stage: vec![0.0; plant.map_or(0, |plant| plant.variables.len())],
            is_on_beat: vec![true; action.len()],
            past: Past { action, ages, before, stepped: stepped.iter().map(|entry| entry.start).collect() },
            slack: rules.slack(),
            step,
            histories,
            stepped,
            situation,
            uncounted: 0.0,
            since_state: Duration::ZERO,
            has_begun: false,
        }
    }

    /// `None` until an action has been sent.
    pub fn past(&self) -> Option<&Past> {
        self.has_begun.then_some(&self.past)
    }

    /// The same, or else what it starts from.
    pub fn past_or_start(&self) -> &Past {
        &self.past
    }

    /// The positions of the values that the [`Past`] calls `stepped`.
    pub fn stepped(&self) -> impl Iterator<Item = usize> {
        self.stepped.iter().map(|entry| entry.position)
    }

    /// Whether an input has been switched so lately that a minimum time may be running.
    pub fn is_within_minimum_time(&self) -> bool {
        self.histories.iter().any(|history| history.entered < history.values.len())
    }

    /// Lets time pass under the action in force.
    pub fn pass(&mut self, time: Duration) {
        if !self.has_begun {
            return;
        }
        self.past.ages.iter_mut().for_each(|age| *age = age.saturating_add(time).min(LONG_AGO));
        self.since_state = self.since_state.saturating_add(time);
        self.enter_histories();
        self.uncounted += time.div_duration_f64(self.step);
        self.take_steps((self.uncounted + self.slack.div_duration_f64(self.step)).floor());
    }

    /// A state comes about when a step begins. Where the length of a step is unknown, only that tells the time.
    pub fn meet_state(&mut self, is_step_known: bool) {
        if !is_step_known {
            self.pass(self.step);
        }
        self.take_steps(self.uncounted.round());
        if std::mem::take(&mut self.since_state) + self.slack >= self.step {
            self.uncounted = 0.0;
        }
    }

    /// Puts an action in force.
    pub fn apply(&mut self, action: &[f64], is_answer: bool) {
        for (input, &value) in action.iter().enumerate() {
            if std::mem::replace(&mut self.past.action[input], value) != value {
                (self.past.ages[input], self.is_on_beat[input]) = (Duration::ZERO, is_answer);
                for history in self.histories.iter_mut().filter(|one| one.input == input) {
                    history.entered = 0;
                    self.past.set_before(input, &history.values);
                }
            }
        }
        self.has_begun = true;
        self.enter_histories();
    }

    /// The value of a measurement, if it follows from the actions.
    pub fn recall(&self, position: usize, role: Role) -> Option<f64> {
        if let Role::PreviousInput(input) = role {
            return Some(self.past.action[input]);
        }
        let history = self.histories.iter().find(|history| history.positions.contains(&position));
        let stepped = || Some(self.past.stepped[self.stepped().position(|own| own == position)?]);
        history.map(|history| history.values[position - history.positions.start]).or_else(stepped)
    }

    /// Goes on from a past that has the same counters and delay lines.
    pub fn restore(&mut self, past: &Past) {
        self.past.copy_from(past);
        self.is_on_beat.fill(false);
        for history in &mut self.histories {
            history.values.copy_from_slice(&self.past.before[history.input]);
            history.entered = 0;
        }
        self.has_begun = true;
        self.enter_histories();
    }

    /// The same from the memory of another predictor, whose histories may be shorter or longer.
    pub fn take_over(&mut self, other: &Self) {
        let Some(past) = other.past() else { return };
        self.restore(past);
        self.is_on_beat.copy_from_slice(&other.is_on_beat);
        (self.uncounted, self.since_state) = (other.uncounted, other.since_state);
        self.enter_histories();
        for own in self.histories.iter_mut().filter(|_| self.step == other.step) {
            let theirs = other.histories.iter().filter(|theirs| theirs.input == own.input);
            own.values.iter_mut().zip(theirs.flat_map(|theirs| &theirs.values)).for_each(|(own, &value)| *own = value);
        }
    }

    /// A value is entered at once, however short its time, and again only for each further step that it has lasted whole.
    fn enter_histories(&mut self) {
        for History { input, values, entered, .. } in &mut self.histories {
            let slack = if self.is_on_beat[*input] { self.slack } else { Duration::ZERO };
            let lasted = ((self.past.ages[*input] + slack).as_nanos() / self.step.as_nanos()).max(1) as usize;
            let more = lasted.saturating_sub(*entered).min(values.len());
            values.rotate_right(more);
            values[..more].fill(self.past.action[*input]);
            *entered = lasted;
        }
    }

    fn take_steps(&mut self, steps: f64) {
        let Some(plant) = self.plant.as_ref().filter(|_| steps >= 1.0) else { return };
        self.uncounted -= steps;
        for _ in 0..(steps as usize).min(MOST_STEPS) {
            self.stepped
                .iter()
                .zip(&self.past.stepped)
                .for_each(|(entry, &value)| self.situation[entry.position] = value);
            plant.advance(&mut self.situation, &self.past.action, &mut self.stage);
            for (Remembered { position, bounds, .. }, value) in self.stepped.iter().zip(&mut self.past.stepped) {
                *value = self.situation[*position].max(bounds.0).min(bounds.1);
            }
        }
    }
}

impl History {
    /// With their values in `situation`, where NaN is zero. The first state of each copies its input.
    fn all(plant: &Plant, situation: &[f64]) -> Vec<Self> {
        let mut histories: Vec<Self> = Vec::new();
        for position in plant.histories() {
            if let Some(input) = plant.remembered_input(position) {
                histories.push(Self { input, positions: position..position, values: Vec::new(), entered: 0 });
            }
            if let Some(history) = histories.last_mut() {
                history.positions.end += 1;
                history.values.push(situation[position].max(0.0));
            }
        }
        histories
    }
}
