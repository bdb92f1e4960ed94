//! What all recipes of a problem share: the order of its variables, and their chains through the steps.

use surefoot_proof::problem::{Problem, algebra};
use surefoot_solve::presolve::Role;
use surefoot_solve::propagate::Propagator;
use surefoot_solve::search::roles;
use surefoot_solve::sweep::Sweep;

/// A range under this share of its scale is a single value.
const PINNED: f64 = 1e-5;

pub struct Outline {
    /// The parameters and the variables that move the plant, in order of time. Slacks and the binaries of
    /// logic follow those in `order`.
    pub timed: Vec<usize>,
    pub order: Vec<usize>,
    /// For each place in `order`, whether an equality decides it.
    pub is_determined: Vec<bool>,
    pub chains: Vec<Chain>,
    pub ranges: Vec<(f64, f64)>,
    /// What each variable that is not timed wishes for.
    pub rests: Vec<f64>,
}

/// One quantity through the steps.
pub struct Chain {
    pub members: Vec<usize>,
    /// Its measured value, if it is a state.
    pub head: Option<usize>,
    /// The value that it must end on, if there is one.
    pub end: Option<f64>,
}

impl Outline {
    pub fn new(problem: &Problem, scales: &[f64]) -> Self {
        let (count, stages, roles) = (problem.variables.len(), problem.stages(), roles(problem));
        let (lowest, highest) = Propagator::implied_bounds(problem);
        let (is_follower, mut in_equality) = (stages.are_followers(), vec![false; count]);
        let equalities = problem.rows.iter().filter(|row| row.lower == row.upper || row.body.degree() > 1);
        equalities.flat_map(|row| row.body.variables()).for_each(|index| in_equality[index] = true);
        // Slacks sort as kind 1 and logic as kind 2. Within a step come states, then discrete inputs, then others.
        let mut keys: Vec<Option<(u8, usize, u8)>> = vec![None; count];
        let mut chains = Vec::new();
        for first in (0..count).filter(|&index| !is_follower[index]).chain(0..count) {
            let (is_state, is_action) = (problem.parameters.contains(&first), problem.actions.contains(&first));
            let start = if is_state || is_action { 0 } else { stages.steps[first] };
            let moves = |index: usize| {
                if problem.variables[index].integer { roles[index] == Role::Free } else { in_equality[index] }
            };
            let is_timed = is_state || is_action || moves(first);
            let mut members = Vec::new();
            for (step, index) in (start..).zip(stages.chain(first)) {
                let is_integer = problem.variables[index].integer;
                let key = if is_timed {
                    (0, step, u8::from(!is_state) * (2 - u8::from(is_integer)))
                } else {
                    (1 + u8::from(is_integer), 0, 0)
                };
                if keys[index].is_some() {
                    break;
                }
                keys[index] = Some(key);
                members.extend((is_timed && !problem.parameters.contains(&index)).then_some(index));
            }
            if let Some(&last) = members.last() {
                let end = (highest[last] - lowest[last] <= PINNED * scales[members[0]])
                    .then(|| lowest[last].midpoint(highest[last]));
                chains.push(Chain { members, head: is_state.then_some(first), end });
            }
        }
        let mut order: Vec<usize> = (0..count).filter(|index| !problem.parameters.contains(index)).collect();
        order.sort_by_key(|&index| keys[index]);
        let is_timed = |index: &&usize| keys[**index].is_some_and(|key| key.0 == 0);
        Self {
            timed: problem.parameters.iter().chain(order.iter().filter(is_timed)).copied().collect(),
            is_determined: Sweep::new(problem, &order).determined().collect(),
            rests: rests(problem),
            ranges: lowest.into_iter().zip(highest).collect(),
            order,
            chains,
        }
    }
}

/// A slack wishes to be cheap. A binary wishes to switch its rows on, and the sweep lets it where they hold.
fn rests(problem: &Problem) -> Vec<f64> {
    let mut votes = vec![0.0; problem.variables.len()];
    for row in problem.rows.iter().filter(|row| row.body.variables().any(|index| !problem.variables[index].integer)) {
        let tightens = f64::from(row.upper.is_finite()) - f64::from(row.lower.is_finite());
        for term in row.body.terms.iter().filter(|term| term.factors.len() == 1) {
            votes[term.factors[0]] += tightens * term.coefficient.signum();
        }
        row.condition.into_iter().for_each(|one| votes[one.variable] += if one.value { 1.0 } else { -1.0 });
    }
    let rest = |(index, vote): (usize, f64)| {
        let variable = &problem.variables[index];
        let is_rewarded = || problem.cost.sign() * algebra::coefficient(&problem.cost.polynomial, &[index]) < 0.0;
        match variable.integer {
            true if vote > 0.0 => variable.upper,
            true => variable.lower,
            false if variable.upper.is_finite() && is_rewarded() => variable.upper,
            false => 0.0f64.max(variable.lower).min(variable.upper),
        }
    };
    votes.into_iter().enumerate().map(rest).collect()
}
