//! Writes SMT-LIB over the reals. Symbols are made up, so no name of the user's is ever parsed.

use std::fmt::Write;

use dashu::rational::RBig;
use surefoot_proof::predictor::{Cut, Domain};
use surefoot_proof::problem::{Polynomial, Problem};

/// How a floating-point number is written.
#[derive(Clone, Copy)]
pub enum Numbers {
    /// Its exact value, as the checker takes it.
    Exact,
    /// The shortest decimal that reads back as it, which is far easier on quantifier elimination.
    Decimal,
}

#[derive(Clone)]
pub struct Script {
    pub text: String,
    pub assertions: usize,
    numbers: Numbers,
}

/// `(operator items…)`, or `empty` for no items.
pub fn apply(operator: &str, empty: &str, items: impl IntoIterator<Item = String>) -> String {
    match &items.into_iter().collect::<Vec<_>>()[..] {
        [] => empty.into(),
        [one] => one.clone(),
        items => format!("({operator} {})", items.join(" ")),
    }
}

pub fn state_symbol(axis: usize) -> String {
    format!("s{axis}")
}

impl Script {
    pub fn new(numbers: Numbers) -> Self {
        Self { text: String::new(), assertions: 0, numbers }
    }

    pub fn number(&self, value: f64) -> String {
        let size = match (self.numbers, RBig::try_from(value.abs())) {
            (Numbers::Exact, Ok(exact)) if value.fract() != 0.0 => {
                format!("(/ {}.0 {}.0)", exact.numerator(), exact.denominator())
            }
            (Numbers::Exact, Ok(exact)) => format!("{}.0", exact.numerator()),
            _ if value.fract() == 0.0 => format!("{}.0", value.abs()),
            _ => value.abs().to_string(),
        };
        if value < 0.0 { format!("(- {size})") } else { size }
    }

    pub fn declare(&mut self, symbol: &str) {
        let _ = writeln!(self.text, "(declare-const {symbol} Real)");
    }

    pub fn define(&mut self, symbol: &str, value: &str) {
        let _ = writeln!(self.text, "(define-fun {symbol} () Real {value})");
    }

    pub fn assert(&mut self, formula: &str) {
        let _ = writeln!(self.text, "(assert {formula})");
        self.assertions += 1;
    }

    pub fn assert_not(&mut self, formula: &str) {
        self.assert(&format!("(not {formula})"));
    }

    pub fn assert_within(&mut self, value: &str, lower: f64, upper: f64) {
        self.assert(&self.within(value, lower, upper, 0.0));
    }

    /// `Σ coefficient · symbol`.
    pub fn sum(&self, terms: impl Iterator<Item = (f64, String)>) -> String {
        let terms = terms.filter(|(coefficient, _)| *coefficient != 0.0);
        apply("+", "0.0", terms.map(|(coefficient, symbol)| format!("(* {} {symbol})", self.number(coefficient))))
    }

    /// `relation` between a cut's normal times the state, and its offset.
    pub fn compare(&self, relation: &str, cut: &Cut) -> String {
        let product = self.sum(cut.normal.iter().enumerate().map(|(axis, &entry)| (entry, state_symbol(axis))));
        format!("({relation} {product} {})", self.number(cut.offset))
    }

    /// Declares the state, and confines it to the domain's box and to `cuts`.
    pub fn state_within(&mut self, domain: &Domain, cuts: &[Cut]) {
        for axis in 0..domain.dimensions() {
            self.declare(&state_symbol(axis));
            self.assert_within(&state_symbol(axis), domain.lower[axis], domain.upper[axis]);
        }
        cuts.iter().for_each(|cut| self.assert(&self.compare("<=", cut)));
    }

    pub fn within(&self, value: &str, lower: f64, upper: f64, tolerance: f64) -> String {
        if lower == upper && tolerance == 0.0 {
            return format!("(= {value} {})", self.number(lower));
        }
        let side = |relation: &str, widen: &str, bound: f64| {
            let (bound_text, tolerance_text) = (bound.is_finite().then(|| self.number(bound))?, self.number(tolerance));
            Some(match tolerance {
                0.0 => format!("({relation} {value} {bound_text})"),
                _ => format!("({relation} {value} ({widen} {bound_text} {tolerance_text}))"),
            })
        };
        apply("and", "true", side(">=", "-", lower).into_iter().chain(side("<=", "+", upper)))
    }

    pub fn polynomial(&self, body: &Polynomial, symbols: &[String]) -> String {
        let terms = body.terms.iter().map(|term| {
            let factors = term.factors.iter().map(|&index| symbols[index].clone());
            apply("*", "1.0", [self.number(term.coefficient)].into_iter().chain(factors))
        });
        apply("+", "0.0", terms)
    }

    /// For each variable: its number in the mode, `s…` for a parameter or `x…` for an unknown.
    pub fn symbols(&self, problem: &Problem, mode: &[i32]) -> Vec<String> {
        let mut symbols: Vec<String> = (0..problem.variables.len()).map(|index| format!("x{index}")).collect();
        problem.parameters.iter().enumerate().for_each(|(axis, &index)| symbols[index] = state_symbol(axis));
        problem.integers().into_iter().zip(mode).for_each(|(index, &value)| symbols[index] = self.number(value.into()));
        symbols
    }

    /// That the rows which bind in a mode, and the bounds of the unknowns, all hold.
    pub fn feasible(&self, problem: &Problem, mode: &[i32], tolerance: f64) -> String {
        let (symbols, integers) = (self.symbols(problem, mode), problem.integers());
        let value_of = |variable: usize| integers.binary_search(&variable).map(|position| mode[position] == 1);
        let rows = problem.rows.iter().filter(|row| row.condition.is_none_or(|c| value_of(c.variable) == Ok(c.value)));
        let rows = rows.map(|row| self.within(&self.polynomial(&row.body, &symbols), row.lower, row.upper, tolerance));
        let bounds = problem.unknowns().into_iter().map(|index| {
            self.within(&symbols[index], problem.variables[index].lower, problem.variables[index].upper, tolerance)
        });
        apply("and", "true", rows.chain(bounds))
    }
}
