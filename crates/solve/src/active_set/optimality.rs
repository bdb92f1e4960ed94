//! Whether a point is the optimum, judged from the QP's own data and not from the solver's factors.

use super::workspace::ActiveSet;
use crate::dense::{add_scaled, dot, largest_magnitude, padded};
use crate::qp::Qp;

/// The duality gap may be this share of the cost's terms.
const GAP: f64 = 1e-9;
/// At zero the cost has no terms, so each variable counts as this share of its scale from it.
const LEAST_DISTANCE: f64 = 1e-6;
/// A move that is under this share of each scale, and gains under [`NEGLIGIBLE_GAIN`], ends a solve.
const CREEPING: f64 = 1e-3;
/// As a share of the cost's terms.
const NEGLIGIBLE_GAIN: f64 = 1e-12;
/// A row that a move approaches at under this share of its length runs along it.
const PARALLEL: f64 = 1e-9;
/// Curvature along a move under this share of the damping's is rounding.
const FLAT: f64 = 1e-9;

/// What lies further along the last proximal move.
pub enum Descent {
    Taken,
    Negligible,
    /// Neither a row nor curvature ever ends it.
    Endless,
}

impl ActiveSet {
    /// Leaves the gradient of the undamped cost in `gradient`, and returns the size of the cost's terms.
    fn differentiate(&mut self, qp: &Qp) -> f64 {
        let n = qp.variables;
        self.gradient.fill(0.0);
        qp.add_curvature(&self.point, &mut self.gradient[..n]);
        let terms = self.gradient[..n].iter().zip(&self.linear).zip(&self.point);
        let size =
            terms.map(|((curved, linear), at)| (curved.abs() + linear.abs()) * (at.abs() + LEAST_DISTANCE)).sum();
        add_scaled(&mut self.gradient[..n], 1.0, &self.linear);
        size
    }

    /// Whether the multipliers prove a bound on the damped cost that the point all but meets.
    pub(super) fn is_optimal(&mut self, qp: &Qp) -> bool {
        let (n, mut size, mut gap) = (qp.variables, self.differentiate(qp), 0.0);
        for (i, damping) in qp.damping.iter().enumerate() {
            self.gradient[i] += damping * (self.point[i] - self.centre[i]);
            size += damping * LEAST_DISTANCE;
        }
        if !self.working.sides.is_empty() {
            let pulls = self.working.sides.iter().zip(&self.working.multipliers).map(|(&side, &multiplier)| {
                (side, if self.upper[side.row] <= self.lower[side.row] { multiplier } else { multiplier.max(0.0) })
            });
            qp.rows.multiply(&self.point, &mut self.by_row);
            for (side, pull) in pulls.clone() {
                let activity = side.sign() * self.by_row[side.row];
                // A row is allowed its tolerance either way.
                gap += pull.abs() * ((self.bound(side) - activity).abs() - qp.tolerance[side.row]).max(0.0);
                size += (pull * activity).abs();
            }
            self.by_row.fill(0.0);
            pulls.for_each(|(side, pull)| self.by_row[side.row] += side.sign() * pull);
            qp.rows.add_weighted_rows(&self.by_row, &mut self.gradient);
        }
        qp.whiten(&mut self.gradient);
        let residual = &self.gradient[..padded(n)];
        let at_unit_scale = qp.hessian.first().map_or(1.0, |entry| entry.abs());
        gap + 0.5 * dot(residual, residual) <= GAP * (size + at_unit_scale * LEAST_DISTANCE * LEAST_DISTANCE)
    }

    /// Goes on along the last move, whose largest entry is `longest`, as far as the cost falls and the rows allow.
    pub(super) fn follow_move(&mut self, qp: &Qp, longest: f64) -> Descent {
        let (n, size) = (qp.variables, self.differentiate(qp));
        let (direction, bend) = (&mut self.outside[..n], &mut self.within[..n]);
        direction
            .iter_mut()
            .zip(self.point.iter().zip(&self.centre))
            .for_each(|(entry, (now, before))| *entry = now - before);
        bend.fill(0.0);
        qp.add_curvature(direction, bend);
        let (fall, curvature) = (-dot(&self.gradient, direction), dot(bend, direction));
        let damped: f64 = direction.iter().zip(&qp.damping).map(|(entry, damping)| damping * entry * entry).sum();
        let mut length = if curvature > FLAT * damped { fall / curvature } else { f64::INFINITY };
        if fall <= 0.0 {
            length = 0.0;
        }
        let free_gain = fall * length;
        qp.rows.multiply(direction, &mut self.by_row);
        let parallel = PARALLEL * largest_magnitude(direction);
        for (row, &rate) in self.by_row[..qp.rows.rows()].iter().enumerate() {
            if rate.abs() > parallel {
                let bound = if rate > 0.0 { self.upper[row] } else { self.lower[row] };
                length = length.min(((bound - qp.rows.row_times(row, &self.point)) / rate).max(0.0));
            }
        }
        if longest <= CREEPING && (free_gain <= NEGLIGIBLE_GAIN * size || fall <= f64::EPSILON * longest * size) {
            return Descent::Negligible;
        }
        if length.is_infinite() {
            return Descent::Endless;
        }
        add_scaled(&mut self.point[..n], length, direction);
        Descent::Taken
    }
}
