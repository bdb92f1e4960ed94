//! Whether conditions can hold together within bounds: a case split with a budget, for the few
//! variables of one stage. It guides the compiler, and no proof rests on it.

mod elimination;
mod narrowing;

use std::cell::Cell;

pub use elimination::sum_without_dust;
pub use narrowing::{narrow_side, settle};
use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, Term, Variable, algebra};

/// In terms visited: by all the questions put to one search, and by each.
const MAX_WORK: usize = 4_000_000;
const MAX_WORK_PER_QUESTION: usize = 50_000;
const MAX_DEPTH: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Possible,
    Impossible,
    /// The budget ran out.
    Unknown,
}

#[derive(Default)]
pub struct Search {
    work: Cell<usize>,
    /// The work at which the present question is given up.
    limit: Cell<usize>,
}

impl Search {
    pub fn verdict<'a>(&self, conditions: impl IntoIterator<Item = &'a Logic>, bounds: &[Variable]) -> Verdict {
        self.limit.set(self.work.get().saturating_add(MAX_WORK_PER_QUESTION));
        self.split(conditions.into_iter().flat_map(Logic::conjuncts).collect(), nameless(bounds), 0)
    }

    pub fn rules_out<'a>(&self, conditions: impl IntoIterator<Item = &'a Logic>, bounds: &[Variable]) -> bool {
        self.verdict(conditions, bounds) == Verdict::Impossible
    }

    /// Counts work against the whole budget, and says whether that still lasts.
    pub fn affords(&self, work: usize) -> bool {
        self.work.set(self.work.get().saturating_add(work));
        self.work.get() <= MAX_WORK
    }

    fn spend(&self, work: usize) -> bool {
        // A step that is refused is not taken, so it must not use up the budget of later questions.
        let affordable = self.limit.get().saturating_sub(self.work.get());
        self.affords(work.min(affordable)) && work < affordable
    }

    fn split(&self, mut parts: Vec<&Logic>, mut bounds: Vec<Variable>, depth: usize) -> Verdict {
        if depth > MAX_DEPTH || !self.spend(1 + parts.iter().map(|part| size(part)).sum::<usize>()) {
            return Verdict::Unknown;
        }
        if settle(&parts, &mut bounds).is_err() {
            return Verdict::Impossible;
        }
        let choices = parts.iter().enumerate().filter_map(|(position, &part)| {
            let Logic::Any(branches) = part else { return None };
            Some((position, branches.iter().filter(|b| !narrowing::is_refuted(b, &bounds)).collect::<Vec<_>>()))
        });
        if let Some((position, branches)) = choices.min_by_key(|(_, branches)| branches.len()) {
            parts.remove(position);
            return any_of(branches.into_iter().map(|branch| {
                self.split(parts.iter().copied().chain(branch.conjuncts()).collect(), bounds.clone(), depth + 1)
            }));
        }
        let fixed = |index: usize| (bounds[index].lower == bounds[index].upper).then_some(bounds[index].lower);
        let rows: Vec<Polynomial> =
            parts.iter().flat_map(|part| sides(part)).map(|side| with_values(&side, fixed)).collect();
        let relaxed = self.eliminate(rows.clone(), &bounds);
        let mut open: Vec<usize> = rows.iter().flat_map(Polynomial::variables).collect();
        open.sort_unstable();
        open.dedup();
        if relaxed != Verdict::Impossible && parts.iter().any(|part| matches!(part, Logic::Curved(_))) {
            return Verdict::Unknown;
        }
        let integer = open.iter().copied().find(|&index| bounds[index].integer);
        if relaxed == Verdict::Impossible || integer.is_none() && rows.iter().all(|row| row.degree() <= 1) {
            return relaxed;
        }
        let centre: Vec<f64> = bounds.iter().map(middle).collect();
        if rows.iter().all(|row| row.value(&centre) <= 0.0) {
            return Verdict::Possible;
        }
        let index = integer.unwrap_or(open[depth % open.len()]);
        let Variable { lower, upper, integer, .. } = bounds[index];
        any_of([(lower, centre[index]), (centre[index] + f64::from(integer), upper)].into_iter().map(|half| {
            let mut bounds = bounds.clone();
            (bounds[index].lower, bounds[index].upper) = half;
            self.split(parts.clone(), bounds, depth + 1)
        }))
    }
}

/// A copy that is cheap to copy again, with whole bounds on the integers.
pub fn nameless(variables: &[Variable]) -> Vec<Variable> {
    let copy = |&Variable { lower, upper, integer, .. }: &Variable| {
        let (lower, upper) =
            if integer && lower.ceil() <= upper.floor() { (lower.ceil(), upper.floor()) } else { (lower, upper) };
        Variable { name: String::new(), lower, upper, integer }
    };
    variables.iter().map(copy).collect()
}

/// The work of one pass over `logic`.
pub fn size(logic: &Logic) -> usize {
    match logic {
        Logic::AtMost(body) | Logic::Equal(body) => 1 + body.terms.len(),
        Logic::Curved(body) => body.operations.len(),
        Logic::Literal(_) => 1,
        Logic::All(parts) | Logic::Any(parts) => 1 + parts.iter().map(size).sum::<usize>(),
    }
}

/// The body of each polynomial inequality in `logic`.
pub fn inequalities(logic: &Logic) -> impl Iterator<Item = &Polynomial> {
    logic.leaves().into_iter().filter_map(|leaf| if let Logic::AtMost(body) = leaf { Some(body) } else { None })
}

/// What a comparison holds at or below zero.
pub fn sides(leaf: &Logic) -> Vec<Polynomial> {
    match leaf {
        Logic::AtMost(body) => vec![body.clone()],
        Logic::Equal(body) => vec![body.clone(), algebra::scale(body, -1.0)],
        _ => Vec::new(),
    }
}

/// Substitutes the `known` values, and drops a constant that only rounding leaves.
fn with_values(body: &Polynomial, known: impl Fn(usize) -> Option<f64>) -> Polynomial {
    let (constant, varying): (Vec<Term>, _) = body.terms.iter().cloned().partition(|term| term.factors.is_empty());
    let (rising, falling) = varying.into_iter().partition(|term| term.coefficient > 0.0);
    let parts = [rising, falling, constant].map(|terms| Polynomial { terms }.substitute(&known));
    parts.iter().fold(Polynomial::default(), |sum, part| sum_without_dust(&sum, part))
}

fn middle(variable: &Variable) -> f64 {
    let middle = match (variable.lower, variable.upper) {
        (f64::NEG_INFINITY, f64::INFINITY) => 0.0,
        (f64::NEG_INFINITY, upper) => upper - 1.0 - upper.abs(),
        (lower, f64::INFINITY) => lower + 1.0 + lower.abs(),
        (lower, upper) => lower / 2.0 + upper / 2.0,
    };
    if variable.integer { middle.floor() } else { middle }
}

fn any_of(cases: impl Iterator<Item = Verdict>) -> Verdict {
    let mut verdict = Verdict::Impossible;
    for case in cases {
        match case {
            Verdict::Possible => return case,
            Verdict::Unknown => verdict = case,
            Verdict::Impossible => {}
        }
    }
    verdict
}
