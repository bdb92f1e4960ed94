//! The OSQP back end. It keeps the equalities and so the sparsity of the model.

use std::collections::BTreeMap;
use std::time::Duration;

use osqp::{CscMatrix, Settings, Status};
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use super::dense::{Panels, add_scaled, padded};
use super::presolve::Role;
use super::presolve::merge::merge;
use super::{Deadline, Outcome};

const FIRST_STEP_SIZE: f64 = 0.1;
/// Runs double in length every second time, to about 800,000 iterations in all.
const RUNS: u32 = 26;
/// OSQP's stand-in for infinity.
const UNBOUNDED: f64 = 1e30;

/// No row is scaled below this share of its size in the model.
const LEAST_ROW_SIZE: f64 = 1e-2;
/// OSQP's tolerances on its residuals, at first. They shrink by [`SHARPER`] whenever a solution fails our check.
const ACCURACY: f64 = 2e-9;
const RELATIVE_ACCURACY: f64 = 1e-11;
const SHARPER: f64 = 0.03;
/// Its tolerances on certificates of primal and of dual infeasibility.
const INFEASIBILITY: [f64; 2] = [1e-7, 1e-9];
/// The duality gap may be this share of the cost's terms,
const GAP: f64 = 1e-6;
/// with this share of the cost's smallest weight added, for an optimum at zero.
const LEAST_COST: f64 = 0.05;

pub struct Sparse {
    /// The entries of the Hessian's upper triangle and of the rows, by column and row.
    hessian: Vec<((usize, usize), f64)>,
    entries: Vec<((usize, usize), f64)>,
    least_weight: f64,
    gradient: Vec<f64>,
    activities: Vec<f64>,
    solver: osqp::Problem,
    /// The variables that are solved for, with their scales.
    free: Vec<(usize, f64)>,
    parameters: Vec<usize>,
    template: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    offsets: Panels,
    slopes: Panels,
    linear: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Sparse {
    /// Sets up a mode that is a convex QP with something to solve for.
    pub fn new(problem: &Problem, scales: &[f64], mode: &[i32]) -> Option<Self> {
        let roles = Role::for_mode(problem, mode);
        let unknowns = problem.unknowns();
        let column = |index: usize| unknowns.binary_search(&index).ok();
        let lifted_column = |index: usize| problem.parameters.iter().position(|&parameter| parameter == index);
        let (n, first) = (unknowns.len(), 1 + problem.parameters.len());

        let (mut entries, mut bounds, mut offsets) = (BTreeMap::new(), Vec::new(), Panels::new(first));
        for row in merge(problem, scales, &roles) {
            let (mut offset, mut own) = (vec![0.0; first], Vec::new());
            for term in &row.body.terms {
                let [index] = term.factors[..] else { return None };
                match column(index) {
                    Some(column) => own.push((column, term.coefficient * scales[index])),
                    None => offset[1 + lifted_column(index)?] = term.coefficient,
                }
            }
            // OSQP's tolerance is absolute, so no row may end up smaller than it is in the model.
            let largest = own.iter().map(|(_, entry)| entry.abs()).reduce(f64::max).unwrap_or(1.0);
            let factor = largest.recip().max(LEAST_ROW_SIZE * row.gain);
            entries.extend(own.into_iter().map(|(column, entry)| ((column, bounds.len()), entry * factor)));
            offsets.push_row(&offset.iter().map(|entry| entry * factor).collect::<Vec<_>>());
            bounds.push((row.lower.min(row.upper) * factor, row.upper * factor));
        }

        let (mut hessian, mut slopes) = (BTreeMap::new(), vec![vec![0.0; first]; n]);
        for term in problem.cost.polynomial.substitute(|index| roles[index].fixed()).terms {
            let (own, measured): (Vec<usize>, Vec<usize>) = term.factors.iter().partition(|&&i| column(i).is_some());
            let weight = own.iter().fold(problem.cost.sign() * term.coefficient, |weight, &i| weight * scales[i]);
            match (&own[..], &measured[..]) {
                ([], _) => {}
                (&[a], []) => slopes[column(a)?][0] += weight,
                (&[a], &[parameter]) => slopes[column(a)?][1 + lifted_column(parameter)?] += weight,
                (&[a, b], []) => {
                    let position = (column(a.max(b))?, column(a.min(b))?);
                    *hessian.entry(position).or_default() += if a == b { 2.0 * weight } else { weight };
                }
                _ => return None,
            }
        }
        // The same holds for the cost, which is brought to unit size.
        let size = hessian.values().map(|entry: &f64| entry.abs()).chain(slopes.iter().map(|slope| slope[0].abs()));
        let size = size.filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0);
        hessian.values_mut().chain(slopes.iter_mut().flatten()).for_each(|entry| *entry /= size);

        let m = bounds.len();
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            bounds.iter().map(|(lower, upper)| (lower.max(-UNBOUNDED), upper.min(UNBOUNDED))).unzip();
        let linear: Vec<f64> = slopes.iter().map(|slope| slope[0]).collect();
        let mut weights: Vec<f64> = slopes.iter().map(|slope| slope[0].abs()).collect();
        hessian.iter().for_each(|(&(column, _), entry)| weights[column] = weights[column].max(entry.abs()));
        let (curvature, rows) = (compressed(n, n, &hessian), compressed(m, n, &entries));
        let mut solver =
            (n > 0).then(|| osqp::Problem::new(curvature, &linear, rows, &lower, &upper, &settings()))?.ok()?;
        // OSQP charges its first solve with the time of its set-up, so that one is spent here.
        solver.update_max_iter(1);
        solver.solve();
        Some(Self {
            least_weight: weights.into_iter().filter(|weight| weight.is_normal()).fold(1.0, f64::min),
            hessian: hessian.into_iter().collect(),
            entries: entries.into_iter().collect(),
            gradient: vec![0.0; n],
            activities: vec![0.0; m],
            solver,
            free: unknowns.iter().map(|&index| (index, scales[index])).collect(),
            parameters: problem.parameters.clone(),
            template: roles.iter().map(|role| role.fixed().unwrap_or(0.0)).collect(),
            bounds,
            offsets,
            slopes: Panels::from_rows(first, slopes.iter()),
            linear: vec![0.0; padded(n)],
            lower,
            upper: vec![0.0; padded(m)],
        })
    }

    /// Writes every variable of the model to `values` if the outcome is `Solved`.
    pub fn solve(&mut self, lifted: &[f64], deadline: &mut Deadline, values: &mut [f64]) -> Outcome {
        self.slopes.multiply(lifted, &mut self.linear);
        self.offsets.multiply(lifted, &mut self.upper);
        // A NaN would stay in OSQP's workspace, and bounds out of order make it panic.
        if !self.linear.iter().chain(&self.upper).all(|entry| entry.abs() < UNBOUNDED) {
            return Outcome::Failed;
        }
        for ((lower, offset), (own_lower, own_upper)) in self.lower.iter_mut().zip(&mut self.upper).zip(&self.bounds) {
            (*lower, *offset) = (
                (own_lower - *offset).clamp(-UNBOUNDED, UNBOUNDED),
                (own_upper - *offset).clamp(-UNBOUNDED, UNBOUNDED),
            );
        }
        self.solver.update_lin_cost(&self.linear[..self.free.len()]);
        self.solver.update_bounds(&self.lower, &self.upper[..self.lower.len()]);
        // OSQP's own adaptation of the step size can swing for ever. Adapting between ever longer
        // runs settles, and starting alike each time keeps an answer independent of the last.
        let (mut step_size, mut sharpness) = (FIRST_STEP_SIZE, 1.0);
        for run in 0..RUNS {
            if deadline.expired() {
                return Outcome::Late;
            }
            self.solver.update_eps_abs(sharpness * ACCURACY);
            self.solver.update_eps_rel(sharpness * RELATIVE_ACCURACY);
            self.solver.update_rho(step_size);
            self.solver.update_warm_start(run > 0);
            self.solver.update_max_iter(50 << (run / 2));
            // OSQP reads the clock at every iteration. A limit of zero would mean none.
            let time_left = if let Deadline::On(clock) = deadline { clock.time_left() } else { None };
            self.solver.update_time_limit(time_left.map(|left| left.max(Duration::from_nanos(1))));
            let status = self.solver.solve();
            match &status {
                Status::Solved(solution) => {
                    let (x, y, gradient) = (solution.x(), solution.y(), &mut self.gradient);
                    let size = differentiate(&self.hessian, &self.linear, x, gradient) + LEAST_COST * self.least_weight;
                    if duality_gap(&self.entries, [&self.lower, &self.upper], (x, y), gradient, &mut self.activities)
                        > GAP * size
                    {
                        sharpness *= SHARPER;
                        continue;
                    }
                    values.copy_from_slice(&self.template);
                    self.parameters.iter().zip(&lifted[1..]).for_each(|(&index, &value)| values[index] = value);
                    self.free.iter().zip(solution.x()).for_each(|(&(index, unit), value)| values[index] = unit * value);
                    return if values.iter().all(|value| value.is_finite()) {
                        Outcome::Solved
                    } else {
                        Outcome::Failed
                    };
                }
                Status::MaxIterationsReached(_) | Status::SolvedInaccurate(_) if status.rho_estimate().is_normal() => {
                    step_size = status.rho_estimate().clamp(step_size / 10.0, step_size * 10.0);
                }
                Status::PrimalInfeasible(_) | Status::PrimalInfeasibleInaccurate(_) => return Outcome::Infeasible,
                Status::DualInfeasible(_) => return Outcome::Unbounded,
                Status::TimeLimitReached(_) => return Outcome::Late,
                _ => break,
            }
        }
        Outcome::Failed
    }
}

/// Writes the cost's gradient at `x`, and returns the size of the cost's terms there.
fn differentiate(hessian: &[((usize, usize), f64)], linear: &[f64], x: &[f64], gradient: &mut [f64]) -> f64 {
    gradient.fill(0.0);
    for &((column, row), entry) in hessian {
        gradient[row] += entry * x[column];
        gradient[column] += if row == column { 0.0 } else { entry * x[row] };
    }
    let size =
        gradient.iter().zip(linear).zip(x).map(|((curved, linear), at)| (curved.abs() + linear.abs()) * at.abs()).sum();
    add_scaled(gradient, 1.0, linear);
    size
}

/// How far the cost at `x` may be from the optimum, by the multipliers `y`, if that lies within a scale of `x`.
fn duality_gap(
    entries: &[((usize, usize), f64)],
    [lower, upper]: [&[f64]; 2],
    (x, y): (&[f64], &[f64]),
    gradient: &mut [f64],
    activities: &mut [f64],
) -> f64 {
    activities.fill(0.0);
    for &((column, row), entry) in entries {
        gradient[column] += entry * y[row];
        activities[row] += entry * x[column];
    }
    // Against a side that is far off or absent, a multiplier is only more of the residual.
    let slack = |row: usize| (if y[row] > 0.0 { upper[row] } else { lower[row] } - activities[row]).abs().min(1.0);
    (0..y.len()).map(|row| y[row].abs() * slack(row)).chain(gradient.iter().map(|residual| residual.abs())).sum()
}

/// Polishing stays off because it allocates, so the tolerances have to be tight.
fn settings() -> Settings {
    Settings::default()
        .verbose(false)
        .polish(false)
        .adaptive_rho(false)
        .eps_abs(ACCURACY)
        .eps_rel(RELATIVE_ACCURACY)
        .eps_prim_inf(INFEASIBILITY[0])
        .eps_dual_inf(INFEASIBILITY[1])
}

/// A column-compressed matrix from entries keyed by column, then row.
fn compressed(rows: usize, columns: usize, entries: &BTreeMap<(usize, usize), f64>) -> CscMatrix<'static> {
    let mut starts = vec![0; columns + 1];
    entries.keys().for_each(|&(column, _)| starts[column + 1] += 1);
    (0..columns).for_each(|column| starts[column + 1] += starts[column]);
    CscMatrix {
        nrows: rows,
        ncols: columns,
        indptr: starts.into(),
        indices: entries.keys().map(|&(_, row)| row).collect::<Vec<_>>().into(),
        data: entries.values().copied().collect::<Vec<_>>().into(),
    }
}
