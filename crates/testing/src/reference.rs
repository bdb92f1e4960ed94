//! Optima from Clarabel and enumeration, which share nothing with our solvers.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettingsBuilder, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use surefoot_proof::problem::Problem;

use crate::outputs;

/// The optimum of a mixed-integer QP at a state, in the user's sign, over every value of the integers.
pub fn optimum(problem: &Problem, state: &[f64]) -> Option<f64> {
    let mut known = vec![None; problem.variables.len()];
    problem.parameters.iter().zip(state).for_each(|(&index, &value)| known[index] = Some(value));
    enumerate(problem, &mut known).map(|cost| problem.cost.sign() * cost)
}

fn enumerate(problem: &Problem, known: &mut Vec<Option<f64>>) -> Option<f64> {
    let Some(index) = problem.integers().into_iter().find(|&index| known[index].is_none()) else {
        return solve(problem, known);
    };
    let values = problem.variables[index].lower as i64..=problem.variables[index].upper as i64;
    let costs = values.filter_map(|value| {
        known[index] = Some(value as f64);
        enumerate(problem, known)
    });
    let best = costs.reduce(f64::min);
    known[index] = None;
    best
}

fn solve(problem: &Problem, known: &[Option<f64>]) -> Option<f64> {
    let unknowns = problem.unknowns();
    let (n, column) = (unknowns.len(), |index: usize| unknowns.binary_search(&index).unwrap());
    let (mut equalities, mut inequalities) = (Vec::new(), Vec::new());
    let mut add = |lower: f64, entries: Vec<f64>, upper: f64| {
        if lower == upper {
            return equalities.push((entries, upper));
        }
        let sides = [(entries.iter().map(|entry| -entry).collect(), -lower), (entries, upper)];
        inequalities.extend(sides.into_iter().filter(|(_, bound)| bound.is_finite()));
    };
    for &index in &unknowns {
        let variable = &problem.variables[index];
        add(variable.lower, unknowns.iter().map(|&other| f64::from(other == index)).collect(), variable.upper);
    }
    for row in problem.rows.iter().filter(|row| row.condition.is_none_or(|c| known[c.variable] == Some(c.value.into())))
    {
        let (mut entries, mut constant) = (vec![0.0; n], 0.0);
        for term in row.body.substitute(|index| known[index]).terms {
            match term.factors[..] {
                [] => constant = term.coefficient,
                [index] => entries[column(index)] = term.coefficient,
                _ => panic!("the reference solves linear rows only"),
            }
        }
        if entries.iter().any(|&entry| entry != 0.0) {
            add(row.lower - constant, entries, row.upper - constant);
        } else if constant < row.lower - 1e-9 || constant > row.upper + 1e-9 {
            return None;
        }
    }
    for (tape, one) in problem.definitions.iter().flat_map(|own| own.uses.iter().map(move |one| (&own.tape, one))) {
        // Each result at a point where the unknowns that are `raised` are 1, and the others 0.
        let results = |raised: &dyn Fn(usize) -> bool| {
            let point = one.arguments.iter().map(|&index| known[index].unwrap_or(raised(index).into()));
            outputs(tape, &point.collect::<Vec<_>>())
        };
        let (at_zero, at_one) = (results(&|_| false), results(&|_| true));
        let raised: Vec<Vec<f64>> = unknowns.iter().map(|&own| results(&|index| index == own)).collect();
        for (output, &result) in one.results.iter().enumerate() {
            let mut entries: Vec<f64> = raised.iter().map(|raised| at_zero[output] - raised[output]).collect();
            let bend = at_one[output] - at_zero[output] + entries.iter().sum::<f64>();
            assert!(bend.abs() < 1e-9, "the reference solves linear definitions only");
            entries[column(result)] += 1.0;
            add(at_zero[output], entries, at_zero[output]);
        }
    }
    let (mut hessian, mut slopes, mut constant) = (vec![vec![0.0; n]; n], vec![0.0; n], 0.0);
    for term in problem.cost.polynomial.substitute(|index| known[index]).terms {
        let coefficient = problem.cost.sign() * term.coefficient;
        match term.factors[..] {
            [] => constant = coefficient,
            [a] => slopes[column(a)] = coefficient,
            [a, b] => hessian[column(a)][column(b)] = if a == b { 2.0 * coefficient } else { coefficient },
            _ => panic!("the reference solves quadratic costs only"),
        }
    }
    let cones = [SupportedConeT::ZeroConeT(equalities.len()), SupportedConeT::NonnegativeConeT(inequalities.len())];
    let (rows, bounds): (Vec<Vec<f64>>, Vec<f64>) = equalities.into_iter().chain(inequalities).unzip();
    conic(&hessian, &slopes, &rows, &bounds, &cones).map(|cost| cost + constant)
}

/// Minimises ½ xᵀHx + qᵀx with `bounds − rows · x` in the cones. `hessian` is upper triangular.
pub fn conic(
    hessian: &[Vec<f64>],
    slopes: &[f64],
    rows: &[Vec<f64>],
    bounds: &[f64],
    cones: &[SupportedConeT<f64>],
) -> Option<f64> {
    let settings = DefaultSettingsBuilder::default().verbose(false).build().unwrap();
    let mut solver =
        DefaultSolver::new(&CscMatrix::from(hessian), slopes, &CscMatrix::from(rows), bounds, cones, settings).unwrap();
    solver.solve();
    matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
        .then_some(solver.solution.obj_val)
}
