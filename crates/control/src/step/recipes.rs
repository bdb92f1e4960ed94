//! Plans for the states outside the proved leaves that need no solver.

use surefoot_proof::predictor::{Contents, Wish};

use super::planner::Planner;
use crate::solver::sweep::Sweep;

pub struct Recipes {
    sweep: Sweep,
    list: Vec<Vec<Wish>>,
    /// The last plan that one of them wrote.
    pub values: Vec<f64>,
}

impl Recipes {
    pub fn new(predictor: &Contents) -> Option<Self> {
        (!predictor.recipes.list.is_empty()).then(|| Self {
            sweep: Sweep::new(&predictor.problem, &predictor.recipes.order),
            list: predictor.recipes.list.clone(),
            values: vec![0.0; predictor.problem.variables.len()],
        })
    }

    /// Offers their plans, the `favourite`'s first, until one passes. Returns which did.
    pub fn offer(&mut self, favourite: usize, planner: &mut Planner, state: &[f64]) -> Option<usize> {
        let others = (0..self.list.len()).filter(|&position| position != favourite);
        [favourite].into_iter().chain(others).find(|&position| {
            self.sweep.follow(&self.list[position], state, &mut self.values) && planner.offer_recipe(&self.values)
        })
    }
}
