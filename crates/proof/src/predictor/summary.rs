//! Counts and shares that describe a predictor.

use alloc::collections::BTreeSet;
use core::fmt;

use serde::Serialize;

use super::{Advice, Contents, Domain, Leaf, Verdict};
use crate::prelude::*;
use crate::problem::validate::MAX_OF_A_KIND;
use crate::wording::count;

const SAMPLES: usize = 100_000;

/// What a predictor covers. The shares are estimates; everything else is exact.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The leaves of the proof.
    pub leaves: usize,
    /// The splits above the deepest of them.
    pub depth: usize,
    /// Leaves with a witness.
    pub proved_leaves: usize,
    /// Leaves in which a search found no plan.
    pub infeasible_leaves: usize,
    /// All other leaves.
    pub undecided_leaves: usize,
    /// Every leaf is proved. Unlike the shares, this is exact.
    pub whole_domain_proved: bool,
    /// The share of the domain in proved leaves.
    pub proved_share: f64,
    /// The share in infeasible leaves.
    pub infeasible_share: f64,
    /// The share in undecided leaves.
    pub undecided_share: f64,
    /// The number of states from which the shares are estimated.
    pub share_samples: usize,
    /// The distinct values of the integers, in the proof and the advice.
    pub modes: usize,
    /// The leaves of the advice.
    pub advice_cells: usize,
    /// The splits above the deepest of them.
    pub advice_depth: usize,
    /// Whether the synthesis ran to its end.
    pub finished: bool,
    /// The most by which a witness breaks a row or a bound.
    pub tolerance: f64,
}

impl Summary {
    #[doc(hidden)]
    pub fn of(predictor: &Contents) -> Self {
        let leaves = || predictor.proof.leaves().map(|(_, leaf)| leaf);
        let advice = || predictor.advice.leaves().map(|(_, advice)| advice);
        let count = |verdict| leaves().filter(|leaf| leaf.verdict() == verdict).count();
        // One leaf over thousands of parameters needs no samples, and they would take seconds.
        let is_plain = predictor.proof.nodes.len() == 1 && predictor.problem.parameters.len() > MAX_OF_A_KIND;
        let verdicts: Vec<Verdict> = spread_states(&Domain::of(&predictor.problem))
            .take(if is_plain { 1 } else { SAMPLES })
            .map(|state| predictor.proof.leaf_at(&state).1.verdict())
            .collect();
        let share =
            |verdict| verdicts.iter().filter(|&&found| found == verdict).count() as f64 / verdicts.len().max(1) as f64;
        let proved_modes = leaves().filter_map(Leaf::proof).map(|proof| &proof.mode);
        let advised_modes = advice().flat_map(Advice::hints).map(|hint| &hint.mode);
        Self {
            leaves: leaves().count(),
            depth: predictor.proof.depth(),
            proved_leaves: count(Verdict::Proved),
            infeasible_leaves: count(Verdict::Infeasible),
            undecided_leaves: count(Verdict::Undecided),
            whole_domain_proved: count(Verdict::Proved) == leaves().count(),
            proved_share: share(Verdict::Proved),
            infeasible_share: share(Verdict::Infeasible),
            undecided_share: share(Verdict::Undecided),
            share_samples: verdicts.len(),
            modes: proved_modes.chain(advised_modes).collect::<BTreeSet<_>>().len(),
            advice_cells: advice().count(),
            advice_depth: predictor.advice.depth(),
            finished: !leaves().any(|leaf| *leaf == Leaf::Open)
                && !advice().any(|cell| matches!(cell, Advice::Open(_))),
            tolerance: predictor.tolerance,
        }
    }
}

/// A Kronecker sequence over the domain: even, and the same on every machine.
fn spread_states(domain: &Domain) -> impl Iterator<Item = Vec<f64>> {
    let primes = (2u32..).filter(|number| (2..*number).all(|factor| number % factor != 0));
    let steps: Vec<f64> = primes.take(domain.dimensions()).map(|prime| f64::from(prime).sqrt()).collect();
    (1..=10 * SAMPLES)
        .map(move |index| domain.at_shares(steps.iter().map(|step| (step * index as f64).fract())))
        .filter(|state| domain.contains(state))
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "leaves       {}", self.leaves)?;
        writeln!(out, "depth        {}", self.depth)?;
        if self.whole_domain_proved {
            writeln!(out, "proved       100% of the domain, to a row tolerance of {:e}", self.tolerance)?;
        } else {
            // An estimate must not round up to the claim that everything is proved.
            let proved = (100.0 * self.proved_share).min(99.99);
            let (infeasible, undecided) = (100.0 * self.infeasible_share, 100.0 * self.undecided_share);
            let leaves = |number: usize| count(number, "leaf", "leaves");
            let (within, tolerance) = (leaves(self.proved_leaves), self.tolerance);
            writeln!(out, "proved       {proved:.2}% of the domain in {within}, to a row tolerance of {tolerance:e}")?;
            writeln!(
                out,
                "infeasible   {infeasible:.2}% in {} (a search result, not a proof)",
                leaves(self.infeasible_leaves)
            )?;
            writeln!(out, "undecided    {undecided:.2}% in {}", leaves(self.undecided_leaves))?;
            writeln!(out, "             (shares estimated from {} states)", self.share_samples)?;
        }
        writeln!(out, "modes        {}", self.modes)?;
        write!(out, "advice       {} of depth {}", count(self.advice_cells, "cell", "cells"), self.advice_depth)?;
        if !self.finished {
            write!(out, "\nunfinished   the synthesis stopped early")?;
        }
        Ok(())
    }
}
