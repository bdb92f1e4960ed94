//! The three tables of the published study: time saved, feasibility and cost gap, for a predictor
//! and for two learners without a proof, against the mixed-integer solve.

mod baselines;
mod report;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use baselines::Baselines;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
pub use report::Report;
use report::{Agreement, Method};
use surefoot_control::Controller;
use surefoot_proof::predictor::Domain;
use surefoot_proof::problem::Problem;
use surefoot_solve::Outcome;
use surefoot_solve::search::Goal;

use crate::synthesis::Context;
use crate::synthesis::solvers::SEARCH_ITERATIONS;

/// A state, with the optimum that another solver found there if it is known.
pub struct Point {
    pub state: Vec<f64>,
    /// `Some(None)` where that solver found it infeasible.
    pub reference: Option<Option<f64>>,
}

/// The cost that one method reached at one state, signed to be minimised, and the seconds it took.
#[derive(Clone, Copy)]
struct Run {
    cost: Option<f64>,
    seconds: f64,
}

fn timed(solve: impl FnOnce() -> Option<f64>) -> Run {
    let began = Instant::now();
    Run { cost: solve(), seconds: began.elapsed().as_secs_f64() }
}

/// Up to `count` uniform states of a problem's domain, and fewer if `stop` is raised.
pub fn sample(problem: &Problem, count: usize, seed: u64, stop: &AtomicBool) -> Vec<Point> {
    let (domain, mut random) = (Domain::of(problem), ChaCha8Rng::seed_from_u64(seed));
    let states = (0..1000 * count).map(|_| domain.at_shares(std::iter::repeat_with(|| random.random())));
    states
        .take_while(|_| !stop.load(Ordering::Relaxed))
        .filter(|state| domain.contains(state))
        .take(count)
        .map(|state| Point { state: problem.user_state(&state), reference: None })
        .collect()
}

/// `None` soon after `stop` is raised.
pub fn evaluate(
    problem: &Problem,
    controller: &mut Controller,
    points: &[Point],
    training: usize,
    seed: u64,
    stop: &Arc<AtomicBool>,
) -> Option<Report> {
    let context = Context::new(problem, stop.clone());
    let go_on = || (!context.is_stopped()).then_some(());
    let sign = context.problem().cost.sign();
    let baselines = Baselines::train(&context, training, &mut ChaCha8Rng::seed_from_u64(!seed))?;
    let solve_exactly = |point: &Point| {
        go_on()?;
        let (mut outcome, state) = (Outcome::Infeasible, context.problem().own_state(&point.state));
        let run = timed(|| {
            let (ended, solution) =
                context.domain.contains(&state).then(|| context.solvers.search(&state, Goal::Below(f64::INFINITY)))?;
            outcome = ended;
            solution.map(|solution| solution.cost)
        });
        Some((run, matches!(outcome, Outcome::Solved | Outcome::Infeasible)))
    };
    let (exact, complete): (Vec<Run>, Vec<bool>) = points.par_iter().map(solve_exactly).collect::<Option<_>>()?;

    let mut statuses = BTreeMap::new();
    let mut step = |point: &Point| {
        go_on()?;
        let (deadline, began) = (context.solvers.deadline(SEARCH_ITERATIONS), Instant::now());
        let step = controller.step_until(&point.state, deadline);
        let seconds = began.elapsed().as_secs_f64();
        *statuses.entry(step.status).or_insert(0) += 1;
        Some(Run { cost: step.plan.map(|plan| sign * plan.objective), seconds })
    };
    let predicted: Vec<Run> = points.iter().map(&mut step).collect::<Option<_>>()?;
    let learnt = |trees| {
        let run = |point: &Point| timed(|| baselines.cost(&context, trees, &context.problem().own_state(&point.state)));
        points.iter().map(|point| go_on().map(|()| run(point))).collect::<Option<Vec<_>>>()
    };
    let runs = [
        ("predictor", predicted),
        ("plain tree", learnt(&baselines.tree)?),
        ("random forest", learnt(&baselines.forest)?),
    ];
    go_on()?;

    let compared = points
        .iter()
        .zip(&exact)
        .filter_map(|(point, run)| Some((run.cost, point.reference?.map(|optimum| sign * optimum))));
    Some(Report {
        points: points.len(),
        feasible_points: exact.iter().filter(|run| run.cost.is_some()).count(),
        unfinished_solves: complete.iter().filter(|&&complete| !complete).count(),
        optimum_is_global: context.solvers.class().is_exact(),
        median_exact_us: 1e6
            * report::quantile(exact.iter().filter(|run| run.cost.is_some()).map(|run| run.seconds).collect(), 0.5),
        training_points: training,
        statuses,
        methods: runs.iter().map(|(name, runs)| Method::new(name, runs, &exact)).collect(),
        reference: Agreement::new(compared),
    })
}
