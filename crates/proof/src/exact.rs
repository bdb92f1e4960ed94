//! Sums of products without rounding, or with a bound on it, and without allocation.

#[cfg(not(feature = "std"))]
use crate::prelude::*;

/// A number below this, times the least coefficient that is allowed, could vanish.
pub const NEGLIGIBLE: f64 = 1e-150;

#[inline]
pub fn flushed(value: f64) -> f64 {
    if value.abs() < NEGLIGIBLE { 0.0 } else { value }
}

/// The rounded sum, and what rounding took from it.
#[inline]
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let taken = sum - a;
    (sum, (a - (sum - taken)) + (b - taken))
}

/// The same for a product that neither overflows nor vanishes.
#[inline]
pub fn two_product(a: f64, b: f64) -> (f64, f64) {
    (a * b, a.mul_add(b, -(a * b)))
}

/// Whether the sum of `constants` and of the products of `pairs` is above zero. The products must not vanish. A
/// sum with a term that is not finite counts as above zero.
#[inline]
pub fn is_positive<const N: usize>(constants: [f64; N], pairs: impl Iterator<Item = (f64, f64)> + Clone) -> bool {
    let terms = constants.into_iter().chain(pairs.clone().map(|(a, b)| a * b));
    let (sum, size, count) =
        terms.fold((0.0, 0.0, 1.0), |(sum, size, count), term| (sum + term, size + term.abs(), count + 1.0));
    if sum.abs() > count * f64::EPSILON * size {
        return sum > 0.0;
    }
    let products = pairs.flat_map(|(a, b)| <[f64; 2]>::from(two_product(a, b)));
    is_exactly_positive(constants.into_iter().chain(products))
}

/// Adds in fixed point over the whole range of doubles, which takes the same room for any number of terms.
#[cold]
fn is_exactly_positive(terms: impl Iterator<Item = f64>) -> bool {
    const DIGIT_BITS: u64 = 64;
    // A term lies across two digits, whose upper halves collect the carries.
    let mut digits = [0i128; 2048 / DIGIT_BITS as usize + 1];
    for term in terms {
        if !term.is_finite() {
            return true;
        }
        let (exponent, fraction) = (term.abs().to_bits() >> 52, term.to_bits() & ((1 << 52) - 1));
        let (mantissa, exponent) = if exponent == 0 { (fraction, 1) } else { (fraction + (1 << 52), exponent) };
        let (place, shifted) = ((exponent / DIGIT_BITS) as usize, i128::from(mantissa) << (exponent % DIGIT_BITS));
        let signed = if term.is_sign_negative() { -shifted } else { shifted };
        digits[place] += i128::from(signed as u64);
        digits[place + 1] += signed >> DIGIT_BITS;
    }
    let (mut carry, mut has_rest) = (0, false);
    for digit in digits {
        has_rest |= (digit + carry) as u64 != 0;
        carry = (digit + carry) >> DIGIT_BITS;
    }
    carry > 0 || carry == 0 && has_rest
}

/// A sum of products in twice the precision.
#[derive(Clone, Copy, Default)]
pub struct PreciseSum {
    high: f64,
    low: f64,
    /// The sum of the terms' magnitudes.
    size: f64,
    operations: f64,
}

impl PreciseSum {
    pub fn add_product(&mut self, first: f64, others: impl IntoIterator<Item = f64>) {
        let (mut high, mut low) = (first, 0.0);
        for factor in others {
            let (product, rest) = two_product(high, factor);
            (high, low) = (product, low * factor + rest);
            self.operations += 1.0;
        }
        let (sum, rest) = two_sum(self.high, high);
        (self.high, self.low, self.size) = (sum, self.low + (rest + low), self.size + high.abs());
        self.operations += 1.0;
    }

    pub fn value(self) -> f64 {
        self.high + self.low
    }

    /// The most by which the sum is wrong, apart from the last rounding in [`Self::value`].
    pub fn error(self) -> f64 {
        (2.0 * self.operations * f64::EPSILON).powi(2) * self.size
    }
}

#[cfg(test)]
mod tests;
