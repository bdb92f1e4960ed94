//! Lines that start with `#`: comments, but also NumPy's headers, spreadsheets' errors and labels.

use super::cells::{DELIMITERS, filled, lenient_number, split_so_far};
use super::layout::{self, Columns, Layout};

/// What English spreadsheets show for a failed formula, and `#N/A` in other languages.
const FAILURES: [&str; 17] = [
    "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!", "#NA", "#NV",
    "#N/D", "#N/B", "#N/V", "#I/T", "#Н/Д",
];
/// These show that a comment which names the parameters is a sentence.
const SMALL_WORDS: [&str; 12] = ["the", "of", "and", "in", "is", "are", "for", "with", "to", "from", "at", "then"];

/// A spreadsheet quotes a comment that holds its delimiter.
pub fn has_mark(line: &str) -> bool {
    line.trim_start().starts_with('#') || line.starts_with("\"# ")
}

/// A table that was copied from Markdown stands between two of these.
pub fn is_fence(line: &str) -> bool {
    line.trim().strip_prefix("```").is_some_and(|language| language.chars().all(char::is_alphabetic))
}

/// Other languages have other words in the same shape, and a column that is too narrow shows only marks.
pub fn is_failure(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else { return false };
    let is_shouted = word.ends_with(['!', '?']) && !word.contains(|c: char| c.is_lowercase() || c.is_whitespace());
    FAILURES.contains(&cell) || is_shouted || (word.len() > 1 && word.bytes().all(|byte| byte == b'#'))
}

/// Whether a cell stands where a number was meant.
pub fn is_value(cell: &str) -> bool {
    lenient_number(cell).is_some() || is_failure(cell)
}

/// A row that starts with a failed formula, as against a comment such as `#TODO! more` or `#####`.
pub fn starts_with_failure(line: &str, parameters: usize) -> bool {
    let line = line.trim();
    let (first, rest) = line.split_at(line.find(DELIMITERS).unwrap_or(line.len()));
    let words: Vec<&str> = rest.split(DELIMITERS).filter(|word| !word.is_empty()).collect();
    let (is_cell, is_rule) = (rest.trim_start_matches(' ').starts_with(&DELIMITERS[..4]), first.ends_with('#'));
    match words[..] {
        _ if !is_failure(first) => false,
        _ if is_rule => is_cell && words.iter().any(|word| is_value(word)),
        [] => FAILURES.contains(&first) || is_cell || parameters == 1,
        _ => is_cell || words.iter().all(|word| is_value(word) || *word == "N/A"),
    }
}

/// In a first column that is ignored, a `#` may start a label.
pub fn is_comment(line: &str, layout: &Layout) -> bool {
    if !has_mark(line) || starts_with_failure(line, layout.columns.len()) {
        return false;
    }
    if layout.columns.contains(&Some(0)) {
        return true;
    }
    let cells = split_so_far(line, layout.delimiter);
    let has_value = layout.cells_of_parameters(&cells).any(is_value);
    let is_label = cells.first().is_some_and(|first| first.len() > 1 && !first.contains(' '));
    let is_header = filled(&cells) == 1 || layout::header_cells(line, layout.delimiter) == layout.header;
    let is_row = if layout.has_room_for(&cells) { has_value || is_label } else { has_value && is_label };
    is_header || !is_row
}

fn is_prose(word: &str) -> bool {
    word.ends_with(':') || SMALL_WORDS.contains(&word.to_lowercase().as_str())
}

/// Whether the comment that `header` came from only mentions the parameters.
pub fn is_sentence(header: &Layout) -> bool {
    let mut words = header.header.iter().enumerate();
    header.delimiter == ' ' && words.any(|(column, word)| is_prose(word) && !header.columns.contains(&Some(column)))
}

/// How a comment or a title bears on a table without a header, whose columns go by position.
#[derive(PartialEq)]
pub enum Likeness {
    Prose,
    /// It may be a header with other names.
    Doubtful,
    /// It is one.
    Header,
}

pub fn likeness(comment: &str, parameters: &[String]) -> Likeness {
    let comment = &comment.replace(|character: char| character.is_whitespace() && !character.is_ascii(), " ");
    let delimiter = layout::first_delimiter(comment.trim_start_matches(['#', ' ', '\t'])).unwrap_or(' ');
    let mut cells = layout::header_cells(comment, delimiter);
    cells.truncate(filled(&cells));
    let known = Columns::of(parameters);
    let position = |word: &str| known.find(word);
    let names: Vec<&str> = cells.iter().map(|cell| without_unit(cell, &known)).collect();
    let is_list =
        !names.is_empty() && names.iter().all(|name| position(name).is_some() || (is_name(name) && !is_prose(name)));
    if is_list && names.iter().map(|name| position(name)).eq((0..parameters.len()).map(Some)) {
        return Likeness::Prose;
    }
    // People put a space after a comma, and write longer words.
    let is_tight = cells.len() > 1 && delimiter != ' ' && !comment.contains(&format!("{delimiter} "));
    let is_symbol = |name: &&str| name.chars().count() <= 2 || !name.chars().all(char::is_alphabetic);
    let looks_written = is_list && (is_tight || names.iter().all(is_symbol));
    let (names_one, fits) = (names.iter().any(|name| position(name).is_some()), names.len() == parameters.len());
    let is_wordy = delimiter == ' ' && cells.len() > 1 && !(is_list && (fits || looks_written));
    if (names_one && !is_wordy) || (looks_written && fits) {
        return Likeness::Header;
    }
    let words = comment.split(|character: char| !character.is_alphanumeric() && character != '_');
    let mentioned: Vec<usize> = words.filter_map(|word| position(word).filter(|&at| parameters[at] == word)).collect();
    let is_doubtful = (is_list && (fits || is_tight || names_one)) || !mentioned.is_sorted();
    if is_doubtful { Likeness::Doubtful } else { Likeness::Prose }
}

/// `px` of `px [m]`.
fn without_unit<'a>(cell: &'a str, parameters: &Columns) -> &'a str {
    match cell.rsplit_once(['[', '(']) {
        Some((name, _)) if cell.ends_with([']', ')']) && parameters.find(cell).is_none() => name.trim_end(),
        _ => cell,
    }
}

fn is_name(cell: &str) -> bool {
    let is_allowed = |character: char| character.is_alphanumeric() || "_[]()".contains(character);
    cell.contains(char::is_alphabetic) && cell.chars().all(is_allowed) && lenient_number(cell).is_none()
}
