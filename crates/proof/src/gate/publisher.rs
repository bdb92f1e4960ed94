//! From a plan to the numbers that the robot gets.

use super::labels::Plan;
use crate::exact::flushed;
use crate::prelude::*;
use crate::problem::Problem;

pub struct Publisher {
    actions: Vec<Action>,
    action: Vec<f64>,
    /// Empty if every variable is counted from zero.
    origins: Vec<f64>,
    /// Each variable's origin and unit, and the plan in the user's coordinates. Empty if those are ours.
    conversions: Vec<(f64, f64)>,
    converted: Vec<f64>,
}

struct Action {
    index: usize,
    lower: f64,
    upper: f64,
    saturation: f64,
}

impl Publisher {
    pub fn new(problem: &Problem) -> Self {
        let action = |&index: &usize| {
            let variable = &problem.variables[index];
            Action { index, lower: variable.lower, upper: variable.upper, saturation: variable.saturation() }
        };
        let converted = if problem.is_plain() { 0 } else { problem.variables.len() };
        Self {
            actions: problem.actions.iter().map(action).collect(),
            action: vec![0.0; problem.actions.len()],
            origins: problem.origins.clone(),
            conversions: (0..converted).map(|index| (problem.origin(index), problem.unit(index))).collect(),
            converted: vec![0.0; converted],
        }
    }

    /// Puts each action that all but touches a bound on it. Returns whether there was one.
    pub fn saturate(&mut self, plan: &mut [f64]) -> bool {
        let mut has_moved = false;
        for (action, before) in self.actions.iter().zip(&mut self.action) {
            *before = plan[action.index];
            let is_near = |bound: &f64| *before != *bound && (*before - bound).abs() <= action.saturation;
            if let Some(bound) = [action.lower, action.upper].into_iter().find(is_near) {
                (plan[action.index], has_moved) = (bound, true);
            }
        }
        has_moved
    }

    /// Takes that back.
    pub fn unsaturate(&self, plan: &mut [f64]) {
        self.actions.iter().zip(&self.action).rev().for_each(|(action, &before)| plan[action.index] = before);
    }

    /// A proof of the run takes what is negligible for zero, so the robot must get zero.
    pub fn flush(&self, plan: &mut [f64]) {
        self.actions.iter().for_each(|action| plan[action.index] = flushed(plan[action.index]));
    }

    /// A plan may overstep a bound by its tolerance, and an actuator's command must not. So this puts the actions
    /// within their bounds, and rounds all to the user's coordinates. Returns whether that may have changed the plan.
    #[inline(always)]
    pub fn make_exact(&self, plan: &mut [f64]) -> bool {
        plan.iter_mut().zip(&self.origins).for_each(|(value, origin)| *value = (origin + *value) - origin);
        let mut has_moved = !self.origins.is_empty();
        for action in &self.actions {
            let value = &mut plan[action.index];
            if !(action.lower..=action.upper).contains(value) {
                (*value, has_moved) = (value.max(action.lower).min(action.upper), true);
            }
        }
        has_moved
    }

    #[inline]
    pub fn publish<'a>(&'a mut self, mut values: &'a [f64], objective: f64) -> Plan<'a> {
        if !self.converted.is_empty() {
            for ((converted, value), (origin, unit)) in self.converted.iter_mut().zip(values).zip(&self.conversions) {
                *converted = unit * (origin + value);
            }
            values = &self.converted;
        }
        self.action.iter_mut().zip(&self.actions).for_each(|(action, source)| *action = values[source.index]);
        Plan { action: &self.action, values, objective }
    }
}
