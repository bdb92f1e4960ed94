//! Where the true plant may move in a way that the plan does not reckon with.

use surefoot_proof::plant::{Kind, Logic, Role};
use surefoot_proof::problem::{Polynomial, algebra};
use surefoot_proof::wording::number;

use super::{ROUNDING, at_least, listed};
use crate::compiler::control_model::ControlModel;
use crate::compiler::rules::Rule;
use crate::fault::quoted;

/// The ways in which the path between two steps is not kept out of what the steps are.
pub fn uncovered(model: &ControlModel) -> Vec<String> {
    let (stage, rules) = (&model.stage, &model.rules);
    let (layout, variables) = (stage.layout, &stage.scope.variables);
    let labels = |wanted: &dyn Fn(&Rule) -> bool| {
        listed(rules.constraints.iter().filter(|rule| wanted(rule)).map(|rule| &rule.constraint.label[..]))
    };
    if !model.has_paths {
        let warning = |obstacles| {
            format!("the path between two steps may cut through {obstacles}; `between_steps = true` keeps it out")
        };
        return labels(&|rule| rule.kind == Kind::Obstacle).map(warning).into_iter().collect();
    }
    let watched: Vec<usize> = rules.implied.iter().flat_map(|rule| rule.constraint.logic.variables()).collect();
    let names = |wanted: &dyn Fn(usize) -> bool| {
        let found = (0..variables.len()).filter(|index| watched.contains(index) && wanted(*index));
        listed(found.map(|index| &variables[index].name[..]))
    };
    let jumps = |index: usize| matches!(layout.role(index), Role::Parameter(parameter) if stage.rates[parameter].is_none() && !stage.is_forecast(index));
    let flows = |index: usize| {
        index < layout.states && (0..model.dynamics.regimes.len()).any(|regime| model.dynamics.flows(regime, index))
    };
    let switches = model.dynamics.regimes.iter().any(|regime| regime.guard.variables().into_iter().any(flows));
    let is_keep_out = |rule: &Rule| {
        let is_place = |branch: &Logic| {
            branch.variables().into_iter().any(|index| index < layout.states && !variables[index].integer)
        };
        let is_choice = |part: &Logic| matches!(part, Logic::Any(branches) if branches.iter().filter(|branch| is_place(branch)).count() > 1);
        let is_curved = |leaf: &&Logic| {
            (leaf.is_curved() || matches!(leaf, Logic::AtMost(body) if body.degree() > 1)) && is_place(leaf)
        };
        let logic = &rule.constraint.logic;
        rule.kind == Kind::General
            && !rule.is_steerable
            && (logic.conjuncts().iter().any(is_choice) || logic.leaves().iter().any(is_curved))
    };
    let warnings = [
        names(&|index| index < layout.states && !variables[index].integer && bends(model, index)).map(|states| {
            format!(
                "between two steps {states} is taken to move in a straight line, which its equation does not suggest, so \
                 the true path may enter an obstacle; give the dynamics as a `derivative`, or as matrices with \
                 `continuous = true`"
            )
        }),
        names(&jumps).map(|parameters| {
            format!("between two steps {parameters} is taken to stand still, with its obstacle; a `rate` says how far it moves")
        }),
        (switches && !watched.is_empty()).then(|| {
            "between two steps the plant is taken to stay in its mode, so a path that crosses a guard is not covered".into()
        }),
        labels(&is_keep_out).map(|constraints| {
            format!("between two steps the path may break {constraints}, since `between_steps` covers only `[obstacles]`")
        }),
    ];
    warnings.into_iter().flatten().collect()
}

/// Whether a state has a `next` equation that a steady speed would not give: it decays, or what changes its speed
/// moves it too.
fn bends(model: &ControlModel, state: usize) -> bool {
    let is_curved = |next: &[Polynomial]| {
        let drivers: Vec<usize> = next[state].variables().filter(|&index| index != state).collect();
        let is_accelerated = |&speed: &usize| {
            next.get(speed).is_some_and(|own| own.variables().any(|index| index != speed && drivers.contains(&index)))
        };
        ![0.0, 1.0].contains(&algebra::coefficient(&next[state], &[state])) || drivers.iter().any(is_accelerated)
    };
    let mut regimes = model.dynamics.regimes.iter().enumerate();
    regimes.any(|(number, regime)| !model.dynamics.flows(number, state) && is_curved(&regime.next))
}

/// A push on one continuous state that lasts through the step moves those that follow from it too.
pub fn spreading_disturbances(model: &ControlModel) -> Vec<String> {
    // What an observer's errors add has been spread already.
    let (stage, given) = (&model.stage, &model.plant().as_written().disturbance);
    let spread: Vec<Vec<f64>> = stage.layout.states().map(|pushed| spread(model, pushed)).collect();
    // A bound that is raised spreads in its turn.
    let mut needed = given.clone();
    for _ in stage.layout.states() {
        let received =
            |state: usize| spread.iter().zip(&needed).map(|(shares, size)| shares[state] * size).sum::<f64>();
        needed = stage.layout.states().map(|state| received(state).max(given[state])).collect();
    }
    let warning = |state: usize| {
        let name = |index: usize| &stage.scope.variables[index].name[..];
        let sources = stage.layout.states().filter(|&pushed| spread[pushed][state] * needed[pushed] > 0.0);
        Some(format!(
            "a disturbance that acts on {} throughout a step moves {} too, which then needs `disturbance = {}` and has {}",
            listed(sources.map(name))?,
            quoted(name(state)),
            at_least(needed[state]),
            number(given[state])
        ))
    };
    stage.layout.states().filter(|&state| needed[state] > given[state] * (1.0 + ROUNDING)).filter_map(warning).collect()
}

/// How far each other state is moved by a steady push that moves one by 1 in a step.
fn spread(model: &ControlModel, pushed: usize) -> Vec<f64> {
    let (stage, mut shares) = (&model.stage, vec![0.0f64; model.stage.layout.states]);
    let is_disturbed = stage.disturbance.iter().any(|&size| size > 0.0);
    for derivatives in model.dynamics.derivatives.iter().filter(|each| is_disturbed && each[pushed].is_some()) {
        let with_push = |(state, derivative): (usize, &Option<Polynomial>)| {
            let push = if state == pushed { stage.width(state) / model.time_step } else { 0.0 };
            derivative
                .as_ref()
                .map(|rate| algebra::shift(&algebra::shift(rate, -algebra::coefficient(rate, &[])), push))
        };
        let derivatives: Vec<_> = derivatives.iter().enumerate().map(with_push).collect();
        let Some(after) = stage.flow(&derivatives, model.time_step).after(1.0) else { continue };
        let moved = |state: usize| after[state].as_ref().map_or(0.0, |moved| algebra::coefficient(moved, &[]).abs());
        for state in stage.layout.states().filter(|&state| state != pushed && moved(pushed) > 0.0) {
            shares[state] = shares[state].max(moved(state) / moved(pushed));
        }
    }
    shares
}
