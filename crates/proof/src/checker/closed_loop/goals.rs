//! What has to hold after one step of the loop.

use crate::plant::{Logic, Plant, Role};
use crate::prelude::*;
use crate::problem::{Condition, Polynomial, Problem, Term};

/// What the variables of a goal stand for. Each kind has a block of indices, in this order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    /// A variable of the next plan.
    Next(usize),
    /// The same, of which only its bounds are used.
    Bounded(usize),
    /// What its rule gives, before rounding and before it is put within its bounds.
    Unclamped(usize),
    /// The true value of a variable of the stage, in the step that is taken.
    True(usize),
    /// The true value of a state or a parameter after that step.
    TrueAfter(usize),
}

pub struct Goal {
    pub about: About,
    pub logic: Logic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum About {
    /// The shift needs little clamping to keep this variable's bounds, or a measurement stays in the box.
    Variable(usize),
    Row(usize),
    /// The true system keeps the bounds of this state or input.
    TrueBounds(usize),
    /// It keeps this one of the plant's standing requirements.
    Requirement(usize),
}

#[derive(Clone, Copy)]
pub struct Subjects {
    variables: usize,
    stage: usize,
}

impl Subjects {
    pub fn of(problem: &Problem, plant: &Plant) -> Self {
        Self { variables: problem.variables.len(), stage: plant.variables.len() }
    }

    pub fn index(self, subject: Subject) -> usize {
        match subject {
            Subject::Next(index) => index,
            Subject::Bounded(index) => self.variables + index,
            Subject::Unclamped(index) => 2 * self.variables + index,
            Subject::True(index) => 3 * self.variables + index,
            Subject::TrueAfter(index) => 3 * self.variables + self.stage + index,
        }
    }

    pub fn at(self, index: usize) -> Subject {
        let later_first = [Subject::TrueAfter, Subject::True, Subject::Unclamped, Subject::Bounded];
        let within = |kind: fn(usize) -> Subject| index.checked_sub(self.index(kind(0))).map(kind);
        later_first.into_iter().find_map(within).unwrap_or(Subject::Next(index))
    }
}

/// A goal for each variable and each row of the next plan, then for the true system.
pub fn goals(problem: &Problem, plant: &Plant) -> Vec<Goal> {
    let subjects = Subjects::of(problem, plant);
    let within = |subject: Subject, lower: f64, upper: f64| {
        let body = [Term { coefficient: 1.0, factors: vec![subjects.index(subject)] }];
        Logic::All(sides(lower, upper).map(|(sign, bound)| at_most(&body, sign, bound, |index| index)).collect())
    };
    let mut goals = Vec::new();
    for (index, variable) in problem.variables.iter().enumerate() {
        // The model itself says that a parameter other than a state stays within its range.
        let position = problem.parameters.iter().position(|&parameter| parameter == index);
        let is_given = position.is_some_and(|position| matches!(plant.measurements[position].0, Role::Parameter(_)));
        let logic = if is_given {
            Logic::All(Vec::new())
        } else {
            within(Subject::Unclamped(index), variable.lower, variable.upper)
        };
        goals.push(Goal { about: About::Variable(index), logic });
    }
    for (position, row) in problem.rows.iter().enumerate() {
        let bounded = |index: usize| {
            if problem.variables[index].integer { index } else { subjects.index(Subject::Bounded(index)) }
        };
        let either = |(sign, bound): (f64, f64)| {
            let off = row.condition.map(|condition| Logic::Literal(condition.negated()));
            let ways =
                [at_most(&row.body.terms, sign, bound, bounded), at_most(&row.body.terms, sign, bound, |index| index)];
            Logic::Any(off.into_iter().chain(ways).collect())
        };
        goals.push(Goal {
            about: About::Row(position),
            logic: Logic::All(sides(row.lower, row.upper).map(either).collect()),
        });
    }
    for index in plant.layout.states().chain(plant.layout.inputs()) {
        let subject = if index < plant.layout.states { Subject::TrueAfter(index) } else { Subject::True(index) };
        let variable = &plant.variables[index];
        goals.push(Goal { about: About::TrueBounds(index), logic: within(subject, variable.lower, variable.upper) });
    }
    for (position, requirement) in plant.standing_requirements().enumerate() {
        let subject =
            if plant.layout.is_static(requirement.logic.variables()) { Subject::TrueAfter } else { Subject::True };
        let logic = restated(&requirement.logic, &|index| subjects.index(subject(index)));
        goals.push(Goal { about: About::Requirement(position), logic });
    }
    goals
}

fn sides(lower: f64, upper: f64) -> impl Iterator<Item = (f64, f64)> {
    [(1.0, upper), (-1.0, lower)].into_iter().filter(|(_, bound)| bound.is_finite())
}

/// `sign · (terms − bound) ≤ 0`. Like terms are not collected, since that would round.
fn at_most(terms: &[Term], sign: f64, bound: f64, subject: impl Fn(usize) -> usize) -> Logic {
    let moved = |term: &Term| Term {
        coefficient: sign * term.coefficient,
        factors: term.factors.iter().copied().map(&subject).collect(),
    };
    let constant = Term { coefficient: -sign * bound, factors: Vec::new() };
    Logic::AtMost(Polynomial { terms: terms.iter().map(moved).chain([constant]).collect() })
}

/// With other variables, and each equality as its two sides.
fn restated(logic: &Logic, subject: &impl Fn(usize) -> usize) -> Logic {
    match logic {
        Logic::AtMost(body) => at_most(&body.terms, 1.0, 0.0, subject),
        Logic::Equal(body) => Logic::All([1.0, -1.0].map(|sign| at_most(&body.terms, sign, 0.0, subject)).into()),
        // No argument shows that.
        Logic::Curved(_) => Logic::Any(Vec::new()),
        Logic::Literal(literal) => Logic::Literal(Condition { variable: subject(literal.variable), ..*literal }),
        Logic::All(parts) => Logic::All(parts.iter().map(|part| restated(part, subject)).collect()),
        Logic::Any(parts) => Logic::Any(parts.iter().map(|part| restated(part, subject)).collect()),
    }
}

/// The comparison that a leaf makes. A binary that is within less than 1 of a value has that value.
pub fn comparison(leaf: &Logic) -> Option<Polynomial> {
    match leaf {
        Logic::AtMost(body) => Some(body.clone()),
        Logic::Literal(Condition { variable, value }) => {
            let slope = Term { coefficient: if *value { -1.0 } else { 1.0 }, factors: vec![*variable] };
            Some(Polynomial { terms: vec![slope, Term { coefficient: f64::from(*value), factors: Vec::new() }] })
        }
        _ => None,
    }
}
