//! Finds the nearest proved state within the sensor tolerance of a state that has no plan.

use surefoot_proof::predictor::{Contents, Domain};
use surefoot_proof::prelude::*;

use crate::tables::{FlatTree, excess};
use surefoot_solve::active_set::ActiveSet;
use surefoot_solve::dense::{dot, padded, scale};
use surefoot_solve::qp::Qp;
use surefoot_solve::{Deadline, Outcome};

/// The most proved leaves that one step tries, which bounds its time.
const MAX_LEAVES: usize = 64;
/// Even past the deadline it visits this many nodes in search of a first leaf.
const LATE_VISITS: usize = 256;
/// How far inside a leaf the state is put, in sensor tolerances, so that rounding keeps it there.
const INSET: f64 = 1e-7;

/// Works in moves from the measured state, each divided by its tolerance.
pub struct Projector {
    tolerance: Vec<f64>,
    qp: Qp,
    solver: ActiveSet,
    pending: Vec<usize>,
    normal: Vec<f64>,
    best: Vec<f64>,
}

/// The user's sensor tolerance in our values. `None` for an empty one.
pub fn own_tolerance(predictor: &Contents, tolerance: &[f64]) -> Result<Option<Vec<f64>>, String> {
    let (problem, dimensions) = (&predictor.problem, predictor.problem.parameters.len());
    if tolerance.is_empty() {
        return Ok(None);
    }
    if tolerance.len() != dimensions || !tolerance.iter().all(|entry| entry.is_finite() && *entry >= 0.0) {
        return Err(format!("the sensor tolerance needs {dimensions} numbers, one per parameter, none negative"));
    }
    // An interlock holds for what was measured.
    let own = |(position, &index): (usize, &usize)| {
        let is_interlocking = predictor.plant.as_ref().is_some_and(|plant| plant.is_interlocking(position));
        if problem.variables[index].integer || is_interlocking {
            0.0
        } else {
            tolerance[position] / problem.unit(index)
        }
    };
    Ok(Some(problem.parameters.iter().enumerate().map(own).collect()))
}

impl Projector {
    pub fn new<L>(tolerance: Vec<f64>, tree: &FlatTree<L>) -> Self {
        let dimensions = tolerance.len();
        let rows = padded(dimensions + tree.longest_path());
        Self {
            tolerance,
            qp: Qp::with_capacity(dimensions, rows),
            solver: ActiveSet::with_capacity(dimensions, rows),
            pending: Vec::with_capacity(tree.nodes()),
            normal: vec![0.0; dimensions],
            best: vec![0.0; dimensions],
        }
    }

    /// Moves `lifted` to the nearest state in a marked leaf, and returns that leaf's node.
    pub fn project<L>(
        &mut self,
        domain: &Domain,
        tree: &FlatTree<L>,
        lifted: &mut [f64],
        deadline: &mut Deadline,
    ) -> Option<usize> {
        if lifted[1..].iter().zip(&domain.discrete).any(|(value, &discrete)| discrete && value.fract() != 0.0) {
            return None;
        }
        let (mut nearest, mut least, mut tried) = (None, f64::INFINITY, 0);
        let mut visits = 0;
        self.pending.clear();
        self.pending.push(0);
        while let Some(node) = self.pending.pop().filter(|_| tried < MAX_LEAVES) {
            visits += 1;
            if (nearest.is_some() || visits > LATE_VISITS) && deadline.expired() {
                break;
            }
            if let Some((planes, outside)) = tree.split(node) {
                let ranges = planes.map(|plane| (excess(plane, lifted), self.reach(plane)));
                let (inner, outer) = ranges.fold((true, false), |(inner, outer), (excess, reach)| {
                    (inner && excess <= reach, outer || excess > -reach)
                });
                self.pending.extend(outer.then_some(outside).into_iter().chain(inner.then_some(node + 1)));
            } else if tree.is_marked(node) {
                tried += 1;
                if let Some(distance) = self.distance(domain, tree.path(node), lifted).filter(|&found| found < least) {
                    (nearest, least) = (Some(node), distance);
                    self.best.copy_from_slice(&self.solver.point[..self.tolerance.len()]);
                }
            }
        }
        for (axis, value) in lifted[1..].iter_mut().enumerate().filter(|_| nearest.is_some()) {
            let moved = *value + self.tolerance[axis] * self.best[axis].clamp(-1.0, 1.0);
            *value = moved.max(domain.lower[axis]).min(domain.upper[axis]);
        }
        nearest
    }

    /// The most that a move within the tolerance changes a plane's excess.
    fn reach(&self, plane: &[f64]) -> f64 {
        plane[1..].iter().zip(&self.tolerance).map(|(entry, tolerance)| entry.abs() * tolerance).sum()
    }

    /// The squared length of the shortest move into a leaf, which is left in the solver.
    fn distance<'a>(
        &mut self,
        domain: &Domain,
        path: impl Iterator<Item = (&'a [f64], f64)>,
        lifted: &[f64],
    ) -> Option<f64> {
        self.qp.rows.truncate(0);
        self.qp.tolerance.clear();
        for axis in 0..self.tolerance.len() {
            let (below, above) = (domain.lower[axis] - lifted[1 + axis], domain.upper[axis] - lifted[1 + axis]);
            let tolerance = self.tolerance[axis];
            if below > tolerance || above < -tolerance {
                return None;
            }
            self.normal.iter_mut().enumerate().for_each(|(i, entry)| *entry = f64::from(i == axis));
            // With no tolerance these are NaN or infinite, and `max` and `min` give the unit bounds.
            self.push_row((below / tolerance).max(-1.0), (above / tolerance).min(1.0));
        }
        for (plane, sign) in path {
            let (excess, reach) = (sign * excess(plane, lifted), self.reach(plane));
            if excess > reach {
                return None;
            }
            if excess > -reach {
                let entries = plane[1..].iter().zip(&self.tolerance).map(|(entry, tolerance)| sign * entry * tolerance);
                self.normal.iter_mut().zip(entries).for_each(|(entry, source)| *entry = source);
                scale(&mut self.normal, reach.recip());
                self.push_row(f64::NEG_INFINITY, -excess / reach - INSET);
            }
        }
        self.solver.restart(&self.qp, &[]);
        let solved = self.solver.solve(&self.qp, &mut Deadline::Never) == Outcome::Solved;
        solved.then(|| dot(&self.solver.point, &self.solver.point))
    }

    fn push_row(&mut self, lower: f64, upper: f64) {
        let row = self.qp.rows.rows();
        (self.solver.lower[row], self.solver.upper[row]) = (lower, upper);
        self.qp.push_row(&self.normal, INSET / 10.0);
    }
}
