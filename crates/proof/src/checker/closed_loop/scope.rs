//! The models that a certificate can cover, and what the problem must have in common with its plant.

use crate::exact::flushed;
use crate::plant::{Logic, Plant, Role};
use crate::prelude::*;
use crate::problem::validate::{is_tame, validate_variable};
use crate::problem::{Polynomial, Problem, Term, Variable, algebra};

/// Up to this size of a row's terms, the plan check's own rounding is far below its tolerance.
const LARGEST_ROW: f64 = 1e16;
/// The most that rounding a value to the user's coordinates may move it.
const MOST_PUBLISHING_ERROR: f64 = 1e-7;
const LARGEST_COST: f64 = 1e300;

/// The most by which a value moves when it is rounded to the user's coordinates.
pub fn publishing_error(problem: &Problem, index: usize) -> f64 {
    let origin = problem.origin(index).abs();
    if origin == 0.0 { 0.0 } else { 2.0 * f64::EPSILON * (origin + problem.variables[index].extent()) }
}

/// Says what a problem, or its plant in the same units, has that no certificate can cover.
pub fn refuse_unsupported(problem: &Problem, plant: &Plant) -> Result<(), String> {
    if plant.is_curved() || !problem.definitions.is_empty() {
        return Err("the shifted plan is a proof for linear dynamics and constraints only".into());
    }
    if plant.regimes.len() > 1 || plant.regimes[0].guard != Logic::All(Vec::new()) {
        return Err(
            "the plant switches between `[modes]` or by a binary, and the proof covers one set of linear dynamics"
                .into(),
        );
    }
    if !plant.dead_zones.is_empty() {
        return Err(
            "an input with a dead zone or a minimum impulse cannot make the small corrections that the proof needs"
                .into(),
        );
    }
    let is_linear = |body: &Polynomial| body.degree() <= 1 && body.terms.iter().all(|term| is_tame(term.coefficient));
    if let Some(row) = problem.rows.iter().find(|row| !is_linear(&row.body)) {
        return Err(format!("`{}` is not linear; a polygon in its place can be proved", row.name));
    }
    if !plant.regimes[0].next.iter().all(is_linear) {
        return Err("the dynamics have a coefficient that is too small or too large to compute with".into());
    }
    // A bound that has overflowed in its unit would pass for no bound.
    let bounds = plant.variables.iter().try_for_each(validate_variable);
    bounds.map_err(|cause| format!("in its unit, a variable of the plant {cause}"))?;
    refuse_imprecise(problem)?;
    refuse_mismatched(problem, plant)
}

fn refuse_imprecise(problem: &Problem) -> Result<(), String> {
    let is_exact = |index: usize, bound: f64| {
        bound.abs() <= LARGEST_ROW
            && flushed(bound) == bound
            && (!problem.actions.contains(&index) || (problem.origin(index) + bound) - problem.origin(index) == bound)
    };
    for (index, Variable { name, lower, upper, .. }) in problem.variables.iter().enumerate() {
        if !is_exact(index, *lower)
            || !is_exact(index, *upper)
            || publishing_error(problem, index) > MOST_PUBLISHING_ERROR
        {
            return Err(format!(
                "`{name}` has no bounds that doubles hold precisely enough; give it a `min` and a `max` that it really needs"
            ));
        }
    }
    let of_term = |term: &Term| {
        term.factors
            .iter()
            .fold(term.coefficient.abs(), |size, &index| size * problem.variables[index].extent().max(1.0))
    };
    let size = |body: &Polynomial| body.terms.iter().map(of_term).sum::<f64>();
    if let Some(row) = problem.rows.iter().find(|row| size(&row.body) > LARGEST_ROW) {
        return Err(format!("`{}` has terms that are too large to check", row.name));
    }
    // A plan whose cost is not finite is no plan.
    let smooth = problem.cost.smooth.as_ref().map(|smooth| smooth.ranges(&problem.variables));
    if size(&problem.cost.polynomial) < LARGEST_COST
        && smooth.is_none_or(|ranges| ranges.iter().all(|range| range.magnitude() < LARGEST_COST))
    {
        return Ok(());
    }
    Err("the cost may not be finite within the bounds; bound what stands under a root or a logarithm, or in a divisor"
        .into())
}

/// The plant is in the units of the problem.
pub fn refuse_mismatched(problem: &Problem, plant: &Plant) -> Result<(), String> {
    let measured = plant.measurements.iter().map(|(role, _)| *role).zip(&problem.parameters);
    let mut matched = measured.chain((0..).map(Role::Input).zip(&problem.actions));
    let is_alike = |(role, &index): (Role, &usize)| {
        let (own, given) = (plant.variable(role), &problem.variables[index]);
        let covers = !matches!(role, Role::Parameter(_)) || given.lower <= own.lower && own.upper <= given.upper;
        covers && own.integer == given.integer && plant.origin_of(role) == problem.origin(index)
    };
    // The values of a forecast take each other's places, as an action takes that of its previous value.
    let unit = |role: Role| match role {
        Role::PreviousInput(input) => Some(problem.unit(problem.actions[input])),
        _ => plant
            .measurements
            .iter()
            .position(|entry| entry.0 == role)
            .map(|first| problem.unit(problem.parameters[first])),
    };
    let mut units = plant.measurements.iter().zip(&problem.parameters);
    let same = |first: Role, second: Role| {
        plant.origin_of(first) == plant.origin_of(second)
            && plant.variable(first).integer == plant.variable(second).integer
    };
    let agree = matched.all(is_alike)
        && units.all(|(&(role, _), &index)| unit(role) == Some(problem.unit(index)))
        && (0..plant.layout.inputs).all(|input| same(Role::Input(input), Role::PreviousInput(input)))
        && plant.layout.states().all(|state| same(Role::State(state), Role::NextState(state)))
        && (0..plant.variables.len() - plant.layout.count())
            .all(|parameter| same(Role::Parameter(parameter), Role::NextParameter(parameter)));
    if !agree {
        return Err(
            "the plant and the problem differ in a range, an origin, a unit or which variables are discrete".into()
        );
    }
    let stays_whole = |state: usize| {
        plant.noise[state] + plant.disturbance[state] == 0.0
            && algebra::is_whole(&plant.regimes[0].next[state], &plant.variables)
    };
    match plant.layout.states().find(|&state| plant.variables[state].integer && !stays_whole(state)) {
        Some(state) => Err(format!("the discrete state `{}` may not stay a whole number", plant.variables[state].name)),
        None => Ok(()),
    }
}
