//! Semi-continuous variables, special ordered sets, and rows that switch their indicator.

use std::collections::HashSet;

use surefoot_proof::problem::{Condition, Polynomial, Row, Variable, algebra};

use super::output::{FREE, NOT_NEGATIVE, Output, ZERO};
use crate::fault::Parsed;

/// The most decimal places in the coefficients of a row of integers that is negated.
const MAX_DECIMALS: u32 = 6;
/// How far, relative to its size, a decimal times a power of ten may miss the whole number that it means.
const DECIMAL_ROUNDING: f64 = 4.0 * f64::EPSILON;

pub fn semi(output: &mut Output, variable: usize) -> Parsed<()> {
    let (lower, upper) = output.bounds(variable);
    // A parameter takes whatever value is measured.
    if output.problem.parameters.contains(&variable) || (lower..=upper).contains(&0.0) {
        return Ok(());
    }
    if lower > upper {
        return output.refuse(&format!("has no value between its lower bound {lower} and its upper bound {upper}"));
    }
    let widened = &mut output.problem.variables[variable];
    (widened.lower, widened.upper) = (lower.min(0.0), upper.max(0.0));
    let on = output.binary("on")?;
    output.confine(Some(on), variable, (lower, upper))?;
    output.confine(Some(on.negated()), variable, ZERO)
}

/// Each binary says whether the window of members that may differ from zero starts after one of them.
pub fn ordered_set(output: &mut Output, width: usize, mut members: Vec<(usize, f64)>) -> Parsed<()> {
    let mut seen = HashSet::new();
    if let Some(&(repeated, _)) = members.iter().find(|member| !seen.insert(member.0)) {
        return output.refuse(&format!("lists {} twice", output.quoted(repeated)));
    }
    if members.len() <= width {
        return Ok(());
    }
    members.sort_by(|a, b| a.1.total_cmp(&b.1));
    if let Some(pair) = members.windows(2).find(|pair| width > 1 && pair[0].1 == pair[1].1) {
        let [first, second] = [pair[0].0, pair[1].0].map(|member| output.quoted(member));
        return output.refuse(&format!("gives {first} and {second} the same weight, so their order is unknown"));
    }
    if width == 1 && members.iter().all(|member| output.problem.variables[member.0].is_binary()) {
        return output.row(None, algebra::linear(members.iter().map(|member| (member.0, 1.0)), 0.0), (FREE.0, 1.0));
    }
    let mut previous = None;
    for (number, window) in (1..).zip(members.windows(width + 1)) {
        let after = output.binary(&format!("after_{number}"))?;
        output.confine(Some(after), window[0].0, ZERO)?;
        output.confine(Some(after.negated()), window[width].0, ZERO)?;
        if let Some(previous) = previous.replace(after.variable) {
            output.row(None, algebra::linear([(previous, 1.0), (after.variable, -1.0)], 0.0), NOT_NEGATIVE)?;
        }
    }
    Ok(())
}

/// Where the condition fails, the row is broken: by a whole step among integers, and else by zero or more.
pub fn converse(output: &mut Output, condition: Condition, row: &Row) -> Parsed<()> {
    let variables = &output.problem.variables;
    if !variables[condition.variable].integer {
        return output.refuse(&format!("has the indicator {}, which is not binary", output.quoted(condition.variable)));
    }
    let (body, below, above) = match in_whole_numbers(&row.body, variables) {
        Some((body, scale)) => (body, snap(scale * row.lower).ceil() - 1.0, snap(scale * row.upper).floor() + 1.0),
        None if row.body.variables().all(|index| variables[index].integer) => {
            return output.refuse(&format!("cannot be negated: a coefficient has more than {MAX_DECIMALS} decimals"));
        }
        None if row.lower == row.upper => {
            return output.refuse("cannot be negated: it is an equality of continuous variables; use `->`");
        }
        None => (row.body.clone(), row.lower, row.upper),
    };
    let fails = condition.negated();
    match (below.is_finite(), above.is_finite()) {
        (true, true) => {
            let (is_below, is_above) = (output.binary("below")?, output.binary("above")?);
            let (weight, total) = if condition.value { (1.0, 1.0) } else { (-1.0, 0.0) };
            let terms = [(is_below.variable, 1.0), (is_above.variable, 1.0), (condition.variable, weight)];
            output.row(None, algebra::linear(terms, 0.0), (total, total))?;
            output.row(Some(is_below), body.clone(), (FREE.0, below))?;
            output.row(Some(is_above), body, (above, FREE.1))
        }
        (true, false) => output.row(Some(fails), body, (FREE.0, below)),
        (false, true) => output.row(Some(fails), body, (above, FREE.1)),
        (false, false) => {
            let value = f64::from(condition.value);
            output.confine(None, condition.variable, (value, value))
        }
    }
}

/// The body times the least power of ten that gives it whole values only, and that power.
fn in_whole_numbers(body: &Polynomial, variables: &[Variable]) -> Option<(Polynomial, f64)> {
    (0..=MAX_DECIMALS).map(|decimals| f64::from(10i32.pow(decimals))).find_map(|scale| {
        let mut scaled = body.clone();
        scaled.terms.iter_mut().for_each(|term| term.coefficient = snap(scale * term.coefficient));
        algebra::is_whole(&scaled, variables).then_some((scaled, scale))
    })
}

fn snap(number: f64) -> f64 {
    if (number - number.round()).abs() <= DECIMAL_ROUNDING * number.abs() { number.round() } else { number }
}
