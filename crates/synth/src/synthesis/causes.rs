//! Says which of the user's constraints make states infeasible, by lifting one at a time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rayon::prelude::*;
use surefoot_model::names::{label_and_step, with_and};
use surefoot_proof::predictor::Contents;
use surefoot_proof::problem::{Problem, Row};
use surefoot_report::first_plan;
use surefoot_solve::Outcome;
use surefoot_solve::search::Goal;

use super::context::Context;
use super::draws;
use super::solvers::Solvers;
use super::supervisor::with_time_limit;

const STATES: usize = 48;
const ITERATIONS: u64 = 5000;
const MAX_SUSPECTS: usize = 300;

/// Rows, and variables whose bounds count too.
#[derive(Default)]
struct Suspect {
    rows: Vec<usize>,
    variables: Vec<usize>,
}

/// The constraints without which most sampled infeasible states would have a plan, with that share.
/// Empty if that takes longer than `time`.
pub fn of_infeasibility(predictor: &Contents, time: Duration) -> Vec<(String, f64)> {
    with_time_limit(time, |stop| causes(predictor, stop))
}

fn causes(predictor: &Contents, stop: &Arc<AtomicBool>) -> Vec<(String, f64)> {
    let context = Context::new(&predictor.problem, stop.clone());
    let (domain, problem) = (&context.domain, &context.centred.problem);
    let outcome = |solvers: &Solvers, state: &[f64]| {
        solvers.search_within(state, Goal::AnyPlan, &mut solvers.deadline(ITERATIONS)).0
    };
    let mut random = draws::seeded(0);
    let states: Vec<Vec<f64>> = draws::states(domain, 40 * STATES, &mut random)
        .filter(|state| predictor.proof.leaf_at(state).1.proof().is_none())
        .filter(|state| outcome(&context.centred, state) == Outcome::Infeasible)
        .take(STATES)
        .collect();
    let share = |(name, suspect): (String, Suspect)| {
        let solvers = context.solvers.variant(without(problem, &suspect));
        let cured = states.iter().filter(|state| outcome(&solvers, state) == Outcome::Solved).count();
        (cured > 0).then(|| (name, cured as f64 / states.len() as f64))
    };
    let suspects: Vec<_> = suspects(problem).into_iter().take(MAX_SUSPECTS).collect();
    let mut causes: Vec<(String, f64)> = suspects.into_par_iter().filter_map(share).collect();
    causes.sort_by(|a, b| b.1.total_cmp(&a.1));
    causes.truncate(if stop.load(Ordering::Relaxed) { 0 } else { 5 });
    causes
}

/// For a problem in which no state has a plan: constraints that allow none together, and of which each is needed for that.
pub fn of_having_no_plan(problem: &Problem, stop: &Arc<AtomicBool>) -> String {
    let (mut left, mut needed) = (problem.clone(), Vec::new());
    // Bounds go first, so that constraints are named where either would do.
    for (name, suspect) in suspects(problem).into_iter().rev().take(MAX_SUSPECTS) {
        let lifted = without(&left, &suspect);
        match first_plan::exists(&lifted, stop) {
            Some(false) => left = lifted,
            _ => needed.insert(0, name),
        }
    }
    match needed.len() {
        0 => "its dynamics".into(),
        1 => needed.remove(0),
        _ => format!("{} together", with_and(&needed)),
    }
}

fn suspects(problem: &Problem) -> BTreeMap<String, Suspect> {
    let mut suspects = BTreeMap::<String, Suspect>::new();
    // Without its dynamics any problem is feasible, which tells the user nothing.
    let is_dynamics = |row: &Row| {
        label_and_step(row).0 == "dynamics"
            || (row.lower == row.upper && row.body.terms.len() > 1 && !row.name.ends_with(']'))
    };
    for (index, row) in problem.rows.iter().enumerate().filter(|(_, row)| !is_dynamics(row)) {
        let label = row.name.split('[').next().unwrap_or_default();
        suspects.entry(format!("`{label}`")).or_default().rows.push(index);
    }
    for index in problem.unknowns() {
        let name = &problem.variables[index].name;
        let stem =
            name.rsplit_once('_').filter(|(_, step)| step.parse::<u32>().is_ok()).map_or(&name[..], |(stem, _)| stem);
        suspects.entry(format!("the bounds of `{stem}`")).or_default().variables.push(index);
    }
    suspects
}

fn without(problem: &Problem, suspect: &Suspect) -> Problem {
    let mut lifted = problem.clone();
    for &index in &suspect.rows {
        (lifted.rows[index].lower, lifted.rows[index].upper) = (f64::NEG_INFINITY, f64::INFINITY);
    }
    for &index in &suspect.variables {
        (lifted.variables[index].lower, lifted.variables[index].upper) = (f64::NEG_INFINITY, f64::INFINITY);
    }
    lifted
}
