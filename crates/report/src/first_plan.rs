//! Whether any state has a plan. A proof of the loop goes on from a first plan, and says nothing without one.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use surefoot_proof::problem::{Cost, Polynomial, Problem, Term};

use surefoot_solve::presolve::scales;
use surefoot_solve::search::{Goal, Search, needs_stages};
use surefoot_solve::{Deadline, Outcome};

pub const NONE: &str = "no state has a plan";
const ITERATIONS: u64 = 20_000;

/// By a search with the state free. `None` if that does not settle it.
pub fn exists(problem: &Problem, stop: &Arc<AtomicBool>) -> Option<bool> {
    let scales = scales(problem);
    let base = if needs_stages(problem) {
        Problem { parameters: Vec::new(), domain: Vec::new(), ..problem.clone() }
    } else {
        Problem { variables: problem.variables.clone(), ..Problem::default() }
    };
    let rows = [&problem.rows[..], &problem.domain].concat();
    let free = Problem { rows, cost: pull_to_middle(problem, &scales), ..base };
    Search::check_size(&free).ok()?;
    let mut search = Search::new(&free, &scales);
    match search.solve(&[1.0], Goal::AnyPlan, &mut Deadline::AfterUnless(ITERATIONS, stop)) {
        _ if search.found => Some(true),
        Outcome::Infeasible if search.class().is_exact() => Some(false),
        _ => None,
    }
}

/// Where any plan will do, this cost is the easiest to find one under.
pub fn pull_to_middle(problem: &Problem, scales: &[f64]) -> Cost {
    let pull = |(index, scale): (usize, &f64)| {
        let variable = &problem.variables[index];
        let middle = Some(f64::midpoint(variable.lower, variable.upper)).filter(|middle| middle.is_finite());
        let weight = f64::from(!variable.integer) / (scale * scale);
        [(weight, 2), (-2.0 * weight * middle.unwrap_or(0.0), 1)]
            .map(|(coefficient, power)| Term { coefficient, factors: vec![index; power] })
    };
    Cost { polynomial: Polynomial::from_terms(scales.iter().enumerate().flat_map(pull)), ..Cost::default() }
}
