//! What is prepared at load for each mode, shared by all the leaves and cells that name it.

use std::collections::HashMap;

use super::Backend;
use super::check::PlanCheck;
use crate::predictor::Hint;
use crate::problem::Problem;
use crate::solver::dense::{Panels, scale};
use crate::solver::law::Law;
use crate::solver::presolve::{Reduced, scales};
use crate::solver::sparse::Sparse;
use crate::solver::working_set::Side;
use crate::solver::{Deadline, Outcome};

/// With more free variables than this after presolve, OSQP is the faster back end.
const LARGEST_DENSE: usize = 400;
/// The most numbers kept in laws. Hints past that only choose the mode.
const MAX_LAW_NUMBERS: usize = 4 << 20;
const MAX_MODE_NUMBERS: usize = 512 << 20;

pub struct Mode {
    /// Tells whether a law's plan is feasible.
    pub check: PlanCheck,
    pub reduced: Reduced,
    pub sparse: Option<Sparse>,
    /// The place in `[1, state]` and the value of each discrete parameter that this mode is for.
    pub requires: Vec<(usize, f64)>,
}

/// A mode to try, and how to start on it.
pub struct Candidate {
    pub mode: usize,
    /// Where one of these is negative the mode has no plan, which saves finding that out by solving.
    pub conditions: Panels,
    pub laws: Vec<usize>,
    /// Starts for a local solve.
    pub starts: Vec<Vec<f64>>,
}

pub struct Modes {
    pub modes: Vec<Mode>,
    pub laws: Vec<Law>,
    pub scales: Vec<f64>,
}

/// Collects the modes and laws of a predictor, each once.
pub struct ModeTable<'a> {
    problem: &'a Problem,
    backend: Backend,
    prepared: Modes,
    by_integers: HashMap<Vec<i32>, usize>,
    by_sides: HashMap<(usize, Vec<Side>), Option<usize>>,
    law_numbers: usize,
    mode_numbers: usize,
}

impl<'a> ModeTable<'a> {
    pub fn new(problem: &'a Problem, backend: Backend) -> Self {
        let prepared = Modes { modes: Vec::new(), laws: Vec::new(), scales: scales(problem) };
        Self {
            problem,
            backend,
            prepared,
            by_integers: HashMap::new(),
            by_sides: HashMap::new(),
            law_numbers: 0,
            mode_numbers: 0,
        }
    }

    /// A candidate with nothing known of its solution.
    pub fn bare(&mut self, integers: &[i32]) -> Candidate {
        let mode = self.by_integers.get(integers).copied().unwrap_or_else(|| self.prepare(integers));
        Candidate {
            mode,
            conditions: Panels::new(1 + self.problem.parameters.len()),
            laws: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// One candidate for each mode among the hints, in their order.
    pub fn candidates(&mut self, hints: &[Hint]) -> Vec<Candidate> {
        let mut candidates: Vec<Candidate> = Vec::new();
        for hint in hints {
            let bare = self.bare(&hint.mode);
            let law = self.law_at(bare.mode, &hint.state);
            let position = candidates.iter().position(|candidate| candidate.mode == bare.mode).unwrap_or_else(|| {
                candidates.push(bare);
                candidates.len() - 1
            });
            let candidate = &mut candidates[position];
            candidate.laws.extend(law.filter(|law| !candidate.laws.contains(law)));
            candidate.starts.extend((!hint.start.is_empty()).then(|| hint.start.clone()));
        }
        if candidates.len() > 1 {
            candidates.iter_mut().for_each(|candidate| self.learn_conditions(candidate, hints));
        }
        candidates
    }

    /// Takes a condition from each of the hints' states at which the candidate's mode has no plan.
    fn learn_conditions(&self, candidate: &mut Candidate, hints: &[Hint]) {
        let reduced = &self.prepared.modes[candidate.mode].reduced;
        let mut solver = reduced.workspace();
        for hint in hints.iter().filter(|_| reduced.smooth.is_none()) {
            let lifted = [&[1.0], &hint.state[..]].concat();
            reduced.load(&lifted, &mut solver);
            let is_new = candidate.conditions.keeps_positive(&lifted);
            if is_new && solver.solve(&reduced.qp, &mut Deadline::Never) == Outcome::Infeasible {
                let mut plane = reduced.refutation(&solver);
                let margin = 1e-7 * plane.iter().zip(&lifted).map(|(a, b)| (a * b).abs()).sum::<f64>();
                scale(&mut plane, -1.0);
                plane[0] += margin;
                candidate.conditions.push_row(&plane);
            }
        }
    }

    pub fn finish(self) -> Result<Modes, String> {
        if self.mode_numbers > MAX_MODE_NUMBERS {
            return Err(format!("its modes would take more than {} MB once presolved", (8 * MAX_MODE_NUMBERS) >> 20));
        }
        if self.backend == Backend::Osqp && self.prepared.modes.iter().any(|mode| mode.reduced.smooth.is_some()) {
            return Err("OSQP solves convex QPs only, and this model is not one; use the active-set solver".into());
        }
        Ok(self.prepared)
    }

    fn prepare(&mut self, integers: &[i32]) -> usize {
        let (problem, scales) = (self.problem, &self.prepared.scales);
        // Past the limit any mode will do, since `finish` refuses them all.
        if self.mode_numbers > MAX_MODE_NUMBERS {
            return 0;
        }
        let reduced = Reduced::for_mode(problem, scales, integers);
        self.mode_numbers += (reduced.rows() + 2 * problem.variables.len()) * (reduced.qp.variables + 1);
        let wants_sparse = match self.backend {
            Backend::Auto => reduced.qp.variables > LARGEST_DENSE,
            Backend::ActiveSet => false,
            Backend::Osqp => true,
        };
        let sparse =
            (wants_sparse && reduced.smooth.is_none()).then(|| Sparse::new(problem, scales, integers)).flatten();
        let place = |index: usize| problem.parameters.iter().position(|&parameter| parameter == index);
        let values = problem.integers().into_iter().zip(integers);
        let requires = values.filter_map(|(index, &value)| Some((1 + place(index)?, f64::from(value)))).collect();
        self.prepared.modes.push(Mode {
            check: PlanCheck::for_mode(problem, scales, integers),
            reduced,
            sparse,
            requires,
        });
        self.by_integers.insert(integers.to_vec(), self.prepared.modes.len() - 1);
        self.prepared.modes.len() - 1
    }

    fn law_at(&mut self, mode: usize, state: &[f64]) -> Option<usize> {
        let Mode { reduced, sparse, .. } = &self.prepared.modes[mode];
        if sparse.is_some() || reduced.smooth.is_some() || self.law_numbers > MAX_LAW_NUMBERS {
            return None;
        }
        let (lifted, mut solver) = ([&[1.0], state].concat(), reduced.workspace());
        reduced.load(&lifted, &mut solver);
        if solver.solve(&reduced.qp, &mut Deadline::Never) != Outcome::Solved {
            return None;
        }
        let mut sides = solver.working.sides.clone();
        sides.sort_unstable();
        *self.by_sides.entry((mode, sides)).or_insert_with(|| {
            let law = Law::new(reduced, &lifted, &solver)?;
            self.law_numbers += (law.plan.rows() + law.multipliers.rows()) * lifted.len();
            self.prepared.laws.push(law);
            Some(self.prepared.laws.len() - 1)
        })
    }
}
