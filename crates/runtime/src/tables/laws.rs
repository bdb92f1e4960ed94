//! All the laws of a predictor in one block of memory. Thousands of small ones would scatter over the
//! heap with each reload, and a step would chase more pointers.

use fearless_simd::Simd;

use surefoot_proof::prelude::*;
use surefoot_solve::dense::{LANES, Lanes, evaluate, keeps_positive};
use surefoot_solve::law::Law;
use surefoot_solve::working_set::Side;

#[derive(Default)]
pub struct Laws {
    columns: Vec<Lanes>,
    sides: Vec<Side>,
}

/// Where the parts of a [`Law`] begin and end.
#[derive(Clone, Copy, PartialEq)]
pub struct StoredLaw {
    multipliers: u32,
    plan: u32,
    end: u32,
    sides: (u32, u32),
    pub is_unbeatable: bool,
}

impl Laws {
    /// `None` unless its plan has the very state at the positions of the `parameters`, which the gate relies on.
    pub fn store(&mut self, law: &Law, parameters: &[usize]) -> Option<StoredLaw> {
        let copies = |(&row, own): (&usize, usize)| {
            law.plan.row(row).enumerate().all(|(column, entry)| entry == f64::from(column == own))
        };
        if !parameters.iter().zip(1..).all(copies) {
            return None;
        }
        let mut append = |columns: &[Lanes]| {
            self.columns.extend_from_slice(columns);
            self.columns.len() as u32
        };
        let [multipliers, plan, end] = [&[], law.multipliers.columns(), law.plan.columns()].map(&mut append);
        let first_side = self.sides.len() as u32;
        self.sides.extend_from_slice(&law.sides);
        Some(StoredLaw {
            multipliers,
            plan,
            end,
            sides: (first_side, self.sides.len() as u32),
            is_unbeatable: law.is_unbeatable,
        })
    }

    pub fn numbers(&self) -> usize {
        self.columns.len() * LANES
    }

    pub fn shrink_to_fit(&mut self) {
        self.columns.shrink_to_fit();
        self.sides.shrink_to_fit();
    }

    #[inline(always)]
    pub fn has_positive_multipliers<S: Simd>(&self, simd: S, law: &StoredLaw, lifted: &[f64]) -> bool {
        keeps_positive(simd, &self.columns[law.multipliers as usize..law.plan as usize], lifted)
    }

    #[inline(always)]
    pub fn write_plan<S: Simd>(&self, simd: S, law: &StoredLaw, lifted: &[f64], values: &mut [[f64; LANES]]) {
        evaluate(simd, &self.columns[law.plan as usize..law.end as usize], lifted, values);
    }

    pub fn sides(&self, law: &StoredLaw) -> &[Side] {
        &self.sides[law.sides.0 as usize..law.sides.1 as usize]
    }
}
