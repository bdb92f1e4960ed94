//! Sparse polynomials in the variables of a problem.

use crate::prelude::*;
use alloc::collections::BTreeMap;

/// A sum of terms with distinct factors and non-zero coefficients.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial {
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub coefficient: f64,
    /// Variable indices in ascending order, repeated for powers. Empty for a constant.
    pub factors: Vec<usize>,
}

impl Polynomial {
    /// Collects like terms and drops those that cancel.
    pub fn from_terms(terms: impl IntoIterator<Item = Term>) -> Self {
        let mut sums = BTreeMap::<Vec<usize>, f64>::new();
        for Term { coefficient, mut factors } in terms {
            factors.sort_unstable();
            *sums.entry(factors).or_default() += coefficient;
        }
        let terms = sums.into_iter().filter(|(_, coefficient)| *coefficient != 0.0);
        Self { terms: terms.map(|(factors, coefficient)| Term { coefficient, factors }).collect() }
    }

    pub fn degree(&self) -> usize {
        self.terms.iter().map(|term| term.factors.len()).max().unwrap_or(0)
    }

    /// Every variable that occurs, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().flat_map(|term| term.factors.iter().copied())
    }

    #[inline]
    pub fn value(&self, values: &[f64]) -> f64 {
        let product = |term: &Term| term.factors.iter().fold(term.coefficient, |so_far, &index| so_far * values[index]);
        self.terms.iter().map(product).sum()
    }

    /// Replaces each variable for which `known` has a value.
    pub fn substitute(&self, known: impl Fn(usize) -> Option<f64>) -> Self {
        Self::from_terms(self.terms.iter().map(|term| Term {
            coefficient: term.factors.iter().filter_map(|&index| known(index)).fold(term.coefficient, |a, b| a * b),
            factors: term.factors.iter().copied().filter(|&index| known(index).is_none()).collect(),
        }))
    }
}
