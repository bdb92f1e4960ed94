//! What every part of a synthesis needs to know.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::model::Model;
use super::variants;
use crate::predictor::Domain;
use crate::problem::Problem;
use crate::solver::presolve::scales;

pub struct Context {
    pub domain: Domain,
    /// The user's problem.
    pub model: Model,
    /// The same rows with a cost that keeps every variable near the middle of its range.
    pub centred: Model,
    /// The linear rows of `centred`, if it has others too.
    linear_part: Option<Model>,
    /// Raised when the present stage has to end.
    pub stop: Arc<AtomicBool>,
}

impl Context {
    pub fn new(problem: &Problem, stop: Arc<AtomicBool>) -> Self {
        let model = Model::new(problem.clone(), scales(problem), stop.clone());
        let centred = model.variant(variants::nearest_to(problem, &model.scales, &variants::middles(problem)));
        let curved = problem.rows.iter().any(|row| !variants::is_linear(problem, row));
        let linear_part = curved.then(|| model.variant(variants::linear_part(&centred.problem)));
        Self { domain: Domain::of(problem), model, centred, linear_part, stop }
    }

    pub fn problem(&self) -> &Problem {
        &self.model.problem
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn has_curved_rows(&self) -> bool {
        self.linear_part.is_some()
    }

    pub fn linear(&self) -> &Model {
        self.linear_part.as_ref().unwrap_or(&self.centred)
    }
}
