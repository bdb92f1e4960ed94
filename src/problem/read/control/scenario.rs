//! What a model says about its simulation. None of it changes the compiled problem.

use super::rules::is_state_or_parameter;
use super::stage::Stage;
use crate::problem::Variable;
use crate::problem::read::declarations;
use crate::problem::read::document::Node;
use crate::problem::read::fault::{Parsed, unknown};
use crate::problem::read::formula::{Formula, Logic, Value};

pub const MAX_STEPS: usize = 10_000_000;

#[derive(Clone, Debug, Default)]
pub struct Scenario {
    pub steps: Option<usize>,
    /// The states that every run starts with. The others are drawn at random.
    pub start: Vec<(usize, f64)>,
    /// How far a random start keeps from bounds and obstacles.
    pub clearance: f64,
    pub goal: Option<Logic>,
    /// For each parameter, its course over time.
    pub signals: Vec<Option<Value>>,
}

impl Scenario {
    pub fn read(root: Node, stage: &Stage) -> Parsed<Self> {
        let mut scenario = Self::default();
        for entry in declarations::named(root, "parameters")? {
            scenario.signals.push(entry.get("signal").map(|node| signal(stage, &node.formula()?)).transpose()?);
        }
        let Some(table) = root.get("simulation") else { return Ok(scenario) };
        table.with_keys(&["steps", "start", "clearance", "goal"])?;
        scenario.steps = table.get("steps").map(|steps| steps.whole_number(1..=MAX_STEPS)).transpose()?;
        scenario.clearance = stage.scope.size(table, "clearance")?.unwrap_or(0.0);
        for entry in table.table("start")? {
            let names = || stage.scope.variables[stage.states()].iter().map(|state| state.name.as_str());
            let state = names().position(|name| name == entry.key);
            let state = state.ok_or_else(|| entry.key_fault(unknown("state", entry.key, names())))?;
            scenario.start.push((state, stage.scope.finite(entry)?));
        }
        if let Some(node) = table.get("goal") {
            let goal = stage.scope.logic_of(node, true)?;
            stage.restrict(goal.variables(), is_state_or_parameter, node, "the goal uses states and parameters")?;
            scenario.goal = Some(goal);
        }
        Ok(scenario)
    }
}

/// A formula of the time `t`, which is its variable 0.
pub fn signal(stage: &Stage, formula: &Formula) -> Parsed<Value> {
    let mut scope = stage.constants.clone();
    scope.add_variable(Variable { name: "t".into(), lower: 0.0, upper: f64::INFINITY, integer: false });
    scope.value(formula)
}
