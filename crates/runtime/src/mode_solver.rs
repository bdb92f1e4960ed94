//! Solves with the integers fixed at one of the prepared modes.

use fearless_simd::dispatch;
use surefoot_proof::gate::{Claim, Gate};
use surefoot_proof::plan::vector_level;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::fixed::{FixedSolver, Start};
use surefoot_solve::{Deadline, Outcome};

use crate::tables::{Candidate, Laws, Mode, StoredLaw};

pub struct ModeSolver {
    pub laws: Laws,
    pub modes: Vec<Mode>,
    solver: FixedSolver,
}

impl ModeSolver {
    pub fn new(problem: &Problem, modes: Vec<Mode>, laws: Laws) -> Self {
        let variables = modes.iter().map(|mode| mode.reduced.qp.variables).max().unwrap_or(0);
        let rows = modes.iter().map(|mode| mode.reduced.rows()).max().unwrap_or(0);
        Self { laws, modes, solver: FixedSolver::with_capacity(problem, variables, rows) }
    }

    /// Offers what it finds. A local solve with no start of its own takes `start`.
    pub fn solve(
        &mut self,
        candidate: &Candidate,
        lifted: &[f64],
        start: &[f64],
        gate: &mut Gate,
        deadline: &mut Deadline,
    ) {
        let mode = &mut self.modes[candidate.mode];
        if mode.requires.iter().any(|&(place, value)| lifted[place] != value) || deadline.expired() {
            return;
        }
        #[cfg(feature = "osqp")]
        if let Some(sparse) = mode.sparse.as_mut().filter(|_| candidate.laws.is_empty()) {
            let is_decided = match sparse.solve(lifted, deadline, gate.trial.get_mut()) {
                Outcome::Solved => gate.offer(Claim::Solved),
                outcome => matches!(outcome, Outcome::Infeasible | Outcome::Late),
            };
            if is_decided || !mode.is_dense {
                return;
            }
        }
        // The dual method needs positive multipliers, so such a law's active set is the best start.
        let is_dual_feasible =
            |law: &&StoredLaw| dispatch!(vector_level(), simd => self.laws.has_positive_multipliers(simd, law, lifted));
        let nearest = candidate.laws.iter().find(is_dual_feasible).or(candidate.laws.first());
        let sides = nearest.map_or(&[][..], |law| self.laws.sides(law));
        let given = candidate.starts.is_empty().then_some(start);
        for (position, values) in candidate.starts.iter().map(Vec::as_slice).chain(given).enumerate() {
            if position > 0 && deadline.expired() {
                return;
            }
            if let (outcome, Some(z)) = self.solver.solve(&mode.reduced, lifted, Start { sides, values }, deadline) {
                mode.reduced.expand(lifted, z, gate.trial.get_mut());
                gate.offer(match outcome {
                    Outcome::Solved if mode.reduced.is_unbeatable(&self.solver.active.working.sides) => {
                        Claim::Unbeatable
                    }
                    Outcome::Solved => Claim::Solved,
                    _ => Claim::Iterate,
                });
            }
        }
    }
}
