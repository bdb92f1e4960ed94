//! One line of a table: its cells and their numbers. The `csv` crate needs the delimiter before the
//! first byte and sets no limit on a record, and here the first lines of a live stream decide it.

use super::hints;
use crate::fault::quoted;

/// In the order tried. A semicolon comes before the comma, which may be the decimal mark beside it.
pub const DELIMITERS: [char; 5] = [';', '\t', ',', '|', ' '];

/// The trimmed cells of `line`, or `None` while a quoted cell is still open.
pub fn split(line: &str, delimiter: char) -> Option<Vec<String>> {
    let (mut cells, mut cell, mut in_quotes) = (Vec::new(), String::new(), false);
    let mut blank_so_far = true;
    let mut characters = line.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if in_quotes && characters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if in_quotes || blank_so_far => in_quotes = !in_quotes,
            _ if character == delimiter && !in_quotes => {
                cells.push(std::mem::take(&mut cell).trim().to_owned());
                blank_so_far = true;
                continue;
            }
            _ => cell.push(character),
        }
        blank_so_far &= character.is_whitespace();
    }
    cells.push(cell.trim().to_owned());
    if delimiter == ' ' {
        cells.retain(|cell| !cell.is_empty());
    }
    (!in_quotes).then_some(cells)
}

/// The same, with a quoted cell that is still open as the last.
pub fn split_so_far(line: &str, delimiter: char) -> Vec<String> {
    split(line, delimiter).or_else(|| split(&format!("{line}\""), delimiter)).unwrap_or_default()
}

/// The number of cells up to the last one with content.
pub fn filled(cells: &[String]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// Reads a number with either decimal mark.
pub fn lenient_number(cell: &str) -> Option<f64> {
    cell.replace(',', ".").replace('\u{2212}', "-").parse().ok()
}

/// Remembers the decimal mark that a table has shown, to tell 1,234 from 1.234.
#[derive(Default)]
pub struct DecimalMark(Option<char>);

impl DecimalMark {
    pub fn learn(&mut self, cell: &str) {
        if self.0.is_none() && !may_be_grouped(cell) && lenient_number(cell).is_some() {
            self.0 = mark_in(cell);
        }
    }

    pub fn number(&self, cell: &str, delimiter: char) -> Result<f64, String> {
        let number = match lenient_number(cell) {
            Some(number) if number.is_finite() => number,
            Some(_) => return Err(format!("{} is not a finite number", quoted(cell))),
            None => return Err(hints::why_no_number(cell)),
        };
        let trusted = match self.0 {
            Some(mark) => mark_in(cell) == Some(mark),
            None => mark_in(cell) == Some('.') || delimiter == ';',
        };
        if may_be_grouped(cell) && !trusted {
            return Err(format!("{} may hold a thousands separator; use one decimal mark and no other", quoted(cell)));
        }
        Ok(number)
    }
}

/// The numbers of a cell such as `[1, 2]` or `[1 2]`, which is how pandas writes a list or an array.
pub fn array(cell: &str) -> Result<Vec<f64>, String> {
    let inner = cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let inner = inner.ok_or_else(|| format!("{} is not an array such as \"[1, 2]\", in quotes", quoted(cell)))?;
    let number = |item: &str| DecimalMark(Some('.')).number(item.trim(), ',');
    if inner.contains(',') {
        inner.split(',').map(number).collect()
    } else {
        inner.split_whitespace().map(number).collect()
    }
}

fn mark_in(cell: &str) -> Option<char> {
    cell.chars().find(|character| matches!(character, '.' | ','))
}

fn may_be_grouped(cell: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['+', '-', '\u{2212}']).split_once(['.', ',']).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3 && digits(whole) && digits(rest)
    })
}
