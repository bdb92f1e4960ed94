//! Ways through the tree of a part. A *box* has an interval for each of its axes.

use crate::interval::Interval;
use crate::plant::Plant;
use crate::predictor::safe_set::{Axis, Cell, Part};
use crate::prelude::*;

/// What a safe leaf has of a box.
pub struct Piece<'a> {
    pub cell: usize,
    pub states: &'a [Interval],
}

impl Axis {
    pub fn range(&self) -> Interval {
        Interval { low: self.low, high: self.high }
    }
}

impl Part {
    pub fn root(&self) -> Vec<Interval> {
        self.axes.iter().map(Axis::range).collect()
    }

    /// The two sides of a split through a range. A side that has nothing of the range is `None`.
    pub fn sides(&self, plant: &Plant, axis: usize, at: f64, range: Interval) -> [Option<Interval>; 2] {
        let (last, first) =
            if plant.variables[self.axes[axis].variable].integer { (at.floor(), at.floor() + 1.0) } else { (at, at) };
        [
            (range.low <= at).then(|| Interval { high: range.high.min(last), ..range }),
            (range.high > at).then(|| Interval { low: range.low.max(first), ..range }),
        ]
    }

    /// Whether a box touches a leaf that is `safe`, or one that is not. It counts the cells that it visits.
    pub fn touches(&self, safe: bool, states: &[Interval], visits: &mut u64) -> bool {
        self.touches_below(0, safe, states, visits)
    }

    fn touches_below(&self, index: usize, safe: bool, states: &[Interval], visits: &mut u64) -> bool {
        *visits += 1;
        match self.cells[index] {
            Cell::Leaf { is_safe, .. } => is_safe == safe,
            Cell::Split { axis, at, first } => {
                states[axis].low <= at && self.touches_below(first, safe, states, visits)
                    || states[axis].high > at && self.touches_below(first + 1, safe, states, visits)
            }
        }
    }
}

/// Each leaf with its box. A measurement beyond the root falls in the leaf of the nearest state within it.
pub fn each_leaf<E>(
    part: &Part,
    plant: &Plant,
    visit: &mut impl FnMut(usize, &[Interval]) -> Result<(), E>,
) -> Result<(), E> {
    descend(part, plant, 0, &mut part.root(), &mut 0, visit)
}

/// What each safe leaf has of a box. Returns how many cells it has visited.
pub fn each_piece<E>(
    part: &Part,
    plant: &Plant,
    states: &[Interval],
    visit: &mut impl FnMut(Piece) -> Result<(), E>,
) -> Result<usize, E> {
    let mut visits = 0;
    descend(part, plant, 0, &mut states.to_vec(), &mut visits, &mut |cell, states| match part.cells[cell] {
        Cell::Leaf { is_safe: true, .. } => visit(Piece { cell, states }),
        _ => Ok(()),
    })?;
    Ok(visits)
}

fn descend<E>(
    part: &Part,
    plant: &Plant,
    index: usize,
    states: &mut [Interval],
    visits: &mut usize,
    visit: &mut impl FnMut(usize, &[Interval]) -> Result<(), E>,
) -> Result<(), E> {
    *visits += 1;
    let Cell::Split { axis, at, first } = part.cells[index] else { return visit(index, states) };
    let whole = states[axis];
    for (child, side) in (first..).zip(part.sides(plant, axis, at, whole)) {
        if let Some(side) = side {
            states[axis] = side;
            descend(part, plant, child, states, visits, visit)?;
        }
    }
    states[axis] = whole;
    Ok(())
}
