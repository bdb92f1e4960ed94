//! Proves the closed loop, in exact arithmetic.
//!
//! Call a plan *admitted* if it keeps all bounds, and each row to its allowance. From an admitted plan,
//! under any noise, disturbance and change of parameters that the plant allows, the true system keeps its
//! constraints, and the shift gives an admitted plan for the next measurement. `docs/closed-loop.md` has
//! the argument.

mod dyadic;
mod form;
mod goals;
mod scope;
#[cfg(test)]
mod tests;
mod transition;

pub use dyadic::Dyadic;
pub use form::Form;
pub use goals::{About, Goal, Subject, Subjects, comparison, goals};
use scope::publishing_error;
pub use scope::{refuse_mismatched, refuse_unsupported};
pub use transition::Transition;

use super::budget::Budget;
use super::refusal::Refusal;
use crate::plant::Logic;
use crate::predictor::{Certificate, Contents, Move};
use crate::prelude::*;
use crate::problem::{Condition, Problem, Term};

/// The most that an admitted plan breaks a row by. It is well within what the plan check passes.
const MAX_ALLOWANCE: f64 = 8e-7;
/// The most that the true system breaks a constraint by.
pub const TRUE_TOLERANCE: f64 = 1e-6;
/// The most binaries that an argument splits on at once.
pub const MAX_CASE: usize = 300;

pub fn check(predictor: &Contents, certificate: &Certificate, budget: &mut Budget) -> Result<(), Refusal> {
    let (problem, Certificate { allowances, arguments }) = (&predictor.problem, certificate);
    let invalid = |cause: &str| Refusal::Invalid(cause.into());
    let plant = predictor.plant.as_ref().filter(|_| !predictor.shift.is_empty());
    let plant = &plant.ok_or_else(|| invalid("the predictor has no plant or no shift"))?.in_units_of(problem);
    let goals = goals(problem, plant);
    if allowances.len() != problem.rows.len() + problem.variables.len() || arguments.len() != goals.len() {
        return Err(invalid("the certificate does not fit the model"));
    }
    let transition = Transition::new(problem, plant, predictor.shift.clone(), allowances.clone(), budget)?;
    for (goal, argument) in goals.iter().zip(arguments) {
        let allowed = allowance_of(problem, goal.about).map_or(TRUE_TOLERANCE, |place| allowances[place]);
        let is_allowed = (0.0..=most_allowed(problem, goal.about)).contains(&allowed);
        let keeps = |excess: &Dyadic| Dyadic::of(-allowed).is_some_and(|allowed| (excess + &allowed).sign().is_le());
        if !is_allowed
            || !transition.follow(&goal.logic, argument, budget)?.is_some_and(|excesses| excesses.iter().all(keeps))
        {
            return Err(Refusal::Invalid(format!("it does not show {}", transition.describe(goal.about))));
        }
    }
    Ok(())
}

/// Where a goal's allowance stands among those of a certificate.
pub fn allowance_of(problem: &Problem, about: About) -> Option<usize> {
    match about {
        About::Row(row) => Some(row),
        About::Variable(index) => Some(problem.rows.len() + index),
        About::TrueBounds(_) | About::Requirement(_) => None,
    }
}

pub fn most_allowed(problem: &Problem, about: About) -> f64 {
    match about {
        // A plan is rounded to the user's coordinates before the plan check.
        About::Row(row) => {
            let moved = |term: &Term| {
                term.factors.first().map_or(0.0, |&index| term.coefficient.abs() * publishing_error(problem, index))
            };
            MAX_ALLOWANCE - problem.rows[row].body.terms.iter().map(moved).sum::<f64>()
        }
        // Nothing clamps a measurement, and a clamp could leave an integer fractional.
        About::Variable(index) if problem.variables[index].integer || problem.parameters.contains(&index) => 0.0,
        About::Variable(_) => MAX_ALLOWANCE,
        About::TrueBounds(_) | About::Requirement(_) => TRUE_TOLERANCE,
    }
}

impl Transition<'_> {
    /// The most by which each comparison that an argument rests on is broken. `None` if it is no argument
    /// for this condition.
    pub fn follow(
        &self,
        logic: &Logic,
        argument: &[Move],
        budget: &mut Budget,
    ) -> Result<Option<Vec<Dyadic>>, Refusal> {
        // What is still to be shown, each in a case of the last plan's binaries.
        let mut owed: Vec<(&Logic, Vec<Condition>)> = vec![(logic, Vec::new())];
        let mut excesses = Vec::new();
        for step in argument {
            let Some((logic, case)) = owed.pop() else { return Ok(None) };
            let parts = if let Logic::All(parts) = logic { parts.len() } else { 0 };
            budget.spend(size_of::<Condition>() * (2 + parts) * (4 + case.len()))?;
            match (step, logic) {
                (&Move::Split(variable), _) => {
                    let is_binary = self.problem.variables.get(variable).is_some_and(|found| found.is_binary());
                    if !is_binary || case.len() >= MAX_CASE || case.iter().any(|one| one.variable == variable) {
                        return Ok(None);
                    }
                    owed.extend(
                        [false, true].map(|value| (logic, [&case[..], &[Condition { variable, value }]].concat())),
                    );
                }
                (Move::Impossible(weights), _) => {
                    // Zero would have to be at most this.
                    if !self.highest(Form::default(), weights, &case, budget)?.is_some_and(|most| most.sign().is_lt()) {
                        return Ok(None);
                    }
                }
                (Move::Each, Logic::All(parts)) => owed.extend(parts.iter().rev().map(|part| (part, case.clone()))),
                (&Move::Choose(part), Logic::Any(parts)) if part < parts.len() => owed.push((&parts[part], case)),
                (Move::Bound(weights), _) => {
                    let Some(body) = comparison(logic) else { return Ok(None) };
                    budget.spend(size_of::<Term>() * body.terms.len())?;
                    let Some(form) = self.above(&body, &case, budget)? else { return Ok(None) };
                    let Some(excess) = self.highest(form, weights, &case, budget)? else { return Ok(None) };
                    excesses.push(excess);
                }
                _ => return Ok(None),
            }
        }
        Ok(owed.is_empty().then_some(excesses))
    }

    /// A goal in words that follow "it shows".
    pub fn describe(&self, about: About) -> String {
        match about {
            About::Variable(index) if self.problem.parameters.contains(&index) => {
                format!("that the next measurement of `{}` lies in the domain", self.problem.variables[index].name)
            }
            About::Variable(index) => {
                format!("that the next plan keeps the bounds of `{}`", self.problem.variables[index].name)
            }
            About::Row(row) => format!("that the next plan keeps `{}`", self.problem.rows[row].name),
            About::TrueBounds(index) => {
                format!("that the true `{}` keeps its bounds", self.plant.variables[index].name)
            }
            About::Requirement(position) => {
                let label =
                    self.plant.standing_requirements().nth(position).map_or("", |requirement| &requirement.label);
                format!("that the true system keeps `{label}`")
            }
        }
    }
}
