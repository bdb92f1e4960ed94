//! The constraints and bounds that hold a plan back.

use std::time::Instant;

use surefoot_model::Model;
use surefoot_proof::problem::Row;
use surefoot_proof::wording::number;
use surefoot_solve::search::Goal;

use super::demands::{Demand, Demands, in_words};

/// A plan this near to a limit rides it, and a saving under this share of the cost is none.
const TIGHT: f64 = 1e-5;
const LEAST_SAVING: f64 = 1e-6;
const MOST_TRIED: usize = 40;

/// Each with what a plan would save without it, the most first. `values` are the user's.
pub fn of(model: &Model, values: &[f64], objective: f64, end: Instant) -> Vec<String> {
    let problem = &model.problem;
    let plan: Vec<f64> = values.iter().enumerate().map(|(index, &value)| problem.own_value(index, value)).collect();
    let demands = Demands::compiled(model, &problem.parameters.iter().map(|&index| plan[index]).collect::<Vec<_>>());
    let is_tight = |row: &Row| {
        let value = row.body.value(&plan);
        row.binds(&plan) && (value - row.lower).min(row.upper - value) <= TIGHT
    };
    // A row of integers alone is at its limit as a rule.
    let is_continuous = |row: &Row| row.body.variables().any(|index| !problem.variables[index].integer);
    let rides = |demand: &Demand, counts: &dyn Fn(&Row) -> bool| {
        demand.bound.is_some_and(|(index, bound)| (plan[index] - bound).abs() <= TIGHT)
            || demand.rows.iter().map(|&row| &problem.rows[row]).any(|row| counts(row) && is_tight(row))
    };
    let mut suspects = demands.by_subject();
    suspects.retain(|group| group.iter().any(|demand| rides(demand, &|_| true)));
    suspects.truncate(MOST_TRIED);

    let mut left = suspects.len() as u32 + 1;
    let mut cheapest = |without: &[&Demand], to_beat: f64| {
        let is_kept = |demand: &&Demand| without.first().is_none_or(|one| one.subject != demand.subject);
        let until = Instant::now() + end.saturating_duration_since(Instant::now()) / left;
        left -= 1;
        let goal = Goal::Below(to_beat - LEAST_SAVING * to_beat.abs().max(LEAST_SAVING));
        demands.search(&demands.with(&demands.all.iter().filter(is_kept).collect::<Vec<_>>(), true), goal, until)
    };
    let cost = problem.cost.sign() * objective;
    let best = cheapest(&[], cost).plan.map_or(cost, |(_, cost)| cost);
    let mut limits = Vec::new();
    for group in suspects {
        let finding = cheapest(&group, best);
        let ridden: Vec<Demand> =
            group.iter().copied().filter(|demand| rides(demand, &is_continuous)).cloned().collect();
        let whole = [Demand { step: None, ..group[0].clone() }];
        let name = in_words(if ridden.is_empty() { &whole } else { &ridden }).concat();
        let at_least = if finding.is_complete && finding.is_exact { "" } else { "at least " };
        match finding.plan.map(|(_, cost)| best - cost) {
            Some(saving) => {
                limits.push((saving, format!("{name}: without it, a plan is better by {at_least}{}", number(saving))))
            }
            None if !ridden.is_empty() && !finding.is_complete => {
                limits.push((0.0, format!("{name}: the plan is at that limit")))
            }
            None => {}
        }
    }
    limits.sort_by(|a, b| b.0.total_cmp(&a.0));
    let is_late = cost - best > 1e-3 * cost.abs();
    let late = is_late
        .then(|| format!("the time to solve: a longer search finds a plan that is better by {}", number(cost - best)));
    late.into_iter().chain(limits.into_iter().map(|(_, text)| text)).collect()
}
