//! Leaves without corners: each is the set of states at which a recipe's plan passes the plan check.
//!
//! Nothing about a recipe needs a proof or any trust. What it gives is a plan in bounded time, with no solver.

use crate::prelude::*;
use crate::problem::Problem;

/// The most operations that trying all recipes may take, which no deadline interrupts.
pub const MAX_RECIPE_WORK: usize = 2_000_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recipes {
    /// The variables that are not measured, in the order in which they get their values.
    pub order: Vec<usize>,
    /// Each has a wish for each of those. A variable gets the value nearest to its wish that its rows allow,
    /// given the earlier variables and the bounds of the later ones.
    pub list: Vec<Vec<Wish>>,
}

/// An affine function of the parameters and the earlier variables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wish {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

/// How many sampled states have a plan with no solver. It is an estimate, which nothing checks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Coverage {
    pub covered: usize,
    /// Those that only a search finds a plan for.
    pub missed: usize,
    /// Those at which the search did not end. They count as missed.
    pub unknown: usize,
}

impl Recipes {
    pub fn work(&self, problem: &Problem) -> usize {
        let terms: usize = self.list.iter().flatten().map(|wish| wish.terms.len()).sum();
        terms.saturating_add(self.list.len().saturating_mul(problem.size()))
    }

    pub(super) fn fit(&self, problem: &Problem) -> bool {
        if self.list.is_empty() {
            return self.order.is_empty();
        }
        let mut turns = vec![None; problem.variables.len()];
        for (turn, &index) in problem.parameters.iter().chain(&self.order).enumerate() {
            if turns.get_mut(index).is_none_or(|own| own.replace(turn).is_some()) {
                return false;
            }
        }
        let fits = |(wish, &index): (&Wish, &usize)| {
            let is_earlier = |&(source, weight): &(usize, f64)| {
                weight.is_finite() && turns.get(source).is_some_and(|turn| *turn < turns[index])
            };
            wish.constant.is_finite() && wish.terms.iter().all(is_earlier)
        };
        !turns.contains(&None)
            && self.work(problem) <= MAX_RECIPE_WORK
            && self
                .list
                .iter()
                .all(|recipe| recipe.len() == self.order.len() && recipe.iter().zip(&self.order).all(fits))
    }
}

impl Coverage {
    pub fn feasible(self) -> usize {
        self.covered.saturating_add(self.missed).saturating_add(self.unknown)
    }

    /// The covered share of the feasible states, and Wilson's lower bound on it at 95% confidence.
    pub fn share(self) -> Option<(f64, f64)> {
        const DEVIATIONS: f64 = 1.645;
        let count = Some(self.feasible() as f64).filter(|count| *count > 0.0)?;
        let (share, spread) = (self.covered as f64 / count, DEVIATIONS * DEVIATIONS / count);
        let radius = (spread * (share * (1.0 - share) + spread / 4.0)).sqrt();
        Some((share, ((share + spread / 2.0 - radius) / (1.0 + spread)).max(0.0)))
    }
}
