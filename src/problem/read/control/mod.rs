//! Control models: a plant, a horizon and goals, compiled to a parametric problem.
//!
//! `model` reads the file into conditions on the variables of one stage. `unroll` repeats them along the
//! horizon, with the margins of `tightening`. [`Plant`] steps the same stage forward, for simulation.

mod cost;
mod dynamics;
mod model;
mod plant;
mod rules;
mod scenario;
mod stage;
mod tightening;
#[cfg(feature = "synth")]
mod trial;
mod unroll;

use crate::problem::Problem;
use crate::problem::read::document::Node;
use crate::problem::read::fault::Parsed;
pub use plant::Plant;
#[cfg(feature = "synth")]
pub use trial::Face;

pub(super) const KEYS: [&str; 17] = [
    "horizon",
    "time_step",
    "binary_horizon",
    "constants",
    "definitions",
    "states",
    "inputs",
    "parameters",
    "domain",
    "dynamics",
    "modes",
    "dead_zones",
    "obstacles",
    "constraints",
    "terminal_constraints",
    "cost",
    "simulation",
];

pub(super) fn compile(root: Node, text: &str) -> Parsed<Problem> {
    let model = model::Model::read(root)?;
    let mut problem = unroll::unroll(&model)?;
    problem.domain = super::declarations::domain(&problem, root, model.stage.constants)?;
    problem.control_source = Some(text.into());
    Ok(problem)
}
