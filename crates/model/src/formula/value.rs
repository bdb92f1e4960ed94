//! What an arithmetic formula comes to: a polynomial, and what would not fit in one.

use surefoot_proof::problem::{Expression, Polynomial, Variable, algebra};

use crate::fault::{Fault, Parsed};

/// The sum of all its parts.
#[derive(Clone, Debug, Default)]
pub struct Value {
    pub polynomial: Polynomial,
    pub peaks: Vec<Peak>,
    pub smooth: Vec<Smooth>,
}

/// `weight` times the largest of two or more `sides`, from `abs`, `min` or `max`.
#[derive(Clone, Debug)]
pub struct Peak {
    pub weight: f64,
    /// A further factor, of parameters alone.
    pub price: Option<Polynomial>,
    pub sides: Vec<Value>,
    pub offset: usize,
}

#[derive(Clone, Debug)]
pub struct Smooth {
    pub weight: f64,
    pub expression: Expression,
    /// The part of the formula that is no polynomial, and where it stands.
    pub culprit: (usize, String),
}

impl From<Polynomial> for Value {
    fn from(polynomial: Polynomial) -> Self {
        Self { polynomial, ..Self::default() }
    }
}

impl Value {
    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        let (mut sum, mut terms) = (Self::default(), Vec::new());
        for part in parts {
            terms.extend(part.polynomial.terms);
            sum.peaks.extend(part.peaks);
            sum.smooth.extend(part.smooth);
        }
        Self { polynomial: Polynomial::from_terms(terms), ..sum }
    }

    pub fn scaled(mut self, weight: f64) -> Self {
        self.polynomial = algebra::scale(&self.polynomial, weight);
        self.peaks.iter_mut().for_each(|part| part.weight *= weight);
        self.smooth.iter_mut().for_each(|part| part.weight *= weight);
        self
    }

    /// Times a polynomial of parameters. It must have no smooth part.
    pub fn priced(mut self, factor: &Polynomial) -> Self {
        self.polynomial = algebra::multiply(&self.polynomial, factor);
        for peak in &mut self.peaks {
            peak.price =
                Some(peak.price.as_ref().map_or_else(|| factor.clone(), |price| algebra::multiply(price, factor)));
        }
        self
    }

    /// The same value with each price inside its peak. What is over the least price is never negative, so it may go there.
    pub fn unpriced(mut self, variables: &[Variable]) -> Self {
        let split = |mut peak: Peak| {
            let Some(price) = peak.price.take() else { return vec![peak] };
            let least = algebra::range(&price, variables).0.min(0.0);
            let sides =
                peak.sides.iter().map(|side| side.clone().priced(&algebra::shift(&price, -least)).unpriced(variables));
            let inside = Peak { sides: sides.collect(), ..peak.clone() };
            [inside].into_iter().chain((least < 0.0).then_some(Peak { weight: peak.weight * least, ..peak })).collect()
        };
        self.peaks = self.peaks.into_iter().flat_map(split).collect();
        self
    }

    pub fn has_smooth(&self) -> bool {
        !self.smooth.is_empty() || self.sides().any(Self::has_smooth)
    }

    pub fn is_polynomial(&self) -> bool {
        self.peaks.is_empty() && self.smooth.is_empty()
    }

    pub fn as_constant(&self) -> Option<f64> {
        (self.is_polynomial() && self.polynomial.degree() == 0).then(|| self.polynomial.value(&[]))
    }

    /// `rule` says what needs a polynomial, and why.
    pub fn refuse_smooth(&self, rule: &str) -> Parsed<()> {
        let refusal = |Smooth { culprit: (offset, what), .. }: &Smooth| {
            Err(Fault::at(*offset, format!("{what} is not polynomial; {rule}")))
        };
        self.smooth.first().map_or(Ok(()), refusal)
    }

    fn sides(&self) -> impl Iterator<Item = &Self> {
        self.peaks.iter().flat_map(|peak| &peak.sides)
    }

    /// Every variable that occurs, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        let in_peaks: Vec<usize> = self.sides().flat_map(Self::variables).collect();
        let in_smooth = self.smooth.iter().flat_map(|part| part.expression.variables());
        let in_prices = self.peaks.iter().flat_map(|peak| &peak.price).flat_map(Polynomial::variables);
        self.polynomial.variables().chain(in_prices).chain(in_peaks).chain(in_smooth)
    }

    /// The count of its terms and operations.
    pub fn size(&self) -> usize {
        let operations = self.smooth.iter().map(|part| part.expression.operations.len());
        self.polynomial.terms.len() + self.sides().map(Self::size).chain(operations).sum::<usize>()
    }

    /// How many polynomials it is pieced together from.
    pub fn pieces(&self) -> usize {
        let of_peak = |peak: &Peak| peak.sides.iter().map(Self::pieces).fold(0, usize::saturating_add);
        self.peaks.iter().map(of_peak).fold(1, usize::saturating_mul)
    }

    /// Encloses the values over the variables' bounds, if it has no smooth part.
    pub fn range(&self, variables: &[Variable]) -> (f64, f64) {
        self.peaks.iter().fold(algebra::range(&self.polynomial, variables), |(low, high), peak| {
            let (least, most) = peak.range(variables);
            let (a, b) = (peak.weight * least, peak.weight * most);
            (low + a.min(b), high + a.max(b))
        })
    }

    pub fn renumbered(&self, new_index: &impl Fn(usize) -> usize) -> Self {
        let mut moved = Self { polynomial: algebra::renumber(&self.polynomial, new_index), ..self.clone() };
        for side in moved.peaks.iter_mut().flat_map(|peak| &mut peak.sides) {
            *side = side.renumbered(new_index);
        }
        for price in moved.peaks.iter_mut().flat_map(|peak| &mut peak.price) {
            *price = algebra::renumber(price, new_index);
        }
        moved.smooth.iter_mut().for_each(|part| part.expression = part.expression.renumbered(new_index));
        moved
    }
}

impl Peak {
    /// The polynomial that it is the absolute value of, if it is one.
    pub fn magnitude_of(&self) -> Option<&Polynomial> {
        let [a, b] = &self.sides[..] else { return None };
        (a.is_polynomial() && b.is_polynomial() && b.polynomial == algebra::scale(&a.polynomial, -1.0))
            .then_some(&a.polynomial)
    }

    /// Encloses the largest side.
    pub fn range(&self, variables: &[Variable]) -> (f64, f64) {
        let least = if self.magnitude_of().is_some() { 0.0 } else { f64::NEG_INFINITY };
        let ranges = self.sides.iter().map(|side| side.range(variables));
        ranges.fold((least, least), |largest, side| (largest.0.max(side.0), largest.1.max(side.1)))
    }
}
