//! Proves a safe set, in outward-rounded arithmetic.
//!
//! Every state of the set keeps the constraints on states. From each, under any measurement within the noise, the action
//! of that measurement's leaf keeps the other constraints and leads back into the set. So by induction a run that is in
//! the set once stays there, under those actions or under any other that passes the same test.

mod judge;
pub mod rest;
#[cfg(test)]
mod tests;
mod walk;

use alloc::collections::BTreeSet;

pub use judge::{Fault, Judge};
pub use walk::{Piece, each_leaf, each_piece};

use super::budget::Budget;
use super::closed_loop;
use super::refusal::Refusal;
use crate::enclosure::Enclosure;
use crate::plant::{Logic, Plant};
use crate::predictor::safe_set::{Cell, Rest, SafeSet};
use crate::prelude::*;
use crate::problem::Problem;

/// Of one cell on a way down the tree, or one term of a formula.
const STEP_WORK: usize = 10;
/// The most operations of curved equations in one step, which neither the budget nor a deadline can cut short.
const MAX_CURVED_SIZE: u64 = 20_000_000;

pub fn check(problem: &Problem, plant: &Plant, set: &SafeSet, budget: &mut Budget) -> Result<(), Refusal> {
    closed_loop::refuse_mismatched(problem, &plant.in_units_of(problem)).map_err(Refusal::Invalid)?;
    refuse_uncovered(plant, set).map_err(Refusal::Invalid)?;
    match &set.rest {
        Some(Rest { rows, shift, certificate }) => {
            closed_loop::check(
                &rest::of(problem, plant, set, rows, shift).map_err(Refusal::Invalid)?,
                certificate,
                budget,
            )?;
        }
        None => refuse_gaps(plant, set).map_err(Refusal::Invalid)?,
    }
    budget.spend(Enclosure::work(plant))?;
    let mut judge = Judge::new(problem, plant).map_err(Refusal::Invalid)?;
    if judge.enclosure.curved_size() > MAX_CURVED_SIZE {
        return Err(Refusal::Invalid("enclosing its equations would take too long for a step".into()));
    }
    let zones = plant.dead_zones.iter().map(|zone| 1 + zone.inputs.len()).sum::<usize>();
    budget.spend(zones.saturating_mul(set.parts.iter().map(|part| part.actions.len() * part.inputs.len()).sum()))?;
    refuse_stray_actions(problem, &judge, set).map_err(Refusal::Invalid)?;
    refuse_broken_bounds(&judge, set).map_err(Refusal::Invalid)?;
    for part in &set.parts {
        each_leaf(part, plant, &mut |index, cell| {
            let Cell::Leaf { is_safe, action } = part.cells[index] else { return Ok(()) };
            let at_leaf =
                |fault: Fault| Refusal::Invalid(format!("at cell {index} of its safe set, {}", fault.in_words(plant)));
            if is_safe {
                judge.keeps_limits(part, cell).map_err(at_leaf)?;
            }
            let reach = judge.with_noise(part, cell);
            let visited = each_piece(part, plant, &reach, &mut |piece| {
                let action = action.ok_or(Fault::NoAction).map_err(at_leaf)?;
                judge.leads_back_from(part, piece.states, &part.actions[action]).map_err(at_leaf)?;
                budget.spend(STEP_WORK.saturating_mul(judge.take_work()))
            })?;
            budget.spend(STEP_WORK.saturating_mul(judge.take_work().saturating_add(visited)))
        })?;
    }
    Ok(())
}

/// A set knows the path of a step only by the compiler's rule for it, and has no seam for an angle.
pub fn refuse_uncovered(plant: &Plant, set: &SafeSet) -> Result<(), String> {
    let is_bent = |leaf: &&Logic| matches!(leaf, Logic::AtMost(body) if body.degree() > 1);
    let mut paths = plant.requirements.iter().filter(|rule| rule.is_path(plant.layout));
    if paths.any(|rule| plant.has_curved_dynamics() || rule.logic.leaves().iter().any(is_bent)) {
        return Err("a safe set covers `between_steps` only for linear plants and obstacles".into());
    }
    match plant.angles.iter().find(|&&angle| set.owns(plant, angle)) {
        Some(&angle) => Err(format!("a safe set does not cover the angle `{}`", plant.variables[angle].name)),
        None => Ok(()),
    }
}

/// With no rest, the parts must have every input, bounded state and standing constraint.
fn refuse_gaps(plant: &Plant, set: &SafeSet) -> Result<(), String> {
    let is_bounded =
        |state: &usize| plant.variables[*state].lower.is_finite() || plant.variables[*state].upper.is_finite();
    let mut variables = plant.layout.states().filter(is_bounded).chain(plant.layout.inputs());
    let variable = variables.find(|&index| !set.owns(plant, index)).map(|index| &plant.variables[index].name);
    let rule =
        plant.requirements.iter().enumerate().find(|(position, rule)| plant.is_standing(rule) && !set.keeps(*position));
    variable
        .or(rule.map(|(_, rule)| &rule.label))
        .map_or(Ok(()), |name| Err(format!("its safe set leaves out `{name}`")))
}

fn refuse_broken_bounds(judge: &Judge, set: &SafeSet) -> Result<(), String> {
    let plant = &judge.plant;
    for axis in
        set.parts.iter().flat_map(|part| &part.axes).filter(|axis| plant.layout.states().contains(&axis.variable))
    {
        let (variable, bounds) = (&plant.variables[axis.variable], judge.bounds(axis.variable));
        if axis.low < bounds.low || axis.high > bounds.high {
            return Err(format!("its safe set does not lie within the bounds of `{}`", variable.name));
        }
    }
    Ok(())
}

/// Such an action would not be sent as it is, or would not act as it is sent.
fn refuse_stray_actions(problem: &Problem, judge: &Judge, set: &SafeSet) -> Result<(), String> {
    let set_inputs = set.parts.iter().flat_map(|part| part.inputs.iter().copied());
    let are_apart =
        are_distinct(set_inputs) && are_distinct(problem.parameters.iter().chain(&problem.actions).copied());
    let are_sent = set.parts.iter().all(|part| part.actions.iter().all(|action| judge.is_sendable(part, action)));
    (are_apart && are_sent)
        .then_some(())
        .ok_or_else(|| "an action of its safe set is out of bounds, in a dead zone or set twice".into())
}

pub(super) fn are_distinct(mut indices: impl Iterator<Item = usize>) -> bool {
    let mut seen = BTreeSet::new();
    indices.all(|index| seen.insert(index))
}
