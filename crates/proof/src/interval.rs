//! Intervals whose ends are rounded outward after every operation.
//!
//! An overflow gives an infinite end, and a result that is not defined gives NaN at both ends,
//! which fails every comparison that a proof rests on.

use core::iter::Sum;
use core::ops::{Add, Mul, Neg, Sub};

#[cfg(not(feature = "std"))]
use crate::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ZERO: Self = Self::exactly(0.0);

    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub const fn exactly(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn around(centre: f64, radius: f64) -> Self {
        Self::exactly(centre) + Self { low: -radius, high: radius }
    }

    pub fn hull(self, other: Self) -> Self {
        if self.low.is_nan() || other.low.is_nan() {
            return Self::exactly(f64::NAN);
        }
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// What lies in both, if they overlap.
    pub fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    pub fn is_within(self, other: Self) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    /// Of a value that is known to be whole.
    pub fn whole(self) -> Self {
        Self { low: self.low.ceil(), high: self.high.floor() }
    }

    /// The largest absolute value in it.
    pub fn magnitude(self) -> f64 {
        if self.low.is_nan() { self.low } else { self.low.abs().max(self.high.abs()) }
    }

    /// Division by a finite number other than zero.
    pub fn divided_by(self, divisor: f64) -> Self {
        let (a, b) = (self.low / divisor, self.high / divisor);
        Self::outward(a.min(b), a.max(b))
    }

    /// Tighter than repeated multiplication, because an even power is never negative.
    pub fn power(self, exponent: usize) -> Self {
        let power = (1..exponent).fold(self, |product, _| product * self);
        if exponent.is_multiple_of(2) && power.low < 0.0 { Self { low: 0.0, ..power } } else { power }
    }

    #[inline]
    fn outward(low: f64, high: f64) -> Self {
        Self { low: low.next_down(), high: high.next_up() }
    }
}

impl Add for Interval {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        // Exact zeros stay exact. Widened, they would be subnormal, and those are very slow.
        match (self == Self::ZERO, other == Self::ZERO) {
            (true, _) => other,
            (_, true) => self,
            _ => Self::outward(self.low + other.low, self.high + other.high),
        }
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        if self == Self::ZERO || other == Self::ZERO {
            return Self::ZERO;
        }
        // Zero times an infinite end gives NaN, which `min` and `max` rightly pass over.
        let [a, b, c, d] = [self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high];
        Self::outward(a.min(b).min(c.min(d)), a.max(b).max(c.max(d)))
    }
}

impl Mul<f64> for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        self * Self::exactly(factor)
    }
}

impl Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
