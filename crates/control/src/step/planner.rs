//! Runs the solvers for one state, and offers their plans to the incumbent.

use fearless_simd::{Level, Simd, dispatch};
use surefoot_proof::plan::{PLAN_TOLERANCE, PlanCheck};
use surefoot_proof::problem::Problem;

use super::anytime::Anytime;
use super::incumbent::Incumbent;
use super::laws::StoredLaw;
use super::modes::{Candidate, Modes};
use super::shifted::Shifted;
use crate::Status;
use crate::solver::dense::keeps_positive;
use crate::solver::fixed::{FixedSolver, Start};
use crate::solver::{Deadline, Outcome};

/// A mode that cannot improve on the plan in hand by this share is not solved.
const NEGLIGIBLE_GAIN: f64 = 1e-8;

/// So many candidates' laws take too little time to read the clock between them.
const UNTIMED_CANDIDATES: usize = 8;

pub struct Planner {
    pub incumbent: Incumbent,
    prepared: Modes,
    solver: FixedSolver,
    anytime: Anytime,
    check: PlanCheck,
    /// For the witnesses of a proof that is looser than usual.
    looser_check: Option<PlanCheck>,
    /// For each candidate in hand, the least that solving it might still cost.
    floors: Vec<f64>,
}

impl Planner {
    pub fn new(problem: &Problem, prepared: Modes, proof_tolerance: f64, gap: f64) -> Self {
        let variables = prepared.modes.iter().map(|mode| mode.reduced.qp.variables).max().unwrap_or(0);
        let rows = prepared.modes.iter().map(|mode| mode.reduced.rows()).max().unwrap_or(0);
        let leeway = proof_tolerance - surefoot_proof::checker::TOLERANCE;
        Self {
            incumbent: Incumbent::new(problem),
            solver: FixedSolver::with_capacity(problem, variables, rows),
            anytime: Anytime::new(problem, &prepared.scales, gap),
            floors: vec![0.0; prepared.modes.len()],
            prepared,
            check: PlanCheck::new(problem, PLAN_TOLERANCE),
            looser_check: (leeway > 0.0).then(|| PlanCheck::new(problem, PLAN_TOLERANCE + leeway)),
        }
    }

    /// Offers the plans from the laws of some candidates, no two of which have the same mode. All laws come before any
    /// solve, since one mode's plan often shows that the others need none. Returns whether a solve may still help.
    /// With `is_in_time`, the first few are tried whatever the clock says.
    #[inline(always)]
    pub fn compare_laws<S: Simd>(
        &mut self,
        simd: S,
        candidates: &[Candidate],
        lifted: &[f64],
        is_in_time: bool,
        deadline: &mut Deadline,
    ) -> bool {
        let mut least = f64::INFINITY;
        for (position, candidate) in candidates.iter().enumerate() {
            if self.incumbent.unbeatable {
                break;
            }
            if position % UNTIMED_CANDIDATES == 0 && !(is_in_time && position == 0) && deadline.expired() {
                // No solve begins past the deadline, so the floors of the rest do not matter.
                return true;
            }
            let floor = self.try_laws(simd, candidate, lifted);
            (self.floors[position], least) = (floor, least.min(floor));
        }
        !self.incumbent.unbeatable && least < self.incumbent.cost()
    }

    /// Returns the least that a plan from a solve could still cost. Most steps end here.
    #[inline(always)]
    fn try_laws<S: Simd>(&mut self, simd: S, candidate: &Candidate, lifted: &[f64]) -> f64 {
        if !keeps_positive(simd, candidate.conditions.columns(), lifted) {
            return f64::INFINITY;
        }
        let (check, mut floor) = (&self.prepared.modes[candidate.mode].check, f64::NEG_INFINITY);
        for law in &candidate.laws {
            if !self.prepared.laws.has_positive_multipliers(simd, law, lifted) {
                continue;
            }
            self.prepared.laws.write_plan(simd, law, lifted, self.incumbent.trial.panels());
            let (passed, cost) = self.incumbent.offer_as_it_is(simd, check, true);
            if passed {
                self.incumbent.unbeatable |= law.is_unbeatable;
                return f64::INFINITY;
            }
            // The law's plan is the optimum without the rows that it breaks.
            if cost > floor && cost.is_finite() {
                floor = cost + NEGLIGIBLE_GAIN * cost.abs();
            }
        }
        floor
    }

    /// After [`Self::compare_laws`].
    #[inline(never)]
    pub fn solve_promising(&mut self, candidates: &[Candidate], lifted: &[f64], deadline: &mut Deadline) {
        for (position, candidate) in candidates.iter().enumerate() {
            if self.floors[position] < self.incumbent.cost() {
                self.solve(candidate, lifted, &[], deadline);
            }
        }
    }

    /// Solves with a candidate's integers. A local solve with no start of its own takes `start`.
    pub fn solve(&mut self, candidate: &Candidate, lifted: &[f64], start: &[f64], deadline: &mut Deadline) {
        let (mode, incumbent) = (&mut self.prepared.modes[candidate.mode], &mut self.incumbent);
        if incumbent.unbeatable || mode.requires.iter().any(|&(place, value)| lifted[place] != value) {
            return;
        }
        if deadline.expired() {
            return;
        }
        if let Some(sparse) = mode.sparse.as_mut().filter(|_| candidate.laws.is_empty()) {
            let is_decided = match sparse.solve(lifted, deadline, incumbent.trial.get_mut()) {
                Outcome::Solved => incumbent.offer(&self.check, true),
                outcome => matches!(outcome, Outcome::Infeasible | Outcome::Late),
            };
            if is_decided || !mode.is_dense {
                return;
            }
        }
        // The dual method needs positive multipliers, so such a law's active set is the best start.
        let laws = &self.prepared.laws;
        let is_dual_feasible =
            |law: &&StoredLaw| dispatch!(Level::new(), simd => laws.has_positive_multipliers(simd, law, lifted));
        let nearest = candidate.laws.iter().find(is_dual_feasible).or(candidate.laws.first());
        let sides = nearest.map_or(&[][..], |law| laws.sides(law));
        let given = candidate.starts.is_empty().then_some(start);
        for (position, values) in candidate.starts.iter().map(Vec::as_slice).chain(given).enumerate() {
            if position > 0 && deadline.expired() {
                return;
            }
            if let (outcome, Some(z)) = self.solver.solve(&mode.reduced, lifted, Start { sides, values }, deadline) {
                mode.reduced.expand(lifted, z, incumbent.trial.get_mut());
                let passed = incumbent.offer(&self.check, outcome == Outcome::Solved);
                incumbent.unbeatable |= passed
                    && outcome == Outcome::Solved
                    && mode.reduced.is_unbeatable(&self.solver.active.working.sides);
            }
        }
    }

    /// Solves with the integers of a shifted plan. That begins a loop's searches at this state.
    pub fn solve_like(&mut self, shifted: &[f64], lifted: &[f64], deadline: &mut Deadline) {
        if !self.incumbent.unbeatable {
            self.anytime.solve_like(shifted, lifted, &mut self.incumbent, &self.check, deadline);
        }
    }

    /// The same for the last plan, once at each state.
    pub fn solve_like_last(&mut self, shifted: &mut Shifted, lifted: &[f64], deadline: &mut Deadline) {
        if let Some(values) = shifted.take_fresh() {
            self.solve_like(values, lifted, deadline);
        }
    }

    /// Looks for anything better than the plan in hand.
    pub fn search(&mut self, with_moves: bool, lifted: &[f64], deadline: &mut Deadline) {
        if !self.incumbent.unbeatable {
            self.anytime.search(with_moves, lifted, &mut self.incumbent, &self.check, deadline);
        }
        self.end_state();
    }

    pub fn end_state(&mut self) {
        self.anytime.forget();
    }

    /// For another state.
    pub fn begin_anew(&mut self) {
        self.incumbent.clear();
        self.anytime.forget();
    }

    pub fn status(&self, is_proved: bool) -> Status {
        match (self.incumbent.has_plan(), is_proved, self.incumbent.finished) {
            (false, ..) => Status::Safe,
            (true, false, _) => Status::Searched,
            (true, true, true) => Status::Certified,
            (true, true, false) => Status::Witness,
        }
    }

    /// Returns whether it passed.
    pub fn offer_witness(&mut self, values: &[f64]) -> bool {
        self.incumbent.trial.get_mut().copy_from_slice(values);
        self.incumbent.offer(self.looser_check.as_ref().unwrap_or(&self.check), false)
    }

    /// Returns whether it passed.
    pub fn offer_recipe(&mut self, values: &[f64]) -> bool {
        self.incumbent.trial.get_mut().copy_from_slice(values);
        self.incumbent.offer(&self.check, false)
    }

    /// Returns whether it is the best plan now.
    pub fn offer_shifted(&mut self, values: &[f64]) -> bool {
        self.incumbent.offer_shifted(&self.check, values)
    }
}
