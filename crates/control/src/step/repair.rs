//! Mends a shifted plan without a solver, one variable after another.
//!
//! Each is moved as little as its rows ask, given the variables before it. In a plan that is listed in
//! order of time, that rolls the dynamics out from the new state. The result is checked like any other.

use surefoot_proof::problem::{Condition, Problem, Row, Term};

#[derive(Default)]
pub struct Repair {
    /// The integers first, since they switch the rows of the others.
    turns: Vec<Turn>,
}

struct Turn {
    variable: usize,
    bounds: (f64, f64),
    /// Its rows only hold it up, and its cost presses it down.
    is_slack: bool,
    rows: Vec<Limit>,
}

/// `lower ≤ variable + Σ rest ≤ upper`.
struct Limit {
    rest: Vec<(usize, f64)>,
    lower: f64,
    upper: f64,
    condition: Option<Condition>,
}

impl Repair {
    pub fn new(problem: &Problem) -> Self {
        let count = problem.variables.len();
        let (mut limits, mut is_used_later): (Vec<Vec<Limit>>, _) =
            ((0..count).map(|_| Vec::new()).collect(), vec![false; count]);
        let order = |index: usize| (!problem.parameters.contains(&index), !problem.variables[index].integer, index);
        for row in &problem.rows {
            let last = row.body.variables().max_by_key(|&index| order(index));
            let last = last.filter(|_| row.body.terms.iter().all(|term| term.factors.len() == 1));
            row.body.variables().for_each(|index| is_used_later[index] |= Some(index) != last);
            if let Some(last) = last {
                limits[last].push(Limit::new(row, last));
            }
        }
        let mut prices = vec![0.0; count];
        for Term { coefficient, factors } in &problem.cost.polynomial.terms {
            match factors[..] {
                [index] => prices[index] += problem.cost.sign() * coefficient,
                [a, b] if a == b && problem.variables[a].lower >= 0.0 && problem.cost.sign() * coefficient > 0.0 => {
                    prices[a] += f64::MIN_POSITIVE
                }
                _ => factors.iter().for_each(|&index| is_used_later[index] = true),
            }
        }
        let is_published = |index: usize| {
            problem.actions.iter().chain(problem.later_actions.iter().flatten()).any(|&action| action == index)
        };
        let turn = |(variable, rows): (usize, Vec<Limit>)| {
            let declared = &problem.variables[variable];
            let is_alone = !declared.integer && !is_used_later[variable] && !is_published(variable);
            let is_slack = is_alone && prices[variable] > 0.0 && rows.iter().all(|row| row.upper.is_infinite());
            Turn { variable, bounds: (declared.lower, declared.upper), is_slack, rows }
        };
        let owned = limits
            .into_iter()
            .enumerate()
            .filter(|(index, rows)| !rows.is_empty() && !problem.parameters.contains(index));
        let mut turns: Vec<Turn> = owned.map(turn).collect();
        turns.sort_by_key(|turn| order(turn.variable));
        Self { turns }
    }

    pub fn has_slacks(&self) -> bool {
        self.turns.iter().any(|turn| turn.is_slack)
    }

    /// With `slacks_only`, nothing moves but the slacks, each to the least that its rows allow.
    pub fn mend(&self, problem: &Problem, values: &mut [f64], slacks_only: bool) {
        for Turn { variable, bounds, is_slack, rows } in self.turns.iter().filter(|turn| turn.is_slack || !slacks_only)
        {
            let (mut lower, mut upper) = *bounds;
            for row in rows.iter().filter(|row| row.condition.is_none_or(|condition| condition.holds(values))) {
                let rest: f64 = row.rest.iter().map(|&(index, weight)| weight * values[index]).sum();
                (lower, upper) = (lower.max(row.lower - rest), upper.min(row.upper - rest));
            }
            let wanted = if *is_slack && lower.is_finite() { lower } else { values[*variable] };
            let value = wanted.max(lower).min(upper).max(bounds.0).min(bounds.1);
            values[*variable] = if problem.variables[*variable].integer { value.round() } else { value };
        }
    }
}

impl Limit {
    fn new(row: &Row, variable: usize) -> Self {
        let (own, rest): (Vec<&Term>, Vec<&Term>) = row.body.terms.iter().partition(|term| term.factors == [variable]);
        let lead: f64 = own.iter().map(|term| term.coefficient).sum();
        let (a, b) = (row.lower / lead, row.upper / lead);
        let rest = rest.iter().map(|term| (term.factors[0], term.coefficient / lead)).collect();
        Self { rest, lower: a.min(b), upper: a.max(b), condition: row.condition }
    }
}
