//! Whether a predictor is for a model.

use surefoot_proof::Predictor;
use surefoot_proof::plant::Plant;
use surefoot_proof::problem::Problem;

use crate::fault::quoted;
use crate::model::Model;

/// A predictor is not for a model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("they differ in {part}")]
#[non_exhaustive]
pub struct Difference {
    /// The first part that differs, such as "the cost".
    pub part: String,
}

impl Model {
    /// Checks that a predictor was made for this model: its rows, its cost and its plant. Comments,
    /// layout and the settings of simulations do not count.
    pub fn compare(&self, predictor: &Predictor) -> Result<(), Difference> {
        let Ok(stored) = Self::of_predictor(predictor.contents()) else {
            return Err(Difference { part: "the plant, which cannot be read from the predictor".into() });
        };
        let differs = |given: &Self| {
            in_problem(&stored.problem, &given.problem).or_else(|| match (&stored.plant, &given.plant) {
                (Some(stored), Some(given)) => in_plant(stored, given),
                (None, None) => None,
                _ => Some("whether they describe a plant".into()),
            })
        };
        let parts: Option<Vec<String>> = self.editions().map(|given| differs(&given)).collect();
        parts.and_then(|parts| parts.into_iter().next()).map_or(Ok(()), |part| Err(Difference { part }))
    }
}

/// The given item at the first place where two lists differ, or else the stored one.
fn first_unequal<'a, T: PartialEq>(stored: &'a [T], given: &'a [T]) -> Option<&'a T> {
    let place = (0..stored.len().max(given.len())).find(|&place| stored.get(place) != given.get(place))?;
    given.get(place).or(stored.get(place))
}

fn first_of(parts: &[(&str, bool)]) -> Option<String> {
    parts.iter().find(|(_, differs)| *differs).map(|(part, _)| part.to_string())
}

fn in_problem(stored: &Problem, given: &Problem) -> Option<String> {
    let variable = first_unequal(&stored.variables, &given.variables);
    (variable.map(|variable| format!("variable {}", quoted(&variable.name))))
        .or(first_unequal(&stored.rows, &given.rows).map(|row| format!("row {}", quoted(&row.name))))
        .or(first_of(&[
            ("the origins of the variables", stored.origins != given.origins),
            ("the units", stored.units != given.units),
            ("the parameters", stored.parameters != given.parameters),
            ("the actions", stored.actions != given.actions || stored.later_actions != given.later_actions),
            ("the domain", stored.domain != given.domain),
            ("the formulas", stored.definitions != given.definitions),
            ("the cost", stored.cost != given.cost),
            ("the problem", stored != given),
        ]))
}

fn in_plant(stored: &Plant, given: &Plant) -> Option<String> {
    let mut stored = Plant { scenario: given.scenario.clone(), ..stored.clone() };
    if stored.motion.derivatives.is_empty() {
        // A file may lack them, and the steps that they lead to are compared.
        stored.motion.derivatives.clone_from(&given.motion.derivatives);
    }
    let variable = first_unequal(&stored.variables, &given.variables);
    let requirement = first_unequal(&stored.requirements, &given.requirements);
    (variable.map(|variable| format!("the plant's {}", quoted(&variable.name))))
        .or(requirement.map(|requirement| format!("the constraint {}", quoted(&requirement.label))))
        .or(first_of(&[
            ("the time step", stored.time_step != given.time_step),
            ("the vehicle", stored.vehicle != given.vehicle),
            ("the interlocks", stored.interlocks != given.interlocks),
            ("what has no sensor", stored.estimated() != given.estimated()),
            ("the noise", stored.noise != given.noise),
            ("the disturbance", stored.disturbance != given.disturbance),
            ("the rates of the parameters", stored.parameter_steps != given.parameter_steps),
            ("the dynamics", stored.regimes != given.regimes || stored.dead_zones != given.dead_zones),
            ("the plant", stored != *given),
        ]))
}
