//! Gives a predictor the brakes of a way to stop, if its plant can come to rest.

use surefoot_proof::checker::way_to_stop::check;
use surefoot_proof::plant::{Logic, Plant, Role};
use surefoot_proof::predictor::{Brakes, Contents};
use surefoot_proof::problem::algebra;

/// A brake keeps this far within a rate, as a share, so that rounding does not break it.
const SPARE: f64 = 1e-9;

/// Or says why the checker refuses them.
pub fn add(predictor: &mut Contents) -> Result<(), String> {
    let (problem, plant) = (&predictor.problem, predictor.plant.as_ref().ok_or("the model describes no plant")?);
    let resting = |&index: &usize| {
        let variable = &problem.variables[index];
        problem.own_value(index, problem.resting(index)).max(variable.lower).min(variable.upper)
    };
    let change = |(input, &index): (usize, &usize)| match most_change(plant, input) {
        change if problem.variables[index].integer => (change + SPARE).floor(),
        change => (1.0 - SPARE) * change / problem.unit(index),
    };
    let brakes = Brakes {
        resting: problem.actions.iter().map(resting).collect(),
        changes: problem.actions.iter().enumerate().map(change).collect(),
    };
    brakes.fit(problem).then_some(()).ok_or("an input cannot change")?;
    check(problem, plant, &brakes)?;
    predictor.brakes = Some(brakes);
    Ok(())
}

/// The least that any constraint on the change of an input allows.
fn most_change(plant: &Plant, input: usize) -> f64 {
    let [now, previous] = [Role::Input(input), Role::PreviousInput(input)].map(|role| plant.layout.index(role));
    let limit = |leaf: &Logic| {
        let Logic::AtMost(body) = leaf else { return None };
        let [slope, other, constant] =
            [&[now][..], &[previous], &[]].map(|factors| algebra::coefficient(body, factors));
        (body.variables().count() == 2 && slope != 0.0 && slope == -other).then(|| -constant / slope.abs())
    };
    plant.standing_requirements().flat_map(|rule| rule.logic.leaves()).filter_map(limit).fold(f64::INFINITY, f64::min)
}
