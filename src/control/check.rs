//! The check that every plan passes before it leaves. It reads the model as written, and not the
//! presolved rows whose solutions it checks.

use crate::problem::{Polynomial, Problem, Row, Term};
use crate::solver::dense::padded;

/// Linear rows of up to `N` terms. A fixed length lets the compiler unroll them.
#[derive(Default)]
struct ShortRows<const N: usize>(Vec<ShortRow<N>>);

struct ShortRow<const N: usize> {
    coefficients: [f64; N],
    lower: f64,
    upper: f64,
    variables: [u16; N],
}

impl<const N: usize> ShortRows<N> {
    /// Takes the row if it fits.
    fn take(&mut self, row: &Row) -> bool {
        let terms = &row.body.terms;
        if row.condition.is_some() || terms.len() > N || terms.iter().any(|term| term.factors.len() != 1) {
            return false;
        }
        self.0.push(ShortRow {
            coefficients: std::array::from_fn(|i| terms.get(i).map_or(0.0, |term| term.coefficient)),
            variables: std::array::from_fn(|i| terms.get(i).map_or(0, |term| term.factors[0] as u16)),
            lower: row.lower,
            upper: row.upper,
        });
        true
    }

    #[inline(always)]
    fn hold(&self, values: &[f64]) -> bool {
        for row in &self.0 {
            let mut activity = row.coefficients[0] * values[usize::from(row.variables[0])];
            for i in 1..N {
                activity += row.coefficients[i] * values[usize::from(row.variables[i])];
            }
            if !(activity >= row.lower && activity <= row.upper) {
                return false;
            }
        }
        true
    }
}

/// Bounds and rows with their tolerance added. Plans are [`padded`] with zeros.
pub struct PlanCheck {
    lower: Vec<f64>,
    upper: Vec<f64>,
    short: (ShortRows<2>, ShortRows<3>, ShortRows<4>, ShortRows<6>, ShortRows<10>),
    other: Vec<Row>,
}

impl PlanCheck {
    /// For plans in any mode.
    pub fn new(problem: &Problem, tolerance: f64) -> Self {
        let mut check = Self::of_bounds(problem, |_| tolerance);
        for row in &problem.rows {
            check.push(Row { lower: row.lower - tolerance, upper: row.upper + tolerance, ..row.clone() });
        }
        check
    }

    /// For plans in one mode, and as strict as a solver, so that it can tell whether a law applies.
    /// With the integers in, most rows are bounds or follow from the bounds, and cost nothing more.
    pub fn for_mode(problem: &Problem, scales: &[f64], mode: &[i32]) -> Self {
        let tolerance = |size: f64| (1e-9 * size).min(1e-7);
        let mut check = Self::of_bounds(problem, |index| tolerance(scales[index]));
        let mut known = vec![None; problem.variables.len()];
        for (index, &value) in problem.integers().into_iter().zip(mode) {
            (known[index], check.lower[index], check.upper[index]) = (Some(value.into()), value.into(), value.into());
        }
        let mut rows = Vec::<Row>::new();
        for row in
            problem.rows.iter().filter(|row| row.condition.is_none_or(|c| c.holds(&check.lower))).collect::<Vec<_>>()
        {
            let (constants, terms): (Vec<Term>, Vec<Term>) =
                row.body.substitute(|index| known[index]).terms.into_iter().partition(|term| term.factors.is_empty());
            let constant: f64 = constants.iter().map(|term| term.coefficient).sum();
            let size: f64 = terms.iter().map(|term| term.coefficient.abs() * scales[term.factors[0]]).sum();
            let slack = tolerance(if terms.is_empty() { 1.0 } else { size });
            let (lower, upper) = (row.lower - constant - slack, row.upper - constant + slack);
            match (&terms[..], rows.last_mut()) {
                ([Term { coefficient, factors }], _) if factors.len() == 1 => {
                    let (a, b, index) = (lower / coefficient, upper / coefficient, factors[0]);
                    check.lower[index] = check.lower[index].max(a.min(b));
                    check.upper[index] = check.upper[index].min(a.max(b));
                }
                (_, Some(last)) if last.body.terms == terms => {
                    (last.lower, last.upper) = (last.lower.max(lower), last.upper.min(upper))
                }
                _ => rows.push(Row { name: String::new(), body: Polynomial { terms }, lower, upper, condition: None }),
            }
        }
        rows.retain(|row| !check.bounds_imply(row));
        rows.into_iter().for_each(|row| check.push(row));
        check
    }

    fn of_bounds(problem: &Problem, tolerance: impl Fn(usize) -> f64) -> Self {
        let zeros = vec![0.0; padded(problem.variables.len())];
        let (mut lower, mut upper) = (zeros.clone(), zeros);
        for (index, variable) in problem.variables.iter().enumerate() {
            // Finite bounds also turn away infinite values.
            lower[index] = (variable.lower - tolerance(index)).max(f64::MIN);
            upper[index] = (variable.upper + tolerance(index)).min(f64::MAX);
        }
        Self { lower, upper, short: Default::default(), other: Vec::new() }
    }

    fn bounds_imply(&self, row: &Row) -> bool {
        let (mut least, mut most, mut size) = (0.0, 0.0, 0.0);
        for term in &row.body.terms {
            let [index] = term.factors[..] else { return false };
            let (a, b) = (term.coefficient * self.lower[index], term.coefficient * self.upper[index]);
            (least, most, size) = (least + a.min(b), most + a.max(b), size + a.abs().max(b.abs()));
        }
        least - 1e-13 * size >= row.lower && most + 1e-13 * size <= row.upper
    }

    fn push(&mut self, row: Row) {
        let (a, b, c, d, e) = &mut self.short;
        if !(a.take(&row) || b.take(&row) || c.take(&row) || d.take(&row) || e.take(&row)) {
            self.other.push(row);
        }
    }

    #[inline(always)]
    pub fn passes(&self, values: &[f64]) -> bool {
        let bounds = self.lower.as_chunks::<4>().0.iter().zip(self.upper.as_chunks::<4>().0);
        let mut within = [-1i64; 4];
        for (values, (lower, upper)) in values.as_chunks::<4>().0.iter().zip(bounds) {
            for lane in 0..4 {
                within[lane] &= -i64::from((values[lane] >= lower[lane]) & (values[lane] <= upper[lane]));
            }
        }
        let (a, b, c, d, e) = &self.short;
        within == [-1; 4]
            && a.hold(values)
            && b.hold(values)
            && c.hold(values)
            && d.hold(values)
            && e.hold(values)
            && (self.other.is_empty() || self.others_hold(values))
    }

    fn others_hold(&self, values: &[f64]) -> bool {
        self.other.iter().all(|row| row.violation(values) == 0.0)
    }
}
