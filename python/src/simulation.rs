//! Closed-loop runs, against the model's plant or a Python function.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use numpy::PyArray1;
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::json;
use surefoot_control::Improve;
use surefoot_proof::Error;
use surefoot_synth::simulate::{MAX_RUNS, OtherPlant, stretches};
use surefoot_synth::{Moment, Simulation, SimulationOptions};

use crate::errors::{refusal, settings};
use crate::predictor::Predictor;
use crate::vehicle::load_map;
use crate::waiting::{Caller, patiently};

/// Of all runs together, since they are kept in memory.
const MAX_NUMBERS: usize = 100_000_000;
/// The cost, the status, the proof and the heading.
const FURTHER_COLUMNS: usize = 4;

type Pairs<T> = Vec<(usize, T)>;

#[derive(Deserialize)]
struct Settings {
    runs: usize,
    steps: Option<usize>,
    start: Pairs<f64>,
    starts: Vec<Vec<f64>>,
    clearance: Option<f64>,
    goal: Option<String>,
    signals: Vec<(String, String)>,
    series: Vec<(String, Vec<f64>)>,
    noise: Pairs<f64>,
    disturbance: Pairs<f64>,
    extreme: bool,
    delay: u16,
    seed: u64,
    deadline_us: Option<f64>,
    late: f64,
    improve: Improve,
    gap: f64,
    hold_steps: u16,
    safe: Pairs<f64>,
    safe_laws: Pairs<String>,
    map: Option<PathBuf>,
    keep_out: Option<PathBuf>,
    world: Option<PathBuf>,
    beams: usize,
    walkers: usize,
}

impl Settings {
    fn options(self, py: Python) -> PyResult<SimulationOptions> {
        if !(1..=MAX_RUNS).contains(&self.runs) {
            return Err(refusal(format!("runs: expected 1 to {MAX_RUNS}")));
        }
        if self.steps == Some(0) {
            return Err(refusal("steps: expected at least 1"));
        }
        let mut options = SimulationOptions::default();
        let deadline = self.deadline_us.map(|time| Duration::try_from_secs_f64(time / 1e6)).transpose();
        options.deadline = deadline.map_err(|_| refusal("deadline_us: expected a number that is not negative"))?;
        (options.runs, options.steps, options.start, options.starts) = (self.runs, self.steps, self.start, self.starts);
        (options.clearance, options.goal, options.signals) = (self.clearance, self.goal, self.signals);
        (options.noise, options.disturbance, options.extreme) = (self.noise, self.disturbance, self.extreme);
        (options.delay, options.seed, options.late, options.controller.improve) =
            (self.delay, self.seed, self.late, self.improve);
        (options.hold_steps, options.safe_action, options.safe_laws) =
            (self.hold_steps.into(), self.safe, self.safe_laws);
        (options.controller.gap, options.series) = (self.gap, self.series);
        (options.map, options.world) = (load_map(py, self.map, self.keep_out)?, load_map(py, self.world, None)?);
        (options.beams, options.walkers) = (self.beams, self.walkers);
        Ok(options)
    }
}

/// Returns the summary as JSON and as text, what else there is to know as JSON, and a table of every instant:
/// the true situation, the measured one, the action and the further columns. What does not exist is NaN.
#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    predictor: &Predictor,
    options: &str,
    plant: Option<Py<PyAny>>,
) -> PyResult<(String, String, String, Bound<'py, PyArray1<f64>>)> {
    let (options, stored) = (settings::<Settings>(options)?.options(py)?, predictor.stored.clone());
    let (summary, text, about, table) =
        patiently(py, move |caller| tabulate(&Simulation::new(&stored, &options)?, plant, caller))?;
    Ok((summary, text, about, PyArray1::from_vec(py, table)))
}

fn tabulate(
    simulation: &Simulation,
    plant: Option<Py<PyAny>>,
    caller: &Caller,
) -> Result<(String, String, String, Vec<f64>), Error> {
    let (model, instants) = (&simulation.plant().model, simulation.steps().saturating_add(1));
    let width = 2 * model.measurements.len() + model.layout.inputs + FURTHER_COLUMNS;
    let numbers = simulation.starts().len().saturating_mul(instants).saturating_mul(width);
    if !(1..=MAX_NUMBERS).contains(&numbers) {
        return Err(Error::Input(format!("these runs come to {numbers} numbers; it must be 1 to {MAX_NUMBERS}")));
    }
    let mut table = vec![f64::NAN; numbers];
    let record = |moment: &Moment| {
        let row = &mut table[(moment.run * instants + moment.step) * width..][..width];
        let decided = moment.decision.into_iter().flat_map(|decision| {
            let codes = [decision.status as u8, decision.proof.map_or(0, |proof| 1 + proof as u8)].map(f64::from);
            decision.measured.iter().chain(decision.action).copied().chain([decision.cost]).chain(codes)
        });
        row.iter_mut().zip(moment.situation.iter().copied().chain(decided)).for_each(|(cell, value)| *cell = value);
        row[width - 1] = moment.heading.unwrap_or(f64::NAN);
    };
    let summary = run(simulation, plant, caller, record)?;
    let cells = simulation.world().map.map_or_else(Vec::new, stretches);
    let about = json!({ "instants": instants, "width": width, "time_step": model.time_step, "obstacles": simulation.plant().obstacles(), "cells": cells });
    Ok((json!(summary).to_string(), summary.to_string(), about.to_string(), table))
}

fn run(
    simulation: &Simulation,
    plant: Option<Py<PyAny>>,
    caller: &Caller,
    record: impl FnMut(&Moment),
) -> Result<surefoot_synth::SimulationSummary, Error> {
    let states = simulation.plant().model.histories().start;
    let mut other = plant.map(Arc::new).map(|plant| {
        move |step: usize, situation: &[f64], action: &[f64], next: &mut [f64]| {
            let (plant, situation, action) = (plant.clone(), situation.to_vec(), action.to_vec());
            let values = caller.ask(move |py| {
                let arguments = (step, PyArray1::from_vec(py, situation), PyArray1::from_vec(py, action), states);
                plant.call1(py, arguments)?.extract::<Pairs<f64>>(py)
            })?;
            for (position, value) in values {
                next.get_mut(position).into_iter().for_each(|entry| *entry = value);
            }
            Ok(())
        }
    });
    caller.supervise_simulations();
    Ok(simulation.run_against(other.as_mut().map(|other| other as &mut OtherPlant), &mut || caller.go_on(), record)?)
}
