//! Recorded series from a table: a column for each parameter, and a row for each step.

use std::io::Cursor;
use std::path::Path;

use surefoot_proof::error::{Error, Result};
use surefoot_proof::problem::Variable;

use super::StateReader;
use super::cells::DELIMITERS;
use super::layout::{Columns, header_cells};
use super::preamble::MAX_TITLE_LINES;
use crate::fault::quoted;
use crate::text;

const MAX_FILE_BYTES: u64 = 64 << 20;

/// The name and the values of each of `parameters` that the file has a column for.
pub fn read_series(path: &Path, parameters: &[Variable], warn: fn(&str)) -> Result<Vec<(String, Vec<f64>)>> {
    let text = text::read(path, MAX_FILE_BYTES)?;
    let headings = headings(&text, parameters);
    let has_header = headings.iter().any(Option::is_some);
    let defaults = headings.iter().map(|heading| (has_header && heading.is_none()).then_some(0.0)).collect();
    let names: Vec<String> =
        headings.into_iter().zip(parameters).map(|(heading, own)| heading.unwrap_or(own.name.clone())).collect();
    let rows = StateReader::new(Box::new(Cursor::new(text)), &path.display().to_string(), &names);
    let mut rows = rows.with_defaults(defaults).with_warnings(&[], warn);
    // As the last row, a total would be held for ever.
    rows.refuses_totals = true;

    let (mut series, mut last_line) = (vec![Vec::new(); parameters.len()], None);
    while let Some(row) = rows.next().transpose()? {
        let above = last_line.replace(row.line).unwrap_or(rows.header_line);
        // Beside other columns, a missing value is an empty cell, and so an error.
        if (1..row.line - 1).contains(&above) && rows.layout.as_ref().is_some_and(|layout| layout.width() == 1) {
            let risk = "if a value is missing there, the rest come a step early";
            rows.warn_once("skipped", &format!("line {} is skipped; {risk}", above + 1));
        }
        for ((values, parameter), value) in series.iter_mut().zip(parameters).zip(row.state) {
            if parameter.integer && value.fract() != 0.0 {
                let name = quoted(&parameter.name);
                return Err(Error::in_file(path, format!("line {}: column {name}: {value} is not whole", row.line)));
            }
            values.push(value);
        }
    }
    let Some(layout) = rows.layout.filter(|_| last_line.is_some()) else {
        return Err(Error::in_file(path, "it has no rows of values"));
    };
    let read = parameters.iter().zip(series).zip(layout.columns).filter(|(_, column)| column.is_some());
    Ok(read.map(|((parameter, values), _)| (parameter.name.clone(), values)).collect())
}

/// What the likeliest header calls each parameter. Any may be left out, so a title that names one must not pass for it.
fn headings(text: &str, parameters: &[Variable]) -> Vec<Option<String>> {
    let named_in = |line: &str, delimiter: char| {
        let header = header_cells(line, delimiter);
        let columns = Columns::of(&header);
        // In the table that `simulate` writes, `price_0` is the price of each step.
        let heading = |Variable { name, .. }: &Variable| {
            [name.clone(), format!("{name}_0")].into_iter().find(|heading| columns.find(heading).is_some())
        };
        let headings: Vec<Option<String>> = parameters.iter().map(heading).collect();
        let count = headings.iter().flatten().count();
        ((count > 0 && (delimiter != ' ' || count == header.len()), count), headings)
    };
    let lines = text.lines().filter(|line| line.contains(char::is_alphabetic));
    let mut titles = 0;
    let lines = lines.take_while(|line| {
        titles += usize::from(!line.starts_with('#'));
        titles <= MAX_TITLE_LINES + 1
    });
    let each = lines.flat_map(|line| DELIMITERS.map(|delimiter| named_in(line, delimiter)));
    each.max_by_key(|(rank, _)| *rank).map_or_else(|| vec![None; parameters.len()], |(_, headings)| headings)
}
