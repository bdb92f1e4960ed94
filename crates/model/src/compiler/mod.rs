//! Control models: a plant, a horizon and goals, compiled to a parametric problem.
//!
//! `control_model` reads the file into conditions on the variables of one stage. `unroll` repeats them
//! along the horizon, with their `margins`.

mod angles;
mod control_model;
mod cost;
mod curved;
mod drive;
mod dwell;
mod dynamics;
mod interlocks;
mod margins;
mod obstacle;
mod overlap;
mod path;
mod rest;
mod rules;
mod scenario;
mod seams;
mod stage;
mod unroll;
mod vehicle;
mod warnings;

use control_model::ControlModel;
use margins::{Margins, Sizing};
pub use rules::is_state_or_parameter;
pub use scenario::signal;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::CostTerm;
use unroll::Unrolled;

use crate::document::{Document, Node};
use crate::edition::Edition;
use crate::fault::{Fault, Parsed};
use crate::origins::Placement;
use crate::{coupling, declarations, feedback};

pub const KEYS: [&str; 21] = [
    "horizon",
    "time_step",
    "binary_horizon",
    rest::KEY,
    path::KEY,
    drive::KEY,
    vehicle::KEY,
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

pub struct Compiled {
    pub unrolled: Unrolled,
    pub plant: Plant,
    pub warnings: Vec<String>,
    pub cost_terms: Vec<CostTerm>,
    pub needs_fine_units: bool,
}

pub fn compile(root: Node, placement: Placement, edition: Edition) -> Parsed<Compiled> {
    let Some(table) = root.get(vehicle::KEY) else { return compile_in_full(root, placement, edition) };
    let (vehicle, tables) = vehicle::read(root, table)?;
    let text = format!("{}\n{tables}", root.text());
    let compiled = Document::parse(&text).and_then(|whole| compile_in_full(whole.root(), Placement::AtZero, edition));
    let mut compiled = compiled
        .map_err(|fault| if fault.offset < root.text().len() { fault } else { table.key_fault(fault.cause) })?;
    if compiled.plant.angles.is_empty() {
        let cause = "a vehicle's cost must be the same a whole turn on; use the sine and cosine of `heading`";
        return Err(root.get("cost").unwrap_or(table).key_fault(cause));
    }
    // The warnings are about margins and tables that its author has not written.
    (compiled.plant.vehicle, compiled.warnings) = (Some(vehicle), Vec::new());
    Ok(compiled)
}

fn compile_in_full(root: Node, placement: Placement, edition: Edition) -> Parsed<Compiled> {
    let model = ControlModel::read(root, placement, edition)?;
    overlap::refuse(root, &model)?;
    let plant = model.plant();
    let with = |sizing: Sizing| {
        let margins = Margins::new(&model, &plant, sizing);
        Ok::<_, Fault>((unroll::unroll(&model, &margins)?, warnings::of(root, &model, &margins)))
    };
    let is_usual = edition == Edition::Usual;
    let with_less = |crowded: Fault, sizing: Sizing, warning: &str| {
        let (unrolled, mut warnings) = with(sizing).map_err(|_| crowded)?;
        warnings.push(warning.into());
        Ok((unrolled, warnings))
    };
    let compiled = match model.ends_at_rest || feedback::ends_on_equalities(&plant) {
        _ if edition == Edition::ForSet => with(Sizing::OneStep),
        false if is_usual || edition == Edition::ForStop => with(Sizing::Least),
        // A plant that settles by itself can do without the room to steer it there.
        true if is_usual && feedback::settles(&plant) => {
            with(Sizing::ForFeedback).or_else(|crowded| with_less(crowded, Sizing::Least, warnings::NO_ROOM_TO_STEER))
        }
        _ => with(Sizing::ForFeedback),
    };
    let (mut unrolled, warnings) = match compiled {
        Err(crowded) if is_usual && !coupling::switched(&plant).is_empty() => {
            with_less(crowded, Sizing::OneStep, warnings::ONE_STEP)?
        }
        compiled => compiled?,
    };
    unrolled.problem.domain = declarations::domain(&unrolled.problem, root, model.stage.constants.clone())?;
    Ok(Compiled {
        unrolled,
        plant,
        warnings,
        cost_terms: model.costs.terms,
        needs_fine_units: model.rules.has_fine_seal,
    })
}

/// The plant alone, as a predictor in format 1 has it.
pub fn first_plant(root: Node) -> Parsed<Plant> {
    Ok(ControlModel::read(root, Placement::AtZero, Edition::First)?.plant())
}
