//! The advice for a problem that is solved locally: plans to start from, at the states of closed loops where the start
//! matters. That is where a run begins, and where another side of an obstacle beats the last plan's.

use rand::Rng;
use rayon::prelude::*;
use surefoot_model::simulated::SimulatedPlant;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::Hint;
use surefoot_solve::dense::lift;
use surefoot_solve::search::{Goal, Search};

use super::context::Context;
use super::draws;
use super::options::SynthesisOptions;

const RUNS: usize = 96;
const RUN_LENGTH: usize = 50;
/// The other starts that are tried where a run begins, and where its plan touches a curved constraint.
const FIRST_TRIES: usize = 16;
const DETOURS: usize = 3;
/// The solver's iterations from one start, and in all for one run.
const ITERATIONS: u64 = 1000;
const RUN_ITERATIONS: u64 = 8000;
/// Another start matters if it saves this share of the cost.
const WORTHWHILE: f64 = 0.01;
/// Keeps the file small, and the look-up short.
const MAX_NUMBERS: usize = 100_000;

pub fn learn(context: &Context, plant: Option<&Plant>, options: &SynthesisOptions) -> Vec<Hint> {
    let problem = context.problem();
    let Some(plant) = plant.filter(|_| options.gap > 0.0 && !context.solvers.class().is_exact()) else {
        return Vec::new();
    };
    let (plant, mut random) = (SimulatedPlant { model: plant.clone() }, draws::seeded(options.seed));
    let situation = |run: usize| {
        let mut situation = plant.situation_at(0.0, || random.random());
        // The first runs begin as the model's simulation does, as far as that says.
        let is_partial = plant.model.scenario.start.len() < plant.model.layout.states;
        let given = plant.model.scenario.start.iter().filter(|_| run == 0 || is_partial && run.is_multiple_of(2));
        given.for_each(|&(position, value)| situation[position] = value);
        plant.set_signals(&mut situation, 0);
        (situation, random.random::<u64>() | 1)
    };
    let runs = RUNS.min(MAX_NUMBERS / problem.variables.len());
    let starts: Vec<_> = (0..runs).map(situation).collect();
    let hints: Vec<Vec<Hint>> =
        starts.into_par_iter().with_max_len(1).map(|(start, noise)| run(context, &plant, start, noise)).collect();
    hints.into_iter().flatten().take(MAX_NUMBERS / problem.variables.len()).collect()
}

fn run(context: &Context, plant: &SimulatedPlant, mut situation: Vec<f64>, mut noise: u64) -> Vec<Hint> {
    let (problem, mut hints) = (context.problem(), Vec::new());
    let (mut search, followers) = (Search::new(problem, &context.solvers.scales), problem.stages().followers);
    let (mut last, has_choices) = (None::<Vec<f64>>, (0..followers.len()).any(|index| problem.is_choice(index)));
    let mut spent = 0;
    // A search tries the sides of its integers by itself.
    for step in 0..if has_choices { 1 } else { RUN_LENGTH } {
        let state = problem.own_state(&situation);
        let lifted = lift(&state);
        let (mut best, mut first_cost) = (None::<(f64, Vec<f64>)>, f64::INFINITY);
        for attempt in 0..=if step == 0 { FIRST_TRIES } else { DETOURS } {
            if step == 0 && spent > RUN_ITERATIONS / 2 {
                break;
            }
            search.begin(&lifted);
            let (deadline, Some((solver, node))) = (&mut context.solvers.deadline(ITERATIONS), search.staged()) else {
                break;
            };
            let is_aside = best.as_ref().filter(|_| step > 0 || attempt % 2 == 1).is_some_and(|(_, plan)| {
                solver.start_from(plan);
                solver.start_aside(node, attempt == 1, &mut noise, deadline)
            });
            match &last {
                Some(last) if attempt == 0 => solver.start_from(
                    &followers.iter().enumerate().map(|(own, next)| last[next.unwrap_or(own)]).collect::<Vec<_>>(),
                ),
                _ if attempt == 0 || is_aside => {}
                Some(_) => break,
                None => solver.start_anywhere(&mut noise),
            }
            search.go_on(&lifted, Goal::Below(best.as_ref().map_or(f64::INFINITY, |best| best.0)), deadline);
            spent += ITERATIONS - deadline.iterations_left();
            if search.found {
                best = Some((search.best_cost, search.best.clone()));
                first_cost = if attempt == 0 { search.best_cost } else { first_cost };
            }
        }
        let Some((cost, plan)) = best.filter(|_| !context.is_stopped()) else { break };
        if step == 0 || cost + WORTHWHILE * cost.abs() < first_cost {
            let mode = problem.integers().into_iter().map(|index| plan[index].round() as i32).collect();
            hints.push(Hint { mode, state, start: plan.clone() });
        }
        if spent > RUN_ITERATIONS {
            break;
        }
        let action: Vec<f64> = problem.actions.iter().map(|&index| problem.user_value(index, plan[index])).collect();
        (situation, last) = (plant.advance(&situation, &action, step), Some(plan));
    }
    hints
}
