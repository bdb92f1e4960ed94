//! Runs the solvers for one state, and offers their plans to the incumbent.

use super::Status;
use super::check::PlanCheck;
use super::incumbent::Incumbent;
use super::modes::{Candidate, Modes};
use crate::problem::Problem;
use crate::solver::fixed::{FixedSolver, Start};
use crate::solver::search::{Goal, Search};
use crate::solver::{Deadline, Outcome};

/// Plans are promised to 1e-6. The rest is left for the rounding of whoever checks them again.
const PLAN_TOLERANCE: f64 = 9e-7;

pub struct Planner {
    pub incumbent: Incumbent,
    prepared: Modes,
    solver: FixedSolver,
    search: Search,
    check: PlanCheck,
    /// Looser than `check` only if the proof is.
    witness_check: PlanCheck,
}

impl Planner {
    pub fn new(problem: &Problem, prepared: Modes, proof_tolerance: f64) -> Self {
        let variables = prepared.modes.iter().map(|mode| mode.reduced.qp.variables).max().unwrap_or(0);
        let rows = prepared.modes.iter().map(|mode| mode.reduced.rows()).max().unwrap_or(0);
        Self {
            incumbent: Incumbent::new(problem),
            solver: FixedSolver::with_capacity(problem, variables, rows),
            search: Search::new(problem, &prepared.scales),
            prepared,
            check: PlanCheck::new(problem, PLAN_TOLERANCE),
            witness_check: PlanCheck::new(
                problem,
                PLAN_TOLERANCE + (proof_tolerance - crate::proof::TOLERANCE).max(0.0),
            ),
        }
    }

    /// Solves with a candidate's integers. A local solve with no start of its own takes `start`.
    #[inline]
    pub fn attempt(&mut self, candidate: &Candidate, lifted: &[f64], start: &[f64], deadline: &mut Deadline) {
        if candidate.conditions.keeps_positive(lifted) && !deadline.expired() && !self.try_laws(candidate, lifted) {
            self.solve(candidate, lifted, start, deadline);
        }
    }

    /// Whether one of the candidate's laws gives its optimum. Most steps end here.
    fn try_laws(&mut self, candidate: &Candidate, lifted: &[f64]) -> bool {
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2(planner: &mut Planner, candidate: &Candidate, lifted: &[f64]) -> bool {
                planner.try_laws_inline(candidate, lifted)
            }
            // SAFETY: the processor has AVX2, which is all that the function asks for.
            return unsafe { with_avx2(self, candidate, lifted) };
        }
        self.try_laws_inline(candidate, lifted)
    }

    /// No multiplication is fused with an addition, so every instruction set gives the same bits.
    #[inline(always)]
    fn try_laws_inline(&mut self, candidate: &Candidate, lifted: &[f64]) -> bool {
        let check = &self.prepared.modes[candidate.mode].check;
        for &law in &candidate.laws {
            let law = &self.prepared.laws[law];
            if law.has_positive_multipliers(lifted) {
                law.plan.multiply(lifted, &mut self.incumbent.trial);
                if self.incumbent.offer(check, true) {
                    return true;
                }
            }
        }
        false
    }

    fn solve(&mut self, candidate: &Candidate, lifted: &[f64], start: &[f64], deadline: &mut Deadline) {
        let (mode, incumbent) = (&mut self.prepared.modes[candidate.mode], &mut self.incumbent);
        if mode.requires.iter().any(|&(place, value)| lifted[place] != value) {
            return;
        }
        if let Some(sparse) = &mut mode.sparse {
            if sparse.solve(lifted, deadline, incumbent.blank()) == Outcome::Solved {
                incumbent.offer(&self.check, true);
            }
            return;
        }
        // A law with positive multipliers is a point on the dual method's own way.
        let laws = || candidate.laws.iter().map(|&law| &self.prepared.laws[law]);
        let nearest = laws().find(|law| law.has_positive_multipliers(lifted)).or(laws().next());
        let sides = nearest.map_or(&[][..], |law| &law.sides);
        let given = candidate.starts.is_empty().then_some(start);
        for values in candidate.starts.iter().map(Vec::as_slice).chain(given) {
            if let (outcome, Some(z)) = self.solver.solve(&mode.reduced, lifted, Start { sides, values }, deadline) {
                mode.reduced.expand(lifted, z, incumbent.blank());
                incumbent.offer(&self.check, outcome == Outcome::Solved);
            }
        }
    }

    /// Branch and bound, for anything better than the plan in hand.
    pub fn search(&mut self, lifted: &[f64], deadline: &mut Deadline) -> Status {
        self.search.solve(lifted, Goal::Below(self.incumbent.cost()), deadline);
        if self.search.found {
            self.incumbent.blank().copy_from_slice(&self.search.best);
            self.incumbent.offer(&self.check, false);
        }
        if self.incumbent.best().is_some() { Status::Searched } else { Status::Safe }
    }

    /// Writes the state and a candidate's integers to their places among all the variables.
    pub fn write_mode(&self, candidate: &Candidate, lifted: &[f64], values: &mut [f64]) {
        self.prepared.modes[candidate.mode].reduced.write_known(lifted, values);
    }

    pub fn offer_witness(&mut self, values: &[f64]) {
        self.incumbent.blank().copy_from_slice(values);
        self.incumbent.offer(&self.witness_check, false);
    }
}
