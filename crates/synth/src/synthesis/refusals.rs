//! Models that no synthesis could do anything with, refused before it begins.

use surefoot_model::units;
use surefoot_proof::predictor::Cut;
use surefoot_proof::problem::{Problem, Row};
use surefoot_solve::Outcome;
use surefoot_solve::search::Goal;

use super::context::Context;
use super::draws;
use super::region::Region;

/// The states at which a cost that may be unbounded is tried, and the solver's iterations at each.
const PROBES: usize = 16;
const PROBE_ITERATIONS: u64 = 2000;
/// A domain that is thinner than this share of its box has no interior.
const FLAT: f64 = 1e-9;

pub fn hopeless(context: &Context, has_trees: bool, seed: u64) -> Result<(), String> {
    if !has_trees {
        return beyond_doubles(context.problem());
    }
    unprovable(context)?;
    beyond_doubles(context.problem())?;
    unbounded(context, seed)
}

fn unprovable(context: &Context) -> Result<(), String> {
    let problem = context.problem();
    let is_curved_equality = |row: &&Row| row.lower == row.upper && !problem.is_linear(row);
    if let Some(row) = problem.rows.iter().find(is_curved_equality) {
        return Err(format!(
            "row `{}` is a non-linear equality, which no witness can satisfy over a region; write it as an \
             inequality, or substitute it into the other rows",
            row.name
        ));
    }
    let region = Region::new(&context.domain, &context.domain.cuts);
    let is_flat = |cut: &Cut| region.length(&cut.normal) > 0.0 && region.reach(cut).0 < FLAT;
    if region.corners().is_empty() || context.domain.cuts.iter().any(is_flat) {
        return Err("the `domain` rows leave no states, or only a flat set of them".into());
    }
    Ok(())
}

fn beyond_doubles(problem: &Problem) -> Result<(), String> {
    units::row_beyond_doubles(problem).map_or(Ok(()), |row| {
        Err(format!(
            "row `{}` needs more digits than doubles have, since its variables lie far from zero for their ranges; \
             count them from a point within those ranges",
            row.name
        ))
    })
}

fn unbounded(context: &Context, seed: u64) -> Result<(), String> {
    let (problem, domain) = (context.problem(), &context.domain);
    let open: Vec<usize> =
        problem.unknowns().into_iter().filter(|&index| problem.variables[index].extent().is_infinite()).collect();
    let mut random = draws::seeded(seed);
    for state in draws::states(domain, 100 * PROBES, &mut random).take(if open.is_empty() { 0 } else { PROBES }) {
        let deadline = &mut context.solvers.deadline(PROBE_ITERATIONS);
        if context.solvers.search_within(&state, Goal::Below(f64::INFINITY), deadline).0 == Outcome::Unbounded {
            let names = problem.names(&open[..open.len().min(5)]).join("`, `");
            return Err(format!(
                "the cost is unbounded at the state {:.6?}, so there is no best plan; check its sign, or bound the \
                 variables that have no bounds, such as `{names}`",
                problem.user_state(&state)
            ));
        }
    }
    Ok(())
}
