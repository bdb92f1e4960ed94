//! Polynomials whose parameters are constants of the step: their values, slopes and curvatures in the unknowns.

use core::ops::Range;

use surefoot_proof::prelude::*;
use surefoot_proof::problem::Term;

use super::factor::Factor;

#[derive(Clone, Debug, Default)]
pub struct Polynomials {
    /// For each, its terms and what those without an unknown come to.
    all: Vec<(Range<usize>, f64)>,
    terms: Vec<Monomial>,
    /// Each a variable, and where the slope along it goes.
    factors: Vec<(u32, u32)>,
    /// For each pair of a term's factors, its entry in the Hessian.
    entries: Vec<u32>,
    /// The coefficients and parameters of the terms that have any, and of those with no unknown.
    measured: Vec<(Option<usize>, Term)>,
    measured_of: Vec<Range<usize>>,
}

#[derive(Clone, Copy, Debug)]
struct Monomial {
    weight: f64,
    first: u32,
    degree: u32,
    first_entry: u32,
}

impl Monomial {
    fn factors(&self) -> Range<usize> {
        self.first as usize..(self.first + self.degree) as usize
    }
}

impl Polynomials {
    /// Returns its number. `slope_at` says where the slope along a place goes.
    pub fn add(
        &mut self,
        terms: &[Term],
        places: &[Option<usize>],
        factor: &Factor,
        slope_at: impl Fn(usize) -> u32,
    ) -> usize {
        let (number, first_term, first_measured) = (self.all.len(), self.terms.len(), self.measured.len());
        for term in terms {
            let own: Vec<(usize, usize)> =
                term.factors.iter().filter_map(|&index| Some((index, places[index]?))).collect();
            let given = Term {
                factors: term.factors.iter().copied().filter(|&index| places[index].is_none()).collect(),
                ..*term
            };
            if own.is_empty() {
                self.measured.push((None, given));
                continue;
            }
            self.measured.extend((!given.factors.is_empty()).then_some((Some(self.terms.len()), given)));
            let (first, first_entry) = (self.factors.len() as u32, self.entries.len() as u32);
            self.terms.push(Monomial { weight: term.coefficient, first, degree: own.len() as u32, first_entry });
            for (position, &(index, place)) in own.iter().enumerate() {
                self.factors.push((index as u32, slope_at(place)));
                self.entries.extend(own[..position].iter().map(|&(_, other)| factor.entry(place, other)));
            }
        }
        self.all.push((first_term..self.terms.len(), 0.0));
        self.measured_of.push(first_measured..self.measured.len());
        number
    }

    /// Takes the parameters among the values.
    pub fn measure(&mut self, values: &[f64]) {
        (0..self.all.len()).for_each(|number| self.measure_one(number, values));
    }

    pub fn measure_one(&mut self, number: usize, values: &[f64]) {
        self.all[number].1 = 0.0;
        for (owner, term) in &self.measured[self.measured_of[number].clone()] {
            let value = term.factors.iter().fold(term.coefficient, |product, &index| product * values[index]);
            match *owner {
                Some(own) => self.terms[own].weight = value,
                None => self.all[number].1 += value,
            }
        }
    }

    pub fn has_measured_curvature(&self, number: usize) -> bool {
        self.measured[self.measured_of[number].clone()]
            .iter()
            .any(|(owner, _)| owner.is_some_and(|own| self.terms[own].degree > 1))
    }

    pub fn degree(&self, number: usize) -> usize {
        self.terms[self.all[number].0.clone()].iter().map(|term| term.degree as usize).max().unwrap_or(0)
    }

    /// The slope of one that is linear in one unknown, and its constant.
    pub fn line(&self, number: usize) -> (f64, f64) {
        let (terms, constant) = self.all[number].clone();
        (self.terms[terms].iter().map(|term| term.weight).sum(), constant)
    }

    #[inline(always)]
    pub fn value(&self, number: usize, values: &[f64]) -> f64 {
        let (terms, constant) = self.all[number].clone();
        self.terms[terms].iter().fold(constant, |sum, term| sum + self.product(term, [usize::MAX; 2], values))
    }

    #[inline(always)]
    pub fn add_slopes(&self, number: usize, values: &[f64], slopes: &mut [f64]) {
        for term in &self.terms[self.all[number].0.clone()] {
            for own in term.factors() {
                slopes[self.factors[own].1 as usize] += self.product(term, [own; 2], values);
            }
        }
    }

    pub fn add_curvature(&self, number: usize, weight: f64, values: &[f64], hessian: &mut [f64]) {
        for term in &self.terms[self.all[number].0.clone()] {
            let pairs =
                term.factors().flat_map(|later| (term.first as usize..later).map(move |earlier| [earlier, later]));
            for (pair, &entry) in pairs.zip(&self.entries[term.first_entry as usize..]) {
                let twice = if self.factors[pair[0]].0 == self.factors[pair[1]].0 { 2.0 } else { 1.0 };
                hessian[entry as usize] += twice * weight * self.product(term, pair, values);
            }
        }
    }

    #[inline(always)]
    fn product(&self, term: &Monomial, left_out: [usize; 2], values: &[f64]) -> f64 {
        let kept = term.factors().filter(|own| !left_out.contains(own));
        kept.fold(term.weight, |product, own| product * values[self.factors[own].0 as usize])
    }
}
