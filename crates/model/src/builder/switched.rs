//! Rows that bind only while switches hold: by a big-M, or by an indicator where that would be too coarse.

use surefoot_proof::problem::{Condition, Polynomial, algebra};

use super::{Builder, Source, falsity};
use crate::fault::{Parsed, quoted};

/// The most that rounding may move the threshold of a big-M row.
const THRESHOLD_LOSS: f64 = 1e-9;
/// The most that rounding may hide when such a row is evaluated, even if its threshold is exact.
const EVALUATION_LOSS: f64 = 1e-7;

impl Builder {
    pub(super) fn add_inequality(&mut self, body: &Polynomial, switches: &[Condition], source: Source) -> Parsed<()> {
        if switches.is_empty() {
            return self.add_row(body, false, None, source);
        }
        let variables = &self.problem.variables;
        let big_m = algebra::range(body, variables).1;
        if big_m <= 0.0 {
            return Ok(());
        }
        if !big_m.is_finite() {
            let unbounded = body.variables().map(|index| &variables[index]).find(|v| !(v.upper - v.lower).is_finite());
            let name = unbounded.map_or_else(|| "its variables".into(), |variable| quoted(&variable.name));
            return Err(
                source.fault(&format!("is switched on and off, which needs a finite `min` and `max` on {name}"))
            );
        }
        let row = algebra::add(body, -big_m, &falsity(switches));
        if keeps_threshold(body, &row, big_m, switches) {
            return self.add_row(&row, false, None, source);
        }
        let indicator = self.conjunction(switches, source)?;
        self.add_row(body, false, Some(indicator), source)
    }

    /// A condition that holds whenever all the `switches` do.
    fn conjunction(&mut self, switches: &[Condition], source: Source) -> Parsed<Condition> {
        if let [only] = switches {
            return Ok(*only);
        }
        let variable = self.add_helper("active", (0.0, 1.0), true, source);
        let active = Condition { variable, value: true };
        self.forbid(&[switches, &[active.negated()]].concat(), source)?;
        Ok(active)
    }
}

/// Whether the big-M `row` comes back to `body` while the switches hold. A switch that holds at zero
/// adds nothing to the row then, so only those that hold at one can cost digits.
fn keeps_threshold(body: &Polynomial, row: &Polynomial, big_m: f64, switches: &[Condition]) -> bool {
    let raised: Vec<usize> = switches.iter().filter(|switch| switch.value).map(|switch| switch.variable).collect();
    let threshold = |polynomial: &Polynomial| {
        let slopes = raised.iter().map(|&variable| algebra::coefficient(polynomial, &[variable]));
        compensated_sum(slopes.chain([algebra::coefficient(polynomial, &[])]))
    };
    // In a row of small coefficients, the same loss moves the variables farther.
    let slopes = body.terms.iter().filter(|term| !term.factors.is_empty()).map(|term| term.coefficient.abs());
    let unit = slopes.reduce(f64::max).unwrap_or(1.0).min(1.0);
    let is_repeated = |(at, switch): (usize, &Condition)| switches[..at].iter().any(|s| s.variable == switch.variable);
    let coarseness = raised.len() as f64 * big_m * f64::EPSILON / 2.0;
    let loss = if switches.iter().enumerate().any(is_repeated) {
        coarseness
    } else {
        (threshold(row) - threshold(body)).abs()
    };
    loss <= THRESHOLD_LOSS * unit && coarseness <= EVALUATION_LOSS
}

/// A sum that keeps what each addition rounds away.
fn compensated_sum(numbers: impl Iterator<Item = f64>) -> f64 {
    let (sum, lost) = numbers.fold((0.0, 0.0), |(sum, lost): (f64, f64), number| {
        let (large, small) = if sum.abs() >= number.abs() { (sum, number) } else { (number, sum) };
        (large + small, lost + ((large - (large + small)) + small))
    });
    sum + lost
}
