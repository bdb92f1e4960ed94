//! What every problem must satisfy before anything indexes into it, whatever its source.

use alloc::collections::BTreeSet;

use super::{Definition, Expression, Operation, Polynomial, Problem, Row, Tape, Units, Variable, units};
use crate::exact::{NEGLIGIBLE, flushed};
use crate::prelude::*;

pub const MAX_VARIABLES: usize = 20_000;
pub const MAX_ROWS: usize = 100_000;
/// A week of quarter hours for three signals, beside the states.
pub const MAX_PARAMETERS: usize = 2100;
/// The most states of a plant, and likewise its inputs and its parameters.
pub const MAX_OF_A_KIND: usize = 64;
/// The most states with those that remember earlier inputs.
pub const MAX_WITH_HISTORIES: usize = 256;
pub const MAX_DEGREE: usize = 32;
/// Bounds the parameters and the entries of cuts, so that their products stay in range.
pub const MAX_MAGNITUDE: f64 = 1e100;
const MAX_DOMAIN_ROWS: usize = 256;
/// The operations of all uses of all definitions, which the check of one plan goes through.
const MAX_DEFINED_WORK: usize = 20_000_000;
pub const MAX_INTEGER: f64 = 1e9;

impl Problem {
    /// Returns the first defect, in words that name the variable or row.
    pub fn validate(&self) -> Result<(), String> {
        for (what, count, limit) in [
            ("variables", self.variables.len(), MAX_VARIABLES),
            ("rows", self.rows.len() + self.domain.len(), MAX_ROWS),
            ("domain rows", self.domain.len(), MAX_DOMAIN_ROWS),
            ("parameters", self.parameters.len(), MAX_PARAMETERS),
        ] {
            if count > limit {
                return Err(format!("the model has {count} {what}; the limit is {limit}"));
            }
        }
        let mut names = BTreeSet::new();
        for variable in &self.variables {
            validate_variable(variable).map_err(|cause| format!("variable `{}` {cause}", variable.name))?;
            if !names.insert(&variable.name) {
                return Err(format!("two variables are named `{}`", variable.name));
            }
        }
        validate_origins(&self.origins, &self.variables)?;
        self.validate_units()?;
        if self.stated_stages.0.as_ref().is_some_and(|stages| !stages.fit(self.variables.len())) {
            return Err("the model has stages that do not fit it".into());
        }
        self.validate_parameters_and_actions()?;
        self.validate_definitions()?;
        for row in self.rows.iter().chain(&self.domain) {
            self.validate_row(row).map_err(|cause| format!("row `{}` {cause}", row.name))?;
        }
        for row in &self.domain {
            let on_parameters = row.body.variables().all(|index| self.parameters.contains(&index));
            if row.body.degree() > 1 || row.condition.is_some() || !on_parameters {
                return Err(format!("domain row `{}` must be linear and use parameters only", row.name));
            }
            if !row.body.terms.iter().all(|term| is_tame(term.coefficient)) {
                return Err(format!("domain row `{}` has a coefficient beyond 1e-100 to 1e100", row.name));
            }
        }
        let smooth = self.cost.smooth.as_ref().map_or(Ok(()), |smooth| smooth.validate(self.variables.len()));
        self.cost.polynomial.validate(self.variables.len()).and(smooth).map_err(|cause| format!("the cost {cause}"))
    }

    /// Each result is defined once, is not measured, and comes after its arguments. So no definitions go in a circle.
    fn validate_definitions(&self) -> Result<(), String> {
        let (mut is_taken, mut work) = (self.are_measured(), 0usize);
        for Definition { tape, uses } in &self.definitions {
            let arguments = uses.first().map_or(0, |first| first.arguments.len());
            tape.validate(arguments).map_err(|cause| format!("a definition {cause}"))?;
            work = work.saturating_add(uses.len().saturating_mul(tape.expression.operations.len()));
            for one in uses {
                let last_argument = one.arguments.iter().max();
                let mut is_new = |&result: &usize| {
                    last_argument.is_none_or(|&argument| argument < result)
                        && is_taken.get_mut(result).is_some_and(|is_taken| !core::mem::replace(is_taken, true))
                };
                let fits = (one.arguments.len(), one.results.len()) == (arguments, tape.outputs.len());
                (fits && one.results.iter().all(&mut is_new))
                    .then_some(())
                    .ok_or("a definition does not fit the model")?;
            }
        }
        (work <= MAX_DEFINED_WORK)
            .then_some(())
            .ok_or(format!("the formulas take {work} operations over the horizon; the limit is {MAX_DEFINED_WORK}"))
    }

    fn validate_units(&self) -> Result<(), String> {
        let Units { variables, rows } = &self.units;
        let fit = [0, self.variables.len()].contains(&variables.len())
            && [0, self.rows.len()].contains(&rows.len())
            && variables.iter().chain(rows).all(|&unit| units::is_unit(unit))
            && self.integers().into_iter().all(|index| self.unit(index) == 1.0);
        fit.then_some(()).ok_or("the model has units that do not fit it".into())
    }

    fn validate_parameters_and_actions(&self) -> Result<(), String> {
        if self.parameters.is_empty() || self.actions.is_empty() {
            return Err("a model needs at least one parameter and one action".into());
        }
        let mut listed = self.parameters.iter().chain(&self.actions).chain(self.later_actions.iter().flatten());
        if listed.any(|&index| index >= self.variables.len()) {
            return Err("a parameter or an action is not a variable of the model".into());
        }
        if self.later_actions.iter().any(|step| step.len() != self.actions.len()) {
            return Err(format!("each step of the later actions must name {} variables", self.actions.len()));
        }
        let mut seen = BTreeSet::new();
        for (index, variable) in self.parameters.iter().zip(self.parameter_variables()) {
            if !seen.insert(index) {
                return Err(format!("parameter `{}` is listed twice", variable.name));
            }
            if variable.lower < -MAX_MAGNITUDE || variable.upper > MAX_MAGNITUDE {
                return Err(format!("parameter `{}` needs a finite min and max", variable.name));
            }
            if [variable.lower, variable.upper].iter().any(|&bound| flushed(bound) != bound) {
                return Err(format!("parameter `{}` has a bound under {NEGLIGIBLE:e} that is not zero", variable.name));
            }
        }
        Ok(())
    }

    fn validate_row(&self, row: &Row) -> Result<(), String> {
        validate_range(row.lower, row.upper)?;
        if row
            .condition
            .is_some_and(|condition| !self.variables.get(condition.variable).is_some_and(Variable::is_binary))
        {
            return Err("has an indicator that is not a binary variable".into());
        }
        row.body.validate(self.variables.len())
    }
}

impl Polynomial {
    pub fn validate(&self, variables: usize) -> Result<(), String> {
        let mut seen = BTreeSet::new();
        if self.terms.iter().any(|term| !term.coefficient.is_finite()) {
            Err("has a coefficient that is not finite".into())
        } else if !self.terms.iter().all(|term| term.factors.is_sorted() && seen.insert(&term.factors)) {
            Err("has terms that are repeated or out of order".into())
        } else if self.degree() > MAX_DEGREE {
            Err(format!("has degree {}; the limit is {MAX_DEGREE}", self.degree()))
        } else if self.variables().any(|index| index >= variables) {
            Err("uses a variable that the model does not have".into())
        } else {
            Ok(())
        }
    }
}

impl Expression {
    pub fn validate(&self, variables: usize) -> Result<(), String> {
        let well_formed = |(position, operation): (usize, &Operation)| {
            operation.operands().into_iter().flatten().all(|operand| operand < position)
                && match *operation {
                    Operation::Variable(index) => index < variables,
                    Operation::Constant(number) | Operation::Power(_, number) => number.is_finite(),
                    _ => true,
                }
        };
        if self.operations.iter().enumerate().all(well_formed) {
            Ok(())
        } else {
            Err("has a malformed expression or a number that is not finite".into())
        }
    }
}

impl Tape {
    pub fn validate(&self, variables: usize) -> Result<(), String> {
        let has_outputs = self.outputs.iter().max().is_some_and(|&last| last < self.expression.operations.len());
        has_outputs.then_some(()).ok_or("has no result, or one that it does not compute")?;
        self.expression.validate(variables)
    }
}

/// Within these limits a coefficient's products neither overflow nor vanish, and exact sums stay short.
pub fn is_tame(coefficient: f64) -> bool {
    (1.0 / MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(&coefficient.abs())
}

pub fn validate_variable(variable: &Variable) -> Result<(), String> {
    validate_range(variable.lower, variable.upper)?;
    if variable.integer && (variable.lower < -MAX_INTEGER || variable.upper > MAX_INTEGER) {
        return Err(format!("is an integer, so it needs bounds within ±{MAX_INTEGER:e}"));
    }
    if variable.integer && variable.lower.ceil() > variable.upper.floor() {
        return Err("is an integer, but no integer lies within its bounds".into());
    }
    Ok(())
}

pub fn validate_origins(origins: &[f64], variables: &[Variable]) -> Result<(), String> {
    let suits =
        |(origin, variable): (&f64, &Variable)| origin.abs() <= if variable.integer { 0.0 } else { MAX_MAGNITUDE };
    if origins.is_empty() || origins.len() == variables.len() && origins.iter().zip(variables).all(suits) {
        return Ok(());
    }
    Err("has origins that do not fit its variables".into())
}

fn validate_range(lower: f64, upper: f64) -> Result<(), String> {
    if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
        Ok(())
    } else {
        Err(format!("has no value between its lower bound {lower} and its upper bound {upper}"))
    }
}
