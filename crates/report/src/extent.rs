//! From which states the proof by a safe set holds.

use std::convert::Infallible;
use std::fmt;

use serde_json::{Value, json};
use surefoot_proof::checker::safe_set::each_leaf;
use surefoot_proof::interval::Interval;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::safe_set::{Axis, Cell, Part, SafeSet};
use surefoot_proof::wording::number;

#[derive(Clone, Debug)]
pub struct Extent {
    share: f64,
    /// The least and the most of each continuous state in the set.
    ranges: Vec<(String, [f64; 2])>,
    /// The states that are left to the shifted plan.
    rest: Vec<String>,
}

impl Extent {
    pub fn of(set: &SafeSet, plant: &Plant) -> Self {
        let is_shown = |(axis, _): &(&Axis, Interval)| {
            axis.variable < plant.layout.states && !plant.variables[axis.variable].integer
        };
        let range = |(axis, range): (&Axis, Interval)| {
            // The set reaches a hair beyond a bound, so that a plan may ride it.
            let (variable, origin) = (&plant.variables[axis.variable], plant.origin(axis.variable));
            (
                variable.name.clone(),
                [range.low.max(variable.lower), range.high.min(variable.upper)].map(|end| origin + end),
            )
        };
        let left = plant.layout.states().filter(|&state| set.rest.is_some() && !set.owns(plant, state));
        Self {
            share: set.share,
            ranges: set
                .parts
                .iter()
                .flat_map(|part| part.axes.iter().zip(hull(part, plant)))
                .filter(is_shown)
                .map(range)
                .collect(),
            rest: left.map(|state| plant.variables[state].name.clone()).collect(),
        }
    }

    pub fn json(&self) -> Value {
        let ranges: serde_json::Map<_, _> =
            self.ranges.iter().map(|(name, range)| (name.clone(), json!(range))).collect();
        json!({ "share": self.share, "ranges": ranges, "rest": self.rest })
    }
}

fn hull(part: &Part, plant: &Plant) -> Vec<Interval> {
    let mut hull: Vec<Interval> = Vec::new();
    let Ok(()) = each_leaf::<Infallible>(part, plant, &mut |index, cell| {
        if matches!(part.cells[index], Cell::Leaf { is_safe: true, .. }) {
            hull = cell
                .iter()
                .enumerate()
                .map(|(axis, &range)| hull.get(axis).map_or(range, |known| known.hull(range)))
                .collect();
        }
        Ok(())
    });
    hull
}

impl fmt::Display for Extent {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        // Rounded down, so that only all of them are 100%.
        write!(out, "{:.1}% of the states that the constraints allow", (1000.0 * self.share + 1e-6).floor() / 10.0)?;
        for (name, [low, high]) in &self.ranges {
            write!(out, ", `{name}` from {} to {}", number(*low), number(*high))?;
        }
        if self.rest.is_empty() {
            Ok(())
        } else {
            write!(out, "; a first plan starts the proof for `{}`", self.rest.join("`, `"))
        }
    }
}
