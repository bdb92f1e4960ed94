//! A condition on the variables, with every negation pushed down to its comparisons.

use crate::prelude::*;
use crate::problem::{Condition, Expression, Polynomial, algebra};

/// Deeper than any formula within the limits of a model gives.
pub const MAX_LOGIC_DEPTH: usize = 600;
/// Of a comparison that is no polynomial. It is worked out on the stack.
pub const MAX_CURVE_OPERATIONS: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub enum Logic {
    /// The polynomial is at most zero.
    AtMost(Polynomial),
    /// The polynomial is zero.
    Equal(Polynomial),
    /// The expression is at most zero.
    Curved(Expression),
    Literal(Condition),
    All(Vec<Logic>),
    Any(Vec<Logic>),
}

impl Logic {
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let flat = parts.into_iter().flat_map(|part| if let Self::All(inner) = part { inner } else { vec![part] });
        let mut parts: Vec<Self> = flat.collect();
        if parts.len() == 1 { parts.remove(0) } else { Self::All(parts) }
    }

    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let flat = parts.into_iter().flat_map(|part| if let Self::Any(inner) = part { inner } else { vec![part] });
        let mut parts: Vec<Self> = flat.collect();
        if parts.len() == 1 { parts.remove(0) } else { Self::Any(parts) }
    }

    /// The conditions that must all hold.
    pub fn conjuncts(&self) -> &[Self] {
        if let Self::All(parts) = self { parts } else { core::slice::from_ref(self) }
    }

    /// The same structure, with each comparison and literal replaced.
    pub fn map(&self, replace: &mut impl FnMut(&Self) -> Self) -> Self {
        match self {
            Self::All(parts) => Self::all(parts.iter().map(|part| part.map(replace)).collect::<Vec<_>>()),
            Self::Any(parts) => Self::any(parts.iter().map(|part| part.map(replace)).collect::<Vec<_>>()),
            leaf => replace(leaf),
        }
    }

    /// The very same structure, with each polynomial replaced.
    pub fn map_bodies(&self, replace: &impl Fn(&Polynomial) -> Polynomial) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.map_bodies(replace)).collect();
        match self {
            Self::AtMost(body) => Self::AtMost(replace(body)),
            Self::Equal(body) => Self::Equal(replace(body)),
            Self::Curved(_) | Self::Literal(_) => self.clone(),
            Self::All(parts) => Self::All(each(parts)),
            Self::Any(parts) => Self::Any(each(parts)),
        }
    }

    pub fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::leaves).collect(),
            leaf => vec![leaf],
        }
    }

    pub fn is_curved(&self) -> bool {
        self.leaves().iter().any(|leaf| matches!(leaf, Self::Curved(_)))
    }

    /// Every variable that occurs, with repeats.
    pub fn variables(&self) -> Vec<usize> {
        match self {
            Self::AtMost(body) | Self::Equal(body) => body.variables().collect(),
            Self::Curved(body) => body.variables().collect(),
            Self::Literal(literal) => vec![literal.variable],
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::variables).collect(),
        }
    }

    /// Whether any of its variables is `one_of` some. It does not allocate.
    pub fn reads(&self, one_of: &impl Fn(usize) -> bool) -> bool {
        match self {
            Self::AtMost(body) | Self::Equal(body) => body.variables().any(one_of),
            Self::Curved(body) => body.variables().any(one_of),
            Self::Literal(literal) => one_of(literal.variable),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.reads(one_of)),
        }
    }

    pub fn renumbered(&self, new_index: &impl Fn(usize) -> usize) -> Self {
        self.map(&mut |leaf| match leaf {
            Self::AtMost(body) => Self::AtMost(algebra::renumber(body, new_index)),
            Self::Equal(body) => Self::Equal(algebra::renumber(body, new_index)),
            Self::Curved(body) => Self::Curved(body.renumbered(new_index)),
            Self::Literal(literal) => Self::Literal(Condition { variable: new_index(literal.variable), ..*literal }),
            other => other.clone(),
        })
    }

    /// Positive where the condition is broken and negative where it has room. For a linear comparison it
    /// is the distance to the boundary.
    pub fn excess(&self, values: &[f64]) -> f64 {
        let distance = |body: &Polynomial| {
            let slopes = body.terms.iter().filter(|term| term.factors.len() == 1);
            let length = slopes.map(|term| term.coefficient * term.coefficient).sum::<f64>().sqrt();
            body.value(values) / if body.degree() == 1 { length } else { 1.0 }
        };
        match self {
            Self::AtMost(body) => distance(body),
            Self::Equal(body) => distance(body).abs(),
            // What is not defined is broken.
            Self::Curved(body) => body.value(values, &mut [0.0; MAX_CURVE_OPERATIONS]).min(f64::INFINITY),
            Self::Literal(literal) if literal.holds(values) => f64::NEG_INFINITY,
            Self::Literal(_) => 1.0,
            Self::All(parts) => parts.iter().map(|part| part.excess(values)).fold(f64::NEG_INFINITY, f64::max),
            Self::Any(parts) => parts.iter().map(|part| part.excess(values)).fold(f64::INFINITY, f64::min),
        }
    }
}
