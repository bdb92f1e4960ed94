//! Finds a witness for a mode over a region. Whatever it returns has passed the checker.

mod affine;
mod curved;
mod vertices;

use surefoot_proof::checker::{Effort, LeafCheck, TOLERANCE};
use surefoot_proof::predictor::{Proof, Witness};

use super::context::Context;
use super::region::Region;
use super::solvers::Mode;

/// Above this many coefficients, fitting an affine rule costs more than the vertices that it saves.
const LARGEST_OPTIONAL_FIT: usize = 120;

/// What a failed attempt learnt.
#[derive(Default)]
pub struct Failure {
    /// States at which the mode may have no plan.
    pub suspects: Vec<Vec<f64>>,
    /// For each parameter, how much halving the region across it is likely to help. May be empty.
    pub sensitivity: Vec<f64>,
}

/// `plan` is a plan of the mode somewhere in the region, to start local solves from.
pub fn find(context: &Context, region: &Region, mode: &Mode, plan: &[f64]) -> Result<Proof, Failure> {
    let mut leaf = LeafCheck::new(context.problem(), &context.domain, &region.cuts);
    let proof = |witness: Witness| Proof { mode: mode.to_vec(), witness };
    let checked = |leaf: &LeafCheck, witness: Witness| {
        let proof = proof(witness);
        leaf.check(&proof, TOLERANCE, Effort::QUICK).map(|()| proof).map_err(|_| Failure::default())
    };
    let is_curved = context.centred.reduced(mode).smooth.is_some();
    if !region.lists_corners() {
        let boxed = is_curved.then(|| curved::inscribed_box(context, region, mode, plan).ok_or_else(Failure::default));
        let solvers = boxed.transpose()?;
        return checked(&leaf, affine::fit(context, solvers.as_ref().unwrap_or(&context.centred), region, mode)?);
    }
    let coefficients = context.centred.reduced(mode).qp.variables * (1 + region.lower.len());
    if !is_curved && coefficients <= LARGEST_OPTIONAL_FIT.max(region.corners().len() * 2) && region.cuts.len() < 40 {
        let fitted = affine::fit(context, &context.centred, region, mode).and_then(|witness| checked(&leaf, witness));
        if fitted.is_ok() {
            return fitted;
        }
    }
    let states = vertices::distinct(context, leaf.vertices().map_err(|_| Failure::default())?);
    if is_curved {
        curved::find(context, region, &leaf, mode, plan, &states)
    } else {
        checked(&leaf, vertices::plans_at(&[&context.solvers, &context.centred], mode, plan, &states)?)
    }
}

/// The mode's plan at the centre of a region, if it has one at every corner too. A local solve tries
/// `starts` first.
pub fn plan_throughout(context: &Context, region: &Region, mode: &Mode, starts: &[Vec<f64>]) -> Option<Vec<f64>> {
    region.corners().first()?;
    let (solvers, centre) = (&context.centred, region.centre());
    // A zero start has no slope to follow out of a hole such as a dead zone.
    let nudged: Vec<f64> =
        solvers.scales.iter().enumerate().map(|(index, scale)| 0.3 * scale * (index as f64 + 1.0).sin()).collect();
    let reduced = solvers.reduced(mode);
    let from = |values: &[f64]| {
        let plan = solvers.solve_mode(mode, &centre, values)?.values;
        region.corners().iter().all(|corner| solvers.admits(&reduced, corner, &plan)).then_some(plan)
    };
    let tries = if reduced.smooth.is_some() { usize::MAX } else { 1 };
    starts.iter().map(Vec::as_slice).chain([&[][..], &nudged]).take(tries).find_map(from)
}
