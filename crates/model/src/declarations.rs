//! The parts that the TOML forms of a model share: variables, roles, constraints and the domain.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Problem, Row, Variable, algebra};

use super::builder::{Builder, Source, comparisons_suffice, has_only_literals, row};
use super::document::Node;
use super::fault::{Parsed, quoted, unknown};
use super::formula::{Clause, Form, Purpose, Scope, snapped};

pub const VARIABLE_KEYS: [&str; 5] = ["name", "min", "max", "integer", "binary"];
pub const CONSTRAINT_KEYS: [&str; 3] = ["holds", "soft", "soft_quadratic"];

/// The entries of `x = { … }` or of `[{ name = "x", … }]`, each under its name.
pub fn named<'a>(root: Node<'a>, key: &str) -> Parsed<Vec<Node<'a>>> {
    match root.get(key) {
        Some(table) if table.is_table() && !table.get("name").is_some_and(Node::is_string) => table.entries(),
        _ => {
            let renamed = |item: Node<'a>| item.entries().and_then(|_| item.named_by(item.require("name")?));
            root.list(key).into_iter().map(renamed).collect()
        }
    }
}

/// Reads `min`, `max`, `integer` and `binary`. A variable without bounds is free.
pub fn variable(scope: &Scope, entry: Node, further_keys: &[&str]) -> Parsed<Variable> {
    entry.with_keys(&[&VARIABLE_KEYS[..], further_keys].concat())?;
    let binary = entry.flag("binary")?;
    let integer = binary || entry.flag("integer")?;
    let bound = |key: &str, absent: f64| {
        entry
            .get(key)
            .map_or(Ok(absent), |node| scope.number(node))
            .map(|bound| if integer { snapped(bound) } else { bound })
    };
    let (lower, upper) = if binary { (0.0, 1.0) } else { (f64::NEG_INFINITY, f64::INFINITY) };
    let variable = Variable {
        name: entry.key.into(),
        lower: bound("min", lower)?.max(lower),
        upper: bound("max", upper)?.min(upper),
        integer,
    };
    if variable.lower > variable.upper || variable.lower == f64::INFINITY || variable.upper == f64::NEG_INFINITY {
        return Err(entry.fault(format!("{} has no value between its `min` and its `max`", quoted(entry.key))));
    }
    if variable.integer {
        require_finite(&variable, entry, "it is an integer")?;
    }
    Ok(variable)
}

pub fn require_finite(variable: &Variable, entry: Node, because: &str) -> Parsed<()> {
    if (variable.upper - variable.lower).is_finite() {
        return Ok(());
    }
    Err(entry.fault(format!("{} needs a finite `min` and `max`, because {because}", quoted(entry.key))))
}

pub fn assign_actions(problem: &mut Problem, root: Node) -> Parsed<()> {
    let list =
        |list: Node| list.items().into_iter().map(|name| find(&problem.variables, name.string()?, name)).collect();
    let actions: Parsed<_> = list(root.require("actions")?);
    let later_actions: Parsed<_> = root.list("later_actions").into_iter().map(list).collect();
    (problem.actions, problem.later_actions) = (actions?, later_actions?);
    Ok(())
}

pub fn find(variables: &[Variable], name: &str, place: Node) -> Parsed<usize> {
    let names = || variables.iter().map(|variable| variable.name.as_str());
    names().position(|known| known == name).ok_or_else(|| place.fault(unknown("variable", name, names())))
}

/// The rows of `domain`, which are written in the names of the problem's parameters.
pub fn domain(problem: &Problem, root: Node, mut constants: Scope) -> Parsed<Vec<Row>> {
    for &index in &problem.parameters {
        // Unbounded, so that a comparison of one binary stays a row.
        let parameter = Variable { lower: f64::NEG_INFINITY, upper: f64::INFINITY, ..problem.variables[index].clone() };
        constants.add_variable(parameter, problem.origin(index));
    }
    let mut rows = Vec::new();
    for item in root.list("domain") {
        for part in constants.logic_of(item, true, Purpose::Measure)?.conjuncts() {
            let body = match part {
                Logic::AtMost(body) | Logic::Equal(body) if body.degree() == 1 => body,
                _ => return Err(item.fault("the domain must be linear comparisons of parameters, with no `or`")),
            };
            let body = algebra::renumber(body, &|position| problem.parameters[position]);
            rows.push(row(format!("domain[{}]", rows.len()), &body, matches!(part, Logic::Equal(_))));
        }
    }
    Ok(rows)
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub label: String,
    pub offset: usize,
    pub logic: Logic,
    /// The same, as it was written.
    pub clause: Clause,
    /// The linear and quadratic price of breaking it, if it is soft.
    pub penalty: Option<[f64; 2]>,
}

impl Constraint {
    /// The entries of a table of constraints by name, or of a list of them, each with a label.
    pub fn entries<'a>(root: Node<'a>, key: &str) -> Parsed<Vec<(String, Node<'a>)>> {
        let stem = key.trim_end_matches('s');
        Ok(match root.get(key) {
            Some(table) if table.is_table() => table.entries()?.into_iter().map(|e| (e.key.into(), e)).collect(),
            _ => (1..).zip(root.list(key)).map(|(number, item)| (format!("{stem}_{number}"), item)).collect(),
        })
    }

    pub fn hard(label: String, place: Node, logic: Logic) -> Self {
        Self::of_clause(label, place, Clause::Plain(logic))
    }

    fn of_clause(label: String, place: Node, clause: Clause) -> Self {
        // A bracket would end the part of a row's name that says where it came from.
        let label = label.replace('[', "(").replace(']', ")");
        Self { label, offset: place.offset(), logic: clause.logic(), clause, penalty: None }
    }

    /// A formula, a list of them, or a table with `holds`.
    pub fn read(scope: &Scope, label: String, entry: Node, further_keys: &[&str]) -> Parsed<Self> {
        if !entry.is_table() {
            return Ok(Self::of_clause(label, entry, scope.clause_of(entry, true, Purpose::Demand)?));
        }
        entry.with_keys(&[&CONSTRAINT_KEYS[..], further_keys].concat())?;
        let purpose = if Self::is_soft(entry) { Purpose::Measure } else { Purpose::Demand };
        Self::of_clause(label, entry, scope.clause_of(entry.require("holds")?, true, purpose)?).priced(scope, entry)
    }

    pub fn is_soft(entry: Node) -> bool {
        CONSTRAINT_KEYS[1..].iter().any(|key| entry.get(key).is_some())
    }

    /// Reads `soft` and `soft_quadratic`.
    pub fn priced(self, scope: &Scope, entry: Node) -> Parsed<Self> {
        let penalty = match [scope.size(entry, "soft")?, scope.size(entry, "soft_quadratic")?] {
            [None, None] => None,
            prices => Some(prices.map(|price| price.unwrap_or(0.0))),
        };
        Ok(Self { penalty, ..self })
    }

    /// The logic to enforce where there are no margins. Where binaries of a soft constraint must give,
    /// those that choose between `then` and `else` are set apart, so that they stay switches.
    pub fn enforced(&self) -> Logic {
        if self.penalty.is_none() || has_only_literals(&self.logic) || comparisons_suffice(&self.logic) {
            return self.logic.clone();
        }
        self.clause.written(&|condition| if has_only_literals(condition) { Form::Implications } else { Form::Cases })
    }

    /// The same condition, in the form that its proof needs: a true state near the threshold of an `if` may be on
    /// either side, so each branch is a claim of its own.
    pub fn provable(&self, variables: &[Variable]) -> Logic {
        let is_exact = |condition: &Logic| condition.variables().into_iter().all(|index| variables[index].integer);
        let is_soft = self.penalty.is_some();
        self.clause.written(&|condition| {
            if is_soft || is_exact(condition) { Form::Cases } else { Form::ImplicationsAndEither }
        })
    }

    /// Enforces `logic`, which is this constraint in the builder's variables.
    pub fn enforce(&self, builder: &mut Builder, logic: &Logic, source: Source) -> Parsed<()> {
        match self.penalty {
            Some(penalty) => builder.enforce_softly(logic, penalty, source),
            None => builder.enforce(logic, source),
        }
    }
}
