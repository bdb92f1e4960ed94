//! Bound propagation on the rows as written.

use alloc::collections::VecDeque;

use surefoot_proof::problem::{Condition, Problem, Term};

use super::Deadline;
use super::tolerance::{CONSTANT_ROW, row_tolerance};
use surefoot_proof::prelude::*;

/// A continuous range is narrowed only by at least this share, or propagation would creep for ever.
const WORTHWHILE: f64 = 0.05;
/// After so many visits only binaries are narrowed, each of which can happen once.
const VISITS_PER_ROW: usize = 30;

/// A term counts as at most this many times what the scales of its variables make it.
const LOOSE_TERM: f64 = 64.0;
/// What a sum near a row's bound may be off by, as a share of that bound.
const BOUND_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The clock is read once in so many visits.
const VISITS_PER_READING: usize = 128;

/// The range of every variable.
#[derive(Clone, Debug)]
pub struct Ranges {
    pub lowest: Vec<f64>,
    pub highest: Vec<f64>,
}

impl Ranges {
    pub fn declared(problem: &Problem) -> Self {
        let whole = |integer: bool, bound: f64, round: fn(f64) -> f64| if integer { round(bound) } else { bound };
        Self {
            lowest: problem.variables.iter().map(|v| whole(v.integer, v.lower, f64::ceil)).collect(),
            highest: problem.variables.iter().map(|v| whole(v.integer, v.upper, f64::floor)).collect(),
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.lowest.copy_from_slice(&other.lowest);
        self.highest.copy_from_slice(&other.highest);
    }

    pub fn set(&mut self, variable: usize, (lowest, highest): (f64, f64)) {
        (self.lowest[variable], self.highest[variable]) = (lowest, highest);
    }

    pub fn get(&self, variable: usize) -> (f64, f64) {
        (self.lowest[variable], self.highest[variable])
    }

    pub fn is_open(&self, variable: usize) -> bool {
        self.lowest[variable] < self.highest[variable]
    }

    /// The least and the most that `coefficient * variable` can be.
    #[inline]
    fn span(&self, variable: usize, coefficient: f64) -> (f64, f64) {
        let (a, b) = (coefficient * self.lowest[variable], coefficient * self.highest[variable]);
        if coefficient > 0.0 { (a, b) } else { (b, a) }
    }

    /// The least and the most that a term of any degree can be.
    pub fn term_span(&self, term: &Term) -> (f64, f64) {
        term.factors.chunk_by(|a, b| a == b).fold((term.coefficient, term.coefficient), |(least, most), run| {
            let (lowest, highest) = self.get(run[0]);
            let (a, b) = (lowest.powi(run.len() as i32), highest.powi(run.len() as i32));
            let through_zero = run.len() % 2 == 0 && lowest < 0.0 && highest > 0.0;
            let (a, b) = (if through_zero { 0.0 } else { a.min(b) }, a.max(b));
            let products = [least * a, least * b, most * a, most * b].map(|x| if x.is_nan() { 0.0 } else { x });
            products.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), &x| (a.min(x), b.max(x)))
        })
    }
}

#[derive(Clone, Debug)]
struct Constraint {
    linear: Vec<(usize, f64)>,
    other: Vec<Term>,
    /// The bounds, widened by the tolerance.
    lower: f64,
    upper: f64,
    condition: Option<Condition>,
    integers: Vec<usize>,
    /// The size of the continuous part; zero for a row on integers alone.
    size: f64,
}

/// A sum of bounds, with its infinite terms counted apart so that one can be taken out again.
#[derive(Clone, Copy, Default)]
struct Sum {
    finite: f64,
    infinite: u32,
}

impl Sum {
    #[inline]
    fn add(&mut self, term: f64) {
        if term.is_finite() { self.finite += term } else { self.infinite += 1 }
    }

    #[inline]
    fn without(self, term: f64) -> Option<f64> {
        match (self.infinite, term.is_finite()) {
            (0, _) => Some(self.finite - term),
            (1, false) => Some(self.finite),
            _ => None,
        }
    }
}

impl Constraint {
    /// The least and the most that the body can be, and the widest span of a linear term.
    #[inline(always)]
    fn activity(&self, ranges: &Ranges) -> ((Sum, Sum), f64) {
        let (mut least, mut most, mut widest) = (0.0, 0.0, 0.0);
        for &(variable, coefficient) in &self.linear {
            let (a, b) = (coefficient * ranges.lowest[variable], coefficient * ranges.highest[variable]);
            let (a, b) = (if a < b { a } else { b }, if a > b { a } else { b });
            (least, most, widest) = (least + a, most + b, if b - a > widest { b - a } else { widest });
        }
        match self.other.is_empty() && (most - least).is_finite() {
            true => ((Sum { finite: least, infinite: 0 }, Sum { finite: most, infinite: 0 }), widest),
            false => (self.general_activity(ranges), f64::INFINITY),
        }
    }

    #[inline(never)]
    fn general_activity(&self, ranges: &Ranges) -> (Sum, Sum) {
        let (mut least, mut most) = (Sum::default(), Sum::default());
        let linear = self.linear.iter().map(|&(variable, coefficient)| ranges.span(variable, coefficient));
        linear.chain(self.other.iter().map(|term| ranges.term_span(term))).for_each(|(a, b)| {
            least.add(a);
            most.add(b);
        });
        (least, most)
    }

    /// How far the row is from impossible; negative if it is.
    #[inline]
    fn room(&self, (least, most): (Sum, Sum)) -> f64 {
        let above = least.without(0.0).map_or(f64::INFINITY, |least| self.upper - least);
        above.min(most.without(0.0).map_or(f64::INFINITY, |most| most - self.lower))
    }

    /// Whether the row may narrow more after a variable's lowest value has risen, and after its highest has fallen.
    fn heeds(&self, variable: usize) -> [bool; 2] {
        let is_plain = self.other.is_empty() && self.condition.is_none_or(|condition| condition.variable != variable);
        let sides = [self.upper.is_finite(), self.lower.is_finite()];
        match self.linear.iter().filter(|term| term.0 == variable).collect::<Vec<_>>()[..] {
            [&(_, coefficient)] if is_plain && coefficient > 0.0 => sides,
            [_] if is_plain => [sides[1], sides[0]],
            _ => [true; 2],
        }
    }

    fn binds(&self, ranges: &Ranges) -> bool {
        self.condition.is_none_or(|condition| condition.holds(&ranges.lowest) && condition.holds(&ranges.highest))
    }
}

#[derive(Clone, Debug)]
pub struct Propagator {
    rows: Vec<Constraint>,
    rows_of: Vec<Vec<usize>>,
    /// Those of them that [heed](Constraint::heeds) each end of the variable's range.
    heeding: Vec<[Vec<usize>; 2]>,
    integer: Vec<bool>,
    queue: VecDeque<usize>,
    queued: Vec<bool>,
    /// Set once the time is up. From then on nothing more is narrowed or refuted.
    pub is_late: bool,
    /// Every row may be broken by this share of its size more.
    pub leeway: f64,
    visits: usize,
}

impl Propagator {
    /// `scales` keep a row's tolerance small where its variables have loose bounds.
    pub fn new(problem: &Problem, scales: Option<&[f64]>) -> Self {
        let integer: Vec<bool> = problem.variables.iter().map(|variable| variable.integer).collect();
        let declared = Ranges::declared(problem);
        let mut rows_of = vec![Vec::new(); integer.len()];
        let rows = problem.rows.iter().chain(&problem.domain).enumerate().map(|(position, row)| {
            let mut variables: Vec<usize> = row.body.variables().chain(row.condition.map(|c| c.variable)).collect();
            variables.sort_unstable();
            variables.dedup();
            variables.iter().for_each(|&variable| rows_of[variable].push(position));
            let (linear, other): (Vec<&Term>, Vec<&Term>) = row.body.terms.iter().partition(|t| t.factors.len() == 1);
            let continuous = row.body.terms.iter().filter(|term| term.factors.iter().any(|&index| !integer[index]));
            let size_of = |term: &Term| {
                let (a, b) = declared.term_span(term);
                let scaled =
                    scales.map(|scales| term.factors.iter().fold(term.coefficient.abs(), |size, &i| size * scales[i]));
                a.abs().max(b.abs()).min(scaled.map_or(f64::INFINITY, |scaled| LOOSE_TERM * scaled))
            };
            let size: f64 = continuous.map(size_of).sum();
            // The relaxation's values must pass, so this is a few times its tolerance.
            let tolerance =
                if size > 0.0 { 3.0 * size.min(f64::MAX) * row_tolerance(size.min(f64::MAX)) } else { CONSTANT_ROW };
            Constraint {
                linear: linear.iter().map(|term| (term.factors[0], term.coefficient)).collect(),
                other: other.into_iter().cloned().collect(),
                lower: row.lower - tolerance - BOUND_ROUNDING * row.lower.abs(),
                upper: row.upper + tolerance + BOUND_ROUNDING * row.upper.abs(),
                condition: row.condition,
                integers: variables.into_iter().filter(|&variable| integer[variable]).collect(),
                size: if size.is_finite() { size } else { 1.0 },
            }
        });
        let rows: Vec<Constraint> = rows.collect();
        let heeding = |(variable, own): (usize, &Vec<usize>)| {
            [0, 1].map(|end| own.iter().copied().filter(|&row| rows[row].heeds(variable)[end]).collect())
        };
        Self {
            heeding: rows_of.iter().enumerate().map(heeding).collect(),
            queue: VecDeque::with_capacity(rows.len()),
            queued: vec![false; rows.len()],
            rows,
            rows_of,
            integer,
            is_late: false,
            leeway: 0.0,
            visits: 0,
        }
    }

    /// Bounds on each variable that hold for every plan at every state.
    pub fn implied_bounds(problem: &Problem) -> (Vec<f64>, Vec<f64>) {
        let (mut propagator, mut ranges) = (Self::new(problem, None), Ranges::declared(problem));
        propagator.wake_all();
        if propagator.run(&mut ranges, None, &Deadline::Never).is_err() {
            ranges = Ranges::declared(problem);
        }
        (ranges.lowest, ranges.highest)
    }

    pub fn integers_of(&self, row: usize) -> &[usize] {
        &self.rows[row].integers
    }

    /// For a new search, which reads the clock at the same places whatever went before.
    pub fn restart_clock(&mut self) {
        (self.is_late, self.visits) = (false, 0);
    }

    pub fn wake_all(&mut self) {
        self.queue.clear();
        self.queue.extend(0..self.rows.len());
        self.queued.fill(true);
    }

    /// Queues the rows of a variable whose range has changed.
    #[inline]
    pub fn wake(&mut self, variable: usize) {
        for &row in &self.rows_of[variable] {
            if !core::mem::replace(&mut self.queued[row], true) {
                self.queue.push_back(row);
            }
        }
    }

    /// Narrows a range, and queues the rows that heed the ends that moved.
    #[inline]
    pub fn restrict(&mut self, ranges: &mut Ranges, variable: usize, (lowest, highest): (f64, f64)) {
        let moved = [lowest > ranges.lowest[variable], highest < ranges.highest[variable]];
        ranges.set(variable, (lowest, highest));
        for (rows, _) in self.heeding[variable].iter().zip(moved).filter(|(_, has_moved)| *has_moved) {
            for &row in rows {
                if !core::mem::replace(&mut self.queued[row], true) {
                    self.queue.push_back(row);
                }
            }
        }
    }

    /// Narrows `ranges` by the queued rows, or returns a row that cannot hold. With `only_open_in`,
    /// rows whose integers are all fixed there are passed over.
    pub fn run(
        &mut self,
        ranges: &mut Ranges,
        only_open_in: Option<&Ranges>,
        deadline: &Deadline,
    ) -> Result<(), usize> {
        let (mut result, mut visits) = (Ok(()), VISITS_PER_ROW * self.rows.len());
        while let Some(row) = self.queue.pop_front() {
            self.queued[row] = false;
            let open = |node: &Ranges| self.rows[row].integers.iter().any(|&variable| node.is_open(variable));
            if result.is_ok() && !self.is_late && only_open_in.is_none_or(open) {
                self.visits = self.visits.wrapping_add(1);
                if self.visits.is_multiple_of(VISITS_PER_READING) {
                    self.is_late = deadline.is_time_up();
                }
                visits = visits.saturating_sub(1);
                if !self.narrow(row, ranges, visits > 0) {
                    result = Err(row);
                }
            }
        }
        result
    }

    /// False if the row cannot hold.
    fn narrow(&mut self, position: usize, ranges: &mut Ranges, any_range: bool) -> bool {
        let row = &self.rows[position];
        let leeway = self.leeway * row.size;
        if let Some(Condition { variable, value }) = row.condition.filter(|_| !row.binds(ranges)) {
            if ranges.is_open(variable) && row.room(row.activity(ranges).0) + leeway < 0.0 {
                self.restrict(ranges, variable, (f64::from(!value), f64::from(!value)));
            }
            return true;
        }
        let ((least, most), widest) = row.activity(ranges);
        let room = row.room((least, most)) + leeway;
        if room < 0.0 || widest <= room && widest.is_finite() {
            return room >= 0.0;
        }
        let (lower, upper, bounded) = (row.lower - leeway, row.upper + leeway, least.infinite + most.infinite == 0);
        for term in 0..row.linear.len() {
            let (variable, coefficient) = self.rows[position].linear[term];
            let (a, b) = ranges.span(variable, coefficient);
            let is_binary = self.integer[variable] && ranges.highest[variable] - ranges.lowest[variable] <= 1.0;
            if (bounded && b - a <= room) || !(any_range || is_binary) {
                continue;
            }
            let from = most.without(b).map_or(f64::NEG_INFINITY, |rest| lower - rest) / coefficient;
            let to = least.without(a).map_or(f64::INFINITY, |rest| upper - rest) / coefficient;
            let (from, to) = if coefficient > 0.0 { (from, to) } else { (to, from) };
            let (from, to) = if self.integer[variable] { (from.ceil(), to.floor()) } else { (from, to) };
            let (lowest, highest) = ranges.get(variable);
            let (from, to) = (from.max(lowest), to.min(highest));
            if from > to && self.integer[variable] {
                return false;
            }
            let worthwhile = self.integer[variable] || to - from <= (1.0 - WORTHWHILE) * (highest - lowest);
            if worthwhile && from <= to && (from > lowest || to < highest) {
                // The row has nothing to learn from a bound that it gave, unless that was rounded.
                let is_queued = self.queued[position];
                self.queued[position] |= !self.integer[variable];
                self.restrict(ranges, variable, (from, to));
                self.queued[position] = is_queued || self.integer[variable] && self.queued[position];
            }
        }
        true
    }

    /// The least room, relative to their size, in the rows that tie an integer to continuous variables.
    pub fn room_around(&self, variable: usize, ranges: &Ranges) -> f64 {
        let rows = self.rows_of[variable].iter().map(|&row| &self.rows[row]);
        let mixed = rows.filter(|row| row.size > 0.0 && row.binds(ranges));
        mixed.map(|row| row.room(row.activity(ranges).0) / row.size).fold(f64::INFINITY, f64::min)
    }
}
