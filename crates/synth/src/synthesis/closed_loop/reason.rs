//! Tells the user where the proof of the loop fails, and why. What would help is tried, not guessed: see `promise`.

use surefoot_model::feedback::{self, ends_on_equalities};
use surefoot_proof::checker::closed_loop::{About, Goal, Transition};
use surefoot_proof::plant::Role;
use surefoot_proof::problem::Variable;

use super::arguer::Arguer;

pub const SHARED_BINARIES: &str = "steps that share their binaries need different ones";

#[derive(Clone)]
pub struct Failure {
    pub reason: String,
    /// The label of the constraint at which it fails.
    pub constraint: Option<String>,
}

impl From<String> for Failure {
    fn from(reason: String) -> Self {
        Self { reason, constraint: None }
    }
}

pub fn no_rule(variable: &Variable) -> Failure {
    format!("`{}` gets no value from the last plan", variable.name).into()
}

pub fn errors_build_up(arguer: &Arguer, goal: &Goal) -> Failure {
    let place = place(arguer, goal.about);
    Failure { reason: format!("{} once rounding errors add up", place.reason), ..place }
}

pub fn of(arguer: &Arguer, goal: &Goal) -> Failure {
    let place = place(arguer, goal.about);
    let since = cause(arguer, goal).map_or_else(String::new, |cause| format!(", since {cause}"));
    Failure { reason: place.reason + &since, ..place }
}

fn place(arguer: &Arguer, about: About) -> Failure {
    let (Transition { problem, plant, .. }, step) = (&arguer.transition, arguer.grid.step_of(about));
    let at = |label: &str, reason: String| Failure { reason, constraint: Some(label.into()) };
    match about {
        About::Row(row) => {
            let label = arguer.grid.place(row).0;
            at(label, format!("the next plan may break `{label}` at step {step}"))
        }
        About::Variable(index) if problem.parameters.contains(&index) => {
            format!("the next measurement of `{}` may leave the domain", problem.variables[index].name).into()
        }
        About::Variable(index) => {
            let name = &problem.variables[index].name;
            let stem = name.strip_suffix(&format!("_{step}")).unwrap_or(name);
            format!("the next plan may break the bounds of `{stem}` at step {step}").into()
        }
        About::TrueBounds(index) => {
            format!("the true `{}` may break its bounds at step 1", plant.variables[index].name).into()
        }
        About::Requirement(position) => {
            let label = plant.standing_requirements().nth(position).map_or("", |rule| &rule.label);
            at(label, format!("the true system may break `{label}` in the first step"))
        }
    }
}

fn cause(arguer: &Arguer, goal: &Goal) -> Option<String> {
    let (plant, step) = (arguer.transition.plant, arguer.grid.step_of(goal.about));
    let moves_plant =
        |index: &usize| plant.regimes[0].next.iter().any(|next| next.variables().any(|used| used == *index));
    let name = |index: usize| &plant.variables[index].name;
    let drifting = plant.layout.parameters().zip(&plant.parameter_steps).filter(|(_, change)| **change != Some(0.0));
    let has_margin = |index: &usize| feedback::drifting(plant).iter().any(|drift| drift.0 == *index);
    if let Some(parameter) = drifting.map(|(index, _)| index).filter(|index| !has_margin(index)).find(moves_plant) {
        return Some(format!(
            "the dynamics depend on `{}`, which may jump or is a forecast that may change",
            name(parameter)
        ));
    }
    if let Some((parameter, has_rate)) = moving_parameter(arguer, goal) {
        let how =
            if has_rate { "may go on changing after the plan has ended" } else { "has no `rate`, and so may jump" };
        return Some(format!("`{}` {how}", name(parameter)));
    }
    if let Some(input) = plant.layout.inputs().filter(moves_plant).find(|&input| plant.variables[input].integer) {
        return Some(format!("the discrete input `{}` moves the plant and makes no small corrections", name(input)));
    }
    match goal.about {
        _ if !ends_on_equalities(plant) && step + 1 >= plant.horizon => {
            Some("a plan need not end where it can stay".into())
        }
        About::Row(row) if arguer.grid.place(row).0 == "dynamics" => {
            Some("the inputs cannot undo every surprise within the horizon".into())
        }
        _ => None,
    }
}

/// A parameter of the stage that may change and that the goal depends on, and whether it has a rate.
fn moving_parameter(arguer: &Arguer, goal: &Goal) -> Option<(usize, bool)> {
    let plant = arguer.transition.plant;
    let forms: Vec<_> = goal.logic.leaves().into_iter().filter_map(|leaf| arguer.form(leaf, &[])).collect();
    plant.measurements.iter().enumerate().find_map(|(position, &(role, _))| {
        let Role::Parameter(parameter) = role else { return None };
        let change = arguer.transition.change(position);
        let matters = forms.iter().any(|form| form.slopes.get(&change).is_some_and(|slope| slope.sign().is_ne()));
        let (low, high) = arguer.transition.range(change, &[]);
        (matters && low < high).then(|| (plant.layout.index(role), plant.parameter_steps[parameter].is_some()))
    })
}
