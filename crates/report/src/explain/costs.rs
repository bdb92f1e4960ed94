//! A plan's cost, term by term.

use surefoot_model::Model;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::predictor::CostTerm;

/// They add up to the `objective`. `values` are the user's.
pub fn of(model: &Model, terms: &[CostTerm], values: &[f64], objective: f64) -> Vec<(String, f64)> {
    let mut costs = match &model.plant {
        Some(plant) => of_plant(model, plant, terms, values),
        None => {
            let own =
                |(index, &value): (usize, &f64)| model.problem.own_value(index, value) * model.problem.unit(index);
            let counted: Vec<f64> = values.iter().enumerate().map(own).collect();
            terms.iter().map(|term| (term.text.clone(), term.value.at(&counted))).collect()
        }
    };
    let (sum, size) = costs.iter().fold((0.0, 0.0), |(sum, size), (_, cost)| (sum + cost, size + cost.abs()));
    if costs.is_empty() || (objective - sum).abs() > 1e-5 * size + 1e-9 {
        costs.push((if costs.is_empty() { "the cost" } else { "the rest" }.into(), objective - sum));
    }
    costs
}

fn of_plant(model: &Model, plant: &Plant, terms: &[CostTerm], values: &[f64]) -> Vec<(String, f64)> {
    let problem = &model.problem;
    let (courses, mut stages) = (problem.courses(&model.successors), Vec::new());
    let mut situation: Vec<f64> = problem.parameters.iter().map(|&index| values[index]).collect();
    let mut stage = vec![0.0; plant.variables.len()];
    for (step, inputs) in [&problem.actions].into_iter().chain(&problem.later_actions).enumerate() {
        let (action, before): (Vec<f64>, _) = (inputs.iter().map(|&index| values[index]).collect(), situation.clone());
        plant.advance(&mut situation, &action, &mut stage);
        plant.write_stage(&before, &action, &mut stage);
        for state in plant.layout.states() {
            // The plan's own value is the one that was priced, though an angle may have wrapped since.
            situation[state] = courses[state].get(step + 1).map_or(situation[state], |&index| values[index]);
            stage[plant.layout.index(Role::NextState(state))] = situation[state] - plant.origin(state);
        }
        stages.push(stage.clone());
    }
    plant.write_stage(&situation, &[], &mut stage);
    let cost = |term: &CostTerm| match term.is_terminal {
        true => (format!("{}, at the end", term.text), term.value.at(&stage)),
        false => (term.text.clone(), stages.iter().map(|stage| term.value.at(stage)).sum()),
    };
    let mut costs: Vec<(String, f64)> = terms.iter().map(cost).collect();
    if terms.is_empty() {
        costs.push(("the stage cost".into(), stages.iter().map(|stage| plant.stage_cost.at(stage)).sum()));
    }
    for (rule, [linear, quadratic]) in plant.requirements.iter().filter_map(|rule| Some((rule, rule.penalty?))) {
        let stem = format!("{}_slack_", rule.label.replace(|character: char| !character.is_alphanumeric(), "_"));
        let slacks = problem.variables.iter().zip(values).filter(|(variable, _)| variable.name.starts_with(&stem));
        let (text, price) =
            (format!("breaking `{}`", rule.label), slacks.map(|(_, by)| (linear + quadratic * by) * by).sum());
        if costs.iter().all(|(known, _)| *known != text) {
            costs.push((text, price));
        }
    }
    costs
}
