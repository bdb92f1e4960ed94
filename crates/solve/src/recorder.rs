//! Builds tapes in which equal terms are shared, and differentiates them exactly.

use alloc::collections::BTreeMap;

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Expression, Operation, Polynomial, SMALLEST_ROOT, Tape};

/// A *term* is the position of an operation.
#[derive(Clone, Default)]
pub struct Recorder {
    operations: Vec<Operation>,
    known: BTreeMap<(u8, u64, u64), usize>,
}

impl Recorder {
    /// Works out what is constant, and leaves out what changes nothing.
    pub fn push(&mut self, operation: Operation) -> usize {
        use Operation::{Add, Constant, Divide, Multiply, Power, Subtract, Variable};
        let [a, b] = operation.operands().map(|operand| self.number(operand?));
        let operation = match (operation, a, b) {
            (Constant(_) | Variable(_), ..) => operation,
            (_, Some(a), b) if b.is_some() || operation.operands()[1].is_none() => {
                let first = operation.operands()[0];
                let operations = vec![
                    Constant(a),
                    Constant(b.unwrap_or(a)),
                    operation.with_operands(|at| usize::from(Some(at) != first)),
                ];
                Constant(Expression { operations }.value(&[], &mut [0.0; 3]))
            }
            (Multiply(..), Some(0.0), _) | (Multiply(..), _, Some(0.0)) | (Divide(..), Some(0.0), _) => Constant(0.0),
            (Add(_, other), Some(0.0), _) | (Add(other, _) | Subtract(other, _), _, Some(0.0)) => return other,
            (Multiply(_, other), Some(1.0), _) | (Multiply(other, _) | Divide(other, _), _, Some(1.0)) => return other,
            (Power(base, 1.0), ..) => return base,
            (Power(_, 0.0), ..) => Constant(1.0),
            (Power(base, 2.0), ..) => Multiply(base, base),
            (Add(a, b), ..) => Add(a.min(b), a.max(b)),
            (Multiply(a, b), ..) => Multiply(a.min(b), a.max(b)),
            _ => operation,
        };
        *self.known.entry(key(operation)).or_insert_with(|| {
            self.operations.push(operation);
            self.operations.len() - 1
        })
    }

    pub fn number(&self, term: usize) -> Option<f64> {
        if let Operation::Constant(value) = self.operations[term] { Some(value) } else { None }
    }

    pub fn constant(&mut self, value: f64) -> usize {
        self.push(Operation::Constant(value))
    }

    pub fn variable(&mut self, index: usize) -> usize {
        self.push(Operation::Variable(index))
    }

    pub fn scale(&mut self, term: usize, factor: f64) -> usize {
        let factor = self.constant(factor);
        self.push(Operation::Multiply(term, factor))
    }

    /// `sum + a·b`.
    pub fn add_product(&mut self, sum: usize, a: usize, b: usize) -> usize {
        if self.number(a) == Some(-1.0) {
            return self.push(Operation::Subtract(sum, b));
        }
        let product = self.push(Operation::Multiply(a, b));
        self.push(Operation::Add(sum, product))
    }

    pub fn polynomial(&mut self, polynomial: &Polynomial) -> usize {
        let zero = self.constant(0.0);
        polynomial.terms.iter().fold(zero, |sum, term| {
            let (coefficient, one) = (self.constant(term.coefficient), self.constant(1.0));
            let product = term.factors.iter().fold(one, |product, &index| {
                let factor = self.variable(index);
                self.push(Operation::Multiply(product, factor))
            });
            self.add_product(sum, coefficient, product)
        })
    }

    /// Copies a tape with other terms for its variables, and returns its outputs.
    pub fn import(&mut self, tape: &Tape, mut variable: impl FnMut(&mut Self, usize) -> usize) -> Vec<usize> {
        let mut terms: Vec<usize> = Vec::new();
        for &operation in &tape.expression.operations {
            terms.push(match operation {
                Operation::Variable(index) => variable(self, index),
                _ => self.push(operation.with_operands(|operand| terms[operand])),
            });
        }
        tape.outputs.iter().map(|&output| terms[output]).collect()
    }

    pub fn expression(&mut self, expression: &Expression) -> usize {
        match expression.operations.len().checked_sub(1) {
            Some(last) => self.import(&Tape { expression: expression.clone(), outputs: vec![last] }, Self::variable)[0],
            None => self.constant(0.0),
        }
    }

    /// The derivatives of some terms by one variable.
    pub fn derivatives(&mut self, terms: &[usize], by: usize) -> Vec<usize> {
        let (zero, needed) = (self.constant(0.0), self.needed_for(terms));
        let mut changes = vec![zero; needed.len()];
        for term in (0..needed.len()).filter(|&term| needed[term]) {
            if self.operations[term] == Operation::Variable(by) {
                changes[term] = self.constant(1.0);
            }
            for (which, operand) in self.operations[term].operands().into_iter().flatten().enumerate() {
                if changes[operand] != zero {
                    let slope = self.slope(term, which);
                    changes[term] = self.add_product(changes[term], slope, changes[operand]);
                }
            }
        }
        terms.iter().map(|&term| changes[term]).collect()
    }

    /// The derivatives of a weighted sum of terms by some variables. The weights count as constants.
    pub fn gradient(&mut self, terms: &[usize], weights: &[usize], by: &[usize]) -> Vec<usize> {
        let variables: Vec<usize> = by.iter().map(|&index| self.variable(index)).collect();
        let zero = self.constant(0.0);
        let mut adjoints = vec![zero; self.operations.len()];
        for (&term, &weight) in terms.iter().zip(weights) {
            adjoints[term] = self.push(Operation::Add(adjoints[term], weight));
        }
        for term in (0..adjoints.len()).rev() {
            for (which, operand) in self.operations[term].operands().into_iter().flatten().enumerate() {
                if adjoints[term] != zero && self.number(operand).is_none() {
                    let slope = self.slope(term, which);
                    adjoints[operand] = self.add_product(adjoints[operand], slope, adjoints[term]);
                }
            }
        }
        variables.iter().map(|&variable| adjoints[variable]).collect()
    }

    /// The derivative of a term by its first or its second operand.
    fn slope(&mut self, term: usize, which: usize) -> usize {
        use Operation::{Add, Divide, Multiply, Power, Subtract};
        let one = self.constant(1.0);
        let operation = match (self.operations[term], which) {
            (Operation::Constant(_) | Operation::Variable(_), _) => Operation::Constant(0.0),
            (Add(..), _) | (Subtract(..), 0) => return one,
            (Subtract(..), _) => Operation::Constant(-1.0),
            (Multiply(_, other), 0) | (Multiply(other, _), _) => return other,
            (Divide(_, divisor), 0) | (Operation::Log(divisor), _) => Divide(one, divisor),
            (Divide(_, divisor), _) => Multiply(self.scale(term, -1.0), self.push(Divide(one, divisor))),
            (Power(base, exponent), _) => Multiply(self.push(Power(base, exponent - 1.0)), self.constant(exponent)),
            (Operation::Sqrt(_), _) => {
                let least = self.constant(SMALLEST_ROOT);
                Divide(self.constant(0.5), self.push(Add(term, least)))
            }
            (Operation::Exp(_), _) => return term,
            (Operation::Sin(angle), _) => Operation::Cos(angle),
            (Operation::Cos(angle), _) => Multiply(self.push(Operation::Sin(angle)), self.constant(-1.0)),
            (Operation::Tanh(_), _) => Subtract(one, self.push(Multiply(term, term))),
            (Operation::Atan(ratio), _) => Divide(one, self.add_product(one, ratio, ratio)),
        };
        self.push(operation)
    }

    fn needed_for(&self, outputs: &[usize]) -> Vec<bool> {
        let mut needed = vec![false; self.operations.len()];
        outputs.iter().for_each(|&output| needed[output] = true);
        for term in (0..needed.len()).rev() {
            if needed[term] {
                self.operations[term].operands().into_iter().flatten().for_each(|operand| needed[operand] = true);
            }
        }
        needed
    }

    /// With only what the outputs need. The last operation is one of them.
    pub fn tape(&self, outputs: &[usize]) -> Tape {
        let (needed, mut places, mut operations) = (self.needed_for(outputs), Vec::new(), Vec::new());
        for (operation, is_needed) in self.operations.iter().zip(needed) {
            places.push(operations.len());
            operations.extend(is_needed.then(|| operation.with_operands(|operand| places[operand])));
        }
        Tape { expression: Expression { operations }, outputs: outputs.iter().map(|&output| places[output]).collect() }
    }
}

/// A tape whose variables are numbered as they first occur, and the numbers that they had.
pub fn with_own_numbers(tape: &Tape) -> (Tape, Vec<usize>) {
    let mut arguments: Vec<usize> = Vec::new();
    for index in tape.expression.variables() {
        if !arguments.contains(&index) {
            arguments.push(index);
        }
    }
    let expression = tape.expression.renumbered(&|index| arguments.iter().take_while(|&&own| own != index).count());
    (Tape { expression, outputs: tape.outputs.clone() }, arguments)
}

fn key(operation: Operation) -> (u8, u64, u64) {
    let [a, b] = operation.operands().map(|operand| operand.unwrap_or(0) as u64);
    match operation {
        Operation::Constant(value) => (0, (value + 0.0).to_bits(), 0),
        Operation::Variable(index) => (1, index as u64, 0),
        Operation::Power(_, exponent) => (2, a, exponent.to_bits()),
        Operation::Add(..) => (3, a, b),
        Operation::Subtract(..) => (4, a, b),
        Operation::Multiply(..) => (5, a, b),
        Operation::Divide(..) => (6, a, b),
        Operation::Sqrt(_) => (7, a, b),
        Operation::Exp(_) => (8, a, b),
        Operation::Log(_) => (9, a, b),
        Operation::Sin(_) => (10, a, b),
        Operation::Cos(_) => (11, a, b),
        Operation::Tanh(_) => (12, a, b),
        Operation::Atan(_) => (13, a, b),
    }
}
