//! How the last plan becomes the next one, and the certificate that it always does.

use crate::prelude::*;
use crate::problem::{Condition, Problem};

/// How one variable of the next plan follows from the last plan and the new measurement.
#[derive(Clone, Debug, PartialEq)]
pub enum Rule {
    /// A parameter.
    Measured,
    /// Pairs are a variable and its weight. The result is then put within the variable's bounds.
    Affine { constant: f64, last: Vec<(usize, f64)>, measured: Vec<(usize, f64)> },
    /// A binary that is 1 if the last plan met all the conditions of any one of these.
    AnyOf(Vec<Vec<Condition>>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum ClosedLoop {
    Certificate(Certificate),
    /// Why there is none, and what would help.
    Unproved(String),
}

/// Shows that the shift keeps a plan a plan, and that a plan keeps the true system within its constraints.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    /// For each row, how far a plan of the loop may break it. Then for each variable, how far the shift
    /// may overshoot its bounds.
    pub allowances: Vec<f64>,
    /// One for each of the checker's goals, in preorder.
    pub arguments: Vec<Vec<Move>>,
}

/// How a way to stop goes on after its first action. All is in the problem's own values, and needs no trust.
#[derive(Clone, Debug, PartialEq)]
pub struct Brakes {
    /// The action at rest.
    pub resting: Vec<f64>,
    /// How far each input goes toward that in a step.
    pub changes: Vec<f64>,
}

/// One step of an argument that a condition holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Move {
    /// Two arguments follow: for this binary of the last plan being 1, and being 0.
    Split(usize),
    /// These rows of the last plan contradict the present case.
    Impossible(Vec<Weight>),
    /// An argument follows for each part of a conjunction.
    Each,
    /// An argument follows for this part of a disjunction.
    Choose(usize),
    /// A comparison holds once these rows of the last plan are subtracted.
    Bound(Vec<Weight>),
}

/// How much of one side of a row to take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weight {
    pub row: usize,
    pub upper: bool,
    pub weight: f64,
}

impl Brakes {
    pub fn fit(&self, problem: &Problem) -> bool {
        let is_sendable = |(&index, &value): (&usize, &f64)| {
            let variable = &problem.variables[index];
            value.is_finite() && (variable.lower..=variable.upper).contains(&value)
        };
        [self.resting.len(), self.changes.len()] == [problem.actions.len(); 2]
            && problem.actions.iter().zip(&self.resting).all(is_sendable)
            && self.changes.iter().all(|&change| change > 0.0)
    }
}

impl Rule {
    pub fn copy(source: usize) -> Self {
        Self::Affine { constant: 0.0, last: vec![(source, 1.0)], measured: Vec::new() }
    }

    /// The variable that it copies, without rounding.
    pub fn source(&self) -> Option<usize> {
        match self {
            Self::Affine { constant, last, measured } if *constant == 0.0 && measured.is_empty() => match last[..] {
                [(source, 1.0)] => Some(source),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether it is well formed as the rule of a variable, and gives an integer a whole value.
    pub fn fits(&self, problem: &Problem, index: usize) -> bool {
        let variables = &problem.variables;
        match self {
            _ if problem.parameters.contains(&index) => *self == Self::Measured,
            Self::Measured => false,
            Self::Affine { constant, last, measured } => {
                let is_whole = || {
                    self.source().is_some_and(|source| variables[source].integer)
                        || constant.fract() == 0.0 && last.is_empty() && measured.is_empty()
                };
                constant.is_finite()
                    && last
                        .iter()
                        .chain(measured)
                        .all(|(source, weight)| *source < variables.len() && weight.is_finite())
                    && measured.iter().all(|(source, _)| problem.parameters.contains(source))
                    && (!variables[index].integer || is_whole())
            }
            Self::AnyOf(clauses) => {
                let is_binary = |index: usize| variables.get(index).is_some_and(|variable| variable.is_binary());
                is_binary(index) && clauses.iter().flatten().all(|condition| is_binary(condition.variable))
            }
        }
    }
}
