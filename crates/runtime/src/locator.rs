//! Finds where a state lies: in which leaf of the proof, and in which cell of the advice.

use fearless_simd::{Simd, dispatch};
use surefoot_proof::plan::vector_level;
use surefoot_proof::plant::{is_only_priced, wrapped};
use surefoot_proof::predictor::Contents;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;

use crate::nudge;
use crate::project::Projector;
use crate::tables::{Cell, ProvedLeaf, Trees};

pub struct Locator {
    trees: Trees,
    /// `[1, state]`, in the problem's own values.
    lifted: Vec<f64>,
    is_in_domain: bool,
    /// Each parameter's origin and unit. Empty if our values are the user's.
    conversions: Vec<(f64, f64)>,
    /// The parameters that only the cost uses, and those of them that have been put within their ranges.
    priced: Vec<usize>,
    pub clipped: Vec<usize>,
    /// The position of each angle, where its turn begins, and its unit.
    angles: Vec<(usize, f64, f64)>,
    scratch: Vec<f64>,
    projector: Option<Projector>,
}

/// The state that a step answers, and what the predictor says of it.
pub struct Location<'a> {
    pub lifted: &'a [f64],
    /// `None` outside the domain.
    pub cell: Option<&'a Cell>,
    /// A subtree of the proof that holds the state and has only proved leaves.
    proved_subtree: Option<usize>,
    trees: &'a Trees,
}

impl Locator {
    pub fn new(predictor: &Contents, trees: Trees, sensor_tolerance: Option<Vec<f64>>) -> Self {
        let problem = &predictor.problem;
        let lifted = vec![1.0; 1 + problem.parameters.len()];
        let converted = problem.parameters.iter().filter(|_| !problem.is_plain());
        let angles = predictor.plant.iter().flat_map(|plant| {
            plant.angles.iter().map(|&state| (state, plant.measured[state].0, problem.unit(problem.parameters[state])))
        });
        Self {
            angles: angles.collect(),
            projector: sensor_tolerance.map(|tolerance| Projector::new(tolerance, &trees.proof)),
            priced: (0..problem.parameters.len())
                .filter(|&position| is_only_priced(problem, predictor.plant.as_ref(), position))
                .collect(),
            clipped: Vec::with_capacity(problem.parameters.len()),
            conversions: converted.map(|&index| (problem.origin(index), problem.unit(index))).collect(),
            scratch: lifted.clone(),
            lifted,
            is_in_domain: false,
            trees,
        }
    }

    /// Takes a state of the user's, and returns it in our values. `None` if it has the wrong length or is not finite.
    #[inline(always)]
    pub fn read(&mut self, state: &[f64]) -> Option<&[f64]> {
        let own = &mut self.lifted[1..];
        if state.len() != own.len() {
            return None;
        }
        own.copy_from_slice(state);
        own.iter_mut().zip(&self.conversions).for_each(|(value, (origin, unit))| *value = *value / unit - origin);
        for &(position, low, unit) in &self.angles {
            if !(self.trees.domain.lower[position]..=self.trees.domain.upper[position]).contains(&own[position]) {
                own[position] = wrapped(own[position] * unit, low) / unit;
            }
        }
        self.clipped.clear();
        self.is_in_domain =
            self.trees.domain.contains(own) || nudge::clip(&self.trees.domain, &self.priced, own, &mut self.clipped);
        (self.is_in_domain || own.iter().all(|value| value.is_finite())).then_some(own)
    }

    pub fn lifted(&self) -> &[f64] {
        &self.lifted
    }

    /// Takes a state in our values.
    pub fn move_to<'a>(&mut self, state: impl IntoIterator<Item = &'a f64>) {
        self.lifted[1..].iter_mut().zip(state).for_each(|(own, &value)| *own = value);
        self.is_in_domain = self.trees.domain.contains(&self.lifted[1..]);
    }

    /// Where that state of so many `dimensions` lies. One that misses the domain by rounding alone is moved into it, and
    /// so is one that misses a proved leaf if it `wants_leaf`.
    #[inline(always)]
    pub fn locate(&mut self, simd: impl Simd, dimensions: usize, wants_leaf: bool) -> Location<'_> {
        let (trees, lifted, scratch) = (&self.trees, &mut self.lifted[..=dimensions], &mut self.scratch);
        let found = if self.is_in_domain || nudge::into_domain(&trees.domain, &mut lifted[1..]) {
            Some((trees.proof.locate(simd, lifted), trees.advice.leaf_near(simd, lifted)))
        } else {
            None
        };
        let proved_subtree = match found {
            Some((place, _)) if trees.proof.is_marked(place.node) => Some(place.node),
            Some((place, _)) if wants_leaf => nudge::into_marked(&trees.domain, &trees.proof, place, lifted, scratch),
            _ => None,
        };
        Location { lifted, cell: found.map(|(_, cell)| cell), proved_subtree, trees }
    }

    /// Moves on to the nearest proved state within the sensor tolerance, if there is one.
    pub fn project(&mut self, deadline: &mut Deadline) -> Option<Location<'_>> {
        let Self { trees, lifted, projector, .. } = self;
        let leaf = projector.as_mut()?.project(&trees.domain, &trees.proof, lifted, deadline)?;
        let cell = Some(dispatch!(vector_level(), simd => trees.advice.leaf_near(simd, lifted)));
        Some(Location { lifted, cell, proved_subtree: Some(leaf), trees })
    }
}

impl Location<'_> {
    #[inline(always)]
    pub fn state(&self) -> &[f64] {
        &self.lifted[1..]
    }

    #[inline(always)]
    pub fn is_proved(&self) -> bool {
        self.proved_subtree.is_some()
    }

    /// Whether the state is proved, and in a cell whose advice needs no search after it.
    #[inline(always)]
    pub fn is_trusted(&self) -> bool {
        self.is_proved() && self.cell.is_some_and(|cell| cell.is_trusted)
    }

    /// The proved leaf, and the planes that bound it.
    pub fn leaf(&self) -> Option<(&ProvedLeaf, impl Iterator<Item = (&[f64], f64)>)> {
        let node = self.trees.proof.leaf_below(self.proved_subtree?, self.lifted);
        Some((self.trees.proof.leaf(node).as_ref()?, self.trees.proof.path(node)))
    }
}
