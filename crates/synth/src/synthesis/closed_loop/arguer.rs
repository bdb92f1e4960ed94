//! Finds the argument for one goal: the cases to split into, and the part of each disjunction to show.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

use surefoot_proof::checker::closed_loop::{
    About, Form, Goal, MAX_CASE, Subject, Subjects, Transition, comparison, most_allowed,
};
use surefoot_proof::plant::Logic;
use surefoot_proof::predictor::{Move, Rule, Weight};
use surefoot_proof::problem::Condition;

use super::grid::{Grid, binaries_of};
use super::{UNLIMITED, program, weights};

/// The work that one goal may take, in comparisons.
const MOST_WORK: usize = 20_000;

pub struct Arguer<'a> {
    pub transition: Transition<'a>,
    pub grid: &'a Grid,
    /// Rows that must be shown with room to spare, since their errors would build up.
    pub strict_rows: Vec<usize>,
    stop: &'a AtomicBool,
    work: Cell<usize>,
}

/// One try at a goal.
pub struct Attempt {
    counterparts: Vec<usize>,
    allowed: f64,
    /// Whether to solve linear programs where the usual weights do not do.
    is_thorough: bool,
}

impl<'a> Arguer<'a> {
    pub fn new(transition: Transition<'a>, grid: &'a Grid, stop: &'a AtomicBool) -> Self {
        Self { transition, grid, strict_rows: Vec::new(), stop, work: Cell::new(0) }
    }

    pub fn attempt(&self, goal: &Goal, is_thorough: bool) -> Attempt {
        let Transition { problem, plant, allowances, .. } = &self.transition;
        Attempt {
            counterparts: self.grid.counterparts(plant, goal.about),
            allowed: match goal.about {
                About::Row(row) if self.strict_rows.contains(&row) => allowances[row],
                about => most_allowed(problem, about),
            },
            is_thorough,
        }
    }

    pub fn renew_work(&self) {
        self.work.set(0);
    }

    pub fn is_spent(&self) -> bool {
        self.work.get() > MOST_WORK || self.stop.load(Ordering::Relaxed)
    }

    pub fn argue(&self, goal: &Goal) -> Option<Vec<Move>> {
        [false, true].into_iter().find_map(|is_thorough| {
            let attempt = self.attempt(goal, is_thorough);
            self.renew_work();
            self.by_cases(&goal.logic, &[], &self.splits(goal, &attempt), &attempt)
        })
    }

    /// The binaries of the last plan that decide the goal's own, then those of its counterparts.
    fn splits(&self, goal: &Goal, attempt: &Attempt) -> Vec<usize> {
        let Transition { problem, plant, rules, .. } = &self.transition;
        let sources = |index: usize| match Subjects::of(problem, plant).at(index) {
            Subject::Next(index) | Subject::Unclamped(index) => match &rules[index] {
                Rule::AnyOf(clauses) => clauses.iter().flatten().map(|one| one.variable).collect(),
                rule => Vec::from_iter(rule.source()),
            },
            _ => Vec::new(),
        };
        let own =
            goal.logic.variables().into_iter().flat_map(sources).filter(|&index| problem.variables[index].is_binary());
        let mut splits = Vec::new();
        for index in own.chain(binaries_of(problem, &attempt.counterparts)) {
            if !splits.contains(&index) && splits.len() < MAX_CASE {
                splits.push(index);
            }
        }
        splits
    }

    fn by_cases(&self, logic: &Logic, case: &[Condition], splits: &[usize], attempt: &Attempt) -> Option<Vec<Move>> {
        if let Logic::All(parts) = logic {
            let each: Option<Vec<_>> = parts.iter().map(|part| self.by_cases(part, case, splits, attempt)).collect();
            return Some([vec![Move::Each], each?.concat()].concat());
        }
        if let Some((_, argument)) = self.directly(logic, case, attempt) {
            return Some(argument);
        }
        if let Some(weights) = self.contradiction(case, attempt) {
            return Some(vec![Move::Impossible(weights)]);
        }
        let (&variable, rest) = splits.split_first().filter(|_| !self.is_spent())?;
        let branch =
            |value: bool| self.by_cases(logic, &[case, &[Condition { variable, value }]].concat(), rest, attempt);
        Some([vec![Move::Split(variable)], branch(true)?, branch(false)?].concat())
    }

    /// An argument with no further cases, and the most by which it lets the condition be broken.
    pub fn directly(&self, logic: &Logic, case: &[Condition], attempt: &Attempt) -> Option<(f64, Vec<Move>)> {
        match logic {
            Logic::All(parts) => {
                parts.iter().try_fold((f64::NEG_INFINITY, vec![Move::Each]), |(worst, moves), part| {
                    let (excess, argument) = self.directly(part, case, attempt)?;
                    Some((worst.max(excess), [moves, argument].concat()))
                })
            }
            Logic::Any(parts) => {
                let mut best: Option<(f64, Vec<Move>)> = None;
                for (position, part) in parts.iter().enumerate() {
                    let so_far = best.as_ref().map_or(f64::INFINITY, |best| best.0);
                    let found = (so_far > 0.0).then(|| self.directly(part, case, attempt)).flatten();
                    if let Some((excess, argument)) = found.filter(|found| found.0 < so_far) {
                        best = Some((excess, [vec![Move::Choose(position)], argument].concat()));
                    }
                }
                best
            }
            leaf => {
                let (excess, weights) = self.bound(&self.form(leaf, case)?, case, attempt)?;
                (excess <= attempt.allowed).then(|| (excess, vec![Move::Bound(weights)]))
            }
        }
    }

    pub fn form(&self, leaf: &Logic, case: &[Condition]) -> Option<Form> {
        self.transition.above(&comparison(leaf)?, case, &mut { UNLIMITED }).ok()?
    }

    /// The least bound on `form` that turns up, with the weights that show it.
    pub fn bound(&self, form: &Form, case: &[Condition], attempt: &Attempt) -> Option<(f64, Vec<Weight>)> {
        self.work.set(self.work.get() + 1);
        let usual =
            self.weighed(form, weights::usual(&self.transition, self.grid, form, case, &attempt.counterparts), case);
        let needs_more = usual.as_ref().is_none_or(|usual| usual.0 > attempt.allowed) && !form.slopes.is_empty();
        let solved = (needs_more && attempt.is_thorough).then(|| self.by_program(form, case)).flatten();
        usual.into_iter().chain(solved).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Weights under which the rows of the last plan rule a case out.
    pub fn contradiction(&self, case: &[Condition], attempt: &Attempt) -> Option<Vec<Weight>> {
        let nothing = Form::default();
        let usual = weights::usual(&self.transition, self.grid, &nothing, case, &attempt.counterparts);
        let is_contradiction = |found: &(f64, Vec<Weight>)| found.0 < 0.0;
        let solved = || (attempt.is_thorough && !case.is_empty()).then(|| self.by_program(&nothing, case)).flatten();
        Some(self.weighed(&nothing, usual, case).filter(is_contradiction).or_else(solved).filter(is_contradiction)?.1)
    }

    fn by_program(&self, form: &Form, case: &[Condition]) -> Option<(f64, Vec<Weight>)> {
        let weights = (!self.is_spent()).then(|| program::weights(&self.transition, form, case))?;
        // The solver is dense.
        self.work.set(self.work.get() + 100 + self.grid.first_helper.pow(2) / 4);
        self.weighed(form, weights?, case)
    }

    fn weighed(&self, form: &Form, weights: Vec<Weight>, case: &[Condition]) -> Option<(f64, Vec<Weight>)> {
        let highest = self.transition.highest(form.clone(), &weights, case, &mut { UNLIMITED }).ok()??;
        Some((highest.roughly(), weights))
    }
}
