//! Encloses what an expression computes from intervals. Where that may not be defined, the result is NaN.

use core::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Expression, OVERSTEP, Operation, Variable};
use crate::interval::Interval;
use crate::prelude::*;

/// The library's functions are right to within this share.
const LIBRARY_ERROR: f64 = 1e-12;
/// Up to this angle, rounding moves its count of turns by less than [`TURN_DOUBT`].
const LARGEST_ANGLE: f64 = 1e6;
const TURN_DOUBT: f64 = 1e-9;
const UNDEFINED: Interval = Interval::exactly(f64::NAN);

impl Expression {
    /// For each operation, its range within the bounds of the variables.
    pub fn ranges(&self, variables: &[Variable]) -> Vec<Interval> {
        let mut ranges = vec![UNDEFINED; self.operations.len()];
        self.enclose(|index| Interval { low: variables[index].lower, high: variables[index].upper }, &mut ranges);
        ranges
    }

    /// Leaves the range of each operation in `results`, and returns the last.
    pub fn enclose(&self, variable: impl Fn(usize) -> Interval, results: &mut [Interval]) -> Interval {
        let mut last = Interval::ZERO;
        for (position, &operation) in self.operations.iter().enumerate() {
            let [a, b] = operation.operands().map(|operand| operand.map_or(Interval::ZERO, |at| results[at]));
            last = match operation {
                _ if !(a.low <= a.high && b.low <= b.high) => UNDEFINED,
                Operation::Constant(constant) => Interval::exactly(constant),
                Operation::Variable(index) => variable(index),
                Operation::Add(..) => a + b,
                Operation::Subtract(..) => a - b,
                Operation::Multiply(first, second) if first == second => a.power(2),
                Operation::Multiply(..) => a * b,
                Operation::Divide(..) => a * reciprocal(b),
                Operation::Power(_, exponent) => power(a, exponent),
                Operation::Sqrt(_) => power(a, 0.5),
                Operation::Exp(_) => monotonic(a, f64::exp),
                Operation::Log(_) if a.low > 0.0 => monotonic(a, f64::ln),
                Operation::Log(_) => UNDEFINED,
                Operation::Sin(_) => wave(a, f64::sin, FRAC_PI_2),
                Operation::Cos(_) => wave(a, f64::cos, 0.0),
                Operation::Tanh(_) => monotonic(a, f64::tanh),
                Operation::Atan(_) => monotonic(a, f64::atan),
            };
            // Zero times what is not defined would pass for zero.
            if matches!(operation, Operation::Divide(..)) && reciprocal(b).low.is_nan() {
                last = UNDEFINED;
            }
            results[position] = last;
        }
        last
    }
}

fn monotonic(range: Interval, function: impl Fn(f64) -> f64) -> Interval {
    let (a, b) = (function(range.low), function(range.high));
    let error = |value: f64| LIBRARY_ERROR * value.abs().min(f64::MAX) + f64::MIN_POSITIVE;
    let (low, high) = (a.min(b).min(f64::MAX), a.max(b).max(f64::MIN));
    if a.is_nan() || b.is_nan() { UNDEFINED } else { Interval { low: low - error(low), high: high + error(high) } }
}

fn reciprocal(range: Interval) -> Interval {
    if range.low > 0.0 || range.high < 0.0 { monotonic(range, f64::recip) } else { UNDEFINED }
}

fn power(base: Interval, exponent: f64) -> Interval {
    let of = |range: Interval| monotonic(range, |value| value.powf(exponent));
    let is_whole = exponent.fract() == 0.0;
    match exponent {
        0.0 => Interval::exactly(1.0),
        _ if base.low > 0.0 || is_whole && base.high < 0.0 => of(base),
        ..0.0 => UNDEFINED,
        _ if is_whole => of(base).hull(Interval::ZERO),
        // A root takes what is a hair under zero for zero.
        _ if base.low >= -OVERSTEP => of(Interval { low: 0.0, high: base.high.max(0.0) }),
        _ => UNDEFINED,
    }
}

/// Of a sine or a cosine, which is 1 at its `crest`.
fn wave(angle: Interval, function: fn(f64) -> f64, crest: f64) -> Interval {
    let passes = |point: f64| {
        let [first, last] = [angle.low, angle.high].map(|end| (end - point) / TAU);
        angle.magnitude() > LARGEST_ANGLE || (first - TURN_DOUBT).ceil() <= last + TURN_DOUBT
    };
    let ends = monotonic(angle, function);
    Interval {
        low: if passes(crest + PI) { -1.0 } else { ends.low },
        high: if passes(crest) { 1.0 } else { ends.high },
    }
}
