//! Proves an affine witness by weak duality: inside the leaf every cut has `offset − normal · state
//! ≥ 0`, so adding such terms with positive weights can only raise a function, and what results is
//! bounded over the box.

use alloc::collections::BTreeMap;

use super::budget::{Budget, INTERVAL_WORK};
use super::claim::{Claim, Constraint};
use super::refusal::Refusal;
use crate::interval::Interval;
use crate::predictor::{Cut, Multiplier, rounding_bound};
use crate::prelude::*;

/// A constant, then a coefficient for each parameter.
type Affine = Vec<Interval>;

pub fn check(
    mut claim: Claim,
    path: &[Cut],
    rule: &[Vec<f64>],
    multipliers: &[Multiplier],
    budget: &mut Budget,
) -> Result<(), Refusal> {
    budget.spend(
        INTERVAL_WORK * (1 + claim.bounds.len()) * (3 * claim.size() + multipliers.len() + claim.bounds.len()),
    )?;
    let bounds = claim.bounds.clone();
    let mut weights = BTreeMap::<(usize, bool), Vec<(&Cut, f64)>>::new();
    for multiplier in multipliers {
        let Some(cut) = path.get(multiplier.cut).filter(|_| multiplier.weight >= 0.0) else {
            return Err(Refusal::Invalid("a multiplier is negative or names no cut of the leaf".into()));
        };
        weights.entry((multiplier.constraint, multiplier.upper)).or_default().push((cut, multiplier.weight));
    }
    let dimensions = bounds.len();
    let parameters =
        (1..=dimensions).map(|axis| (0..=dimensions).map(|i| Interval::exactly(f64::from(i == axis))).collect());
    let unknowns = rule.iter().map(|row| row.iter().copied().map(Interval::exactly).collect());
    let coordinates: Vec<Affine> = parameters.chain(unknowns).collect();

    // An enclosure of a function over the leaf, with the weights that are stored under `index`.
    let enclose = |function: &[Interval], index: usize| {
        let [high, low] = [true, false].map(|upper| {
            let mut raised: Affine = function.iter().map(|&entry| if upper { entry } else { -entry }).collect();
            for &(cut, weight) in weights.get(&(index, upper)).into_iter().flatten() {
                let slack = [cut.offset].into_iter().chain(cut.normal.iter().map(|entry| -entry));
                raised
                    .iter_mut()
                    .zip(slack)
                    .for_each(|(entry, slack)| *entry = *entry + Interval::exactly(slack) * weight);
            }
            range(&raised, &bounds).high
        });
        Interval::exactly(-low).hull(Interval::exactly(high))
    };
    let ranges: Vec<Interval> =
        coordinates.iter().zip(&claim.bound_indices).map(|(function, &index)| enclose(function, index)).collect();
    let rounding = |row: &Vec<f64>| {
        let terms = row[1..].iter().zip(&bounds).map(|(slope, range)| slope.abs() * range.magnitude());
        // A sum that overflows on the way has no bound on its error.
        let size = 2.0 * terms.fold(row[0].abs(), |size, term| size + term);
        rounding_bound(dimensions, size) / 4.0
    };
    claim.allow_for_rounding(&ranges, vec![0.0; dimensions].into_iter().chain(rule.iter().map(rounding)).collect())?;
    for constraint in claim.constraints.iter().filter(|constraint| !constraint.admits(constraint.value(&ranges))) {
        if !constraint.admits(enclose(&linear_enclosure(constraint, &coordinates, &ranges), constraint.index)) {
            return Err(claim.broken(constraint, "throughout the leaf"));
        }
    }
    Ok(())
}

/// The constraint's body under the witness. A non-linear term enters by its range.
fn linear_enclosure(constraint: &Constraint, coordinates: &[Affine], ranges: &[Interval]) -> Affine {
    let mut function = vec![Interval::ZERO; coordinates[0].len()];
    for (coefficient, factors) in &constraint.terms {
        if let [coordinate] = factors[..] {
            function
                .iter_mut()
                .zip(&coordinates[coordinate])
                .for_each(|(sum, &entry)| *sum = *sum + *coefficient * entry);
        } else {
            function[0] = function[0] + Constraint::term_value(*coefficient, factors, ranges);
        }
    }
    function
}

fn range(function: &[Interval], bounds: &[Interval]) -> Interval {
    function[0] + function[1..].iter().zip(bounds).map(|(&coefficient, &range)| coefficient * range).sum()
}
