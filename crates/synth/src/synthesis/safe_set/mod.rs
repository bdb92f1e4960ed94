//! Looks for a safe set. Nothing here is trusted: the checker has the last word.
//!
//! Each part starts as its whole box and loses the cells that no action leads back from. That is done on finer and finer
//! cells, until the set no longer grows.

mod actions;
mod blame;
mod erosion;
mod least_cost;
mod parts;
mod rest;

use std::sync::atomic::{AtomicBool, Ordering};

use erosion::{Eroded, Erosion};
use surefoot_model::coupling::{self, Group};
use surefoot_proof::checker::Budget;
use surefoot_proof::checker::safe_set::{Judge, check, refuse_uncovered};
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::predictor::Contents;
use surefoot_proof::predictor::safe_set::{Part, SafeSet};
use surefoot_proof::problem::algebra;

/// The work grows with the cells on the set's border, and so with a power of this.
const MAX_CONTINUOUS_AXES: usize = 3;
const MAX_AXES: usize = 64;
/// The finest cell is one step's motion over each of these in turn.
const FINENESSES: [f64; 8] = [2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0];
/// An axis has at least so many cells for each of those.
const LEAST_CELLS: f64 = 4.0;
/// A set that finer cells would still grow by much may lack the states that the plant is meant to be in.
const SETTLED: f64 = 0.01;
const NEARLY_SETTLED: f64 = 0.1;
const NEARLY_ALL: f64 = 0.9;
/// A search that has found no state in so many tests is not made finer.
const HOPELESS_TESTS: usize = 3_000_000;
/// Keeps the file small, and its check quick.
const MAX_CELLS: usize = 200_000;
const LEAST_CELL_BYTES: usize = 6;

/// Gives a predictor a safe set that the checker accepts, or says why none was found. With `only_switched`, the rest of the
/// plant is proved by the shifted plan.
pub fn add(predictor: &mut Contents, only_switched: bool, stop: &AtomicBool) -> Result<(), String> {
    let (problem, plant) = (&predictor.problem, predictor.plant.as_ref().ok_or("the model describes no plant")?);
    let (mut judge, switched) = (Judge::new(problem, plant)?, coupling::switched(plant));
    let is_wanted = |group: &Group| !only_switched || group.is_subset(&switched);
    // Within the measured ranges the solver has plans. Only if those cannot be kept, the true bounds alone will do.
    let [within_measured, within_bounds] =
        [true, false].map(|keeps_measured| parts::of(&judge, keeps_measured, &is_wanted));
    let mut find_among = |blanks: &[Part]| {
        let mut set = SafeSet { parts: blanks.to_vec(), share: 1.0, rest: None };
        refuse_uncovered(plant, &set)?;
        set.rest = only_switched.then(|| rest::prove(problem, plant, &set, stop)).transpose()?;
        for part in &mut set.parts {
            let actions = actions::of(problem, &judge, part)?;
            let (grown, share) = grow(&mut judge, Part { actions, ..part.clone() }, stop)?;
            (*part, set.share) = (grown, set.share * share);
        }
        set.fits(plant).then_some(()).ok_or("the safe set is too large")?;
        // The robot allows so much work for a file with nothing else in it.
        let bytes = LEAST_CELL_BYTES * set.parts.iter().map(|part| part.cells.len()).sum::<usize>();
        let mut budget = if only_switched { Budget::UNLIMITED } else { Budget::for_file(bytes) };
        check(problem, plant, &set, &mut budget).map_err(|refusal| refusal.to_string())?;
        Ok::<_, String>(set)
    };
    let set = find_among(&within_measured).or_else(|reason| {
        if within_bounds == within_measured || stop.load(Ordering::Relaxed) {
            Err(reason)
        } else {
            find_among(&within_bounds)
        }
    })?;
    predictor.warnings.extend(set.parts.iter().filter_map(|part| least_cost::left_out(&mut judge, part)));
    predictor.safe_set = Some(set);
    Ok(())
}

/// With the share of the allowed states that it holds.
fn grow(judge: &mut Judge, blank: Part, stop: &AtomicBool) -> Result<(Part, f64), String> {
    let plant = judge.plant.clone();
    let continuous = blank
        .axes
        .iter()
        .filter(|axis| axis.variable < plant.layout.states && !plant.variables[axis.variable].integer)
        .count();
    if continuous > MAX_CONTINUOUS_AXES {
        return Err(format!(
            "{continuous} continuous states act on each other, and a safe set is for {MAX_CONTINUOUS_AXES} at most"
        ));
    }
    if blank.axes.len() > MAX_AXES {
        let count = blank.axes.len();
        return Err(format!(
            "{count} states and histories act on each other, and a safe set is for {MAX_AXES} at most"
        ));
    }
    let (mut best, mut growth, mut cause) = (None::<(Part, f64)>, f64::INFINITY, None);
    for fineness in FINENESSES {
        let finest = blank
            .axes
            .iter()
            .map(|axis| motion(&plant, axis.variable).min((axis.high - axis.low) / LEAST_CELLS) / fineness);
        let Some(Eroded { part, share, fault, tests }) =
            Erosion::new(judge, blank.clone(), finest.collect(), stop).run()
        else {
            break;
        };
        if part.cells.len() > MAX_CELLS {
            break;
        }
        cause = fault.or(cause);
        let before = best.as_ref().map_or(0.0, |(_, share)| *share);
        if share > 0.0 {
            growth = (share - before) / share;
        }
        if share > before {
            best = Some((part, share));
        }
        if share >= 1.0 - SETTLED || growth <= SETTLED || best.is_none() && tests > HOPELESS_TESTS {
            break;
        }
    }
    let end = if stop.load(Ordering::Relaxed) { "time" } else { "room for finer cells" };
    match (best, cause) {
        (Some((part, share)), _) if share >= NEARLY_ALL || growth <= NEARLY_SETTLED => Ok((part, share)),
        (Some((_, share)), _) => Err(format!(
            "its safe set holds {:.0}% of the allowed states, and was still growing when it ran out of {end}",
            100.0 * share
        )),
        (None, Some(cause)) if !stop.load(Ordering::Relaxed) => Err(format!(
            "no safe set was found: under each fixed action that it tries, and with the parameters at their worst, {}",
            cause.in_words(&plant)
        )),
        (None, Some(cause)) => {
            Err(format!("the search for a safe set ran out of time; so far, {}", cause.in_words(&plant)))
        }
        (None, None) if stop.load(Ordering::Relaxed) => Err("the search for a safe set ran out of time".into()),
        (None, None) => Err("no safe set was found".into()),
    }
}

/// About how far a step may move a variable of the stage. Infinite if it does not move by itself.
fn motion(plant: &Plant, variable: usize) -> f64 {
    let Role::State(state) = plant.layout.role(variable) else { return f64::INFINITY };
    let mut ranges = plant.variables.clone();
    ranges.iter_mut().zip(&plant.measured).for_each(|(range, &(low, high))| (range.lower, range.upper) = (low, high));
    let changes = plant
        .regimes
        .iter()
        .map(|regime| algebra::range(&algebra::add(&regime.next[state], -1.0, &algebra::variable(state)), &ranges));
    let (low, high) = changes.fold((0.0f64, 0.0f64), |hull, change| (hull.0.min(change.0), hull.1.max(change.1)));
    if high > low { (high - low) / 2.0 } else { f64::INFINITY }
}
