//! The shifted plan beside a safe set. It is told that the set's own states stand still, as its certificate has it.

use super::shape::{Fallback, RunProof};
use super::shifted_plan::ShiftedPlan;
use crate::checker::safe_set::rest;
use crate::plant::{Plant, Role};
use crate::predictor::safe_set::{Rest, SafeSet};
use crate::prelude::*;
use crate::problem::Problem;

pub struct RestPlan {
    pub proof: ShiftedPlan,
    stand_ins: Vec<StandIn>,
    actions: Vec<usize>,
    state: Vec<f64>,
}

/// A measurement of the set's, and the variable of the last plan that takes its place: the same state, or the action for a
/// previous input. That is just what a plant whose parts stand still would measure, so the certificate covers it.
struct StandIn {
    position: usize,
    source: usize,
    /// They matter only before there is a last plan.
    bounds: (f64, f64),
}

impl RestPlan {
    pub fn new(problem: &Problem, plant: &Plant, set: &SafeSet, rest: &Rest) -> Option<Self> {
        let stand_in = |(position, &index): (usize, &usize)| {
            let (role, variable) = (plant.measurements[position].0, &problem.variables[index]);
            let source = if let Role::PreviousInput(input) = role { problem.actions[input] } else { index };
            set.owns(plant, plant.layout.index(role)).then_some(StandIn {
                position,
                source,
                bounds: (variable.lower, variable.upper),
            })
        };
        Some(Self {
            proof: ShiftedPlan::new(&rest::of(problem, plant, set, &rest.rows, &rest.shift).ok()?, &rest.certificate),
            stand_ins: problem.parameters.iter().enumerate().filter_map(stand_in).collect(),
            actions: problem.actions.clone(),
            state: vec![0.0; problem.parameters.len()],
        })
    }

    /// Begins a step, and writes the actions of the shifted plan into `plan`. False if there is none.
    pub fn fall_back(&mut self, state: &[f64], plan: &mut [f64]) -> bool {
        self.state.iter_mut().zip(state).for_each(|(own, &value)| *own = value);
        for &StandIn { position, source, bounds } in &self.stand_ins {
            self.state[position] = self.proof.last()[source].max(bounds.0).min(bounds.1);
        }
        let Some(Fallback::Plan(shifted)) = self.proof.fall_back(&self.state) else { return false };
        self.actions.iter().for_each(|&index| plan[index] = shifted[index]);
        true
    }
}
