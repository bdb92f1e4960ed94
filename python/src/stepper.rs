//! Takes states from Python to a controller or a loop, in such a way that Ctrl-C can end the step.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyList;
use surefoot_control::Deadline;
use surefoot_control::{self as control, Briefing, Navigator, Options, Unstoppable};
use surefoot_proof::{Error, Verified};

use crate::errors::{refusal, settings};
use crate::leash::{Leash, step_here};
use crate::predictor::Predictor;
use crate::step::{Names, Step};
use crate::synthesis::CENTURY_S;
use crate::waiting::patiently;

pub trait Control: Send + 'static {
    fn answer(&mut self, state: &[f64], deadline: Deadline) -> control::Step<'_>;

    fn brief(&mut self, briefing: &mut Briefing);

    fn forget(&mut self) {}

    fn unstoppable(&self) -> Unstoppable {
        Unstoppable::default()
    }

    /// Whether it fills in what a state leaves out.
    const IS_LOOP: bool = false;
}

impl Control for control::Controller {
    fn answer(&mut self, state: &[f64], deadline: Deadline) -> control::Step<'_> {
        self.step_until(state, deadline)
    }

    fn brief(&mut self, briefing: &mut Briefing) {
        Self::brief(self, briefing);
    }
}

impl Control for control::Loop {
    const IS_LOOP: bool = true;

    fn answer(&mut self, state: &[f64], deadline: Deadline) -> control::Step<'_> {
        self.step_until(state, deadline)
    }

    fn brief(&mut self, briefing: &mut Briefing) {
        Self::brief(self, briefing);
    }

    fn forget(&mut self) {
        self.reset();
    }

    fn unstoppable(&self) -> Unstoppable {
        Self::unstoppable(self)
    }
}

pub struct Stepper<C> {
    control: Arc<Mutex<C>>,
    /// `None` unless the model is a vehicle.
    navigator: Option<Arc<Mutex<Navigator>>>,
    names: Arc<Names>,
    /// The parameters of each shorter state that it takes, the longest first.
    shorter: Vec<Vec<String>>,
    state: Vec<f64>,
    unstoppable: Unstoppable,
}

fn locked<C>(control: &Mutex<C>) -> MutexGuard<'_, C> {
    control.lock().unwrap_or_else(PoisonError::into_inner)
}

fn duration(name: &str, microseconds: f64) -> PyResult<Duration> {
    let time = (microseconds >= 0.0).then(|| Duration::from_secs_f64((microseconds / 1e6).min(CENTURY_S)));
    time.ok_or_else(|| refusal(format!("{name}: expected a number that is not negative")))
}

impl Stepper<control::Loop> {
    pub fn prepare(&self, py: Python, time_us: f64) -> PyResult<()> {
        let (control, time) = (&self.control, self.unstoppable.solver_time(duration("time_us", time_us)?));
        step_here(py, Some(time), |deadline| locked(control).prepare_until(deadline))
    }
}

impl<C: Control> Stepper<C> {
    pub fn new(
        predictor: &Bound<PyAny>,
        [improve, solver]: [&str; 2],
        gap: f64,
        sensor_tolerance: Option<&Bound<PyAny>>,
        without: Vec<String>,
        make: fn(&Verified, &Options) -> Result<C, Error>,
    ) -> PyResult<Self> {
        let (py, mut options) = (predictor.py(), Options::for_study());
        let native = predictor.getattr("_native").and_then(|native| Ok(native.cast_into::<Predictor>()?));
        let native = native.map_err(|_| refusal("expected a surefoot.Predictor"))?;
        (options.improve, options.backend) = settings(&serde_json::json!([improve, solver]).to_string())?;
        (options.gap, options.without) = (gap, without);
        let names = Arc::new(Names::of(&native.get().stored.contents().problem));
        if let Some(given) = sensor_tolerance {
            let in_order = py.import("surefoot._states")?.call_method1("tolerances", (given, &names.parameters))?;
            options.sensor_tolerance = in_order.extract()?;
        }
        let verified = native.get().verified(py)?;
        let control = patiently(py, move |_| make(&verified, &options))?;
        let navigator = Navigator::new(&native.get().stored).ok().map(|navigator| Arc::new(navigator.into()));
        let forms = native.get().stored.contents().plant.iter().filter(|_| C::IS_LOOP).flat_map(control::short_forms);
        let shorter =
            forms.map(|form| form.iter().map(|&position| names.parameters[position].clone()).collect()).collect();
        let unstoppable = control.unstoppable();
        Ok(Self { control: Arc::new(control.into()), navigator, names, shorter, state: Vec::new(), unstoppable })
    }

    pub fn navigator(&self) -> PyResult<MutexGuard<'_, Navigator>> {
        self.navigator
            .as_deref()
            .map(locked)
            .ok_or_else(|| refusal("maps and scans are for a model with a `[vehicle]`"))
    }

    pub fn forget(&self, py: Python) {
        let control = &self.control;
        py.detach(|| locked(control).forget());
        self.navigator.iter().for_each(|navigator| locked(navigator).reset());
    }

    pub fn step<'py>(&mut self, state: &Bound<'py, PyAny>, deadline_us: Option<f64>) -> PyResult<Bound<'py, PyAny>> {
        let py = state.py();
        let time = deadline_us.map(|time| duration("deadline_us", time)).transpose()?;
        let time = time.map(|time| self.unstoppable.solver_time(time));
        if !self.read_plainly(state) {
            let checked = py
                .import("surefoot._states")?
                .call_method1("in_any_form", (state, &self.names.parameters, &self.shorter))?;
            if let Ok(table) = checked.cast::<PyArray2<f64>>() {
                return self.step_each(table, time);
            }
            self.state = checked.extract()?;
        }
        Ok(Bound::new(py, self.step_once(py, time)?)?.into_any())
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
        let mut forms = self.shorter.iter().chain([&self.names.parameters]);
        forms.any(|form| form.len() == self.state.len()) && self.state.iter().all(|value| value.is_finite())
    }

    fn step_once(&self, py: Python, time: Option<Duration>) -> PyResult<Step> {
        let Self { control, navigator, names, state, .. } = self;
        // The route is made before the deadline begins, as it would be on another thread.
        if let Some(navigator) = navigator {
            py.detach(|| locked(control).brief(&mut locked(navigator).briefing(state)));
        }
        step_here(py, time, |deadline| Step::of(&locked(control).answer(state, deadline), names))
            .inspect_err(|_| self.forget(py))
    }

    fn step_each<'py>(&self, table: &Bound<'py, PyArray2<f64>>, time: Option<Duration>) -> PyResult<Bound<'py, PyAny>> {
        let (py, rows, width) = (table.py(), table.shape()[0], self.names.actions);
        let (states, length) = (table.to_vec()?, table.shape()[1].max(1));
        let navigator = self.navigator.clone();
        let (codes, numbers, clipped, estimates) = self.elsewhere(py, move |control, leash| {
            let (mut codes, mut numbers) = (Vec::with_capacity(3 * rows), Vec::with_capacity((2 + width) * rows));
            let (mut clipped, mut estimates) = (Vec::new(), BTreeMap::<usize, Vec<f64>>::new());
            for (row, state) in states.chunks_exact(length).enumerate() {
                navigator.iter().for_each(|navigator| control.brief(&mut locked(navigator).briefing(state)));
                let step = control.answer(state, Deadline::On(&leash.watch(time)?));
                clipped.extend(step.clipped.iter().map(|&position| (row, position)));
                step.estimates.iter().for_each(|&(position, value)| estimates.entry(position).or_default().push(value));
                let (proof, source) = (step.proof.map(|proof| proof as u8), step.source.map(|source| source as u8));
                codes.extend([step.status as u8, proof.map_or(0, |code| 1 + code), source.map_or(0, |code| 1 + code)]);
                numbers.extend([step.plan.map_or(f64::NAN, |plan| plan.objective), step.gap.unwrap_or(f64::NAN)]);
                match step.plan {
                    Some(plan) => numbers.extend(plan.action.iter().copied()),
                    None => numbers.extend(std::iter::repeat_n(f64::NAN, width)),
                }
            }
            Ok((codes, numbers, clipped, estimates))
        })?;
        let codes = PyArray1::from_vec(py, codes).reshape([rows, 3])?;
        let numbers = PyArray1::from_vec(py, numbers).reshape([rows, 2 + width])?;
        let named = |(row, position): (usize, usize)| (row, &self.names.parameters[position]);
        let clipped: Vec<_> = clipped.into_iter().map(named).collect();
        let estimates: Vec<_> =
            estimates.into_iter().map(|(position, values)| (&self.names.parameters[position], values)).collect();
        py.import("surefoot.results")?.call_method1("Steps", (codes, numbers, clipped, estimates))
    }

    fn elsewhere<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut C, &Leash) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let control = self.control.clone();
        // After Ctrl-C, nobody has had the action of the last plan.
        patiently(py, move |caller| work(&mut locked(&control), caller)).inspect_err(|_| self.forget(py))
    }
}
