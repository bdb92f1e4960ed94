//! What a model says about its simulation. None of it changes the compiled problem.

use std::ops::Range;

use surefoot_proof::plant::{Quantity, Scenario};
use surefoot_proof::problem::Variable;

use super::rules::is_state_or_parameter;
use super::stage::Stage;
use crate::declarations;
use crate::document::Node;
use crate::fault::{Parsed, quoted, unknown};
use crate::formula::{Formula, Purpose, Scope};

pub const MAX_STEPS: usize = 10_000_000;

pub fn read(root: Node, stage: &Stage) -> Parsed<Scenario> {
    let mut scenario = Scenario { constants: stage.constants.constants(), ..Scenario::default() };
    for entry in root.table("definitions")? {
        let text = entry.string().map(String::from).or_else(|_| entry.number().map(|number| format!("{number:e}")));
        scenario.definitions.push((entry.key.into(), text?));
    }
    for entry in declarations::named(root, "parameters")? {
        scenario.signals.push(entry.get("signal").map(|node| signal(&stage.constants, &node.formula()?)).transpose()?);
    }
    let Some(table) = root.get("simulation") else { return Ok(scenario) };
    table.with_keys(&["steps", "start", "clearance", "goal"])?;
    scenario.steps = table.get("steps").map(|steps| steps.whole_number(1..=MAX_STEPS)).transpose()?;
    scenario.clearance = stage.scope.size(table, "clearance")?.unwrap_or(0.0);
    for entry in table.table("start")? {
        let value = stage.scope.finite(entry)?;
        scenario.start.extend(positions(entry, stage, &scenario.signals)?.map(|position| (position, value)));
    }
    if let Some(node) = table.get("goal") {
        let goal = stage.scope.logic_of(node, true, Purpose::Measure)?;
        stage.restrict(goal.variables(), is_state_or_parameter, node, "the goal uses states and parameters")?;
        scenario.goal = Some(goal);
    }
    Ok(scenario)
}

/// Where the state or parameter that `entry` names lies in the measurement. A forecast has several places.
fn positions(entry: Node, stage: &Stage, signals: &[Option<Quantity>]) -> Parsed<Range<usize>> {
    let layout = stage.layout;
    let names = || layout.states().chain(layout.parameters()).map(|index| stage.scope.variables[index].name.as_str());
    let place = names().position(|name| name == entry.key);
    let place = place.ok_or_else(|| entry.key_fault(unknown("state or parameter", entry.key, names())))?;
    let Some(parameter) = place.checked_sub(layout.states) else { return Ok(place..place + 1) };
    if signals[parameter].is_some() {
        return Err(entry.key_fault(format!("{} follows its `signal`, so it takes no start", quoted(entry.key))));
    }
    let end_of = |count: usize| stage.forecasts[..count].iter().map(|steps| steps.unwrap_or(1)).sum::<usize>();
    Ok(layout.states + end_of(parameter)..layout.states + end_of(parameter + 1))
}

/// A formula of the time `t`, which is its variable 0.
pub fn signal(constants: &Scope, formula: &Formula) -> Parsed<Quantity> {
    let mut scope = constants.clone();
    scope.takes_kinks = true;
    scope.add_variable(Variable { name: "t".into(), lower: 0.0, upper: f64::INFINITY, integer: false }, 0.0);
    Ok(scope.value(formula)?.quantity())
}
