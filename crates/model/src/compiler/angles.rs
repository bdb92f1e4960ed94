//! States that mean the same a whole turn on. Their `min` and `max` say how they are measured, and are no limits.

use std::f64::consts::TAU;

use surefoot_proof::plant::{Logic, Plant, Quantity, Regime, Role};
use surefoot_proof::problem::{Expression, algebra};

use super::control_model::ControlModel;
use crate::fault::quoted;

/// A range from −3.14 to 3.14 is a whole turn.
const ROUGHNESS: f64 = 0.005;
const ROUNDING: f64 = 1e-9;

/// Frees each angle of its bounds. Returns a warning for each state that would be one but for a constraint or the cost.
pub fn free(model: &mut ControlModel) -> Vec<String> {
    let mut warnings = Vec::new();
    for state in model.stage.written_states() {
        let (low, high) = model.stage.measured[state];
        let own = &model.stage.scope.variables[state];
        // Bounds beyond the measured turn are true limits, as of a cable.
        let is_limit = |bound: f64, end: f64| bound.is_finite() && (bound - end).abs() > ROUGHNESS;
        if (high - low - TAU).abs() > ROUGHNESS || own.integer || is_limit(own.lower, low) || is_limit(own.upper, high)
        {
            continue;
        }
        match verdict(model, state) {
            Verdict::NoAngle => {}
            Verdict::KeptBy(reader) => warnings.push(format!(
                "{} does not wrap, and its bounds are limits, since {reader} differs a whole turn on; use its sine and cosine, as in `1 - cos(angle - goal)`",
                quoted(&model.stage.scope.variables[state].name)
            )),
            Verdict::Wraps => {
                for index in [state, model.stage.layout.index(Role::NextState(state))] {
                    let variable = &mut model.stage.scope.variables[index];
                    (variable.lower, variable.upper) = (f64::NEG_INFINITY, f64::INFINITY);
                }
                model.stage.measured[state] = (low, high.max(low + TAU));
                model.angles.push(state);
            }
        }
    }
    warnings
}

enum Verdict {
    /// The plant's motion does not repeat with each turn, or no formula takes it for an angle.
    NoAngle,
    /// This constraint, or the cost, tells one turn from the next.
    KeptBy(String),
    Wraps,
}

fn verdict(model: &ControlModel, angle: usize) -> Verdict {
    let (probes, next) = (model.stage.probes(), model.stage.layout.index(Role::NextState(angle)));
    let grows_by = |growth: f64, value: &dyn Fn(&[f64]) -> f64| {
        probes.iter().all(|probe| {
            let mut turned = probe.clone();
            [angle, next].into_iter().for_each(|index| turned[index] += TAU);
            let (before, after) = (value(probe), value(&turned));
            before.is_nan() || (after - before - growth).abs() <= ROUNDING * (1.0 + before.abs())
        })
    };
    let holds_alike = |logic: &Logic| {
        logic.leaves().into_iter().all(|leaf| matches!(leaf, Logic::Literal(_)) || grows_by(0.0, &|at| leaf.excess(at)))
    };
    let moves_alike = |regime: &Regime| {
        let linear = model.stage.layout.states().filter(|&state| !regime.is_curved(state));
        let curved =
            regime.curved.iter().flat_map(|own| own.states.iter().zip(&own.tape.outputs).map(move |pair| (own, pair)));
        holds_alike(&regime.guard)
            && { linear }.all(|state| algebra::coefficient(&regime.next[state], &[angle]) == f64::from(state == angle))
            && { curved }.all(|(own, (&equation, &output))| {
                let expression = Expression { operations: own.tape.expression.operations[..=output].to_vec() };
                let quantity = Quantity { smooth: expression, ..Quantity::default() };
                grows_by(if equation == (angle, false) { TAU } else { 0.0 }, &|at| quantity.at(at))
            })
    };
    let (regimes, rules) = (&model.dynamics.regimes, || model.rules.implied.iter().chain(&model.rules.constraints));
    let in_dynamics = regimes.iter().flat_map(|regime| &regime.curved).flat_map(|own| own.tape.expression.variables());
    let in_curves =
        rules().map(|rule| &rule.constraint.logic).filter(|logic| logic.is_curved()).flat_map(Logic::variables);
    if !(in_dynamics.chain(in_curves).any(|index| index == angle) && regimes.iter().all(moves_alike)) {
        return Verdict::NoAngle;
    }
    let rule = rules().find(|rule| !holds_alike(&rule.constraint.logic)).map(|rule| quoted(&rule.constraint.label));
    let costs = [&model.costs.stage, &model.costs.terminal].map(|cost| cost.quantity());
    let cost = (!costs.iter().all(|cost| grows_by(0.0, &|at| cost.at(at)))).then(|| "the cost".into());
    // The probes span one turn only.
    let by_form = Plant { angles: vec![angle], ..model.plant() }.refuse_false_angles().err();
    rule.or(cost).or(by_form.map(|_| "a formula, by its form,".into())).map_or(Verdict::Wraps, Verdict::KeptBy)
}
