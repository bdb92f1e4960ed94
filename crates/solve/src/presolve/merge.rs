//! The first stage of presolve: substitute what is fixed, and merge rows that share a body.
//!
//! Merging turns a variable's bounds and its big-M rows into one row, and shows which pairs of
//! big-M rows have closed to an equality.

use alloc::collections::BTreeMap;

use surefoot_proof::problem::{Condition, Polynomial, Problem, Row, Term};

use super::role::Role;
use crate::tolerance::CONSTANT_ROW;
use surefoot_proof::prelude::*;

/// A big-M of this many times the rest of its row is not relaxed.
const HUGE: f64 = 1e4;
/// Sides that are this near, in the model's units, make an equality.
const CLOSED: f64 = 1e-11;
/// Sides that are this near, relative to their size, may be one to the solver.
const TOUCHING: f64 = 1e-9;

/// `lower ≤ body ≤ upper`, narrowed further by `switches`.
#[derive(Clone, Debug)]
pub struct Merged {
    pub body: Polynomial,
    pub lower: f64,
    pub upper: f64,
    /// The bounds that hold in every mode.
    pub common: (f64, f64),
    pub switches: Vec<Switch>,
    /// The most that an error in `body` is magnified in a row of the model.
    pub gain: f64,
}

/// Bounds on a body that depend on integers: `lower ≤ body + Σ terms ≤ upper`.
#[derive(Clone, Debug)]
pub struct Switch {
    pub terms: Vec<(usize, f64)>,
    pub lower: f64,
    pub upper: f64,
    pub condition: Option<Condition>,
}

impl Switch {
    /// The bounds on the body that hold for all integers within `lowest` and `highest`.
    #[inline]
    pub fn loosest(&self, lowest: &[f64], highest: &[f64]) -> (f64, f64) {
        if self.condition.is_some_and(|condition| !(condition.holds(lowest) && condition.holds(highest))) {
            return (f64::NEG_INFINITY, f64::INFINITY);
        }
        let (mut lower, mut upper) = (self.lower, self.upper);
        for &(variable, coefficient) in &self.terms {
            let (a, b) = (coefficient * lowest[variable], coefficient * highest[variable]);
            let (least, most) = if coefficient > 0.0 { (a, b) } else { (b, a) };
            (lower, upper) = (lower - most, upper - least);
        }
        (lower, upper)
    }
}

impl Merged {
    /// Whether every mode has its lower side, and its upper side.
    pub fn common_sides(&self) -> [bool; 2] {
        let [lower, upper] = [self.lower == self.common.0, self.upper == self.common.1];
        // Where the sides meet, if only by rounding, the solver lets either stand for both.
        let width = self.upper - self.lower;
        if self.is_equality() || width.is_finite() && width <= TOUCHING * (1.0 + self.upper.abs()) {
            [lower && upper; 2]
        } else {
            [lower, upper]
        }
    }

    pub fn is_equality(&self) -> bool {
        (self.upper - self.lower).abs() * self.gain <= CLOSED
    }
}

/// The rows and bounds of `problem` that are left under `roles`.
pub fn merge(problem: &Problem, scales: &[f64], roles: &[Role]) -> Vec<Merged> {
    let mut merger = Merger::default();
    for (index, variable) in problem.variables.iter().enumerate().filter(|&(index, _)| roles[index] == Role::Free) {
        let body = vec![Term { coefficient: 1.0, factors: vec![index] }];
        let bounds = Switch { terms: Vec::new(), lower: variable.lower, upper: variable.upper, condition: None };
        merger.add(body.clone(), bounds, true);
        if variable.integer {
            // Branching narrows a relaxed integer to its present range.
            merger.add(body, Switch { terms: vec![(index, -1.0)], lower: 0.0, upper: 0.0, condition: None }, false);
        }
    }
    for row in &problem.rows {
        let mut used = row.body.variables().chain(row.condition.map(|condition| condition.variable));
        merger.add_row(row, roles, &big_m_switches(problem, scales, row), !used.any(|index| problem.is_choice(index)));
    }
    // A relaxed integer is rounded in the end, and a big-M row magnifies what that takes off.
    for (row, term) in problem.rows.iter().flat_map(|row| row.body.terms.iter().map(move |term| (row, term))) {
        if let [index] = term.factors[..]
            && problem.variables[index].integer
            && roles[index] == Role::Free
            && !big_m_switches(problem, scales, row).contains(&index)
            && let Some(&position) = merger.by_body.get(&vec![(vec![index], 1f64.to_bits())])
        {
            merger.rows[position].gain = merger.rows[position].gain.max(term.coefficient.abs());
        }
    }
    merger.rows.retain(|row| row.lower.is_finite() || row.upper.is_finite() || !row.switches.is_empty());
    merger.rows
}

/// The integers that dwarf the rest of an inequality. Relaxing them would gain nothing, and lose the rest
/// to rounding, so they only switch the row.
fn big_m_switches(problem: &Problem, scales: &[f64], row: &Row) -> Vec<usize> {
    let is_integer = |term: &&Term| term.factors.iter().all(|&index| problem.variables[index].integer);
    let size = |term: &Term| term.factors.iter().fold(term.coefficient.abs(), |size, &index| size * scales[index]);
    let rest: f64 = row.body.terms.iter().filter(|term| !is_integer(term)).map(size).sum();
    let is_huge = |term: &&Term| term.factors.len() == 1 && term.coefficient.abs() > HUGE * rest;
    let integers = row.body.terms.iter().filter(|_| rest > 0.0 && row.lower < row.upper).filter(is_integer);
    integers.filter(is_huge).map(|term| term.factors[0]).collect()
}

#[derive(Default)]
struct Merger {
    rows: Vec<Merged>,
    by_body: BTreeMap<Vec<(Vec<usize>, u64)>, usize>,
}

impl Merger {
    fn add_row(&mut self, row: &Row, roles: &[Role], switches: &[usize], is_common: bool) {
        let mut bounds = Switch { terms: Vec::new(), lower: row.lower, upper: row.upper, condition: row.condition };
        if let Some(Condition { variable, value }) = row.condition
            && let Role::Fixed(fixed) = roles[variable]
        {
            if (fixed > 0.5) != value {
                return;
            }
            bounds.condition = None;
        }
        let mut body = Vec::new();
        for term in row.body.substitute(|index| roles[index].fixed()).terms {
            match term.factors[..] {
                [] => (bounds.lower, bounds.upper) = (bounds.lower - term.coefficient, bounds.upper - term.coefficient),
                [variable]
                    if roles[variable] == Role::Logical
                        || switches.contains(&variable) && roles[variable] == Role::Free =>
                {
                    bounds.terms.push((variable, term.coefficient))
                }
                _ => body.push(term),
            }
        }
        // Propagation enforces rows on integers alone, and a constant row matters only if broken.
        let settled = !bounds.terms.is_empty() || (bounds.lower <= CONSTANT_ROW && bounds.upper >= -CONSTANT_ROW);
        if !(body.is_empty() && settled) {
            self.add(body, bounds, is_common);
        }
    }

    fn add(&mut self, mut body: Vec<Term>, mut bounds: Switch, is_common: bool) {
        let lead = body.first().map_or(1.0, |term| term.coefficient);
        body.iter_mut().for_each(|term| term.coefficient /= lead);
        bounds.terms.iter_mut().for_each(|(_, coefficient)| *coefficient /= lead);
        let (a, b) = (bounds.lower / lead, bounds.upper / lead);
        (bounds.lower, bounds.upper) = if lead > 0.0 { (a, b) } else { (b, a) };

        let key = body.iter().map(|term| (term.factors.clone(), term.coefficient.to_bits())).collect();
        let position = *self.by_body.entry(key).or_insert(self.rows.len());
        if position == self.rows.len() {
            let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
            self.rows.push(Merged {
                body: Polynomial { terms: body },
                lower,
                upper,
                common: (lower, upper),
                switches: Vec::new(),
                gain: 0.0,
            });
        }
        let row = &mut self.rows[position];
        row.gain = row.gain.max(lead.abs());
        if is_common {
            row.common = (row.common.0.max(bounds.lower), row.common.1.min(bounds.upper));
        }
        if bounds.terms.is_empty() && bounds.condition.is_none() {
            (row.lower, row.upper) = (row.lower.max(bounds.lower), row.upper.min(bounds.upper));
        } else {
            row.switches.push(bounds);
        }
    }
}
