//! What the parts of a safe set leave of a plant, in the form that the proof by the shifted plan takes.
//!
//! There the parts' states stand still and have no constraints. That is sound because nothing else may read them.

use crate::plant::{Logic, Plant, Regime};
use crate::predictor::safe_set::SafeSet;
use crate::predictor::{Contents, Rule};
use crate::prelude::*;
use crate::problem::{Problem, algebra};

/// Any `rows` will do: a plan is admitted by the same ones that the certificate may use.
pub fn of(problem: &Problem, plant: &Plant, set: &SafeSet, rows: &[usize], shift: &[Rule]) -> Result<Contents, String> {
    let kept = rows.iter().map(|&row| problem.rows.get(row).cloned()).collect::<Option<_>>();
    let mut problem = Problem {
        rows: kept.filter(|_| rows.is_sorted_by(|a, b| a < b)).ok_or("its rows do not fit the model")?,
        ..problem.clone()
    };
    problem.units.rows = rows.iter().filter_map(|&row| problem.units.rows.get(row).copied()).collect();
    let contents =
        Contents { plant: Some(without_parts(plant, set)?), shift: shift.to_vec(), ..Contents::blank(problem, 0.0) };
    contents.validate().map(|()| contents)
}

fn without_parts(plant: &Plant, set: &SafeSet) -> Result<Plant, String> {
    let is_owned = |variable: usize| set.owns(plant, variable);
    let (mut rest, mut next) = (plant.clone(), plant.regimes[0].next.clone());
    let tied = |name: &str| Err(format!("`{name}` depends on what its safe set keeps"));
    for (state, law) in next.iter_mut().enumerate() {
        let variable = &mut rest.variables[state];
        if is_owned(state) {
            (*law, rest.noise[state], rest.disturbance[state]) = (algebra::variable(state), 0.0, 0.0);
            if !variable.integer {
                (variable.lower, variable.upper) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        } else if law.variables().any(is_owned)
            || plant.regimes.iter().any(|regime| regime.next[state] != *law || regime.is_curved(state))
        {
            return tied(&variable.name);
        }
    }
    rest.requirements.clear();
    for (_, rule) in plant.requirements.iter().enumerate().filter(|(position, _)| !set.keeps(*position)) {
        if !rule.logic.reads(&is_owned) {
            rest.requirements.push(rule.clone());
        } else if plant.is_standing(rule) {
            return tied(&rule.label);
        }
    }
    rest.dead_zones.retain(|zone| !zone.inputs.iter().copied().all(is_owned));
    (rest.regimes, rest.interlocks, rest.motion.derivatives) =
        (vec![Regime { guard: Logic::All(Vec::new()), next, curved: None }], Vec::new(), Vec::new());
    Ok(rest)
}
