//! The proof by the shifted plan: an admitted plan, moved on by a step, is an admitted plan for the next state.

use super::assumption::Assumption;
use super::shape::{Fallback, Published, RunProof};
use crate::exact::flushed;
use crate::plan::{Admission, Shift};
use crate::predictor::{Certificate, Contents};
use crate::prelude::*;

pub struct ShiftedPlan {
    shift: Shift,
    admission: Admission,
    assumptions: Vec<Assumption>,
    parameters: Vec<usize>,
    actions: Vec<usize>,
    /// What each variable is put within before it is judged: its bounds, or a parameter's measured value.
    ranges: Vec<(f64, f64)>,
    /// The plan that was published last, if that was admitted.
    last: Vec<f64>,
    has_last: bool,
    shifted: Vec<f64>,
    judged: Vec<f64>,
}

impl ShiftedPlan {
    /// The checker must have accepted the certificate.
    pub fn new(predictor: &Contents, certificate: &Certificate) -> Self {
        let problem = &predictor.problem;
        let plan = vec![0.0; problem.variables.len()];
        Self {
            shift: Shift::new(problem, &predictor.shift),
            admission: Admission::new(problem, &certificate.allowances),
            assumptions: predictor.plant.iter().flat_map(Assumption::of_plant).collect(),
            parameters: problem.parameters.clone(),
            actions: problem.actions.clone(),
            ranges: problem.variables.iter().map(|variable| (variable.lower, variable.upper)).collect(),
            last: plan.clone(),
            has_last: false,
            shifted: plan.clone(),
            judged: plan,
        }
    }

    pub(crate) fn last(&self) -> &[f64] {
        &self.last
    }
}

impl RunProof for ShiftedPlan {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        for (&index, &value) in self.parameters.iter().zip(state) {
            self.ranges[index] = (flushed(value), flushed(value));
        }
        if !self.has_last {
            return None;
        }
        self.shift.apply(&self.last, state, &mut self.shifted);
        // The proof says that this holds. It does not if the world was outside the model's bounds.
        self.admission.admits(&self.shifted).then_some(Fallback::Plan(&self.shifted))
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        put_within(&self.ranges, plan, &mut self.judged);
        // The robot gets the actions as they are.
        self.actions.iter().all(|&index| self.judged[index] == plan[index]) && self.admission.admits(&self.judged)
    }

    fn go_on_from(&mut self, published: Published) {
        self.has_last = !matches!(published, Published::Other);
        match published {
            Published::Admitted(plan) => put_within(&self.ranges, plan, &mut self.last),
            // It was published rounded to the user's coordinates, but with this very action.
            Published::Fallback => self.last.copy_from_slice(&self.shifted),
            Published::Other => {}
        }
    }

    fn assumptions(&self) -> &[Assumption] {
        &self.assumptions
    }
}

fn put_within(ranges: &[(f64, f64)], plan: &[f64], result: &mut [f64]) {
    for ((result, &value), &(lower, upper)) in result.iter_mut().zip(plan).zip(ranges) {
        *result = flushed(value.max(lower).min(upper));
    }
}
