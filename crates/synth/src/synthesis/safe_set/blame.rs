//! Along which axes a finer cell might pass a test that has failed. Splitting along all would multiply the cells.

use surefoot_proof::checker::safe_set::{Fault, Judge};
use surefoot_proof::interval::Interval;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::predictor::safe_set::{Cell, Part};

/// A bit for each axis. There are no more of them than a problem has parameters.
pub type Axes = u64;

pub struct Blame {
    /// What the next value of each axis depends on,
    moves: Vec<Axes>,
    /// each requirement,
    rules: Vec<Axes>,
    /// and the guards.
    guards: Axes,
    noisy: Axes,
}

impl Blame {
    pub fn new(plant: &Plant, part: &Part) -> Self {
        let own =
            |variable: usize| part.axes.iter().position(|axis| axis.variable == variable).map_or(0, |axis| 1 << axis);
        let union = |variables: Vec<usize>| variables.into_iter().map(own).fold(0, |all, one| all | one);
        let of_next = |state: usize| union(surefoot_model::coupling::causes(plant, state));
        let read = |variable: usize| {
            if let Role::NextState(state) = plant.layout.role(variable) { of_next(state) } else { own(variable) }
        };
        let states = plant.layout.states();
        let moves = |variable: usize| match plant.drift_of(variable) {
            _ if states.contains(&variable) => of_next(variable),
            Some(_) => own(variable),
            None => 0,
        };
        Self {
            moves: part.axes.iter().map(|axis| moves(axis.variable)).collect(),
            rules: plant
                .requirements
                .iter()
                .map(|rule| rule.logic.variables().into_iter().map(read).fold(0, |all, one| all | one))
                .collect(),
            guards: union(plant.regimes.iter().flat_map(|regime| regime.guard.variables()).collect()),
            noisy: union(states.clone().filter(|&state| plant.noise[state] > 0.0).collect()),
        }
    }

    /// The judge must just have found the fault.
    pub fn of(&self, fault: Fault, judge: &Judge, part: &Part) -> Axes {
        match fault {
            Fault::Rule { rule, is_sure: false } => self.rules[rule],
            Fault::Rule { .. } | Fault::NoAction => 0,
            Fault::NoMode => self.guards,
            Fault::Bound { .. } | Fault::Outside => {
                let (image, root): (Vec<Interval>, _) =
                    (part.axes.iter().map(|axis| judge.successor(axis.variable)).collect(), part.root());
                let is_apart =
                    image.iter().zip(&root).any(|(range, root)| range.low > root.high || range.high < root.low);
                if is_apart || !part.touches(true, &image, &mut 0) {
                    return 0;
                }
                let crossed = crossed(part, 0, &image);
                let is_at_fault = |axis: &usize| crossed >> axis & 1 == 1 || !image[*axis].is_within(root[*axis]);
                (0..image.len()).filter(is_at_fault).fold(0, |all, axis| all | self.moves[axis])
            }
        }
    }

    /// Those along which noise brings other leaves within the `reach` of a measurement.
    pub fn of_noise(&self, part: &Part, reach: &[Interval]) -> Axes {
        self.noisy & crossed(part, 0, reach)
    }
}

/// The axes of the splits that cut a box.
fn crossed(part: &Part, index: usize, states: &[Interval]) -> Axes {
    match part.cells[index] {
        Cell::Leaf { .. } => 0,
        Cell::Split { axis, at, first } if states[axis].high <= at => crossed(part, first, states),
        Cell::Split { axis, at, first } if states[axis].low > at => crossed(part, first + 1, states),
        Cell::Split { axis, first, .. } => 1 << axis | crossed(part, first, states) | crossed(part, first + 1, states),
    }
}
