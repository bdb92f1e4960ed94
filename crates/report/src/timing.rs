//! How a predictor keeps time on this computer, and how long a deadline its plans need. All of it is sampled.

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::time::{Duration, Instant};

use surefoot_control::{Commander, LastResorts, Loop, Navigator, Options, Pose, Readings, SafeValue, Unstoppable};
use surefoot_model::Model;
use surefoot_model::simulated::SimulatedPlant;
use surefoot_proof::Verified;
use surefoot_proof::error::Result;
use surefoot_proof::predictor::Domain;
use surefoot_solve::noise::{SEED, random_state, uniform};

const RUN_STEPS: usize = 25;
/// There are at most so many steps, and time for at least so many.
const MOST_STEPS: usize = 200;
const LEAST_STEPS: u32 = 12;
const MOST_STARTS: usize = 2000;
/// A deadline will do if every step has a plan, and this share of them one that is within this share of the best.
const MOST: f64 = 0.95;
const NEAR: f64 = 0.01;
/// A vehicle crosses a round room of this radius, which it sees with so many beams.
const ROOM: f64 = 6.0;
const BEAMS: usize = 720;

/// Runs of the model, with the best plans that were found for their states.
pub struct Trial {
    commander: Commander,
    unstoppable: Unstoppable,
    navigator: Option<Navigator>,
    samples: Vec<Sample>,
    /// For each of those plans.
    allowed: Duration,
    was_cut_short: bool,
}

struct Sample {
    state: Vec<f64>,
    is_first: bool,
    /// To be minimised. NaN for an action with no whole plan.
    cost: f64,
}

/// What came of the same states under a deadline.
pub struct Pass {
    /// In ascending order.
    pub times: Vec<Duration>,
    pub without_plan: usize,
    pub near_best: usize,
}

/// The shortest deadline that gave plans within 1%.
pub struct Recommendation {
    pub deadline: Option<Duration>,
    samples: usize,
    allowed: Duration,
    was_cut_short: bool,
}

impl Trial {
    /// It takes a third of `time`, and [`Self::recommendation`] about the rest. No plan gets longer than a `step`.
    pub fn new(verified: &Verified, options: &Options, time: Duration, step: Option<Duration>) -> Result<Self> {
        let model = Model::or_problem_of(verified.predictor().contents());
        let safe = model.problem.actions.iter().map(|&index| SafeValue::Number(model.problem.resting(index))).collect();
        let resorts = LastResorts { hold_steps: 0, step: None, plays_out: false, safe };
        let control = Loop::from_verified(verified, options)?;
        let unstoppable = control.unstoppable();
        let commander = control.with_last_resorts(model.plant.as_ref(), &model.successors, resorts);
        let allowed = (time / 3 / LEAST_STEPS).min(step.unwrap_or(Duration::MAX));
        let navigator = Navigator::new(verified.predictor()).ok();
        let mut trial = Self { commander, unstoppable, navigator, samples: Vec::new(), allowed, was_cut_short: false };
        trial.sample(&model, Instant::now() + time / 3);
        Ok(trial)
    }

    fn sample(&mut self, model: &Model, end: Instant) {
        let (plant, mut noise) = (model.plant.as_ref().map(|plant| SimulatedPlant { model: plant.as_written() }), SEED);
        for run in 0..MOST_STARTS {
            let mut situation = match &plant {
                _ if self.navigator.is_some() => {
                    vec![-0.7 * ROOM, 0.0, TAU * uniform(&mut noise) - PI, 0.7 * ROOM, 0.0, 0.0, 0.0]
                }
                Some(plant) => start(plant, run, &mut noise),
                None => model.problem.user_state(&random_state(&Domain::of(&model.problem), &mut noise)),
            };
            for step in 0..RUN_STEPS {
                if self.samples.len() == MOST_STEPS || Instant::now() >= end {
                    return;
                }
                let mut state = situation.clone();
                let errors = plant.iter().flat_map(|plant| &plant.model.noise);
                state
                    .iter_mut()
                    .zip(errors)
                    .for_each(|(value, size)| *value += size * (2.0 * uniform(&mut noise) - 1.0));
                let (answer, time) = self.answer(&state, step == 0, self.allowed);
                self.was_cut_short |= time >= self.allowed;
                let Some((cost, action)) = answer else { break };
                self.samples.push(Sample { state, is_first: step == 0, cost });
                let Some(plant) = &plant else { break };
                situation = plant.advance(&situation, &action, step);
            }
        }
    }

    /// The cost and the action if there is a plan, and the time that the step took.
    fn answer(&mut self, state: &[f64], is_first: bool, allowed: Duration) -> (Option<(f64, Vec<f64>)>, Duration) {
        if is_first {
            self.commander.reset();
            self.navigator.iter_mut().for_each(Navigator::reset);
        }
        if let Some(navigator) = &mut self.navigator {
            look_around(navigator, Pose { x: state[0], y: state[1], heading: state[2] });
            self.commander.runtime().brief(&mut navigator.briefing(state));
        }
        let (sign, began) = (self.commander.problem().cost.sign(), Instant::now());
        let order = self.commander.command(state, began, (&Some(began + allowed)).into());
        let time = began.elapsed();
        (order.cost.map(|cost| (sign * cost, order.action.to_vec())), time)
    }

    /// Gives the step this time at each state, for as long as `before_step` says to go on.
    pub fn pass(&mut self, allowed: Duration, mut before_step: impl FnMut(&Pass) -> bool) -> Pass {
        let mut pass = Pass { times: Vec::new(), without_plan: 0, near_best: 0 };
        let sizes = self.samples.iter().map(|sample| sample.cost.abs()).filter(|size| size.is_finite());
        // At its goal a plan costs next to nothing, and a share of that means nothing.
        let floor = NEAR * sizes.fold(0.0, f64::max);
        for number in 0..self.samples.len() {
            let Sample { ref state, is_first, cost: best } = self.samples[number];
            let state = state.clone();
            if !before_step(&pass) {
                break;
            }
            let (answer, time) = self.answer(&state, is_first, self.unstoppable.solver_time(allowed));
            pass.times.push(time);
            pass.without_plan += usize::from(answer.is_none());
            let is_near = |(cost, _): (f64, _)| best.is_nan() || cost <= best + NEAR * best.abs().max(floor) + 1e-9;
            pass.near_best += usize::from(answer.is_some_and(is_near));
        }
        pass.times.sort();
        pass
    }

    pub fn recommendation(&mut self) -> Recommendation {
        let (samples, allowed) = (self.samples.len(), self.allowed);
        let spare = ((1.0 - MOST) * samples as f64) as usize;
        let will_do = |pass: &Pass| pass.without_plan == 0 && pass.times.len() - pass.near_best <= spare;
        let ladder = (2..10).flat_map(|power| [1, 2, 5].map(|digit| Duration::from_micros(digit * 10u64.pow(power))));
        let mut ladder = ladder.take_while(|deadline| *deadline <= allowed && samples > 0);
        // The daemon keeps a tenth for sending.
        let deadline = ladder.find(|deadline| will_do(&self.pass(deadline.mul_f64(0.9), will_do)));
        Recommendation { deadline, samples, allowed, was_cut_short: self.was_cut_short }
    }
}

/// The model's own start first, and then random ones.
fn start(plant: &SimulatedPlant, run: usize, noise: &mut u64) -> Vec<f64> {
    let mut situation = plant.situation_at(plant.model.scenario.clearance, || uniform(noise));
    let stated = plant.model.scenario.start.iter().filter(|_| run.is_multiple_of(2));
    stated.for_each(|&(position, value)| situation[position] = value);
    plant.set_signals(&mut situation, 0);
    situation
}

fn look_around(navigator: &mut Navigator, pose: Pose) {
    let angle_increment = TAU / BEAMS as f64;
    let range = |beam: usize| {
        let (sin, cos) = (pose.heading - PI + angle_increment * beam as f64).sin_cos();
        let ahead = pose.x * cos + pose.y * sin;
        (ahead * ahead + ROOM * ROOM - pose.x * pose.x - pose.y * pose.y).sqrt() - ahead
    };
    let ranges: Vec<f64> = (0..BEAMS).map(range).collect();
    let (range_min, range_max, offset) = (0.0, 3.0 * ROOM, [0.0; 2]);
    _ = navigator.observe(&Readings {
        ranges: &ranges,
        angle_min: -PI,
        angle_increment,
        range_min,
        range_max,
        offset,
        pose,
    });
}

impl Pass {
    pub fn quantile(&self, share: f64) -> Duration {
        self.times
            .get((self.times.len().saturating_sub(1) as f64 * share).round() as usize)
            .copied()
            .unwrap_or_default()
    }
}

impl fmt::Display for Recommendation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { samples, allowed, .. } = self;
        let best = if self.was_cut_short { format!("the best found in {allowed:.0?}") } else { "the best".into() };
        match self.deadline.map(|deadline| deadline.as_micros()) {
            _ if *samples == 0 => write!(out, "no sampled state got a plan within {allowed:.0?}"),
            Some(micros) => write!(
                out,
                "deadline_us = {micros} gives plans within 1% of {best}, on this computer and at 95% of {samples} sampled steps"
            ),
            None => write!(
                out,
                "plans within 1% of the best need deadline_us = {} or more on this computer",
                allowed.as_micros()
            ),
        }
    }
}
