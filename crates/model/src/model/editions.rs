//! The other ways to compile a model: those that a proof of its loop may need, and those of stored predictors.

use super::{Model, Source};
use crate::coupling;
use crate::document::{Document, Node};
use crate::edition::Edition;
use crate::fault::Parsed;
use crate::origins::{self, Placement};
use crate::units::Fit;

impl Model {
    fn recompiled(&self, compile: impl FnOnce(Node) -> Parsed<Self>) -> Option<Self> {
        let other = compile(Document::parse(self.text()?).ok()?.root()).ok()?;
        other.problem.validate().is_ok().then(|| Self { source: self.source.clone(), ..other })
    }

    fn edition(&self, edition: Edition, fit: Fit) -> Option<Self> {
        self.recompiled(|root| Self::compile_with_origins(root, edition, fit))
    }

    /// The other ways to compile a control model, of which a proof of its loop may need one: in even units, then with
    /// larger margins if they leave it room, then with both.
    #[doc(hidden)]
    pub fn for_proof(&self) -> impl Iterator<Item = Self> {
        let ways = [(Edition::Usual, Fit::Even), (Edition::ForProof, Fit::Extremes), (Edition::ForProof, Fit::Even)];
        let mut known = vec![self.problem.clone()];
        ways.into_iter().filter(|_| self.plant.is_some()).filter_map(move |(edition, fit)| {
            let other = self.edition(edition, fit)?;
            (!known.contains(&other.problem)).then(|| {
                known.push(other.problem.clone());
                other
            })
        })
    }

    /// The same model with the margins that go with a safe set.
    #[doc(hidden)]
    pub fn for_set(&self) -> Option<Self> {
        self.plant.as_ref()?;
        self.edition(Edition::ForSet, Fit::Extremes)
    }

    /// The same with those for a way to stop. `None` unless the plant is curved.
    #[doc(hidden)]
    pub fn for_stop(&self) -> Option<Self> {
        self.plant.as_ref().filter(|plant| plant.is_curved())?;
        self.edition(Edition::ForStop, Fit::Extremes)
    }

    /// The same with those margins only where it switches, in both kinds of units. None if no state is left over.
    #[doc(hidden)]
    pub fn for_both(&self) -> impl Iterator<Item = Self> {
        let is_mixed = self.plant.as_ref().is_some_and(|plant| {
            let switched = coupling::switched(plant);
            !switched.is_empty() && plant.layout.states().any(|state| !switched.contains(&state))
        });
        let fits = [Fit::Extremes, Fit::Even].into_iter().filter(move |_| is_mixed);
        fits.filter_map(|fit| self.edition(Edition::ForBoth, fit))
    }

    /// This model as stored predictors may have it. Those in format 1 have no origins, which serves only if no row
    /// loses 1e-7 without them.
    fn first_editions(&self) -> Vec<Self> {
        let (shifted, plain) = match &self.source {
            Source::Imported(written) => (Some(Self::clone(written).with_origins()), Some(Self::clone(written))),
            _ => (
                self.edition(Edition::First, Fit::Nothing),
                self.recompiled(|root| Ok(Self::compile(root, Placement::AtZero, Edition::First)?.0)),
            ),
        };
        let plain = plain.filter(|plain| {
            shifted.as_ref().is_some_and(|other| origins::loses_little(&plain.problem, &other.problem))
        });
        shifted.into_iter().chain(plain).collect()
    }

    /// All that a predictor for this model may have been made from, this one first.
    #[doc(hidden)]
    pub fn editions(&self) -> impl Iterator<Item = Self> {
        let first = std::iter::once_with(|| self.first_editions()).flatten();
        let for_sets = std::iter::once_with(|| self.for_set()).flatten().chain(self.for_both());
        let for_sets = for_sets.chain(std::iter::once_with(|| self.for_stop()).flatten());
        std::iter::once(self.clone()).chain(self.for_proof()).chain(for_sets).chain(first)
    }
}
