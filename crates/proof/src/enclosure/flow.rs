//! Each state a step later, as an affine function of the stage whose coefficients are intervals.

use crate::interval::Interval;
use crate::plant::{Layout, Role};
use crate::prelude::*;
use crate::problem::Polynomial;

/// With a norm of at most a half, what the series leaves out after so many terms is under [`TAIL`] of its first.
const TERMS: usize = 24;
const TAIL: f64 = 1e-30;
/// Each halving of the step doubles the rounding.
const MAX_HALVINGS: usize = 40;

const ONE: Interval = Interval::exactly(1.0);

pub struct Law {
    constant: Interval,
    terms: Vec<(usize, Interval)>,
}

/// For each continuous state, a coefficient for each present variable of the stage, and then a constant.
type Rows = Vec<Vec<Interval>>;

impl Law {
    fn of(row: &[Interval]) -> Self {
        let terms = row.iter().copied().enumerate().take(row.len() - 1);
        Self { constant: row[row.len() - 1], terms: terms.filter(|(_, weight)| *weight != Interval::ZERO).collect() }
    }

    pub fn size(&self) -> u64 {
        1 + self.terms.len() as u64
    }

    #[inline]
    pub fn at(&self, stage: &[Interval]) -> Interval {
        // A state that stands still must not grow by rounding.
        let term = |index: usize, weight: Interval| if weight == ONE { stage[index] } else { weight * stage[index] };
        self.terms.iter().fold(self.constant, |sum, &(index, weight)| sum + term(index, weight))
    }
}

pub fn work(layout: Layout, derivatives: &[Option<Polynomial>]) -> usize {
    let moving = derivatives.iter().flatten().count();
    8 * (TERMS + moving + MAX_HALVINGS) * moving * moving * (1 + layout.index(Role::NextState(0)))
}

/// A state with a derivative follows that, while all else is held. Its law holds `next` too, which the stepper follows.
pub fn laws(
    layout: Layout,
    next: &[Polynomial],
    derivatives: &[Option<Polynomial>],
    time_step: f64,
) -> Option<Vec<Law>> {
    let width = layout.index(Role::NextState(0));
    let row = |affine: &Polynomial| {
        let mut row = vec![Interval::ZERO; width + 1];
        for term in &affine.terms {
            let entry = &mut row[term.factors.first().copied().unwrap_or(width)];
            *entry = *entry + Interval::exactly(term.coefficient);
        }
        row
    };
    let moving: Vec<usize> = (0..derivatives.len()).filter(|&state| derivatives[state].is_some()).collect();
    let rates = derivatives.iter().flatten().map(|rate| row(rate).iter().map(|&entry| entry * time_step).collect());
    let changes = changes(rates.collect(), &moving)?;
    let law = |state: usize| {
        let Some(position) = moving.iter().position(|&other| other == state) else {
            return Law::of(&row(&next[state]));
        };
        let mut integrated = changes[position].clone();
        integrated[state] = integrated[state] + ONE;
        Law::of(&integrated.into_iter().zip(row(&next[state])).map(|(own, given)| own.hull(given)).collect::<Vec<_>>())
    };
    Some(layout.states().map(law).collect())
}

/// The exponential of `rates`, less the identity: by its series over a short part of the step, which is then doubled.
pub fn changes(mut rates: Rows, moving: &[usize]) -> Option<Rows> {
    let is_short = |rates: &Rows| {
        rates.iter().all(|row| {
            moving.iter().map(|&state| Interval::exactly(row[state].magnitude())).sum::<Interval>().high <= 0.5
        })
    };
    let mut halvings = 0;
    while !is_short(&rates) {
        (rates, halvings) = (scaled(&rates, 2.0), Some(halvings + 1).filter(|&count| count <= MAX_HALVINGS)?);
    }
    // With a term for each state, an entry that is still exactly zero is so for ever.
    let (mut total, mut term) = (rates.clone(), rates.clone());
    for power in 2..=TERMS.max(moving.len() + 1) {
        term = scaled(&product(&rates, &term, moving), power as f64);
        total = sum(&total, &term);
    }
    for row in &mut total {
        for (column, entry) in row.iter_mut().enumerate().filter(|(_, entry)| **entry != Interval::ZERO) {
            let first = rates.iter().map(|row| row[column].magnitude()).fold(0.0, f64::max);
            *entry = *entry + Interval { low: -TAIL, high: TAIL } * first;
        }
    }
    Some((0..halvings).fold(total, |total, _| sum(&sum(&total, &total), &product(&total, &total, moving))))
}

fn product(left: &Rows, right: &Rows, moving: &[usize]) -> Rows {
    let entry = |row: &[Interval], column: usize| {
        moving.iter().zip(right).map(|(&state, other)| row[state] * other[column]).sum()
    };
    left.iter().map(|row| (0..row.len()).map(|column| entry(row, column)).collect()).collect()
}

fn sum(left: &Rows, right: &Rows) -> Rows {
    left.iter().zip(right).map(|(left, right)| left.iter().zip(right).map(|(&a, &b)| a + b).collect()).collect()
}

fn scaled(rows: &Rows, divisor: f64) -> Rows {
    let divided = |&entry: &Interval| if entry == Interval::ZERO { entry } else { entry.divided_by(divisor) };
    rows.iter().map(|row| row.iter().map(divided).collect()).collect()
}
