//! The control step. These classes are used as they are, since a layer of Python would cost as much as the step.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use surefoot_control::{self as control, Guarantee, Options, Status};

use crate::errors::{raised, refusal, settings};
use crate::predictor::Predictor;
use crate::synthesis::CENTURY_S;
use crate::waiting::GLANCE;

/// Answers each state on its own. Making one checks the predictor's proof.
///
/// `improve` is "auto", "never" or "always", `solver` is "auto", "active-set" or "osqp", and `sensor_tolerance`
/// has a distance for each parameter. Those and `gap` are as in the daemon's config. Use one from one thread at a time.
#[pyclass(module = "surefoot")]
pub struct Controller(Stepper<control::Controller>);

/// Answers the consecutive states of one run, each from the last plan. It takes the options of `Controller`.
#[pyclass(module = "surefoot")]
pub struct Loop(Stepper<control::Loop>);

/// The answer to one state. It owns its data.
#[pyclass(frozen, module = "surefoot")]
pub struct Step {
    verdict: Verdict,
    /// The action, then every variable. Empty without a plan.
    numbers: Vec<f64>,
    names: Arc<Names>,
}

#[derive(Clone, Copy)]
struct Verdict {
    status: Status,
    proof: Option<Guarantee>,
    objective: Option<f64>,
    gap: Option<f64>,
}

struct Names {
    parameters: Vec<String>,
    actions: usize,
    variables: Vec<String>,
}

trait Steps: Send {
    fn answer(&mut self, state: &[f64], deadline: Option<Instant>) -> control::Step<'_>;
}

impl Steps for control::Controller {
    fn answer(&mut self, state: &[f64], deadline: Option<Instant>) -> control::Step<'_> {
        self.step(state, deadline)
    }
}

impl Steps for control::Loop {
    fn answer(&mut self, state: &[f64], deadline: Option<Instant>) -> control::Step<'_> {
        self.step(state, deadline)
    }
}

struct Stepper<C> {
    /// Never locked: it only makes the class `Sync`.
    control: Mutex<C>,
    names: Arc<Names>,
    state: Vec<f64>,
}

impl<C: Steps> Stepper<C> {
    fn new(
        predictor: &Bound<PyAny>,
        [improve, solver]: [&str; 2],
        gap: f64,
        sensor_tolerance: Option<Vec<f64>>,
        make: fn(&surefoot_proof::Verified, &Options) -> Result<C, surefoot_proof::Error>,
    ) -> PyResult<Self> {
        let (py, mut options) = (predictor.py(), Options::for_study());
        let native = predictor.getattr("_native").and_then(|native| Ok(native.cast_into::<Predictor>()?));
        let native = native.map_err(|_| refusal("expected a surefoot.Predictor"))?;
        (options.improve, options.backend) = settings(&serde_json::json!([improve, solver]).to_string())?;
        (options.gap, options.sensor_tolerance) = (gap, sensor_tolerance.unwrap_or_default());
        let verified = native.get().verified(py)?;
        let problem = &verified.predictor().contents().problem;
        let variables = problem.variables.iter().map(|variable| variable.name.clone()).collect();
        let names = Arc::new(Names {
            parameters: problem.names(&problem.parameters),
            actions: problem.actions.len(),
            variables,
        });
        Ok(Self { control: py.detach(|| make(verified, &options)).map_err(raised)?.into(), names, state: Vec::new() })
    }

    fn step<'py>(&mut self, state: &Bound<'py, PyAny>, deadline_us: Option<f64>) -> PyResult<Bound<'py, PyAny>> {
        let py = state.py();
        if deadline_us.is_some_and(|time| time.is_nan() || time < 0.0) {
            return Err(refusal("deadline_us: expected a number that is not negative"));
        }
        let time = deadline_us.map(|time| Duration::from_secs_f64((time / 1e6).min(CENTURY_S)));
        if !self.read_plainly(state) {
            let checked = py.import("surefoot._states")?.call_method1("checked", (state, &self.names.parameters))?;
            if let Ok(table) = checked.cast::<PyArray2<f64>>() {
                return self.step_each(table, time);
            }
            self.state = checked.extract()?;
        }
        let Self { control, names, state } = self;
        let control = control.get_mut().unwrap_or_else(PoisonError::into_inner);
        let step = py.detach(|| {
            let step = control.answer(state, time.map(|time| Instant::now() + time));
            let numbers = step.plan.map_or_else(Vec::new, |plan| [plan.action, plan.values].concat());
            Step { verdict: Verdict::of(&step), numbers, names: names.clone() }
        });
        Ok(Bound::new(py, step)?.into_any())
    }

    /// Takes a sound state in the commonest forms. Everything else goes through NumPy.
    fn read_plainly(&mut self, state: &Bound<PyAny>) -> bool {
        self.state.clear();
        if let Ok(list) = state.cast_exact::<PyList>() {
            let number =
                |item: Bound<PyAny>| item.cast::<pyo3::types::PyFloat>().map_or(f64::NAN, |number| number.value());
            self.state.extend(list.iter().map(number));
        } else if let Some(array) = state.cast_exact::<PyArray1<f64>>().ok().and_then(|array| array.try_readonly().ok())
        {
            self.state.extend(array.as_slice().unwrap_or_default());
        }
        self.state.len() == self.names.parameters.len() && self.state.iter().all(|value| value.is_finite())
    }

    fn step_each<'py>(
        &mut self,
        table: &Bound<'py, PyArray2<f64>>,
        time: Option<Duration>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, rows, width) = (table.py(), table.shape()[0], self.names.actions);
        // The table is this call's own copy, so no other thread changes it.
        let table = table.try_readonly()?;
        let mut states = table.as_slice()?.chunks_exact(self.names.parameters.len().max(1));
        let control = self.control.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (mut codes, mut numbers) = (Vec::with_capacity(2 * rows), Vec::with_capacity((2 + width) * rows));
        let mut burst = 1;
        while states.len() > 0 {
            let began = Instant::now();
            py.detach(|| {
                for state in states.by_ref().take(burst) {
                    let step = control.answer(state, time.map(|time| Instant::now() + time));
                    codes.extend([step.status as u8, step.proof.map_or(0, |proof| 1 + proof as u8)]);
                    numbers.extend([step.plan.map_or(f64::NAN, |plan| plan.objective), step.gap.unwrap_or(f64::NAN)]);
                    match step.plan {
                        Some(plan) => numbers.extend(plan.action.iter().copied()),
                        None => numbers.extend(std::iter::repeat_n(f64::NAN, width)),
                    }
                }
            });
            py.check_signals()?;
            burst = if began.elapsed() < GLANCE { 2 * burst } else { burst.div_ceil(2) };
        }
        let codes = PyArray1::from_vec(py, codes).reshape([rows, 2])?;
        py.import("surefoot.results")?
            .call_method1("Steps", (codes, PyArray1::from_vec(py, numbers).reshape([rows, 2 + width])?))
    }
}

impl Verdict {
    fn of(step: &control::Step) -> Self {
        Self { status: step.status, proof: step.proof, objective: step.plan.map(|plan| plan.objective), gap: step.gap }
    }
}

#[pymethods]
impl Controller {
    #[new]
    #[pyo3(signature = (predictor, *, improve = "auto", solver = "auto", gap = 0.0, sensor_tolerance = None))]
    fn new(
        predictor: &Bound<PyAny>,
        improve: &str,
        solver: &str,
        gap: f64,
        sensor_tolerance: Option<Vec<f64>>,
    ) -> PyResult<Self> {
        Stepper::new(predictor, [improve, solver], gap, sensor_tolerance, control::Controller::from_verified).map(Self)
    }

    /// The `Step` for a state, which is a sequence in parameter order or a mapping by name. An array with a state
    /// in each row gets `Steps`. Without a deadline, a search for a better plan goes on to its end.
    #[pyo3(signature = (state, deadline_us = None))]
    fn step<'py>(&mut self, state: &Bound<'py, PyAny>, deadline_us: Option<f64>) -> PyResult<Bound<'py, PyAny>> {
        self.0.step(state, deadline_us)
    }
}

#[pymethods]
impl Loop {
    #[new]
    #[pyo3(signature = (predictor, *, improve = "auto", solver = "auto", gap = 0.0, sensor_tolerance = None))]
    fn new(
        predictor: &Bound<PyAny>,
        improve: &str,
        solver: &str,
        gap: f64,
        sensor_tolerance: Option<Vec<f64>>,
    ) -> PyResult<Self> {
        Stepper::new(predictor, [improve, solver], gap, sensor_tolerance, control::Loop::from_verified).map(Self)
    }

    /// As `Controller.step`, for the state one step after the last. The rows of an array are consecutive steps.
    #[pyo3(signature = (state, deadline_us = None))]
    fn step<'py>(&mut self, state: &Bound<'py, PyAny>, deadline_us: Option<f64>) -> PyResult<Bound<'py, PyAny>> {
        self.0.step(state, deadline_us)
    }

    /// Forgets the last plan, as for a new run.
    fn reset(&mut self) {
        self.0.control.get_mut().unwrap_or_else(PoisonError::into_inner).reset();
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

    /// The proof that promised this state a plan: "leaf", "loop" or None.
    #[getter]
    fn proof(&self) -> Option<&'static str> {
        self.verdict.proof.map(Guarantee::as_str)
    }

    /// The most by which the cost can exceed the optimum, relative to the cost, or None if no bound is known.
    #[getter]
    fn gap(&self) -> Option<f64> {
        self.verdict.gap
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
