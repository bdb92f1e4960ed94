//! Which variables of a plant act on each other, and which of those switch.

use std::collections::BTreeSet;

use surefoot_proof::plant::{Plant, Regime, Role};

/// Variables of the stage.
pub type Group = BTreeSet<usize>;

/// Groups that share nothing but parameters. They hold the inputs, the standing constraints and these `states`, with all
/// that those follow from.
pub fn groups(plant: &Plant, states: impl Iterator<Item = usize>) -> Vec<Group> {
    let mut seeds: Vec<Group> =
        plant.standing_requirements().map(|rule| rule.logic.variables().into_iter().collect()).collect();
    seeds.extend(plant.dead_zones.iter().map(|zone| zone.inputs.iter().copied().collect()));
    seeds.extend(plant.layout.inputs().chain(states).map(|index| [index].into()));
    // A parameter moves whatever is done, so it ties nothing together.
    let are_tied = |a: &Group, b: &Group| a.intersection(b).any(|index| !plant.layout.parameters().contains(index));
    let mut groups: Vec<Group> = Vec::new();
    for mut group in seeds.into_iter().map(|seed| with_causes(plant, seed)) {
        while let Some(position) = groups.iter().position(|other| are_tied(other, &group)) {
            group.extend(groups.swap_remove(position));
        }
        groups.push(group);
    }
    groups.sort();
    groups
}

/// The variables of the groups that a shifted plan cannot keep safe: those with a discrete input, a dead zone or modes.
pub fn switched(plant: &Plant) -> Group {
    let switches = |&index: &usize| match plant.layout.role(index) {
        Role::Input(_) => {
            plant.variables[index].integer || plant.dead_zones.iter().any(|zone| zone.inputs.contains(&index))
        }
        Role::State(state) => has_modes(plant, state),
        _ => false,
    };
    groups(plant, plant.layout.states()).into_iter().filter(|group| group.iter().any(switches)).flatten().collect()
}

fn has_modes(plant: &Plant, state: usize) -> bool {
    let first = &plant.regimes[0];
    let differs = |other: &Regime| other.next[state] != first.next[state] || other.curved != first.curved;
    plant.regimes.iter().any(differs)
}

/// The variables of the stage that a state's next value depends on, with repeats.
pub fn causes(plant: &Plant, state: usize) -> Vec<usize> {
    let guards = plant.regimes.iter().filter(|_| has_modes(plant, state)).flat_map(|regime| regime.guard.variables());
    plant.regimes.iter().flat_map(|regime| regime.causes(state)).chain(guards).collect()
}

fn with_causes(plant: &Plant, mut group: Group) -> Group {
    let mut open: Vec<usize> = group.iter().copied().collect();
    while let Some(index) = open.pop() {
        let direct = match plant.layout.role(index) {
            Role::State(state) => causes(plant, state),
            Role::NextState(state) => vec![state],
            Role::PreviousInput(input) => vec![plant.layout.index(Role::Input(input))],
            _ => Vec::new(),
        };
        open.extend(direct.into_iter().filter(|&cause| group.insert(cause)));
    }
    group
}
