//! Writes a [`Value`] as the flat operations of an [`Expression`].

use surefoot_proof::plant::Quantity;
use surefoot_proof::problem::{Expression, Operation, Polynomial, Tape};
use surefoot_solve::recorder::Recorder;

use super::value::{Peak, Smooth, Value};

impl Value {
    /// Without the places in the text.
    pub fn quantity(&self) -> Quantity {
        let (mut smooth, mut magnitudes) = (Expression::default(), Vec::new());
        self.smooth.iter().for_each(|part| part.add_to(&mut smooth));
        for peak in &self.peaks {
            match peak.magnitude_of().filter(|_| peak.price.is_none()) {
                Some(argument) => magnitudes.push((peak.weight, argument.clone())),
                None => peak.add_to(&mut smooth),
            }
        }
        Quantity { polynomial: self.polynomial.clone(), magnitudes, smooth }
    }

    /// As one expression, in which equal terms are shared.
    pub fn expression(&self) -> Expression {
        let (mut operations, mut recorder) = (Vec::new(), Recorder::default());
        let outputs = vec![self.emit(&mut operations)];
        let outputs = recorder.import(&Tape { expression: Expression { operations }, outputs }, Recorder::variable);
        recorder.tape(&outputs).expression
    }

    /// Appends its operations, and returns the position of the last.
    pub(super) fn emit(&self, out: &mut Vec<Operation>) -> usize {
        let polynomial = emit_polynomial(&self.polynomial, out);
        let peaks = self.peaks.iter().map(|peak| peak.emit(out)).collect::<Vec<_>>();
        let smooth = self.smooth.iter().map(|part| part.emit(out)).collect::<Vec<_>>();
        peaks.into_iter().chain(smooth).fold(polynomial, |sum, part| push(out, Operation::Add(sum, part)))
    }
}

impl Peak {
    /// The larger of two is their mean and half the root of their squared difference.
    fn emit(&self, out: &mut Vec<Operation>) -> usize {
        let sides: Vec<usize> = self.sides.iter().map(|side| side.emit(out)).collect();
        let largest = sides[1..].iter().fold(sides[0], |a, &b| {
            let (sum, difference) = (push(out, Operation::Add(a, b)), push(out, Operation::Subtract(a, b)));
            let square = push(out, Operation::Multiply(difference, difference));
            let distance = push(out, Operation::Sqrt(square));
            let twice = push(out, Operation::Add(sum, distance));
            emit_times(0.5, twice, out)
        });
        let priced = self.price.as_ref().map_or(largest, |price| {
            let price = emit_polynomial(price, out);
            push(out, Operation::Multiply(price, largest))
        });
        emit_times(self.weight, priced, out)
    }

    fn add_to(&self, sum: &mut Expression) {
        add_part(sum, |out| self.emit(out));
    }
}

impl Smooth {
    /// Adds this part to the result of `sum`.
    pub fn add_to(&self, sum: &mut Expression) {
        add_part(sum, |out| self.emit(out));
    }

    fn emit(&self, out: &mut Vec<Operation>) -> usize {
        let start = out.len();
        out.extend(self.expression.operations.iter().map(|&operation| operation.with_operands(|at| at + start)));
        emit_times(self.weight, out.len() - 1, out)
    }
}

fn add_part(sum: &mut Expression, emit: impl FnOnce(&mut Vec<Operation>) -> usize) {
    let (so_far, part) = (sum.operations.len().checked_sub(1), emit(&mut sum.operations));
    sum.operations.extend(so_far.map(|so_far| Operation::Add(so_far, part)));
}

fn emit_times(weight: f64, operand: usize, out: &mut Vec<Operation>) -> usize {
    if weight == 1.0 {
        return operand;
    }
    let weight = push(out, Operation::Constant(weight));
    push(out, Operation::Multiply(operand, weight))
}

pub fn emit_polynomial(polynomial: &Polynomial, out: &mut Vec<Operation>) -> usize {
    let mut sum = None;
    for term in &polynomial.terms {
        let mut product = (term.coefficient != 1.0 || term.factors.is_empty())
            .then(|| push(out, Operation::Constant(term.coefficient)));
        for &index in &term.factors {
            let factor = push(out, Operation::Variable(index));
            product = Some(product.map_or(factor, |so_far| push(out, Operation::Multiply(so_far, factor))));
        }
        sum = match (sum, product) {
            (Some(so_far), Some(term)) => Some(push(out, Operation::Add(so_far, term))),
            _ => product,
        };
    }
    sum.unwrap_or_else(|| push(out, Operation::Constant(0.0)))
}

pub fn push(operations: &mut Vec<Operation>, operation: Operation) -> usize {
    operations.push(operation);
    operations.len() - 1
}
