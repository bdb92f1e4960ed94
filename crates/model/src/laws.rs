//! Formulas of the state that are given after a model is compiled, such as a braking law.

use surefoot_proof::plant::{Plant, Quantity};
use surefoot_proof::problem::{Problem, Variable};

use crate::fault::{Parsed, quoted};
use crate::formula::{Formula, Scope};

/// A formula of the parameters, which are its variables in state order, and of the plant's constants.
pub fn of_state(problem: &Problem, plant: Option<&Plant>, text: &str) -> Result<Quantity, String> {
    let mut scope = plant.map_or_else(Scope::default, constants);
    scope.takes_kinks = true;
    for parameter in problem.parameter_variables() {
        // It is used where there is no plan, which may be anywhere.
        scope.add_variable(Variable { lower: f64::NEG_INFINITY, upper: f64::INFINITY, ..parameter.clone() }, 0.0);
    }
    with_formula(text, |formula| Ok(scope.value(formula)?.quantity()))
}

/// The length of a step in the model's unit of time, if the model states it.
pub fn stated_time_step(plant: &Plant) -> Option<f64> {
    plant
        .scenario
        .constants
        .iter()
        .any(|(name, value)| name == "dt" && *value == plant.time_step)
        .then_some(plant.time_step)
}

pub(crate) fn constants(plant: &Plant) -> Scope {
    let mut scope = Scope::default();
    plant.scenario.constants.iter().for_each(|(name, value)| scope.set_constant(name, *value));
    scope
}

pub(crate) fn with_formula<T>(text: &str, lower: impl FnOnce(&Formula) -> Parsed<T>) -> Result<T, String> {
    let lowered = Formula::parse(text, 0).and_then(|formula| lower(&formula));
    lowered.map_err(|fault| format!("{}, {}", quoted(text), fault.located(text)))
}
