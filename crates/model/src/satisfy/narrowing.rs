//! Interval propagation: shrinks the bounds of variables to what conditions leave them.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, Term, Variable, algebra};

/// A sum that misses zero by less than this share of its terms may miss it by rounding alone.
pub const ROUNDING: f64 = 1e-13;
/// A bound this close to a whole number admits it.
const WHOLE: f64 = 1e-9;
/// Bounds can creep for ever, and the first passes do nearly all the good.
const MAX_PASSES: usize = 8;

/// No point within the bounds meets the condition.
pub struct Empty;

/// Whether a bound moved.
type Narrowed = Result<bool, Empty>;

/// Narrows `bounds` by all the `parts`, again while that helps.
pub fn settle(parts: &[&Logic], bounds: &mut [Variable]) -> Result<(), Empty> {
    for _ in 0..MAX_PASSES {
        if !parts.iter().try_fold(false, |moved, part| Ok(moved | narrow(part, bounds)?))? {
            break;
        }
    }
    Ok(())
}

fn narrow(logic: &Logic, bounds: &mut [Variable]) -> Narrowed {
    match logic {
        Logic::AtMost(body) => narrow_side(body, 1.0, 0.0, bounds),
        Logic::Equal(body) => Ok(narrow_side(body, 1.0, 0.0, bounds)? | narrow_side(body, -1.0, 0.0, bounds)?),
        Logic::Curved(_) => Ok(false),
        Logic::Literal(_) if is_refuted(logic, bounds) => Err(Empty),
        Logic::Literal(literal) => {
            confine(&mut bounds[literal.variable], f64::from(literal.value), f64::from(literal.value))
        }
        Logic::All(parts) => parts.iter().try_fold(false, |moved, part| Ok(moved | narrow(part, bounds)?)),
        Logic::Any(parts) => {
            let mut open = parts.iter().filter(|part| !is_refuted(part, bounds));
            match (open.next(), open.next()) {
                (None, _) => Err(Empty),
                (Some(only), None) => narrow(only, bounds),
                _ => Ok(false),
            }
        }
    }
}

/// Whether the bounds alone make `logic` false.
pub fn is_refuted(logic: &Logic, bounds: &[Variable]) -> bool {
    let is_broken = |body: &Polynomial, sign: f64| exceeds(body.terms.iter().map(|t| least(t, sign, bounds)), 0.0);
    match logic {
        Logic::AtMost(body) => is_broken(body, 1.0),
        Logic::Equal(body) => is_broken(body, 1.0) || is_broken(body, -1.0),
        Logic::Curved(_) => false,
        Logic::Literal(literal) => {
            let variable = &bounds[literal.variable];
            !(variable.lower..=variable.upper).contains(&f64::from(literal.value))
        }
        Logic::All(parts) => parts.iter().any(|part| is_refuted(part, bounds)),
        Logic::Any(parts) => parts.iter().all(|part| is_refuted(part, bounds)),
    }
}

/// Narrows by `sign · body ≤ limit`.
pub fn narrow_side(body: &Polynomial, sign: f64, limit: f64, bounds: &mut [Variable]) -> Narrowed {
    let lows: Vec<f64> = body.terms.iter().map(|term| least(term, sign, bounds)).collect();
    if exceeds(lows.iter().copied(), limit) {
        return Err(Empty);
    }
    // Summed from both ends, since taking a term back out of the total would fail on a loose bound.
    let mut after = vec![0.0; lows.len() + 1];
    (0..lows.len()).rev().for_each(|position| after[position] = after[position + 1] + lows[position]);
    let (mut before, mut moved) = (0.0, false);
    for (position, term) in body.terms.iter().enumerate() {
        let slope = sign * term.coefficient;
        let reach = (limit - (before + after[position + 1])) / slope;
        moved |= match term.factors[..] {
            _ if !reach.is_finite() => false,
            [index] if slope > 0.0 => confine(&mut bounds[index], f64::NEG_INFINITY, reach)?,
            [index] => confine(&mut bounds[index], reach, f64::INFINITY)?,
            [index, same] if index == same && slope > 0.0 => {
                let radius = reach.max(0.0).sqrt();
                confine(&mut bounds[index], -radius, radius)?
            }
            _ => false,
        };
        before += lows[position];
    }
    Ok(moved)
}

fn exceeds(terms: impl Iterator<Item = f64>, limit: f64) -> bool {
    let (sum, size) = terms.fold((-limit, limit.abs()), |(sum, size), term| (sum + term, size + term.abs()));
    sum > ROUNDING * size
}

/// The least value of `sign · term`.
pub fn least(term: &Term, sign: f64, bounds: &[Variable]) -> f64 {
    let slope = sign * term.coefficient;
    match term.factors[..] {
        [] => slope,
        [index] => slope * if slope > 0.0 { bounds[index].lower } else { bounds[index].upper },
        _ => algebra::range(&Polynomial { terms: vec![Term { coefficient: slope, ..term.clone() }] }, bounds).0,
    }
}

fn confine(variable: &mut Variable, mut low: f64, mut high: f64) -> Narrowed {
    let old = (variable.lower, variable.upper);
    if variable.integer {
        (low, high) = ((low.max(old.0) - WHOLE).ceil(), (high.min(old.1) + WHOLE).floor());
        if low > high {
            return Err(Empty);
        }
        (variable.lower, variable.upper) = (low, high);
    } else {
        // The row as a whole can hold, so bounds cross by rounding alone.
        (variable.lower, variable.upper) = (low.max(old.0).min(old.1), high.min(old.1).max(old.0));
    }
    Ok(old != (variable.lower, variable.upper))
}
