//! The problem while constructs add their variables and rows to it.

use std::collections::{BTreeSet, HashSet};

use surefoot_proof::problem::validate::{MAX_ROWS, MAX_VARIABLES};
use surefoot_proof::problem::{Condition, Polynomial, Problem, Row, Variable, algebra};

use crate::fault::{Fault, Parsed, quoted};

pub const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
pub const NOT_NEGATIVE: (f64, f64) = (0.0, f64::INFINITY);
pub const NOT_POSITIVE: (f64, f64) = (f64::NEG_INFINITY, 0.0);
pub const ZERO: (f64, f64) = (0.0, 0.0);

pub struct Output {
    pub problem: Problem,
    /// Sets of more than two conditions, one of which holds.
    pub choices: Vec<Vec<Condition>>,
    /// The variables in the indicator rows that were added.
    pub switched: BTreeSet<usize>,
    names: HashSet<String>,
    /// The name and place of the present construct, and how many rows it has added.
    name: String,
    offset: usize,
    rows: usize,
}

impl Output {
    pub fn new(problem: Problem) -> Self {
        let names = problem.variables.iter().map(|variable| variable.name.clone()).collect();
        Self { problem, choices: Vec::new(), switched: BTreeSet::new(), names, name: String::new(), offset: 0, rows: 0 }
    }

    pub fn begin(&mut self, name: String, offset: usize) {
        (self.name, self.offset, self.rows) = (name, offset, 0);
    }

    pub fn refuse<T>(&self, cause: &str) -> Parsed<T> {
        Err(Fault::at(self.offset, format!("{} {cause}", quoted(&self.name))))
    }

    pub fn quoted(&self, variable: usize) -> String {
        quoted(&self.problem.variables[variable].name)
    }

    pub fn bounds(&self, variable: usize) -> (f64, f64) {
        (self.problem.variables[variable].lower, self.problem.variables[variable].upper)
    }

    pub fn continuous(&mut self, role: &str, (lower, upper): (f64, f64)) -> Parsed<usize> {
        if self.problem.variables.len() >= MAX_VARIABLES {
            return self.refuse(&format!("takes the model over the limit of {MAX_VARIABLES} variables"));
        }
        let stem = format!("{}.{role}", self.name);
        let mut name = stem.clone();
        // The index tells apart any number of constructs of one name at the first try.
        let mut suffix = self.problem.variables.len();
        while !self.names.insert(name.clone()) {
            name = format!("{stem}.{suffix}");
            suffix += 1;
        }
        self.problem.variables.push(Variable { name, lower, upper, integer: false });
        Ok(self.problem.variables.len() - 1)
    }

    /// A new binary, as the condition that it is 1.
    pub fn binary(&mut self, role: &str) -> Parsed<Condition> {
        let variable = self.continuous(role, (0.0, 1.0))?;
        self.problem.variables[variable].integer = true;
        Ok(Condition { variable, value: true })
    }

    /// `count` cases, of which exactly one applies. A single case needs no condition.
    pub fn choice(&mut self, role: &str, count: usize) -> Parsed<Vec<Option<Condition>>> {
        if count <= 1 {
            return Ok(vec![None; count]);
        }
        if count == 2 {
            let second = self.binary(&format!("{role}_2"))?;
            return Ok(vec![Some(second.negated()), Some(second)]);
        }
        let cases = (1..=count).map(|number| self.binary(&format!("{role}_{number}"))).collect::<Parsed<Vec<_>>>()?;
        self.row(None, algebra::linear(cases.iter().map(|case| (case.variable, 1.0)), 0.0), (1.0, 1.0))?;
        self.choices.push(cases.clone());
        Ok(cases.into_iter().map(Some).collect())
    }

    pub fn row(&mut self, condition: Option<Condition>, body: Polynomial, (lower, upper): (f64, f64)) -> Parsed<()> {
        if (lower, upper) == FREE {
            return Ok(());
        }
        if self.problem.rows.len() >= MAX_ROWS {
            return self.refuse(&format!("takes the model over the limit of {MAX_ROWS} rows"));
        }
        if condition.is_some() {
            self.switched.extend(body.variables());
        }
        self.rows += 1;
        let (name, constant) = (format!("{}[{}]", self.name, self.rows), algebra::coefficient(&body, &[]));
        let body = algebra::shift(&body, -constant);
        self.problem.rows.push(Row { name, body, lower: lower - constant, upper: upper - constant, condition });
        Ok(())
    }

    /// Keeps a variable within a range, on the sides where its bounds do not.
    pub fn confine(&mut self, condition: Option<Condition>, variable: usize, range: (f64, f64)) -> Parsed<()> {
        let (lower, upper) = self.bounds(variable);
        let needed = (if range.0 > lower { range.0 } else { FREE.0 }, if range.1 < upper { range.1 } else { FREE.1 });
        // An equality lets the solver and the proof eliminate the variable.
        self.row(condition, algebra::variable(variable), if range.0 == range.1 { range } else { needed })
    }
}
