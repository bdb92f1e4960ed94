//! Shows that no controller at all can keep a linear plant within its bounds, if that is so for a simple reason.
//!
//! A run that stays within bounds for ever does not move on average. So while the parameters stand still, its mean state and
//! its mean input are an equilibrium within those bounds. Where there is none, there is no such run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use surefoot_proof::plan::PLAN_TOLERANCE;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::problem::{Polynomial, Problem, Row, Variable, algebra};
use surefoot_proof::wording::number;
use surefoot_report::first_plan;

/// Of the parameters whose ends are tried.
const MOST_PARAMETERS: usize = 8;
/// As a share of a range, or of a slope.
const ROUNDING: f64 = 1e-7;

/// The cause in words. `None` if every end of the parameters' ranges has an equilibrium, or the plant is of another kind.
pub fn lack(plant: &Plant, stop: &Arc<AtomicBool>) -> Option<String> {
    let can_move = |&index: &usize| {
        let is_read =
            plant.regimes.iter().flat_map(|regime| &regime.next).any(|next| next.variables().any(|own| own == index));
        let locks = plant.interlocks.iter().any(|&rule| plant.requirements[rule].logic.reads(&|own| own == index));
        (is_read || locks) && plant.parameter_steps[index - plant.layout.parameters().start] != Some(0.0)
    };
    let moving: Vec<usize> = plant.layout.parameters().filter(can_move).collect();
    (!plant.has_curved_dynamics() && moving.len() <= MOST_PARAMETERS).then_some(())?;
    (0..1usize << moving.len()).find_map(|corner| {
        let end = |(bit, &index): (usize, &usize)| {
            (index, if corner >> bit & 1 == 1 { plant.variables[index].upper } else { plant.variables[index].lower })
        };
        let ends: Vec<(usize, f64)> = moving.iter().enumerate().map(end).collect();
        let problem = equilibrium(plant, &ends)?;
        (first_plan::exists(&problem, stop) == Some(false)).then(|| in_words(plant, &ends, problem, stop))
    })
}

/// Its variables are the stage's, and the share of the time in each regime. `None` unless the regimes differ by constants.
fn equilibrium(plant: &Plant, ends: &[(usize, f64)]) -> Option<Problem> {
    let (layout, count) = (plant.layout, plant.layout.parameters().end);
    let widened = |(index, own): (usize, &Variable)| {
        let ((low, high), is_input) = (plant.range(layout.role(index)), layout.inputs().contains(&index));
        let room = ROUNDING * (high - low);
        // A dead zone makes zero of an input.
        let (lower, upper) = if is_input && !plant.dead_zones.is_empty() {
            (own.lower.min(0.0), own.upper.max(0.0))
        } else {
            (own.lower, own.upper)
        };
        let (lower, upper) =
            match [0.0, 1.0].map(|value| is_input && own.is_binary() && is_locked(plant, ends, index, value)) {
                [false, true] => (0.0, 0.0),
                [true, false] => (1.0, 1.0),
                _ => (lower, upper),
            };
        Variable { name: own.name.clone(), lower: lower - room, upper: upper + room, integer: false }
    };
    let shares = (0..plant.regimes.len()).map(|regime| Variable {
        name: format!("share {regime}"),
        lower: 0.0,
        upper: 1.0,
        integer: false,
    });
    let variables = plant.variables[..count].iter().enumerate().map(widened).chain(shares).collect();
    let row = |body: Polynomial, value: f64| Row {
        name: "balance".into(),
        body,
        lower: value,
        upper: value,
        condition: None,
    };
    let mut rows = vec![row(algebra::linear((0..plant.regimes.len()).map(|regime| (count + regime, 1.0)), 0.0), 1.0)];
    for state in layout.states().filter(|&state| plant.variables[state].extent().is_finite()) {
        let held = |index: usize| {
            if let Role::PreviousInput(input) = layout.role(index) { layout.states + input } else { index }
        };
        let laws: Vec<Polynomial> =
            plant.regimes.iter().map(|regime| algebra::renumber(&regime.next[state], &held)).collect();
        let free = || (0..count).filter(|index| ends.iter().all(|end| end.0 != *index));
        let slope = |regime: usize, index: usize| algebra::coefficient(&laws[regime], &[index]);
        let is_alike = |regime: usize| {
            free().all(|index| (slope(regime, index) - slope(0, index)).abs() <= 1e-12 * slope(0, index).abs())
        };
        (0..laws.len()).all(is_alike).then_some(())?;
        let push = |regime: usize| {
            algebra::coefficient(&laws[regime], &[])
                + ends.iter().map(|&(index, end)| slope(regime, index) * end).sum::<f64>()
        };
        let terms = free().map(|index| (index, slope(0, index) - f64::from(index == state)));
        rows.push(row(
            algebra::linear(terms.chain((0..laws.len()).map(|regime| (count + regime, push(regime)))), 0.0),
            0.0,
        ));
    }
    Some(Problem { variables, rows, ..Problem::default() })
}

/// Whether an interlock that speaks of no other input rules out this value of one.
fn is_locked(plant: &Plant, ends: &[(usize, f64)], input: usize, value: f64) -> bool {
    let mut stage = vec![f64::NAN; plant.variables.len()];
    ends.iter().chain([&(input, value)]).for_each(|&(index, value)| stage[index] = value);
    let mut rules = plant.interlocks.iter().map(|&rule| &plant.requirements[rule].logic);
    rules.any(|logic| !logic.reads(&|index| stage[index].is_nan()) && logic.excess(&stage) > PLAN_TOLERANCE)
}

fn in_words(plant: &Plant, ends: &[(usize, f64)], mut problem: Problem, stop: &Arc<AtomicBool>) -> String {
    let mut limits = Vec::new();
    for (state, is_upper) in plant.layout.states().rev().flat_map(|state| [(state, false), (state, true)]) {
        let mut lifted = problem.clone();
        let Variable { name, lower, upper, .. } = &mut lifted.variables[state];
        let words = format!(
            "`{name}` {} its `{}`",
            if is_upper { "under" } else { "over" },
            if is_upper { "max" } else { "min" }
        );
        *if is_upper { upper } else { lower } = if is_upper { f64::INFINITY } else { f64::NEG_INFINITY };
        if first_plan::exists(&lifted, stop) == Some(false) { problem = lifted } else { limits.insert(0, words) }
    }
    let stays = |&(index, end): &(usize, f64)| {
        format!("`{}` stays at {}", plant.variables[index].name, number(plant.origin(index) + end))
    };
    let what =
        if limits.is_empty() { "the plant from drifting out of its bounds".into() } else { limits.join(" and ") };
    match ends.iter().map(stays).collect::<Vec<_>>().join(" and ") {
        weather if weather.is_empty() => format!("no controller is safe, since no inputs keep {what} for ever"),
        weather => format!(
            "no controller is safe, since the model allows that {weather}, and then no inputs keep {what} for ever"
        ),
    }
}
