//! Compares a plant with what a machine did, and finds the `noise` and `disturbance` that account for the difference.

mod plot;
mod split;

use std::f64::consts::PI;
use std::fmt;

use serde::Serialize;
use surefoot_proof::enclosure::Enclosure;
use surefoot_proof::interval::Interval;
use surefoot_proof::plant::{Motion, Plant, Role, wrapped};
use surefoot_proof::problem::algebra;
use surefoot_proof::wording::number;

pub const MAX_STEPS: usize = 200_000;
/// A recording is only a sample, so the bounds that are suggested are this much wider than it needs.
const HEADROOM: f64 = 1.25;
/// Each state's true values rest on those of the others, so all are found so many times.
const ROUNDS: usize = 2;
const MOST_SHOWN: usize = 10;

/// A state and the action that answered it.
pub struct Sample {
    /// As the recording counts its steps.
    pub step: u64,
    pub state: Vec<f64>,
    pub action: Vec<f64>,
}

#[derive(Serialize)]
pub struct Calibration {
    /// The steps whose next state is known.
    pub steps: usize,
    pub states: Vec<StateErrors>,
    /// What has no sensor. The errors of its estimates are part of the others'.
    pub estimated: Vec<String>,
}

#[derive(Serialize)]
pub struct StateErrors {
    pub name: String,
    pub stated: Bounds,
    /// With these, the model can have given the recording.
    pub needed: Bounds,
    pub suggested: Bounds,
    /// The steps at which the stated bounds cannot have held.
    pub exceeded: Vec<u64>,
    /// Each measurement less what the model made of the one before, with its step.
    #[serde(skip)]
    surprises: Vec<(u64, f64)>,
    /// The largest of those that the stated bounds allow.
    #[serde(skip)]
    allowed: f64,
}

#[derive(Clone, Copy, Serialize)]
pub struct Bounds {
    pub noise: f64,
    pub disturbance: f64,
}

/// The samples of each run are one step apart.
pub fn calibrate(plant: &Plant, runs: &[Vec<Sample>]) -> Result<Calibration, String> {
    if plant.vehicle.is_some() {
        return Err("a `[vehicle]` has `slip` and `veer` in place of a disturbance, and those are not found".into());
    }
    // Until they have settled, the errors of estimates are no fault of the model's.
    let unsettled = plant.observer.as_ref().map_or(0, |observer| observer.settling.0.max(observer.settling.1));
    let runs: &[&[Sample]] =
        &runs.iter().filter_map(|run| run.get(unsettled..).filter(|rest| rest.len() > 1)).collect::<Vec<_>>();
    if runs.is_empty() {
        return Err(format!(
            "its estimates take {unsettled} steps to settle, and no stretch of the recording is longer"
        ));
    }
    let (written, estimated) = (plant.as_written(), plant.estimated());
    let is_measured = |state: &usize| !plant.variables[*state].integer && !estimated.contains(state);
    let states: Vec<usize> = (0..plant.histories().start).filter(is_measured).collect();
    let mut truths: Vec<Vec<Vec<f64>>> =
        runs.iter().map(|run| run.iter().map(|one| one.state.clone()).collect()).collect();
    let surprises: Vec<_> = states.iter().map(|&state| misses(plant, runs, &truths, state)).collect();
    for &state in states.iter().cycle().take(ROUNDS * states.len()) {
        place(runs, &mut truths, state, None);
        let slope = algebra::coefficient(&plant.regimes[0].next[state], &[state]);
        let errors = split::sensor_errors(&misses(plant, runs, &truths, state), slope);
        place(runs, &mut truths, state, Some(&errors));
    }
    let (exceeded, spread) = (exceeded(plant, runs)?, plant.spread(&plant.noise));
    let errors = |(&state, surprises): (&usize, Vec<Vec<f64>>)| {
        let pairs = runs.iter().copied().flatten().zip(truths.iter().flatten());
        let noise = largest(pairs.map(|(sample, truth)| sample.state[state] - truth[state]));
        let disturbance = largest(misses(plant, runs, &truths, state).into_iter().flatten());
        let steps = runs.iter().flat_map(|run| run.iter().skip(1)).map(|sample| sample.step);
        let needed = Bounds { noise, disturbance };
        let stated = Bounds { noise: written.noise[state], disturbance: written.disturbance[state] };
        let suggested =
            Bounds { noise: HEADROOM * noise, disturbance: HEADROOM * disturbance }.without_drive(plant, state);
        StateErrors {
            name: plant.variables[state].name.clone(),
            stated: stated.without_drive(plant, state),
            needed: needed.without_drive(plant, state),
            suggested: Bounds { noise: rounded_up(suggested.noise), disturbance: rounded_up(suggested.disturbance) },
            exceeded: exceeded.iter().filter(|(own, _)| *own == state).map(|(_, step)| *step).collect(),
            surprises: steps.zip(surprises.into_iter().flatten()).collect(),
            allowed: spread[state] + plant.noise[state],
        }
    };
    Ok(Calibration {
        steps: runs.iter().map(|run| run.len().saturating_sub(1)).sum(),
        states: states.iter().zip(surprises).map(errors).collect(),
        estimated: plant.unsensed().map(|tracked| plant.variable(tracked.role).name.clone()).collect(),
    })
}

/// Takes one state's true values to be its measurements, less these `errors`.
fn place(runs: &[&[Sample]], truths: &mut [Vec<Vec<f64>>], state: usize, errors: Option<&[Vec<f64>]>) {
    for (number, (run, truths)) in runs.iter().zip(truths).enumerate() {
        for (step, (sample, truth)) in run.iter().zip(truths).enumerate() {
            truth[state] = sample.state[state] - errors.map_or(0.0, |errors| errors[number][step]);
        }
    }
}

/// For each step of each run, how far one state ends from where the dynamics take it.
fn misses(plant: &Plant, runs: &[&[Sample]], truths: &[Vec<Vec<f64>>], state: usize) -> Vec<Vec<f64>> {
    let mut stage = vec![0.0; plant.variables.len()];
    let mut miss = |(sample, pair): (&Sample, &[Vec<f64>])| {
        let mut next = pair[0].clone();
        plant.advance(&mut next, &sample.action, &mut stage);
        let miss = pair[1][state] - next[state];
        if plant.angles.contains(&state) { wrapped(miss, -PI) } else { miss }
    };
    runs.iter().zip(truths).map(|(run, truths)| run.iter().zip(truths.windows(2)).map(&mut miss).collect()).collect()
}

/// Each state with each step at which no true value is left that the measurements so far and the stated bounds allow.
fn exceeded(plant: &Plant, runs: &[&[Sample]]) -> Result<Vec<(usize, u64)>, String> {
    let mut enclosure = Enclosure::new(&Plant { motion: Motion::default(), ..plant.clone() })?;
    let (mut stage, mut found) = (vec![0.0; plant.variables.len()], Vec::new());
    for run in runs {
        let mut expected = vec![Interval::ALL; plant.layout.states];
        for sample in *run {
            plant.write_stage(&sample.state, &sample.action, &mut stage);
            let mut boxes: Vec<Interval> = stage.iter().copied().map(Interval::exactly).collect();
            let (known, mut narrowed) = (found.len(), Vec::new());
            for (state, expected) in expected.iter().enumerate().take(plant.histories().start) {
                let room = plant.noise[state] + plant.tolerance_among([state]);
                let wraps = plant.angles.contains(&state) && expected.low.is_finite();
                let value =
                    if wraps { wrapped(stage[state], expected.low.midpoint(expected.high) - PI) } else { stage[state] };
                boxes[state] = Interval::around(value, room);
                narrowed.push(boxes[state].meet(*expected));
                found.extend((narrowed[state].low > narrowed[state].high).then_some((state, sample.step)));
            }
            if found.len() == known {
                boxes[..narrowed.len()].copy_from_slice(&narrowed);
            }
            _ = enclosure.step(&mut boxes, &mut 0);
            let first = plant.layout.index(Role::NextState(0));
            expected.copy_from_slice(&boxes[first..first + plant.layout.states]);
        }
    }
    Ok(found)
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |largest, value| largest.max(value.abs()))
}

/// To two digits.
fn rounded_up(size: f64) -> f64 {
    let digit = 10f64.powf(size.log10().floor() - 1.0);
    if size > 1e-12 { format!("{:.1e}", (size / digit).ceil() * digit).parse().unwrap_or(size) } else { 0.0 }
}

impl Bounds {
    /// As the model's author writes them. The compiler adds what a differential drive needs.
    fn without_drive(self, plant: &Plant, state: usize) -> Self {
        let drive = plant.motion.drive.filter(|drive| [drive.position.0, drive.position.1].contains(&state));
        drive.map_or(self, |drive| Self {
            noise: (self.noise - drive.look_ahead * drive.heading_noise).max(0.0),
            disturbance: (self.disturbance - drive.hold_error).max(0.0),
        })
    }
}

impl fmt::Display for Calibration {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "compared     {} steps; the bounds below are from this sample, and are not proved", self.steps)?;
        let pair =
            |bounds: &Bounds| format!("noise = {}, disturbance = {}", number(bounds.noise), number(bounds.disturbance));
        for StateErrors { name, stated, needed, suggested, exceeded, .. } in &self.states {
            write!(out, "\n{}", name.escape_debug())?;
            for (label, bounds) in [("stated", stated), ("needed", needed), ("suggested", suggested)] {
                write!(out, "\n  {label:<10} {}", pair(bounds))?;
            }
            let shown: Vec<String> = exceeded.iter().take(MOST_SHOWN).map(u64::to_string).collect();
            match exceeded.len().saturating_sub(MOST_SHOWN) {
                _ if shown.is_empty() => write!(out, "\n  exceeded   at no step")?,
                0 => write!(out, "\n  exceeded   at step {}", shown.join(", "))?,
                more => write!(out, "\n  exceeded   at step {} and {more} more", shown.join(", "))?,
            }
        }
        if !self.estimated.is_empty() {
            let names = self.estimated.join(", ");
            write!(out, "\nnote         the errors of the estimates of {} are part of these", names.escape_debug())?;
        }
        Ok(())
    }
}
