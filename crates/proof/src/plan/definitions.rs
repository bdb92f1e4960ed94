//! Checks that a plan follows the smooth formulas of its problem: step by step, it is the plant's own motion.

use fearless_simd::dispatch;

use super::check::PLAN_TOLERANCE;
use super::lanes::{LANES, vector_level};
use crate::prelude::*;
use crate::problem::{Definition, Problem, Use};

pub struct DefinitionCheck {
    definitions: Vec<Definition>,
    results: Vec<[f64; LANES]>,
}

impl DefinitionCheck {
    /// `None` if there is nothing to check.
    pub fn new(problem: &Problem) -> Option<Self> {
        let longest = problem.definitions.iter().map(|one| one.tape.expression.operations.len()).max()?;
        Some(Self { definitions: problem.definitions.clone(), results: vec![[0.0; LANES]; longest] })
    }

    #[inline(never)]
    pub fn passes(&mut self, plan: &[f64]) -> bool {
        self.definitions.iter().all(|Definition { tape, uses }| {
            uses.chunks(LANES).all(|uses| {
                let argument =
                    |at: usize| core::array::from_fn(|lane| plan[uses[lane.min(uses.len() - 1)].arguments[at]]);
                dispatch!(vector_level(), _simd => tape.expression.evaluate(argument, &mut self.results));
                let holds = |(lane, one): (usize, &Use)| {
                    let mut pairs = one.results.iter().zip(&tape.outputs);
                    pairs.all(|(&index, &output)| (plan[index] - self.results[output][lane]).abs() <= PLAN_TOLERANCE)
                };
                uses.iter().enumerate().all(holds)
            })
        })
    }
}
