//! Puts the unknowns of a problem in the order of time, and finds those that follow from earlier ones.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Definition, Expression, Operation, Problem, Tape, Term, Use, algebra};

use crate::presolve::Role;
use crate::recorder::{Recorder, with_own_numbers};

/// An equality is not solved for a variable whose coefficient is under this share of another.
const LEAST_PIVOT: f64 = 1e-6;

/// How a variable gets its value.
#[derive(Clone, Debug)]
pub enum Origin {
    /// It is measured, or an integer that only switches rows.
    Given,
    Free,
    /// It is the sum of these terms, by an equality.
    Linear(Vec<Term>),
    /// It is a result of this definition, in this use.
    Defined(usize, usize),
}

/// The variables are the problem's, and then one for each smooth term of its cost.
pub struct Timeline {
    pub origins: Vec<Origin>,
    /// The problem's, and then those of the cost.
    pub definitions: Vec<Definition>,
    /// All but the given variables, each after those that it follows from.
    pub order: Vec<usize>,
    pub steps: Vec<usize>,
    /// For each row, whether it has become the origin of a variable.
    pub is_solved: Vec<bool>,
}

impl Timeline {
    pub fn new(problem: &Problem, roles: &[Role]) -> Self {
        let mut origins: Vec<Origin> =
            roles.iter().map(|&role| if role == Role::Free { Origin::Free } else { Origin::Given }).collect();
        let (mut definitions, mut steps) = (problem.definitions.clone(), problem.stages().steps);
        definitions.extend(cost_terms(problem));
        let mut uses: Vec<(&Use, usize, usize)> = Vec::new();
        for (definition, own) in definitions.iter().enumerate() {
            uses.extend(own.uses.iter().zip(0..).map(|(one, number)| (one, definition, number)));
        }
        uses.sort_by_key(|(one, ..)| one.results[0]);
        let count =
            uses.iter().flat_map(|(one, ..)| &one.results).fold(origins.len(), |count, &index| count.max(index + 1));
        origins.resize(count, Origin::Free);
        steps.resize(count, 0);
        // A forecast is known from the start, whichever step it is for.
        problem.parameters.iter().for_each(|&index| steps[index] = 0);
        // Within a step, what follows from earlier steps alone comes first.
        let mut is_late = vec![true; count];
        for (one, definition, number) in uses {
            let latest = |indices: &[usize]| indices.iter().map(|&index| steps[index]).max().unwrap_or(0);
            let (ready, own) = (latest(&one.arguments), latest(&one.results));
            for &index in &one.results {
                (origins[index], steps[index], is_late[index]) =
                    (Origin::Defined(definition, number), ready.max(own), ready >= own);
            }
        }
        let solve = |row: &surefoot_proof::problem::Row| {
            let is_plain = row.lower == row.upper && row.condition.is_none() && row.body.degree() == 1;
            let last = row.body.variables().max_by_key(|&index| steps[index])?;
            let is_before = |index: usize| index == last || roles[index] != Role::Logical && steps[index] < steps[last];
            let pivot = algebra::coefficient(&row.body, &[last]);
            let is_steady = row.body.terms.iter().all(|term| LEAST_PIVOT * term.coefficient.abs() <= pivot.abs());
            (is_plain && is_steady && matches!(origins[last], Origin::Free) && row.body.variables().all(is_before))
                .then_some(())?;
            let mut terms = algebra::scale(&algebra::shift(&row.body, -row.lower), -pivot.recip()).terms;
            terms.retain(|term| term.factors != [last]);
            (origins[last], is_late[last]) = (Origin::Linear(terms), false);
            Some(())
        };
        let is_solved = problem.rows.iter().map(solve).map(|solved| solved.is_some()).collect();
        let mut order: Vec<usize> = (0..count).filter(|&index| !matches!(origins[index], Origin::Given)).collect();
        order.sort_by_key(|&index| (steps[index], is_late[index]));
        Self { origins, definitions, order, steps, is_solved }
    }

    /// The variables that one follows from directly.
    pub fn causes(&self, index: usize) -> Option<Vec<usize>> {
        match &self.origins[index] {
            Origin::Given | Origin::Free => None,
            Origin::Linear(terms) => Some(terms.iter().flat_map(|term| term.factors.clone()).collect()),
            &Origin::Defined(definition, number) => Some(self.definitions[definition].uses[number].arguments.clone()),
        }
    }
}

/// The terms of the smooth part of the cost, each defining a new variable. Those of different steps share a tape.
fn cost_terms(problem: &Problem) -> Vec<Definition> {
    let Some(Expression { operations }) = &problem.cost.smooth else { return Vec::new() };
    let (mut definitions, mut next_variable) = (Vec::<Definition>::new(), problem.variables.len());
    let mut pending: Vec<usize> = operations.len().checked_sub(1).into_iter().collect();
    // A sum that several others share would be taken apart again for each.
    let mut is_split = vec![false; operations.len()];
    while let Some(term) = pending.pop() {
        if let Operation::Add(a, b) = operations[term]
            && !core::mem::replace(&mut is_split[term], true)
        {
            pending.extend([b, a]);
            continue;
        }
        let (tape, arguments) = with_own_numbers(&part(operations, term));
        let one = Use { arguments, results: vec![next_variable] };
        next_variable += 1;
        match definitions.iter_mut().find(|known| known.tape == tape) {
            Some(known) => known.uses.push(one),
            None => definitions.push(Definition { tape, uses: vec![one] }),
        }
    }
    definitions
}

/// One term, with only the operations that it needs.
fn part(operations: &[Operation], term: usize) -> Tape {
    let (mut needed, mut pending) = (alloc::collections::BTreeSet::new(), vec![term]);
    while let Some(next) = pending.pop() {
        pending.extend(operations[next].operands().into_iter().flatten().filter(|_| !needed.contains(&next)));
        needed.insert(next);
    }
    let (needed, mut recorder, mut copies) = (Vec::from_iter(needed), Recorder::default(), Vec::new());
    for &own in &needed {
        let copy = operations[own].with_operands(|operand| copies[needed.partition_point(|&other| other < operand)]);
        copies.push(recorder.push(copy));
    }
    recorder.tape(&copies[copies.len() - 1..])
}
