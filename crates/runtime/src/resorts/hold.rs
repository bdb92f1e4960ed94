//! The last plan, for the steps that get no new one.

use surefoot_proof::plant::Plant;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

/// A state has no plan mostly because the model's bounds were not kept, so it may be off by this share of its range too.
const LEEWAY: f64 = 0.01;

pub struct Hold {
    /// The variable and the bounds of each action, step after step.
    sources: Vec<(usize, (f64, f64))>,
    /// Room for one step's.
    action: Vec<f64>,
    values: Vec<f64>,
    /// For each parameter, the variables that hold it at each step.
    courses: Vec<Vec<usize>>,
    /// For each step and each of the first parameters, how far it may be from the plan. Infinite if the plan does not rest on it.
    tolerances: Vec<Vec<f64>>,
}

impl Hold {
    pub fn new(problem: &Problem, plant: Option<&Plant>, successors: &[Option<usize>]) -> Self {
        let steps = [&problem.actions].into_iter().chain(&problem.later_actions);
        // A held action is sent as the action of the moment, so it has that one's bounds.
        let pairs = steps.flat_map(|step| step.iter().zip(&problem.actions));
        let sources: Vec<_> = pairs.map(|(&index, &now)| (index, problem.user_bounds(now))).collect();
        Self {
            action: vec![0.0; problem.actions.len()],
            values: vec![0.0; problem.variables.len()],
            sources,
            courses: problem.courses(successors),
            tolerances: tolerances(problem, plant),
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// What the plan expects of a parameter at a step.
    pub fn planned(&self, parameter: usize, step: usize) -> Option<f64> {
        Some(self.values[*self.courses.get(parameter)?.get(step)?]).filter(|value| !value.is_nan())
    }

    /// Whether a state lies near what the plan has for the time from one step to another. NaN lies near anything.
    pub fn agrees(&self, state: &[f64], steps: [usize; 2]) -> bool {
        let tolerances = &self.tolerances[steps[1].min(self.tolerances.len() - 1)];
        let is_off = |((&value, course), &tolerance): ((&f64, &Vec<usize>), &f64)| {
            let [first, second] = steps.map(|step| self.values[course[step.min(course.len() - 1)]]);
            value < first.min(second) - tolerance || value > first.max(second) + tolerance
        };
        !state.iter().zip(&self.courses).zip(tolerances).any(is_off)
    }

    #[inline]
    pub fn remember(&mut self, values: &[f64]) {
        self.values.copy_from_slice(values);
    }

    /// How many steps the plan has. A bare action has one.
    pub fn steps(&self) -> usize {
        self.sources.iter().take_while(|(index, _)| !self.values[*index].is_nan()).count() / self.action.len().max(1)
    }

    /// The action at one of those steps.
    #[inline]
    pub fn at(&mut self, step: usize) -> &[f64] {
        let sources = &self.sources[step * self.action.len()..];
        for (action, &(index, (lower, upper))) in self.action.iter_mut().zip(sources) {
            *action = self.values[index].max(lower).min(upper);
        }
        &self.action
    }
}

/// The leeway, and what noise and disturbance may have added up to without feedback.
fn tolerances(problem: &Problem, plant: Option<&Plant>) -> Vec<Vec<f64>> {
    let leeway = |(position, &index): (usize, &usize)| {
        let in_rows = || problem.rows.iter().any(|row| row.reads(index));
        let (lower, upper) = problem.user_bounds(index);
        // With a plant, the rulebook judges the action by all the rest.
        let matters =
            plant.map_or_else(in_rows, |plant| position < plant.histories().start && !plant.angles.contains(&position));
        if matters { LEEWAY * (upper - lower) } else { f64::INFINITY }
    };
    let leeways: Vec<f64> = problem.parameters.iter().enumerate().map(leeway).collect();
    let Some(plant) = plant else { return vec![leeways] };
    let with_errors = |errors: Vec<f64>| {
        let error = |position: usize| errors.get(position).map_or(0.0, |error| error + plant.noise[position]);
        leeways
            .iter()
            .enumerate()
            .take(plant.layout.states)
            .map(|(position, leeway)| leeway + error(position))
            .collect()
    };
    let errors = core::iter::successors(Some(plant.noise.clone()), |errors| Some(plant.spread(errors)));
    errors.take(plant.horizon + 1).map(with_errors).collect()
}
