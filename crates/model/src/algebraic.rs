//! The model form whose variables, constraints and cost are written out as formulas.

use surefoot_proof::predictor::CostTerm;
use surefoot_proof::problem::Problem;

use super::builder::{Builder, Source};
use super::declarations::{self, Constraint};
use super::document::Node;
use super::edition::Edition;
use super::fault::Parsed;
use super::formula::Scope;
use super::origins::{Placement, counted_from};
use super::{cost_terms, successors};

pub const KEYS: [&str; 12] = [
    "variables",
    "minimize",
    "minimise",
    "maximize",
    "maximise",
    "parameters",
    "actions",
    "later_actions",
    "constants",
    "definitions",
    "constraints",
    "domain",
];

pub fn compile(root: Node, placement: Placement, edition: Edition) -> Parsed<(Problem, Vec<CostTerm>)> {
    root.with_keys(&KEYS)?;
    let mut scope = Scope::default();
    scope.read_constants(root)?;
    let constants = scope.clone();
    let mut parameters = Vec::new();
    for key in ["parameters", "variables"] {
        root.require(key)?;
        for entry in declarations::named(root, key)? {
            scope.check_name(entry.key, entry)?;
            let variable =
                declarations::variable(&scope, entry, if key == "parameters" { &[successors::KEY] } else { &[] })?;
            if key == "parameters" {
                declarations::require_finite(&variable, entry, "the proof covers a bounded domain")?;
                parameters.push(scope.variables.len());
            }
            let origin = placement.origin(&variable);
            scope.add_variable(counted_from(origin, variable), origin);
        }
    }
    (scope.given, scope.chosen) = (0..parameters.len(), parameters.len()..scope.variables.len());
    scope.edition = edition;
    scope.read_definitions(root)?;

    let mut builder = Builder::reserving(scope.variables.iter().map(|variable| variable.name.clone()));
    let (variables, origins) = (scope.variables.clone(), scope.origins.clone());
    builder.problem = Problem { variables, origins, parameters, ..Problem::default() };
    declarations::assign_actions(&mut builder.problem, root)?;
    builder.problem.domain = declarations::domain(&builder.problem, root, constants)?;
    let mut costs = KEYS[1..5].iter().filter_map(|key| root.get(key));
    let cost = costs.next().ok_or_else(|| root.fault("the model needs the key `minimize` or `maximize`"))?;
    if let Some(second) = costs.next() {
        return Err(second.key_fault("a model has one cost"));
    }
    builder.problem.cost.maximise = cost.key.starts_with("max");
    for term in cost.items() {
        builder.add_cost(&scope.value(&term.formula()?)?, Source::timeless("cost", term.offset()))?;
    }
    for (label, entry) in Constraint::entries(root, "constraints")? {
        let constraint = Constraint::read(&scope, label, entry, &[])?;
        constraint.enforce(
            &mut builder,
            &constraint.enforced(),
            Source::timeless(&constraint.label, constraint.offset),
        )?;
    }
    let terms = cost.items().into_iter().flat_map(|term| cost_terms::of(term, &scope, false));
    Ok((builder.finish(), terms.collect()))
}
