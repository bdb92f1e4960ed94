//! Turns a formula of comparisons into a [`Logic`].

use surefoot_proof::plant::{Logic, MAX_CURVE_OPERATIONS};
use surefoot_proof::problem::{Condition, Polynomial, algebra};

use super::clause::Clause;
use super::scope::{Meaning, Scope};
use super::strictness::{Threshold, below_zero};
use super::syntax::{Formula, Relation, Shape};
use super::value::Value;
use crate::document::Node;
use crate::fault::Parsed;

/// The most rows of one comparison. Each `abs` doubles them.
const MAX_PIECES: usize = 256;
/// Room for a sign and a margin.
const MARGIN_OPERATIONS: usize = 8;
/// A sum that misses zero by this share of its terms is zero, rounded.
const ROUNDING: f64 = 1e-13;

/// What a condition is for, which decides what becomes of a value on a [`Threshold`].
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// It must hold.
    Demand,
    /// It chooses between cases, so that it and its negation must leave no gap.
    Test,
    /// Its comparisons keep their units and their boundaries, as a price or a face needs.
    Measure,
}

impl Scope {
    pub fn logic(&self, formula: &Formula) -> Parsed<Logic> {
        Ok(self.condition(formula, true, Purpose::Measure)?.logic())
    }

    /// That all the formulas of a list hold, or with `holds` false that one of them does not.
    pub fn logic_of(&self, list: Node, holds: bool, purpose: Purpose) -> Parsed<Logic> {
        Ok(self.clause_of(list, holds, purpose)?.logic())
    }

    pub fn clause_of(&self, list: Node, holds: bool, purpose: Purpose) -> Parsed<Clause> {
        let parts = list.items().into_iter().map(|item| self.condition(&item.formula()?, holds, purpose));
        Ok(group(parts.collect::<Parsed<_>>()?, holds))
    }

    fn condition(&self, formula: &Formula, holds: bool, purpose: Purpose) -> Parsed<Clause> {
        let part = |part: &Formula| self.condition(part, holds, purpose);
        let each = |parts: &[Formula]| parts.iter().map(part).collect::<Parsed<_>>();
        let test = |condition: &Formula, holds: bool| {
            self.condition(condition, holds, if purpose == Purpose::Measure { purpose } else { Purpose::Test })
        };
        self.descend(formula, || match &formula.shape {
            Shape::Not(inner) => self.condition(inner, !holds, purpose),
            Shape::And(parts) => Ok(group(each(parts)?, holds)),
            Shape::Or(parts) => Ok(group(each(parts)?, !holds)),
            Shape::If { condition, then, otherwise: None } => {
                Ok(group(vec![test(condition, !holds)?, part(then)?], !holds))
            }
            Shape::If { condition, then, otherwise: Some(otherwise) } => Ok(Clause::Branches(Box::new([
                test(condition, true)?,
                test(condition, false)?,
                part(then)?,
                part(otherwise)?,
            ]))),
            Shape::Comparison(first, others) => {
                let lefts = std::iter::once(&**first).chain(others.iter().map(|(_, side)| side));
                let links = lefts.zip(others).map(|(left, (relation, right))| {
                    let difference = Value::sum([self.value(left)?, self.value(right)?.scaled(-1.0)]);
                    self.comparison(difference, if holds { *relation } else { opposite(*relation) }, purpose, left)
                });
                Ok(group(links.collect::<Parsed<_>>()?, holds))
            }
            Shape::Name(name) => match self.meaning(name, formula)? {
                Meaning::Definition(definition) => part(definition),
                _ => self.truth(formula, holds),
            },
            _ => self.truth(formula, holds),
        })
    }

    /// A binary variable on its own says that it is 1.
    fn truth(&self, formula: &Formula, holds: bool) -> Parsed<Clause> {
        let value = self.value(formula)?;
        match self.only_binary(&value.polynomial) {
            Some(variable) if value.is_polynomial() && value.polynomial == algebra::variable(variable) => {
                Ok(Clause::Plain(Logic::Literal(Condition { variable, value: holds })))
            }
            _ => Err(formula.fault("expected a comparison with `<=`, `>=` or `==`, or a binary variable")),
        }
    }

    /// Compares `difference` with zero.
    fn comparison(&self, difference: Value, relation: Relation, purpose: Purpose, place: &Formula) -> Parsed<Clause> {
        if !self.takes_curves {
            difference.refuse_smooth("only a control model's constraints need not be, and any cost")?;
        }
        let difference = difference.unpriced(&self.variables);
        if difference.has_smooth()
            && difference.expression().operations.len() + MARGIN_OPERATIONS > MAX_CURVE_OPERATIONS
        {
            return Err(place.fault(format!("this comparison is over the limit of {MAX_CURVE_OPERATIONS} operations")));
        }
        if difference.pieces() > MAX_PIECES {
            let cause = format!("`abs`, `min` and `max` split this comparison into over {MAX_PIECES} cases");
            return Err(place.fault(cause));
        }
        self.spend(difference.size() * difference.pieces(), place)?;
        let threshold =
            Threshold::of(&difference, self).filter(|_| purpose != Purpose::Measure && !difference.has_smooth());
        let side = |sign: f64, strict: bool| {
            let value = difference.clone().scaled(sign);
            match threshold.and_then(|threshold| threshold.moved(&value, strict, purpose == Purpose::Test)) {
                Some(moved) => self.by_cases(moved, false),
                None => self.by_cases(value, strict),
            }
        };
        let discrete = !difference.has_smooth() && difference.variables().all(|index| self.variables[index].integer);
        Ok(Clause::Plain(match relation {
            Relation::Below | Relation::AtMost => side(1.0, relation == Relation::Below),
            Relation::Above | Relation::AtLeast => side(-1.0, relation == Relation::Above),
            Relation::Equal if difference.is_polynomial() => self.simplest(Logic::Equal(difference.polynomial), false),
            Relation::Equal => return Ok(Clause::Equality(Logic::all([side(1.0, false), side(-1.0, false)]))),
            Relation::Unequal if discrete => {
                Logic::any([side(1.0, true), side(-1.0, true)].into_iter().filter(|side| *side != Logic::Any(vec![])))
            }
            Relation::Unequal => {
                let cause = "an equality of continuous quantities cannot be negated or tested by `if`; compare with \
                             a threshold, as in `abs(x) <= 0.01`";
                return Err(place.fault(cause));
            }
        }))
    }

    /// A peak with a positive weight must keep the comparison with each of its sides, and else with one.
    fn by_cases(&self, mut value: Value, strict: bool) -> Logic {
        if value.peaks.is_empty() && value.has_smooth() {
            return Logic::Curved(value.expression());
        }
        if value.peaks.is_empty() {
            return self.simplest(Logic::AtMost(value.polynomial), strict);
        }
        let peak = value.peaks.remove(0);
        let case = |side: Value| self.by_cases(Value::sum([value.clone(), side.scaled(peak.weight)]), strict);
        join(peak.sides.iter().cloned().map(case).collect(), peak.weight > 0.0)
    }

    /// Settles a comparison of constants or of one binary. A strict one of integers leaves out its boundary.
    pub fn simplest(&self, comparison: Logic, strict: bool) -> Logic {
        let (Logic::AtMost(body) | Logic::Equal(body)) = &comparison else { return comparison };
        let binary = self.only_binary(body);
        if binary.is_none() && body.degree() > 0 {
            let stepped = strict.then(|| below_zero(body, &self.variables)).flatten();
            return stepped.map_or(comparison, Logic::AtMost);
        }
        let holds_at = |value: f64| {
            let (result, size) = (body.substitute(|_| Some(value)).value(&[]), algebra::coefficient(body, &[]).abs());
            let result = if result.abs() <= ROUNDING * size { 0.0 } else { result };
            if matches!(comparison, Logic::Equal(_)) {
                result == 0.0
            } else {
                result < 0.0 || (result == 0.0 && !strict)
            }
        };
        match (binary, holds_at(0.0), holds_at(1.0)) {
            (Some(variable), off, on) if off != on => Logic::Literal(Condition { variable, value: on }),
            (_, always, _) => join(Vec::new(), always),
        }
    }

    fn only_binary(&self, polynomial: &Polynomial) -> Option<usize> {
        let first = polynomial.variables().next()?;
        (self.variables[first].is_binary() && polynomial.variables().all(|index| index == first)).then_some(first)
    }
}

fn group(parts: Vec<Clause>, all: bool) -> Clause {
    if all { Clause::All(parts) } else { Clause::Any(parts) }
}

fn join(parts: Vec<Logic>, all: bool) -> Logic {
    if all { Logic::all(parts) } else { Logic::any(parts) }
}

fn opposite(relation: Relation) -> Relation {
    match relation {
        Relation::Below => Relation::AtLeast,
        Relation::AtMost => Relation::Above,
        Relation::Equal => Relation::Unequal,
        Relation::Unequal => Relation::Equal,
        Relation::AtLeast => Relation::Below,
        Relation::Above => Relation::AtMost,
    }
}
