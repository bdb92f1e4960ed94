//! The stage and terminal costs, as formulas or as the weights Q, R and P.

use std::ops::Range;

use surefoot_proof::predictor::CostTerm;
use surefoot_proof::problem::{Polynomial, algebra};

use super::dynamics::matrix;
use super::rules::is_state_or_parameter;
use super::stage::Stage;
use crate::cost_terms;
use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::formula::Value;

#[derive(Clone, Debug)]
pub struct Costs {
    pub stage: Value,
    pub terminal: Value,
    pub offset: usize,
    pub terms: Vec<CostTerm>,
}

impl Costs {
    pub fn read(root: Node, stage: &Stage) -> Parsed<Self> {
        let table = root.require("cost")?.with_keys(&["stage", "terminal", "Q", "R", "P"])?;
        let total = |key: &str, weights: &[(&str, Range<usize>)]| {
            let formulas = table.list(key).into_iter().map(|term| stage.scope.value(&term.formula()?));
            let given = weights.iter().filter_map(|(key, on)| Some(quadratic_form(stage, table.get(key)?, on.clone())));
            formulas.chain(given).collect::<Parsed<Vec<_>>>().map(Value::sum)
        };
        let mut costs = Self {
            stage: total("stage", &[("Q", stage.written_states()), ("R", stage.layout.inputs())])?,
            terminal: total("terminal", &[("P", stage.written_states())])?,
            offset: table.offset(),
            terms: Vec::new(),
        };
        let (place, rule) = (table.get("terminal").unwrap_or(table), "the terminal cost uses states and parameters");
        stage.restrict(costs.terminal.variables(), is_state_or_parameter, place, rule)?;
        for (key, is_terminal) in [("stage", false), ("terminal", true)] {
            costs
                .terms
                .extend(table.list(key).into_iter().flat_map(|node| cost_terms::of(node, &stage.scope, is_terminal)));
        }
        for (key, on) in [("Q", stage.written_states()), ("R", stage.layout.inputs()), ("P", stage.written_states())] {
            let value = table.get(key).map(|weights| quadratic_form(stage, weights, on)).transpose()?;
            let term = |value: Value| CostTerm { text: key.into(), value: value.quantity(), is_terminal: key == "P" };
            costs.terms.extend(value.map(term));
        }
        Ok(costs)
    }
}

/// `weights` is a square matrix, or its diagonal.
fn quadratic_form(stage: &Stage, weights: Node, on: Range<usize>) -> Parsed<Value> {
    let diagonal = !weights.items().iter().any(|row| row.is_array());
    if diagonal && weights.items().len() != on.len() {
        return Err(weights.fault(format!("{} must have {} weights, or as many rows", quoted(weights.key), on.len())));
    }
    let rows = matrix(&stage.scope, weights, on.len(), if diagonal { 1 } else { on.len() })?;
    let terms = on.clone().zip(rows).flat_map(|(first, row)| {
        let seconds = if diagonal { first.. } else { on.start.. };
        seconds.zip(row).flat_map(move |(second, weight)| {
            algebra::scale(&algebra::multiply(&stage.scope.user_value(first), &stage.scope.user_value(second)), weight)
                .terms
        })
    });
    Ok(Polynomial::from_terms(terms).into())
}
