//! Rows that keep a smooth cost finite, so that a proved plan always has one.

use std::collections::BTreeSet;

use surefoot_proof::problem::{OVERSTEP, Operation, Polynomial, Problem, Row, algebra};

const PROBES: usize = 256;
/// Stands in for a missing bound.
const FAR: f64 = 1e6;
/// Longer sums are not followed, since each partial sum is kept.
const MOST_TERMS: usize = 100;
const LABEL: &str = "finite cost";
/// An exponential overflows a little above the first. Held under the second, it leaves room for its factors.
const EXPONENTS: (f64, f64) = (700.0, 200.0);
/// What a probe may be off by, as a share of its terms.
const ROUNDING: f64 = 1e-9;

/// Confines each polynomial argument that the bounds would let out of its function's domain.
pub fn add_rows(problem: &mut Problem) {
    let Some(smooth) = &problem.cost.smooth else { return };
    let mut polynomials: Vec<Option<Polynomial>> = Vec::new();
    for &operation in &smooth.operations {
        let argument = |operand: usize| polynomials.get(operand)?.as_ref();
        let argument_of = |operand: usize| argument(operand).filter(|body| body.degree() > 0);
        let is_needed =
            |&(body, lower, upper): &(&Polynomial, f64, f64)| body.degree() == 1 || leaves(body, lower, upper, problem);
        if let Some((body, lower, upper)) = domain(operation, &argument_of, problem).filter(is_needed) {
            let constant = algebra::coefficient(body, &[]);
            let body = algebra::shift(body, -constant);
            let row =
                Row { name: LABEL.into(), body, lower: lower - constant, upper: upper - constant, condition: None };
            if !problem.rows.contains(&row) {
                problem.rows.push(row);
            }
        }
        polynomials.push(as_polynomial(operation, &argument).filter(|body| body.terms.len() <= MOST_TERMS));
    }
}

/// Whether a probe within the bounds breaks a limit clearly. The range of a polynomial is only an estimate,
/// and a sum of squares needs no row.
fn leaves(body: &Polynomial, lower: f64, upper: f64, problem: &Problem) -> bool {
    let (mut values, used) = (vec![0.0; problem.variables.len()], body.variables().collect::<BTreeSet<_>>());
    (0..PROBES).any(|probe| {
        for (position, &index) in used.iter().enumerate() {
            // Even probes are corners, and odd ones spread over the box.
            let share = (probe as f64 * ((2 + position) as f64).ln()).fract();
            let share = if probe % 2 == 0 { share.round() } else { share };
            let (low, high) = (problem.variables[index].lower.max(-FAR), problem.variables[index].upper.min(FAR));
            values[index] = low + share * (high - low);
        }
        let noise = ROUNDING
            * body
                .terms
                .iter()
                .map(|term| term.factors.iter().fold(term.coefficient, |size, &i| size * values[i]).abs())
                .sum::<f64>();
        !(lower - OVERSTEP - noise..=upper + noise).contains(&body.value(&values))
    })
}

/// Up to the second degree.
fn product(a: &Polynomial, b: &Polynomial) -> Option<Polynomial> {
    (a.degree() + b.degree() <= 2 && a.terms.len() * b.terms.len() <= MOST_TERMS).then(|| algebra::multiply(a, b))
}

fn as_polynomial<'a>(operation: Operation, operand: &impl Fn(usize) -> Option<&'a Polynomial>) -> Option<Polynomial> {
    let number = |position: usize| operand(position).filter(|body| body.degree() == 0).map(|body| body.value(&[]));
    match operation {
        Operation::Constant(constant) => Some(algebra::constant(constant)),
        Operation::Variable(index) => Some(algebra::variable(index)),
        Operation::Add(a, b) => Some(algebra::add(operand(a)?, 1.0, operand(b)?)),
        Operation::Subtract(a, b) => Some(algebra::add(operand(a)?, -1.0, operand(b)?)),
        Operation::Multiply(a, b) => product(operand(a)?, operand(b)?),
        Operation::Power(a, 2.0) => product(operand(a)?, operand(a)?),
        Operation::Divide(a, b) => Some(algebra::scale(operand(a)?, number(b).filter(|by| *by != 0.0)?.recip())),
        _ => None,
    }
}

/// An operation's argument with the range that it must be kept in, unless its bounds do that.
fn domain<'a>(
    operation: Operation,
    argument: &impl Fn(usize) -> Option<&'a Polynomial>,
    problem: &Problem,
) -> Option<(&'a Polynomial, f64, f64)> {
    let body = argument(operation.operands().into_iter().flatten().last()?)?;
    let (low, high) = algebra::range(body, &problem.variables);
    let (positive, not_negative) = ((low <= 0.0).then_some(OVERSTEP), (low < 0.0).then_some(0.0));
    let lower = match operation {
        Operation::Log(_) => positive,
        Operation::Sqrt(_) => not_negative,
        Operation::Power(_, exponent) if exponent.fract() != 0.0 => {
            if exponent > 0.0 {
                not_negative
            } else {
                positive
            }
        }
        Operation::Power(_, exponent) if exponent >= 0.0 => None,
        // A divisor that may have either sign would need a choice.
        Operation::Divide(..) | Operation::Power(..) if high == 0.0 => {
            return Some((body, f64::NEG_INFINITY, -OVERSTEP));
        }
        Operation::Divide(..) | Operation::Power(..) => positive.filter(|_| low == 0.0),
        Operation::Exp(_) => return (high > EXPONENTS.0).then_some((body, f64::NEG_INFINITY, EXPONENTS.1)),
        _ => None,
    };
    Some((body, lower?, f64::INFINITY))
}
