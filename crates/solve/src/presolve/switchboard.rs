//! The rows' bounds at a node of a search. From one node to the next few integers change, and only their rows are redone.

use super::Reduced;
use crate::active_set::ActiveSet;
use crate::propagate::Ranges;
use surefoot_proof::prelude::*;

#[derive(Clone, Debug)]
pub struct Switchboard {
    integers: Vec<Integer>,
    /// Where each row's switches begin, and where the last row's end.
    starts: Vec<usize>,
    /// Before the state's offsets are taken off.
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The rows to redo, and for each row whether it is among them.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
}

#[derive(Clone, Debug)]
struct Integer {
    variable: usize,
    /// The range that the bounds are for.
    range: (f64, f64),
    rows: Vec<usize>,
}

impl Switchboard {
    pub fn new(reduced: &Reduced) -> Self {
        let (count, mut rows_of) = (reduced.lower.len(), vec![Vec::new(); reduced.template.len()]);
        for (row, _, switch) in &reduced.switches {
            let variables = switch.terms.iter().map(|term| term.0).chain(switch.condition.map(|own| own.variable));
            variables.for_each(|variable| rows_of[variable].push(*row));
        }
        let integer = |(variable, mut rows): (usize, Vec<usize>)| {
            rows.dedup();
            (!rows.is_empty()).then_some(Integer { variable, range: (f64::NAN, f64::NAN), rows })
        };
        Self {
            integers: rows_of.into_iter().enumerate().filter_map(integer).collect(),
            starts: (0..=count).map(|row| reduced.switches.partition_point(|switch| switch.0 < row)).collect(),
            lower: reduced.lower.clone(),
            upper: reduced.upper.clone(),
            stale: vec![0; count],
            is_stale: vec![false; count],
        }
    }

    /// Gives `solver` the loosest bounds that the integers' ranges allow.
    pub fn apply(&mut self, reduced: &Reduced, ranges: &Ranges, offsets: &[f64], solver: &mut ActiveSet) {
        let mut count = 0;
        for integer in &mut self.integers {
            if core::mem::replace(&mut integer.range, ranges.get(integer.variable)) != integer.range {
                for &row in &integer.rows {
                    if !core::mem::replace(&mut self.is_stale[row], true) {
                        self.stale[count] = row;
                        count += 1;
                    }
                }
            }
        }
        for &row in &self.stale[..count] {
            let (mut lower, mut upper) = (reduced.lower[row], reduced.upper[row]);
            for (_, factor, switch) in &reduced.switches[self.starts[row]..self.starts[row + 1]] {
                let (least, most) = switch.loosest(&ranges.lowest, &ranges.highest);
                let (least, most) = (least * factor, most * factor);
                (lower, upper) = (if least > lower { least } else { lower }, if most < upper { most } else { upper });
            }
            (self.lower[row], self.upper[row], self.is_stale[row]) = (lower, upper, false);
        }
        for (own, given) in [(&self.lower, &mut solver.lower), (&self.upper, &mut solver.upper)] {
            given.iter_mut().zip(own.iter().zip(offsets)).for_each(|(given, (own, offset))| *given = own - offset);
        }
    }
}
