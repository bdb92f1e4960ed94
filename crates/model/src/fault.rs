//! A defect at a place in a text, and the wording that all readers share.

use std::fmt::Display;

use crate::error::{ModelError, Place};

#[derive(Clone, Debug)]
pub struct Fault {
    /// In bytes from the start of the text.
    pub offset: usize,
    pub cause: String,
}

pub type Parsed<T> = Result<T, Fault>;

impl Fault {
    pub fn at(offset: usize, cause: impl Display) -> Self {
        Self { offset, cause: cause.to_string() }
    }

    pub fn line(&self, text: &str) -> usize {
        self.text_before(text).matches('\n').count() + 1
    }

    pub fn located(self, text: &str) -> ModelError {
        let column = self.text_before(text).chars().rev().take_while(|&character| character != '\n').count() + 1;
        ModelError::Invalid { file: None, place: Some(Place { line: self.line(text), column }), cause: self.cause }
    }

    fn text_before<'a>(&self, text: &'a str) -> &'a str {
        (0..=self.offset.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default()
    }
}

/// The user's own text in backticks: short, and with nothing in it that a terminal would obey.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// The known name that `name` is most likely a misspelling of.
pub fn near_miss<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 100;
    // Tools disagree on case and on how to write an index: `x[0]`, `x(0)`, `x_0`.
    let bare = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let (wanted, allowed) = (bare(name), name.len().div_ceil(3).min(3));
    let distance = |other: &str| if bare(other) == wanted { 0 } else { strsim::osa_distance(name, other) };
    let comparable = known.into_iter().filter(|other| name.len().max(other.len()) <= LONGEST);
    // Among equals, prefer the same letters in another order, then the same first letter.
    let strangers = |other: &str| other.chars().filter(|&c| !name.contains(c)).count();
    let rank = |other: &str| (distance(other), strangers(other), other.chars().next() != name.chars().next());
    comparable.min_by_key(|other| rank(other)).filter(|other| distance(other) <= allowed)
}

/// Says that `name` is no known `kind`, and what may have been meant.
pub fn unknown<'a>(kind: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 24;
    // The compiler's own variables have a description for a name.
    let known: Vec<&str> = known.into_iter().filter(|name| !name.starts_with('`')).collect();
    let hint = match near_miss(name, known.iter().copied()) {
        Some(meant) => format!("; did you mean {}?", quoted(meant)),
        None if known.is_empty() => String::new(),
        None => {
            let listed: Vec<String> = known.iter().take(LISTED).map(|name| quoted(name)).collect();
            format!("; expected one of {}{}", listed.join(", "), if known.len() > LISTED { ", …" } else { "" })
        }
    };
    format!("unknown {kind} {}{hint}", quoted(name))
}
