//! Cones and convex quadratic rows, by outer approximation with Newton steps.
//!
//! Every tangent of a convex row holds for all its points. So tangents are kept, a QP with no solution
//! proves that there is none, and a feasible point that solves its QP is the global optimum. The rows'
//! curvature only makes that come sooner. Unlike a line search, this also settles on the tip of a cone.

use super::workspace::{Instance, Local};
use crate::active_set::ActiveSet;
use crate::dense::{add_outer, add_scaled, dot, largest_magnitude, scale};
use crate::working_set::Side;
use crate::{Deadline, Outcome};

const MAX_ITERATIONS: usize = 200;
/// The proximal term, against the size of the cost. It makes the QP definite.
const DAMPING: f64 = 1e-6;
/// What is left of the gradient may be this share of the size of the cost.
const STATIONARY: f64 = 1e-9;
/// Or the first share, if the step gains under the second. A point creeps so along a tangent that is too
/// near to be replaced.
const CREEPING: (f64, f64) = (1e-5, 1e-11);
/// How far outside a cone a point may lie, against its size. The row's own tolerance, being on squares,
/// would allow far more at the tip.
const OUTSIDE_CONE: f64 = 1e-10;
/// Nearer to its axis than this, a cone is taken to curve no more.
const NEAR_AXIS: f64 = 1e-6;
/// A tangent is held this share more strictly than its row.
const TANGENT_TOLERANCE: f64 = 0.1;
/// A point that is still moving this many scales from zero has no optimum to reach.
const ENDLESS: f64 = 1e7;

impl Local {
    pub(super) fn solve_convex(
        &mut self,
        instance: Instance,
        solver: &mut ActiveSet,
        deadline: &mut Deadline,
    ) -> Outcome {
        let Instance { reduced, smooth, lifted } = instance;
        let (n, first) = (self.qp.variables, reduced.lower.len());
        self.conclusive = false;
        self.qp.rows.truncate(first);
        self.qp.tolerance.truncate(first);
        self.touched.clear();
        self.guess.clear();
        self.multipliers.clear();
        reduced.slopes.multiply(lifted, &mut self.gradient);
        let size = largest_magnitude(&reduced.qp.hessian).max(largest_magnitude(&self.gradient[..n]));
        let size = if size.is_normal() { size } else { 1.0 };
        let (mut is_stationary, mut next_slot) = (false, 0);
        for iteration in 0..MAX_ITERATIONS {
            reduced.expand(lifted, &self.point, &mut self.values);
            self.qp.hessian.clear();
            self.qp.hessian.resize(n * n, 0.0);
            let mut is_feasible = iteration > 0;
            for side in (0..smooth.rows.len()).flat_map(|row| [false, true].map(|upper| Side { row, upper })) {
                let Some((excess, tolerance)) = self.linearise(instance, side) else { continue };
                if excess > tolerance {
                    is_feasible = false;
                }
                // A tangent at the point makes the step Newton's. Without an excess, the old one will do.
                if excess > TANGENT_TOLERANCE * tolerance {
                    self.add_tangent(instance, solver, side, (excess, TANGENT_TOLERANCE * tolerance), &mut next_slot);
                }
            }
            if is_feasible {
                self.evaluate(instance, true);
                if is_stationary {
                    self.conclusive = true;
                    return Outcome::Solved;
                }
            }
            (0..n).for_each(|i| self.qp.hessian[i * n + i] += DAMPING * size);
            // The added curvature is about the point, so that it vanishes from a step of zero.
            self.scratch.fill(0.0);
            self.qp.add_curvature(&self.point, &mut self.scratch);
            solver.linear[..n].copy_from_slice(&self.gradient[..n]);
            add_scaled(&mut solver.linear[..n], -1.0, &self.scratch);
            add_scaled(&mut self.qp.hessian, 1.0, &reduced.qp.hessian);
            if !self.qp.factorise() {
                break;
            }
            solver.restart(&self.qp, &self.guess);
            solver.point[..n].copy_from_slice(&self.point[..n]);
            let outcome = solver.solve(&self.qp, deadline);
            if outcome != Outcome::Solved {
                self.conclusive = outcome == Outcome::Infeasible;
                return outcome;
            }
            self.guess.clone_from(&solver.working.sides);
            self.multipliers.clone_from(&solver.working.multipliers);
            // What the added curvature pulls with is what is left of the true gradient.
            self.step
                .iter_mut()
                .zip(self.point.iter().zip(&solver.point))
                .take(n)
                .for_each(|(step, (old, new))| *step = old - new);
            self.scratch.fill(0.0);
            reduced.qp.add_curvature(&self.step, &mut self.scratch[..n]);
            scale(&mut self.scratch, -1.0);
            self.qp.add_curvature(&self.step, &mut self.scratch[..n]);
            let (left, gain) = (largest_magnitude(&self.scratch[..n]), dot(&self.scratch[..n], &self.step).abs());
            is_stationary = left <= STATIONARY * size
                || left <= CREEPING.0 * size && gain <= CREEPING.1 * size
                || largest_magnitude(&self.step[..n]) <= OUTSIDE_CONE;
            self.point[..n].copy_from_slice(&solver.point[..n]);
        }
        if largest_magnitude(&self.point[..n]) > ENDLESS { Outcome::Unbounded } else { Outcome::Failed }
    }

    /// For a side that binds: writes its gradient to `scratch`, adds its share of the Lagrangian's
    /// curvature, and returns its excess and its tolerance.
    fn linearise(&mut self, Instance { reduced, smooth, .. }: Instance, side: Side) -> Option<(f64, f64)> {
        let (curved, (lower, upper)) = (&smooth.rows[side.row], self.curved_bounds[side.row]);
        let bound = Some(if side.upper { upper } else { lower }).filter(|&bound| curved.binds(bound, side.upper))?;
        let is_own =
            |active: &Side| active.row.checked_sub(reduced.lower.len()).is_some_and(|slot| self.touched[slot] == side);
        let multiplier: f64 =
            self.guess.iter().zip(&self.multipliers).filter(|(active, _)| is_own(active)).map(|(_, m)| m).sum();
        let (n, factor) = (self.qp.variables, side.sign() * curved.factor);
        let normal = &mut self.scratch[..n];
        normal.fill(0.0);
        let Some(cone) = &curved.cone else {
            smooth.add_gradient(&curved.row.body, factor, &self.values, normal);
            smooth.add_hessian(&curved.row.body, factor * multiplier, &self.values, &mut self.qp.hessian);
            return Some((factor * (curved.row.body.value(&self.values) - bound), curved.tolerance));
        };
        let (length, axis) = cone.measure(&self.values, &mut self.legs);
        let (bend, along) = (multiplier / length.max(NEAR_AXIS), &mut self.step[..n]);
        for (leg, value) in cone.legs.iter().zip(&self.legs).filter(|_| length > 0.0) {
            along.fill(0.0);
            smooth.add_gradient(leg, 1.0, &self.values, along);
            add_scaled(normal, value / length, along);
            add_outer(&mut self.qp.hessian, bend, along, along);
        }
        add_outer(&mut self.qp.hessian, -bend, normal, normal);
        smooth.add_gradient(&cone.axis, -1.0, &self.values, normal);
        Some((length - axis, OUTSIDE_CONE.min(0.5 * curved.tolerance / (length + axis.abs()))))
    }

    /// Adds the tangent whose gradient is in `scratch`. When there is no room it replaces an inactive one.
    fn add_tangent(
        &mut self,
        instance: Instance,
        solver: &mut ActiveSet,
        side: Side,
        (excess, tolerance): (f64, f64),
        next_slot: &mut usize,
    ) {
        let (first, normal) = (instance.reduced.lower.len(), &self.scratch[..self.qp.variables]);
        let slots = instance.reduced.rows() - first;
        if self.touched.len() < slots {
            *next_slot = self.touched.len();
            self.touched.push(side);
            self.qp.push_row(normal, tolerance);
        }
        // There are more slots than can be active.
        while self.guess.iter().any(|active| active.row == first + *next_slot) {
            *next_slot = (*next_slot + 1) % slots;
        }
        let row = first + *next_slot;
        self.qp.rows.set_row(row, normal);
        (self.touched[*next_slot], self.qp.tolerance[row]) = (side, tolerance);
        (solver.lower[row], solver.upper[row]) = (f64::NEG_INFINITY, dot(normal, &self.point) - excess);
        *next_slot = (*next_slot + 1) % slots;
    }
}
