//! Chooses the cut that parts a cell's samples by strategy and by active set.
//!
//! The true borders are the facets of a mode's feasible states, the facets of a law's region, and the
//! surfaces where two modes cost the same, so those are tried beside the axes.

use surefoot_proof::predictor::Cut;
use surefoot_solve::dense::{add_scaled, dot, lift};

use super::sampler::Sample;
use super::shortcut::Shortcut;
use super::shortlist::Shortlist;
use crate::synthesis::context::Context;
use crate::synthesis::facet::linear_facet;
use crate::synthesis::linear;
use crate::synthesis::region::Region;
use crate::synthesis::splitter::Splitter;

/// A true border leaves no sliver behind, so it wins over a fitted cut that looks a little better.
const EXACT_BONUS: f64 = 1.25;
const PROBES: usize = 6;
/// A smaller gain is rounding.
const LEAST_GAIN: f64 = 1e-9;
/// A row this near to its bound lies on it.
const ON_BOUND: f64 = 1e-7;

pub fn best(context: &Context, region: &Region, samples: &[Sample], shortlist: &Shortlist) -> Option<Cut> {
    let splitter = Splitter {
        states: samples.iter().map(|sample| &sample.state[..]).collect(),
        // A second mode costs a step more than a second law does, so it counts in both.
        labellings: vec![shortlist.served_by.clone(), shortlist.law_of.clone()],
    };
    let borders = feasibility_borders(context, region, samples, shortlist)
        .into_iter()
        .chain(law_borders(context, samples, shortlist));
    let exact = borders.filter_map(|cut| region.tidy(cut)).map(|cut| (EXACT_BONUS * splitter.gain(&cut), cut));
    let directions = [
        cost_difference(context, samples, shortlist),
        contrast(samples, &shortlist.served_by),
        contrast(samples, &shortlist.law_of),
    ];
    let fitted = directions
        .into_iter()
        .flatten()
        .filter_map(|normal| splitter.best_along(&region.tidy(Cut { normal, offset: 0.0 })?.normal));
    let across = splitter.best_across((0..region.widths.len()).filter(|&axis| region.widths[axis] > 0.0));
    let mut cuts: Vec<(f64, Cut)> = exact.chain(fitted).chain(across).filter(|(gain, _)| *gain > LEAST_GAIN).collect();
    cuts.sort_by(|a, b| b.0.total_cmp(&a.0));
    cuts.into_iter().map(|(_, cut)| cut).find(|cut| region.is_split_by(cut))
}

/// A few of the samples that meet a condition, spread over them all.
fn some(samples: &[Sample], condition: impl Fn(usize) -> bool) -> Vec<&Sample> {
    let all: Vec<&Sample> = (0..samples.len()).filter(|&i| condition(i)).map(|i| &samples[i]).collect();
    all.iter().step_by(all.len().div_ceil(PROBES).max(1)).copied().collect()
}

fn feasibility_borders(context: &Context, region: &Region, samples: &[Sample], shortlist: &Shortlist) -> Vec<Cut> {
    let mut cuts = Vec::new();
    for (position, strategy) in shortlist.strategies.iter().enumerate().take(2) {
        let (served, others) = (
            some(samples, |i| shortlist.served_by[i] == position),
            some(samples, |i| shortlist.served_by[i] != position),
        );
        let facet = |(anchor, other): (&&Sample, &Sample)| {
            linear_facet(context, region, &strategy.0.mode, &anchor.state, &other.state)
        };
        cuts.extend(served.iter().cycle().zip(others).filter_map(facet));
    }
    cuts
}

/// The conditions of the commonest law that other samples break.
fn law_borders(context: &Context, samples: &[Sample], shortlist: &Shortlist) -> Vec<Cut> {
    let Some(typical) = some(samples, |i| shortlist.law_of[i] == 0).pop() else { return Vec::new() };
    let reduced = context.solvers.reduced(&typical.best.mode);
    let Some(Shortcut::Law(law)) = Shortcut::at(context, &reduced, &typical.state) else { return Vec::new() };
    let at_most = |function: Vec<f64>, bound: f64| Cut { offset: bound - function[0], normal: function[1..].to_vec() };
    let mut cuts: Vec<Cut> =
        (0..law.multipliers.rows()).map(|row| at_most(law.multipliers.row(row).collect(), 0.0).flipped()).collect();
    let others = some(samples, |i| shortlist.law_of[i] != 0);
    let rule: Vec<Vec<f64>> =
        reduced.free.iter().map(|&(index, unit)| law.plan.row(index).map(|entry| entry / unit).collect()).collect();
    for other in &others {
        let lifted = lift(&other.state);
        let z: Vec<f64> = rule.iter().map(|row| dot(row, &lifted)).collect();
        for row in 0..reduced.lower.len() {
            let activity = reduced.qp.rows.row_times(row, &z) + reduced.offsets.row_times(row, &lifted);
            let bound = activity.max(reduced.lower[row]).min(reduced.upper[row]);
            if (activity - bound).abs() > ON_BOUND {
                let mut function: Vec<f64> = reduced.offsets.row(row).collect();
                reduced.qp.rows.row(row).zip(&rule).for_each(|(entry, row)| add_scaled(&mut function, entry, row));
                let cut = if activity > bound { at_most(function, bound) } else { at_most(function, bound).flipped() };
                cuts.extend((!cuts.contains(&cut)).then_some(cut));
            }
        }
    }
    cuts.retain(|cut| others.iter().any(|other| cut.excess(&other.state) > 0.0));
    cuts
}

/// The direction in which the first strategy loses most to the second.
fn cost_difference(context: &Context, samples: &[Sample], shortlist: &Shortlist) -> Option<Vec<f64>> {
    let [first, second, ..] = &shortlist.strategies[..] else { return None };
    let step = samples.len().div_ceil(12 * samples[0].state.len());
    let differences = samples.iter().step_by(step).filter_map(|Sample { state, .. }| {
        Some((&state[..], [first.apply(context, state)?.cost - second.apply(context, state)?.cost]))
    });
    slope(&differences.collect::<Vec<_>>())
}

/// Fisher's direction between the commonest label and the rest.
fn contrast(samples: &[Sample], labels: &[usize]) -> Option<Vec<f64>> {
    slope(
        &samples
            .iter()
            .zip(labels)
            .map(|(sample, &label)| (&sample.state[..], [f64::from(label == 0)]))
            .collect::<Vec<_>>(),
    )
}

fn slope(pairs: &[(&[f64], [f64; 1])]) -> Option<Vec<f64>> {
    Some(linear::fit(pairs.iter().map(|(state, value)| (*state, &value[..])))?.pop()?.split_off(1))
}
