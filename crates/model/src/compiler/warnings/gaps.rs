//! Passages that the robot would fit through, but that the margins close.

use surefoot_proof::plant::{Kind, Logic};
use surefoot_proof::problem::{Polynomial, Variable, algebra};

use crate::compiler::control_model::ControlModel;
use crate::compiler::margins::Margins;
use crate::compiler::rules::Rule;
use crate::fault::quoted;
use crate::satisfy::{Search, Verdict, inequalities};

/// Further gaps are only counted.
const MOST_NAMED: usize = 5;

/// The inside of an obstacle that stands still.
struct Shape<'a> {
    label: &'a str,
    /// Where the robot would touch it,
    real: Logic,
    /// and where the last step of a plan may not go.
    planned: Logic,
}

pub fn closed(model: &ControlModel, margins: &Margins) -> Vec<String> {
    let (stage, rules, search) = (&model.stage, &model.rules.constraints, Search::default());
    let shapes: Vec<Shape> = (0..rules.len()).filter_map(|rule| shape(model, margins, rule)).collect();
    let (wide, Ok(narrow)) = (&stage.scope.variables, margins.stage_bounds(model.horizon)) else { return Vec::new() };
    let is_closed = |real: [&Logic; 2], planned: [&Logic; 2], bounds: &[Variable]| {
        search.verdict(planned, bounds) == Verdict::Possible && search.rules_out(real, wide)
    };
    let mut gaps = Vec::new();
    for (position, shape) in shapes.iter().enumerate() {
        for other in &shapes[..position] {
            if is_closed([&shape.real, &other.real], [&shape.planned, &other.planned], &narrow) {
                gaps.push(format!("{} and {}", quoted(other.label), quoted(shape.label)));
            }
        }
        for state in stage.layout.states().filter(|state| shape.real.variables().contains(state)) {
            let walls = |bounds: &Variable| {
                [(1.0, -bounds.lower), (-1.0, bounds.upper)].map(|(sign, offset)| {
                    if offset.is_finite() {
                        Logic::AtMost(algebra::linear([(state, sign)], offset))
                    } else {
                        Logic::any([])
                    }
                })
            };
            for ((real, planned), key) in walls(&wide[state]).iter().zip(&walls(&narrow[state])).zip(["min", "max"]) {
                if is_closed([&shape.real, real], [&shape.planned, planned], &narrow) {
                    gaps.push(format!("{} and the `{key}` of {}", quoted(shape.label), quoted(&wide[state].name)));
                }
            }
        }
    }
    let causes = if stage.drive.is_some() { "the margins and `look_ahead`" } else { "the margins" };
    let more = if stage.drive.is_some() { ", together with a shorter `time_step` and `look_ahead`" } else { "" };
    let warning = |between: &String| {
        format!(
            "{causes} close the passage between {between}, though the robot would fit; they shrink with less noise and disturbance{more}"
        )
    };
    let more =
        gaps.len().checked_sub(MOST_NAMED + 1).map(|more| format!("{causes} close {} more such passages", more + 1));
    gaps.iter().take(MOST_NAMED).map(warning).chain(more).collect()
}

fn shape<'a>(model: &'a ControlModel, margins: &Margins, position: usize) -> Option<Shape<'a>> {
    let (stage, rule): (_, &Rule) = (&model.stage, &model.rules.constraints[position]);
    (rule.kind == Kind::Obstacle && rule.takes_margins()).then_some(())?;
    let margin = |body: &Polynomial| margins.of_comparison(position, body, *rule.steps.end());
    // Each face, with the most that any point of a path must keep from it.
    let faces: Vec<(&Polynomial, f64)> = match &rule.faces[..] {
        [] => inequalities(&rule.constraint.logic).map(|face| (face, margin(face))).collect(),
        paths => paths
            .iter()
            .map(|points| {
                (
                    &points[0].depth,
                    points.iter().map(|point| point.allowance + margin(&point.body())).fold(0.0, f64::max),
                )
            })
            .collect(),
    };
    faces.iter().all(|(face, _)| face.variables().all(|index| index < stage.layout.states)).then_some(())?;
    let inside = |grown: &dyn Fn(&Polynomial, f64) -> f64| {
        Logic::all(
            faces
                .iter()
                .map(|&(face, margin)| Logic::AtMost(algebra::scale(&algebra::shift(face, grown(face, margin)), -1.0))),
        )
    };
    let arm = |face: &Polynomial| {
        stage.drive.as_ref().map_or(0.0, |declared| declared.drive.look_ahead * declared.slope(face))
    };
    Some(Shape {
        label: &rule.constraint.label,
        real: inside(&|face, _| -arm(face)),
        planned: inside(&|_, margin| margin),
    })
}
