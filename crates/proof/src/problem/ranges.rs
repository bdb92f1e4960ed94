//! Encloses what an expression computes, in doubles, within the bounds of its variables.

use super::{Expression, Operation, Variable};
use crate::prelude::*;

/// Rounded sums, products, quotients and roots are monotonic. The library's other functions are right to
/// within this share.
const LIBRARY_ERROR: f64 = 1e-12;
const UNKNOWN: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

impl Expression {
    /// For each operation, a range of its result. It is the whole line if the result may not be finite.
    pub fn ranges(&self, variables: &[Variable]) -> Vec<(f64, f64)> {
        let mut ranges: Vec<(f64, f64)> = Vec::new();
        for &operation in &self.operations {
            let operands = operation.operands().map(|operand| operand.map_or((0.0, 0.0), |at| ranges[at]));
            let [(low, high), (other_low, other_high)] = operands;
            let ends = |of: &dyn Fn(f64, f64) -> f64| {
                [of(low, other_low), of(low, other_high), of(high, other_low), of(high, other_high)]
            };
            let spans_zero = |(low, high): (f64, f64)| low <= 0.0 && 0.0 <= high;
            let (values, error) = match operation {
                _ if operands.contains(&UNKNOWN) => ([f64::NAN; 4], 0.0),
                Operation::Constant(constant) => ([constant; 4], 0.0),
                Operation::Variable(index) => {
                    ([0, 0, 1, 1].map(|end| [variables[index].lower, variables[index].upper][end]), 0.0)
                }
                Operation::Add(..) => (ends(&|a, b| a + b), 0.0),
                Operation::Subtract(..) => (ends(&|a, b| a - b), 0.0),
                Operation::Multiply(..) => (ends(&|a, b| a * b), 0.0),
                Operation::Divide(..) => (ends(&|a, b| if spans_zero(operands[1]) { f64::NAN } else { a / b }), 0.0),
                Operation::Power(_, exponent) => {
                    let nearest_zero = 0.0f64.max(low).min(high);
                    ([low, high, nearest_zero, nearest_zero].map(|base| base.powf(exponent)), LIBRARY_ERROR)
                }
                Operation::Sqrt(_) => (ends(&|a, _| a.sqrt()), 0.0),
                Operation::Exp(_) => (ends(&|a, _| a.exp()), LIBRARY_ERROR),
                Operation::Log(_) => (ends(&|a, _| a.ln()), LIBRARY_ERROR),
                Operation::Sin(_) | Operation::Cos(_) => ([-1.0, -1.0, 1.0, 1.0], 0.0),
            };
            let widen = |(low, high): (f64, f64), value: &f64| {
                (low.min(value - error * value.abs()), high.max(value + error * value.abs()))
            };
            let is_finite = values.iter().all(|value| (value * (1.0 + error)).is_finite());
            ranges.push(if is_finite {
                values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
            } else {
                UNKNOWN
            });
        }
        ranges
    }
}
