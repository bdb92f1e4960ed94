//! A problem while an LP or MPS file is being read: variables come into being when first named.

use std::collections::{BTreeMap, HashMap, HashSet};

use surefoot_proof::problem::validate::{MAX_ROWS, MAX_VARIABLES};
use surefoot_proof::problem::{Condition, Problem, Row, Variable};

use super::constructs::{Construct, Curve, Form, Outline};
use super::fault::{Fault, Parsed, quoted};
use super::formula::snapped;

/// Which way an indicator and its row imply each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrow {
    /// `->`
    ToRow,
    /// `<-`
    FromRow,
    /// `<->`
    Both,
}

#[derive(Default)]
pub struct Draft<'a> {
    pub problem: Problem,
    indices: HashMap<&'a str, usize>,
    mentions: Vec<usize>,
    constructs: Vec<Construct>,
    binaries: HashSet<usize>,
    /// Each with the place that made it so.
    semis: BTreeMap<usize, usize>,
    piecewise_costs: HashSet<usize>,
}

impl<'a> Draft<'a> {
    pub fn find(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    /// A new variable is continuous and not negative, in both formats.
    pub fn variable(&mut self, name: &'a str, offset: usize) -> Parsed<usize> {
        if let Some(index) = self.find(name) {
            return Ok(index);
        }
        let index = self.problem.variables.len();
        if index >= MAX_VARIABLES {
            return Err(Fault::at(offset, format!("the model is over the limit of {MAX_VARIABLES} variables")));
        }
        self.indices.insert(name, index);
        self.mentions.push(offset);
        self.problem.variables.push(Variable { name: name.into(), lower: 0.0, upper: f64::INFINITY, integer: false });
        Ok(index)
    }

    pub fn add_row(&mut self, row: Row, offset: usize) -> Parsed<()> {
        if self.problem.rows.len() >= MAX_ROWS {
            return Err(Fault::at(offset, format!("the model is over the limit of {MAX_ROWS} rows")));
        }
        if row.lower > f64::NEG_INFINITY || row.upper < f64::INFINITY {
            self.problem.rows.push(row);
        }
        Ok(())
    }

    pub fn add_indicator(&mut self, row: Row, (condition, arrow): (Condition, Arrow), offset: usize) -> Parsed<()> {
        if arrow != Arrow::ToRow {
            self.add_construct(Some(&row.name), offset, Form::Converse(condition, row.clone()))?;
        }
        if arrow != Arrow::FromRow {
            self.add_row(Row { condition: Some(condition), ..row }, offset)?;
        }
        Ok(())
    }

    pub fn add_construct(&mut self, name: Option<&str>, offset: usize, form: Form) -> Parsed<()> {
        if self.constructs.len() >= MAX_ROWS {
            return Err(Fault::at(offset, format!("the model is over the limit of {MAX_ROWS} rows")));
        }
        let stem = if matches!(form, Form::OrderedSet { .. }) { "SOS" } else { "GC" };
        let name = name.map_or_else(|| format!("{stem}{}", self.constructs.len() + 1), String::from);
        self.constructs.push(Construct { name, offset, form });
        Ok(())
    }

    pub fn add_piecewise_cost(&mut self, argument: usize, curve: Curve, offset: usize) -> Parsed<()> {
        let name = self.problem.variables[argument].name.clone();
        if !self.piecewise_costs.insert(argument) {
            return Err(Fault::at(offset, format!("{} has two piecewise-linear costs", quoted(&name))));
        }
        self.add_construct(Some(&name), offset, Form::Piecewise { result: None, argument, curve })
    }

    pub fn has_piecewise_cost(&self, index: usize) -> bool {
        self.piecewise_costs.contains(&index)
    }

    /// It keeps any tighter bounds, whether the file gives them earlier or later.
    pub fn make_binary(&mut self, index: usize) {
        self.binaries.insert(index);
    }

    pub fn make_semi(&mut self, index: usize, offset: usize) {
        self.semis.insert(index, offset);
    }

    pub fn finish(self) -> Outline {
        let Self { mut problem, mut constructs, mentions, .. } = self;
        for index in self.binaries {
            let variable = &mut problem.variables[index];
            (variable.lower, variable.upper) = (variable.lower.max(0.0), variable.upper.min(1.0));
        }
        for variable in problem.variables.iter_mut().filter(|variable| variable.integer) {
            (variable.lower, variable.upper) = (snapped(variable.lower), snapped(variable.upper));
        }
        for (index, offset) in self.semis {
            constructs.push(Construct { name: problem.variables[index].name.clone(), offset, form: Form::Semi(index) });
        }
        Outline { problem, constructs, mentions }
    }
}

/// Solvers write an absent bound as 1e20 or 1e30.
pub fn as_bound(number: f64) -> f64 {
    if number.abs() >= 1e20 { f64::INFINITY.copysign(number) } else { number }
}
