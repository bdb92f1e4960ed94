//! A TOML document whose every value knows its place. Serde would lose the places inside untagged
//! values and could not suggest a near-miss key.

use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::fault::{Fault, Parsed, quoted, unknown};
use super::formula::Formula;

pub struct Document<'a> {
    text: &'a str,
    root: Spanned<DeValue<'a>>,
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    text: &'a str,
    /// The key that this value, or the array around it, stands under.
    pub key: &'a str,
    key_offset: usize,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Parsed<Self> {
        let table = DeTable::parse(text).map_err(|error| {
            Fault::at(error.span().map_or(0, |span| span.start), format!("not valid TOML: {}", error.message()))
        })?;
        Ok(Self { text, root: Spanned::new(0..0, DeValue::Table(table.into_inner())) })
    }

    pub fn root(&self) -> Node<'_> {
        Node { text: self.text, key: "", key_offset: 0, value: &self.root }
    }
}

impl<'a> Node<'a> {
    /// Of the whole document.
    pub fn text(self) -> &'a str {
        self.text
    }

    pub fn offset(self) -> usize {
        self.value.span().start
    }

    /// The same value, under the key that the string `name` gives.
    pub fn named_by(self, name: Node<'a>) -> Parsed<Self> {
        Ok(Self { key: name.string()?, key_offset: name.offset(), ..self })
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn is_array(self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn is_string(self) -> bool {
        self.value.get_ref().is_str()
    }

    pub fn is_flag(self) -> bool {
        self.value.get_ref().is_bool()
    }

    pub fn fault(self, cause: impl Display) -> Fault {
        Fault::at(self.offset(), cause)
    }

    pub fn key_fault(self, cause: impl Display) -> Fault {
        Fault::at(self.key_offset, cause)
    }

    pub fn mismatch(self, expected: &str) -> Fault {
        self.fault(format!("{} must be {expected}; found {}", quoted(self.key), self.value.get_ref().type_str()))
    }

    /// The entries of a table, in the order written.
    pub fn entries(self) -> Parsed<Vec<Node<'a>>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.mismatch("a table"))?;
        let mut entries: Vec<Node> = table
            .iter()
            .map(|(key, value)| Node { text: self.text, key: key.get_ref(), key_offset: key.span().start, value })
            .collect();
        entries.sort_by_key(|entry| entry.key_offset);
        Ok(entries)
    }

    /// The entries of the table under `key`; none if it is absent.
    pub fn table(self, key: &str) -> Parsed<Vec<Node<'a>>> {
        self.get(key).map_or(Ok(Vec::new()), Node::entries)
    }

    /// Checks that this is a table with no keys but `allowed`.
    pub fn with_keys(self, allowed: &[&str]) -> Parsed<Self> {
        match self.entries()?.into_iter().find(|entry| !allowed.contains(&entry.key)) {
            Some(stray) => Err(stray.key_fault(unknown("key", stray.key, allowed.iter().copied()))),
            None => Ok(self),
        }
    }

    pub fn get(self, key: &str) -> Option<Node<'a>> {
        let (key, value) = self.value.get_ref().as_table()?.get_key_value(key)?;
        Some(Node { text: self.text, key: key.get_ref(), key_offset: key.span().start, value })
    }

    pub fn require(self, key: &str) -> Parsed<Node<'a>> {
        let owner = if self.key.is_empty() { "the model".into() } else { quoted(self.key) };
        self.get(key).ok_or_else(|| self.fault(format!("{owner} needs the key `{key}`")))
    }

    /// The elements of an array. Any other value counts as a list of one.
    pub fn items(self) -> Vec<Node<'a>> {
        match self.value.get_ref().as_array() {
            Some(array) => array.iter().map(|value| Node { value, ..self }).collect(),
            None => vec![self],
        }
    }

    /// The elements under `key`; none if it is absent.
    pub fn list(self, key: &str) -> Vec<Node<'a>> {
        self.get(key).map_or_else(Vec::new, Node::items)
    }

    pub fn string(self) -> Parsed<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.mismatch("a string in quotes"))
    }

    /// A formula in quotes, or a bare number.
    pub fn formula(self) -> Parsed<Formula> {
        let Ok(source) = self.string() else {
            let number = self.number().map_err(|_| self.mismatch("a formula in quotes"))?;
            return Formula::parse(&format!("{number:e}"), self.offset());
        };
        // Escapes make the text differ from what was typed; places in it are then only near.
        let typed = self.text.get(self.value.span()).unwrap_or_default();
        Formula::parse(source, self.offset() + typed.find(source).unwrap_or(1))
    }

    pub fn whole_number(self, allowed: RangeInclusive<usize>) -> Parsed<usize> {
        let whole = self.number().ok().filter(|number| number.fract() == 0.0 && *number >= 0.0);
        whole.map(|number| number as usize).filter(|number| allowed.contains(number)).ok_or_else(|| {
            self.fault(format!(
                "{} must be a whole number from {} to {}",
                quoted(self.key),
                allowed.start(),
                allowed.end()
            ))
        })
    }

    /// The truth value under `key`; false if it is absent.
    pub fn flag(self, key: &str) -> Parsed<bool> {
        let truth = |node: Node| node.value.get_ref().as_bool().ok_or_else(|| node.mismatch("true or false"));
        self.get(key).map_or(Ok(false), truth)
    }

    /// A number, which may be infinite.
    pub fn number(self) -> Parsed<f64> {
        let number = match self.value.get_ref() {
            DeValue::Integer(integer) => i64::from_str_radix(integer.as_str(), integer.radix()).ok().map(|n| n as f64),
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => return Err(self.mismatch("a number")),
        };
        number.filter(|number| !number.is_nan()).ok_or_else(|| self.fault("this is not a usable number"))
    }
}
