//! Samples the share of the feasible states that have a plan with no solver.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use surefoot_proof::predictor::{Contents, Coverage, Domain};

use surefoot_solve::dense::lift;
use surefoot_solve::noise::random_state;
use surefoot_solve::presolve::scales;
use surefoot_solve::search::{Goal, Search};
use surefoot_solve::sweep::Taster;
use surefoot_solve::{Deadline, Outcome};

const FEASIBLE_STATES: usize = 4000;
const MOST_SEARCHES: usize = 20_000;
const MOST_DRAWS: usize = 1_000_000;
/// The work of all searches, in iterations times the size of the problem. It is some seconds' worth.
const MOST_WORK: u64 = 2_000_000_000;
const ITERATIONS: u64 = 20_000;

/// Whether every leaf is proved, so that there is nothing to sample.
pub(crate) fn is_whole(predictor: &Contents) -> bool {
    predictor.proof.leaves().all(|(_, leaf)| leaf.proof().is_some())
}

/// At uniform states that synthesis has not seen, until there are enough or `stop` is raised.
pub fn measure(predictor: &Contents, stop: &Arc<AtomicBool>) -> Coverage {
    let (problem, recipes, mut noise) = (&predictor.problem, &predictor.recipes, 0x2545_F491_4F6C_DD1D);
    let (domain, mut coverage) = (Domain::of(problem), Coverage::default());
    if Search::check_size(problem).is_err() {
        return coverage;
    }
    let mut taster = (!recipes.list.is_empty()).then(|| Taster::new(problem, &recipes.order));
    let (mut search, mut searches, mut work) = (Search::new(problem, &scales(problem)), 0, 0);
    let drawn = std::iter::repeat_with(|| random_state(&domain, &mut noise)).take(MOST_DRAWS);
    for state in drawn.filter(|state| domain.contains(state)) {
        if coverage.feasible() >= FEASIBLE_STATES
            || searches >= MOST_SEARCHES
            || work >= MOST_WORK
            || stop.load(Ordering::Relaxed)
        {
            break;
        }
        let leaf = predictor.proof.leaf_at(&state).1;
        let by_recipe = |taster: &mut Taster| recipes.list.iter().any(|recipe| taster.covers(recipe, &state));
        if leaf.proof().is_some() || taster.as_mut().is_some_and(by_recipe) {
            coverage.covered += 1;
            continue;
        }
        let mut deadline = Deadline::AfterUnless(ITERATIONS, stop);
        match search.solve(&lift(&state), Goal::AnyPlan, &mut deadline) {
            Outcome::Infeasible => {}
            _ if search.found => coverage.missed += 1,
            _ => coverage.unknown += 1,
        }
        let used = ITERATIONS - deadline.iterations_left();
        (searches, work) = (searches + 1, work + used * problem.size() as u64);
    }
    coverage
}
