//! Names what stands in a table in place of a state.

use super::cells::{DELIMITERS, lenient_number};
use super::comments::{is_failure, is_value};
use crate::fault::quoted;

const QUOTES: [char; 11] = ['"', '\'', '`', '‘', '’', '‚', '“', '”', '„', '«', '»'];
const MISSING: [&str; 8] = ["na", "n/a", "null", "none", "nil", "missing", "true", "false"];
/// These count as one word of a label, as in "Grand total".
const TOTALS: [&str; 9] = ["total", "totals", "subtotal", "sum", "average", "summe", "gesamt", "totale", "mittelwert"];
/// These count only alone: "max speed" may well label a state.
const STATISTICS: [&str; 14] = [
    "avg", "mean", "median", "min", "max", "minimum", "maximum", "count", "std", "stdev", "stddev", "somme", "moyenne",
    "suma",
];

/// The name of a character that looks like a plain space, or like nothing.
fn unseen(character: char) -> Option<&'static str> {
    match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => Some("a no-break space"),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}' => {
            Some("an invisible character")
        }
        _ => (character.is_whitespace() && !character.is_ascii()).then_some("a special space"),
    }
}

/// A clause to add to a message about these cells. Empty if all their characters can be seen.
pub fn unseen_in(cells: &[impl AsRef<str>]) -> String {
    let clause = |cell: &str| {
        let (name, code) = cell.chars().find_map(|character| Some((unseen(character)?, u32::from(character))))?;
        Some(format!("; {} holds {name} (U+{code:04X})", quoted(cell)))
    };
    cells.iter().find_map(|cell| clause(cell.as_ref())).unwrap_or_default()
}

/// A spreadsheet keeps a number as text with `'1` or `="1"`.
fn unquoted(cell: &str) -> &str {
    cell.trim_start_matches('=').trim_matches(QUOTES).trim()
}

pub fn why_no_number(cell: &str) -> String {
    let shown = quoted(cell);
    if cell.is_empty() {
        "the cell is empty".into()
    } else if is_failure(cell) {
        format!("{shown} is a spreadsheet's error, not a number")
    } else if cell.contains(QUOTES) && lenient_number(unquoted(cell)).is_some() {
        format!("{shown} is a quoted number; remove the quotes")
    } else {
        format!("{shown} is not a plain number{}", unseen_in(&[cell]))
    }
}

/// A clause for a row of the wrong length whose quotes make one cell of several numbers.
pub fn quoted_whole(cells: &[String]) -> String {
    match cells {
        [cell] if lenient_number(cell).is_none() && cell.contains(DELIMITERS) && is_spoilt_row(cell) => {
            "; if the whole row is in quotes, remove them".into()
        }
        _ => String::new(),
    }
}

/// Whether a line would be all numbers but for quotes, unseen characters and failed formulas. It is no title.
pub fn is_spoilt_row(line: &str) -> bool {
    let words = line.split(|character| DELIMITERS.contains(&character) || unseen(character).is_some());
    let mut words = words.map(unquoted).filter(|word| !word.is_empty()).peekable();
    words.peek().is_some() && words.all(is_value)
}

/// The message for the cells under a header, if they look like `m`, `[m/s]`, `%` or `1`.
pub fn row_of_units<'a>(cells: impl Iterator<Item = &'a str>) -> Option<String> {
    const LONGEST: usize = 16;
    const SHOWN: usize = 4;
    let units: Vec<&str> = cells.filter(|cell| !["", "1"].contains(cell)).collect();
    let is_unit = |cell: &&str| {
        let is_amount = unquoted(cell).starts_with(|first: char| first.is_ascii_digit()) && !cell.starts_with("1/");
        let is_missing = MISSING.contains(&cell.to_lowercase().as_str());
        cell.chars().count() <= LONGEST && !is_amount && !is_missing && !is_spoilt_row(cell)
    };
    let shown: Vec<String> = units.iter().take(SHOWN).map(|unit| quoted(unit)).collect();
    (!units.is_empty() && units.iter().all(is_unit))
        .then(|| format!("{} looks like a row of units; remove it, or start it with `# `", shown.join(", ")))
}

/// Whether a cell labels a row that sums up the others.
pub fn is_total(cell: &str) -> bool {
    const MOST_WORDS: usize = 3;
    let label = cell.to_lowercase();
    let words: Vec<&str> =
        label.split(|c: char| c.is_whitespace() || ":.()*".contains(c)).filter(|word| !word.is_empty()).collect();
    match words[..] {
        [word] => TOTALS.contains(&word) || STATISTICS.contains(&word),
        [first, .., last] => words.len() <= MOST_WORDS && (TOTALS.contains(&first) || TOTALS.contains(&last)),
        [] => false,
    }
}
