//! Costs, with a variable for each `abs`, `min` and `max`. Only those that are not convex take binaries.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, algebra};

use super::{Builder, Source};
use crate::fault::Parsed;
use crate::formula::{Peak, Value};

impl Builder {
    pub fn add_cost(&mut self, cost: &Value, source: Source) -> Parsed<()> {
        self.count_terms(cost.size(), source)?;
        for part in &cost.smooth {
            part.add_to(self.problem.cost.smooth.get_or_insert_default());
        }
        let polynomial = self.without_peaks(cost, self.problem.cost.sign(), "", source)?;
        self.cost_terms.extend(polynomial.terms);
        Ok(())
    }

    /// What equals `value` at the optimum. `pressure` is positive if a larger value costs more.
    fn without_peaks(&mut self, value: &Value, pressure: f64, path: &str, source: Source) -> Parsed<Polynomial> {
        let mut terms = value.polynomial.terms.clone();
        for (position, (peak, weight)) in weighted(&value.peaks).into_iter().enumerate() {
            let (least, most) = algebra::range(&weight, &self.problem.variables);
            let pressure = (pressure * least).min(pressure * most);
            let height = self.add_peak(peak, pressure, &format!("{path}{position}"), source)?;
            terms.extend(algebra::multiply(&algebra::variable(height), &weight).terms);
        }
        Ok(Polynomial::from_terms(terms))
    }

    fn add_peak(&mut self, peak: &Peak, pressure: f64, path: &str, source: Source) -> Parsed<usize> {
        let mut sides = Vec::new();
        for (position, side) in peak.sides.iter().enumerate() {
            let path = format!("{path}_{position}_");
            let mut own = self.without_peaks(side, pressure, &path, source)?;
            if !side.smooth.is_empty() {
                let smooth = Value { smooth: side.smooth.clone(), ..Value::default() }.expression();
                own = algebra::add(&own, 1.0, &self.add_curve(&smooth, &format!("value{path}"), source));
            }
            sides.push(own);
        }
        let (least, upper) = match peak.sides.iter().any(Value::has_smooth) {
            true => Peak { sides: sides.iter().cloned().map(Value::from).collect(), ..peak.clone() }
                .range(&self.problem.variables),
            false => peak.range(&self.problem.variables),
        };
        let lower = if peak.magnitude_of().is_some() { 0.0 } else { least };
        let height = self.add_helper(&format!("abs{path}"), (lower, upper), false, source);
        let gaps = || sides.iter().map(|side| algebra::add(side, -1.0, &algebra::variable(height)));
        self.enforce(&Logic::all(gaps().map(Logic::AtMost)), source)?;
        // Nothing presses a rewarded peak down onto its sides, so it must be tied to one.
        if pressure < 0.0 {
            let tied = Logic::any(gaps().map(|gap| Logic::AtMost(algebra::scale(&gap, -1.0))));
            let source = Source { offset: peak.offset, choice_step: source.step, ..source };
            self.enforce_if(&tied, &[], &format!("sign{path}_"), source)?;
        }
        Ok(height)
    }
}

/// Each peak with its weight and its price. Those that measure the same as one with a price count as one, since their sum
/// may be convex where a part is not.
fn weighted(peaks: &[Peak]) -> Vec<(&Peak, Polynomial)> {
    let mut all: Vec<(&Peak, Polynomial)> = Vec::new();
    for peak in peaks {
        let weight = algebra::scale(&peak.price.clone().unwrap_or(algebra::constant(1.0)), peak.weight);
        let is_alike = |other: &Peak| {
            let is_side = |own: &Polynomial| other.sides.iter().any(|side| side.polynomial == *own);
            other.magnitude_of().is_some() && peak.magnitude_of().is_some_and(is_side)
        };
        let has_price = peaks.iter().any(|other| other.price.is_some() && is_alike(other));
        match all.iter_mut().find(|(other, _)| has_price && is_alike(other)) {
            Some((_, sum)) => *sum = algebra::add(sum, 1.0, &weight),
            None => all.push((peak, weight)),
        }
    }
    all
}
