//! The general constraints `MIN`, `MAX`, `ABS`, `AND`, `OR` and `NORM`.

use surefoot_proof::problem::{Polynomial, algebra};

use super::leeway::Leeway;
use super::output::{NOT_NEGATIVE, NOT_POSITIVE, Output, ZERO};
use super::{Function, Norm};
use crate::fault::Parsed;

pub fn define(
    output: &mut Output,
    result: usize,
    function: Function,
    operands: &[Polynomial],
    leeway: Leeway,
) -> Parsed<()> {
    // For functions that are never negative, and so never reach the result's lower bound.
    let only_from_above = leeway.down && output.bounds(result).0 <= 0.0;
    match function {
        Function::Min | Function::Max | Function::Norm(_) if operands.is_empty() => output.refuse("has no operands"),
        Function::Abs if operands.len() != 1 => output.refuse("must have one operand"),
        Function::Min => extremum(output, result, operands, -1.0, leeway),
        Function::Max => extremum(output, result, operands, 1.0, leeway),
        Function::Abs | Function::Norm(Norm::Infinity) => largest_magnitude(output, result, operands, only_from_above),
        Function::And => connective(output, result, operands, 1.0),
        Function::Or => connective(output, result, operands, -1.0),
        Function::Norm(Norm::One) => {
            let mut terms = vec![(result, -1.0)];
            for (number, operand) in (1..).zip(operands) {
                let magnitude = output.continuous(&format!("abs_{number}"), NOT_NEGATIVE)?;
                largest_magnitude(output, magnitude, std::slice::from_ref(operand), only_from_above)?;
                terms.push((magnitude, 1.0));
            }
            output.row(None, algebra::linear(terms, 0.0), ZERO)
        }
        Function::Norm(Norm::Two) if only_from_above => {
            output.problem.variables[result].lower = 0.0;
            let square = |operand: &Polynomial| algebra::multiply(operand, operand);
            let cone = algebra::add(&sum(operands.iter().map(square)), -1.0, &square(&algebra::variable(result)));
            output.row(None, cone, NOT_POSITIVE)
        }
        Function::Norm(Norm::Zero) if only_from_above => {
            let mut terms = vec![(result, -1.0)];
            for (number, operand) in (1..).zip(operands) {
                let counts = output.binary(&format!("counts_{number}"))?;
                output.row(Some(counts.negated()), operand.clone(), ZERO)?;
                terms.push((counts.variable, 1.0));
            }
            output.row(None, algebra::linear(terms, 0.0), ZERO)
        }
        Function::Norm(_) => output.refuse(&format!(
            "is a NORM of order 0 or 2, so its result {} must be a continuous variable that is only minimised or \
             limited from above, and neither measured nor published",
            output.quoted(result)
        )),
    }
}

fn sum(parts: impl Iterator<Item = Polynomial>) -> Polynomial {
    Polynomial::from_terms(parts.flat_map(|part| part.terms))
}

fn largest_magnitude(output: &mut Output, result: usize, operands: &[Polynomial], only_from_above: bool) -> Parsed<()> {
    let mut signed = Vec::new();
    for operand in operands {
        let (least, most) = algebra::range(operand, &output.problem.variables);
        signed.extend((most > 0.0 || least >= 0.0).then(|| operand.clone()));
        signed.extend((least < 0.0).then(|| algebra::scale(operand, -1.0)));
    }
    envelope(output, result, &signed, 1.0, only_from_above)
}

/// The maximum if `sign` is 1, and the minimum if it is −1.
fn extremum(output: &mut Output, result: usize, operands: &[Polynomial], sign: f64, leeway: Leeway) -> Parsed<()> {
    let least = |operand: &Polynomial| algebra::range(&algebra::scale(operand, sign), &output.problem.variables).0;
    let floor = least(&algebra::variable(result));
    let one_sided = leeway.can_fall(sign) && operands.iter().any(|operand| least(operand) >= floor);
    envelope(output, result, operands, sign, one_sided)
}

/// The result lies beyond every operand, and unless `one_sided` it equals one of them.
pub fn envelope(output: &mut Output, result: usize, operands: &[Polynomial], sign: f64, one_sided: bool) -> Parsed<()> {
    let excess = |operand| algebra::scale(&algebra::add(&algebra::variable(result), -1.0, operand), sign);
    if let [only] = operands {
        return output.row(None, excess(only), ZERO);
    }
    for operand in operands {
        output.row(None, excess(operand), NOT_NEGATIVE)?;
    }
    if !one_sided {
        for (operand, case) in operands.iter().zip(output.choice("case", operands.len())?) {
            output.row(case, excess(operand), ZERO)?;
        }
    }
    Ok(())
}

/// `AND` if `sign` is 1, and `OR` if it is −1. As in the solvers, their variables become binaries.
fn connective(output: &mut Output, result: usize, operands: &[Polynomial], sign: f64) -> Parsed<()> {
    if operands.iter().any(|operand| operand.degree() == 0) {
        return output.refuse("takes binary variables, not numbers");
    }
    for index in operands.iter().flat_map(Polynomial::variables).chain([result]) {
        if output.problem.parameters.contains(&index) && !output.problem.variables[index].is_binary() {
            return output.refuse(&format!("needs the parameter {} to be binary", output.quoted(index)));
        }
        let variable = &mut output.problem.variables[index];
        (variable.lower, variable.upper, variable.integer) = (variable.lower.max(0.0), variable.upper.min(1.0), true);
    }
    let excess = |over: &Polynomial| algebra::scale(&algebra::add(&algebra::variable(result), -1.0, over), sign);
    for operand in operands {
        output.row(None, excess(operand), NOT_POSITIVE)?;
    }
    let spare = if sign > 0.0 { operands.len() as f64 - 1.0 } else { 0.0 };
    output.row(None, excess(&algebra::shift(&sum(operands.iter().cloned()), -spare)), NOT_NEGATIVE)
}
