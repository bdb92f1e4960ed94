//! Weights from the linear program that maximises a form over the last plan.

use surefoot_proof::checker::closed_loop::{Form, Transition};
use surefoot_proof::predictor::Weight;
use surefoot_proof::problem::{Condition, Row};
use surefoot_solve::active_set::ActiveSet;
use surefoot_solve::dense::dot;
use surefoot_solve::qp::Qp;
use surefoot_solve::working_set::Side;
use surefoot_solve::{Deadline, Outcome};

/// The solver is dense.
const MOST_VARIABLES: usize = 500;
const MOST_ITERATIONS: u64 = 5000;
const ROW_TOLERANCE: f64 = 1e-12;

/// If the case has no plan at all, they show that.
pub fn weights(transition: &Transition, form: &Form, case: &[Condition]) -> Option<Vec<Weight>> {
    let problem = transition.problem;
    // A big-M row whose binary is open says next to nothing.
    let is_set = |index: usize| !problem.variables[index].is_binary() || case.iter().any(|one| one.variable == index);
    let binds = |row: &Row| {
        row.condition.is_none_or(|one| case.contains(&one))
            && (row.lower == row.upper || row.body.variables().all(is_set))
    };
    let rows: Vec<usize> = (0..problem.rows.len()).filter(|&row| binds(&problem.rows[row])).collect();
    let mut free: Vec<usize> = rows.iter().flat_map(|&row| problem.rows[row].body.variables()).collect();
    free.sort_unstable();
    free.dedup();
    let count = Some(free.len()).filter(|count| (1..=MOST_VARIABLES).contains(count))?;
    // Each variable runs from 0 to 1 over its range.
    let ranges: Vec<(f64, f64)> = free.iter().map(|&index| transition.range(index, case)).collect();
    let (mut qp, mut solver) = (Qp::projection(count), ActiveSet::with_capacity(count, rows.len() + count));
    let mut lengths = Vec::new();
    for (position, row) in rows.iter().map(|&row| &problem.rows[row]).enumerate() {
        let (mut normal, mut offset) = (vec![0.0; count], 0.0);
        for term in &row.body.terms {
            let column = term.factors.first().and_then(|index| free.binary_search(index).ok());
            offset += term.coefficient * column.map_or(1.0, |column| ranges[column].0);
            column.into_iter().for_each(|at| normal[at] += term.coefficient * (ranges[at].1 - ranges[at].0));
        }
        let length = Some(dot(&normal, &normal).sqrt()).filter(|length| *length > 0.0).unwrap_or(1.0);
        normal.iter_mut().for_each(|entry| *entry /= length);
        qp.push_row(&normal, ROW_TOLERANCE);
        (solver.lower[position], solver.upper[position]) =
            ((row.lower - offset) / length, (row.upper - offset) / length);
        lengths.push(length);
    }
    for column in 0..count {
        qp.push_row(&(0..count).map(|other| f64::from(other == column)).collect::<Vec<_>>(), ROW_TOLERANCE);
        solver.upper[rows.len() + column] = 1.0;
    }
    let gain = |(index, (low, high)): (&usize, &(f64, f64))| {
        form.slopes.get(index).map_or(0.0, |slope| slope.roughly() * (high - low))
    };
    let gains: Vec<f64> = free.iter().zip(&ranges).map(gain).collect();
    let size = dot(&gains, &gains).sqrt().max(f64::MIN_POSITIVE);
    solver.linear.iter_mut().zip(gains).for_each(|(cost, gain)| *cost = -gain / size);
    qp.hessian = vec![0.0; count * count];
    qp.factorise_convex(&vec![1.0; count]).then_some(())?;
    solver.restart(&qp, &[]);
    let weight = |(side, weight): (Side, f64)| {
        // An equality's multiplier may have either sign.
        Some(Weight {
            row: *rows.get(side.row)?,
            upper: side.upper == (weight >= 0.0),
            weight: weight.abs() / lengths[side.row],
        })
    };
    match solver.solve(&qp, &mut Deadline::After(MOST_ITERATIONS)) {
        Outcome::Solved => {
            let active = solver.working.sides.iter().zip(&solver.working.multipliers);
            Some(active.map(|(&side, multiplier)| (side, multiplier * size)).filter_map(weight).collect())
        }
        Outcome::Infeasible => Some(solver.conflict.iter().copied().filter_map(weight).collect()),
        _ => None,
    }
}
