//! Measures how near the path comes to the obstacles between two steps.

use surefoot_proof::plant::{Kind, Plant, Requirement, Role};
use surefoot_proof::problem::Polynomial;

use super::SimulatedPlant;
use crate::feedback::width;
use crate::flow::{Course, Flow};

/// The path is looked at so many times in a step.
const PARTS: usize = 64;

pub struct PathGauge {
    /// Each with whether the model asks that the path keep out of it.
    obstacles: Vec<(Requirement, bool)>,
    /// The variables of the stage that they use.
    watched: Vec<usize>,
    /// For each regime.
    courses: Vec<Course>,
}

/// How the path of one step passes the obstacles.
pub struct Passage {
    /// Negative inside one.
    pub clearance: f64,
    /// An obstacle that it enters in spite of `between_steps`.
    pub violation: Option<String>,
    /// Whether it enters any other.
    pub cuts_corner: bool,
}

impl PathGauge {
    pub fn new(plant: &SimulatedPlant) -> Self {
        let model = &plant.model;
        let is_asked =
            |label: &str| model.requirements.iter().any(|rule| rule.label == label && rule.is_path(model.layout));
        let shapes =
            model.requirements.iter().filter(|rule| rule.kind == Kind::Obstacle && !rule.is_path(model.layout));
        let obstacles: Vec<_> = shapes.map(|rule| (rule.clone(), is_asked(&rule.label))).collect();
        let mut watched: Vec<usize> = obstacles.iter().flat_map(|(rule, _)| rule.logic.variables()).collect();
        watched.sort_unstable();
        watched.dedup();
        let widths: Vec<f64> = (0..model.variables.len()).map(|index| width(model, index)).collect();
        let course = |derivatives: &Vec<Option<Polynomial>>| {
            Flow::new(model.layout, derivatives, model.time_step, &widths).course(PARTS)
        };
        let courses = model.motion.derivatives.iter().filter(|_| !obstacles.is_empty()).map(course).collect();
        Self { obstacles, watched, courses }
    }

    /// The path follows the continuous equations, or `arc` for a state that it gives the travel of at a share of
    /// the step. Whatever else it takes to arrive at `next` is spread evenly. A parameter moves if it has a rate or
    /// a forecast.
    pub fn passage(
        &self,
        plant: &SimulatedPlant,
        [situation, action, next]: [&[f64]; 3],
        arc: impl Fn(usize, f64) -> Option<f64>,
    ) -> Option<Passage> {
        self.obstacles.first()?;
        let ((regime, start), end) = (plant.in_effect(situation, action), plant.stage_values(next, action));
        let curved = curved_course(&plant.model, regime, &start);
        let travel = |index: usize, part: usize| {
            if let Some(&value) =
                curved.get(part).and_then(|stage| stage.get(index)).filter(|&&value| value != start[index])
            {
                return value - start[index];
            }
            let flowed =
                || Some(self.courses.get(regime)?.get(part)?.get(index)?.as_ref()?.value(&start) - start[index]);
            arc(index, part as f64 / PARTS as f64).or_else(flowed).unwrap_or(0.0)
        };
        let first_parameter = plant.model.layout.parameters().start;
        let is_held = |index: usize| {
            index.checked_sub(first_parameter).is_some_and(|at| {
                plant.model.parameter_steps[at].is_none()
                    && !plant.model.measurements.contains(&(Role::Parameter(at), 1))
            })
        };
        let remainder =
            |&index: &usize| if is_held(index) { 0.0 } else { end[index] - start[index] - travel(index, PARTS) };
        let remainders: Vec<f64> = self.watched.iter().map(remainder).collect();
        let (mut values, mut passage) =
            (start.clone(), Passage { clearance: f64::INFINITY, violation: None, cuts_corner: false });
        for part in 1..PARTS {
            for (&index, remainder) in self.watched.iter().zip(&remainders) {
                values[index] = start[index] + travel(index, part) + remainder * part as f64 / PARTS as f64;
            }
            for (obstacle, is_asked) in &self.obstacles {
                let depth = obstacle.logic.excess(&values);
                passage.clearance = passage.clearance.min(-depth);
                match depth > 0.0 && plant.breaks(&obstacle.logic, &values) {
                    true if *is_asked => {
                        _ = passage.violation.get_or_insert_with(|| format!("{} between steps", obstacle.label))
                    }
                    true => passage.cuts_corner |= obstacle.penalty.is_none(),
                    false => {}
                }
            }
        }
        Some(passage)
    }
}

/// The stage at each part of a step, with only its curved continuous states moved. Empty if there are none.
fn curved_course(plant: &Plant, regime: usize, start: &[f64]) -> Vec<Vec<f64>> {
    let Some(equations) = &plant.regimes[regime].curved else { return Vec::new() };
    let later = |stage: &Vec<f64>| {
        let mut next = stage.clone();
        equations.advance(stage, plant.time_step / PARTS as f64, equations.substeps.div_ceil(PARTS), &mut next);
        equations.states.iter().filter(|own| !own.1).for_each(|&(state, _)| next[state] = stage[state]);
        Some(next)
    };
    std::iter::successors(Some(start.to_vec()), later).take(PARTS + 1).collect()
}
