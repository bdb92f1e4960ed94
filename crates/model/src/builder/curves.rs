//! Formulas that are no polynomials. Each gets a variable that a definition ties to it, and the rows read that.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Definition, Expression, Polynomial, Tape, Use, algebra};
use surefoot_solve::recorder::with_own_numbers;

use super::{Builder, Source};

/// The bounds of such a variable lie this share of their size beyond its range, so that they never bind.
const SPARE: f64 = 0.01;

impl Builder {
    /// `tape` is in the problem's variables. Steps that have the same formula share it.
    pub fn define(&mut self, tape: &Tape, results: Vec<usize>, source: Source) {
        let (tape, arguments) = with_own_numbers(tape);
        let definitions = &mut self.problem.definitions;
        // The uses of one definition must share their units, and formulas of different places need not.
        let own =
            self.definers.iter().zip(definitions.iter()).position(|(&at, own)| at == source.offset && own.tape == tape);
        let position = own.unwrap_or_else(|| {
            self.definers.push(source.offset);
            definitions.push(Definition { tape, uses: Vec::new() });
            definitions.len() - 1
        });
        definitions[position].uses.push(Use { arguments, results });
    }

    /// A variable that equals `body`.
    pub(super) fn add_curve(&mut self, body: &Expression, role: &str, source: Source) -> Polynomial {
        let bounds = match body.ranges(&self.problem.variables).pop().filter(|range| range.magnitude().is_finite()) {
            Some(range) => (range.low - SPARE * range.magnitude(), range.high + SPARE * range.magnitude()),
            None => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let result = self.add_helper(role, bounds, false, source);
        self.define(&Tape { expression: body.clone(), outputs: vec![body.operations.len() - 1] }, vec![result], source);
        algebra::variable(result)
    }

    /// The same condition, with such a variable for each curved comparison.
    pub(super) fn without_curves(&mut self, logic: &Logic, source: Source) -> Logic {
        let mut count = 0;
        let mut replace = |leaf: &Logic| {
            let Logic::Curved(body) = leaf else { return leaf.clone() };
            count += 1;
            Logic::AtMost(self.add_curve(body, &format!("value{count}"), source))
        };
        if logic.is_curved() { logic.map(&mut replace) } else { logic.clone() }
    }
}
