//! The solver for polynomial rows and smooth costs: sequential quadratic programming with the exact
//! Hessian and a line search, which keeps the best feasible point that it has met. That is local, but
//! `convex` solves cones and convex quadratic rows to the global optimum.

mod convex;
mod workspace;

pub use workspace::Local;
use workspace::{Instance, Merit};

use super::active_set::ActiveSet;
use super::dense::{add_outer, add_scaled, dot, largest_magnitude};
use super::presolve::Reduced;
use super::working_set::Side;
use super::{Deadline, Outcome};

const MAX_ITERATIONS: usize = 80;
const PATIENCE: usize = 5;
/// The longest step, in units of a variable's range.
const LONGEST_STEP: f64 = 2.0;
const DIFFERENCE_STEP: f64 = 1e-7;
/// A feasible point is optimal once its step is under this share of each scale,
const SMALLEST_STEP: f64 = 1e-8;
/// or promises under this share of the cost.
const SMALLEST_GAIN: f64 = 1e-10;
/// The line search gives up at this share of each scale.
const SHORTEST_STEP: f64 = 1e-9;
/// A point where it gives up is optimal only if the full step promised under this share of the cost.
const STALLED_GAIN: f64 = 1e-6;
/// The share of the promised gain that a step must bring.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// A step that brings this share of what its slope promised may be far too short, as on an exponential.
const STILL_FALLING: f64 = 0.6;
/// A point this many scales from zero, whose cost still falls, has no optimum to reach.
const ENDLESS: f64 = 1e12;
/// The first and the second amount that is added to the Hessian's diagonal, against its largest entry.
const SHIFTS: [f64; 2] = [1e-8, 1e-3];

impl Local {
    /// Descends from `point`. `Infeasible` means only that no feasible point was found from there.
    pub fn solve(
        &mut self,
        reduced: &Reduced,
        lifted: &[f64],
        solver: &mut ActiveSet,
        deadline: &mut Deadline,
    ) -> Outcome {
        let Some(smooth) = &reduced.smooth else { return Outcome::Failed };
        let (instance, n) = (Instance { reduced, smooth, lifted }, reduced.qp.variables);
        if smooth.is_convex {
            return self.solve_convex(instance, solver, deadline);
        }
        let is_convex = |side: &Side| {
            side.row.checked_sub(reduced.lower.len()).is_none_or(|row| smooth.rows[row].convex[usize::from(side.upper)])
        };
        self.conclusive = false;
        self.guess.clear();
        self.multipliers.clear();
        let mut on_linear_rows = (0..reduced.lower.len()).all(|row| {
            let (activity, tolerance) = (self.qp.rows.row_times(row, &self.point), self.qp.tolerance[row]);
            activity + tolerance >= solver.lower[row] && activity - tolerance <= solver.upper[row]
        });
        let mut now = self.evaluate(instance, on_linear_rows);
        let (mut recent, mut penalty, mut met_feasible) = ([now; 2], 0.0, now.feasible);
        let (mut earlier_violation, mut is_optimal) = (f64::INFINITY, false);
        for iteration in 1..=MAX_ITERATIONS {
            // From a start that leads nowhere feasible, the violation soon stops falling.
            if !met_feasible && iteration % PATIENCE == 0 {
                if now.violation > 0.7 * earlier_violation {
                    break;
                }
                earlier_violation = now.violation;
            }
            match self.find_step(instance, solver, deadline) {
                Outcome::Solved => {}
                Outcome::Late => return Outcome::Late,
                Outcome::Infeasible => {
                    self.conclusive = solver.conflict.iter().all(|(side, weight)| *weight == 0.0 || is_convex(side));
                    break;
                }
                Outcome::Failed | Outcome::Unbounded => break,
            }
            let size = largest_magnitude(&self.step[..n]);
            let promised = dot(&self.gradient[..n], &self.step).abs();
            if now.feasible && (size < SMALLEST_STEP || promised < SMALLEST_GAIN * now.cost.abs()) {
                self.conclusive = smooth.cost_is_convex && self.guess.iter().all(is_convex);
                is_optimal = true;
                break;
            }
            let curved = self.guess.iter().zip(&self.multipliers).filter(|(side, _)| side.row >= reduced.lower.len());
            penalty = curved.fold(0.5 * penalty, |penalty: f64, (_, multiplier)| penalty.max(2.0 * multiplier.abs()));
            let worth = |merit: Merit| merit.cost + penalty * merit.violation;
            // Allowing a rise above the last point lets full steps follow a curved row.
            let allowed = if on_linear_rows { worth(recent[0]).max(worth(recent[1])) } else { f64::INFINITY };
            let mut length = if on_linear_rows { (LONGEST_STEP / size).min(1.0) } else { 1.0 };
            on_linear_rows = true;
            add_scaled(&mut self.point[..n], length, &self.step);
            let mut next = self.evaluate(instance, true);
            while worth(next) > allowed - SUFFICIENT_GAIN * length * promised && length * size > SHORTEST_STEP {
                if !now.feasible && next.violation < 0.5 * now.violation && next.cost.is_finite() {
                    break;
                }
                length *= 0.4;
                add_scaled(&mut self.point[..n], -1.5 * length, &self.step);
                next = self.evaluate(instance, true);
            }
            if now.feasible && next.feasible && now.cost - next.cost > STILL_FALLING * length * promised {
                next = self.go_further(instance, solver, length, next);
            }
            (recent, now) = ([recent[1], next], next);
            met_feasible |= now.feasible;
            if now.feasible && largest_magnitude(&self.point[..n]) > ENDLESS {
                return Outcome::Unbounded;
            }
            if length * size <= SHORTEST_STEP {
                is_optimal = now.feasible
                    && promised <= STALLED_GAIN * now.cost.abs().max(largest_magnitude(&self.gradient[..n]));
                break;
            }
        }
        match (self.best_cost.is_finite(), is_optimal) {
            (true, true) => Outcome::Solved,
            (true, false) => Outcome::Failed,
            (false, _) => Outcome::Infeasible,
        }
    }

    /// Doubles the step that was just taken for as long as the cost falls and all rows hold.
    fn go_further(&mut self, instance: Instance, solver: &ActiveSet, mut length: f64, mut reached: Merit) -> Merit {
        let n = self.qp.variables;
        let room = |row: usize| {
            let rate = self.qp.rows.row_times(row, &self.step);
            let bound = if rate > 0.0 { solver.upper[row] } else { solver.lower[row] };
            ((bound - self.qp.rows.row_times(row, &self.point)).abs() + 0.5 * self.qp.tolerance[row]) / rate.abs()
        };
        let farthest = 2.0 * ENDLESS / largest_magnitude(&self.step[..n]);
        let mut room = (0..instance.reduced.lower.len()).map(room).fold(farthest, f64::min);
        while length <= room {
            self.scratch.copy_from_slice(&self.point);
            add_scaled(&mut self.point[..n], length, &self.step);
            let further = self.evaluate(instance, true);
            if !further.feasible || further.cost >= reached.cost {
                self.point.copy_from_slice(&self.scratch);
                return self.evaluate(instance, true);
            }
            (reached, room, length) = (further, room - length, 2.0 * length);
        }
        reached
    }

    /// Solves the quadratic model at the point last evaluated, and leaves its move in `step`.
    fn find_step(&mut self, instance: Instance, solver: &mut ActiveSet, deadline: &mut Deadline) -> Outcome {
        let (n, first) = (self.qp.variables, instance.reduced.lower.len());
        self.linearise_rows(instance);
        if !self.differentiate_cost(instance, deadline) {
            return Outcome::Late;
        }
        if !self.convexify() {
            return Outcome::Failed;
        }
        self.scratch.fill(0.0);
        self.qp.add_curvature(&self.point, &mut self.scratch);
        solver.linear[..n].copy_from_slice(&self.gradient[..n]);
        add_scaled(&mut solver.linear[..n], -1.0, &self.scratch);
        solver.restart(&self.qp, &self.guess);
        solver.point[..n].copy_from_slice(&self.point[..n]);
        let mut outcome = Outcome::Infeasible;
        // Far from a row its tangent may be out of reach, so ask for less of the way.
        for share in [1.0, 0.3, 0.03] {
            let mut broken = false;
            for (position, curved) in instance.smooth.rows.iter().enumerate() {
                let ((lower, upper), (value, along)) = (self.curved_bounds[position], self.tangents[position]);
                let (below, above) = (curved.factor * (lower - value), curved.factor * (upper - value));
                broken |= below > 0.0 || above < 0.0;
                solver.lower[first + position] = along + below.min(share * below);
                solver.upper[first + position] = along + above.max(share * above);
            }
            outcome = solver.solve(&self.qp, deadline);
            if outcome != Outcome::Infeasible || !broken {
                break;
            }
        }
        self.guess.clone_from(&solver.working.sides);
        self.multipliers.clone_from(&solver.working.multipliers);
        self.step[..n].copy_from_slice(&solver.point[..n]);
        add_scaled(&mut self.step[..n], -1.0, &self.point);
        outcome
    }

    fn linearise_rows(&mut self, Instance { reduced, smooth, .. }: Instance) {
        let normal = &mut self.scratch[..self.qp.variables];
        self.qp.rows.truncate(reduced.lower.len());
        for (curved, tangent) in smooth.rows.iter().zip(&mut self.tangents) {
            normal.fill(0.0);
            smooth.add_gradient(&curved.row.body, curved.factor, &self.values, normal);
            tangent.1 = dot(normal, &self.point);
            self.qp.rows.push_row(normal);
        }
    }

    /// Writes the gradient of the cost and the Hessian of the Lagrangian. False if the clock runs out.
    fn differentiate_cost(&mut self, Instance { reduced, smooth, lifted }: Instance, deadline: &Deadline) -> bool {
        let n = self.qp.variables;
        reduced.slopes.multiply(lifted, &mut self.gradient);
        reduced.qp.add_curvature(&self.point, &mut self.gradient);
        smooth.add_gradient(&smooth.higher, 1.0, &self.values, &mut self.gradient);
        self.qp.hessian.clone_from(&reduced.qp.hessian);
        smooth.add_hessian(&smooth.higher, 1.0, &self.values, &mut self.qp.hessian);
        for (side, multiplier) in self.guess.iter().zip(&self.multipliers) {
            if let Some(curved) = side.row.checked_sub(reduced.lower.len()).map(|position| &smooth.rows[position]) {
                let weight = side.sign() * multiplier * curved.factor;
                smooth.add_hessian(&curved.row.body, weight, &self.values, &mut self.qp.hessian);
            }
        }
        if smooth.expression.is_none() {
            return true;
        }
        self.step.fill(0.0);
        smooth.add_expression_gradient(1.0, &self.values, &mut self.tape, &mut self.step);
        add_scaled(&mut self.gradient, 1.0, &self.step);
        for i in 0..n {
            if deadline.is_time_up() {
                return false;
            }
            let entry = self.point[i];
            self.point[i] += DIFFERENCE_STEP;
            reduced.expand(lifted, &self.point, &mut self.values);
            self.point[i] = entry;
            self.scratch.copy_from_slice(&self.step);
            smooth.add_expression_gradient(-1.0, &self.values, &mut self.tape, &mut self.scratch);
            for (j, change) in self.scratch[..n].iter().enumerate() {
                self.qp.hessian[i * n + j] -= 0.5 * change / DIFFERENCE_STEP;
                self.qp.hessian[j * n + i] -= 0.5 * change / DIFFERENCE_STEP;
            }
        }
        true
    }

    /// Makes the Hessian definite and factorises it. Curvature across the active rows comes first,
    /// because it leaves the Newton step along them as it is.
    fn convexify(&mut self) -> bool {
        let n = self.qp.variables;
        let size = match largest_magnitude(&self.qp.hessian).max(largest_magnitude(&self.gradient[..n])) {
            0.0 => 1.0,
            size => size,
        };
        let mut shift = SHIFTS[0] * size;
        for attempt in 0..14 {
            if attempt == 1 {
                for side in &self.guess {
                    let normal = &mut self.scratch[..n];
                    normal.iter_mut().zip(self.qp.rows.row(side.row)).for_each(|(entry, source)| *entry = source);
                    add_outer(&mut self.qp.hessian, 4.0 * size / dot(normal, normal).max(f64::EPSILON), normal, normal);
                }
            } else {
                (0..n).for_each(|i| self.qp.hessian[i * n + i] += shift);
                shift = (6.0 * shift).max(SHIFTS[1] * size);
            }
            if self.qp.factorise() {
                return true;
            }
        }
        false
    }
}
