//! How far the loop's plans may break each row: enough to take in a solver's plan, and so that one shift
//! never takes a plan beyond it. Errors then cannot build up.

use std::sync::atomic::{AtomicBool, Ordering};

use surefoot_proof::checker::closed_loop::{Dyadic, Goal, TRUE_TOLERANCE, Transition, allowance_of, most_allowed};
use surefoot_proof::predictor::Move;
use surefoot_proof::problem::{Problem, Row, algebra};

use super::UNLIMITED;

/// What inequalities and equalities start from, the most generous first. The first takes in witnesses too.
const STARTS: [(f64, f64); 5] = [(1.2e-7, 1.2e-7), (1.2e-7, 2e-8), (1.2e-7, 2e-9), (2e-8, 2e-9), (2e-10, 2e-10)];
const MAX_ROUNDS: usize = 40;
/// An allowance that has to grow gets this much more, so that a contraction settles in a few rounds.
const HEADROOM: f64 = 1.001;

fn starting(problem: &Problem, (inequality, equality): (f64, f64)) -> Vec<f64> {
    let of_row = |row: &Row| match row.lower == row.upper {
        // Whole numbers are added up exactly.
        true if row.upper.fract() == 0.0 && algebra::is_whole(&row.body, &problem.variables) => 0.0,
        true => equality,
        false => inequality,
    };
    problem.rows.iter().map(of_row).chain(problem.variables.iter().map(|_| 0.0)).collect()
}

pub fn least(problem: &Problem) -> Vec<f64> {
    starting(problem, STARTS[STARTS.len() - 1])
}

/// The error is a goal whose allowance outgrows its limit.
pub fn settle(
    transition: &mut Transition,
    goals: &[Goal],
    order: &[usize],
    arguments: &[Vec<Move>],
    stop: &AtomicBool,
) -> Result<Vec<f64>, usize> {
    let mut outcome = Err(0);
    for start in STARTS {
        transition.allowances = starting(transition.problem, start);
        for _ in 0..MAX_ROUNDS {
            match raise(transition, goals, order, arguments) {
                Ok(None) => return Ok(transition.allowances.clone()),
                Ok(Some(goal)) if !stop.load(Ordering::Relaxed) => outcome = Err(goal),
                Ok(Some(goal)) | Err(goal) => {
                    outcome = Err(goal);
                    break;
                }
            }
        }
    }
    outcome
}

/// Raises each allowance to what its argument shows. Returns the first goal that needed it.
fn raise(
    transition: &mut Transition,
    goals: &[Goal],
    order: &[usize],
    arguments: &[Vec<Move>],
) -> Result<Option<usize>, usize> {
    let (problem, mut raised) = (transition.problem, None);
    for &goal in order {
        let Goal { about, logic } = &goals[goal];
        let excesses = transition.follow(logic, &arguments[goal], &mut { UNLIMITED }).ok().flatten().ok_or(goal)?;
        let place = allowance_of(problem, *about);
        let allowed = place.map_or(TRUE_TOLERANCE, |place| transition.allowances[place]);
        let minus_allowed = Dyadic::of(-allowed).ok_or(goal)?;
        let beyond = excesses.iter().filter(|excess| (*excess + &minus_allowed).sign().is_gt());
        if let Some(needed) = beyond.map(|excess| HEADROOM * excess.roughly()).reduce(f64::max) {
            transition.allowances[place.filter(|_| needed <= most_allowed(problem, *about)).ok_or(goal)?] = needed;
            raised.get_or_insert(goal);
        }
    }
    Ok(raised)
}
