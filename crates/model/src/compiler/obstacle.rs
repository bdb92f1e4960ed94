//! The shapes of obstacles.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::algebra;

use super::dynamics::matrix;
use super::rules::{is_state_or_parameter, positions};
use super::stage::Stage;
use crate::document::Node;
use crate::fault::Parsed;

const MAX_CORNERS: usize = 256;
/// A corner may lie this share of an edge's length outside that edge, through rounding.
const CONVEXITY_TOLERANCE: f64 = 1e-9;

/// That the state is beyond at least one face of the obstacle.
pub fn outside(stage: &Stage, entry: Node) -> Parsed<Logic> {
    const OPTIONS: [&str; 3] = ["soft", "soft_quadratic", "steps"];
    let keys = |own: &[&str]| entry.with_keys(&[own, &OPTIONS].concat());
    let logic = if !entry.is_table() {
        stage.scope.logic_of(entry, false)?
    } else if let Some(inside) = entry.get("inside") {
        keys(&["inside"])?;
        stage.scope.logic_of(inside, false)?
    } else if let Some(corners) = entry.get("corners") {
        keys(&["corners", "axes"])?;
        outside_polygon(stage, entry.require("axes")?, corners)?
    } else {
        let names: Vec<&str> =
            stage.scope.variables[stage.layout.states()].iter().map(|state| state.name.as_str()).collect();
        keys(&[&names[..], &["inside", "corners", "axes"]].concat())?;
        let mut faces = Vec::new();
        for (state, side) in names.iter().enumerate().filter_map(|(state, name)| Some((state, entry.get(name)?))) {
            let (low, high) = stage.scope.interval(side)?;
            let (low, high) = (low - stage.scope.origins[state], high - stage.scope.origins[state]);
            faces.extend(low.is_finite().then(|| algebra::linear([(state, 1.0)], -low)));
            faces.extend(high.is_finite().then(|| algebra::linear([(state, -1.0)], high)));
        }
        Logic::any(faces.into_iter().map(Logic::AtMost))
    };
    let is_face = |face: &Logic| matches!(face, Logic::AtMost(body) if body.degree() == 1);
    let polyhedral =
        if let Logic::Any(faces) = &logic { !faces.is_empty() && faces.iter().all(is_face) } else { is_face(&logic) };
    if !polyhedral {
        return Err(
            entry.fault("an obstacle is linear inequalities that all hold inside it; other shapes are constraints")
        );
    }
    stage.restrict(logic.variables(), is_state_or_parameter, entry, "an obstacle uses states and parameters")?;
    Ok(logic)
}

fn outside_polygon(stage: &Stage, axes: Node, corners: Node) -> Parsed<Logic> {
    let [x, y] = positions(stage, axes, stage.layout.states())?[..] else {
        return Err(axes.fault("`axes` names two states"));
    };
    let count = corners.items().len();
    if !(3..=MAX_CORNERS).contains(&count) {
        return Err(corners.fault(format!("a polygon has 3 to {MAX_CORNERS} corners")));
    }
    let counted = |point: Vec<f64>| [point[0] - stage.scope.origins[x], point[1] - stage.scope.origins[y]];
    let points: Vec<[f64; 2]> = matrix(&stage.scope, corners, count, 2)?.into_iter().map(counted).collect();
    let edges = || points.iter().zip(points.iter().cycle().skip(1)).filter(|(from, to)| from != to);
    let turn = edges().map(|(from, to)| from[0] * to[1] - from[1] * to[0]).sum::<f64>().signum();
    let mut faces = Vec::new();
    for (from, to) in edges() {
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        let inward = [turn * (from[1] - to[1]) / length, turn * (to[0] - from[0]) / length];
        let depth = |point: &[f64]| inward[0] * (point[0] - from[0]) + inward[1] * (point[1] - from[1]);
        if points.iter().any(|point| depth(point) < -CONVEXITY_TOLERANCE * length)
            || points.iter().all(|point| depth(point) <= 0.0)
        {
            return Err(corners.fault("the corners must go round a convex polygon; split any other into several"));
        }
        faces.push(Logic::AtMost(algebra::linear([(x, inward[0]), (y, inward[1])], depth(&[0.0, 0.0]))));
    }
    Ok(Logic::any(faces))
}
