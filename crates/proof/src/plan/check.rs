//! Checks a plan against the model as written, and not the presolved rows that gave it.
//!
//! Linear rows are summed in plain doubles, which is right to [`CHECK_ROUNDING`] while the values are
//! not too large. That limit is folded into the bounds, so it costs nothing.

use alloc::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::lanes::{LANES, Lanes, padded};
use super::precise;
use super::rows::LinearRows;
use super::values::Values;
use crate::exact::PreciseSum;
use crate::prelude::*;
use crate::problem::{Polynomial, Problem, Row, Term, Variable, algebra};

/// Plans are promised to 1e-6. The rest is for [`CHECK_ROUNDING`], and for whoever checks them again.
pub const PLAN_TOLERANCE: f64 = 9e-7;
/// The most that rounding may hide in a row.
const CHECK_ROUNDING: f64 = 5e-8;
/// The most that the check of one mode lets a row be broken by.
const MODE_TOLERANCE: f64 = 1e-7;
/// For a small row it allows this share of the row's size, and no more.
const MODE_SHARE: f64 = 1e-9;
/// Covers the rounding in the sum of a row's extremes, as a share of their sizes.
const IMPLIED_MARGIN: f64 = 1e-13;

/// Doubles near this are whole numbers, so adding it and taking it off again rounds any integer of a model.
const ROUNDER: f64 = 1.5 / f64::EPSILON;

pub struct PlanCheck {
    /// The lower and the upper bounds of the variables that the planner writes, with their tolerance added.
    bounds: Vec<[Lanes; 2]>,
    /// The values of the others, which one mode fixes. The linear rows already have them in.
    fixed: Vec<Lanes>,
    /// With their tolerance added.
    linear: Arc<LinearRows>,
    /// As written, each with its tolerance.
    other: Vec<(Row, f64)>,
    /// For values that are too large for the plain sums: the bounds and the linear rows in the same form.
    /// Without it they are refused.
    slowly: Option<Vec<(Row, f64)>>,
    /// For each variable, [`ROUNDER`] if it is an integer, or else zero. Empty if the bounds fix them all.
    rounders: Vec<Lanes>,
}

/// The lower and the upper bound of each variable.
struct Bounds {
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl PlanCheck {
    /// For plans in any mode.
    pub fn new(problem: &Problem, tolerance: f64) -> Self {
        let (linear, other): (Vec<Row>, Vec<Row>) = problem.rows.iter().cloned().partition(LinearRows::suit);
        let mut bounds = Bounds::of(problem, |_| tolerance);
        linear.iter().for_each(|row| bounds.limit_rounding(row, |_| None));
        let widen = |row: &Row| Row { lower: row.lower - tolerance, upper: row.upper + tolerance, ..row.clone() };
        let as_row = |(index, variable): (usize, &Variable)| {
            let most = largest_value(problem, index);
            let (lower, upper) = (variable.lower.max(-most), variable.upper.min(most));
            Row { name: String::new(), body: algebra::variable(index), lower, upper, condition: None }
        };
        let with_tolerance = |row: Row| (row, tolerance);
        let (widened, other) = (linear.iter().map(widen).collect(), other.into_iter().map(with_tolerance).collect());
        let slowly = problem.variables.iter().enumerate().map(as_row).chain(linear).map(with_tolerance);
        let mut rounders = vec![0.0; padded(problem.variables.len())];
        problem.integers().into_iter().for_each(|index| rounders[index] = ROUNDER);
        Self {
            slowly: Some(slowly.collect()),
            rounders: rounders.as_chunks::<LANES>().0.iter().copied().map(Lanes).collect(),
            ..Self::of(bounds, problem.variables.len(), widened, other)
        }
    }

    /// For plans in one mode, and as strict as a solver, so that it can tell whether a law applies.
    /// With the integers in, most rows are bounds or follow from the bounds, and cost nothing more.
    ///
    /// `scales` can only make it stricter than [`MODE_TOLERANCE`], so they need no trust.
    pub fn for_mode(problem: &Problem, scales: &[f64], mode: &[i32]) -> Self {
        let tolerance = |size: f64| (MODE_SHARE * size).min(MODE_TOLERANCE);
        let mut bounds = Bounds::of(problem, |index| tolerance(scales[index]));
        let mut known = vec![None; problem.variables.len()];
        for (index, &value) in problem.integers().into_iter().zip(mode) {
            (known[index], bounds.lower[index], bounds.upper[index]) = (Some(value.into()), value.into(), value.into());
        }
        let (mut rows, mut other) = (Vec::<Row>::new(), Vec::new());
        let is_set = |index: usize| {
            let Variable { lower, upper, .. } = problem.variables[index];
            known[index].is_some_and(|value| (lower..=upper).contains(&value))
        };
        if !problem.integers().into_iter().all(is_set) {
            // No plan keeps this row.
            rows.push(Row {
                name: String::new(),
                body: Polynomial::default(),
                lower: 1.0,
                upper: 1.0,
                condition: None,
            });
        }
        let binds = |row: &&Row| row.condition.is_none_or(|c| known[c.variable] == Some(c.value.into()));
        for row in problem.rows.iter().filter(binds) {
            let mut terms = row.body.substitute(|index| known[index]).terms;
            terms.retain(|term| !term.factors.is_empty());
            let size: f64 = terms.iter().map(|term| term.coefficient.abs() * scales[term.factors[0]]).sum();
            let slack = tolerance(if terms.is_empty() { 1.0 } else { size });
            let Some([lower, upper]) = bounds_less_constant(row, &known).filter(|_| problem.is_linear(row)) else {
                other.push((Row { name: String::new(), ..row.clone() }, slack));
                continue;
            };
            bounds.limit_rounding(row, |index| known[index]);
            let (lower, upper) = (lower - slack, upper + slack);
            match (&terms[..], rows.last_mut()) {
                ([Term { coefficient, factors }], _) => {
                    let (a, b, index) = (lower / coefficient, upper / coefficient, factors[0]);
                    let (from, to) = if *coefficient > 0.0 { (a, b) } else { (b, a) };
                    bounds.lower[index] = bounds.lower[index].max(from);
                    bounds.upper[index] = bounds.upper[index].min(to);
                }
                (_, Some(last)) if last.body.terms == terms => {
                    (last.lower, last.upper) = (last.lower.max(lower), last.upper.min(upper))
                }
                _ => rows.push(Row { name: String::new(), body: Polynomial { terms }, lower, upper, condition: None }),
            }
        }
        rows.retain(|row| !bounds.imply(row));
        Self::of(bounds, problem.varying(), rows, other)
    }

    fn of(Bounds { lower, upper }: Bounds, written: usize, linear: Vec<Row>, other: Vec<(Row, f64)>) -> Self {
        let [lower, upper] = [&lower, &upper].map(|side| side.as_chunks::<LANES>().0.iter().copied().map(Lanes));
        let panels = written.div_ceil(LANES);
        Self {
            fixed: lower.clone().skip(panels).collect(),
            bounds: lower.zip(upper).take(panels).map(Into::into).collect(),
            linear: Arc::new(LinearRows::new(&linear)),
            other,
            slowly: None,
            rounders: Vec::new(),
        }
    }

    /// Modes often differ in their bounds alone, and one copy of their rows stays in the cache.
    pub fn share_rows_with(&mut self, other: &Self) {
        if self.linear == other.linear {
            self.linear = other.linear.clone();
        }
    }

    /// Completes a plan with the values that the mode fixes, and checks it.
    #[inline(always)]
    pub fn passes<S: Simd>(&self, simd: S, values: &mut Values) -> bool {
        let (written, rest) = values.panels().split_at_mut(self.bounds.len());
        for (values, fixed) in rest.iter_mut().zip(&self.fixed) {
            fixed.load(simd).store_array(values);
        }
        let mut within = mask64x8::splat(simd, true);
        for (values, [lower, upper]) in written.iter().zip(&self.bounds) {
            let values = f64x8::load_array_ref(simd, values);
            within &= values.simd_ge(lower.load(simd)) & values.simd_le(upper.load(simd));
        }
        (within.all_true() && self.linear.hold(simd, values)
            || self.slowly.as_ref().is_some_and(|rows| hold(rows, values)))
            && (self.rounders.is_empty() || self.is_whole(simd, values))
            && (self.other.is_empty() || hold(&self.other, values))
    }

    #[inline(always)]
    fn is_whole<S: Simd>(&self, simd: S, values: &mut Values) -> bool {
        let mut whole = mask64x8::splat(simd, true);
        for (values, rounder) in values.panels().iter().zip(&self.rounders) {
            let (values, rounder) = (f64x8::load_array_ref(simd, values), rounder.load(simd));
            whole &= ((values + rounder) - rounder).simd_eq(values);
        }
        whole.all_true()
    }
}

#[inline(never)]
fn hold(rows: &[(Row, f64)], values: &Values) -> bool {
    rows.iter().all(|(row, tolerance)| precise::holds(row, *tolerance, values.get()))
}

/// A row's bounds less its terms in `known` variables alone, where a big-M cancels without a trace.
/// `None` if even that sum is too rough.
fn bounds_less_constant(row: &Row, known: &[Option<f64>]) -> Option<[f64; 2]> {
    let mut constant = PreciseSum::default();
    for term in row.body.terms.iter().filter(|term| term.factors.iter().all(|&index| known[index].is_some())) {
        constant.add_product(-term.coefficient, term.factors.iter().filter_map(|&index| known[index]));
    }
    let less = |bound: f64| {
        let mut sum = constant;
        sum.add_product(bound, []);
        if bound.is_finite() { sum.value() } else { bound }
    };
    (constant.error() <= MODE_SHARE * CHECK_ROUNDING).then(|| [row.lower, row.upper].map(less))
}

/// As a bound, this turns away values that are infinite, or would be in the user's units.
fn largest_value(problem: &Problem, index: usize) -> f64 {
    f64::MAX / (2.0 * problem.unit(index)).max(1.0)
}

impl Bounds {
    fn of(problem: &Problem, tolerance: impl Fn(usize) -> f64) -> Self {
        let zeros = vec![0.0; padded(problem.variables.len())];
        let (mut lower, mut upper) = (zeros.clone(), zeros);
        for (index, variable) in problem.variables.iter().enumerate() {
            // Rounded inward.
            let most = largest_value(problem, index);
            lower[index] = (variable.lower - tolerance(index)).next_up().min(variable.lower).max(-most);
            upper[index] = (variable.upper + tolerance(index)).next_down().max(variable.upper).min(most);
        }
        Self { lower, upper }
    }

    /// Keeps the variables of a row, which is linear in those that are not `known`, so small that its sum
    /// and any bound near that sum are right to [`CHECK_ROUNDING`].
    fn limit_rounding(&mut self, row: &Row, known: impl Fn(usize) -> Option<f64>) {
        let count = row.body.terms.len() as f64;
        let largest_term = CHECK_ROUNDING / (count * (count + row.body.degree() as f64 + 4.0) * f64::EPSILON / 2.0);
        for term in &row.body.terms {
            let Some(&index) = term.factors.iter().find(|&&index| known(index).is_none()) else { continue };
            let slope = term.factors.iter().filter_map(|&index| known(index)).fold(term.coefficient, |a, b| a * b);
            self.lower[index] = self.lower[index].max(-largest_term / slope.abs());
            self.upper[index] = self.upper[index].min(largest_term / slope.abs());
        }
    }

    fn imply(&self, row: &Row) -> bool {
        let (mut least, mut most, mut size) = (0.0, 0.0, 0.0);
        for term in &row.body.terms {
            let [index] = term.factors[..] else { return false };
            let (a, b) = (term.coefficient * self.lower[index], term.coefficient * self.upper[index]);
            (least, most, size) = (least + a.min(b), most + a.max(b), size + a.abs().max(b.abs()));
        }
        least - IMPLIED_MARGIN * size >= row.lower && most + IMPLIED_MARGIN * size <= row.upper
    }
}
