//! Smooth expressions, stored flat so that neither decoding nor evaluating them recurses.

use crate::prelude::*;

/// Twice the most by which a plan breaks a row.
pub const OVERSTEP: f64 = 2e-6;
/// Keeps the slope of a norm finite at zero.
pub const SMALLEST_ROOT: f64 = 1e-12;

/// Operations in evaluation order. The last one is the result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expression {
    pub operations: Vec<Operation>,
}

/// Operands are positions of earlier operations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Constant(f64),
    Variable(usize),
    Add(usize, usize),
    Subtract(usize, usize),
    Multiply(usize, usize),
    Divide(usize, usize),
    Power(usize, f64),
    Sqrt(usize),
    Exp(usize),
    Log(usize),
    Sin(usize),
    Cos(usize),
    Tanh(usize),
    Atan(usize),
}

/// An expression with several results, which share their terms.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tape {
    pub expression: Expression,
    /// Positions of operations.
    pub outputs: Vec<usize>,
}

impl Operation {
    pub fn operands(self) -> [Option<usize>; 2] {
        match self {
            Self::Constant(_) | Self::Variable(_) => [None, None],
            Self::Add(a, b) | Self::Subtract(a, b) | Self::Multiply(a, b) | Self::Divide(a, b) => [Some(a), Some(b)],
            Self::Power(a, _) | Self::Sqrt(a) | Self::Exp(a) | Self::Log(a) => [Some(a), None],
            Self::Sin(a) | Self::Cos(a) | Self::Tanh(a) | Self::Atan(a) => [Some(a), None],
        }
    }

    pub fn with_operands(self, to: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Constant(_) | Self::Variable(_) => self,
            Self::Add(a, b) => Self::Add(to(a), to(b)),
            Self::Subtract(a, b) => Self::Subtract(to(a), to(b)),
            Self::Multiply(a, b) => Self::Multiply(to(a), to(b)),
            Self::Divide(a, b) => Self::Divide(to(a), to(b)),
            Self::Power(a, exponent) => Self::Power(to(a), exponent),
            Self::Sqrt(a) => Self::Sqrt(to(a)),
            Self::Exp(a) => Self::Exp(to(a)),
            Self::Log(a) => Self::Log(to(a)),
            Self::Sin(a) => Self::Sin(to(a)),
            Self::Cos(a) => Self::Cos(to(a)),
            Self::Tanh(a) => Self::Tanh(to(a)),
            Self::Atan(a) => Self::Atan(to(a)),
        }
    }
}

impl Expression {
    /// Every variable that occurs, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.operations.iter().filter_map(|operation| match operation {
            Operation::Variable(index) => Some(*index),
            _ => None,
        })
    }

    pub fn renumbered(&self, new_index: &impl Fn(usize) -> usize) -> Self {
        let moved = |&operation: &Operation| match operation {
            Operation::Variable(index) => Operation::Variable(new_index(index)),
            _ => operation,
        };
        Self { operations: self.operations.iter().map(moved).collect() }
    }

    /// Evaluates at `values`, leaving each operation's result in `results`, which is as long.
    pub fn value(&self, values: &[f64], results: &mut [f64]) -> f64 {
        self.evaluate(|index| [values[index]], results.as_chunks_mut().0);
        self.operations.len().checked_sub(1).map_or(0.0, |last| results[last])
    }

    /// The same at `N` points at once, which vector instructions do in little more time.
    #[inline(always)]
    pub fn evaluate<const N: usize>(&self, variable: impl Fn(usize) -> [f64; N], results: &mut [[f64; N]]) {
        #[inline(always)]
        fn each<const N: usize>(mut a: [f64; N], b: [f64; N], of: impl Fn(f64, f64) -> f64) -> [f64; N] {
            for lane in 0..N {
                a[lane] = of(a[lane], b[lane]);
            }
            a
        }
        for (position, operation) in self.operations.iter().enumerate() {
            results[position] = match *operation {
                Operation::Constant(constant) => [constant; N],
                Operation::Variable(index) => variable(index),
                Operation::Add(a, b) => each(results[a], results[b], |a, b| a + b),
                Operation::Subtract(a, b) => each(results[a], results[b], |a, b| a - b),
                Operation::Multiply(a, b) => each(results[a], results[b], |a, b| a * b),
                Operation::Divide(a, b) => each(results[a], results[b], |a, b| a / b),
                Operation::Power(a, exponent) => results[a].map(|base| power(base, exponent)),
                Operation::Sqrt(a) => results[a].map(|value| root_argument(value).sqrt()),
                Operation::Exp(a) => results[a].map(f64::exp),
                Operation::Log(a) => results[a].map(f64::ln),
                Operation::Sin(a) => results[a].map(f64::sin),
                Operation::Cos(a) => results[a].map(f64::cos),
                Operation::Tanh(a) => results[a].map(f64::tanh),
                Operation::Atan(a) => results[a].map(f64::atan),
            };
        }
    }

    /// Adds `weight` times the gradient to `gradient`, from the `results` that [`Self::value`] left.
    pub fn add_gradient(&self, weight: f64, results: &[f64], adjoints: &mut [f64], gradient: &mut [f64]) {
        let Some(last) = self.operations.len().checked_sub(1) else { return };
        adjoints.fill(0.0);
        adjoints[last] = weight;
        for (position, operation) in self.operations.iter().enumerate().rev() {
            let slopes = match *operation {
                Operation::Constant(_) => continue,
                Operation::Variable(index) => {
                    gradient[index] += adjoints[position];
                    continue;
                }
                Operation::Add(..) => [1.0, 1.0],
                Operation::Subtract(..) => [1.0, -1.0],
                Operation::Multiply(a, b) => [results[b], results[a]],
                Operation::Divide(_, b) => [1.0 / results[b], -results[position] / results[b]],
                Operation::Power(a, exponent) => [exponent * power(results[a], exponent - 1.0), 0.0],
                Operation::Sqrt(_) => [0.5 / results[position].max(SMALLEST_ROOT), 0.0],
                Operation::Exp(_) => [results[position], 0.0],
                Operation::Log(a) => [1.0 / results[a], 0.0],
                Operation::Sin(a) => [results[a].cos(), 0.0],
                Operation::Cos(a) => [-results[a].sin(), 0.0],
                Operation::Tanh(_) => [1.0 - results[position] * results[position], 0.0],
                Operation::Atan(a) => [1.0 / (1.0 + results[a] * results[a]), 0.0],
            };
            for (operand, slope) in operation.operands().into_iter().flatten().zip(slopes) {
                adjoints[operand] += adjoints[position] * slope;
            }
        }
    }
}

/// A plan may overstep the row that keeps a root's argument from being negative.
fn root_argument(value: f64) -> f64 {
    if (-OVERSTEP..0.0).contains(&value) { 0.0 } else { value }
}

fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 {
        base * base
    } else if exponent == 1.0 {
        base
    } else {
        if exponent.fract() == 0.0 { base } else { root_argument(base) }.powf(exponent)
    }
}
