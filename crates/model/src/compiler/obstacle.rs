//! The shapes of obstacles.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, Term, algebra, units};

use super::dynamics::matrix;
use super::rules::{is_state_or_parameter, positions};
use super::seams::Seams;
use super::stage::Stage;
use crate::builder::falsity;
use crate::declarations::Constraint;
use crate::document::Node;
use crate::edition::Edition;
use crate::fault::Parsed;
use crate::formula::{CLEAR_GAP, Purpose, TOUCH, is_discrete};

const MAX_CORNERS: usize = 256;
/// A corner may lie this share of an edge's length outside that edge, through rounding.
const CONVEXITY_TOLERANCE: f64 = 1e-9;

pub struct Obstacles {
    /// For each, that the state is beyond at least one of its faces.
    pub outsides: Vec<Logic>,
    /// Whether a seam is sealed by less than the usual tolerance would notice.
    pub has_fine_seal: bool,
}

/// Margins keep a robot off the faces, if the model `has_margins`.
pub fn read(stage: &Stage, entries: &[Node], has_margins: bool) -> Parsed<Obstacles> {
    let shapes = entries.iter().map(|&entry| faces(stage, entry)).collect::<Parsed<Vec<_>>>()?;
    let (is_first, extent) = (stage.scope.edition == Edition::First, stage.extent());
    let (is_sealed, seams) = (!has_margins || !is_first, Seams::among(stage, &shapes));
    let mut obstacles = Obstacles { outsides: Vec::new(), has_fine_seal: false };
    for (faces, &entry) in shapes.iter().zip(entries) {
        let mut beyond = Vec::new();
        for face in faces.iter().filter(|face| !(is_sealed && lies_on_bounds(stage, face))) {
            let (size, (low, high)) = (units::size(face, &extent), algebra::range(face, &extent));
            let has_seam = is_sealed && !Constraint::is_soft(entry) && seams.run_along(face);
            // Like the hair of a threshold, a fine seal is under a millionth of the range.
            let range = (high - low).max(size / 16.0);
            let is_fine = has_seam && !is_first && (f64::MIN_POSITIVE..1.0).contains(&range);
            let unit = if is_fine { range / 8.0 } else { units::of_size(size) };
            obstacles.has_fine_seal |= is_fine;
            beyond.push(Logic::AtMost(algebra::shift(face, if has_seam { CLEAR_GAP * unit } else { 0.0 })));
        }
        obstacles.outsides.push(Logic::any(beyond));
    }
    Ok(obstacles)
}

/// Whether all that is left beyond a face is the face itself.
fn lies_on_bounds(stage: &Stage, face: &Polynomial) -> bool {
    let variables = &stage.scope.variables;
    let least = algebra::range(face, variables).0;
    !is_discrete(face, variables) && least.abs() <= TOUCH * units::size(face, variables)
}

/// Each is at most zero beyond it.
fn faces(stage: &Stage, entry: Node) -> Parsed<Vec<Polynomial>> {
    const OPTIONS: [&str; 3] = ["soft", "soft_quadratic", "steps"];
    let keys = |own: &[&str]| entry.with_keys(&[own, &OPTIONS].concat());
    let logic = if !entry.is_table() {
        stage.scope.logic_of(entry, false, Purpose::Measure)?
    } else if let Some(inside) = entry.get("inside") {
        keys(&["inside"])?;
        stage.scope.logic_of(inside, false, Purpose::Measure)?
    } else if let Some(corners) = entry.get("corners") {
        keys(&["corners", "axes"])?;
        outside(stage, polygon(stage, entry.require("axes")?, corners)?)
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
        outside(stage, faces)
    };
    stage.restrict(logic.variables(), is_state_or_parameter, entry, "an obstacle uses states and parameters")?;
    // A parameter is a constant of the step.
    let is_flat = |term: &Term| term.factors.iter().filter(|&&index| index < stage.layout.states).count() <= 1;
    let face = |part: &Logic| match part {
        // A face of parameters alone is a condition, such as that a door is shut.
        Logic::AtMost(body) if body.degree() > 0 && body.terms.iter().all(is_flat) => {
            Some(match body.variables().any(|index| index < stage.layout.states) {
                false if !is_discrete(body, &stage.scope.variables) && !Constraint::is_soft(entry) => {
                    stage.scope.strictly(body)
                }
                _ => body.clone(),
            })
        }
        Logic::Literal(literal) => Some(falsity(&[*literal])),
        _ => None,
    };
    let parts = if let Logic::Any(parts) = &logic { parts } else { std::slice::from_ref(&logic) };
    parts.iter().map(face).collect::<Option<Vec<_>>>().filter(|faces| !faces.is_empty()).ok_or_else(|| {
        entry.fault("an obstacle is linear inequalities that all hold inside it; other shapes are constraints")
    })
}

/// An integer that lies on a face is inside.
fn outside(stage: &Stage, faces: Vec<Polynomial>) -> Logic {
    let beyond = |face| if is_discrete(&face, &stage.scope.variables) { stage.scope.strictly(&face) } else { face };
    Logic::any(faces.into_iter().map(beyond).map(Logic::AtMost))
}

fn polygon(stage: &Stage, axes: Node, corners: Node) -> Parsed<Vec<Polynomial>> {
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
        faces.push(algebra::linear([(x, inward[0]), (y, inward[1])], depth(&[0.0, 0.0])));
    }
    Ok(faces)
}
