//! Fits an affine witness: the rule nearest to the optimal plans among those that are feasible at
//! every corner. Corners become rows of that problem only as they turn out to be broken.

use surefoot_proof::predictor::{Multiplier, Witness};
use surefoot_proof::problem::{Polynomial, Problem};
use surefoot_solve::Outcome;
use surefoot_solve::active_set::ActiveSet;
use surefoot_solve::dense::{add_scaled, dot, lift, scale};
use surefoot_solve::presolve::Reduced;
use surefoot_solve::qp::Qp;

use super::Failure;
use crate::synthesis::context::Context;
use crate::synthesis::region::{Program, Region};
use crate::synthesis::solvers::{Mode, Solvers};
use crate::synthesis::{linear, variants};

const MAX_ROUNDS: usize = 200;
/// The fit is a dense problem in this many variables at most.
const MAX_COEFFICIENTS: usize = 3000;
/// A side with less weight has no part in a conflict.
const NEGLIGIBLE_WEIGHT: f64 = 1e-9;
/// A row that the box alone keeps to this needs no multipliers.
const ROW_SLACK: f64 = 2e-8;

/// The rule's coefficients: for each entry of `z`, one for each entry of a [`Self::local`] state.
struct Fit<'a> {
    region: &'a Region,
    reduced: &'a Reduced,
    centre: Vec<f64>,
    /// The reciprocal of the region's half-width along each axis; zero if it has none.
    zoom: Vec<f64>,
    qp: Qp,
    solver: ActiveSet,
    /// The reduced row and the corner behind each row of `qp`.
    sources: Vec<(usize, Vec<f64>)>,
}

/// Fits a rule that is feasible for the problem of `solvers`, which must have linear rows only and imply the user's.
pub fn fit(context: &Context, solvers: &Solvers, region: &Region, mode: &Mode) -> Result<Witness, Failure> {
    let reduced = solvers.reduced(mode);
    let (dimensions, centre) = (region.lower.len(), region.centre());
    let variables = reduced.qp.variables * (1 + dimensions);
    if variables > MAX_COEFFICIENTS {
        return Err(Failure::default());
    }
    let zoom = |axis: usize| Some(2.0 / (region.span(axis).1 - region.span(axis).0)).filter(|zoom| zoom.is_normal());
    let mut fit = Fit {
        region,
        reduced: &reduced,
        zoom: (0..dimensions).map(|axis| zoom(axis).unwrap_or(0.0)).collect(),
        centre,
        qp: Qp::projection(variables),
        solver: ActiveSet::with_capacity(variables, 0),
        sources: Vec::new(),
    };
    fit.aim_at_optima(context, mode);
    let mut program = Program::new(region);
    for _ in 0..MAX_ROUNDS {
        match fit.solver.solve(&fit.qp, &mut solvers.deadline(u64::MAX)) {
            Outcome::Solved if fit.add_broken_rows(&mut program) => {}
            Outcome::Solved => return Ok(fit.witness(&solvers.problem, context.has_curved_rows(), mode, &mut program)),
            Outcome::Infeasible => return Err(fit.failure()),
            _ => break,
        }
    }
    Err(Failure::default())
}

impl Fit<'_> {
    /// `[1, state]` with the region centred and stretched to a width of two.
    fn local(&self, state: &[f64]) -> Vec<f64> {
        let moves = state.iter().zip(&self.centre).zip(&self.zoom).map(|((x, centre), zoom)| (x - centre) * zoom);
        [1.0].into_iter().chain(moves).collect()
    }

    fn aim_at_optima(&mut self, context: &Context, mode: &Mode) {
        let step = self.region.corners().len().div_ceil(4 * self.centre.len());
        let solved = self.region.corners().iter().step_by(step.max(1)).filter_map(|corner| {
            let values = context.solvers.solve_mode(mode, corner, &[])?.values;
            let mut z = vec![0.0; self.reduced.qp.variables];
            self.reduced.contract(&values, &mut z);
            Some((self.local(corner), z))
        });
        let solved: Vec<(Vec<f64>, Vec<f64>)> = solved.collect();
        let enough = solved.len() > self.centre.len();
        let rule = linear::fit(solved.iter().map(|(local, z)| (&local[1..], &z[..]))).filter(|_| enough);
        // A fit through corners that lie in one plane can be wild, and then zero is the better aim.
        let is_tame = |rule: &Vec<Vec<f64>>| rule.iter().all(|row| row[1..].iter().all(|slope| slope.abs() < 10.0));
        let target = rule.filter(is_tame).unwrap_or_default().concat();
        self.solver.linear.iter_mut().zip(target).for_each(|(cost, target)| *cost = -target);
    }

    /// A reduced row's activity under the present rule, as coefficients on `[1, state]`.
    fn activity(&self, row: usize) -> Vec<f64> {
        let mut local = vec![0.0; 1 + self.centre.len()];
        for (entry, coefficients) in self.reduced.qp.rows.row(row).zip(self.solver.point.chunks(local.len())) {
            add_scaled(&mut local, entry, coefficients);
        }
        self.global(&local).into_iter().zip(self.reduced.offsets.row(row)).map(|(a, b)| a + b).collect()
    }

    /// Rewrites coefficients on a local state as coefficients on `[1, state]`.
    fn global(&self, local: &[f64]) -> Vec<f64> {
        let slopes: Vec<f64> = local[1..].iter().zip(&self.zoom).map(|(entry, zoom)| entry * zoom).collect();
        [&[local[0] - dot(&slopes, &self.centre)], &slopes[..]].concat()
    }

    fn add_broken_rows(&mut self, program: &mut Program) -> bool {
        let before = self.sources.len();
        for row in 0..self.reduced.lower.len() {
            let mut activity = self.activity(row);
            for bound in [self.reduced.upper[row], -self.reduced.lower[row]] {
                let allowed = bound + 2.0 * self.reduced.qp.tolerance[row];
                if let Some(corner) = corner_above(self.region, program, &activity, allowed) {
                    self.add_row(row, corner);
                }
                scale(&mut activity, -1.0);
            }
        }
        self.sources.len() > before
    }

    fn add_row(&mut self, row: usize, corner: Vec<f64>) {
        let local = self.local(&corner);
        let entries: Vec<f64> = self.reduced.qp.rows.row(row).flat_map(|a| local.iter().map(move |b| a * b)).collect();
        let (offset, place) = (self.reduced.offsets.row_times(row, &lift(&corner)), self.sources.len());
        self.qp.push_row(&entries, self.reduced.qp.tolerance[row]);
        self.solver.grow_to(place + 1);
        (self.solver.lower[place], self.solver.upper[place]) =
            (self.reduced.lower[row] - offset, self.reduced.upper[row] - offset);
        self.sources.push((row, corner));
    }

    fn failure(&self) -> Failure {
        let mut failure = Failure { suspects: Vec::new(), sensitivity: vec![NEGLIGIBLE_WEIGHT; self.centre.len()] };
        for &(side, weight) in self.solver.conflict.iter().filter(|(_, weight)| weight.abs() > NEGLIGIBLE_WEIGHT) {
            let (row, corner) = &self.sources[side.row];
            failure.suspects.push(corner.clone());
            let slopes = self.reduced.offsets.row(*row).skip(1).zip(&self.region.widths);
            failure
                .sensitivity
                .iter_mut()
                .zip(slopes)
                .for_each(|(sensitivity, (slope, width))| *sensitivity += (weight * slope * width).abs());
        }
        failure
    }

    fn witness(&self, problem: &Problem, has_curved_rows: bool, mode: &Mode, program: &mut Program) -> Witness {
        let width = 1 + self.centre.len();
        let z: Vec<Vec<f64>> =
            self.solver.point.chunks(width).take(self.reduced.qp.variables).map(|c| self.global(c)).collect();
        let functions = self.reduced.expand_rule(&z);
        let (integers, unknowns) = (problem.integers(), problem.unknowns());
        let under_rule = |body: Polynomial| {
            let mut function = vec![0.0; width];
            for term in body.terms {
                add_scaled(
                    &mut function,
                    term.coefficient,
                    term.factors.first().map_or(&[1.0], |&index| &functions[index]),
                );
            }
            function
        };
        let rows = problem.rows.iter().enumerate().filter(|(_, row)| problem.is_linear(row));
        let rows = rows.map(|(index, row)| {
            (index, under_rule(variants::body_in_mode(row, &integers, mode)), row.lower, row.upper)
        });
        let bounds = unknowns.iter().map(|&index| {
            (
                problem.rows.len() + index,
                functions[index].clone(),
                problem.variables[index].lower,
                problem.variables[index].upper,
            )
        });
        // The checker bounds non-linear terms by the ranges of their variables, the state's included.
        let spans = problem.parameters.iter().enumerate().filter(|_| has_curved_rows).map(|(axis, &index)| {
            let (least, most) = self.region.span(axis);
            (problem.rows.len() + index, functions[index].clone(), least, most)
        });
        let mut multipliers = Vec::new();
        for (constraint, mut function, lower, upper) in rows.chain(bounds).chain(spans) {
            for (upper, bound) in [(true, upper), (false, -lower)] {
                if most_in_box(self.region, &function) > bound + ROW_SLACK && program.furthest(&function[1..]).is_some()
                {
                    multipliers.extend(program.multipliers().map(|(cut, weight)| Multiplier {
                        constraint,
                        upper,
                        cut,
                        weight,
                    }));
                }
                scale(&mut function, -1.0);
            }
        }
        Witness::Affine { rule: unknowns.iter().map(|&index| functions[index].clone()).collect(), multipliers }
    }
}

fn most_in_box(region: &Region, function: &[f64]) -> f64 {
    let ends = region.lower.iter().zip(&region.upper);
    function[0] + function[1..].iter().zip(ends).map(|(slope, (a, b))| (slope * a).max(slope * b)).sum::<f64>()
}

/// The corner where an affine function is highest, if it is above `allowed` there.
fn corner_above(region: &Region, program: &mut Program, function: &[f64], allowed: f64) -> Option<Vec<f64>> {
    let height = |state: &[f64]| function[0] + dot(&function[1..], state);
    if most_in_box(region, function) <= allowed {
        return None;
    }
    let highest = if region.lists_corners() {
        region.corners().iter().max_by(|a, b| height(a).total_cmp(&height(b))).cloned()
    } else {
        program.furthest(&function[1..])
    };
    highest.filter(|corner| height(corner) > allowed)
}
