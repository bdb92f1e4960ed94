//! The proof of the closed loop, on plants that are written by hand.

mod arguments;
mod arithmetic;
mod certificates;
mod scope;
mod steps;

use super::Transition;
use crate::checker::{Budget, Refusal};
use crate::fixtures::{Terms, plant_of, problem_of};
use crate::plant::{Layout, Plant, Role};
use crate::predictor::Rule;
use crate::prelude::*;
use crate::problem::Problem;

#[derive(Clone)]
struct Model {
    problem: Problem,
    plant: Plant,
    rules: Vec<Rule>,
    allowances: Vec<f64>,
}

impl Model {
    /// It has one of each kind of measurement.
    ///
    /// | Problem | Stage |
    /// |---|---|
    /// | 0, 1: states | 0, 1, and next 6, 7 |
    /// | 2, 3: a forecast | 3, and next 8 |
    /// | 4: a parameter that jumps | 4, and next 9 |
    /// | 5: the previous input | 5 |
    /// | 6: the action | 2 |
    /// | 7: between −2 and 4 | |
    /// | 8, 9: binaries | |
    fn full() -> Self {
        let mut problem = problem_of(&[(-1.0, 1.0); 7]);
        (problem.parameters, problem.actions) = ((0..6).collect(), vec![6]);
        problem.add_variable(-2.0, 4.0, false);
        (0..2).for_each(|_| _ = problem.add_variable(0.0, 1.0, true));
        let measurements = [
            (Role::State(0), 0),
            (Role::State(1), 0),
            (Role::Parameter(0), 0),
            (Role::Parameter(0), 1),
            (Role::Parameter(1), 0),
            (Role::PreviousInput(0), 0),
        ];
        let next: [Terms; 2] = [
            &[(2.0, &[0]), (3.0, &[1]), (5.0, &[3]), (7.0, &[])],
            &[(-1.0, &[1]), (4.0, &[2]), (6.0, &[4]), (8.0, &[5])],
        ];
        let mut plant = plant_of(Layout { states: 2, inputs: 1, parameters: 2 }, &measurements, &next);
        plant.parameter_steps[0] = Some(0.125);
        let rules = [vec![Rule::Measured; 6], (6..10).map(Rule::copy).collect()].concat();
        Self { problem, plant, rules, allowances: vec![0.0; 10] }
    }

    fn transition(&self) -> Result<Transition<'_>, Refusal> {
        Transition::new(
            &self.problem,
            &self.plant,
            self.rules.clone(),
            self.allowances.clone(),
            &mut Budget::for_file(0),
        )
    }
}
