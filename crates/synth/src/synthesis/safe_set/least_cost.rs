//! Whether a safe set leaves out the states that the controller aims for. This is sampled.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::checker::safe_set::{Fault, Judge};
use surefoot_proof::interval::Interval;
use surefoot_proof::predictor::safe_set::{Axis, Part};
use surefoot_proof::wording::number;

const SAMPLES: usize = 20_000;
/// The set misses the aim if it has none of this share of the allowed states, the cheapest.
const CHEAPEST: f64 = 0.02;

/// A warning. All that is no axis of the part is taken at the middle of its range.
pub fn left_out(judge: &mut Judge, part: &Part) -> Option<String> {
    let (plant, mut random) = (judge.plant.clone(), ChaCha8Rng::seed_from_u64(0));
    let ranges = plant
        .measured
        .iter()
        .copied()
        .chain(plant.variables[plant.layout.states..].iter().map(|it| (it.lower, it.upper)));
    let mut stage: Vec<f64> = ranges
        .map(|(low, high)| f64::midpoint(low, high))
        .map(|middle| if middle.is_finite() { middle } else { 0.0 })
        .collect();
    let mut sample = |_| {
        let draw = |axis: &Axis| {
            let value = random.random_range(axis.low..=axis.high);
            stage[axis.variable] = if plant.variables[axis.variable].integer { value.round() } else { value };
            Interval::exactly(stage[axis.variable])
        };
        let point: Vec<Interval> = part.axes.iter().map(draw).collect();
        (!matches!(judge.keeps_limits(part, &point), Err(Fault::Rule { is_sure: true, .. })))
            .then(|| (plant.stage_cost.at(&stage), point))
    };
    let mut allowed: Vec<(f64, Vec<Interval>)> = (0..SAMPLES).filter_map(&mut sample).collect();
    allowed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let dearest = allowed.get((CHEAPEST * allowed.len() as f64) as usize)?.0;
    if allowed.iter().take_while(|(cost, _)| *cost <= dearest).any(|(_, point)| part.touches(true, point, &mut 0)) {
        return None;
    }
    let value = |(axis, at): (&Axis, &Interval)| {
        format!("{} = {}", plant.variables[axis.variable].name, number(plant.origin(axis.variable) + at.low))
    };
    let place: Vec<String> = part.axes.iter().zip(&allowed[0].1).map(value).collect();
    Some(format!(
        "the safe set leaves out the states where the cost is least, near {}, so no run stays there",
        place.join(", ")
    ))
}
