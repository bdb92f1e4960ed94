//! The test for the plans that the proof of the shifted plan starts from.

use crate::plan::vector_level;
use fearless_simd::dispatch;

use super::rows::LinearRows;
use super::values::Values;
use crate::exact::{self, flushed};
use crate::prelude::*;
use crate::problem::{Problem, Row, algebra};

/// Decides exactly whether a plan is one of those that the proof of the loop is about.
pub struct Admission {
    /// Each row, which is linear, with its allowance.
    rows: Vec<(Row, f64)>,
    bounds: Vec<(f64, f64)>,
    integers: Vec<usize>,
    /// The same rows, less the most that rounding can hide in them. What passes these needs no exact sums.
    clear: LinearRows,
    /// The rows that are not among those.
    unclear: Vec<usize>,
    values: Values,
}

impl Admission {
    pub(crate) fn new(problem: &Problem, allowances: &[f64]) -> Self {
        let narrowed = |(row, &allowance): (&Row, &f64)| {
            LinearRows::suit(row).then_some(())?;
            let size: f64 = row
                .body
                .terms
                .iter()
                .map(|term| term.coefficient.abs() * problem.variables[term.factors[0]].extent())
                .sum();
            // Each product and sum rounds by half an epsilon of the size at most. Small whole numbers are exact.
            let is_exact = algebra::is_whole(&row.body, &problem.variables) && size < 1e9;
            let doubt = if is_exact {
                0.0
            } else {
                (row.body.terms.len() + 2) as f64 * f64::EPSILON * size + f64::MIN_POSITIVE
            };
            let room = (allowance - doubt).next_down();
            let (lower, upper) = ((row.lower - room).next_up(), (row.upper + room).next_down());
            let (lower, upper) =
                if doubt <= allowance { (lower.min(row.lower), upper.max(row.upper)) } else { (lower, upper) };
            (doubt <= allowance || row.lower < row.upper && doubt.is_finite()).then(|| Row {
                lower,
                upper,
                ..row.clone()
            })
        };
        let clear: Vec<Option<Row>> = problem.rows.iter().zip(allowances).map(narrowed).collect();
        Self {
            unclear: (0..clear.len()).filter(|&row| clear[row].is_none()).collect(),
            clear: LinearRows::new(&clear.into_iter().flatten().collect::<Vec<_>>()),
            values: Values::new(problem.variables.len()),
            rows: problem.rows.iter().cloned().zip(allowances.iter().copied()).collect(),
            bounds: problem.variables.iter().map(|variable| (variable.lower, variable.upper)).collect(),
            integers: problem.integers(),
        }
    }

    pub fn admits(&mut self, values: &[f64]) -> bool {
        let is_within = |(&value, &(lower, upper)): (&f64, &(f64, f64))| {
            (lower <= value) & (value <= upper) & (flushed(value) == value)
        };
        let holds = |row: &Row, allowance: f64, (sign, bound): (f64, f64)| {
            let pairs = row
                .body
                .terms
                .iter()
                .map(|term| (sign * term.coefficient, term.factors.first().map_or(1.0, |&i| values[i])));
            bound.is_infinite() || !exact::is_positive([-sign * bound, -allowance], pairs)
        };
        if values.len() != self.bounds.len()
            || !values.iter().zip(&self.bounds).fold(true, |all, pair| all & is_within(pair))
            || !self.integers.iter().all(|&index| values[index] == f64::from(values[index] as i32))
        {
            return false;
        }
        let holds_exactly = |(row, allowance): &(Row, f64)| {
            !row.binds(values) || holds(row, *allowance, (1.0, row.upper)) && holds(row, *allowance, (-1.0, row.lower))
        };
        self.values.get_mut().copy_from_slice(values);
        if dispatch!(vector_level(), simd => self.clear.hold(simd, &self.values)) {
            self.unclear.iter().all(|&row| holds_exactly(&self.rows[row]))
        } else {
            self.rows.iter().all(holds_exactly)
        }
    }
}

#[cfg(test)]
mod tests {
    use dashu::rational::RBig;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::problem::{Polynomial, Term, Variable};

    #[test]
    fn admission_agrees_with_rational_arithmetic_at_the_edge_of_a_row() {
        let (mut random, mut verdicts) = (ChaCha8Rng::seed_from_u64(0), [0; 2]);
        let exactly = |value: f64| RBig::try_from(value).unwrap();
        for case in 0..600 {
            let [coefficients, values] = [0; 2].map(|_| [0; 6].map(|_| random.random_range(-1.0..1.0f64)));
            let (allowance, rounded) =
                ([0.0, 1e-16, 1e-12][case % 3], coefficients.iter().zip(values).map(|(a, b)| a * b).sum::<f64>());
            let upper = rounded - allowance + random.random_range(-1.0..1.0) * [1e-16, 1e-14][case % 2];
            let terms = (0..6).map(|index| Term { coefficient: coefficients[index], factors: vec![index] }).collect();
            let problem = Problem {
                variables: vec![Variable { name: String::new(), lower: -1.0, upper: 1.0, integer: false }; 6],
                rows: vec![Row {
                    name: String::new(),
                    body: Polynomial { terms },
                    lower: -10.0,
                    upper,
                    condition: None,
                }],
                ..Problem::default()
            };
            let sum = coefficients.iter().zip(values).fold(RBig::ZERO, |sum, (&a, b)| sum + exactly(a) * exactly(b));
            let holds = sum <= exactly(upper) + exactly(allowance);
            assert_eq!(Admission::new(&problem, &[allowance]).admits(&values), holds, "case {case}");
            verdicts[usize::from(holds)] += 1;
        }
        assert!(verdicts.iter().all(|&count| count > 200));
    }
}
