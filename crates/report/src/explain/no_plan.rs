//! Says why a state has no plan.

use std::time::Instant;

use surefoot_model::Model;
use surefoot_model::names::with_and;
use surefoot_proof::plant::is_only_priced;
use surefoot_proof::problem::{Cost, Polynomial, Problem, Term};
use surefoot_proof::wording::number;
use surefoot_solve::presolve::scales;
use surefoot_solve::search::Goal;

use super::Explanation;
use super::conflict::{self, Conflict, Verdict};
use super::demands::{Demands, in_words, search};

/// Of the values that are out of range, or that would have to move.
const MOST_NAMED: usize = 6;
/// As shares of a range: what rounding may put a value outside it by, and how far one that only the cost uses is clipped.
const ROUNDING: f64 = 1e-9;
const CLIPPED: f64 = 0.1;

pub fn explain(model: &Model, state: &[f64], end: Instant) -> Explanation {
    let only = |why: Vec<String>| Explanation { why, ..Explanation::default() };
    let own = match within_domain(model, state) {
        Ok(own) => own,
        Err(faults) => return only(faults),
    };
    let share = |parts: u32| Instant::now() + end.saturating_duration_since(Instant::now()) / parts;
    let written = model.plant.as_ref().and_then(|plant| Demands::as_written(plant, &model.problem.user_state(&own)));
    let as_written = written.map_or(Verdict::Unknown, |demands| conflict::find(&demands, share(2)));
    let (conflict, blame) = match as_written {
        Verdict::Conflict(conflict) => (conflict, Some("that is so without any margin too".into())),
        other => match conflict::find(&Demands::compiled(model, &own), share(2)) {
            Verdict::Conflict(conflict) => (conflict, matches!(other, Verdict::HasPlan).then(|| blame_margins(model))),
            Verdict::HasPlan => {
                return only(vec!["it has a plan, which the step did not find; a longer deadline may".into()]);
            }
            Verdict::Unknown => {
                return only(vec!["a longer search has neither found a plan nor shown that there is none".into()]);
            }
        },
    };
    let why = [name(&conflict)].into_iter().chain(blame).chain(nearest(model, &own, end)).collect();
    Explanation { why, conflict: conflict.demands, ..Explanation::default() }
}

/// The state in the problem's own values, or what keeps it out.
fn within_domain(model: &Model, state: &[f64]) -> Result<Vec<f64>, Vec<String>> {
    let problem = &model.problem;
    if state.len() != problem.parameters.len() {
        return Err(vec![format!(
            "the state has {} values, and the model takes {}",
            state.len(),
            problem.parameters.len()
        )]);
    }
    let (mut faults, mut values) = (Vec::new(), vec![0.0; problem.variables.len()]);
    for (position, (&index, &given)) in problem.parameters.iter().zip(state).enumerate() {
        let (variable, (lower, upper)) = (&problem.variables[index], problem.user_bounds(index));
        let is_angle = model.plant.as_ref().is_some_and(|plant| plant.angles.contains(&position));
        let value = if is_angle { surefoot_proof::plant::wrapped(given, lower) } else { given };
        let room =
            (upper - lower) * if is_only_priced(problem, model.plant.as_ref(), position) { CLIPPED } else { ROUNDING };
        let (name, range) = (&variable.name, format!("its range of {} to {}", number(lower), number(upper)));
        faults.extend(match value {
            _ if !value.is_finite() => Some(format!("`{name}` is not a finite number")),
            _ if value < lower - room => {
                Some(format!("`{name}` is {value}, which is {} below {range}", number(lower - value)))
            }
            _ if value > upper + room => {
                Some(format!("`{name}` is {value}, which is {} above {range}", number(value - upper)))
            }
            _ if variable.integer && value.fract() != 0.0 => {
                Some(format!("`{name}` is {value}, which is no whole number"))
            }
            _ => None,
        });
        values[index] = problem.own_value(index, value.max(lower).min(upper));
    }
    let is_in_range = faults.is_empty();
    let broken = problem.domain.iter().filter(|row| is_in_range && row.violation(&values) > ROUNDING);
    faults.extend(broken.map(|row| format!("the state breaks `{}` by {}", row.name, number(row.violation(&values)))));
    faults.truncate(MOST_NAMED);
    if faults.is_empty() { Ok(problem.parameters.iter().map(|&index| values[index]).collect()) } else { Err(faults) }
}

fn name(Conflict { demands, is_least, is_exact }: &Conflict) -> String {
    let sentence = match &in_words(demands)[..] {
        [] => "no plan follows the dynamics, since no guard of the `[modes]` would hold".into(),
        [only] => format!("no plan keeps {only}"),
        several => format!("no plan keeps these together: {}", several.join("; ")),
    };
    let local = if *is_exact { "" } else { ", as far as a local solver can tell" };
    let unfinished = if *is_least { "" } else { "; time ran out before each was shown to be needed" };
    format!("{sentence}{local}{unfinished}")
}

fn blame_margins(model: &Model) -> String {
    let steps = &model.problem.later_actions;
    let is_held = steps.windows(2).any(|pair| pair[0].iter().zip(&pair[1]).any(|(a, b)| a == b));
    let other = if is_held { ", or `binary_horizon`" } else { "" };
    format!("as they are written they allow a plan, so the margins for noise and disturbance are to blame{other}")
}

/// With the continuous states free, or all that is continuous if there is no plant.
fn nearest(model: &Model, state: &[f64], end: Instant) -> Option<String> {
    let (problem, count) = (&model.problem, model.plant.as_ref().map_or(state.len(), |plant| plant.histories().start));
    let can_move = |position: &usize| {
        let variable = &problem.variables[problem.parameters[*position]];
        *position < count && !variable.integer && variable.upper > variable.lower
    };
    let (free, fixed): (Vec<usize>, Vec<usize>) = (0..state.len()).partition(can_move);
    let width = |position: usize| {
        problem.variables[problem.parameters[position]].upper - problem.variables[problem.parameters[position]].lower
    };
    let distance = |&position: &usize| {
        let (index, weight) = (problem.parameters[position], width(position).powi(-2));
        [(weight, 2), (-2.0 * weight * state[position], 1), (weight * state[position].powi(2), 0)]
            .map(|(coefficient, power)| Term { coefficient, factors: vec![index; power] })
    };
    let mut moved = Problem {
        parameters: fixed.iter().map(|&position| problem.parameters[position]).collect(),
        rows: [&problem.rows[..], &problem.domain].concat(),
        domain: Vec::new(),
        cost: Cost { polynomial: Polynomial::from_terms(free.iter().flat_map(distance)), ..Cost::default() },
        ..problem.clone()
    };
    moved.units.rows.clear();
    let lifted: Vec<f64> = [1.0].into_iter().chain(fixed.iter().map(|&position| state[position])).collect();
    let finding = search(&moved, &scales(problem), &lifted, Goal::Below(f64::INFINITY), end);
    let Some((plan, _)) = finding.plan else {
        let is_shown = finding.is_complete && finding.is_exact && !free.is_empty();
        return is_shown.then(|| "no other state has a plan either, while the rest is as it is".into());
    };
    let mut changes: Vec<(usize, f64)> =
        free.iter().map(|&at| (at, plan[problem.parameters[at]] - state[at])).collect();
    let share = |&(position, change): &(usize, f64)| change.abs() / width(position);
    changes.sort_by(|a, b| share(b).total_cmp(&share(a)));
    let least = (1e-3 * share(changes.first()?)).max(ROUNDING);
    let words = |&(position, change): &(usize, f64)| {
        let index = problem.parameters[position];
        let (size, way) = (number(problem.unit(index) * change.abs()), if change > 0.0 { "higher" } else { "lower" });
        format!("`{}` {size} {way}", problem.variables[index].name)
    };
    let named: Vec<String> =
        changes.iter().filter(|change| share(change) > least).take(MOST_NAMED).map(words).collect();
    let which = if finding.is_complete && finding.is_exact { "the nearest" } else { "a near" };
    (!named.is_empty()).then(|| format!("{which} state with a plan has {}", with_and(&named)))
}
