//! Exact sums and products of doubles.

use core::cmp::Ordering;
use core::ops::{Add, Mul, Neg};

#[cfg(not(feature = "std"))]
use crate::prelude::*;
use dashu::base::{BitTest, FloatEncoding};
use dashu::integer::IBig;

/// `mantissa · 2^exponent`.
#[derive(Clone, Debug, Default)]
pub struct Dyadic {
    mantissa: IBig,
    exponent: isize,
}

impl Dyadic {
    /// `None` for a number that is not finite.
    pub fn of(number: f64) -> Option<Self> {
        let (mantissa, exponent) = number.decode().ok()?;
        let zeros = if mantissa == 0 { 0 } else { mantissa.trailing_zeros() };
        Some(Self { mantissa: (mantissa >> zeros).into(), exponent: isize::from(exponent) + zeros as isize })
    }

    /// For an exponent that is not above its own.
    fn mantissa_at(&self, exponent: isize) -> IBig {
        &self.mantissa << (self.exponent - exponent) as usize
    }

    pub fn sign(&self) -> Ordering {
        self.mantissa.cmp(&IBig::ZERO)
    }

    /// The nearest double or one next to it, for messages and guesses.
    pub fn roughly(&self) -> f64 {
        let dropped = self.mantissa.bit_len().saturating_sub(63);
        let half = (self.exponent + dropped as isize) as f64 / 2.0;
        (&self.mantissa >> dropped).to_f64().value() * half.floor().exp2() * half.ceil().exp2()
    }
}

impl Add for &Dyadic {
    type Output = Dyadic;

    fn add(self, other: Self) -> Dyadic {
        match (self.sign(), other.sign()) {
            (Ordering::Equal, _) => other.clone(),
            (_, Ordering::Equal) => self.clone(),
            _ => {
                let exponent = self.exponent.min(other.exponent);
                Dyadic { mantissa: self.mantissa_at(exponent) + other.mantissa_at(exponent), exponent }
            }
        }
    }
}

impl Mul for &Dyadic {
    type Output = Dyadic;

    fn mul(self, other: Self) -> Dyadic {
        Dyadic { mantissa: &self.mantissa * &other.mantissa, exponent: self.exponent + other.exponent }
    }
}

impl Neg for &Dyadic {
    type Output = Dyadic;

    fn neg(self) -> Dyadic {
        Dyadic { mantissa: -&self.mantissa, exponent: self.exponent }
    }
}
