//! One self-contained HTML page that shows a predictor. The script cuts the slices from the tree itself.

use std::time::Duration;

use serde_json::{Value, json};
use surefoot_model::names::Names;
use surefoot_proof::error::Result;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::safe_set::{Axis, Cell, Part};
use surefoot_proof::predictor::{Cut, Domain, Leaf, Node, Tree};
use surefoot_proof::problem::Problem;
use surefoot_proof::{Predictor, Verified};
use surefoot_report::promise::Promise;
use surefoot_solve::dense::dot;

use super::simulate::{self, Film, Simulation, SimulationOptions, Traces};

const RUNS: usize = 12;
const MAX_STEPS: usize = 1000;
/// Bounds the time spent where a run leaves the proved leaves and has to search.
const STEP_DEADLINE: Duration = Duration::from_millis(20);

pub fn render(verified: &Verified, title: &str) -> Result<String> {
    let predictor = verified.predictor().contents();
    if predictor.vehicle().is_some() {
        return film(verified.predictor(), title);
    }
    let problem = &predictor.problem;
    let domain = Domain::of(problem);
    let parameter = |&index: &usize| {
        let (variable, (lower, upper)) = (&problem.variables[index], problem.user_bounds(index));
        let (lower, upper) = if variable.integer { (lower.ceil(), upper.floor()) } else { (lower, upper) };
        json!({ "name": variable.name, "min": lower, "max": upper, "discrete": variable.integer })
    };
    let (mut modes, names) = (Modes::default(), Names::new(problem.names(&problem.parameters)));
    let shown: Vec<usize> = names.shown().collect();
    let mut data = json!({
        "title": title,
        "promise": Promise::of(verified).to_string(),
        "summary": verified.summary().to_string(),
        "parameters": problem.parameters.iter().map(parameter).collect::<Value>(),
        "shown": shown,
        "actions": problem.names(&problem.actions),
        "integers": problem.names(&problem.integers()),
        "domain": cuts(&domain.cuts, problem),
        "proof": tree(&predictor.proof, problem, |leaf| match leaf {
            Leaf::Proved(proof) => json!({ "kind": "proved", "mode": modes.number(&proof.mode) }),
            Leaf::Infeasible => json!({ "kind": "infeasible" }),
            Leaf::Undecided | Leaf::Open => json!({ "kind": "undecided" }),
        }),
        "advice": tree(&predictor.advice, problem, |advice| match advice.hints().first() {
            Some(hint) => json!({ "kind": "advised", "mode": modes.number(&hint.mode) }),
            None => json!({ "kind": "unadvised" }),
        }),
        "obstacles": [],
        "paths": [],
    });
    if let Some((set, plant)) = predictor.safe_set.as_ref().zip(predictor.plant.as_ref()) {
        data["set"] = set.parts.iter().map(|part| part_of_set(part, plant)).collect();
    }
    data["modes"] = json!(modes.list);
    if predictor.plant.is_some() || predictor.control_source.is_some() {
        add_simulation(&mut data, verified.predictor(), &shown)?;
    }
    // With no `<` in it, no name can end the element that holds the data.
    let data = data.to_string().replace('<', "\\u003c");
    let page = include_str!("page.html").replace("/* style */", include_str!("style.css"));
    Ok(page.replace("/* script */", include_str!("script.js")).replacen("/* data */", &data, 1))
}

/// A vehicle has no partition, so its page plays a run on an open floor.
fn film(predictor: &Predictor, title: &str) -> Result<String> {
    let options = SimulationOptions { deadline: Some(STEP_DEADLINE), ..SimulationOptions::default() };
    let simulation = Simulation::new(predictor, &options)?;
    let mut film = Film::default();
    let summary = simulation.run(|moment| film.observe(&simulation, moment))?;
    Ok(film.page(&simulation, title, &summary.to_string()))
}

/// A path has only the `shown` parameters.
fn add_simulation(data: &mut Value, predictor: &Predictor, shown: &[usize]) -> Result<()> {
    let mut options = SimulationOptions { runs: 0, deadline: Some(STEP_DEADLINE), ..SimulationOptions::default() };
    let without_runs = Simulation::new(predictor, &options)?;
    (options.runs, options.steps) = (RUNS, Some(without_runs.steps().min(MAX_STEPS)));
    // A model in which no start can be drawn still has a partition worth seeing.
    let simulation = Simulation::new(predictor, &options).unwrap_or(without_runs);
    let mut traces = Traces::new(RUNS, simulation.steps());
    let summary = simulation.run(|moment| traces.observe(moment))?;
    let path = |points: &Vec<simulate::Point>| {
        let states = points.iter().map(|point| shown.iter().map(|&at| short(point.situation[at])).collect::<Value>());
        json!({ "states": states.collect::<Value>(), "fault": points.iter().position(|point| point.troubled) })
    };
    data["paths"] = traces.runs.iter().map(path).collect();
    data["obstacles"] = json!(simulation.plant().obstacles());
    data["simulation"] = summary.of_runs().to_string().into();
    data["slice"] = json!(simulation.plant().model.scenario.start);
    Ok(())
}

/// Each distinct mode once, since many leaves share one.
#[derive(Default)]
struct Modes {
    list: Vec<Vec<i32>>,
    numbers: std::collections::HashMap<Vec<i32>, usize>,
}

impl Modes {
    fn number(&mut self, mode: &[i32]) -> usize {
        *self.numbers.entry(mode.to_vec()).or_insert_with(|| {
            self.list.push(mode.to_vec());
            self.list.len() - 1
        })
    }
}

fn tree<L>(tree: &Tree<L>, problem: &Problem, mut leaf: impl FnMut(&L) -> Value) -> Value {
    let node = |node: &Node<L>| match node {
        Node::Split { border, outside } => json!({ "cuts": cuts(border.cuts(), problem), "outside": outside }),
        Node::Leaf(content) => leaf(content),
    };
    tree.nodes.iter().map(node).collect()
}

/// Each axis has its parameter and its range. A split is its axis, its place and its first child, and a leaf is 1 if it is safe.
fn part_of_set(part: &Part, plant: &Plant) -> Value {
    let axis = |&Axis { variable, low, high }: &Axis| {
        let parameter = plant.measurements.iter().position(|&(role, _)| plant.layout.index(role) == variable);
        json!({ "parameter": parameter, "low": plant.origin(variable) + low, "high": plant.origin(variable) + high })
    };
    let cell = |cell: &Cell| match *cell {
        Cell::Split { axis, at, first } => json!([axis, short(plant.origin(part.axes[axis].variable) + at), first]),
        Cell::Leaf { is_safe, .. } => json!(u8::from(is_safe)),
    };
    json!({ "axes": part.axes.iter().map(axis).collect::<Value>(), "cells": part.cells.iter().map(cell).collect::<Value>() })
}

/// In the user's coordinates.
fn cuts(cuts: &[Cut], problem: &Problem) -> Value {
    let origins = problem.user_state(&vec![0.0; problem.parameters.len()]);
    let converted = |cut: &Cut| {
        let slopes = cut.normal.iter().zip(&problem.parameters);
        let normal: Vec<f64> = slopes.map(|(slope, &index)| slope / problem.unit(index)).collect();
        json!({ "offset": cut.offset + dot(&normal, &origins), "normal": normal })
    };
    cuts.iter().map(converted).collect()
}

/// Ten digits are more than a screen shows, even of map coordinates.
fn short(value: f64) -> f64 {
    format!("{value:.9e}").parse().unwrap_or(value)
}
