//! The variables of one step: states, inputs, parameters, the previous inputs and the next states.

use std::ops::Range;

use crate::problem::Variable;
use crate::problem::read::declarations;
use crate::problem::read::document::Node;
use crate::problem::read::fault::{Parsed, quoted};
use crate::problem::read::formula::Scope;
use crate::problem::validate::MAX_PARAMETERS;

const STATE_KEYS: [&str; 4] = ["measured", "noise", "disturbance", "margin"];
const INPUT_KEYS: [&str; 4] = ["rate", "dead_zone", "min_impulse", "margin"];
const PARAMETER_KEYS: [&str; 2] = ["forecast", "signal"];

/// What a variable of the stage is, with its position among its kind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    State(usize),
    Input(usize),
    Parameter(usize),
    PreviousInput(usize),
    NextState(usize),
}

#[derive(Clone, Debug)]
pub struct Stage {
    /// The constants alone.
    pub constants: Scope,
    /// Its variables are in the order of [`Role`].
    pub scope: Scope,
    /// For each state, the range that the predictor covers, before noise.
    pub measured: Vec<(f64, f64)>,
    pub noise: Vec<f64>,
    pub disturbance: Vec<f64>,
    /// For each state and input, the user's own tightening per step.
    pub margins: Vec<Option<f64>>,
    /// For each state and input, where it is declared.
    pub offsets: Vec<usize>,
    /// For each parameter, the number of steps that it is given for, if it is a forecast.
    pub forecasts: Vec<Option<usize>>,
}

impl Stage {
    pub fn read(root: Node, constants: Scope, horizon: usize) -> Parsed<Self> {
        let mut stage = Self {
            scope: constants.clone(),
            constants,
            measured: Vec::new(),
            noise: Vec::new(),
            disturbance: Vec::new(),
            margins: Vec::new(),
            offsets: Vec::new(),
            forecasts: Vec::new(),
        };
        for entry in entries(root, "states")? {
            stage.read_state(entry)?;
        }
        for entry in entries(root, "inputs")? {
            let input = stage.declare_with_margin(entry, &INPUT_KEYS)?;
            declarations::require_finite(&input, entry, "no actuator is unlimited")?;
        }
        for entry in declarations::named(root, "parameters")? {
            let parameter = stage.declare(entry, &PARAMETER_KEYS)?;
            declarations::require_finite(&parameter, entry, "the proof covers a bounded domain")?;
            stage.forecasts.push(match entry.get("forecast") {
                Some(steps) if !steps.is_flag() => Some(steps.whole_number(1..=horizon + 1)?),
                _ => entry.flag("forecast")?.then_some(horizon),
            });
        }
        for (function, originals) in [("previous", stage.inputs()), ("next", stage.states())] {
            for index in originals {
                let original = stage.scope.variables[index].clone();
                stage.scope.add_variable(Variable { name: format!("{function}({})", original.name), ..original });
            }
        }
        stage.scope.read_definitions(root)?;
        Ok(stage)
    }

    fn declare(&mut self, entry: Node, keys: &[&str]) -> Parsed<Variable> {
        self.scope.check_name(entry.key, entry)?;
        let variable = declarations::variable(&self.scope, entry, keys)?;
        self.scope.add_variable(variable.clone());
        Ok(variable)
    }

    fn declare_with_margin(&mut self, entry: Node, keys: &[&str]) -> Parsed<Variable> {
        let variable = self.declare(entry, keys)?;
        let continuous_only = ["noise", "disturbance", "margin"].iter().find_map(|key| entry.get(key));
        if let Some(node) = continuous_only.filter(|_| variable.integer) {
            return Err(node.key_fault(format!("{} is discrete, so it takes no `{}`", quoted(entry.key), node.key)));
        }
        self.margins.push(self.scope.size(entry, "margin")?);
        self.offsets.push(entry.offset());
        Ok(variable)
    }

    fn read_state(&mut self, entry: Node) -> Parsed<()> {
        let mut state = self.declare_with_margin(entry, &STATE_KEYS)?;
        if let Some(measured) = entry.get("measured") {
            (state.lower, state.upper) = self.scope.interval(measured)?;
        }
        declarations::require_finite(&state, entry, "the proof covers a bounded domain (or give `measured`)")?;
        self.measured.push((state.lower, state.upper));
        self.noise.push(self.scope.size(entry, "noise")?.unwrap_or(0.0));
        self.disturbance.push(self.scope.size(entry, "disturbance")?.unwrap_or(0.0));
        Ok(())
    }

    pub fn states(&self) -> Range<usize> {
        0..self.measured.len()
    }

    pub fn inputs(&self) -> Range<usize> {
        self.measured.len()..self.margins.len()
    }

    pub fn parameters(&self) -> Range<usize> {
        self.margins.len()..self.margins.len() + self.forecasts.len()
    }

    pub fn index(&self, role: Role) -> usize {
        match role {
            Role::State(state) => state,
            Role::Input(input) => self.inputs().start + input,
            Role::Parameter(parameter) => self.parameters().start + parameter,
            Role::PreviousInput(input) => self.parameters().end + input,
            Role::NextState(state) => self.parameters().end + self.inputs().len() + state,
        }
    }

    pub fn role(&self, index: usize) -> Role {
        let later_first = [Role::NextState, Role::PreviousInput, Role::Parameter, Role::Input];
        let within = |role: fn(usize) -> Role| index.checked_sub(self.index(role(0))).map(role);
        later_first.into_iter().find_map(within).unwrap_or(Role::State(index))
    }

    pub fn variable(&self, role: Role) -> &Variable {
        &self.scope.variables[self.index(role)]
    }

    /// Whether `variables` are all known at the end of the horizon, where no input is applied.
    pub fn is_static(&self, variables: impl IntoIterator<Item = usize>) -> bool {
        variables.into_iter().all(|index| matches!(self.role(index), Role::State(_) | Role::Parameter(_)))
    }

    /// Refuses a formula that uses a variable of a role that is not `allowed`. `rule` says which are.
    pub fn restrict(
        &self,
        variables: impl IntoIterator<Item = usize>,
        allowed: fn(Role) -> bool,
        place: Node,
        rule: &str,
    ) -> Parsed<()> {
        match variables.into_iter().find(|&index| !allowed(self.role(index))) {
            Some(index) => Err(place.fault(format!("{rule}, not {}", quoted(&self.scope.variables[index].name)))),
            None => Ok(()),
        }
    }
}

fn entries<'a>(root: Node<'a>, key: &str) -> Parsed<Vec<Node<'a>>> {
    let (table, entries) = (root.require(key)?, declarations::named(root, key)?);
    if !(1..=MAX_PARAMETERS).contains(&entries.len()) {
        return Err(table.fault(format!("a control model has 1 to {MAX_PARAMETERS} {key}")));
    }
    Ok(entries)
}
