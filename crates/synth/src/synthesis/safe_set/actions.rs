//! The constant actions that a part of a safe set chooses among.

use surefoot_proof::checker::safe_set::Judge;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::predictor::safe_set::Part;
use surefoot_proof::problem::Problem;

const MAX_ACTIONS: usize = 256;
/// Into how many equal steps a continuous range is cut: the first of these that keeps to that limit.
const STEPS: [usize; 3] = [4, 2, 1];

/// In the problem's own values, the gentlest first.
pub fn of(problem: &Problem, judge: &Judge, part: &Part) -> Result<Vec<Vec<f64>>, String> {
    let plant = &judge.plant;
    let count = |levels: &Vec<Vec<f64>>| levels.iter().map(Vec::len).fold(1, usize::saturating_mul);
    let all_levels = |steps: usize| part.inputs.iter().map(|&input| levels(problem, plant, input, steps)).collect();
    let levels = STEPS.into_iter().map(all_levels).find(|levels| count(levels) <= MAX_ACTIONS);
    let levels = levels
        .ok_or(format!("a safe set tries {MAX_ACTIONS} actions at most, and its inputs have more combinations"))?;
    let extend = |actions: Vec<Vec<f64>>, levels: &Vec<f64>| {
        actions.iter().flat_map(|action| levels.iter().map(|&level| [&action[..], &[level]].concat())).collect()
    };
    let mut actions = levels.iter().fold(vec![Vec::new()], extend);
    actions.retain(|action| judge.is_sendable(part, action));
    let effort = |action: &Vec<f64>| {
        let share = |(&input, &value): (&usize, &f64)| {
            let index = problem.actions[input];
            let (lower, upper) = problem.user_bounds(index);
            (problem.user_value(index, value) - problem.resting(index)).abs() / (upper - lower).max(f64::MIN_POSITIVE)
        };
        part.inputs.iter().zip(action).map(share).sum::<f64>()
    };
    actions.sort_by(|a, b| effort(a).total_cmp(&effort(b)));
    Ok(actions)
}

fn levels(problem: &Problem, plant: &Plant, input: usize, steps: usize) -> Vec<f64> {
    let (index, own) = (problem.actions[input], plant.layout.index(Role::Input(input)));
    let ((lower, upper), is_integer) = (problem.reachable_bounds(index), problem.variables[index].integer);
    let steps = if is_integer { steps.max(((upper - lower) as usize).min(2 * steps)) } else { steps };
    let even = (0..=steps).map(|step| lower + (upper - lower) * step as f64 / steps as f64);
    // Right at its edge, a dead zone may or may not swallow an input.
    let zones = plant.dead_zones.iter().filter(|zone| zone.inputs == [own]);
    let least = zones.flat_map(|zone| [-1.001, 1.001].map(|share| share * zone.radius));
    let values =
        even.chain(least).chain([problem.resting(index)]).map(|value| if is_integer { value.round() } else { value });
    let variable = &problem.variables[index];
    let mut levels: Vec<f64> =
        values.map(|value| problem.own_value(index, value).clamp(variable.lower, variable.upper)).collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    levels
}
