//! The unit in which vector instructions read numbers.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8};

/// Rows per panel: four NEON or SSE2 registers, or two of AVX2.
pub const LANES: usize = 8;

/// One cache line, so that no load straddles two.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.0)
    }
}

pub fn padded(rows: usize) -> usize {
    rows.next_multiple_of(LANES)
}

/// The best vector instructions that this processor has. Without `std`, those that it was built for.
#[inline(always)]
pub fn vector_level() -> Level {
    Level::try_detect().unwrap_or(Level::baseline())
}

/// The sum of the lanes, in the same order on every processor.
#[inline(always)]
pub fn total<S: Simd>(lanes: f64x8<S>) -> f64 {
    let (low, high) = lanes.split();
    let (low, high) = (low + high).split();
    let [even, odd] = (low + high).to_array();
    even + odd
}
