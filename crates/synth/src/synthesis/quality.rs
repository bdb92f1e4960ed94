//! Measures the advice on fresh states, and marks the cells where it may be taken without a search.
//! All of this is sampled. It affects the cost and the speed of a plan, never its feasibility.

use std::collections::BTreeMap;

use rayon::prelude::*;
use surefoot_proof::predictor::{Contents, Domain, Node, Quality};
use surefoot_solve::Outcome;
use surefoot_solve::search::Goal;

use super::context::Context;
use super::draws;
use super::solvers::{Mode, Solution};

const SAMPLES: usize = 12_000;
/// States are drawn so many at a time. A few begin a run of the closed loop, which gives as many again.
const BATCH: usize = 200;
const RUNS_PER_BATCH: usize = 5;
const RUN_LENGTH: usize = 40;
/// A search that takes more iterations leaves the advice in doubt.
const ITERATIONS: u64 = 20_000;
/// A cell is judged with its neighbours, in the smallest subtree that has so many samples.
const FEWEST_SAMPLES: usize = 200;
const MOST_MISSES: f64 = 0.005;
/// A larger gap is a miss, unless the user asked for less.
const USUAL_GAP: f64 = 1e-4;
/// Differences of cost under this share, or under this amount, are rounding.
const ROUNDING: (f64, f64) = (1e-7, 1e-12);

struct Sample {
    cell: usize,
    /// The values of the discrete parameters.
    history: Vec<i64>,
    /// Whether a run led here. Such states gather in few places, and would outvote the drawn ones.
    is_visited: bool,
    gap: f64,
    /// The gap of the few modes that a step keeps when no cell is trusted.
    doubted_gap: f64,
    is_finished: bool,
}

/// `None` if no proved state turns up in time.
pub fn measure(context: &Context, predictor: &Contents, seed: u64) -> Option<Quality> {
    let (domain, mut samples) = (&context.domain, Vec::new());
    let mut random = draws::seeded(seed.wrapping_add(2));
    let is_proved = |state: &Vec<f64>| domain.contains(state) && predictor.proof.leaf_at(state).1.proof().is_some();
    let run = |(position, mut state): (usize, Vec<f64>)| {
        let is_run = position % (BATCH / RUNS_PER_BATCH) == 0 && context.successors.iter().any(Option::is_some);
        let mut found = Vec::new();
        while found.len() < if is_run { RUN_LENGTH } else { 1 } && is_proved(&state) && !context.is_stopped() {
            let Some((sample, best)) = sample(context, predictor, &state, !found.is_empty()) else { break };
            found.push(sample);
            state = context.next_state(&state, &best.values);
        }
        found
    };
    while samples.len() < SAMPLES && !context.is_stopped() {
        let drawn = draws::states(domain, 100 * BATCH, &mut random);
        let starts: Vec<Vec<f64>> = drawn.filter(is_proved).take(BATCH).collect();
        let batch: Vec<Sample> = starts.into_par_iter().enumerate().with_max_len(1).flat_map_iter(run).collect();
        if batch.is_empty() {
            break;
        }
        samples.extend(batch);
    }
    let trusted_cells = trusted_cells(predictor, domain, &samples);
    let gaps = gaps(&samples, |sample| if trusted_cells.is_empty() { sample.doubted_gap } else { sample.gap })?;
    Some(Quality {
        samples: samples.len(),
        trusted_samples: samples.iter().filter(|sample| trusted_cells.binary_search(&sample.cell).is_ok()).count(),
        unfinished_samples: samples.iter().filter(|sample| !sample.is_finished).count(),
        gaps,
        trusted_cells,
    })
}

/// The median, the 99th percentile and the worst: of all the samples, or of a history or a kind that fares worse.
fn gaps(samples: &[Sample], gap: impl Fn(&Sample) -> f64) -> Option<[f64; 3]> {
    let mut groups: BTreeMap<(&[i64], bool), Vec<f64>> = BTreeMap::new();
    for sample in samples {
        groups.entry((&sample.history, sample.is_visited)).or_default().push(gap(sample));
    }
    let all = (!samples.is_empty()).then(|| samples.iter().map(gap).collect());
    let quantiles = |mut gaps: Vec<f64>| {
        gaps.sort_by(f64::total_cmp);
        [0.5, 0.99, 1.0].map(|share| gaps[(share * (gaps.len() - 1) as f64).ceil() as usize])
    };
    let large = groups.into_values().filter(|gaps| gaps.len() >= FEWEST_SAMPLES);
    large.chain(all).map(quantiles).reduce(|a, b| std::array::from_fn(|place| a[place].max(b[place])))
}

/// Compares what a step has before it searches with what a search finds.
fn sample(context: &Context, predictor: &Contents, state: &[f64], is_visited: bool) -> Option<(Sample, Solution)> {
    let (solvers, (cell, advice)) = (&context.solvers, predictor.advice.leaf_at(state));
    let solve = |mode: &[i32], values: &[f64]| solvers.solve_mode(&Mode::from(mode), state, values);
    let mut hints: Vec<_> = advice.hints().iter().collect();
    hints.dedup_by(|a, b| a.mode == b.mode && a.start == b.start);
    let mut kept_in_doubt: Vec<&[i32]> = Vec::new();
    for hint in &hints {
        if kept_in_doubt.len() < Quality::DOUBTED_MODES && !kept_in_doubt.contains(&&hint.mode[..]) {
            kept_in_doubt.push(&hint.mode);
        }
    }
    let advised: Vec<Solution> = hints.iter().filter_map(|hint| solve(&hint.mode, &hint.start)).collect();
    let best_of = |is_kept: &dyn Fn(&[i32]) -> bool| {
        let best = advised.iter().filter(|plan| is_kept(&plan.mode)).min_by(|a, b| a.cost.total_cmp(&b.cost));
        best.cloned().or_else(|| solve(&predictor.proof.leaf_at(state).1.proof()?.mode, &[]))
    };
    let first = best_of(&|_| true)?;
    let doubted_cost = best_of(&|mode| kept_in_doubt.contains(&mode)).map_or(first.cost, |plan| plan.cost);
    let clearly_below = |cost: f64| cost - ROUNDING.0 * cost.abs() - ROUNDING.1;
    let (outcome, better) = match solvers.is_unbeatable(&first) {
        true => (Outcome::Infeasible, None),
        false => {
            solvers.search_within(state, Goal::Below(clearly_below(first.cost)), &mut solvers.deadline(ITERATIONS))
        }
    };
    let is_finished = matches!(outcome, Outcome::Solved | Outcome::Infeasible);
    // A search that was interrupted has shown something only if it found a better plan.
    (is_finished || better.is_some() || !context.is_stopped()).then_some(())?;
    let least = better.as_ref().unwrap_or(&first).cost;
    let gap = |cost: f64| if least < clearly_below(cost) { (cost - least) / cost.abs().max(least.abs()) } else { 0.0 };
    let discrete = state.iter().zip(&context.domain.discrete).filter(|(_, is_discrete)| **is_discrete);
    let history = discrete.map(|(&value, _)| value as i64).collect();
    let (gap, doubted_gap) = (gap(first.cost), gap(doubted_cost));
    Some((Sample { cell, history, is_visited, gap, doubted_gap, is_finished }, better.unwrap_or(first)))
}

/// Drawn states must speak for a cell, and those of runs must not speak against it.
fn trusted_cells(predictor: &Contents, domain: &Domain, samples: &[Sample]) -> Vec<usize> {
    let allowed = predictor.provenance.gap.max(USUAL_GAP);
    let [drawn, visited] = [false, true].map(|is_visited| {
        let own = samples.iter().filter(|sample| sample.is_visited == is_visited);
        verdicts(predictor, domain, own, |sample| sample.gap > allowed || !sample.is_finished)
    });
    let cells = predictor.advice.leaves().map(|(cell, _)| cell);
    cells.filter(|&cell| drawn[cell] == Some(true) && visited[cell] != Some(false)).collect()
}

/// For each cell, whether its advice is right, if there are samples enough to tell. Samples speak only for their own
/// history: the advice for another has other modes.
fn verdicts<'a>(
    predictor: &Contents,
    domain: &Domain,
    samples: impl Iterator<Item = &'a Sample>,
    is_miss: impl Fn(&Sample) -> bool,
) -> Vec<Option<bool>> {
    let nodes = &predictor.advice.nodes;
    // For each node, the samples and the misses below it, and whether it has more than one history.
    let (mut counts, mut is_mixed) = (vec![(0, 0); nodes.len()], vec![false; nodes.len()]);
    let mut histories: Vec<Option<&[i64]>> = vec![None; nodes.len()];
    for sample in samples {
        counts[sample.cell].0 += 1;
        counts[sample.cell].1 += usize::from(is_miss(sample));
        is_mixed[sample.cell] |= *histories[sample.cell].get_or_insert(&sample.history) != sample.history;
    }
    for (index, node) in nodes.iter().enumerate().rev() {
        if let Node::Split { border, outside } = node {
            counts[index] = (counts[index + 1].0 + counts[*outside].0, counts[index + 1].1 + counts[*outside].1);
            let mut entries = border.cuts().iter().flat_map(|cut| cut.normal.iter().zip(&domain.discrete));
            let parts_histories = entries.any(|(entry, is_discrete)| *is_discrete && *entry != 0.0);
            is_mixed[index] = parts_histories || is_mixed[index + 1] || is_mixed[*outside];
        }
    }
    let mut verdicts = vec![None; nodes.len()];
    for (index, node) in nodes.iter().enumerate() {
        let (seen, misses) = counts[index];
        if seen >= FEWEST_SAMPLES && !is_mixed[index] {
            verdicts[index] = Some(misses as f64 <= MOST_MISSES * seen as f64);
        }
        match node {
            Node::Split { outside, .. } => {
                (verdicts[index + 1], verdicts[*outside]) = (verdicts[index], verdicts[index])
            }
            Node::Leaf(_) if misses > 0 => verdicts[index] = Some(false),
            Node::Leaf(_) => {}
        }
    }
    verdicts
}
