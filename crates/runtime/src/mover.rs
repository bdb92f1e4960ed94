//! Moves a plan on by a step, as a guess for the next state.

use core::f64::consts::TAU;

use surefoot_proof::plan::Shift;
use surefoot_proof::predictor::{Contents, Rule};
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

pub struct Mover {
    shift: Shift,
    /// For each angle, a whole turn in its unit, and its variable at each step.
    angles: Vec<(f64, Vec<usize>)>,
}

impl Mover {
    pub fn new(predictor: &Contents) -> Self {
        let (problem, stored) = (&predictor.problem, &predictor.shift);
        let course = |&position: &usize| {
            let first = problem.parameters[position];
            (TAU / problem.unit(first), problem.stages().chain(first).collect())
        };
        Self {
            shift: if stored.is_empty() {
                Shift::new(problem, &by_stages(problem))
            } else {
                Shift::new(problem, stored)
            },
            angles: predictor.plant.iter().flat_map(|plant| &plant.angles).map(course).collect(),
        }
    }

    pub fn apply(&self, last: &[f64], state: &[f64], next: &mut [f64]) {
        self.shift.apply(last, state, next);
        // The measurement may have wrapped since.
        for (turn, course) in self.angles.iter().filter(|(_, course)| course.len() > 1) {
            let turns = ((next[course[0]] - last[course[1]]) / turn).round();
            course[1..].iter().for_each(|&index| next[index] += turns * turn);
        }
    }
}

/// Each variable takes the value of its follower, and the last step stays.
fn by_stages(problem: &Problem) -> Vec<Rule> {
    let rule = |(index, (follower, is_measured)): (usize, (Option<usize>, bool))| {
        if is_measured {
            return Rule::Measured;
        }
        let source = follower.unwrap_or(index);
        let constant = problem.own_value(index, problem.user_value(source, 0.0));
        Rule::Affine {
            constant,
            last: vec![(source, problem.unit(source) / problem.unit(index))],
            measured: Vec::new(),
        }
    };
    problem.stages().followers.into_iter().zip(problem.are_measured()).enumerate().map(rule).collect()
}
