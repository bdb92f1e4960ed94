//! Whether an angle really means the same a whole turn on. A measurement is wrapped, so a proof rests on that.

use super::{Logic, Plant, Regime, Role};
use crate::prelude::*;
use crate::problem::{Expression, Operation, Polynomial, algebra};

impl Plant {
    /// It goes by the form of each formula, because samples can miss what lies some turns away.
    pub fn refuse_false_angles(&self) -> Result<(), String> {
        for &angle in &self.angles {
            let turned = [angle, self.layout.index(Role::NextState(angle))];
            let refusal = |reader: &str| {
                let name = &self.variables[angle].name;
                Err(format!("{reader} may differ a whole turn of `{name}` on; use sines and cosines of whole angles"))
            };
            if let Some(rule) = self.standing_requirements().find(|rule| !holds_alike(&rule.logic, turned)) {
                return refusal(&format!("`{}`", rule.label));
            }
            if !(0..self.regimes.len()).all(|regime| self.moves_alike(regime, turned)) {
                return refusal("the dynamics");
            }
        }
        Ok(())
    }

    /// Whether the angle's next value gains the turn, and nothing else changes.
    fn moves_alike(&self, number: usize, turned @ [angle, _]: [usize; 2]) -> bool {
        let regime @ Regime { guard, next, curved } = &self.regimes[number];
        let is_linear_alike = |state: usize| {
            let rate = self.motion.derivatives.get(number).and_then(|rates| rates[state].as_ref());
            slope(&next[state], turned) == Some(f64::from(state == angle))
                && rate.is_none_or(|rate| slope(rate, turned) == Some(0.0))
        };
        let is_curved_alike = curved.iter().all(|equations| {
            let gains = gains(&equations.tape.expression, turned);
            let mut outputs = equations.states.iter().zip(&equations.tape.outputs);
            outputs.all(|(&equation, &output)| gains[output] == Some(i32::from(equation == (angle, false))))
        });
        holds_alike(guard, turned)
            && is_curved_alike
            && self.layout.states().filter(|&state| !regime.is_curved(state)).all(is_linear_alike)
    }
}

fn holds_alike(logic: &Logic, turned: [usize; 2]) -> bool {
    logic.leaves().into_iter().all(|leaf| match leaf {
        Logic::AtMost(body) | Logic::Equal(body) => slope(body, turned) == Some(0.0),
        Logic::Curved(body) => gains(body, turned).last().is_none_or(|&gain| gain == Some(0)),
        _ => true,
    })
}

/// As both variables grow alike. `None` if one is a factor of a product.
fn slope(body: &Polynomial, turned: [usize; 2]) -> Option<f64> {
    let mut in_products = body.terms.iter().filter(|term| term.factors.len() > 1).flat_map(|term| &term.factors);
    let sum = turned.iter().map(|&index| algebra::coefficient(body, &[index])).sum();
    in_products.all(|index| !turned.contains(index)).then_some(sum)
}

/// For each operation, the whole turns that it gains when the variables gain one. `None` if that is not known.
fn gains(expression: &Expression, turned: [usize; 2]) -> Vec<Option<i32>> {
    let whole = |at: usize| match expression.operations[at] {
        Operation::Constant(number) if f64::from(number as i32) == number => Some(number as i32),
        _ => None,
    };
    let mut gains: Vec<Option<i32>> = Vec::new();
    for &operation in &expression.operations {
        let gain = || match operation {
            Operation::Variable(index) => Some(turned.contains(&index).into()),
            _ if operation.operands().into_iter().flatten().all(|at| gains[at] == Some(0)) => Some(0),
            Operation::Add(a, b) => gains[a]?.checked_add(gains[b]?),
            Operation::Subtract(a, b) => gains[a]?.checked_sub(gains[b]?),
            Operation::Multiply(a, b) if whole(a).is_some() => gains[b]?.checked_mul(whole(a)?),
            Operation::Multiply(a, b) => gains[a]?.checked_mul(whole(b)?),
            Operation::Sin(a) | Operation::Cos(a) => gains[a].and(Some(0)),
            _ => None,
        };
        gains.push(gain());
    }
    gains
}
