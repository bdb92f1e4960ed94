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
        for (position, peak) in value.peaks.iter().enumerate() {
            let height = self.add_peak(peak, pressure * peak.weight, &format!("{path}{position}"), source)?;
            terms.extend(algebra::linear([(height, peak.weight)], 0.0).terms);
        }
        Ok(Polynomial::from_terms(terms))
    }

    fn add_peak(&mut self, peak: &Peak, pressure: f64, path: &str, source: Source) -> Parsed<usize> {
        let mut sides = Vec::new();
        for (position, side) in peak.sides.iter().enumerate() {
            sides.push(self.without_peaks(side, pressure, &format!("{path}_{position}_"), source)?);
        }
        let (least, upper) = peak.range(&self.problem.variables);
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
