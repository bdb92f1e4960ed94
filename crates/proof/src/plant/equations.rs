//! Equations of motion that are not linear, and a step of them.

use crate::prelude::*;
use crate::problem::Tape;
use crate::problem::validate::MAX_OF_A_KIND;

/// They are worked out on the stack.
pub const MAX_EQUATION_OPERATIONS: usize = 2048;
pub const MAX_SUBSTEPS: usize = 256;
/// The classical Runge-Kutta rule: where in a substep each slope is taken, and its weight.
pub const RUNGE_KUTTA: [(f64, f64); 4] = [(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)];

#[derive(Clone, Debug, PartialEq)]
pub struct Equations {
    /// In the variables of the stage. It has an output for each of the states.
    pub tape: Tape,
    /// Each with whether its output is its rate of change, and not its next value.
    pub states: Vec<(usize, bool)>,
    /// Into how many parts the true plant's step is cut.
    pub substeps: usize,
}

impl Equations {
    pub fn moves(&self, state: usize) -> bool {
        self.states.iter().any(|&(own, _)| own == state)
    }

    /// Writes its states after a `time` into `next`. As for linear plants, all but the continuous states are held.
    pub fn advance(&self, stage: &[f64], time: f64, substeps: usize, next: &mut [f64]) {
        let (mut results, length) = ([[0.0]; MAX_EQUATION_OPERATIONS], time / substeps as f64);
        let outputs = || self.states.iter().zip(&self.tape.outputs);
        let [mut moved, mut slopes] = [[0.0; MAX_OF_A_KIND]; 2];
        for substep in 0..substeps {
            let before = moved;
            for (share, weight) in RUNGE_KUTTA {
                let change =
                    |index: usize| before.get(index).map_or(0.0, |before| before + share * length * slopes[index]);
                self.tape.expression.evaluate(|index| [stage[index] + change(index)], &mut results);
                for (&(state, is_continuous), &output) in outputs() {
                    if is_continuous {
                        slopes[state] = results[output][0];
                        moved[state] += weight * length * slopes[state];
                        next[state] = stage[state] + moved[state];
                    } else if (substep, share) == (0, 0.0) {
                        next[state] = results[output][0];
                    }
                }
            }
        }
    }
}
