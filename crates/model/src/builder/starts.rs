//! Counts the starts of a binary. A start is a product of two of its values, and gets a binary of its own.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, Term, algebra};

use super::{Builder, Source};
use crate::fault::Parsed;

impl Builder {
    /// `values` are those of a binary in the order of time, of which so many are `past`. From now on, each product of two
    /// neighbours is written with the start between them.
    pub fn add_starts(&mut self, values: &[usize], past: usize, offset: usize) -> Parsed<()> {
        let name = self.problem.variables[values[past - 1]].name.replace("_1_back", "");
        let mut earlier = None;
        for (moment, pair) in (1..).zip(values.windows(2)) {
            let (before, now) = (pair[0], pair[1]);
            if before == now {
                self.products.insert(vec![now, now], algebra::variable(now));
                continue;
            }
            let (role, step) = match past.checked_sub(moment).filter(|back| *back > 0) {
                Some(back) => (format!("{name}_start_{back}_back"), 0),
                None => (format!("{name}_start"), moment - past),
            };
            let source = Source { label: "dynamics", offset, step: Some(step), choice_step: None };
            let start = self.add_helper(&role, (0.0, 1.0), true, source);
            self.followers.extend(earlier.replace(start).map(|earlier| (earlier, start)));
            for side in [
                algebra::linear([(now, 1.0), (before, -1.0), (start, -1.0)], 0.0),
                algebra::linear([(start, 1.0), (now, -1.0)], 0.0),
                algebra::linear([(start, 1.0), (before, 1.0)], -1.0),
            ] {
                self.add_row(&side, false, None, source)?;
            }
            self.products
                .insert(vec![before.min(now), before.max(now)], algebra::linear([(now, 1.0), (start, -1.0)], 0.0));
        }
        Ok(())
    }

    pub(super) fn without_products(&self, logic: Logic) -> Logic {
        let linear = |term: &Term| match self.products.get(&term.factors) {
            Some(product) => algebra::scale(product, term.coefficient).terms,
            None => vec![term.clone()],
        };
        match self.products.is_empty() {
            true => logic,
            false => logic.map_bodies(&|body| Polynomial::from_terms(body.terms.iter().flat_map(linear))),
        }
    }
}
