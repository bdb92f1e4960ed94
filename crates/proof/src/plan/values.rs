//! Room for one plan, laid out for vector instructions.

use super::lanes::{LANES, Lanes, padded};
use crate::prelude::*;

/// The zeros on either side, which let a load begin before the first value or end after the last.
pub const MARGIN: usize = LANES;

pub struct Values {
    data: Vec<f64>,
    /// Where the first value is, on the boundary of a cache line.
    start: usize,
    count: usize,
}

impl Values {
    pub fn new(count: usize) -> Self {
        let mut data = vec![0.0; LANES + padded(count) + 2 * MARGIN];
        let start = MARGIN + data.as_ptr().align_offset(align_of::<Lanes>()).min(LANES);
        data.truncate(start + padded(count) + MARGIN);
        Self { data, start, count }
    }

    #[inline(always)]
    pub fn get(&self) -> &[f64] {
        &self.data[self.start..][..self.count]
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut [f64] {
        &mut self.data[self.start..][..self.count]
    }

    /// The values and the zeros after them.
    #[inline(always)]
    pub fn panels(&mut self) -> &mut [[f64; LANES]] {
        self.data[self.start..].as_chunks_mut().0
    }

    #[inline(always)]
    pub fn with_margins(&self) -> &[f64] {
        &self.data[self.start - MARGIN..]
    }
}
