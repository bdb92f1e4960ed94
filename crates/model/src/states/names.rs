//! The names of columns: those that we write, and ignored ones that were probably meant to be read.

use std::collections::{HashMap, HashSet};

use super::layout::{Columns, Layout};
use crate::fault::{near_miss, quoted};

/// What `simulate` and `solve` write beside the model's variables, and what other commands read.
const OWN_COLUMNS: [&str; 12] = [
    "run",
    "step",
    "time",
    "status",
    "violation",
    "stage_cost",
    "heading",
    "objective",
    "solve_ns",
    "optimum",
    "deadline_us",
    "reference_cost",
];
const PREFIX: &str = "surefoot_";
/// Shorter names are all near each other.
const SHORTEST_NEAR_MISS: usize = 4;
/// Comparing each ignored column with each absent parameter takes long, and this many show what is wrong.
const MOST_COMPARED: usize = 64;
const MOST_LISTED: usize = 8;

/// The name of a column to write.
pub enum Heading {
    /// One of the model's variables.
    Variable(String),
    /// A column that Surefoot adds.
    Own(String),
}

/// A header in which no name comes twice. The variables keep theirs, so that a table reads back as states.
pub fn distinct_header(headings: impl IntoIterator<Item = Heading>) -> Vec<String> {
    let (mut names, mut is_own) = (Vec::new(), Vec::new());
    for heading in headings {
        is_own.push(matches!(heading, Heading::Own(_)));
        let (Heading::Variable(name) | Heading::Own(name)) = heading;
        names.push(name);
    }
    let mut holders: HashMap<String, usize> = HashMap::new();
    for (position, name) in names.iter().enumerate() {
        let holder = holders.entry(name.clone()).or_insert(position);
        if is_own[*holder] && !is_own[position] {
            *holder = position;
        }
    }
    for (position, name) in names.iter_mut().enumerate() {
        while *holders.entry(name.clone()).or_insert(position) != position {
            name.insert_str(0, PREFIX);
        }
    }
    names
}

/// Whether `simulate` or `solve` could have written this column beside `parameters`.
pub fn is_own_column(name: &str, parameters: &[String]) -> bool {
    let name = name.trim_start_matches(PREFIX);
    OWN_COLUMNS.contains(&name) || name.strip_suffix("_measured").is_some_and(|of| parameters.iter().any(|p| p == of))
}

/// A warning for each name that ignored columns resemble. `known` are columns that are rightly ignored.
pub fn lookalikes(layout: &Layout, parameters: &[String], extras: &[String], known: &[String]) -> Vec<String> {
    let extra_columns: Vec<_> = extras.iter().map(|name| Columns::of(&layout.header).find(name)).collect();
    let absent = parameters
        .iter()
        .zip(&layout.columns)
        .chain(extras.iter().zip(&extra_columns))
        .filter(|(_, column)| column.is_none());
    let absent: Vec<&str> = absent.map(|(name, _)| &name[..]).collect();
    let compared = &absent[absent.len().saturating_sub(MOST_COMPARED)..];
    let (read, siblings): (HashSet<_>, _) = (layout.columns.iter().flatten().collect(), Siblings::of(parameters));
    let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
    for (position, name) in layout.header.iter().enumerate() {
        let is_read = read.contains(&position) || extra_columns.contains(&Some(position));
        if is_read || known.contains(name) || is_own_column(name, parameters) {
            continue;
        }
        let Some(meant) = misspelt(name, compared).or_else(|| siblings.find(name)) else { continue };
        match groups.iter_mut().find(|(other, _)| *other == meant) {
            Some((_, names)) => names.push(name),
            None => groups.push((meant, vec![name])),
        }
    }
    let warning = |(meant, names): (&str, Vec<&str>)| {
        let subject = match names[..] {
            [name] => format!("the column {} is ignored, though it looks", quoted(name)),
            _ => {
                let listed: Vec<String> = names.iter().take(MOST_LISTED).map(|name| quoted(name)).collect();
                let more = if names.len() > MOST_LISTED { ", …" } else { "" };
                format!("the columns {}{more} are ignored, though they look", listed.join(", "))
            }
        };
        let kind = if extras.iter().any(|extra| extra == meant) { "the optional column" } else { "the parameter" };
        let lack = if absent.contains(&meant) { ", which the table lacks" } else { "" };
        format!("{subject} like {kind} {}{lack}", quoted(meant))
    };
    groups.into_iter().map(warning).collect()
}

/// Finds the same name but for its index, case or punctuation: `floor_6`, `Floor[6]` or `floor` beside `floor_5`.
struct Siblings<'a>(HashMap<String, &'a str>);

impl<'a> Siblings<'a> {
    fn of(parameters: &'a [String]) -> Self {
        Self(parameters.iter().map(|name| (Self::letters(name), &name[..])).collect())
    }

    /// The last such parameter.
    fn find(&self, name: &str) -> Option<&'a str> {
        Some(Self::letters(name))
            .filter(|letters| !letters.is_empty())
            .and_then(|letters| self.0.get(&letters).copied())
    }

    fn letters(name: &str) -> String {
        let letters = name.replace(|character: char| !character.is_alphabetic(), "");
        // As single letters, `t` and `T` are two things.
        if letters.chars().count() > 1 { letters.to_lowercase() } else { letters }
    }
}

/// The one of `absent` that `name` misspells, shortens, lengthens or has the words of.
fn misspelt<'a>(name: &str, absent: &[&'a str]) -> Option<&'a str> {
    let words = |name: &str| -> Vec<String> {
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
    };
    let is_akin = |other: &&str| {
        let (mut ours, mut theirs) = (words(name), words(other));
        let (short, long) = (ours.concat(), theirs.concat());
        let (short, long) = if short.len() <= long.len() { (short, long) } else { (long, short) };
        ours.sort();
        theirs.sort();
        ours == theirs || (short.len() >= SHORTEST_NEAR_MISS && long.starts_with(&short))
    };
    let long_enough = absent.iter().copied().filter(|other| other.len().max(name.len()) >= SHORTEST_NEAR_MISS);
    near_miss(name, long_enough).or_else(|| absent.iter().copied().find(is_akin))
}
