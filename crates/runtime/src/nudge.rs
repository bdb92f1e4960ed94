//! Moves a state that misses the box or a proved leaf by rounding alone, as a loop that rides a limit
//! does half the time. The step then answers for the moved state, which the proof covers exactly.
//! What only the cost uses may be moved much further.

use fearless_simd::dispatch;
use surefoot_proof::plan::vector_level;
use surefoot_proof::predictor::Domain;
use surefoot_proof::prelude::*;

use crate::tables::{FlatTree, Place};

/// The most by which a parameter is moved, once for the box and once for a leaf.
const ROUNDING: f64 = 1e-9;
/// The share of its range's width by which a parameter that only the cost uses may miss that range.
const CLIPPED: f64 = 0.1;
/// A state in a corner has several planes to cross.
const MAX_CROSSINGS: usize = 4;

/// Puts each parameter that is barely outside the box on it. Returns whether the state is in the domain then.
pub fn into_domain(domain: &Domain, state: &mut [f64]) -> bool {
    for ((value, &lower), &upper) in state.iter_mut().zip(&domain.lower).zip(&domain.upper) {
        let within = value.max(lower).min(upper);
        if (within - *value).abs() <= ROUNDING {
            *value = within;
        }
    }
    domain.contains(state)
}

/// Puts the `priced` parameters that are a little outside their ranges on them, and lists those. Returns whether that
/// has brought the state into the domain.
#[cold]
pub fn clip(domain: &Domain, priced: &[usize], state: &mut [f64], clipped: &mut Vec<usize>) -> bool {
    for &position in priced {
        let (lower, upper) = (domain.lower[position], domain.upper[position]);
        let within = state[position].max(lower).min(upper);
        let distance = (within - state[position]).abs();
        if distance > ROUNDING && distance <= CLIPPED * (upper - lower) + ROUNDING {
            state[position] = within;
            clipped.push(position);
        }
    }
    !clipped.is_empty() && domain.contains(state)
}

/// Moves `lifted` from `place` into a marked subtree and returns that, or leaves it as it is. `moved` is as long.
pub fn into_marked<L>(
    domain: &Domain,
    tree: &FlatTree<L>,
    mut place: Place,
    lifted: &mut [f64],
    moved: &mut [f64],
) -> Option<usize> {
    moved.copy_from_slice(lifted);
    for _ in 0..MAX_CROSSINGS {
        let (plane, change) = tree.way_across(place, moved)?;
        let pull = |axis: usize| {
            if domain.discrete[axis] { 0.0 } else { plane[1 + axis] * (domain.extent(axis) * domain.extent(axis)) }
        };
        let rate: f64 = (0..domain.dimensions()).map(|axis| plane[1 + axis] * pull(axis)).sum();
        for (axis, value) in moved[1..].iter_mut().enumerate().filter(|_| rate.is_normal()) {
            let (least, most) = (lifted[1 + axis] - ROUNDING, lifted[1 + axis] + ROUNDING);
            let wanted = *value + change * pull(axis) / rate;
            *value = wanted.max(least.max(domain.lower[axis])).min(most.min(domain.upper[axis]));
        }
        place = dispatch!(vector_level(), simd => tree.locate(simd, moved));
        if tree.is_marked(place.node) && domain.contains(&moved[1..]) {
            lifted.copy_from_slice(moved);
            return Some(place.node);
        }
    }
    None
}
