//! The states that closed loops visit. They ride the limits and gather near the goal, where uniform
//! samples seldom fall, and they are the ones that a robot sends.

use rand::Rng;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::Effort;
use super::lineup::Strategy;
use super::sampler::{Kind, Sample, best_plan, is_proved};
use crate::predictor::{Leaf, Tree};
use crate::problem::Problem;
use crate::synth::context::Context;
use crate::synth::grower::Cell;

const RUN_LENGTH: usize = 50;
/// Runs are made in batches of this many, until there are enough states.
const BATCH: usize = 64;

/// For each parameter, the variable that holds its value one step later, going by their names:
/// `x` or `x_0` is followed by `x_1`, and `x[2,0]` by `x[2,1]`. A wrong guess costs only speed.
fn successors(problem: &Problem) -> Vec<Option<usize>> {
    let unmeasured = |name: String| {
        let index = problem.variables.iter().position(|variable| variable.name == name)?;
        (!problem.parameters.contains(&index)).then_some(index)
    };
    let successor = |name: &str| {
        let is_digit = |text: Option<&str>| text.is_some_and(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
        let stands_alone =
            |&at: &usize| !is_digit(name.get(at.wrapping_sub(1)..at)) && !is_digit(name.get(at + 1..at + 2));
        let zeros = name.rmatch_indices('0').map(|(at, _)| at).filter(stands_alone);
        let stepped = zeros.map(|at| format!("{}1{}", &name[..at], &name[at + 1..]));
        [format!("{name}_1")].into_iter().chain(stepped).find_map(unmeasured)
    };
    problem.parameter_variables().map(|variable| successor(&variable.name)).collect()
}

/// Solved states, in random order, of runs that start at proved states and follow their own plans.
/// A parameter with no successor, such as a target, keeps its value throughout a run.
pub fn visits(context: &Context, proof: &Tree<Leaf>, effort: Effort, seed: u64) -> Vec<Sample> {
    let (domain, successors) = (&context.domain, successors(context.problem()));
    // Without laws to store, there is little to learn from them.
    if successors.iter().all(Option::is_none) || !context.model.is_convex() {
        return Vec::new();
    }
    let run = |mut state: Vec<f64>| {
        let mut visited: Vec<Sample> = Vec::new();
        while visited.len() < RUN_LENGTH && domain.contains(&state) {
            let last = visited.last().map(|sample| Strategy(sample.best.clone()));
            // An interrupted search may have missed the optimum.
            let best = best_plan(context, &state, last.as_slice(), effort.gap).filter(|_| !context.is_stopped());
            let Some(best) = best else { break };
            let next = |(axis, successor): (usize, &Option<usize>)| {
                successor
                    .map_or(state[axis], |index| best.values[index].max(domain.lower[axis]).min(domain.upper[axis]))
            };
            let next = successors.iter().enumerate().map(next).collect();
            visited.push(Sample { state: std::mem::replace(&mut state, next), best, kind: Kind::Visited });
        }
        visited
    };
    let (mut random, mut visits) = (Cell::root(domain, seed).random(), Vec::new());
    while (visits.len() as f64) < effort.visits && !context.is_stopped() {
        let drawn = std::iter::repeat_with(|| domain.at_shares(std::iter::repeat_with(|| random.random())));
        let is_start = |state: &Vec<f64>| domain.contains(state) && is_proved(proof, state);
        let starts: Vec<Vec<f64>> = drawn.take(1000 * BATCH).filter(is_start).take(BATCH).collect();
        let batch: Vec<Sample> = starts.into_par_iter().with_max_len(1).flat_map_iter(run).collect();
        if batch.is_empty() {
            break;
        }
        visits.extend(batch);
    }
    visits.shuffle(&mut random);
    visits
}

#[cfg(test)]
mod tests {
    use crate::problem::Problem;

    #[test]
    fn successors_are_found_under_the_usual_names() {
        let mut problem = Problem::default();
        let measured = ["px", "x1_0", "x[2,0]", "q(0)", "x10", "demand_0", "demand_1", "é0"];
        let planned = ["px_1", "x1_1", "x[2,1]", "q(1)", "x11", "é1"];
        for name in measured.into_iter().chain(planned) {
            let index = problem.add_variable(0.0, 1.0, false);
            problem.variables[index].name = name.into();
        }
        problem.parameters = (0..measured.len()).collect();
        assert_eq!(super::successors(&problem), [Some(8), Some(9), Some(10), Some(11), None, None, None, Some(13)]);
    }
}
