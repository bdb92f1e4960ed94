//! A predictor, whose proof is checked once, when something first relies on it.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Deserialize;
use surefoot_control::{Controller, Improve, Options};
use surefoot_proof::{Error, Verified, files};
use surefoot_report::explain::{self, Explainer};
use surefoot_report::findings;
use surefoot_synth::evaluate::{self, Point};

use crate::errors::{raised, refusal, settings};
use crate::leash::interrupted;
use crate::model::Model;
use crate::step::Step;
use crate::waiting::patiently;

const MAX_POINTS: usize = 1_000_000;

#[pyclass(frozen, module = "surefoot._native")]
pub struct Predictor {
    pub stored: surefoot_proof::Predictor,
    /// Errors name it.
    path: Option<PathBuf>,
    /// Shared with the thread that checks, so that a call after Ctrl-C does not begin a second check.
    verified: Arc<OnceLock<Result<Verified, Error>>>,
}

#[derive(Deserialize)]
struct Evaluation {
    samples: usize,
    training: usize,
    seed: u64,
    improve: Improve,
}

impl Predictor {
    pub fn of(verified: Verified) -> Self {
        Self { stored: verified.predictor().clone(), path: None, verified: Arc::new(Ok(verified).into()) }
    }

    fn about(&self) -> impl Fn(Error) -> Error + use<> {
        let path = self.path.clone();
        move |error| path.as_ref().map_or(error.clone(), |path| error.about(path))
    }

    pub fn verified(&self, py: Python) -> PyResult<Verified> {
        if let Some(outcome) = self.verified.get() {
            return outcome.clone().map_err(raised);
        }
        let (stored, about, outcome) = (self.stored.clone(), self.about(), self.verified.clone());
        let check = move || stored.verify(Options::for_study().max_tolerance).map_err(|error| about(error.into()));
        patiently(py, move |_| outcome.get_or_init(check).clone())
    }
}

#[pymethods]
impl Predictor {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        patiently(py, move |_| {
            Ok(Self { stored: surefoot_proof::Predictor::load(&path)?, path: Some(path), verified: Arc::default() })
        })
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: Vec<u8>) -> PyResult<Self> {
        patiently(py, move |_| {
            Ok(Self { stored: surefoot_proof::Predictor::from_bytes(&bytes)?, path: None, verified: Arc::default() })
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, self.stored.as_bytes())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.stored.save(path)).map_err(raised)
    }

    /// Of the parameters, the actions and all variables.
    fn names(&self) -> (Vec<String>, Vec<String>, Vec<String>) {
        let problem = &self.stored.contents().problem;
        let variables = problem.variables.iter().map(|variable| variable.name.clone()).collect();
        (problem.names(&problem.parameters), problem.names(&problem.actions), variables)
    }

    /// Those of a control model's `[states]`, and the same with its histories. Other models have only parameters.
    fn state_names(&self) -> PyResult<(Vec<String>, Vec<String>)> {
        let model = surefoot_model::Model::of_predictor(self.stored.contents()).map_err(raised)?;
        let first = |count: usize| model.parameter_names().into_iter().take(count).collect();
        let (states, histories) =
            model.plant.as_ref().map_or((usize::MAX, 0), |plant| (plant.layout.states, plant.motion.histories));
        Ok((first(states - histories), first(states)))
    }

    /// As JSON, and as text.
    fn summary(&self, py: Python) -> PyResult<(String, String)> {
        let verified = self.verified(py)?;
        patiently(py, move |_| Ok((findings::report(&verified).to_string(), findings::lines(&verified))))
    }

    /// Of a state and its answer, as JSON and as text.
    fn explain(&self, py: Python, state: Vec<f64>, step: &Step) -> PyResult<(String, String)> {
        let (stored, plan) = (self.stored.clone(), step.plan());
        if plan.as_ref().is_some_and(|(values, _)| values.len() != stored.contents().problem.variables.len()) {
            return Err(refusal("the step is another predictor's"));
        }
        patiently(py, move |_| {
            let plan = plan.as_ref().map(|(values, objective)| (&values[..], *objective));
            let explanation = Explainer::new(&stored).explain(&state, plan, explain::TIME);
            Ok((serde_json::json!(explanation).to_string(), explanation.to_string()))
        })
    }

    fn compare(&self, model: &Model) -> PyResult<()> {
        let refused =
            |difference| raised(self.about()(Error::Failed(format!("it is not for this model: {difference}"))));
        model.0.compare(&self.stored).map_err(refused)
    }

    fn page(&self, py: Python, path: Option<PathBuf>) -> PyResult<String> {
        let verified = self.verified(py)?;
        let title = self
            .path
            .as_ref()
            .and_then(|path| path.file_name())
            .map_or("predictor".into(), |name| name.to_string_lossy().into_owned());
        patiently(py, move |caller| {
            caller.supervise_simulations();
            let page = surefoot_synth::page::render(&verified, &title)?;
            caller.go_on()?;
            path.map_or(Ok(()), |path| files::write_atomically(&path, page.as_bytes()))?;
            Ok(page)
        })
    }

    fn evaluate(&self, py: Python, states: Option<Vec<Vec<f64>>>, options: &str) -> PyResult<(String, String)> {
        let (Evaluation { samples, training, seed, improve }, verified) = (settings(options)?, self.verified(py)?);
        if ![states.as_ref().map_or(samples, Vec::len), training].iter().all(|count| (1..=MAX_POINTS).contains(count)) {
            return Err(refusal(format!("the states, and those for training, must be 1 to {MAX_POINTS}")));
        }
        patiently(py, move |caller| {
            let mut options = Options::for_study();
            options.improve = improve;
            let mut controller = Controller::from_verified(&verified, &options)?;
            let problem = &verified.predictor().contents().problem;
            let points = match states {
                Some(states) => states.into_iter().map(|state| Point { state, reference: None }).collect(),
                None => evaluate::sample(problem, samples, seed, &caller.stop),
            };
            let report = evaluate::evaluate(problem, &mut controller, &points, training, seed, &caller.stop)
                .ok_or_else(interrupted)?;
            Ok((serde_json::json!(report).to_string(), report.to_string()))
        })
    }
}
