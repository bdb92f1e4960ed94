//! Turns a formula into an [`Expression`] as written. Expanding `(x - 1)^2` under a root could round below zero.

use surefoot_proof::problem::{Expression, Operation, Polynomial, algebra};

use super::operations::{emit_polynomial, push};
use super::scope::{Meaning, Scope};
use super::syntax::{Formula, Shape};
use super::value::Value;
use crate::fault::Parsed;

impl Scope {
    pub(super) fn expression(&self, formula: &Formula) -> Parsed<Expression> {
        let mut operations = Vec::new();
        self.emit(formula, &mut operations)?;
        Ok(Expression { operations })
    }

    /// Appends the operations of `formula`, and returns the position of the last.
    fn emit(&self, formula: &Formula, out: &mut Vec<Operation>) -> Parsed<usize> {
        self.descend(formula, || match &formula.shape {
            Shape::Name(name) => match self.meaning(name, formula)? {
                Meaning::Definition(definition) => self.emit(definition, out),
                _ => self.emit_leaf(formula, out),
            },
            Shape::Sum(terms) => {
                // Origins cancel against the constants first, so that the variables lose no digits to them.
                let linear: Vec<_> = terms.iter().map(|(sign, term)| Some((*sign, self.plain(term)?))).collect();
                let is_shifted = |(_, part): &(f64, Polynomial)| part.variables().any(|i| self.origins[i] != 0.0);
                let gathers = linear.iter().flatten().any(is_shifted);
                let mut sum = gathers.then(|| {
                    let parts = linear.iter().flatten().map(|(sign, part)| Value::from(part.clone()).scaled(*sign));
                    emit_polynomial(&Value::sum(parts).polynomial, out)
                });
                for ((sign, term), _) in terms.iter().zip(&linear).filter(|(_, plain)| !gathers || plain.is_none()) {
                    let term = self.emit(term, out)?;
                    sum = Some(match sum {
                        None if *sign > 0.0 => term,
                        Some(sum) if *sign > 0.0 => push(out, Operation::Add(sum, term)),
                        _ => {
                            let from = sum.unwrap_or_else(|| push(out, Operation::Constant(0.0)));
                            push(out, Operation::Subtract(from, term))
                        }
                    });
                }
                Ok(out.len() - 1)
            }
            Shape::Product(factors) => {
                let mut product = self.emit(&factors[0].1, out)?;
                for (divides, factor) in &factors[1..] {
                    let operation = if *divides { Operation::Divide } else { Operation::Multiply };
                    let factor = self.emit(factor, out)?;
                    product = push(out, operation(product, factor));
                }
                Ok(product)
            }
            Shape::Power(base, exponent) => {
                let base = self.emit(base, out)?;
                if let Some(power) = self.value(exponent)?.as_constant() {
                    return Ok(push(out, Operation::Power(base, power)));
                }
                let (logarithm, exponent) = (push(out, Operation::Log(base)), self.emit(exponent, out)?);
                let product = push(out, Operation::Multiply(logarithm, exponent));
                Ok(push(out, Operation::Exp(product)))
            }
            Shape::Call(name, arguments) if arguments.len() == 1 => {
                let operation = match name.as_str() {
                    "sqrt" => Operation::Sqrt,
                    "exp" => Operation::Exp,
                    "log" => Operation::Log,
                    "sin" | "tan" => Operation::Sin,
                    "cos" => Operation::Cos,
                    "tanh" => Operation::Tanh,
                    "atan" => Operation::Atan,
                    _ => return self.emit_leaf(formula, out),
                };
                let argument = self.emit(&arguments[0], out)?;
                let result = push(out, operation(argument));
                if name != "tan" {
                    return Ok(result);
                }
                let cosine = push(out, Operation::Cos(argument));
                Ok(push(out, Operation::Divide(result, cosine)))
            }
            _ => self.emit_leaf(formula, out),
        })
    }

    /// The value of a number, a constant or a variable.
    fn plain(&self, formula: &Formula) -> Option<Polynomial> {
        match &formula.shape {
            Shape::Number(number) => Some(algebra::constant(*number)),
            Shape::Name(name) => match self.meaning(name, formula).ok()? {
                Meaning::Constant(number) => Some(algebra::constant(*number)),
                Meaning::Variable(index) => Some(self.user_value(*index)),
                Meaning::Definition(_) => None,
            },
            _ => None,
        }
    }

    fn emit_leaf(&self, formula: &Formula, out: &mut Vec<Operation>) -> Parsed<usize> {
        let value = self.value(formula)?;
        if !value.is_polynomial() && !self.takes_kinks {
            let cause = "`abs`, `min` and `max` of a variable may only be added up, scaled by constants and nested";
            return Err(formula.fault(cause));
        }
        self.spend(value.variables().count().saturating_sub(1), formula)?;
        Ok(value.emit(out))
    }
}
