//! The sizes at which the terms of each row, and those of the cost, are most alike.
//!
//! This is a fit in logarithms, after Curtis and Reid, and so does not depend on the units of the
//! variables, the rows or the cost. It is anchored by the parameters and the integers. Bounds have next to
//! no say, since they may be loose or absent, and terms that are far from the rest have little.

use surefoot_proof::problem::{Problem, Term};

use crate::dense::{add_scaled, dot};
use surefoot_proof::prelude::*;

/// A term that is off by more than this many doublings counts as an outlier.
const OUTLIER: f64 = 2.0;
const ROUNDS: usize = 4;
const MAX_ITERATIONS: usize = 150;
/// Iterations end when the residual's squared length is below this.
const SETTLED: f64 = 1e-6;
/// The pull toward a variable's range, or toward 1. It decides only what nothing else does.
const PRIOR_WEIGHT: f64 = 1e-4;

pub struct Balance {
    pub sizes: Vec<f64>,
    /// The size of a usual term of the cost.
    pub cost_term: f64,
}

/// Asks that `constant + Σ sign · unknown` be zero.
struct Wish {
    constant: f64,
    entries: Vec<(usize, f64)>,
    weight: f64,
}

impl Wish {
    fn change(&self, unknowns: &[f64]) -> f64 {
        self.entries.iter().map(|&(unknown, sign)| sign * unknowns[unknown]).sum()
    }
}

/// `ranges` has each variable's range, where that is finite and not zero.
pub fn balance(problem: &Problem, ranges: &[Option<f64>]) -> Balance {
    let count = problem.variables.len();
    let is_anchor: Vec<bool> = problem
        .variables
        .iter()
        .zip(problem.are_measured())
        .map(|(variable, is_measured)| variable.integer || is_measured)
        .collect();
    // The unknowns are the logarithm of each variable's size, then of the cost's, then of each row's.
    let mut logs: Vec<f64> = ranges.iter().map(|range| range.map_or(0.0, f64::log2)).collect();
    let prior = logs.clone();
    let is_continuous = |term: &&Term| term.factors.iter().any(|&index| !problem.variables[index].integer);
    // A big-M says nothing of the size of what it switches.
    let rows = problem.rows.iter().map(|row| {
        row.body.terms.iter().filter(|term| row.lower == row.upper || is_continuous(term)).collect::<Vec<_>>()
    });
    let mut wishes = Vec::new();
    for terms in [problem.cost.polynomial.terms.iter().collect()].into_iter().chain(rows) {
        let is_sized = |term: &&Term| term.factors.iter().all(|&index| !is_anchor[index] || ranges[index].is_some());
        let (first, level) = (wishes.len(), logs.len());
        for term in
            terms.into_iter().filter(|term| !term.factors.is_empty() && term.coefficient != 0.0).filter(is_sized)
        {
            let (anchors, others): (Vec<usize>, Vec<usize>) = term.factors.iter().partition(|&&index| is_anchor[index]);
            let constant = term.coefficient.abs().log2() + anchors.iter().map(|&index| logs[index]).sum::<f64>();
            let entries = others.into_iter().map(|index| (index, 1.0)).chain([(level, -1.0)]).collect();
            wishes.push(Wish { constant, entries, weight: 1.0 });
        }
        logs.push(0.0);
        let misfit: f64 = wishes[first..].iter().map(|wish| wish.constant + wish.change(&logs)).sum();
        logs[level] = misfit / (wishes.len() - first).max(1) as f64;
    }
    let terms = wishes.len();
    let pull = |index: usize| Wish { constant: -prior[index], entries: vec![(index, 1.0)], weight: PRIOR_WEIGHT };
    wishes.extend((0..count).map(pull));
    for _ in 0..ROUNDS {
        fit(&wishes, &mut logs);
        for (position, wish) in wishes.iter_mut().enumerate() {
            let trust = (OUTLIER / (wish.constant + wish.change(&logs)).abs()).min(1.0);
            wish.weight = trust * if position < terms { 1.0 } else { PRIOR_WEIGHT };
        }
    }
    Balance { sizes: logs[..count].iter().map(|log| log.exp2()).collect(), cost_term: logs[count].exp2() }
}

/// Weighted least squares by conjugate gradients, scaled by the diagonal.
fn fit(wishes: &[Wish], logs: &mut [f64]) {
    let gather = |misfit: &dyn Fn(&Wish) -> f64, count: usize| {
        let mut sums = vec![0.0; count];
        for wish in wishes {
            let pull = wish.weight * misfit(wish);
            wish.entries.iter().for_each(|&(unknown, sign)| sums[unknown] += sign * pull);
        }
        sums
    };
    let mut diagonal = vec![f64::MIN_POSITIVE; logs.len()];
    wishes.iter().for_each(|wish| wish.entries.iter().for_each(|&(unknown, _)| diagonal[unknown] += wish.weight));
    let mut residual = gather(&|wish| -wish.constant - wish.change(logs), logs.len());
    let (mut direction, mut before) = (vec![0.0; logs.len()], f64::INFINITY);
    for _ in 0..MAX_ITERATIONS {
        let scaled: Vec<f64> = residual.iter().zip(&diagonal).map(|(entry, weight)| entry / weight).collect();
        let square = dot(&scaled, &residual);
        if square < SETTLED {
            break;
        }
        direction.iter_mut().zip(scaled).for_each(|(entry, fresh)| *entry = fresh + square / before * *entry);
        let change = gather(&|wish| wish.change(&direction), logs.len());
        let length = square / dot(&direction, &change);
        add_scaled(logs, length, &direction);
        add_scaled(&mut residual, -length, &change);
        before = square;
    }
}
