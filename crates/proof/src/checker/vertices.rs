//! Proves a vertex witness: every exact vertex of the leaf has a stored plan, and every convex blend
//! of the stored plans is feasible.

use super::bernstein::{self, Effort, Finding};
use super::budget::{Budget, INTERVAL_WORK};
use super::claim::Claim;
use super::polytope::{MAX_VERTICES, Polytope, ROUNDING};
use super::refusal::Refusal;
use crate::interval::Interval;
use crate::predictor::{Domain, Vertex};
use crate::prelude::*;

/// How far a stored state may be from the rounded vertex, against the parameter's extent.
const MATCH: f64 = 2.0 * f64::EPSILON;

/// The controller's weights reproduce the state, and sum the plans, to this many rounding errors of each
/// coordinate's size and two more for each parameter. They come from orthogonal factors, so the leaf's
/// shape does not matter.
const BLEND_ROUNDING: usize = 16;

pub fn check(
    mut claim: Claim,
    domain: &Domain,
    polytope: &Polytope,
    stored: &[Vertex],
    effort: Effort,
    budget: &mut Budget,
) -> Result<(), Refusal> {
    if stored.len() > MAX_VERTICES {
        return Err(Refusal::Invalid(format!("the witness has more than {MAX_VERTICES} vertices")));
    }
    let pairs = 2 * stored.len() * polytope.vertices().count();
    budget.spend(pairs * domain.dimensions() + INTERVAL_WORK * stored.len() * claim.size())?;
    let extents: Vec<f64> = (0..domain.dimensions()).map(|axis| domain.extent(axis)).collect();
    let is_close =
        |a: &[f64], b: &[f64]| a.iter().zip(b).zip(&extents).all(|((a, b), extent)| (a - b).abs() <= MATCH * extent);
    if let Some(vertex) = polytope.vertices().find(|vertex| !stored.iter().any(|other| is_close(&other.state, vertex)))
    {
        return Err(Refusal::Invalid(format!("the witness has no plan for the vertex {vertex:?}")));
    }
    // Further points would do the proof no harm, but the controller's blend relies on there being none.
    let is_vertex = |state: &[f64]| {
        claim.pinned.iter().all(|&(axis, value)| state[axis] == value)
            && polytope.vertices().any(|vertex| is_close(state, vertex))
    };
    if let Some(stray) = stored.iter().find(|vertex| !is_vertex(&vertex.state)) {
        return Err(Refusal::Invalid(format!(
            "the witness has a plan at {:?}, which is no vertex of the leaf",
            stray.state
        )));
    }
    // Each state is widened until it holds every exact vertex that it may stand for.
    let radius = MATCH + ROUNDING + f64::EPSILON;
    let point = |vertex: &Vertex| {
        let state = vertex.state.iter().zip(&extents).map(|(&value, extent)| Interval::around(value, radius * extent));
        state.chain(vertex.plan.iter().copied().map(Interval::exactly)).collect()
    };
    let points: Vec<Vec<Interval>> = stored.iter().map(point).collect();
    let Some(hull) = bernstein::hull(&points) else { return Ok(()) };
    let blend_error = (BLEND_ROUNDING + 2 * domain.dimensions()) as f64 * f64::EPSILON;
    claim.allow_for_rounding(&hull, hull.iter().map(|range| blend_error * range.magnitude()).collect())?;

    let mut left = effort;
    for constraint in claim.constraints.iter().filter(|constraint| !constraint.admits(constraint.value(&hull))) {
        if let Some(position) = points.iter().position(|point| !constraint.admits(constraint.value(point))) {
            return Err(claim.broken(constraint, &format!("at the vertex {:?}", stored[position].state)));
        }
        if constraint.degree() > 1 {
            let before = left;
            let finding = bernstein::bound(constraint, &points, &mut left);
            budget.spend(INTERVAL_WORK * before.beyond(left))?;
            match finding {
                Finding::Holds => {}
                Finding::Fails => return Err(claim.broken(constraint, "between the vertices of the leaf")),
                Finding::Unknown => {
                    return Err(Refusal::Inconclusive { row: constraint.index, name: claim.name(constraint) });
                }
            }
        }
    }
    Ok(())
}
