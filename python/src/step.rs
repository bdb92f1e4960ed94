//! The control step. These classes are used as they are, since a layer of Python would cost as much as the step.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use surefoot_control::{self as control, Guarantee, Source, Status};
use surefoot_proof::problem::Problem;

use crate::stepper::Stepper;
use crate::vehicle;

/// Answers each state on its own. Making one checks the predictor's proof.
///
/// `improve` is "auto", "never" or "always", `solver` is "auto", "active-set" or "osqp", and `sensor_tolerance`
/// has a distance for each parameter, or some by name. Those, `gap` and `without` are as in the daemon's config. Use one
/// from one thread at a time.
#[pyclass(module = "surefoot")]
pub struct Controller(Stepper<control::Controller>);

/// Answers the consecutive states of one run, each from the last plan. It takes the options of `Controller`, and for a
/// vehicle a `map` and a `keep_out` mask, each a YAML file of ROS's map_server.
#[pyclass(module = "surefoot")]
pub struct Loop(Stepper<control::Loop>);

/// The answer to one state. It owns its data.
#[pyclass(frozen, module = "surefoot")]
pub struct Step {
    verdict: Verdict,
    /// The action, then every variable. Empty without a plan.
    numbers: Vec<f64>,
    clipped: Vec<usize>,
    estimates: Vec<(usize, f64)>,
    names: Arc<Names>,
}

#[derive(Clone, Copy)]
struct Verdict {
    status: Status,
    proof: Option<Guarantee>,
    source: Option<Source>,
    objective: Option<f64>,
    gap: Option<f64>,
}

pub struct Names {
    pub parameters: Vec<String>,
    pub actions: usize,
    variables: Vec<String>,
}

impl Names {
    pub fn of(problem: &Problem) -> Self {
        let variables = problem.variables.iter().map(|variable| variable.name.clone()).collect();
        Self { parameters: problem.names(&problem.parameters), actions: problem.actions.len(), variables }
    }
}

impl Step {
    pub fn of(step: &control::Step, names: &Arc<Names>) -> Self {
        let objective = step.plan.map(|plan| plan.objective);
        Self {
            verdict: Verdict { status: step.status, proof: step.proof, source: step.source, objective, gap: step.gap },
            numbers: step.plan.map_or_else(Vec::new, |plan| [plan.action, plan.values].concat()),
            clipped: step.clipped.to_vec(),
            estimates: step.estimates.to_vec(),
            names: names.clone(),
        }
    }

    /// Every variable, and the objective.
    pub fn plan(&self) -> Option<(Vec<f64>, f64)> {
        self.verdict.objective.map(|objective| (self.numbers[self.names.actions..].to_vec(), objective))
    }
}

#[pymethods]
impl Controller {
    #[new]
    #[pyo3(signature = (predictor, *, improve = "auto", solver = "auto", gap = 0.0, sensor_tolerance = None, without = Vec::new()))]
    fn new(
        predictor: &Bound<PyAny>,
        improve: &str,
        solver: &str,
        gap: f64,
        sensor_tolerance: Option<&Bound<PyAny>>,
        without: Vec<String>,
    ) -> PyResult<Self> {
        Stepper::new(predictor, [improve, solver], gap, sensor_tolerance, without, control::Controller::from_verified)
            .map(Self)
    }

    /// The `Step` for a state, which is a sequence in parameter order or a mapping by name, in which a forecast
    /// is an array. An array with a state in each row gets `Steps`. Without a deadline, a search for a better plan
    /// goes on to its end.
    #[pyo3(signature = (state, deadline_us = None))]
    fn step<'py>(&mut self, state: &Bound<'py, PyAny>, deadline_us: Option<f64>) -> PyResult<Bound<'py, PyAny>> {
        self.0.step(state, deadline_us)
    }
}

#[pymethods]
impl Loop {
    #[new]
    #[pyo3(signature = (predictor, *, improve = "auto", solver = "auto", gap = 0.0, sensor_tolerance = None, without = Vec::new(), map = None, keep_out = None))]
    #[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
    fn new(
        predictor: &Bound<PyAny>,
        improve: &str,
        solver: &str,
        gap: f64,
        sensor_tolerance: Option<&Bound<PyAny>>,
        without: Vec<String>,
        map: Option<PathBuf>,
        keep_out: Option<PathBuf>,
    ) -> PyResult<Self> {
        let stepper =
            Stepper::new(predictor, [improve, solver], gap, sensor_tolerance, without, control::Loop::from_verified)?;
        if let Some(map) = vehicle::load_map(predictor.py(), map, keep_out)? {
            stepper.navigator()?.set_map(&map);
        }
        Ok(Self(stepper))
    }

    /// Gives a vehicle its latest scan, with the `pose` that was measured then. Beam i points `angle_min + i *
    /// angle_increment` to the left of straight ahead. An infinite range is no return, and NaN no information. From the
    /// first scan on, the robot moves only within what a recent one shows to be free.
    #[pyo3(
        signature = (*given, **named),
        text_signature = "($self, ranges, angle_min, angle_increment, range_max, pose, *, range_min=0.0, offset=(0.0, 0.0))"
    )]
    fn observe(&mut self, given: &Bound<PyTuple>, named: Option<&Bound<PyDict>>) -> PyResult<()> {
        vehicle::observe(&mut *self.0.navigator()?, given, named)
    }

    /// With a speed and a turn rate, each step passes those on unless that would leave no way to stop. With None, the
    /// vehicle drives to the state's goal.
    fn want(&mut self, command: Option<[f64; 2]>) -> PyResult<()> {
        self.0.navigator().map(|mut navigator| navigator.want(command))
    }

    /// The way that a vehicle is to face at its goal. With None, any will do.
    fn face(&mut self, heading: Option<f64>) -> PyResult<()> {
        self.0.navigator().map(|mut navigator| navigator.face(heading))
    }

    /// Why a vehicle does not get to its goal, and where, or None.
    #[getter]
    fn trouble(&self) -> Option<String> {
        Some(self.0.navigator().ok()?.trouble()?.to_string())
    }

    /// The points of a vehicle's route.
    #[getter]
    fn route(&self) -> Vec<[f64; 2]> {
        self.0.navigator().map_or_else(|_| Vec::new(), |navigator| navigator.path().to_vec())
    }

    /// As `Controller.step`, for the state one step after the last. The rows of an array are consecutive steps. A state
    /// may leave out what has no sensor, then the histories too, and then the previous inputs too.
    #[pyo3(signature = (state, deadline_us = None))]
    fn step<'py>(&mut self, state: &Bound<'py, PyAny>, deadline_us: Option<f64>) -> PyResult<Bound<'py, PyAny>> {
        self.0.step(state, deadline_us)
    }

    /// Plans for the state that is expected next, for up to `time_us`. The next step starts from that plan.
    fn prepare(&mut self, py: Python, time_us: f64) -> PyResult<()> {
        self.0.prepare(py, time_us)
    }

    /// Forgets the last plan, the estimates and the actions, and a vehicle's scans and orders, as for a new run.
    fn reset(&mut self, py: Python) {
        self.0.forget(py);
    }
}

#[pymethods]
impl Step {
    /// "certified", "witness", "searched", "projected" or "safe".
    #[getter]
    fn status(&self) -> &'static str {
        self.verdict.status.as_str()
    }

    /// A new array in action order, or None without a plan.
    #[getter]
    fn action<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray1<f64>>> {
        self.verdict.objective.map(|_| PyArray1::from_slice(py, &self.numbers[..self.names.actions]))
    }

    /// The cost of the plan, or None without one.
    #[getter]
    fn objective(&self) -> Option<f64> {
        self.verdict.objective
    }

    /// What promised this state a plan: "leaf", "loop", "recipe" or None.
    #[getter]
    fn proof(&self) -> Option<&'static str> {
        self.verdict.proof.map(Guarantee::as_str)
    }

    /// What made the plan, such as "law" or "search", or None without one.
    #[getter]
    fn source(&self) -> Option<&'static str> {
        self.verdict.source.map(Source::as_str)
    }

    /// The most by which the cost can exceed the optimum, relative to the cost, or None if no bound is known.
    #[getter]
    fn gap(&self) -> Option<f64> {
        self.verdict.gap
    }

    /// The parameters that only the cost uses, and that were a little outside their ranges and put on them.
    #[getter]
    fn clipped(&self) -> Vec<&str> {
        self.clipped.iter().map(|&position| &self.names.parameters[position][..]).collect()
    }

    /// What a `Loop` has estimated for each parameter that has no sensor.
    #[getter]
    fn estimates(&self) -> BTreeMap<&str, f64> {
        self.estimates.iter().map(|&(position, value)| (&self.names.parameters[position][..], value)).collect()
    }

    /// Every variable of the plan by name, or None without a plan.
    #[getter]
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let named = |_| {
            pyo3::types::IntoPyDict::into_py_dict(
                self.names.variables.iter().zip(&self.numbers[self.names.actions..]),
                py,
            )
        };
        self.verdict.objective.map(named).transpose()
    }

    fn __repr__(&self) -> String {
        match self.verdict.objective {
            Some(objective) => format!(
                "<Step {}: action {:?}, objective {objective}>",
                self.status(),
                &self.numbers[..self.names.actions]
            ),
            None => format!("<Step {}: no plan>", self.status()),
        }
    }
}
