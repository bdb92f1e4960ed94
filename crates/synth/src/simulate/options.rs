//! What a caller tells a simulation.

use std::time::Duration;

use surefoot_control::{Map, Options};
use surefoot_proof::Error;

/// Settings of a [`Simulation`](crate::Simulation). Start from `SimulationOptions::default()`, which is one
/// run as the model describes it. A pair is a position among the parameters or the actions, and a value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// How many runs to draw a start for.
    pub runs: usize,
    /// In place of drawn starts: one run from each of these, which give every parameter.
    pub starts: Vec<Vec<f64>>,
    /// Entries that every drawn start has, besides those of the model.
    pub start: Vec<(usize, f64)>,
    /// How far drawn starts keep from bounds and obstacles, in place of the model's.
    pub clearance: Option<f64>,
    /// The length of a run, in place of the model's.
    pub steps: Option<usize>,
    /// What must hold at the end of a run, in place of the model's.
    pub goal: Option<String>,
    /// The name of a parameter, and its course as a formula of the time `t`.
    pub signals: Vec<(String, String)>,
    /// The name of a parameter, and its value at each step, in place of a signal. A forecast gets the values from the
    /// present step on, and the last value holds. Without `steps`, a run is as long as the longest.
    pub series: Vec<(String, Vec<f64>)>,
    /// Bounds on the error of measured states, in place of the model's.
    pub noise: Vec<(usize, f64)>,
    /// Bounds on what is added to states in one step, in place of the model's.
    pub disturbance: Vec<(usize, f64)>,
    /// Draws noise and disturbance at their bounds, not uniformly between them.
    pub extreme: bool,
    /// The steps that an action takes to reach the plant.
    pub delay: u16,
    /// Seeds the starts, the noise and the disturbance.
    pub seed: u64,
    /// The controller's own settings.
    pub controller: Options,
    /// The time that the controller gets for each step.
    pub deadline: Option<Duration>,
    /// The time that it gets before each step, to [prepare](surefoot_control::Loop::prepare) in.
    pub idle: Duration,
    /// The share of the steps that get no time at all. The first of a run always gets its time.
    pub late: f64,
    /// Whether to make the same runs under exact search as well.
    pub compare: bool,
    /// Without a new plan, the last one is followed for this many steps.
    pub hold_steps: usize,
    /// Entries of the action that is sent without a plan. The others are as near to zero as they may be.
    pub safe_action: Vec<(usize, f64)>,
    /// Entries of that action that are formulas of the measured state.
    pub safe_laws: Vec<(usize, String)>,
    /// The map that a vehicle is given.
    pub map: Option<Map>,
    /// What is really there, if that is not the `map`.
    pub world: Option<Map>,
    /// Of its lidar, which sees all round. With 0 it has none.
    pub beams: usize,
    /// How many people walk about and ignore it.
    pub walkers: usize,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        Self {
            runs: 1,
            starts: Vec::new(),
            start: Vec::new(),
            clearance: None,
            steps: None,
            goal: None,
            signals: Vec::new(),
            series: Vec::new(),
            noise: Vec::new(),
            disturbance: Vec::new(),
            extreme: false,
            delay: 0,
            seed: 0,
            controller: Options::for_study(),
            deadline: None,
            idle: Duration::ZERO,
            late: 0.0,
            compare: false,
            hold_steps: 0,
            safe_laws: Vec::new(),
            safe_action: Vec::new(),
            map: None,
            world: None,
            beams: 720,
            walkers: 0,
        }
    }
}

/// Why a simulation cannot run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SimulationError {
    /// The predictor describes no plant, for the reason given.
    #[error("{0}")]
    NoPlant(String),
    /// An option does not suit the model.
    #[error("{name}: {cause}")]
    Option {
        /// As on the command line, such as "goal".
        name: &'static str,
        /// In words for the user.
        cause: String,
    },
    /// No start could be drawn within the domain and the constraints.
    #[error(
        "none of the random starts lies in the domain and clear of the constraints; check the start and lower the clearance"
    )]
    NoStart,
    /// The proof is refused, or the controller cannot be made or does not answer.
    #[error(transparent)]
    Controller(Error),
}

impl From<SimulationError> for Error {
    fn from(error: SimulationError) -> Self {
        match error {
            SimulationError::Controller(error) => error,
            other => Self::Input(other.to_string()),
        }
    }
}
