//! Linear rows in groups that vector instructions check together.

use alloc::collections::BTreeMap;

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, mask64x4};

use super::values::{MARGIN, Values};
use crate::prelude::*;
use crate::problem::Row;

const GROUP: usize = 4;

/// Neighbouring rows of a control problem use neighbouring variables. So each group is stored as its
/// diagonals, and needs no gather, which NEON does not have.
#[derive(Default, PartialEq)]
pub struct LinearRows {
    groups: Vec<Group>,
    diagonals: Vec<Diagonal>,
}

#[derive(PartialEq)]
struct Group {
    lower: [f64; GROUP],
    upper: [f64; GROUP],
    diagonals: usize,
}

/// One coefficient of each row, on consecutive variables.
#[derive(PartialEq)]
struct Diagonal {
    coefficients: [f64; GROUP],
    /// The first variable's place in [`Values::with_margins`].
    start: u32,
}

impl LinearRows {
    pub fn suit(row: &Row) -> bool {
        row.condition.is_none() && row.body.terms.iter().all(|term| term.factors.len() == 1)
    }

    /// All of `rows` must [suit](Self::suit).
    pub fn new(rows: &[Row]) -> Self {
        let mut all = Self::default();
        for group in rows.chunks(GROUP) {
            let mut diagonals = BTreeMap::<usize, [f64; GROUP]>::new();
            for (lane, row) in group.iter().enumerate() {
                for term in &row.body.terms {
                    diagonals.entry(MARGIN + term.factors[0] - lane).or_default()[lane] += term.coefficient;
                }
            }
            all.groups.push(Group {
                lower: core::array::from_fn(|lane| group.get(lane).map_or(0.0, |row| row.lower)),
                upper: core::array::from_fn(|lane| group.get(lane).map_or(0.0, |row| row.upper)),
                diagonals: diagonals.len(),
            });
            let diagonal = |(start, coefficients)| Diagonal { coefficients, start: start as u32 };
            all.diagonals.extend(diagonals.into_iter().map(diagonal));
        }
        all.diagonals.shrink_to_fit();
        all
    }

    /// Fails if any value that a group reads is not finite.
    #[inline(always)]
    pub fn hold<S: Simd>(&self, simd: S, values: &Values) -> bool {
        let (values, mut rest) = (values.with_margins(), &self.diagonals[..]);
        let mut within = mask64x4::splat(simd, true);
        for group in &self.groups {
            let (own, mut activity);
            ((own, rest), activity) = (rest.split_at(group.diagonals), f64x4::splat(simd, 0.0));
            for Diagonal { coefficients, start } in own {
                let start = *start as usize;
                activity +=
                    f64x4::load_array_ref(simd, coefficients) * f64x4::from_slice(simd, &values[start..start + GROUP]);
            }
            within &= activity.simd_ge(f64x4::load_array_ref(simd, &group.lower));
            within &= activity.simd_le(f64x4::load_array_ref(simd, &group.upper));
        }
        within.all_true()
    }
}
