//! Z3's opinion of the closed loop, formed without the checker's goals, forms or multipliers.
//!
//! It takes the allowances and the shift as given, in real arithmetic, and asks for a last plan and a
//! surprise after which something is broken. The rounding of the shift is left to the checker.

use std::collections::BTreeMap;

use surefoot_proof::checker::closed_loop::TRUE_TOLERANCE;
use surefoot_proof::plant::{Logic, Plant, Role};
use surefoot_proof::predictor::{Certificate, Rule};
use surefoot_proof::problem::{Condition, Problem, Row};

use super::script::{Numbers, Script, apply};

/// Each question with its script. Every one must come out `unsat`.
pub fn queries(problem: &Problem, plant: &Plant, shift: &[Rule], certificate: &Certificate) -> Vec<(String, Script)> {
    let named = |letter: &str, count: usize| (0..count).map(|index| format!("{letter}{index}")).collect::<Vec<_>>();
    let [last, next] = ["x", "y"].map(|letter| named(letter, problem.variables.len()));
    let [now, after] = ["t", "a"].map(|letter| named(letter, plant.variables.len()));
    let mut script = Script::new(Numbers::Exact);
    for (symbol, variable) in last.iter().zip(&problem.variables) {
        script.declare(symbol);
        script.assert_within(symbol, variable.lower, variable.upper);
        if variable.is_binary() {
            script.assert(&format!("(or (= {symbol} 0.0) (= {symbol} 1.0))"));
        }
    }
    for (row, &allowance) in problem.rows.iter().zip(&certificate.allowances) {
        script.assert(&holds(&script, row, allowance, &last));
    }
    step_plant(&mut script, problem, plant, [&last, &next, &now, &after]);
    shift_plan(&mut script, problem, shift, &last, &next);

    let mut claims: BTreeMap<String, Vec<String>> = BTreeMap::new();
    let mut claim = |question: String, formula: String| claims.entry(question).or_default().push(formula);
    for (row, &allowance) in problem.rows.iter().zip(&certificate.allowances) {
        claim(format!("can the next plan break `{}`?", row.name.escape_debug()), holds(&script, row, allowance, &next));
    }
    for (&index, (role, _)) in problem.parameters.iter().zip(&plant.measurements) {
        let variable = &problem.variables[index];
        if !matches!(role, Role::Parameter(_)) {
            claim(
                "can the next measurement leave the domain?".into(),
                script.within(&next[index], variable.lower, variable.upper, 0.0),
            );
        }
    }
    for (index, symbols) in
        plant.layout.states().map(|state| (state, &after)).chain(plant.layout.inputs().map(|input| (input, &now)))
    {
        let variable = &plant.variables[index];
        claim(
            "can the true system break a bound?".into(),
            script.within(&symbols[index], variable.lower, variable.upper, TRUE_TOLERANCE),
        );
    }
    for requirement in plant.standing_requirements() {
        let symbols = if plant.layout.is_static(requirement.logic.variables()) { &after } else { &now };
        claim(
            format!("can the true system break `{}`?", requirement.label.escape_debug()),
            is_true(&script, &requirement.logic, symbols, TRUE_TOLERANCE),
        );
    }
    let query = |(question, formulas): (String, Vec<String>)| {
        let mut script = script.clone();
        script.assert_not(&apply("and", "true", formulas));
        (question, script)
    };
    claims.into_iter().map(query).collect()
}

fn literal(condition: Condition, symbols: &[String]) -> String {
    format!("({} {} 0.5)", if condition.value { ">" } else { "<=" }, symbols[condition.variable])
}

fn holds(script: &Script, row: &Row, allowance: f64, symbols: &[String]) -> String {
    let within = script.within(&script.polynomial(&row.body, symbols), row.lower, row.upper, allowance);
    row.condition.map_or_else(|| within.clone(), |condition| format!("(=> {} {within})", literal(condition, symbols)))
}

pub fn is_true(script: &Script, logic: &Logic, symbols: &[String], tolerance: f64) -> String {
    let each = |parts: &[Logic]| parts.iter().map(|part| is_true(script, part, symbols, tolerance)).collect::<Vec<_>>();
    match logic {
        Logic::AtMost(body) => script.within(&script.polynomial(body, symbols), f64::NEG_INFINITY, 0.0, tolerance),
        Logic::Equal(body) => script.within(&script.polynomial(body, symbols), 0.0, 0.0, tolerance),
        // No plant with one is asked about.
        Logic::Curved(_) => "false".into(),
        Logic::Literal(condition) => literal(*condition, symbols),
        Logic::All(parts) => apply("and", "true", each(parts)),
        Logic::Any(parts) => apply("or", "false", each(parts)),
    }
}

/// Declares the true stage before and after the step, and the next measurement.
fn step_plant(script: &mut Script, problem: &Problem, plant: &Plant, [last, next, now, after]: [&Vec<String>; 4]) {
    let layout = plant.layout;
    let measured = problem.parameters.iter().map(|&index| &next[index]);
    now.iter().chain(after).chain(measured).for_each(|symbol| script.declare(symbol));
    let mut near = |a: &str, b: &str, size: f64| script.assert_within(&format!("(- {a} {b})"), -size, size);
    layout.inputs().zip(&problem.actions).for_each(|(input, &index)| near(&now[input], &last[index], 0.0));
    for (position, (&(role, ahead), &index)) in plant.measurements.iter().zip(&problem.parameters).enumerate() {
        let own = layout.index(role);
        let error = if let Role::State(state) = role { plant.noise[state] } else { 0.0 };
        if ahead == 0 {
            near(&now[own], &last[index], error);
            near(&after[own], &next[index], error);
        }
        match role {
            Role::State(state) => near(&after[own], &now[layout.index(Role::NextState(state))], 0.0),
            Role::PreviousInput(input) => near(&next[index], &last[problem.actions[input]], 0.0),
            Role::Parameter(parameter) => {
                let moves_up = plant.measurements.get(position + 1) == Some(&(role, ahead + 1));
                let source = &last[problem.parameters[position + usize::from(moves_up)]];
                if let Some(after_step) = now.get(layout.index(Role::NextParameter(parameter))) {
                    near(after_step, &after[own], 0.0);
                }
                plant.parameter_steps[parameter].into_iter().for_each(|change| near(&next[index], source, change));
            }
            Role::Input(_) | Role::NextState(_) | Role::NextParameter(_) => {}
        }
    }
    for (&(role, _), &index) in plant.measurements.iter().zip(&problem.parameters) {
        if let Role::Parameter(_) = role {
            script.assert_within(&next[index], problem.variables[index].lower, problem.variables[index].upper);
        }
    }
    for (state, body) in plant.regimes[0].next.iter().enumerate() {
        let (disturbance, size) =
            (format!("(- {} {})", after[state], script.polynomial(body, now)), plant.disturbance[state]);
        script.assert_within(&disturbance, -size, size);
    }
}

fn shift_plan(script: &mut Script, problem: &Problem, shift: &[Rule], old: &[String], next: &[String]) {
    for ((rule, variable), symbol) in shift.iter().zip(&problem.variables).zip(next) {
        let value = match rule {
            Rule::Measured => continue,
            Rule::Affine { constant, last, measured } => {
                let last = last.iter().map(|&(source, weight)| (weight, old[source].clone()));
                let measured = measured.iter().map(|&(source, weight)| (weight, next[source].clone()));
                script.sum([(*constant, "1.0".into())].into_iter().chain(last).chain(measured))
            }
            Rule::AnyOf(clauses) => {
                let all = |clause: &Vec<Condition>| apply("and", "true", clause.iter().map(|&one| literal(one, old)));
                format!("(ite {} 1.0 0.0)", apply("or", "false", clauses.iter().map(all)))
            }
        };
        let (lower, upper) = (script.number(variable.lower), script.number(variable.upper));
        script
            .define(symbol, &format!("(let ((v {value})) (ite (< v {lower}) {lower} (ite (> v {upper}) {upper} v)))"));
    }
}
