//! An LDLᵀ factorisation that grows by a row at its end, and loses one anywhere.
//!
//! It is written here because a search copies it at every branch and must not allocate. A lost row stays as a hole of zeros until [`Factor::keep`], since closing it at once would move most numbers.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::dense::{LANES, Lanes, total};
use surefoot_proof::prelude::*;

/// The compiler leaves two nested loops as they are, and their numbers in memory. With the outer one written out, they stay in
/// registers.
macro_rules! unrolled {
    ($name:ident in [$($value:literal),*] => $body:expr) => {
        $({
            let $name: usize = $value;
            $body
        })*
    };
}

#[derive(Clone, Debug)]
pub struct Factor {
    /// With the holes.
    size: usize,
    /// The panels of a column.
    stride: usize,
    /// Column after column, without the diagonal. The panels in use are zero above that and past `size`.
    columns: Vec<Lanes>,
    /// Zero at a hole.
    pivots: Vec<f64>,
    inverse_pivots: Vec<Lanes>,
}

#[inline(always)]
pub fn entry(vector: &mut [Lanes], index: usize) -> &mut f64 {
    &mut vector[index / LANES].0[index % LANES]
}

impl Factor {
    pub fn with_capacity(size: usize) -> Self {
        let stride = size.div_ceil(LANES);
        let zeros = |count: usize| vec![Lanes::default(); count];
        Self {
            size: 0,
            stride,
            columns: zeros(stride * stride * LANES),
            pivots: vec![0.0; size],
            inverse_pivots: zeros(stride),
        }
    }

    #[inline(always)]
    pub fn panels(&self) -> usize {
        self.size.div_ceil(LANES)
    }

    pub fn clear(&mut self) {
        self.size = 0;
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.size = other.size;
        let (panels, stride) = (self.panels(), self.stride);
        for column in 0..panels * LANES {
            let used = column * stride + column / LANES..column * stride + panels;
            self.columns[used.clone()].iter_mut().zip(&other.columns[used]).for_each(|(own, given)| *own = *given);
        }
        self.pivots[..self.size].copy_from_slice(&other.pivots[..self.size]);
        self.inverse_pivots[..panels].copy_from_slice(&other.inverse_pivots[..panels]);
    }

    /// The columns of a block on the diagonal.
    #[inline(always)]
    fn corner(&self, panel: usize) -> [&Lanes; LANES] {
        core::array::from_fn(|column| &self.columns[(panel * LANES + column) * self.stride + panel])
    }

    /// `vector = D⁻¹ L⁻¹ vector`. Returns its product with what it was before the division.
    #[inline(always)]
    pub fn forward<S: Simd>(&self, simd: S, vector: &mut [Lanes]) -> f64 {
        let (vector, mut squares) = (&mut vector[..self.panels()], f64x8::splat(simd, 0.0));
        for panel in 0..vector.len() {
            let block = &self.columns[panel * LANES * self.stride..][..LANES * self.stride];
            let mut solved = vector[panel].0;
            let corner = self.corner(panel);
            unrolled!(column in [0, 1, 2, 3, 4, 5, 6] => for row in column + 1..LANES {
                solved[row] -= corner[column].0[row] * solved[column];
            });
            for (later, entries) in vector.iter_mut().enumerate().skip(panel + 1) {
                let part = |column: usize| block[column * self.stride + later].load(simd) * solved[column];
                let change = ((part(0) + part(1)) + (part(2) + part(3))) + ((part(4) + part(5)) + (part(6) + part(7)));
                (entries.load(simd) - change).store_array(&mut entries.0);
            }
            let solved = f64x8::load_array_ref(simd, &solved);
            let divided = solved * self.inverse_pivots[panel].load(simd);
            divided.store_array(&mut vector[panel].0);
            squares += solved * divided;
        }
        total(squares)
    }

    /// `vector = L⁻ᵀ vector`.
    #[inline(always)]
    pub fn backward<S: Simd>(&self, simd: S, vector: &mut [Lanes]) {
        let vector = &mut vector[..self.panels()];
        for panel in (0..vector.len()).rev() {
            let block = &self.columns[panel * LANES * self.stride..][..LANES * self.stride];
            let mut solved = vector[panel].0;
            if panel + 1 < vector.len() {
                let mut sums = [f64x8::splat(simd, 0.0); LANES];
                for (later, entries) in vector.iter().enumerate().skip(panel + 1) {
                    for (column, sum) in sums.iter_mut().enumerate() {
                        *sum += block[column * self.stride + later].load(simd) * entries.load(simd);
                    }
                }
                for (value, sum) in solved.iter_mut().zip(sums) {
                    *value -= total(sum);
                }
            }
            let corner = self.corner(panel);
            unrolled!(row in [7, 6, 5, 4, 3, 2, 1] => for column in 0..row {
                solved[column] -= corner[column].0[row] * solved[row];
            });
            vector[panel].0 = solved;
        }
    }

    /// Adds the row that [`Self::forward`] has made of the new products.
    #[inline(always)]
    pub fn push(&mut self, row: &[Lanes], pivot: f64) {
        let (panel, lane) = (self.size / LANES, self.size % LANES);
        if lane == 0 {
            (0..self.size + LANES).for_each(|column| self.columns[column * self.stride + panel] = Lanes::default());
            self.inverse_pivots[panel] = Lanes::default();
        }
        for column in 0..self.size {
            self.columns[column * self.stride + panel].0[lane] = row[column / LANES].0[column % LANES];
        }
        (self.pivots[self.size], self.inverse_pivots[panel].0[lane]) = (pivot, pivot.recip());
        self.size += 1;
    }

    /// Leaves a hole. What the row explained goes to the later ones, as an update of rank one.
    #[inline(always)]
    pub fn remove<S: Simd>(&mut self, simd: S, position: usize, scratch: &mut [Lanes]) {
        let (panels, stride) = (self.panels(), self.stride);
        let own = &mut self.columns[position * stride..][..panels];
        for (lost, own) in scratch.iter_mut().zip(own).skip(position / LANES) {
            *lost = core::mem::take(own);
        }
        (0..position).for_each(|column| *entry(&mut self.columns[column * stride..], position) = 0.0);
        *entry(&mut self.inverse_pivots, position) = 0.0;
        let mut weight = core::mem::take(&mut self.pivots[position]);
        for column in position + 1..self.size {
            let (panel, share) = (column / LANES, *entry(scratch, column));
            if share == 0.0 {
                continue;
            }
            let pivot = self.pivots[column] + weight * share * share;
            let inverse = pivot.recip();
            let gain = weight * share * inverse;
            weight *= core::mem::replace(&mut self.pivots[column], pivot) * inverse;
            *entry(&mut self.inverse_pivots, column) = inverse;
            let mut below = BELOW[column % LANES].load(simd);
            for (lost, own) in scratch[panel..panels].iter_mut().zip(&mut self.columns[column * stride + panel..]) {
                let left = (lost.load(simd) - own.load(simd) * share) * below;
                left.store_array(&mut lost.0);
                (own.load(simd) + left * gain).store_array(&mut own.0);
                below = f64x8::splat(simd, 1.0);
            }
        }
    }

    /// Drops the holes at the end, past `size`.
    #[inline(always)]
    pub fn truncate(&mut self, size: usize) {
        self.size = size;
    }

    /// Closes the holes. `kept` has the other positions, rising.
    pub fn keep(&mut self, kept: &[usize]) {
        let (end, stride) = (kept.len().next_multiple_of(LANES), self.stride);
        for column in 0..end {
            for row in column / LANES * LANES..end {
                let source = kept.get(row).filter(|_| row > column).map(|&row| kept[column] * stride * LANES + row);
                let value = source.map_or(0.0, |source| *entry(&mut self.columns, source));
                *entry(&mut self.columns, column * stride * LANES + row) = value;
            }
            let pivot = kept.get(column).map(|&old| self.pivots[old]);
            *entry(&mut self.inverse_pivots, column) = pivot.map_or(0.0, f64::recip);
            pivot.into_iter().for_each(|pivot| self.pivots[column] = pivot);
        }
        self.size = kept.len();
    }
}

/// For each lane, ones in the lanes after it.
const BELOW: [Lanes; LANES] = {
    let (mut masks, mut cell) = ([Lanes([0.0; LANES]); LANES], 0);
    while cell < LANES * LANES {
        masks[cell / LANES].0[cell % LANES] = if cell % LANES > cell / LANES { 1.0 } else { 0.0 };
        cell += 1;
    }
    masks
};

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};
    use nalgebra::{DMatrix, DVector};
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn it_solves_as_a_fresh_factorisation_does_after_any_rows_come_and_go() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let normals = DMatrix::from_fn(80, 40, |_, _| random.random_range(-1.0..1.0));
        let products: DMatrix<f64> = normals.transpose() * normals;
        let (mut factor, mut members) = (Factor::with_capacity(64), Vec::<Option<usize>>::new());
        let column = |members: &[Option<usize>], of: &dyn Fn(usize) -> f64| {
            let mut vector = vec![Lanes::default(); 8];
            members.iter().enumerate().for_each(|(place, row)| *entry(&mut vector, place) = row.map_or(0.0, of));
            vector
        };
        dispatch!(Level::new(), simd => for _ in 0..600 {
            let row = random.random_range(0..40);
            if let Some(position) = members.iter().position(|member| *member == Some(row)) {
                factor.remove(simd, position, &mut [Lanes::default(); 8]);
                members[position] = None;
            } else {
                let mut new = column(&members, &|other| products[(row, other)]);
                let pivot = products[(row, row)] - factor.forward(simd, &mut new);
                factor.push(&new, pivot);
                members.push(Some(row));
            }
            let kept: Vec<usize> = (0..members.len()).filter(|&place| members[place].is_some()).collect();
            let live: Vec<usize> = members.iter().flatten().copied().collect();
            let mut found = column(&members, &|row| row as f64);
            factor.forward(simd, &mut found);
            factor.backward(simd, &mut found);
            let fresh = products.select_rows(&live).select_columns(&live).cholesky().unwrap();
            let expected = fresh.solve(&DVector::from_iterator(live.len(), live.iter().map(|&row| row as f64)));
            assert!(kept.iter().zip(&expected).all(|(&place, value)| (*entry(&mut found, place) - value).abs() < 1e-9));
            if members.len() > live.len() + 12 {
                factor.keep(&kept);
                members.retain(Option::is_some);
            }
        });
    }
}
