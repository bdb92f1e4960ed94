//! The first part of a predictor: the proof of its loop, or else why there is none and what is known to help.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::{ClosedLoop, Contents};
use surefoot_report::first_plan;

use super::supervisor::Supervisor;
use super::{causes, closed_loop};

/// Changes to the model are tried for this share of the loop's budget, within these times.
const REMEDY_SHARE: f64 = 0.1;
const REMEDY_TIMES: [Duration; 2] = [Duration::from_millis(900), Duration::from_secs(20)];

/// A predictor with no trees yet. Unless the problem `is_fixed`, it may have larger margins than the model's.
pub(super) fn make(model: &Model, is_fixed: bool, supervisor: &Supervisor, until: Duration) -> Contents {
    let (stop, no_progress) = (supervisor.stop(), || (0, 1.0));
    let prove = || if is_fixed { attempt(model, stop) } else { best(model, stop) };
    let (mut predictor, failure) = supervisor.stage("proving the closed loop", until, &no_progress, None, prove);
    if let (Some(failure), Some(ClosedLoop::Unproved(reason))) = (failure, &mut predictor.closed_loop) {
        let until = supervisor.age() + until.mul_f64(REMEDY_SHARE).clamp(REMEDY_TIMES[0], REMEDY_TIMES[1]);
        let find = || remedy(model, &failure, stop);
        if let Some(change) = supervisor.stage("trying what would help", until, &no_progress, None, find) {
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
    let mut predictor = Contents {
        plant: model.plant.clone(),
        successors: model.successors.clone(),
        warnings: model.warnings.clone(),
        ..Contents::blank(model.problem.clone(), TOLERANCE)
    };
    if model.plant.is_some() && first_plan::exists(&model.problem, stop) == Some(false) {
        let conflict = causes::of_having_no_plan(&model.problem, stop);
        predictor.closed_loop = Some(ClosedLoop::Unproved(format!("{}, because of {conflict}", first_plan::NONE)));
        return (predictor, None);
    }
    let failure = closed_loop::prove(&mut predictor, stop);
    (predictor, failure)
}

fn is_proved(predictor: &Contents) -> bool {
    matches!(predictor.closed_loop, Some(ClosedLoop::Certificate(_)))
}
