//! Looks for a certificate of the closed loop. Nothing here is trusted: the checker has the last word.

mod allowances;
mod arguer;
mod binaries;
mod grid;
mod program;
mod reason;
mod rules;
mod weights;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use arguer::Arguer;
pub(super) use grid::Grid;
use grid::binaries_of;
pub use reason::Failure;
use rules::Tail;
use surefoot_model::feedback::ends_on_equalities;
use surefoot_proof::checker::Budget;
use surefoot_proof::checker::closed_loop::{self, About, Goal, Transition, goals, refuse_unsupported};
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::{Certificate, ClosedLoop, Contents, Move, Rule};
use surefoot_proof::problem::Problem;

pub const OUT_OF_TIME: &str = "the budget ended before the proof was found; `resynth --resume` looks again";
const UNLIMITED: Budget = Budget::UNLIMITED;

/// Gives the predictor of a control model its shift, and a certificate or the reason why it has none. Returns where
/// the search for an argument failed, if it came to one.
pub fn prove(predictor: &mut Contents, stop: &AtomicBool) -> Option<Failure> {
    prove_beside(predictor, &BTreeSet::new(), stop)
}

/// The same, where some variables are `idle`: no row reads them, and they stay as they are.
pub(super) fn prove_beside(predictor: &mut Contents, idle: &BTreeSet<usize>, stop: &AtomicBool) -> Option<Failure> {
    let (problem, stored) = (&predictor.problem, predictor.plant.as_ref()?);
    let plant = &stored.in_units_of(problem);
    if let Err(reason) = refuse_unsupported(problem, plant).and_then(|()| refuse_counted_starts(problem, plant)) {
        (predictor.shift, predictor.closed_loop) = (Vec::new(), Some(ClosedLoop::Unproved(reason)));
        return None;
    }
    let (grid, mut first_failure) = (Grid::new(problem, plant), None);
    let goals = goals(problem, plant);
    for tail in Tail::candidates(plant).take_while(|_| !stop.load(Ordering::Relaxed)) {
        let mut rules = rules::of(problem, plant, &grid, tail);
        idle.iter()
            .filter(|index| !problem.parameters.contains(index))
            .for_each(|&index| rules[index] = Rule::copy(index));
        match certify(problem, plant, &grid, &goals, rules.clone(), stop) {
            Ok((shift, certificate)) => {
                let mut candidate = Contents::blank(problem.clone(), predictor.tolerance);
                (candidate.plant, candidate.shift) = (Some(stored.clone()), shift);
                if candidate.validate().is_ok()
                    && closed_loop::check(&candidate, &certificate, &mut { UNLIMITED }).is_ok()
                {
                    (predictor.shift, predictor.closed_loop) =
                        (candidate.shift, Some(ClosedLoop::Certificate(certificate)));
                    return None;
                }
            }
            Err(failure) => drop(first_failure.get_or_insert((rules, failure))),
        }
    }
    let (rules, failure) = first_failure.unwrap_or((Vec::new(), Failure::from(reason::SHARED_BINARIES.to_owned())));
    // Without an end to hold, the correction is no better a guess than rolling the dynamics out.
    let is_useful = ends_on_equalities(plant) && rules.iter().enumerate().all(|(at, rule)| rule.fits(problem, at));
    let is_late = stop.load(Ordering::Relaxed);
    let reason = if is_late { OUT_OF_TIME.into() } else { failure.reason.clone() };
    (predictor.shift, predictor.closed_loop) =
        (if is_useful { rules } else { Vec::new() }, Some(ClosedLoop::Unproved(reason)));
    (!is_late).then_some(failure)
}

/// The history of such an input has no variables in the plan.
fn refuse_counted_starts(problem: &Problem, plant: &Plant) -> Result<(), String> {
    let followers = problem.stages().followers;
    match plant.histories().all(|state| followers[problem.parameters[state]].is_some()) {
        true => Ok(()),
        false => Err("the shifted plan does not cover `max_starts`".into()),
    }
}

fn certify(
    problem: &Problem,
    plant: &Plant,
    grid: &Grid,
    goals: &[Goal],
    rules: Vec<Rule>,
    stop: &AtomicBool,
) -> Result<(Vec<Rule>, Certificate), Failure> {
    if let Some(index) = (0..rules.len()).find(|&index| !rules[index].fits(problem, index)) {
        return Err(reason::no_rule(&problem.variables[index]));
    }
    let transition = Transition::new(problem, plant, rules, allowances::least(problem), &mut { UNLIMITED });
    let mut arguer = Arguer::new(transition.map_err(|refusal| refusal.to_string())?, grid, stop);
    // The end of the horizon is where a proof fails, if it does, and where the allowances come from.
    let mut order: Vec<usize> = (0..goals.len()).collect();
    order.sort_by_key(|&goal| {
        std::cmp::Reverse((grid.step_of(goals[goal].about), matches!(goals[goal].about, About::Variable(_))))
    });
    loop {
        let arguments = argue_all(&mut arguer, goals, &order)?;
        let goal = match allowances::settle(&mut arguer.transition, goals, &order, &arguments, stop) {
            Ok(allowances) => return Ok((arguer.transition.rules, Certificate { allowances, arguments })),
            Err(goal) => &goals[goal],
        };
        // A row that rests on itself gathers rounding for ever, but its constraint may hold in another way.
        match goal.about {
            About::Row(row) if !arguer.strict_rows.contains(&row) && !binaries_of(problem, &[row]).is_empty() => {
                arguer.strict_rows.extend(grid.group_of(row));
                arguer.transition.allowances = allowances::least(problem);
            }
            _ => return Err(reason::errors_build_up(&arguer, goal)),
        }
    }
}

fn argue_all(arguer: &mut Arguer, goals: &[Goal], order: &[usize]) -> Result<Vec<Vec<Move>>, Failure> {
    let (mut arguments, first_row) = (vec![Vec::new(); goals.len()], arguer.transition.problem.variables.len());
    for &goal in order {
        if let Some(argument) = arguer.argue(&goals[goal]) {
            arguments[goal] = argument;
            continue;
        }
        let reason = reason::of(arguer, &goals[goal]);
        let About::Row(row) = goals[goal].about else { return Err(reason) };
        let group = arguer.grid.group_of(row);
        let members: Vec<&Goal> = group.iter().map(|&row| &goals[first_row + row]).collect();
        binaries::choose_anew(arguer, group, &members).ok_or_else(|| reason.clone())?;
        for (&row, member) in group.iter().zip(members) {
            arguments[first_row + row] = arguer.argue(member).ok_or_else(|| reason.clone())?;
        }
    }
    Ok(arguments)
}
