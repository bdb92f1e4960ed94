//! The first part of a predictor: the proof of its loop, or else why there is none and what is known to help.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use surefoot_model::{Model, coupling};
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::{ClosedLoop, Contents};
use surefoot_report::first_plan;
use surefoot_solve::search::needs_stages;

use super::supervisor::Supervisor;
use super::{balance, causes, closed_loop, safe_set, way_to_stop};

/// Changes to the model are tried for this share of the loop's budget, within these times.
const REMEDY_SHARE: f64 = 0.1;
const REMEDY_TIMES: [Duration; 2] = [Duration::from_millis(900), Duration::from_secs(20)];
/// A safe set is looked for likewise.
const SET_SHARE: f64 = 0.35;
const SET_TIMES: [Duration; 2] = [Duration::from_millis(700), Duration::from_secs(120)];

/// A predictor with no trees yet. Unless the problem `is_fixed`, it may have other margins than the model's.
pub(super) fn make(model: &Model, is_fixed: bool, supervisor: &Supervisor, until: Duration) -> Contents {
    let stop = supervisor.stop();
    let prove = || if is_fixed { attempt(model, stop) } else { best(model, stop) };
    let (mut predictor, failure) = supervisor.stage("proving the closed loop", until, prove);
    if let Some((plant, Some(ClosedLoop::Unproved(reason)))) =
        model.plant.as_ref().map(|plant| (plant, &mut predictor.closed_loop))
        && !reason.starts_with(first_plan::NONE)
        && let Some(cause) = balance::lack(plant, stop)
    {
        *reason = cause;
        return predictor;
    }
    let is_staged = needs_stages(&model.problem);
    let mut restless = None;
    if !is_proved(&predictor) && model.plant.as_ref().is_some_and(Plant::is_curved) {
        let mut braked = blank((!is_fixed).then(|| model.for_stop()).flatten().as_ref().unwrap_or(model));
        match way_to_stop::add(&mut braked) {
            Ok(()) => return braked,
            Err(cause) => restless = Some(cause),
        }
    }
    // An estimate drifts for ever, and a shifted plan can follow that only where an input cancels it at once.
    let suits_set = |plant: &Plant| switches(model) || is_staged || plant.observer.is_some();
    if !is_proved(&predictor) && model.plant.as_ref().is_some_and(suits_set) {
        let until = supervisor.age() + until.mul_f64(SET_SHARE).clamp(SET_TIMES[0], SET_TIMES[1]);
        let find = || with_safe_set(model, is_fixed, stop);
        match (supervisor.stage("looking for a safe set", until, find), &mut predictor.closed_loop) {
            (Ok(proved), _) => return proved,
            (Err(cause), Some(ClosedLoop::Unproved(reason))) if !reason.starts_with(first_plan::NONE) => {
                *reason = match restless {
                    Some(restless) => {
                        format!("only each step is checked. There is no way to stop, since {restless}; and {cause}")
                    }
                    None if failure.is_some() => format!("{reason}; and {cause}"),
                    None => cause,
                };
            }
            _ => {}
        }
    }
    if let (Some(failure), Some(ClosedLoop::Unproved(reason))) = (failure, &mut predictor.closed_loop) {
        let until = supervisor.age() + until.mul_f64(REMEDY_SHARE).clamp(REMEDY_TIMES[0], REMEDY_TIMES[1]);
        let find = || remedy(model, &failure, stop);
        if let Some(change) = supervisor.stage("trying what would help", until, find) {
            *reason = format!("{reason}; it is proved if you {change}");
        }
    }
    predictor
}

/// In words, the mildest change to the model with which its loop is proved.
pub fn remedy(model: &Model, failure: &closed_loop::Failure, stop: &Arc<AtomicBool>) -> Option<String> {
    let mut remedies = model.remedies(failure.constraint.as_deref()).take_while(|_| !stop.load(Ordering::Relaxed));
    remedies.find(|(_, changed)| is_proved(&best(changed, stop).0)).map(|(change, _)| change)
}

/// The model as it is, unless only another way to compile it gives a proof.
pub fn best(model: &Model, stop: &Arc<AtomicBool>) -> (Contents, Option<closed_loop::Failure>) {
    let (mut plain, mut failure) = attempt(model, stop);
    let others = failure.is_some().then(|| model.for_proof()).into_iter().flatten();
    for other in others.take_while(|_| !stop.load(Ordering::Relaxed)) {
        match attempt(&other, stop) {
            proved if is_proved(&proved.0) => return proved,
            // The later the way, the likelier it is that the proof fails for its real cause.
            (unproved, Some(later)) => (plain.closed_loop, failure) = (unproved.closed_loop, Some(later)),
            _ => {}
        }
    }
    (plain, failure)
}

/// There is a failure if a change to the model's settings might give a proof.
fn attempt(model: &Model, stop: &Arc<AtomicBool>) -> (Contents, Option<closed_loop::Failure>) {
    let mut predictor = blank(model);
    if model.plant.is_some() && first_plan::exists(&model.problem, stop) == Some(false) {
        let conflict = causes::of_having_no_plan(&model.problem, stop);
        predictor.closed_loop = Some(ClosedLoop::Unproved(format!("{}, because of {conflict}", first_plan::NONE)));
        return (predictor, None);
    }
    let failure = closed_loop::prove(&mut predictor, stop);
    (predictor, failure)
}

/// Whether a plant is of the kind that a shifted plan may not keep safe.
pub fn switches(model: &Model) -> bool {
    model.plant.as_ref().is_some_and(|plant| !coupling::switched(plant).is_empty())
}

/// With a set for what switches and a shifted plan for the rest, or else with a set for all. A set does not depend on the
/// margins, so it goes with the smallest.
pub fn with_safe_set(model: &Model, is_fixed: bool, stop: &Arc<AtomicBool>) -> Result<Contents, String> {
    let attempt = |edition: &Model, only_switched: bool| {
        let mut predictor = blank(edition);
        if first_plan::exists(&predictor.problem, stop) == Some(false) {
            return Err(first_plan::NONE.to_string());
        }
        safe_set::add(&mut predictor, only_switched, stop).map(|()| predictor)
    };
    let mut causes = Vec::new();
    for edition in model.for_both() {
        match attempt(if is_fixed { model } else { &edition }, true) {
            Ok(proved) => return Ok(proved),
            Err(cause) => causes = vec![cause],
        }
    }
    let edition = (!is_fixed).then(|| model.for_set()).flatten();
    attempt(edition.as_ref().unwrap_or(model), false).map_err(|cause| {
        causes.retain(|other| *other != cause && other != first_plan::NONE);
        causes.into_iter().chain([cause]).collect::<Vec<_>>().join("; and ")
    })
}

/// Takes the proof of the loop from another predictor of the same problem and plant, if that holds from more states. A
/// search may have been cut short.
pub(super) fn keep_better(predictor: &mut Contents, other: &Contents) {
    let share = |one: &Contents| one.safe_set.as_ref().map_or(f64::from(is_proved(one)), |set| set.share);
    if share(other) > share(predictor) {
        (predictor.safe_set, predictor.closed_loop) = (other.safe_set.clone(), other.closed_loop.clone());
        (predictor.shift, predictor.warnings) = (other.shift.clone(), other.warnings.clone());
    }
}

pub(super) fn blank(model: &Model) -> Contents {
    Contents {
        plant: model.plant.clone(),
        successors: model.successors.clone(),
        warnings: model.warnings.clone(),
        cost_terms: model.cost_terms.0.clone(),
        ..Contents::blank(model.problem.clone(), TOLERANCE)
    }
}

fn is_proved(predictor: &Contents) -> bool {
    matches!(predictor.closed_loop, Some(ClosedLoop::Certificate(_)))
}
