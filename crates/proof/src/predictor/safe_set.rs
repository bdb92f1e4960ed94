//! A set of true states that some action always leads back into, with a tree from the measurement to such an action.

use super::closed_loop::{Certificate, Rule};
use crate::plant::{Plant, Role};
use crate::prelude::*;

pub const MAX_DEPTH: usize = 160;
pub const MAX_PARTS: usize = 64;

/// The set is the product of its parts, which do not act on each other.
#[derive(Clone, Debug, PartialEq)]
pub struct SafeSet {
    pub parts: Vec<Part>,
    /// Of the states that the constraints allow. Nothing checks it.
    pub share: f64,
    pub rest: Option<Rest>,
}

/// The proof by the shifted plan for what the parts leave of the plant.
#[derive(Clone, Debug, PartialEq)]
pub struct Rest {
    /// The positions of the problem's rows that it is about.
    pub rows: Vec<usize>,
    pub shift: Vec<Rule>,
    pub certificate: Certificate,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub axes: Vec<Axis>,
    /// The positions of the inputs that it sets, and of the requirements that it keeps.
    pub inputs: Vec<usize>,
    pub rules: Vec<usize>,
    /// Values for those inputs, in the problem's own values.
    pub actions: Vec<Vec<f64>>,
    /// The root is the first.
    pub cells: Vec<Cell>,
}

/// A state, a parameter or a previous input, with the range that the set lies in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    /// In the plant's stage.
    pub variable: usize,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// The cell `first` has the values up to `at`, and the one after it those above.
    Split { axis: usize, at: f64, first: usize },
    /// Whether true states here are in the set, and the action for a measurement here. Noise lets one fall beside the set.
    Leaf { is_safe: bool, action: Option<usize> },
}

impl SafeSet {
    /// Whether each index is in range, each number finite, and each part a tree of limited depth with a safe leaf.
    pub fn fits(&self, plant: &Plant) -> bool {
        (1..=MAX_PARTS).contains(&self.parts.len())
            && (0.0..=1.0).contains(&self.share)
            && self.parts.iter().all(|part| part.fits(plant))
    }

    /// Whether a variable of the stage is a state or an input of one of the parts, at any time.
    pub fn owns(&self, plant: &Plant, variable: usize) -> bool {
        self.parts.iter().any(|part| match plant.layout.role(variable) {
            Role::State(state) | Role::NextState(state) => part.axes.iter().any(|axis| axis.variable == state),
            Role::Input(input) | Role::PreviousInput(input) => part.inputs.contains(&input),
            Role::Parameter(_) | Role::NextParameter(_) => false,
        })
    }

    pub fn keeps(&self, rule: usize) -> bool {
        self.parts.iter().any(|part| part.rules.binary_search(&rule).is_ok())
    }
}

impl Part {
    fn fits(&self, plant: &Plant) -> bool {
        let is_axis = |(position, &Axis { variable, low, high }): (usize, &Axis)| {
            let is_measured = |&(role, ahead): &(Role, usize)| ahead == 0 && plant.layout.index(role) == variable;
            plant.measurements.iter().any(is_measured)
                && self.axes[..position].iter().all(|other| other.variable != variable)
                && (0.0..f64::INFINITY).contains(&(high - low))
        };
        let is_action =
            |action: &Vec<f64>| action.len() == self.inputs.len() && action.iter().all(|value| value.is_finite());
        self.axes.iter().enumerate().all(is_axis)
            && self.inputs.len() <= plant.layout.inputs
            && self.inputs.iter().all(|&input| input < plant.layout.inputs)
            && self.rules.is_sorted_by(|a, b| a < b)
            && self.rules.iter().all(|&rule| rule < plant.requirements.len())
            && self.actions.iter().all(is_action)
            && self.cells.iter().any(|cell| matches!(cell, Cell::Leaf { is_safe: true, .. }))
            && self.is_tree()
    }

    fn is_tree(&self) -> bool {
        let mut depths = vec![None; self.cells.len()];
        depths.iter_mut().take(1).for_each(|depth| *depth = Some(0));
        let mut is_sound = |(index, cell): (usize, &Cell)| match (*cell, depths[index]) {
            (Cell::Leaf { action, .. }, Some(_)) => action.is_none_or(|action| action < self.actions.len()),
            (Cell::Split { axis, at, first }, Some(depth)) => {
                axis < self.axes.len()
                    && at.is_finite()
                    && depth < MAX_DEPTH
                    && (index + 1..self.cells.len() - 1).contains(&first)
                    && depths[first..first + 2].iter_mut().all(|child| child.replace(depth + 1).is_none())
            }
            (_, None) => false,
        };
        self.cells.iter().enumerate().all(&mut is_sound)
    }

    /// The action for a measurement, given by its value on each axis. One beyond the root counts as on its edge.
    pub fn action_at(&self, value: impl Fn(usize) -> f64) -> Option<&[f64]> {
        let mut index = 0;
        loop {
            match self.cells[index] {
                Cell::Split { axis, at, first } => {
                    index = first + usize::from(value(axis).max(self.axes[axis].low).min(self.axes[axis].high) > at);
                }
                Cell::Leaf { action, .. } => return Some(&self.actions[action?]),
            }
        }
    }
}
