//! Takes cells out of a part until an action leads back from each that is left.
//!
//! A cell with no action is split while it is larger than the finest, and only then given up. At first each cell is judged
//! alone. Only after that has settled must its action also serve the states that noise can make look like it: the other
//! way round, the border would eat the set.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering};

use surefoot_proof::checker::safe_set::{Fault, Judge, each_leaf, each_piece};
use surefoot_proof::interval::Interval;
use surefoot_proof::plant::{Logic, Plant};
use surefoot_proof::predictor::safe_set::{Axis, Cell, MAX_DEPTH, Part};
use surefoot_proof::problem::algebra;

use super::blame::{Axes, Blame};

/// Bounds the memory.
const MAX_CELLS_MADE: usize = 20_000_000;
const EMPTY: Cell = Cell::Leaf { is_safe: false, action: None };

pub struct Eroded {
    pub part: Part,
    /// Of the states that the constraints on states allow.
    pub share: f64,
    /// What most often drove the plant out, other than that a neighbour had been given up.
    pub fault: Option<Fault>,
    pub tests: usize,
}

pub struct Erosion<'a> {
    judge: &'a mut Judge,
    plant: Plant,
    part: Part,
    blame: Blame,
    /// For each axis, the width of its finest cells, and where constraints and guards cut it.
    finest: Vec<f64>,
    borders: Vec<Vec<f64>>,
    stop: &'a AtomicBool,
    heeds_noise: bool,
    /// Each pass goes through the cells in another direction, so that a loss spreads quickly whichever way it goes.
    pass: usize,
    has_shrunk: bool,
    forbidden: f64,
    faults: BTreeMap<Fault, usize>,
    tests: usize,
}

impl<'a> Erosion<'a> {
    pub fn new(judge: &'a mut Judge, part: Part, finest: Vec<f64>, stop: &'a AtomicBool) -> Self {
        let plant = judge.plant.clone();
        let borders = part.axes.iter().map(|axis| borders(judge, &part, axis.variable)).collect();
        let faults = BTreeMap::new();
        Self {
            blame: Blame::new(&plant, &part),
            judge,
            plant,
            part,
            finest,
            borders,
            stop,
            heeds_noise: false,
            pass: 0,
            has_shrunk: false,
            forbidden: 0.0,
            faults,
            tests: 0,
        }
    }

    /// `None` if it was stopped.
    pub fn run(mut self) -> Option<Eroded> {
        for heeds_noise in [false, true] {
            (self.heeds_noise, self.has_shrunk) = (heeds_noise, true);
            while std::mem::take(&mut self.has_shrunk) {
                self.pass += 1;
                self.visit(0, &mut self.part.root(), 0)?;
            }
        }
        let mut kept = 0.0;
        let Ok(()) = each_leaf::<Infallible>(&self.part, &self.plant, &mut |index, cell| {
            kept += if matches!(self.part.cells[index], Cell::Leaf { is_safe: true, .. }) {
                self.volume(cell)
            } else {
                0.0
            };
            Ok(())
        });
        let fault = self.faults.iter().max_by_key(|(_, count)| **count).map(|(fault, _)| *fault);
        let share = if kept > 0.0 { (kept / (1.0 - self.forbidden)).clamp(0.0, 1.0) } else { 0.0 };
        Some(Eroded { part: Part { cells: compacted(&self.part.cells), ..self.part }, share, fault, tests: self.tests })
    }

    fn visit(&mut self, index: usize, cell: &mut [Interval], depth: usize) -> Option<()> {
        (!self.stop.load(Ordering::Relaxed) && self.part.cells.len() < MAX_CELLS_MADE).then_some(())?;
        if matches!(self.part.cells[index], Cell::Leaf { .. }) {
            self.settle(index, cell, depth);
        }
        let Cell::Split { axis, at, first } = self.part.cells[index] else { return Some(()) };
        let (whole, backward) = (cell[axis], self.pass >> (axis % 3) & 1);
        for side in [backward, 1 - backward] {
            cell[axis] = self.part.sides(&self.plant, axis, at, whole)[side].unwrap_or(whole);
            self.visit(first + side, cell, depth + 1)?;
        }
        cell[axis] = whole;
        if self.part.cells[first..first + 2] == [EMPTY; 2] {
            self.part.cells[index] = EMPTY;
        }
        Some(())
    }

    /// Gives a leaf an action, or splits it, or gives up what stands in the way.
    fn settle(&mut self, index: usize, cell: &[Interval], depth: usize) {
        let Cell::Leaf { is_safe, action } = self.part.cells[index] else { return };
        if let Some(Err(fault)) = (is_safe && action.is_none()).then(|| self.judge.keeps_limits(&self.part, cell)) {
            if !self.split(index, cell, depth, self.blame.of(fault, self.judge, &self.part)) {
                match fault {
                    Fault::Rule { is_sure: true, .. } => self.forbidden += self.volume(cell),
                    _ => *self.faults.entry(fault).or_default() += 1,
                }
                self.give_up(index);
            }
            return;
        }
        let pieces = self.pieces(index, cell);
        if pieces.is_empty() {
            return self.part.cells[index] = EMPTY;
        }
        let (mut faults, mut blamed) = (Vec::new(), 0);
        for candidate in action.into_iter().chain((0..self.part.actions.len()).filter(|&other| Some(other) != action)) {
            match pieces.iter().find_map(|(_, states)| self.test(states, candidate).err()) {
                Some(fault) => {
                    blamed |= self.blame.of(fault, self.judge, &self.part);
                    faults.push(fault);
                }
                None => return self.part.cells[index] = Cell::Leaf { is_safe, action: Some(candidate) },
            }
        }
        if pieces.len() > 1 || !is_safe {
            blamed |= self.blame.of_noise(&self.part, &self.judge.with_noise(&self.part, cell));
        }
        if self.split(index, cell, depth, blamed) {
            return;
        }
        // A rule that only forbids some actions is not what drives the plant out.
        let is_bound = |fault: &&Fault| matches!(fault, Fault::Bound { .. });
        let cause = faults.iter().find(is_bound).or(faults.first()).filter(|_| !faults.contains(&Fault::Outside));
        cause.into_iter().for_each(|&fault| *self.faults.entry(fault).or_default() += 1);
        let mut failing = |action: usize| -> Vec<usize> {
            pieces.iter().filter(|(_, states)| self.test(states, action).is_err()).map(|(cell, _)| *cell).collect()
        };
        let count = if pieces.len() > 1 { faults.len() } else { 1 };
        for other in (0..count).map(&mut failing).min_by_key(Vec::len).unwrap_or_default() {
            self.refine_or_give_up(other, &pieces, blamed);
        }
    }

    /// The true states that a leaf's action must serve, each with its own leaf.
    fn pieces(&self, index: usize, cell: &[Interval]) -> Vec<(usize, Vec<Interval>)> {
        let mut pieces = Vec::new();
        if self.heeds_noise {
            let Ok(_) = each_piece::<Infallible>(
                &self.part,
                &self.plant,
                &self.judge.with_noise(&self.part, cell),
                &mut |piece| {
                    pieces.push((piece.cell, piece.states.to_vec()));
                    Ok(())
                },
            );
        } else if matches!(self.part.cells[index], Cell::Leaf { is_safe: true, .. }) {
            pieces.push((index, cell.to_vec()));
        }
        pieces
    }

    fn test(&mut self, states: &[Interval], action: usize) -> Result<(), Fault> {
        self.tests += 1;
        self.judge.leads_back_from(&self.part, states, &self.part.actions[action])
    }

    /// Of a neighbour, only as much is given up as must be.
    fn refine_or_give_up(&mut self, index: usize, pieces: &[(usize, Vec<Interval>)], blamed: Axes) {
        let Some((_, states)) = pieces.iter().find(|(cell, _)| *cell == index) else { return };
        let (mut cell, mut at_cell, mut depth) = (self.part.root(), 0, 0);
        while let Cell::Split { axis, at, first } = self.part.cells[at_cell] {
            let side = usize::from(states[axis].high > at);
            cell[axis] = self.part.sides(&self.plant, axis, at, cell[axis])[side].unwrap_or(cell[axis]);
            (at_cell, depth) = (first + side, depth + 1);
        }
        if at_cell != index || !self.split(index, &cell, depth, blamed) {
            self.give_up(index);
        }
        self.has_shrunk = true;
    }

    fn give_up(&mut self, index: usize) {
        if let Cell::Leaf { is_safe, .. } = &mut self.part.cells[index] {
            (*is_safe, self.has_shrunk) = (false, true);
        }
    }

    /// False if the cell is as fine as may be along the `blamed` axes.
    fn split(&mut self, index: usize, cell: &[Interval], depth: usize, blamed: Axes) -> bool {
        let variable = |axis: usize| self.part.axes[axis].variable;
        let (discrete, continuous): (Vec<usize>, Vec<usize>) = (0..cell.len())
            .filter(|&axis| blamed >> axis & 1 == 1 && cell[axis].low < cell[axis].high)
            .partition(|&axis| self.plant.variables[variable(axis)].integer);
        let halve = |&axis: &usize| (axis, f64::midpoint(cell[axis].low, cell[axis].high));
        let halve_whole = |axis: &usize| (*axis, halve(axis).1.floor());
        let on_border = |&axis: &usize| {
            self.borders[axis].iter().find(|&&at| cell[axis].low < at && at < cell[axis].high).map(|&at| (axis, at))
        };
        let coarseness = |axis: &&usize| (cell[**axis].high - cell[**axis].low) / self.finest[**axis];
        let coarsest = continuous
            .iter()
            .max_by(|a, b| coarseness(a).total_cmp(&coarseness(b)))
            .filter(|axis| coarseness(axis) > 1.0);
        let choice = (discrete.first().map(halve_whole))
            .or_else(|| continuous.iter().find_map(on_border))
            .or(coarsest.map(halve));
        let Some((axis, at)) = choice.filter(|_| depth < MAX_DEPTH) else { return false };
        let first = self.part.cells.len();
        let leaf = std::mem::replace(&mut self.part.cells[index], Cell::Split { axis, at, first });
        self.part.cells.extend([leaf; 2]);
        true
    }

    /// As a share of the root's.
    fn volume(&self, cell: &[Interval]) -> f64 {
        let share = |(axis, range): (&Axis, &Interval)| {
            let ends = f64::from(self.plant.variables[axis.variable].integer);
            (range.high - range.low + ends) / (axis.high - axis.low + ends)
        };
        self.part.axes.iter().zip(cell).map(share).product()
    }
}

/// Where the constraints on states have a threshold on one variable alone: a hair beyond, so that a plan may ride it.
fn borders(judge: &Judge, part: &Part, variable: usize) -> Vec<f64> {
    let plant = &judge.plant;
    let rules = part
        .rules
        .iter()
        .map(|&rule| &plant.requirements[rule].logic)
        .filter(|logic| plant.layout.is_static(logic.variables()));
    let threshold = |leaf: &Logic| {
        let Logic::AtMost(body) = leaf else { return None };
        (body.degree() == 1 && body.variables().all(|index| index == variable)).then_some(())?;
        let [constant, slope] = [&[][..], &[variable]].map(|factors| algebra::coefficient(body, factors));
        Some((slope.abs().min(1.0) * judge.tolerance(variable) / 2.0 - constant) / slope)
    };
    rules.flat_map(Logic::leaves).filter_map(threshold).collect()
}

/// Without the cells that are no longer in the tree.
fn compacted(cells: &[Cell]) -> Vec<Cell> {
    let (mut kept, mut index) = (vec![cells[0]], 0);
    while let Some(&cell) = kept.get(index) {
        if let Cell::Split { axis, at, first } = cell {
            kept[index] = Cell::Split { axis, at, first: kept.len() };
            kept.extend(&cells[first..first + 2]);
        }
        index += 1;
    }
    kept
}
