//! A loop's last plan, moved on by a step.

use surefoot_proof::plan::shift;
use surefoot_proof::predictor::Rule;
use surefoot_proof::problem::Problem;

use super::planner::Planner;
use super::repair::Repair;

/// Empty in a controller that is not in a loop.
#[derive(Default)]
pub struct Shifted {
    /// The last plan, counted from the origins.
    pub last: Vec<f64>,
    /// The same a step later, once it has been offered.
    pub values: Vec<f64>,
    /// Whether it is still to be offered. A law that is known to be right spares that.
    is_due: bool,
    /// Whether its integers are still to be tried.
    is_fresh: bool,
    /// Whether the proof of the loop promises that it is a plan.
    pub is_proved: bool,
    /// The recipe that last gave this run a plan. The next state is near, so it is tried first.
    pub recipe: usize,
    rules: Vec<Rule>,
    repair: Repair,
    /// `values` once more, for mending.
    mended: Vec<f64>,
}

impl Shifted {
    pub fn new(problem: &Problem, rules: Vec<Rule>) -> Self {
        let [last, values, mended] = [0; 3].map(|_| vec![0.0; problem.variables.len()]);
        Self { last, values, mended, rules, repair: Repair::new(problem), ..Self::default() }
    }

    #[inline]
    pub fn begin(&mut self, has_last: bool) {
        (self.is_due, self.is_fresh, self.is_proved) = (has_last, has_last, false);
        self.recipe = if has_last { self.recipe } else { 0 };
    }

    /// Outside a loop nothing is kept, since an answer depends on its own state alone.
    pub fn note_recipe(&mut self, found: Option<usize>) {
        self.recipe = found.filter(|_| !self.last.is_empty()).unwrap_or(self.recipe);
    }

    /// The shifted plan, if its integers have not been tried at this state.
    #[inline]
    pub fn take_fresh(&mut self) -> Option<&[f64]> {
        std::mem::take(&mut self.is_fresh).then_some(&self.values)
    }

    #[inline]
    pub fn offer_if_due(&mut self, problem: &Problem, planner: &mut Planner, state: &[f64]) {
        if self.is_due {
            self.offer(problem, planner, state, false);
        }
    }

    /// `was_admitted` says that the proof of the loop goes on from the last plan.
    #[inline(never)]
    pub fn offer(&mut self, problem: &Problem, planner: &mut Planner, state: &[f64], was_admitted: bool) {
        self.is_due = false;
        shift(problem, &self.rules, &self.last, state, &mut self.values);
        planner.incumbent.require_entry(false);
        let passed = planner.offer_shifted(&self.values);
        // The proof says that this holds. It does not if the world was outside the model's bounds.
        let entry = planner.incumbent.entry.as_mut().filter(|_| was_admitted && passed);
        self.is_proved = entry.is_some_and(|entry| entry.admission.admits(&self.values));
        planner.incumbent.require_entry(self.is_proved);
        if !passed || self.repair.has_slacks() {
            self.mended.copy_from_slice(&self.values);
            self.repair.mend(problem, &mut self.mended, passed);
            if planner.offer_shifted(&self.mended) && !self.is_proved {
                self.values.copy_from_slice(&self.mended);
            }
        }
    }
}
