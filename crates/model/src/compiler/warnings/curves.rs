//! Where formulas that are not linear may fail: out of their domains, or too stiff to integrate.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Expression, Operation, Variable};

use super::listed;
use crate::compiler::control_model::ControlModel;
use crate::fault::quoted;

/// From so many substeps on, a plan's step is slow.
const STIFF: usize = 12;

pub fn undefined(model: &ControlModel) -> Vec<String> {
    let (mut bounds, mut warnings) = (model.stage.extent(), Vec::new());
    // What has no bounds is judged where it is measured.
    for (state, &(low, high)) in
        bounds.iter_mut().zip(&model.stage.measured).filter(|(state, _)| state.extent().is_infinite())
    {
        (state.lower, state.upper) = (low, high);
    }
    for equations in model.dynamics.regimes.iter().flat_map(|regime| &regime.curved) {
        for (&(state, _), &output) in equations.states.iter().zip(&equations.tape.outputs) {
            let place = format!("the equation of {}", quoted(&bounds[state].name));
            warnings.extend(warning(&equations.tape.expression, output, &bounds, &place));
        }
    }
    for rule in &model.rules.constraints {
        for leaf in rule.constraint.logic.leaves() {
            let Logic::Curved(body) = leaf else { continue };
            warnings.extend(warning(body, body.operations.len() - 1, &bounds, &quoted(&rule.constraint.label)));
        }
    }
    warnings.dedup();
    warnings
}

fn warning(expression: &Expression, output: usize, bounds: &[Variable], place: &str) -> Option<String> {
    let (ranges, operations) = (expression.ranges(bounds), &expression.operations);
    let undefined_operand =
        |&term: &usize| operations[term].operands().into_iter().flatten().find(|&at| ranges[at].low.is_nan());
    let culprit = std::iter::successors(ranges[output].low.is_nan().then_some(output), undefined_operand).last()?;
    let argument = operations[culprit].operands().into_iter().flatten().last()?;
    let trouble = match operations[culprit] {
        Operation::Log(_) => "the argument of `log` may not be above zero",
        Operation::Divide(..) if matches!(operations[argument], Operation::Cos(_)) => {
            "`tan` or a division by a cosine may be infinite"
        }
        Operation::Divide(..) | Operation::Power(_, ..0.0) => "a divisor may be zero",
        _ => "the argument of a root may be negative",
    };
    let (mut is_read, mut names) = (vec![false; argument + 1], Vec::new());
    is_read[argument] = true;
    for term in (0..=argument).rev() {
        match operations[term] {
            _ if !is_read[term] => {}
            Operation::Variable(index) => names.push(&bounds[index].name[..]),
            operation => operation.operands().into_iter().flatten().for_each(|operand| is_read[operand] = true),
        }
    }
    Some(format!("in {place}, {trouble} within the bounds of {}; there is no plan through such states", listed(names)?))
}

pub fn stiff(model: &ControlModel) -> Option<String> {
    let integrated = || model.dynamics.integrated.iter().flatten();
    let substeps = integrated().map(|own| own.substeps).max()?;
    let advice = "shorten `time_step`, narrow the ranges, or put what settles within a step in the place of its state";
    if !integrated().all(|own| own.is_accurate) {
        return Some(format!(
            "the dynamics are so stiff that {substeps} substeps do not integrate them accurately, and a plan may not be what the plant does; {advice}"
        ));
    }
    (substeps >= STIFF)
        .then(|| format!("the dynamics are stiff, so each step takes {substeps} substeps, which is slow; {advice}"))
}
