//! Small random control models, as TOML. Numbers come from a coarse grid, so that they often coincide.

mod goals;
mod plants;

use std::collections::BTreeMap;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Units {
    Plain,
    /// Each continuous quantity is multiplied by a factor of its own.
    Scattered,
}

pub struct Generated {
    pub text: String,
    /// Each quantity's factor.
    pub units: BTreeMap<String, f64>,
}

pub fn generate(seed: u64, units: Units) -> Generated {
    let mut writer = Writer {
        random: ChaCha8Rng::seed_from_u64(seed),
        unit_source: (units == Units::Scattered).then(|| ChaCha8Rng::seed_from_u64(seed ^ 1 << 63)),
        draft: Draft::default(),
    };
    writer.write_plant();
    writer.write_goals();
    writer.write_dynamics();
    let Draft { tables, signals, .. } = writer.draft;
    let table = |(name, lines): (&str, String)| if name.is_empty() { lines } else { format!("[{name}]\n{lines}") };
    let units = signals.iter().map(|signal| (signal.name.to_string(), signal.unit)).collect();
    Generated { text: tables.into_iter().map(table).collect(), units }
}

/// A state, an input or a parameter. Its bounds are in plain units.
#[derive(Clone, Copy)]
struct Signal {
    name: &'static str,
    table: &'static str,
    low: f64,
    high: f64,
    unit: f64,
    is_discrete: bool,
}

impl Signal {
    /// Its value in another unit, so that it can stand in a formula beside a quantity that has that unit.
    fn in_unit(self, unit: f64) -> String {
        self.wrapped("", unit)
    }

    /// The same inside `previous` or `next`.
    fn wrapped(self, function: &str, unit: f64) -> String {
        let name = if function.is_empty() { self.name.into() } else { format!("{function}({})", self.name) };
        if unit == self.unit { name } else { format!("{:?}*{name}", unit / self.unit) }
    }
}

#[derive(Default)]
struct Draft {
    /// The lines of each table. The top of the file has no name.
    tables: BTreeMap<&'static str, String>,
    horizon: usize,
    time_step: f64,
    is_noisy: bool,
    /// Whether it keeps away from what the proof of the loop does not cover.
    is_cautious: bool,
    is_drive: bool,
    signals: Vec<Signal>,
    /// The states that goals and obstacles are about.
    positions: Vec<Signal>,
    /// Speeds and inputs that are zero at rest, so that a limit on them can be kept up.
    efforts: Vec<Signal>,
    equations: Vec<plants::Equation>,
}

struct Writer {
    random: ChaCha8Rng,
    /// Apart from `random`, so that the units change nothing else.
    unit_source: Option<ChaCha8Rng>,
    draft: Draft,
}

impl Writer {
    fn chance(&mut self, chance: f64) -> bool {
        self.random.random_bool(chance)
    }

    /// The chance of something that may well stand in the way of a proof.
    fn risk(&self, chance: f64) -> f64 {
        if self.draft.is_cautious { 0.0 } else { chance }
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    fn pick_from(&mut self, among: fn(&Draft) -> &Vec<Signal>) -> Signal {
        *among(&self.draft).choose(&mut self.random).unwrap()
    }

    fn line(&mut self, table: &'static str, line: String) {
        *self.draft.tables.entry(table).or_default() += &(line + "\n");
    }

    fn new_unit(&mut self) -> f64 {
        self.unit_source.as_mut().map_or(1.0, |random| 10f64.powi(random.random_range(-6..=6)))
    }

    /// One of five evenly spaced values, the bounds among them.
    fn grid_value(&mut self, signal: Signal) -> f64 {
        let value = signal.low + (signal.high - signal.low) * self.pick(&[0.0, 0.25, 0.5, 0.75, 1.0]);
        if signal.is_discrete { value.round() } else { value }
    }

    fn continuous(&mut self, table: &'static str, name: &'static str, [low, high]: [f64; 2]) -> Signal {
        Signal { name, table, low, high, unit: self.new_unit(), is_discrete: false }
    }

    fn discrete(&mut self, table: &'static str, name: &'static str, high: f64, keys: &str) -> Signal {
        self.declare(Signal { name, table, low: 0.0, high, unit: 1.0, is_discrete: true }, keys)
    }

    /// `keys` are further ones, each after a comma.
    fn declare(&mut self, signal: Signal, keys: &str) -> Signal {
        let (name, low, high) = (signal.name, signal.low * signal.unit, signal.high * signal.unit);
        let bounds = match (signal.is_discrete, self.chance(0.25)) {
            (true, _) if high == 1.0 => "binary = true".into(),
            (true, true) => format!("integer = true, min = 0, max = '{}/0.1'", high / 10.0),
            (true, false) => format!("integer = true, min = 0, max = {high}"),
            (false, true) => {
                self.line("constants", format!("half_{name} = {:?}", high / 2.0));
                format!("min = {low:?}, max = '2*half_{name}'")
            }
            (false, false) => format!("min = {low:?}, max = {high:?}"),
        };
        self.line(signal.table, format!("{name} = {{ {bounds}{keys} }}"));
        self.draft.signals.push(signal);
        signal
    }

    /// A key that is there by this chance, with one of these values in the signal's unit.
    fn maybe_key(&mut self, chance: f64, key: &str, values: &[f64], signal: Signal) -> String {
        if self.chance(chance) { format!(", {key} = {:?}", self.pick(values) * signal.unit) } else { String::new() }
    }
}
