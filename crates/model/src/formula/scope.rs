//! What the names in a model's formulas stand for, and how much work they may still cause.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::Range;

use surefoot_proof::problem::{Polynomial, Variable, algebra};

use super::syntax::{Formula, KEYWORDS, MAX_NESTING, Shape, name_length};
use crate::document::Node;
use crate::edition::Edition;
use crate::fault::{Parsed, quoted, unknown};

/// Terms and operations that expanding all the formulas of one model may produce.
const MAX_WORK: usize = 2_000_000;
/// Each level of nesting is up to four levels of the tree, and definitions add theirs.
const MAX_DEPTH: usize = 4 * MAX_NESTING;

#[derive(Clone, Debug)]
pub enum Meaning {
    Constant(f64),
    Variable(usize),
    Definition(Formula),
}

#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// Each is counted from its origin, so its name stands for the sum of the two.
    pub variables: Vec<Variable>,
    pub origins: Vec<f64>,
    /// The variables that are measured exactly, and those that the plan is free to choose.
    pub given: Range<usize>,
    pub chosen: Range<usize>,
    pub edition: Edition,
    /// Whether `abs`, `min` and `max` may stand anywhere, since no integers have to express them.
    pub takes_kinks: bool,
    /// Whether its conditions may be smooth formulas, and not just polynomials.
    pub takes_curves: bool,
    meanings: BTreeMap<String, Meaning>,
    work: Cell<usize>,
    depth: Cell<usize>,
}

impl Scope {
    pub fn has(&self, name: &str) -> bool {
        self.meanings.contains_key(name)
    }

    pub fn set_constant(&mut self, name: &str, value: f64) {
        self.meanings.insert(name.into(), Meaning::Constant(value));
    }

    pub fn constants(&self) -> Vec<(String, f64)> {
        let constant = |(name, meaning): (&String, &Meaning)| match meaning {
            Meaning::Constant(value) => Some((name.clone(), *value)),
            _ => None,
        };
        self.meanings.iter().filter_map(constant).collect()
    }

    pub fn define(&mut self, name: &str, formula: Formula) {
        self.meanings.insert(name.into(), Meaning::Definition(formula));
    }

    /// Adds a variable whose name is the compiler's own, or has passed [`Self::check_name`]. Its bounds are
    /// counted from `origin` already.
    pub fn add_variable(&mut self, variable: Variable, origin: f64) -> usize {
        self.origins.push(origin);
        self.meanings.insert(variable.name.clone(), Meaning::Variable(self.variables.len()));
        self.variables.push(variable);
        self.variables.len() - 1
    }

    /// What the user means by a variable.
    pub fn user_value(&self, index: usize) -> Polynomial {
        algebra::linear([(index, 1.0)], self.origins[index])
    }

    pub fn check_name(&self, name: &str, place: Node) -> Parsed<()> {
        let defect = if name.is_empty() || name_length(name) < name.len() {
            "cannot be a name: use letters, digits and `_`, with no digit first"
        } else if KEYWORDS.contains(&name) {
            "cannot be a name: it is a word of the formulas"
        } else if self.has(name) {
            "is already defined"
        } else {
            return Ok(());
        };
        Err(place.key_fault(format!("{} {defect}", quoted(name))))
    }

    /// Reads `[constants]`, each of which may use those above it.
    pub fn read_constants(&mut self, root: Node) -> Parsed<()> {
        for entry in root.table("constants")? {
            self.check_name(entry.key, entry)?;
            self.set_constant(entry.key, self.finite(entry)?);
        }
        Ok(())
    }

    /// Reads `[definitions]`: named formulas, each of which may use those above it.
    pub fn read_definitions(&mut self, root: Node) -> Parsed<()> {
        for entry in root.table("definitions")? {
            self.check_name(entry.key, entry)?;
            let formula = entry.formula()?;
            match formula.shape {
                Shape::Comparison(..) | Shape::Not(_) | Shape::And(_) | Shape::Or(_) | Shape::If { .. } => {
                    self.logic(&formula).map(drop)?;
                }
                _ => self.value(&formula).map(drop)?,
            }
            self.define(entry.key, formula);
        }
        Ok(())
    }

    /// A number, or a formula of constants.
    pub fn number(&self, node: Node) -> Parsed<f64> {
        if !node.is_string() {
            return node.number();
        }
        self.value(&node.formula()?)?.as_constant().ok_or_else(|| node.fault("this must be made of constants only"))
    }

    pub fn finite(&self, node: Node) -> Parsed<f64> {
        let number = self.number(node)?;
        if number.is_finite() { Ok(number) } else { Err(node.fault(format!("{} must be finite", quoted(node.key)))) }
    }

    /// The finite number of at least zero under `key`, if there is one.
    pub fn size(&self, table: Node, key: &str) -> Parsed<Option<f64>> {
        let Some(node) = table.get(key) else { return Ok(None) };
        let size = self.finite(node)?;
        if size >= 0.0 { Ok(Some(size)) } else { Err(node.fault(format!("`{key}` must not be negative"))) }
    }

    /// `[low, high]`, of which either may be infinite.
    pub fn interval(&self, node: Node) -> Parsed<(f64, f64)> {
        let expected = || node.fault(format!("{} must be `[low, high]`, in that order", quoted(node.key)));
        let [low, high] = node.items()[..] else { return Err(expected()) };
        let (low, high) = (self.number(low)?, self.number(high)?);
        if low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY { Ok((low, high)) } else { Err(expected()) }
    }

    pub(super) fn meaning(&self, name: &str, place: &Formula) -> Parsed<&Meaning> {
        match self.meanings.get(name) {
            Some(meaning) => Ok(meaning),
            None if name == "pi" => Ok(&Meaning::Constant(std::f64::consts::PI)),
            None => {
                let comparable = |known: &&str| known.contains('(') == name.contains('(');
                Err(place.fault(unknown("name", name, self.meanings.keys().map(String::as_str).filter(comparable))))
            }
        }
    }

    pub(super) fn spend(&self, work: usize, place: &Formula) -> Parsed<()> {
        self.work.set(self.work.get().saturating_add(work));
        if self.work.get() > MAX_WORK {
            return Err(place.fault(format!("the formulas expand to over the limit of {MAX_WORK} terms")));
        }
        Ok(())
    }

    /// Runs one level of a walk over `formula`, within the limits.
    pub(super) fn descend<T>(&self, formula: &Formula, walk: impl FnOnce() -> Parsed<T>) -> Parsed<T> {
        self.spend(1, formula)?;
        if self.depth.get() >= MAX_DEPTH {
            return Err(formula.fault("the formula is nested too deep, with its definitions"));
        }
        self.depth.set(self.depth.get() + 1);
        let result = walk();
        self.depth.set(self.depth.get() - 1);
        result
    }
}
