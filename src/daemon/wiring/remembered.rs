//! The parameters that no key supplies. The daemon fills in those that follow from its own actions.

use surefoot_control::resting;
use surefoot_model::Model;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::problem::{Polynomial, algebra};

use crate::daemon::config::Config;
use crate::daemon::cycle::{Remembered, Source};

pub fn wire(config: &Config, model: &Model, sources: &[Source]) -> Result<Vec<Remembered>, String> {
    let (names, problem, mut remembered) = (model.parameter_names(), &model.problem, Vec::new());
    let supplies = |position: usize| {
        sources.iter().flat_map(|source| &source.parameters).filter(|&&found| found == position).count()
    };
    for (position, name) in names.iter().enumerate() {
        match supplies(position) {
            0 => {}
            1 => continue,
            _ => return Err(format!("the parameter `{name}` is supplied more than once")),
        }
        let next = model.plant.as_ref().and_then(|plant| next_value(plant, position));
        // What is measured may change between two steps, or be missing.
        let next = next.filter(|next| next.variables().all(|index| index >= names.len() || supplies(index) == 0));
        let next = next.ok_or_else(|| format!("no key supplies the parameter `{name}`"))?;
        let index = problem.parameters[position];
        let twins = model.plant.iter().flat_map(Plant::twins).find(|twins| twins.contains(&position));
        let given = |position: usize| config.control.start.get(&names[position]).copied();
        let start = given(position).or(twins.into_iter().flatten().find_map(given)).unwrap_or(resting(problem, index));
        let (lower, upper) = problem.user_bounds(index);
        if !(lower..=upper).contains(&start) || problem.variables[index].integer && start.fract() != 0.0 {
            return Err(format!("[control] `start` gives `{name}` the value {start}, which it cannot have"));
        }

        remembered.push(Remembered { position, start, bounds: (lower, upper), next });
    }
    match config.control.start.keys().find(|name| remembered.iter().all(|entry| names[entry.position] != **name)) {
        Some(name) => Err(format!("[control] `start` names `{name}`, which the daemon does not fill in")),
        None => Ok(remembered),
    }
}

/// A previous input, a copy as in a delay line, or a counter, one step later. A state of the world has none,
/// since leaving it out of a config must not pass for dead reckoning.
fn next_value(plant: &Plant, position: usize) -> Option<Polynomial> {
    let parameters = plant.measurements.len();
    let state = match plant.measurements[position].0 {
        Role::PreviousInput(input) => return Some(algebra::variable(parameters + input)),
        Role::State(state) => state,
        _ => return None,
    };
    let next = &plant.regimes[0].next[state];
    let is_copy = next.variables().count() == 1
        && next.variables().all(|index| index != state && algebra::coefficient(next, &[index]) == 1.0);
    let is_exact = plant.noise[state] + plant.disturbance[state] == 0.0
        && plant.regimes.iter().all(|regime| regime.next[state] == *next);
    (is_exact && (is_copy || plant.variables[state].integer)).then_some(())?;
    let (mut terms, mut offset) = (Vec::new(), plant.origin(state) + algebra::coefficient(next, &[]));
    for index in next.variables() {
        let place = match plant.layout.role(index) {
            Role::Input(input) => parameters + input,
            role => plant.measurements.iter().position(|&measured| measured == (role, 0))?,
        };
        let slope = algebra::coefficient(next, &[index]);
        terms.push((place, slope));
        offset -= slope * plant.origin(index);
    }
    Some(algebra::linear(terms, offset))
}
