//! The parameters that no key supplies. The daemon fills in those that follow from its own actions.

use surefoot_model::Model;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::problem::algebra;

use crate::daemon::config::Config;
use crate::daemon::machine::{Feed, Remembered};

pub fn wire(config: &Config, model: &Model, feeds: &[Feed]) -> Result<Vec<Remembered>, String> {
    let (names, problem, mut remembered) = (model.parameter_names(), &model.problem, Vec::new());
    // The last is the heading's.
    let mut supplies = vec![0; names.len() + 1];
    feeds.iter().flat_map(|feed| &feed.parameters).for_each(|&position| supplies[position] += 1);
    for position in model.plant.iter().flat_map(Plant::estimated) {
        if std::mem::replace(&mut supplies[position], 1) > 0 {
            return Err(format!(
                "`{}` has `sensor = false`, so the daemon estimates it and no key may supply it",
                names[position]
            ));
        }
    }
    for (position, name) in names.iter().enumerate() {
        match supplies[position] {
            0 => {}
            1 => continue,
            _ => return Err(format!("the parameter `{name}` is supplied more than once")),
        }
        let read = model.plant.as_ref().and_then(|plant| read_by(plant, position));
        // What is measured may change between two steps, or be missing.
        if !read.is_some_and(|read| read.into_iter().all(|other| supplies[other] == 0)) {
            return Err(format!("no key supplies the parameter `{name}`"));
        }
        let index = problem.parameters[position];
        let twins = model.plant.iter().flat_map(Plant::twins).find(|twins| twins.contains(&position));
        let given = |position: usize| config.control.start.get(&names[position]).copied();
        let start = given(position).or(twins.into_iter().flatten().find_map(given)).unwrap_or(problem.resting(index));
        let (lower, upper) = problem.user_bounds(index);
        if !(lower..=upper).contains(&start) || problem.variables[index].integer && start.fract() != 0.0 {
            return Err(format!("[control] `start` gives `{name}` the value {start}, which it cannot have"));
        }

        remembered.push(Remembered { position, start, bounds: (lower, upper) });
    }
    match config.control.start.keys().find(|name| remembered.iter().all(|entry| names[entry.position] != **name)) {
        Some(name) => Err(format!("[control] `start` names `{name}`, which the daemon does not fill in")),
        None => Ok(remembered),
    }
}

/// The parameters that the next value of a previous input, a copy as in a delay line, or a counter follows from. `None`
/// for a state of the world, since leaving it out of a config must not pass for dead reckoning.
fn read_by(plant: &Plant, position: usize) -> Option<Vec<usize>> {
    let state = match plant.measurements[position].0 {
        Role::PreviousInput(_) => return Some(Vec::new()),
        Role::State(state) => state,
        _ => return None,
    };
    let next = &plant.regimes[0].next[state];
    let is_uniform = plant.regimes.iter().all(|regime| regime.next[state] == *next);
    let is_copy = plant.remembered_input(state).is_some()
        || is_uniform
            && next.variables().count() == 1
            && next.variables().all(|index| index != state && algebra::coefficient(next, &[index]) == 1.0);
    let is_exact = plant.noise[state] + plant.disturbance[state] == 0.0
        && plant.regimes.iter().all(|regime| !regime.is_curved(state));
    (is_exact && (is_copy || plant.variables[state].integer)).then_some(())?;
    // Where the regimes differ, their guards are read too.
    let guards = plant.regimes.iter().filter(|_| !is_uniform && !is_copy).flat_map(|regime| regime.guard.variables());
    let read = plant.regimes.iter().flat_map(|regime| regime.next[state].variables()).chain(guards);
    let roles = read.map(|index| plant.layout.role(index)).filter(|role| !matches!(role, Role::Input(_)));
    roles.map(|role| plant.measurements.iter().position(|&measured| measured == (role, 0))).collect()
}
