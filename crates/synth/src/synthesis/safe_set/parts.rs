//! The parts of a safe set, before anything is taken out of them.

use surefoot_model::coupling::{self, Group};
use surefoot_proof::checker::safe_set::Judge;
use surefoot_proof::plant::Role;
use surefoot_proof::predictor::safe_set::{Axis, Cell, Part};

/// Each is its whole box, and has no actions yet. It `keeps_measured` ranges too, or only the true bounds.
pub fn of(judge: &Judge, keeps_measured: bool, is_wanted: &dyn Fn(&Group) -> bool) -> Vec<Part> {
    let (plant, layout) = (&judge.plant, judge.plant.layout);
    let standing: Vec<usize> =
        (0..plant.requirements.len()).filter(|&rule| plant.is_standing(&plant.requirements[rule])).collect();
    let read_by_rule = |rule: usize| -> Vec<usize> { plant.requirements[rule].logic.variables() };
    let is_bounded = |state: &usize| {
        keeps_measured || plant.variables[*state].lower.is_finite() || plant.variables[*state].upper.is_finite()
    };
    let mut unassigned = standing;
    let part = |group: &Group| {
        let is_own = |rule: &mut usize| read_by_rule(*rule).iter().all(|index| group.contains(index));
        let rules: Vec<usize> = unassigned.extract_if(.., is_own).collect();
        // An action can follow a flag, or a limit that moves slowly. Any other parameter is taken to be anywhere in its range.
        let is_followed = |index: usize| {
            (plant.variables[index].integer || plant.drift_of(index).is_some())
                && rules.iter().any(|&rule| read_by_rule(rule).contains(&index))
        };
        let axes = group.iter().filter_map(|&index| match layout.role(index) {
            Role::State(state) => Some(state_axis(judge, state)),
            Role::PreviousInput(_) => Some(declared_axis(judge, index)),
            Role::Parameter(_) if is_followed(index) => Some(declared_axis(judge, index)),
            _ => None,
        });
        let axes = axes.collect();
        let inputs = layout.inputs().filter(|input| group.contains(input)).map(|input| input - layout.states).collect();
        Part { axes, inputs, rules, actions: Vec::new(), cells: vec![Cell::Leaf { is_safe: true, action: None }] }
    };
    coupling::groups(plant, layout.states().filter(is_bounded))
        .iter()
        .filter(|group| is_wanted(group))
        .map(part)
        .collect()
}

/// A plan that rides a bound must count as within it.
fn state_axis(judge: &Judge, state: usize) -> Axis {
    let (variable, (low, high)) = (&judge.plant.variables[state], judge.plant.measured[state]);
    let (low, high) = (low.max(variable.lower), high.min(variable.upper));
    widened(judge, state, low, high.max(low))
}

fn declared_axis(judge: &Judge, index: usize) -> Axis {
    widened(judge, index, judge.plant.variables[index].lower, judge.plant.variables[index].upper)
}

fn widened(judge: &Judge, variable: usize, low: f64, high: f64) -> Axis {
    if judge.plant.variables[variable].integer {
        return Axis { variable, low: low.ceil(), high: high.floor().max(low.ceil()) };
    }
    let slack = judge.tolerance(variable) / 2.0;
    Axis { variable, low: low - slack, high: high + slack }
}
