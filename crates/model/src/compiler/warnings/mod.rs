//! What a model may well not mean, though it can be compiled.

mod curves;
mod gaps;
mod motion;

use surefoot_proof::plant::{Kind, Role};
use surefoot_proof::wording::number;

use super::control_model::ControlModel;
use super::interlocks;
use super::margins::Margins;
use crate::declarations;
use crate::document::Node;
use crate::fault::quoted;
use crate::names::with_and;

pub const NO_ROOM_TO_STEER: &str = "the noise leaves no room for the margins that a proof of the loop needs, so the \
                                    margins are those of a plant that is left alone";
pub const ONE_STEP: &str = "the noise leaves no room for margins over the whole horizon, so they are those of one step";
/// So that a rate of 10 for a step of 0.1 makes a change of 1.
const ROUNDING: f64 = 1e-9;

pub fn of(root: Node, model: &ControlModel, margins: &Margins) -> Vec<String> {
    [
        model.warnings.clone(),
        curves::undefined(model),
        curves::stiff(model).into_iter().collect(),
        motion::uncovered(model),
        motion::spreading_disturbances(model),
        gaps::closed(model, margins),
        closed_branches(model, margins).into_iter().collect(),
        short_forecasts(root, model),
        stuck_inputs(root, model),
        undeclared_interlocks(model),
    ]
    .concat()
}

/// Such as "`a`, `b` and `c`".
fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const MOST: usize = 8;
    let mut names: Vec<String> = names.into_iter().map(quoted).collect();
    names.dedup();
    if names.len() > MOST {
        let more = names.split_off(MOST - 1).len();
        names.push(format!("{more} more"));
    }
    (!names.is_empty()).then(|| with_and(&names))
}

fn closed_branches(model: &ControlModel, margins: &Margins) -> Option<String> {
    let labels =
        margins.with_closed_branch().into_iter().map(|rule| &model.rules.constraints[rule].constraint.label[..]);
    Some(format!(
        "the margins leave one branch of {} no room by the end of the horizon, so no plan ends in it",
        listed(labels)?
    ))
}

fn undeclared_interlocks(model: &ControlModel) -> Vec<String> {
    let label = |rule: usize| &model.rules.constraints[rule].constraint.label[..];
    let warning = |(rule, restraints): (usize, Vec<usize>)| {
        Some(format!(
            "{} can come to forbid what {} demands, and then there is no plan for any input; with `{} = true` it wins",
            quoted(label(rule)),
            listed(restraints.into_iter().map(label))?,
            interlocks::KEY
        ))
    };
    interlocks::open_conflicts(&model.stage, &model.rules).into_iter().filter_map(warning).collect()
}

/// `forecast = true` gives a value for each input, and there is one more state than that.
fn short_forecasts(root: Node, model: &ControlModel) -> Vec<String> {
    let (layout, horizon) = (model.stage.layout, model.horizon);
    let entries = declarations::named(root, "parameters").unwrap_or_default();
    let warning = |(parameter, entry): (usize, &Node)| {
        entry.flag("forecast").is_ok_and(|is_true| is_true).then_some(())?;
        let [own, next] = [Role::Parameter, Role::NextParameter].map(|role| layout.index(role(parameter)));
        let at_end = model.rules.constraints.iter().filter(|rule| {
            let (used, end) = (rule.constraint.logic.variables(), *rule.steps.end());
            end == horizon && used.contains(&own) || end + 1 == horizon && used.contains(&next)
        });
        let in_cost = model.costs.terminal.variables().any(|index| index == own).then(|| "the terminal cost".into());
        let reader = listed(at_end.map(|rule| &rule.constraint.label[..])).or(in_cost)?;
        Some(format!(
            "the forecast {} has no value for the last state, at step {horizon}, so there {reader} gets the one of the \
             step before; `forecast = {}` gives it its own",
            quoted(entry.key),
            horizon + 1
        ))
    };
    entries.iter().enumerate().filter_map(warning).collect()
}

/// Inputs whose `rate` does not take them to any other value that they may have.
fn stuck_inputs(root: Node, model: &ControlModel) -> Vec<String> {
    let (stage, entries) = (&model.stage, declarations::named(root, "inputs").unwrap_or_default());
    let most_change = |index: usize| {
        let rate = stage.scope.size(*entries.get(index - stage.layout.states)?, "rate").ok()??;
        Some(rate * model.time_step * (1.0 + ROUNDING))
    };
    let name = |index: usize| &stage.scope.variables[index].name[..];
    let mut warnings = Vec::new();
    for input in stage.layout.inputs().filter(|&input| stage.scope.variables[input].integer) {
        warnings.extend(most_change(input).filter(|change| *change < 1.0).map(|change| {
            format!(
                "{} can never change: it is an `integer` or `binary`, and its `rate` allows only {} in a step; a `rate` of \
                 {} allows 1",
                quoted(name(input)),
                number(change),
                at_least(model.time_step.recip())
            )
        }));
    }
    let zones = model.rules.constraints.iter().filter(|rule| rule.kind == Kind::DeadZone);
    for (rule, zone) in zones.zip(&model.rules.dead_zones) {
        let changes = zone.inputs.iter().try_fold(0.0, |length, &input| Some(most_change(input)?.hypot(length)));
        let Some(change) = changes.filter(|change| *change < zone.radius) else { continue };
        let key = if rule.constraint.label.ends_with("_min_impulse") { "min_impulse" } else { "dead_zone" };
        warnings.push(format!(
            "{} can never leave 0, nor come back to it: its `rate` allows {} in a step, and its `{key}` takes {}; a \
             `rate` of {} allows that",
            listed(zone.inputs.iter().map(|&input| name(input))).unwrap_or_default(),
            number(change),
            number(zone.radius),
            at_least(zone.radius / model.time_step)
        ));
    }
    warnings
}

/// A short number that is enough.
fn at_least(needed: f64) -> String {
    let is_enough = |text: &String| text.parse().is_ok_and(|shown: f64| shown >= needed * (1.0 - 1e-12));
    Some(number(needed)).filter(is_enough).unwrap_or_else(|| number(1.001 * needed))
}
