//! The names of columns: those that we write, and ignored ones that were probably meant to be read.

use super::layout::{Layout, column};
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
    for position in 0..names.len() {
        let outranks = |other: usize| (is_own[other], other) < (is_own[position], position);
        if (0..names.len()).any(|other| outranks(other) && names[other] == names[position]) {
            let mut name = names[position].clone();
            while names.contains(&name) {
                name.insert_str(0, PREFIX);
            }
            names[position] = name;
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
pub fn lookalikes(layout: &Layout, parameters: &[String], extra: Option<&str>, known: &[String]) -> Vec<String> {
    let extra_column = extra.and_then(|name| column(&layout.header, name));
    let absent = parameters.iter().zip(&layout.columns).filter(|(_, column)| column.is_none());
    let absent: Vec<&str> = absent.map(|(name, _)| &name[..]).chain(extra.filter(|_| extra_column.is_none())).collect();
    let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
    for (position, name) in layout.header.iter().enumerate() {
        let is_read = layout.columns.contains(&Some(position)) || extra_column == Some(position);
        if is_read || known.contains(name) || is_own_column(name, parameters) {
            continue;
        }
        let sibling = || parameters.iter().rev().map(String::as_str).find(|other| is_sibling(name, other));
        let Some(meant) = misspelt(name, &absent).or_else(sibling) else { continue };
        match groups.iter_mut().find(|(other, _)| *other == meant) {
            Some((_, names)) => names.push(name),
            None => groups.push((meant, vec![name])),
        }
    }
    let warning = |(meant, names): (&str, Vec<&str>)| {
        let subject = match names[..] {
            [name] => format!("the column {} is ignored, though it looks", quoted(name)),
            _ => {
                let names: Vec<String> = names.iter().map(|name| quoted(name)).collect();
                format!("the columns {} are ignored, though they look", names.join(", "))
            }
        };
        let kind = if extra == Some(meant) { "the optional column" } else { "the parameter" };
        let lack = if absent.contains(&meant) { ", which the table lacks" } else { "" };
        format!("{subject} like {kind} {}{lack}", quoted(meant))
    };
    groups.into_iter().map(warning).collect()
}

/// The same name but for its index, case or punctuation: `floor_6`, `Floor[6]` or `floor` beside `floor_5`.
fn is_sibling(name: &str, parameter: &str) -> bool {
    let [ours, theirs] = [name, parameter].map(|name| name.replace(|character: char| !character.is_alphabetic(), ""));
    // As single letters, `t` and `T` are two things.
    !ours.is_empty() && (ours == theirs || (ours.chars().count() > 1 && ours.to_lowercase() == theirs.to_lowercase()))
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
