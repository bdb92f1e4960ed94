//! The controller in closed loop with the plant of its model. What this shows is sampled, not proved.

mod pilot;
pub mod plot;
mod summary;
mod table;

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub use pilot::{LocalPilot, Pilot, resting_action};
pub use summary::Summary;
pub use table::Table;

use crate::control::Status;
use crate::error::{Error, Result};
use crate::predictor::Domain;
use crate::problem::Problem;
use crate::problem::read::control::Plant;

const DEFAULT_STEPS: usize = 200;
const MAX_DRAWS: usize = 100_000;

pub struct Simulation {
    pub plant: Plant,
    domain: Domain,
    pub steps: usize,
    /// Entries of the first situation that are not drawn at random.
    pub start: Vec<(usize, f64)>,
    pub clearance: f64,
    /// A bound for each state.
    pub noise: Vec<f64>,
    pub disturbance: Vec<f64>,
    /// Noise and disturbance take only their extreme values.
    pub extreme: bool,
    /// The number of steps that an action takes to reach the plant.
    pub delay: usize,
    /// What the plant is given until the first action reaches it.
    pub idle_action: Vec<f64>,
    pub seed: u64,
}

/// One instant of a run.
pub struct Moment<'a> {
    pub run: usize,
    pub step: usize,
    pub situation: &'a [f64],
    /// `None` at the last instant of a run.
    pub decision: Option<Decision<'a>>,
    /// What the true situation breaks, or else what the step from it does.
    pub violation: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Decision<'a> {
    pub measured: &'a [f64],
    pub in_domain: bool,
    pub status: Status,
    /// As commanded. With a delay it is applied later.
    pub action: &'a [f64],
}

impl Simulation {
    /// With the noise, disturbance and `[simulation]` settings of the model.
    pub fn of(problem: &Problem) -> Result<Self> {
        let plant = Plant::of(problem)?;
        Ok(Self {
            domain: Domain::of(problem),
            steps: plant.scenario().steps.unwrap_or(DEFAULT_STEPS),
            start: plant.scenario().start.clone(),
            clearance: plant.scenario().clearance,
            noise: plant.noise().to_vec(),
            disturbance: plant.disturbance().to_vec(),
            extreme: false,
            delay: 0,
            idle_action: resting_action(problem),
            seed: 0,
            plant,
        })
    }

    /// Each run has streams of its own, so that it is the same however many others there are.
    fn random(&self, run: usize, purpose: u64) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(2 * run as u64 + purpose);
        random
    }

    /// A start that breaks nothing and keeps its clearance. One that is given in full is taken as it is.
    pub fn draw_start(&self, run: usize) -> Result<Vec<f64>> {
        let mut random = self.random(run, 0);
        let given = (0..self.noise.len()).all(|state| self.start.iter().any(|&(position, _)| position == state));
        for _ in 0..MAX_DRAWS {
            let mut situation = self.plant.situation_at(self.clearance, || random.random());
            self.start.iter().for_each(|&(position, value)| situation[position] = value);
            self.plant.set_signals(&mut situation, 0);
            let is_clear = self.plant.obstacle_clearance(&situation) >= self.clearance;
            if given || (is_clear && self.domain.contains(&situation) && self.plant.violation(&situation).is_none()) {
                return Ok(situation);
            }
        }
        Err(Error::Input(format!(
            "none of {MAX_DRAWS} random starts lies in the domain and clear of the constraints; \
             check the start and lower the clearance"
        )))
    }

    pub fn run(
        &self,
        run: usize,
        start: &[f64],
        pilot: &mut dyn Pilot,
        observe: &mut dyn FnMut(&Moment),
    ) -> Result<()> {
        let mut random = self.random(run, 1);
        let mut perturbed = |values: &[f64], bounds: &[f64]| {
            let mut values = values.to_vec();
            for (value, bound) in values.iter_mut().zip(bounds) {
                let share: f64 = random.random_range(-1.0..=1.0);
                *value += bound * if self.extreme { share.signum() } else { share };
            }
            values
        };
        let mut on_their_way = VecDeque::from(vec![self.idle_action.clone(); self.delay]);
        let mut situation = start.to_vec();
        self.plant.set_signals(&mut situation, 0);
        pilot.begin_run();
        let is_finite = |situation: &[f64]| situation.iter().all(|value| value.is_finite());
        let mut step = 0;
        while step < self.steps && is_finite(&situation) {
            let measured = perturbed(&situation, &self.noise);
            let (status, action) = pilot.act(&measured)?;
            on_their_way.push_back(action.clone());
            let applied = on_their_way.pop_front().unwrap_or_default();
            let next = perturbed(&self.plant.advance(&situation, &applied, step), &self.disturbance);
            let violation = self.plant.violation(&situation);
            let violation = violation.or_else(|| self.plant.step_violation(&situation, &applied, &next));
            let in_domain = self.domain.contains(&measured);
            let decision = Some(Decision { measured: &measured, in_domain, status, action: &action });
            observe(&Moment { run, step, situation: &situation, decision, violation });
            (situation, step) = (next, step + 1);
        }
        let violation = if is_finite(&situation) { self.plant.violation(&situation) } else { Some("diverged".into()) };
        observe(&Moment { run, step, situation: &situation, decision: None, violation });
        Ok(())
    }
}

/// The first few runs, thinned out for drawing.
pub struct Traces {
    pub runs: Vec<Vec<Point>>,
    most_runs: usize,
    stride: usize,
}

pub struct Point {
    pub step: usize,
    pub situation: Vec<f64>,
    /// Empty at the end of a run.
    pub action: Vec<f64>,
    /// A violation, or a step without a new plan.
    pub troubled: bool,
}

impl Traces {
    pub fn new(most_runs: usize, steps: usize) -> Self {
        const POINTS: usize = 500;
        Self { runs: Vec::new(), most_runs, stride: steps.div_ceil(POINTS).max(1) }
    }

    pub fn observe(&mut self, moment: &Moment) {
        if moment.run >= self.most_runs || !moment.situation.iter().all(|value| value.is_finite()) {
            return;
        }
        self.runs.resize_with(moment.run + 1, Vec::new);
        let points = &mut self.runs[moment.run];
        let troubled = moment.violation.is_some() || moment.decision.is_some_and(Decision::lacks_plan);
        if moment.step.is_multiple_of(self.stride) || moment.decision.is_none() {
            let action = moment.decision.map_or_else(Vec::new, |decision| decision.action.to_vec());
            points.push(Point { step: moment.step, situation: moment.situation.to_vec(), action, troubled });
        } else if let Some(last) = points.last_mut() {
            last.troubled |= troubled;
        }
    }
}

impl Decision<'_> {
    fn lacks_plan(self) -> bool {
        matches!(self.status, Status::Held | Status::Safe)
    }
}
