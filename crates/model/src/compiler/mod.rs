//! Control models: a plant, a horizon and goals, compiled to a parametric problem.
//!
//! `control_model` reads the file into conditions on the variables of one stage. `unroll` repeats them
//! along the horizon, with their `margins`.

mod control_model;
mod cost;
mod drive;
mod dwell;
mod dynamics;
mod margins;
mod obstacle;
mod overlap;
mod path;
mod rest;
mod rules;
mod scenario;
mod stage;
mod unroll;

use control_model::ControlModel;
pub use rules::is_state_or_parameter;
pub use scenario::signal;
use surefoot_proof::plant::Plant;
use surefoot_proof::problem::Problem;

use crate::declarations;
use crate::document::Node;
use crate::fault::Parsed;
use crate::origins::Placement;

pub const KEYS: [&str; 20] = [
    "horizon",
    "time_step",
    "binary_horizon",
    rest::KEY,
    path::KEY,
    drive::KEY,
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

/// The problem, the plant, and the successor of each parameter.
pub fn compile(root: Node, placement: Placement) -> Parsed<(Problem, Plant, Vec<Option<usize>>)> {
    let model = ControlModel::read(root, placement)?;
    overlap::refuse(root, &model)?;
    let plant = model.plant();
    let (mut problem, successors) = unroll::unroll(&model, &plant)?;
    problem.domain = declarations::domain(&problem, root, model.stage.constants.clone())?;
    Ok((problem, plant, successors))
}

/// The plant alone, with every variable counted from zero.
pub fn unshifted_plant(root: Node) -> Parsed<Plant> {
    Ok(ControlModel::read(root, Placement::AtZero)?.plant())
}
