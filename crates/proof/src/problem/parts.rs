//! What a problem is made of: variables, rows and a cost.

use super::expression::{Expression, Tape};
use super::polynomial::Polynomial;
use crate::prelude::*;

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
}

/// `lower ≤ body ≤ upper`. Either side may be infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// Rows that come from one constraint of the user's share the part before any `[`.
    pub name: String,
    pub body: Polynomial,
    pub lower: f64,
    pub upper: f64,
    /// An indicator row binds only while its condition holds.
    pub condition: Option<Condition>,
}

/// Holds when the binary `variable` equals `value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition {
    pub variable: usize,
    pub value: bool,
}

/// Says that some variables are smooth functions of others, such as the next states of a plant that is not linear.
#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub tape: Tape,
    /// One for each step, as a rule.
    pub uses: Vec<Use>,
}

/// The variables of the problem that stand for those of a tape, and for its outputs.
#[derive(Clone, Debug, PartialEq)]
pub struct Use {
    pub arguments: Vec<usize>,
    pub results: Vec<usize>,
}

/// The sum of `polynomial` and `smooth`, in the user's own sign.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cost {
    pub maximise: bool,
    pub polynomial: Polynomial,
    pub smooth: Option<Expression>,
}

impl Variable {
    pub fn is_binary(&self) -> bool {
        self.integer && self.lower >= 0.0 && self.upper <= 1.0
    }

    /// An action this close to a bound reads as that bound.
    pub fn saturation(&self) -> f64 {
        1e-13 * (self.upper - self.lower).min(1.0)
    }

    /// The largest magnitude within its bounds.
    pub fn extent(&self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }
}

impl Condition {
    pub fn holds(self, values: &[f64]) -> bool {
        (values[self.variable] > 0.5) == self.value
    }

    pub fn negated(self) -> Self {
        Self { value: !self.value, ..self }
    }
}

impl Row {
    pub fn reads(&self, index: usize) -> bool {
        self.body.variables().chain(self.condition.map(|condition| condition.variable)).any(|other| other == index)
    }

    #[inline]
    pub fn binds(&self, values: &[f64]) -> bool {
        self.condition.is_none_or(|condition| condition.holds(values))
    }

    /// How far `values` break this row: 0 if it holds, infinite if it cannot be evaluated.
    pub fn violation(&self, values: &[f64]) -> f64 {
        if !self.binds(values) {
            return 0.0;
        }
        let value = self.body.value(values);
        if value.is_finite() { (self.lower - value).max(value - self.upper).max(0.0) } else { f64::INFINITY }
    }
}

impl Cost {
    /// The factor that turns the user's objective into one to minimise, and back.
    pub fn sign(&self) -> f64 {
        if self.maximise { -1.0 } else { 1.0 }
    }
}
