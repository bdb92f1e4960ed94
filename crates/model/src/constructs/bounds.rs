//! Derives the bounds that a file leaves out from its rows, one row or one choice at a time.

use std::collections::{BTreeMap, BTreeSet};

use surefoot_proof::problem::validate::MAX_INTEGER;
use surefoot_proof::problem::{Condition, Problem, Row, Term};

/// A plan may break a row by about this much, so no integer that close to a derived bound is cut off.
const WHOLE_TOLERANCE: f64 = 1e-6;
/// A continuous variable's derived bound is moved out by this share, so that it never ties with its rows.
const CLEARANCE: f64 = 1.0 / 16.0;
/// A derived bound past this would harm a solver's scaling more than it helps.
const MAX_USEFUL_BOUND: f64 = 1e9;
/// Rounds that go on tightening after the last that made a bound finite.
const POLISHING_ROUNDS: usize = 4;
/// The most terms that are visited.
const MAX_WORK: usize = 20_000_000;

type Range = (f64, f64);

/// Bounds every integer, or names one that cannot be. Bounds the `switched` variables where it can, since
/// a relaxation without their indicator rows might have no minimum. Bounds that the file gives stay.
pub fn complete(
    problem: &mut Problem,
    choices: &[Vec<Condition>],
    switched: &BTreeSet<usize>,
) -> Result<(), (usize, String)> {
    let is_open = |&index: &usize| match &problem.variables[index] {
        variable if variable.integer => variable.lower < -MAX_INTEGER || variable.upper > MAX_INTEGER,
        variable => switched.contains(&index) && variable.extent().is_infinite(),
    };
    let open: Vec<usize> = (0..problem.variables.len()).filter(is_open).collect();
    if open.is_empty() {
        return Ok(());
    }
    let ranges = Propagation::new(problem).run(choices);
    for index in open {
        let (variable, (lower, upper)) = (&mut problem.variables[index], ranges[index]);
        let sides = [(&mut variable.lower, lower, -1.0, "lower"), (&mut variable.upper, upper, 1.0, "upper")];
        for (bound, derived, outward, side) in sides {
            if variable.integer && outward * *bound > MAX_INTEGER {
                if outward * derived > MAX_INTEGER {
                    let needs = format!("is an integer, so it needs bounds within ±{MAX_INTEGER:e}");
                    return Err((
                        index,
                        format!("{needs}, and no such {side} bound follows from the rows; give it one"),
                    ));
                }
                *bound = derived;
            } else if bound.is_infinite() && derived.abs() <= MAX_USEFUL_BOUND {
                let size = [lower, upper].into_iter().map(f64::abs).filter(|end| *end <= MAX_USEFUL_BOUND);
                *bound = derived + outward * CLEARANCE * size.fold(WHOLE_TOLERANCE, f64::max);
            }
        }
    }
    Ok(())
}

struct Propagation<'a> {
    problem: &'a Problem,
    ranges: Vec<Range>,
    plain: Vec<&'a Row>,
    /// For each variable, the positions in `plain` of its rows.
    uses: Vec<Vec<usize>>,
    conditional: BTreeMap<(usize, bool), Vec<&'a Row>>,
    /// Each change, as the variable and its range before.
    trail: Vec<(usize, Range)>,
    work: usize,
}

impl<'a> Propagation<'a> {
    fn new(problem: &'a Problem) -> Self {
        let (mut plain, mut conditional) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        let mut uses = vec![Vec::new(); problem.variables.len()];
        for row in problem.rows.iter().chain(&problem.domain) {
            if let Some(Condition { variable, value }) = row.condition {
                conditional.entry((variable, value)).or_default().push(row);
            } else {
                row.body.variables().for_each(|index| uses[index].push(plain.len()));
                plain.push(row);
            }
        }
        let ranges = problem.variables.iter().map(|variable| (variable.lower, variable.upper)).collect();
        Self { problem, ranges, plain, uses, conditional, trail: Vec::new(), work: 0 }
    }

    fn run(mut self, choices: &[Vec<Condition>]) -> Vec<Range> {
        let indicators: BTreeSet<usize> = self.conditional.keys().map(|key| key.0).collect();
        let on = indicators.into_iter().map(|variable| Condition { variable, value: true });
        let mut choices: Vec<_> = on.map(|on| vec![on, on.negated()]).chain(choices.iter().cloned()).collect();
        let mut rows = self.plain.clone();
        let open_sides = |ranges: &[Range]| ranges.iter().flat_map(|r| [r.0, r.1]).filter(|e| e.is_infinite()).count();
        let mut idle_rounds = 0;
        while idle_rounds < POLISHING_ROUNDS && self.work < MAX_WORK {
            let before = open_sides(&self.ranges);
            rows.iter().for_each(|row| self.tighten(row));
            choices.iter().for_each(|cases| self.tighten_by_cases(cases));
            idle_rounds = if open_sides(&self.ranges) < before { 0 } else { idle_rounds + 1 };
            self.work += self.ranges.len();
            self.trail.clear();
            // Bounds travel along a horizon in one round, whichever way it is written.
            rows.reverse();
            choices.reverse();
        }
        self.ranges
    }

    /// Keeps what follows in every one of the cases that can apply.
    fn tighten_by_cases(&mut self, cases: &[Condition]) {
        let mut common: Option<BTreeMap<usize, Range>> = None;
        for &case in cases {
            let (lower, upper) = self.ranges[case.variable];
            if self.work >= MAX_WORK {
                return;
            }
            if !(lower..=upper).contains(&f64::from(case.value)) {
                continue;
            }
            let found = self.supposing(case);
            let hull = |(index, a): (usize, Range)| found.get(&index).map(|b| (index, (a.0.min(b.0), a.1.max(b.1))));
            common = Some(common.map_or_else(|| found.clone(), |common| common.into_iter().filter_map(hull).collect()));
        }
        for (index, range) in common.unwrap_or_default() {
            self.narrow(index, range);
        }
    }

    /// The ranges that narrow under a condition, through its rows and the rows next to them.
    fn supposing(&mut self, case: Condition) -> BTreeMap<usize, Range> {
        let start = self.trail.len();
        let rows = self.conditional.get(&(case.variable, case.value)).cloned().unwrap_or_default();
        rows.iter().for_each(|row| self.tighten(row));
        let neighbours: BTreeSet<usize> =
            self.trail[start..].iter().flat_map(|change| &self.uses[change.0]).copied().collect();
        neighbours.into_iter().for_each(|position| self.tighten(self.plain[position]));
        let found = self.trail[start..].iter().map(|change| (change.0, self.ranges[change.0])).collect();
        for (index, before) in self.trail.drain(start..).rev() {
            self.ranges[index] = before;
        }
        found
    }

    fn tighten(&mut self, row: &Row) {
        let terms = &row.body.terms;
        self.work += terms.len() + 1;
        let ranges: Vec<Range> = terms.iter().map(|term| self.term_range(term)).collect();
        // Sums from both ends give each term's complement with no subtraction, and so with no cancellation.
        let mut after = vec![(0.0, 0.0); terms.len() + 1];
        for position in (0..terms.len()).rev() {
            after[position] = add(after[position + 1], ranges[position]);
        }
        let mut before = (0.0, 0.0);
        for (position, term) in terms.iter().enumerate() {
            let others = add(before, after[position + 1]);
            let room = add((row.lower, row.upper), (-others.1, -others.0));
            let (a, b) = (room.0 / term.coefficient, room.1 / term.coefficient);
            let (lower, upper) = outward(if term.coefficient > 0.0 { (a, b) } else { (b, a) });
            match term.factors[..] {
                [index] => self.narrow(index, (lower, upper)),
                [index, same] if index == same => self.narrow(index, outward((-upper.sqrt(), upper.sqrt()))),
                _ => {}
            }
            before = add(before, ranges[position]);
        }
    }

    fn term_range(&self, term: &Term) -> Range {
        let factors = term.factors.iter().map(|&index| self.ranges[index]);
        let (lower, upper) = factors.fold((term.coefficient, term.coefficient), multiply);
        match term.factors[..] {
            [a, b] if a == b && term.coefficient > 0.0 => (lower.max(0.0), upper),
            [a, b] if a == b => (lower, upper.min(0.0)),
            _ => (lower, upper),
        }
    }

    /// An empty range means that there is no plan, and then any bound is right. It shrinks to a point.
    fn narrow(&mut self, index: usize, (mut lower, mut upper): Range) {
        if self.problem.variables[index].integer {
            // Adding zero turns −0 into 0.
            (lower, upper) = ((lower - WHOLE_TOLERANCE).ceil() + 0.0, (upper + WHOLE_TOLERANCE).floor());
        }
        let before = self.ranges[index];
        let lower = if lower.is_finite() { lower.min(before.1).max(before.0) } else { before.0 };
        let upper = if upper.is_finite() { upper.max(lower).min(before.1) } else { before.1 };
        if (lower, upper) != before {
            self.trail.push((index, before));
            self.ranges[index] = (lower, upper);
        }
    }
}

fn outward((lower, upper): Range) -> Range {
    (lower.next_down(), upper.next_up())
}

fn add(a: Range, b: Range) -> Range {
    outward((a.0 + b.0, a.1 + b.1))
}

fn multiply(a: Range, b: Range) -> Range {
    let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    let corners = [times(a.0, b.0), times(a.0, b.1), times(a.1, b.0), times(a.1, b.1)];
    outward((corners.into_iter().fold(f64::INFINITY, f64::min), corners.into_iter().fold(f64::NEG_INFINITY, f64::max)))
}
