//! Exact affine functions of numbered symbols.

use alloc::collections::BTreeMap;

use super::dyadic::Dyadic;

#[derive(Clone, Debug, Default)]
pub struct Form {
    pub constant: Dyadic,
    pub slopes: BTreeMap<usize, Dyadic>,
}

/// Numbers that are not finite give `None` throughout, and so no proof.
impl Form {
    pub fn symbol(symbol: usize) -> Self {
        Self { constant: Dyadic::default(), slopes: Dyadic::of(1.0).map(|one| (symbol, one)).into_iter().collect() }
    }

    pub fn add_constant(&mut self, a: f64, b: f64) -> Option<()> {
        self.constant = &self.constant + &(&Dyadic::of(a)? * &Dyadic::of(b)?);
        Some(())
    }

    pub fn add_symbol(&mut self, a: f64, b: f64, symbol: usize) -> Option<()> {
        let slope = self.slopes.entry(symbol).or_default();
        *slope = &*slope + &(&Dyadic::of(a)? * &Dyadic::of(b)?);
        Some(())
    }

    pub fn add(&mut self, weight: f64, other: &Self) -> Option<()> {
        let weight = Dyadic::of(weight)?;
        self.constant = &self.constant + &(&weight * &other.constant);
        for (&symbol, added) in &other.slopes {
            let slope = self.slopes.entry(symbol).or_default();
            *slope = &*slope + &(&weight * added);
        }
        Some(())
    }

    /// The most that it can be while each symbol is within its range.
    pub fn highest(&self, range: impl Fn(usize) -> (f64, f64)) -> Option<Dyadic> {
        self.slopes.iter().try_fold(self.constant.clone(), |sum, (&symbol, slope)| {
            let (low, high) = range(symbol);
            Some(&sum + &(slope * &Dyadic::of(if slope.sign().is_gt() { high } else { low })?))
        })
    }
}
