//! What was checked and what was found.

use std::collections::BTreeMap;
use std::fmt;

/// The kind of fault, and the particulars.
pub type Finding = (&'static str, String);

pub fn finding(kind: &'static str, particulars: String) -> Result<(), Finding> {
    Err((kind, particulars))
}

#[derive(Default)]
pub struct Tally {
    counts: BTreeMap<&'static str, u64>,
    /// By kind and seed, so that a fault shows once for each model.
    pub findings: BTreeMap<&'static str, BTreeMap<u64, String>>,
}

impl Tally {
    pub fn count(&mut self, what: &'static str) {
        self.add(what, 1);
    }

    pub fn add(&mut self, what: &'static str, count: u64) {
        *self.counts.entry(what).or_default() += count;
    }

    pub fn total(&self, what: &str) -> u64 {
        self.counts.get(what).copied().unwrap_or(0)
    }

    pub fn note(&mut self, seed: u64, (kind, particulars): Finding) {
        self.findings.entry(kind).or_default().entry(seed).or_insert(particulars);
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (kind, seeds) in &self.findings {
            seeds.iter().try_for_each(|(seed, particulars)| writeln!(out, "seed {seed}: {kind}: {particulars}"))?;
        }
        self.counts.iter().try_for_each(|(what, count)| writeln!(out, "{count:>8} {what}"))?;
        self.findings.iter().try_for_each(|(kind, seeds)| writeln!(out, "{:>8} models where {kind}", seeds.len()))
    }
}
