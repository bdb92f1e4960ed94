//! Runs the solvers for one state, and keeps the best plan that passes the check.

use super::Status;
use super::check::{Objective, PlanCheck};
use super::modes::{Candidate, Modes};
use crate::problem::Problem;
use crate::solver::dense::padded;
use crate::solver::fixed::{FixedSolver, Start};
use crate::solver::search::{Goal, Search};
use crate::solver::{Deadline, Outcome};

/// Plans are promised to 1e-6. The rest is left for the rounding of whoever checks them again.
const PLAN_TOLERANCE: f64 = 9e-7;

/// The best checked plan so far.
struct Incumbent {
    check: PlanCheck,
    objective: Objective,
    sign: f64,
    /// The variable and bounds of each action.
    actions: Vec<(usize, f64, f64)>,
    /// Where solvers write the plan that they offer.
    trial: Vec<f64>,
    values: Vec<f64>,
    value: Option<f64>,
    /// Whether a solver has finished with a plan that was kept, or that was no better than it.
    finished: bool,
}

impl Incumbent {
    /// The cost to minimise. A plan whose cost is not defined is better than none.
    fn cost(&self) -> f64 {
        self.value.map_or(f64::INFINITY, |value| (self.sign * value).min(f64::MAX))
    }

    fn offer(&mut self, finished: bool, tolerance: f64) {
        for &(index, lower, upper) in &self.actions {
            // Rounding alone should not make the action differ from its value in the plan.
            let within = self.trial[index].max(lower).min(upper);
            if (within - self.trial[index]).abs() <= 1e-13 * within.abs().max(1.0) {
                self.trial[index] = within;
            }
        }
        let value = self.objective.value(&self.trial);
        if (self.sign * value).min(f64::MAX) >= self.cost() {
            self.finished |= finished;
        } else if self.check.passes(&self.trial, tolerance) {
            std::mem::swap(&mut self.trial, &mut self.values);
            self.value = Some(value);
            self.finished |= finished;
        }
    }
}

pub struct Planner {
    prepared: Modes,
    solver: FixedSolver,
    search: Search,
    incumbent: Incumbent,
    z: Vec<f64>,
    witness_tolerance: f64,
}

impl Planner {
    pub fn new(problem: &Problem, prepared: Modes, proof_tolerance: f64) -> Self {
        let variables = prepared.modes.iter().map(|mode| mode.reduced.qp.variables).max().unwrap_or(0);
        let rows = prepared.modes.iter().map(|mode| mode.reduced.rows()).max().unwrap_or(0);
        let bounds = |&index: &usize| (index, problem.variables[index].lower, problem.variables[index].upper);
        let incumbent = Incumbent {
            check: PlanCheck::new(problem),
            objective: Objective::new(problem),
            sign: problem.cost.sign(),
            actions: problem.actions.iter().map(bounds).collect(),
            trial: vec![0.0; problem.variables.len()],
            values: vec![0.0; problem.variables.len()],
            value: None,
            finished: false,
        };
        Self {
            solver: FixedSolver::with_capacity(problem, variables, rows),
            search: Search::new(problem, &prepared.scales),
            prepared,
            incumbent,
            z: vec![0.0; padded(variables)],
            witness_tolerance: PLAN_TOLERANCE + (proof_tolerance - crate::proof::TOLERANCE).max(0.0),
        }
    }

    pub fn begin(&mut self) {
        (self.incumbent.value, self.incumbent.finished) = (None, false);
    }

    pub fn has_plan(&self) -> bool {
        self.incumbent.value.is_some()
    }

    pub fn has_finished(&self) -> bool {
        self.incumbent.finished
    }

    /// The values and the objective of the best plan, if [`Self::has_plan`].
    pub fn best(&self) -> (&[f64], f64) {
        (&self.incumbent.values, self.incumbent.value.unwrap_or(f64::NAN))
    }

    /// Solves with a candidate's integers. A local solve with no start of its own takes `start`.
    pub fn attempt(&mut self, candidate: &Candidate, lifted: &[f64], start: &[f64], deadline: &mut Deadline) {
        let (mode, laws, incumbent) =
            (&mut self.prepared.modes[candidate.mode], &self.prepared.laws, &mut self.incumbent);
        if mode.requires.iter().any(|&(place, value)| lifted[place] != value) || deadline.expired() {
            return;
        }
        if let Some(sparse) = &mut mode.sparse {
            if sparse.solve(lifted, deadline, &mut incumbent.trial) == Outcome::Solved {
                incumbent.offer(true, PLAN_TOLERANCE);
            }
            return;
        }
        if candidate.laws.iter().any(|&law| laws[law].apply(&mode.reduced, lifted, &mut self.z)) {
            mode.reduced.expand(lifted, &self.z, &mut incumbent.trial);
            return incumbent.offer(true, PLAN_TOLERANCE);
        }
        let sides = candidate.laws.first().map_or(&[][..], |&law| &laws[law].sides);
        let given = candidate.starts.is_empty().then_some(start);
        for values in candidate.starts.iter().map(Vec::as_slice).chain(given) {
            if let (outcome, Some(z)) = self.solver.solve(&mode.reduced, lifted, Start { sides, values }, deadline) {
                mode.reduced.expand(lifted, z, &mut incumbent.trial);
                incumbent.offer(outcome == Outcome::Solved, PLAN_TOLERANCE);
            }
        }
    }

    /// Branch and bound, for anything better than the plan in hand.
    pub fn search(&mut self, lifted: &[f64], deadline: &mut Deadline) -> Status {
        let outcome = self.search.solve(lifted, Goal::Below(self.incumbent.cost()), deadline);
        if self.search.found {
            self.incumbent.trial.copy_from_slice(&self.search.best);
            self.incumbent.offer(outcome == Outcome::Solved, PLAN_TOLERANCE);
        }
        if self.has_plan() { Status::Searched } else { Status::Safe }
    }

    /// Writes the state and a candidate's integers to their places among all the variables.
    pub fn write_mode(&self, candidate: &Candidate, lifted: &[f64], values: &mut [f64]) {
        self.prepared.modes[candidate.mode].reduced.write_known(lifted, values);
    }

    pub fn offer_witness(&mut self, values: &[f64]) {
        self.incumbent.trial.copy_from_slice(values);
        self.incumbent.offer(false, self.witness_tolerance);
    }
}
