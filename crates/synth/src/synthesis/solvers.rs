//! A problem with its solvers, shared by all the threads of a synthesis.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use surefoot_proof::problem::Problem;
use surefoot_solve::dense::lift;
use surefoot_solve::fixed::{FixedSolver, Start};
use surefoot_solve::presolve::{Reduced, most_tangents};
use surefoot_solve::search::{Goal, Search};
use surefoot_solve::working_set::Side;
use surefoot_solve::{Deadline, Outcome, ProblemClass};

/// The most solver iterations that one mixed-integer solve may take.
pub const SEARCH_ITERATIONS: u64 = 2_000_000;
/// Local solves per node, on problems that are not convex.
const STARTS: usize = 6;
/// The cache of presolved modes is emptied when it holds this many numbers.
const CACHED_NUMBERS: usize = 100 << 20;

pub type Mode = Arc<[i32]>;

/// A feasible plan.
#[derive(Clone, Debug)]
pub struct Solution {
    pub mode: Mode,
    pub values: Vec<f64>,
    /// Signed to be minimised.
    pub cost: f64,
    /// The active set, from a solve of a convex QP with the mode fixed.
    pub sides: Option<Vec<Side>>,
}

pub struct Solvers {
    pub problem: Problem,
    pub scales: Vec<f64>,
    stop: Arc<AtomicBool>,
    integers: Vec<usize>,
    curved_rows: usize,
    modes: Mutex<HashMap<Mode, Arc<Reduced>>>,
    searches: Pool<Search>,
    solvers: Pool<FixedSolver>,
}

/// Workspaces to borrow. Every solve starts cold, so it does not matter which one a thread gets.
pub struct Pool<T>(Mutex<Vec<Box<T>>>);

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Pool<T> {
    pub fn with<R>(&self, make: impl FnOnce() -> T, action: impl FnOnce(&mut T) -> R) -> R {
        let spare = self.0.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut workspace = spare.unwrap_or_else(|| Box::new(make()));
        let result = action(&mut workspace);
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(workspace);
        result
    }
}

impl Solvers {
    pub fn new(problem: Problem, scales: Vec<f64>, stop: Arc<AtomicBool>) -> Self {
        let (searches, solvers) = (Pool::default(), Pool::default());
        let curved_rows = problem.rows.iter().filter(|row| row.body.degree() > 1).count();
        Self {
            curved_rows,
            integers: problem.integers(),
            problem,
            scales,
            stop,
            modes: Mutex::default(),
            searches,
            solvers,
        }
    }

    /// Another problem in the same variables.
    pub fn variant(&self, problem: Problem) -> Self {
        Self::new(problem, self.scales.clone(), self.stop.clone())
    }

    pub fn reduced(&self, mode: &Mode) -> Arc<Reduced> {
        let cache = || self.modes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(reduced) = cache().get(mode) {
            return reduced.clone();
        }
        let reduced = Arc::new(Reduced::for_mode(&self.problem, &self.scales, mode));
        let mut cache = cache();
        if cache.len() * (reduced.rows() + self.scales.len()) * (reduced.qp.variables + 8) > CACHED_NUMBERS {
            cache.clear();
        }
        cache.insert(mode.clone(), reduced.clone());
        reduced
    }

    pub fn with_solver<R>(&self, action: impl FnOnce(&mut FixedSolver) -> R) -> R {
        let unknowns = self.scales.len() - self.integers.len();
        let tangents = most_tangents(self.curved_rows, unknowns);
        let make =
            || FixedSolver::with_capacity(&self.problem, unknowns, unknowns + self.problem.rows.len() + tangents);
        self.solvers.with(make, action)
    }

    /// A mode fixes the discrete parameters too, so its plans are for the states that share them.
    fn is_for(&self, mode: &[i32], state: &[f64]) -> bool {
        let agrees = |(index, &value): (&usize, &f64)| {
            self.integers.binary_search(index).ok().is_none_or(|place| f64::from(mode[place]) == value)
        };
        self.problem.parameters.iter().zip(state).all(agrees)
    }

    /// Solves with the integers fixed. A local solve begins at the plan `start`, which may be empty.
    pub fn solve_mode(&self, mode: &Mode, state: &[f64], start: &[f64]) -> Option<Solution> {
        self.solve_mode_warm(mode, state, Start { sides: &[], values: start })
    }

    /// The same, with a guess of the active set too.
    pub fn solve_mode_warm(&self, mode: &Mode, state: &[f64], start: Start) -> Option<Solution> {
        self.is_for(mode, state).then_some(())?;
        let (reduced, lifted) = (self.reduced(mode), lift(state));
        let mut values = vec![0.0; self.scales.len()];
        let mut sides = self.with_solver(|solver| {
            reduced.expand(
                &lifted,
                solver.solve(&reduced, &lifted, start, &mut self.deadline(u64::MAX)).1?,
                &mut values,
            );
            Some(reduced.smooth.is_none().then(|| solver.active.working.sides.clone()))
        })?;
        sides.iter_mut().for_each(|sides| sides.sort_unstable());
        Some(Solution { mode: mode.clone(), cost: self.cost(&values), values, sides })
    }

    /// Whether a result of [`Self::solve_mode`] is the optimum over all modes.
    pub fn is_unbeatable(&self, solution: &Solution) -> bool {
        solution.sides.as_ref().is_some_and(|sides| self.reduced(&solution.mode).is_unbeatable(sides))
    }

    /// Whether a mode has a plan at a state.
    pub fn admits(&self, reduced: &Reduced, state: &[f64], values: &[f64]) -> bool {
        let start = Start { sides: &[], values };
        self.with_solver(|solver| solver.solve(reduced, &lift(state), start, &mut self.deadline(u64::MAX)).1.is_some())
    }

    /// The mixed-integer solve. The outcome says whether the search was complete.
    pub fn search(&self, state: &[f64], goal: Goal) -> (Outcome, Option<Solution>) {
        self.search_within(state, goal, &mut self.deadline(SEARCH_ITERATIONS))
    }

    pub fn search_within(&self, state: &[f64], goal: Goal, deadline: &mut Deadline) -> (Outcome, Option<Solution>) {
        let make = || Search::new(&self.problem, &self.scales).with_starts(STARTS);
        self.searches.with(make, |search| {
            let outcome = search.solve(&lift(state), goal, deadline);
            let solution = search.found.then(|| Solution {
                mode: self.integers.iter().map(|&index| search.best[index].round() as i32).collect(),
                cost: self.cost(&search.best),
                values: search.best.clone(),
                sides: None,
            });
            (outcome, solution)
        })
    }

    pub fn class(&self) -> ProblemClass {
        Search::new(&self.problem, &self.scales).class()
    }

    pub fn optimum(&self, state: &[f64]) -> Option<Solution> {
        self.search(state, Goal::Below(f64::INFINITY)).1
    }

    pub fn deadline(&self, iterations: u64) -> Deadline<'_> {
        Deadline::AfterUnless(iterations, &self.stop)
    }

    pub fn cost(&self, values: &[f64]) -> f64 {
        let cost = &self.problem.cost;
        let smooth = cost.smooth.as_ref().map_or(0.0, |e| e.value(values, &mut vec![0.0; e.operations.len()]));
        (cost.sign() * (cost.polynomial.value(values) + smooth)).min(f64::MAX)
    }
}
