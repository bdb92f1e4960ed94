//! The names of a state's values and of rows, and lists of names for messages. `price` stands for `price_0`,
//! `price_1`, …, as an array.

use std::collections::HashMap;
use std::fmt;
use std::ops::Range;

use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::problem::Row;

use crate::fault::{quoted, unknown};

/// An array of more values than this is shown as one thing.
const LONGEST_SPELT_OUT: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Names {
    all: Vec<String>,
    positions: HashMap<String, usize>,
    /// In the order of their positions.
    arrays: Vec<Array>,
    array_numbers: HashMap<String, usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Array {
    pub name: String,
    pub positions: Range<usize>,
}

impl Names {
    /// Arrays go by the names alone, so that a model from another tool has them too.
    pub fn new(all: Vec<String>) -> Self {
        let positions: HashMap<String, usize> = all.iter().cloned().zip(0..all.len()).rev().collect();
        let array_at = |(first, name): (usize, &String)| {
            let stem = name.strip_suffix("_0").filter(|stem| !positions.contains_key(*stem))?;
            let own = all[first..].iter().enumerate().take_while(|(index, name)| **name == format!("{stem}_{index}"));
            Some(Array { name: stem.into(), positions: first..first + own.count() })
        };
        let arrays: Vec<Array> = all.iter().enumerate().filter_map(array_at).collect();
        let array_numbers = arrays.iter().map(|array| array.name.clone()).zip(0..).collect();
        Self { all, positions, arrays, array_numbers }
    }

    pub fn all(&self) -> &[String] {
        &self.all
    }

    pub fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    /// Of a single value.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    pub fn array(&self, name: &str) -> Option<&Array> {
        self.array_numbers.get(name).map(|&number| &self.arrays[number])
    }

    /// The array that a position is in.
    pub fn array_at(&self, position: usize) -> Option<&Array> {
        let number = self.arrays.partition_point(|array| array.positions.end <= position);
        self.arrays.get(number).filter(|array| array.positions.contains(&position))
    }

    /// The same, if it is too long to show value by value.
    pub fn long_array_at(&self, position: usize) -> Option<&Array> {
        self.array_at(position).filter(|array| array.positions.len() > LONGEST_SPELT_OUT)
    }

    /// The positions that are worth showing: of a long array, only the first.
    pub fn shown(&self) -> impl Iterator<Item = usize> {
        (0..self.all.len()).filter(|&at| self.long_array_at(at).is_none_or(|array| array.positions.start == at))
    }

    /// Those of a single value or of an array.
    pub fn positions(&self, name: &str) -> Option<Range<usize>> {
        let single = self.position(name).map(|position| position..position + 1);
        single.or_else(|| Some(self.array(name)?.positions.clone()))
    }

    /// The same, or what may have been meant.
    pub fn find(&self, name: &str) -> Result<Range<usize>, String> {
        let known = self.shown().map(|at| self.long_array_at(at).map_or(&self.all[at], |array| &array.name).as_str());
        self.positions(name).ok_or_else(|| unknown("name", name, known))
    }

    /// Each position that `name` stands for, with its value.
    pub fn assign(&self, name: &str, given: &Given) -> Result<Vec<(usize, f64)>, String> {
        let positions = self.find(name)?;
        match (given, self.array(name)) {
            (Given::Each(value), _) => Ok(positions.map(|position| (position, *value)).collect()),
            (Given::Array(values), Some(array)) => {
                array.check_length(values.len()).map(|()| positions.zip(values.iter().copied()).collect())
            }
            (Given::Array(_), None) => Err(format!("{} is one number, not an array", quoted(name))),
        }
    }
}

/// What a user gives for a name.
#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(untagged, expecting = "expected a number, or an array of numbers")]
pub enum Given {
    /// For every value that the name stands for.
    Each(f64),
    Array(Vec<f64>),
}

impl Array {
    pub fn check_length(&self, found: usize) -> Result<(), String> {
        let (name, wanted) = (quoted(&self.name), self.positions.len());
        if found == wanted { Ok(()) } else { Err(format!("{name} has {found} values, but the model takes {wanted}")) }
    }

    /// Whether it is a forecast of this plant, whose parameters its positions are among.
    pub fn is_forecast_of(&self, plant: &Plant) -> bool {
        let role = plant.measurements.get(self.positions.start).map(|&(role, _)| role);
        role.is_some_and(|role| matches!(role, Role::Parameter(_)) && plant.variable(role).name == self.name)
    }
}

/// A list such as `soc, price_0 to price_95`.
impl fmt::Display for Names {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let item = |position: usize| match self.long_array_at(position) {
            Some(array) => format!("{} to {}", self.all[position], self.all[array.positions.end - 1]),
            None => self.all[position].clone(),
        };
        formatter.write_str(&self.shown().map(item).collect::<Vec<_>>().join(", "))
    }
}

/// Names for a message.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    Names::new(names.iter().map(|name| name.as_ref().into()).collect()).to_string()
}

/// Such as "a, b and c".
pub fn with_and(parts: &[String]) -> String {
    match parts {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => parts.concat(),
    }
}

/// Of a control model's row, which the compiler names `label[step]`.
pub fn label_and_step(row: &Row) -> (&str, Option<usize>) {
    let split = row.name.strip_suffix(']').and_then(|name| name.rsplit_once('['));
    split.and_then(|(label, step)| Some((label, Some(step.parse().ok()?)))).unwrap_or((&row.name, None))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(text: &str) -> Names {
        Names::new(text.split(' ').map(String::from).collect())
    }

    #[test]
    fn an_array_counts_from_zero_and_never_hides_a_single_value() {
        let names = names("x x_0 p_0 p_1 p_2 q_1 q_2 p_0_0 r_0 r_2");
        let found = ["x", "p", "p_1", "q", "p_0", "r"].map(|name| names.positions(name));
        assert_eq!(found, [Some(0..1), Some(2..5), Some(3..4), None, Some(2..3), Some(8..9)]);
        assert_eq!([1, 2, 4, 5].map(|position| names.array_at(position).is_some()), [false, true, true, false]);
    }

    #[test]
    fn only_a_long_array_is_shortened() {
        assert_eq!(names("x p_0 p_1 q_0 q_1 q_2 q_3 q_4 q_5 q_6 q_7 q_8 y").to_string(), "x, p_0, p_1, q_0 to q_8, y");
    }
}
