//! The faces of obstacles along which a robot of no width could slip through: those that another face, or a bound,
//! may touch from the other side.

use std::collections::HashMap;

use surefoot_proof::problem::{Polynomial, algebra};

use super::stage::Stage;
use crate::formula::{TOUCH, is_discrete};

/// The slopes of a face along the states.
type Direction = Vec<(usize, i64)>;

pub struct Seams<'a> {
    stage: &'a Stage,
    /// By their direction, the offsets that faces may have.
    offsets: HashMap<Direction, Vec<(f64, f64)>>,
}

impl<'a> Seams<'a> {
    pub fn among(stage: &'a Stage, shapes: &[Vec<Polynomial>]) -> Self {
        let mut seams = Self { stage, offsets: HashMap::new() };
        let bounds = stage.layout.states().flat_map(|state| {
            let variable = &stage.scope.variables[state];
            [(1.0, -variable.upper), (-1.0, variable.lower)]
                .map(|(sign, offset)| algebra::linear([(state, sign)], offset))
        });
        for face in shapes.iter().flatten().cloned().chain(bounds) {
            if let Some((direction, offsets)) = seams.plane(&face) {
                seams.offsets.entry(direction).or_default().push(offsets);
            }
        }
        seams
    }

    /// With each state in units of its range, and the steepest slope 1.
    fn plane(&self, face: &Polynomial) -> Option<(Direction, (f64, f64))> {
        let stage = self.stage;
        (!is_discrete(face, &stage.scope.variables)).then_some(())?;
        let slope = |state: usize| (state, algebra::coefficient(face, &[state]) * stage.width(state));
        let slopes: Vec<(usize, f64)> = stage.layout.states().map(slope).filter(|(_, slope)| *slope != 0.0).collect();
        let steepest = slopes.iter().map(|(_, slope)| slope.abs()).reduce(f64::max)?;
        let rest = face.substitute(|index| (index < stage.layout.states).then_some(0.0));
        let (low, high) = algebra::range(&rest, &stage.scope.variables);
        let direction = slopes.iter().map(|(state, slope)| (*state, (slope / steepest / TOUCH).round() as i64));
        Some((direction.collect(), (low / steepest, high / steepest)))
    }

    pub fn run_along(&self, face: &Polynomial) -> bool {
        self.plane(&algebra::scale(face, -1.0)).is_some_and(|(direction, (low, high))| {
            let mut facing = self.offsets.get(&direction).into_iter().flatten();
            facing.any(|other| other.0 <= high + TOUCH && low <= other.1 + TOUCH)
        })
    }
}
