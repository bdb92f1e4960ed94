//! The controller in closed loop with the plant of its model. What this shows is sampled, not proved.

mod comparison;
mod moment;
mod options;
mod pilot;
pub mod plot;
mod progress;
mod run;
mod series;
mod summary;
mod table;
mod text;
mod times;
mod traces;
mod unicycle;
mod vehicle;

use comparison::Comparison;
pub use moment::{Decision, Moment};
pub use options::{SimulationError, SimulationOptions};
use pilot::{Allowed, LocalPilot, Supervised};
pub use pilot::{Pilot, Reply};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
pub use run::OtherPlant;
use series::Series;
pub use summary::SimulationSummary;
use surefoot_control::{LastResorts, Loop, Options, SafeValue};
use surefoot_model::simulated::{PathGauge, SimulatedPlant};
use surefoot_model::{Model, laws};
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::plant::{Plant, Scenario};
use surefoot_proof::predictor::{Contents, Domain};
use surefoot_proof::problem::Problem;
use surefoot_proof::{Error, Predictor, Verified};
use surefoot_report::promise::Promise;
pub use table::Table;
pub use traces::{Point, Traces};
use unicycle::Unicycle;
pub use vehicle::film::Film;
pub use vehicle::world::stretches;

const DEFAULT_STEPS: usize = 200;
const MAX_DRAWS: usize = 100_000;
/// The solver's iterations for one step of the exact search, and the gap that it leaves when it ends.
const EXACT_ITERATIONS: u64 = 200_000;
const EXACT_GAP: f64 = 1e-6;
pub const MAX_RUNS: usize = 1_000_000;

/// The real controller in closed loop with the plant of its control model. What it shows is sampled,
/// not proved.
pub struct Simulation {
    predictor: Predictor,
    options: SimulationOptions,
    /// With the options put in.
    plant: SimulatedPlant,
    series: Vec<Series>,
    successors: Vec<Option<usize>>,
    domain: Domain,
    gauge: PathGauge,
    starts: Vec<Vec<f64>>,
    safe_action: Vec<f64>,
    safe_values: Vec<SafeValue>,
}

impl Simulation {
    /// Checks the options against the predictor's model, and draws the starts.
    pub fn new(predictor: &Predictor, options: &SimulationOptions) -> Result<Self, SimulationError> {
        let model = Model::of_predictor(predictor.contents());
        let Model { problem, plant, successors, .. } =
            model.map_err(|error| SimulationError::NoPlant(error.to_string()))?;
        let no_plant =
            || SimulationError::NoPlant("it was not made from a control model, so it describes no plant".into());

        let mut plant = SimulatedPlant { model: plant.ok_or_else(no_plant)?.as_written() };
        Unicycle::remove_allowances(&mut plant.model);
        vehicle::refuse_unsuitable(options, plant.model.vehicle.is_some())?;
        if plant.model.vehicle.is_some() {
            plant.model.scenario.steps.get_or_insert(vehicle::STEPS);
            if plant.model.scenario.goal.is_none() {
                plant.set_goal(vehicle::GOAL).map_err(SimulationError::NoPlant)?;
            }
        }
        let mut simulation = Self {
            predictor: predictor.clone(),
            options: options.clone(),
            gauge: PathGauge::new(&plant),
            plant,
            series: Vec::new(),
            successors,
            domain: Domain::of(&problem),
            starts: options.starts.clone(),
            safe_action: problem.actions.iter().map(|&index| problem.resting(index)).collect(),
            safe_values: Vec::new(),
        };
        simulation.apply(options)?;
        if options.starts.is_empty() {
            simulation.starts = match &simulation.plant.model.vehicle {
                Some(vehicle) => simulation.draw_errands(vehicle)?,
                None => (0..options.runs).map(|run| simulation.draw_start(run)).collect::<Result<_, _>>()?,
            };
        }
        Ok(simulation)
    }

    fn apply(&mut self, options: &SimulationOptions) -> Result<(), SimulationError> {
        let refusal = |name: &'static str| move |cause: String| SimulationError::Option { name, cause };
        let (states, parameters) = (self.plant.model.layout.states, self.domain.dimensions());
        let fits = |pairs: &[(usize, f64)], count: usize, least: f64| {
            pairs.iter().all(|&(position, value)| position < count && value.is_finite() && value >= least)
        };
        let checks = [
            ("runs", options.runs.max(options.starts.len()) <= MAX_RUNS),
            ("starts", options.starts.iter().all(|start| start.len() == parameters)),
            ("start", fits(&options.start, parameters, f64::MIN)),
            ("clearance", options.clearance.is_none_or(|clearance| clearance >= 0.0)),
            ("noise", fits(&options.noise, states, 0.0)),
            ("disturbance", fits(&options.disturbance, states, 0.0)),
            ("safe", fits(&options.safe_action, self.safe_action.len(), f64::MIN)),
            ("safe-law", options.safe_laws.iter().all(|(position, _)| *position < self.safe_action.len())),
            ("late", (0.0..=1.0).contains(&options.late)),
        ];
        if let Some((name, _)) = checks.into_iter().find(|(_, holds)| !holds) {
            return Err(refusal(name)("a position, a length or a value is out of range".into()));
        }
        options.safe_action.iter().for_each(|&(position, value)| self.safe_action[position] = value);
        self.safe_values = self.safe_action.iter().copied().map(SafeValue::Number).collect();
        for (position, text) in &options.safe_laws {
            let law = laws::of_state(self.problem(), Some(&self.plant.model), text).map_err(refusal("safe-law"))?;
            self.safe_values[*position] = SafeValue::Formula(law);
        }
        options.goal.iter().try_for_each(|goal| self.plant.set_goal(goal)).map_err(refusal("goal"))?;
        options
            .signals
            .iter()
            .try_for_each(|(name, text)| self.plant.set_signal(name, text))
            .map_err(refusal("signal"))?;
        for (name, values) in &options.series {
            if options.signals.iter().any(|(other, _)| other == name) {
                return Err(refusal("series")(format!("`{name}` is given as a signal too")));
            }
            self.series.push(Series::new(&mut self.plant, name, values).map_err(refusal("series"))?);
        }
        if let Some(&(position, _)) = options.start.iter().find(|(position, _)| self.plant.follows_signal(*position)) {
            let name = &self.plant.model.variable(self.plant.model.measurements[position].0).name;
            let is_recorded = options.series.iter().any(|(other, _)| other == name);
            let cause = if is_recorded { "its series" } else { "a signal; set it with --signal" };
            return Err(refusal("start")(format!("`{name}` follows {cause}")));
        }
        let model = &mut self.plant.model;
        for (given, bounds) in [(&options.noise, &mut model.noise), (&options.disturbance, &mut model.disturbance)] {
            // A discrete state is read exactly.
            given.iter().filter(|(state, _)| !self.domain.discrete[*state]).for_each(|&(state, to)| bounds[state] = to);
        }
        model.scenario.start = [&model.scenario.start, &options.start].map(|given| with_twins(given, model)).concat();
        let recorded = options.series.iter().map(|(_, values)| values.len()).max();
        model.scenario.steps = options.steps.or(recorded).or(model.scenario.steps);
        model.scenario.clearance = options.clearance.unwrap_or(model.scenario.clearance);
        self.refuse_unlike_twins(options)
    }

    fn refuse_unlike_twins(&self, options: &SimulationOptions) -> Result<(), SimulationError> {
        for twins in self.plant.model.twins() {
            let given = |position: usize| options.start.iter().rfind(|entry| entry.0 == position).map(|entry| entry.1);
            let in_start = matches!(twins.map(given), [Some(first), Some(second)] if first != second);
            if in_start || options.starts.iter().any(|start| start[twins[0]] != start[twins[1]]) {
                let names = self.problem().names(&twins.map(|position| self.problem().parameters[position]));
                let cause = format!("`{}` and `{}` are one value, so they cannot differ", names[0], names[1]);
                return Err(SimulationError::Option { name: if in_start { "start" } else { "starts" }, cause });
            }
        }
        Ok(())
    }

    fn problem(&self) -> &Problem {
        &self.predictor.contents().problem
    }

    fn follow_series(&self, situation: &mut [f64], step: usize) {
        self.series.iter().for_each(|series| series.set(situation, step));
    }

    fn is_in_domain(&self, situation: &[f64]) -> bool {
        self.domain.contains(&self.problem().own_state(situation))
    }

    /// The length of each run.
    pub fn steps(&self) -> usize {
        self.plant.model.scenario.steps.unwrap_or(DEFAULT_STEPS)
    }

    /// The true situation that each run starts in.
    pub fn starts(&self) -> &[Vec<f64>] {
        &self.starts
    }

    #[doc(hidden)]
    pub fn plant(&self) -> &SimulatedPlant {
        &self.plant
    }

    /// Checks the proof and makes every run, showing `observe` each instant.
    pub fn run(&self, observe: impl FnMut(&Moment)) -> Result<SimulationSummary, SimulationError> {
        let verified = self.verify(&self.predictor)?;
        let mut pilot = self.pilot(&verified, &self.options.controller, Allowed::Time(self.options.deadline))?;
        self.run_with(&verified, &mut pilot, observe)
    }

    /// The same with an `other` plant in the place of the model's dynamics and disturbance. An error of `go_on`,
    /// which is asked before each step, ends it.
    #[doc(hidden)]
    pub fn run_against(
        &self,
        other: Option<&mut OtherPlant>,
        go_on: &mut dyn FnMut() -> Result<(), Error>,
        observe: impl FnMut(&Moment),
    ) -> Result<SimulationSummary, SimulationError> {
        let verified = self.verify(&self.predictor)?;
        let pilot = self.pilot(&verified, &self.options.controller, Allowed::Time(self.options.deadline))?;
        Ok(self.summarise(&mut Supervised { pilot, go_on }, other, observe)?.under(Promise::of(&verified)))
    }

    fn verify(&self, predictor: &Predictor) -> Result<Verified, SimulationError> {
        predictor
            .verify(self.options.controller.max_tolerance.max(TOLERANCE))
            .map_err(|error| SimulationError::Controller(error.into()))
    }

    fn pilot(&self, verified: &Verified, options: &Options, allowed: Allowed) -> Result<LocalPilot, SimulationError> {
        let control = Loop::from_verified(verified, options).map_err(SimulationError::Controller)?;
        let allowed = match allowed {
            Allowed::Time(time) => Allowed::Time(time.map(|time| control.unstoppable().solver_time(time))),
            counted => counted,
        };
        let (hold_steps, safe) = (self.options.hold_steps, self.safe_values.clone());
        let resorts = LastResorts { hold_steps, step: None, plays_out: false, safe };
        // What the controller expects of a state must allow for the errors of its estimates.
        let seen = self.predictor.contents().plant.as_ref().filter(|plant| plant.observer.is_some());
        let commander = control.with_last_resorts(Some(seen.unwrap_or(&self.plant.model)), &self.successors, resorts);
        Ok(LocalPilot {
            commander,
            estimator: verified.estimator(),
            action: self.safe_action.clone(),
            allowed,
            idle: if let Allowed::Time(_) = allowed { self.options.idle } else { Default::default() },
            is_loop: true,
        })
    }

    /// The same runs with nothing but a search at each step.
    fn compare(&self, ours: &SimulationSummary) -> Result<Comparison, SimulationError> {
        let blank = Predictor::new(Contents::blank(self.problem().clone(), TOLERANCE));
        let blank = blank.map_err(|error| SimulationError::Controller(error.into()))?;
        let pilot = self.pilot(&self.verify(&blank)?, &Options::default(), Allowed::Iterations(EXACT_ITERATIONS))?;
        let mut unfinished = 0;
        let count = |moment: &Moment| {
            let is_open = |decision: Decision| !decision.lacks_plan() && decision.gap.is_none_or(|gap| gap > EXACT_GAP);
            unfinished += usize::from(moment.decision.is_some_and(is_open));
        };
        let exact = self.summarise(&mut LocalPilot { is_loop: false, ..pilot }, None, count)?;
        Ok(Comparison::new(ours, exact, unfinished))
    }

    #[doc(hidden)]
    pub fn run_with(
        &self,
        verified: &Verified,
        pilot: &mut dyn Pilot,
        observe: impl FnMut(&Moment),
    ) -> Result<SimulationSummary, SimulationError> {
        let mut summary = self.summarise(pilot, None, observe)?.under(Promise::of(verified));
        if self.options.compare {
            summary.compare = Some(Box::new(self.compare(&summary)?));
        }
        Ok(summary)
    }

    fn summarise(
        &self,
        pilot: &mut dyn Pilot,
        mut other: Option<&mut OtherPlant>,
        mut observe: impl FnMut(&Moment),
    ) -> Result<SimulationSummary, SimulationError> {
        let mut summary = SimulationSummary::new(self.steps());
        for run in 0..self.starts.len() {
            let mut observe = |moment: &Moment| {
                summary.observe(&self.plant, moment);
                observe(moment);
            };
            match &self.plant.model.vehicle {
                Some(vehicle) => self.drive_one((run, vehicle), pilot, other.as_deref_mut(), &mut observe)?,
                None => self.run_one(run, pilot, other.as_deref_mut(), &mut observe)?,
            }
        }
        summary.sources = pilot.take_counts().into_iter().collect();
        Ok(summary)
    }

    /// Each run has streams of its own, so that it is the same however many others there are.
    fn random(&self, run: usize, purpose: u64) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(self.options.seed);
        random.set_stream(2 * run as u64 + purpose);
        random
    }

    /// A start that breaks nothing and keeps its clearance, as a drawn target does. One that is given in full is taken as it is.
    fn draw_start(&self, run: usize) -> Result<Vec<f64>, SimulationError> {
        let Scenario { start, clearance, .. } = &self.plant.model.scenario;
        let mut random = self.random(run, 0);
        let written = self.plant.model.histories().start;
        let given = (0..written).all(|state| start.iter().any(|&(position, _)| position == state));
        let mut fixed = self.plant.optional_entries();
        start.iter().for_each(|&(position, value)| fixed[position] = Some(value));
        let draws_parameters = fixed[self.plant.model.layout.states..].contains(&None);
        for _ in 0..MAX_DRAWS {
            let mut situation = self.plant.situation_at(*clearance, || random.random());
            start.iter().for_each(|&(position, value)| situation[position] = value);
            self.plant.set_signals(&mut situation, 0);
            self.follow_series(&mut situation, 0);
            let is_clear = |situation: &[f64]| self.plant.obstacle_clearance(situation) >= *clearance;
            if draws_parameters && self.plant.at_target(&situation).is_some_and(|target| !is_clear(&target)) {
                continue;
            }
            if given
                || (is_clear(&situation) && self.is_in_domain(&situation) && self.plant.violation(&situation).is_none())
            {
                return Ok(situation);
            }
        }
        Err(SimulationError::NoStart)
    }
}

/// Entries of a start, with each value that has two names under both.
fn with_twins(given: &[(usize, f64)], plant: &Plant) -> Vec<(usize, f64)> {
    let twins = plant.twins();
    let named = |&(position, value): &(usize, f64)| {
        twins.iter().find(|twins| twins.contains(&position)).unwrap_or(&[position; 2]).map(|position| (position, value))
    };
    given.iter().flat_map(named).collect()
}
