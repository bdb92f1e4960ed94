//! Presolves each mode that a predictor names, and works out its laws.

use std::collections::HashMap;

use surefoot_proof::gate::Gate;
use surefoot_proof::predictor::Hint;
use surefoot_proof::problem::Problem;
use surefoot_runtime::tables::{Candidate, Laws, Mode, StoredLaw};
use surefoot_solve::Outcome;
use surefoot_solve::dense::{Panels, lift};
use surefoot_solve::law::Law;
use surefoot_solve::presolve::{Reduced, scales};
use surefoot_solve::working_set::Side;

use crate::options::Backend;

/// With more free variables than this after presolve, OSQP beats a dense solve that has no law to start
/// from. `docs/performance.md` has the measurement.
#[cfg(feature = "osqp")]
const LARGEST_COLD_DENSE: usize = 120;
/// Past this many, working out the laws would take minutes at load.
const LARGEST_DENSE: usize = 400;
/// The most numbers kept in laws. Hints past that only choose the mode.
const MAX_LAW_NUMBERS: usize = 4 << 20;
/// The most laws, and the most conditions, of one mode in one cell. It bounds the time between two
/// readings of the deadline.
const MAX_SHORTCUTS: usize = 32;
/// What all modes together may take of memory, in bytes, and of work, in about nanoseconds. Past either, a
/// further mode is left to its witness and to the search, and a further hint only chooses the mode.
const MAX_BYTES: usize = 768 << 20;
const MAX_WORK: usize = 20_000_000_000;
/// The work of presolving one term of the problem, and the memory that a polynomial's term keeps.
const TERM_WORK: usize = 400;
const TERM_BYTES: usize = 64;

/// Collects the modes and laws of a predictor, each once.
pub struct ModeTable<'a> {
    problem: &'a Problem,
    backend: Backend,
    pub modes: Vec<Mode>,
    pub laws: Laws,
    pub scales: Vec<f64>,
    /// It gets a check for each mode.
    pub gate: Gate,
    by_integers: HashMap<Vec<i32>, usize>,
    by_sides: HashMap<(usize, Vec<Side>), Option<StoredLaw>>,
    bytes: usize,
    work: usize,
}

impl<'a> ModeTable<'a> {
    pub fn new(problem: &'a Problem, backend: Backend, gate: Gate) -> Self {
        let (modes, laws, scales) = (Vec::new(), Laws::default(), scales(problem));
        let (by_integers, by_sides) = (HashMap::new(), HashMap::new());
        Self { problem, backend, modes, laws, scales, gate, by_integers, by_sides, bytes: 0, work: 0 }
    }

    /// A candidate with nothing known of its solution. `None` if there is no room for its mode.
    pub fn bare(&mut self, integers: &[i32]) -> Option<Candidate> {
        let mode = self.by_integers.get(integers).copied().or_else(|| self.prepare(integers))?;
        let conditions = Panels::new(1 + self.problem.parameters.len());
        Some(Candidate { mode, conditions, laws: Vec::new(), starts: Vec::new() })
    }

    /// One candidate for each mode among the hints, in their order, up to `most`.
    pub fn candidates(&mut self, hints: &[Hint], most: usize) -> Vec<Candidate> {
        let mut candidates: Vec<Candidate> = Vec::new();
        for hint in hints {
            if candidates.len() == most
                && self
                    .by_integers
                    .get(&hint.mode)
                    .is_none_or(|&mode| candidates.iter().all(|known| known.mode != mode))
            {
                continue;
            }
            let Some(bare) = self.bare(&hint.mode) else { continue };
            let position = candidates.iter().position(|candidate| candidate.mode == bare.mode).unwrap_or_else(|| {
                candidates.push(bare);
                candidates.len() - 1
            });
            let candidate = &mut candidates[position];
            candidate.starts.extend((!hint.start.is_empty()).then(|| hint.start.clone()));
            self.learn(candidate, &hint.state);
        }
        candidates.shrink_to_fit();
        candidates
    }

    fn learn(&mut self, candidate: &mut Candidate, state: &[f64]) {
        let Mode { reduced, is_dense, .. } = &self.modes[candidate.mode];
        if reduced.smooth.is_some()
            || reduced.qp.variables > LARGEST_DENSE && !is_dense
            || self.laws.numbers() > MAX_LAW_NUMBERS
            || self.work > MAX_WORK
            || candidate.laws.len().max(candidate.conditions.rows()) >= MAX_SHORTCUTS
        {
            return;
        }
        self.work += (reduced.qp.variables + 8).pow(2) * (reduced.qp.variables + reduced.rows()) / 4;
        let (lifted, mut solver) = (lift(state), reduced.workspace());
        match reduced.solve_cold(&lifted, &mut solver) {
            Outcome::Infeasible => candidate.conditions.push_row(&reduced.condition(&lifted, &solver)),
            Outcome::Solved if *is_dense => {
                let mut sides = solver.working.sides.clone();
                sides.sort_unstable();
                let law = self.by_sides.entry((candidate.mode, sides)).or_insert_with(|| {
                    let law = Law::new(self.problem, reduced, &lifted, &solver)?;
                    self.laws.store(&law, &self.problem.parameters)
                });
                candidate.laws.extend(law.filter(|law| !candidate.laws.contains(law)));
            }
            _ => {}
        }
    }

    pub fn finish(mut self) -> Result<Self, String> {
        if self.backend == Backend::Osqp && cfg!(not(feature = "osqp")) {
            return Err("this Surefoot was built without OSQP; use the active-set solver".into());
        }
        if self.backend == Backend::Osqp && self.modes.iter().any(|mode| mode.reduced.smooth.is_some()) {
            return Err("OSQP solves convex QPs only, and this model is not one; use the active-set solver".into());
        }
        self.laws.shrink_to_fit();
        Ok(self)
    }

    fn prepare(&mut self, integers: &[i32]) -> Option<usize> {
        let (problem, scales) = (self.problem, &self.scales);
        if self.bytes > MAX_BYTES || self.work > MAX_WORK {
            return None;
        }
        let reduced = Reduced::for_mode(problem, scales, integers);
        let (n, terms) = (reduced.qp.variables + 1, problem.size());
        let numbers = (reduced.rows() + 2 * problem.variables.len() + 3 * n) * (n + problem.parameters.len());
        // The plan check keeps the rows once, and a curved problem keeps them and the cost again.
        self.bytes +=
            size_of::<f64>() * numbers + TERM_BYTES * terms * if reduced.smooth.is_some() { 2 } else { 1 } / 2;
        self.work += TERM_WORK * terms + numbers * n / 4;
        let place = |index: usize| problem.parameters.iter().position(|&parameter| parameter == index);
        let values = problem.integers().into_iter().zip(integers);
        let requires = values.filter_map(|(index, &value)| Some((1 + place(index)?, f64::from(value)))).collect();
        self.gate.add_mode(problem, scales, integers);
        let mode = Mode::dense(reduced, requires);
        #[cfg(feature = "osqp")]
        let mode = self.with_osqp(mode, integers);
        self.modes.push(mode);
        self.by_integers.insert(integers.to_vec(), self.modes.len() - 1);
        Some(self.modes.len() - 1)
    }

    #[cfg(feature = "osqp")]
    fn with_osqp(&self, mode: Mode, integers: &[i32]) -> Mode {
        let free = mode.reduced.qp.variables;
        let (wants_dense, wants_sparse) = match self.backend {
            Backend::Auto => (free <= LARGEST_DENSE, free > LARGEST_COLD_DENSE),
            Backend::ActiveSet => (true, false),
            Backend::Osqp => (false, true),
        };
        let set_up = || surefoot_solve::sparse::Sparse::new(self.problem, &self.scales, integers);
        let sparse = (wants_sparse && mode.reduced.smooth.is_none()).then(set_up).flatten();
        Mode { is_dense: wants_dense || sparse.is_none(), sparse, ..mode }
    }
}
