//! A table's delimiter and its parameters' columns, as one line shows them.

use super::cells::{DELIMITERS, filled, lenient_number, split};
use super::hints;
use crate::fault::{near_miss, quoted};

#[derive(Clone)]
pub struct Layout {
    pub delimiter: char,
    /// Empty if the table has none.
    pub header: Vec<String>,
    /// The column of each parameter. An optional one may have none.
    pub columns: Vec<Option<usize>>,
}

impl Layout {
    /// `None` if `line` is not a header with every parameter that is required.
    pub fn from_header(
        line: &str,
        parameters: &[String],
        is_optional: &dyn Fn(usize) -> bool,
    ) -> Result<Option<Self>, String> {
        let numbered: Vec<String> = (0..parameters.len()).map(|position| format!("theta_{position}")).collect();
        // A control model's `px` is the `px_0` of a model that numbers every step.
        let at_step_zero: Vec<String> = parameters.iter().map(|name| format!("{name}_0")).collect();
        for names in [parameters, &at_step_zero, &numbered] {
            for delimiter in DELIMITERS {
                let header = header_cells(line, delimiter);
                let columns: Vec<Option<usize>> = names.iter().map(|name| column(&header, name)).collect();
                if columns.iter().enumerate().any(|(position, found)| found.is_none() && !is_optional(position)) {
                    continue;
                }
                // A title that mentions the parameters would pass for a header of words.
                if delimiter == ' ' && line.contains(DELIMITERS[..4].as_ref()) {
                    continue;
                }
                if names == numbered
                    && names != parameters
                    && column(&header, &format!("theta_{}", names.len())).is_some()
                {
                    return Err(format!("there are more `theta_` columns than the {} parameters", names.len()));
                }
                for (position, found) in
                    columns.iter().enumerate().filter_map(|(position, found)| Some((position, (*found)?)))
                {
                    if header[found + 1..].contains(&header[found]) || columns[..position].contains(&Some(found)) {
                        return Err(format!("the column {} is ambiguous: it is named twice", quoted(&header[found])));
                    }
                }
                return Ok(Some(Self { delimiter, header, columns }));
            }
        }
        Ok(None)
    }

    /// `None` if `line` does not start with a number, and so may be a title.
    pub fn from_numbers(line: &str, count: usize) -> Option<Self> {
        let cells = |delimiter: char| split(line, delimiter).unwrap_or_default();
        let numeric = |cell: &String| lenient_number(cell).is_some();
        let fits = |delimiter: &char| {
            let cells = cells(*delimiter);
            // With one parameter, `1,5` is two cells unless a delimiter says otherwise.
            filled(&cells) == count && cells[..count].iter().all(numeric) && line.contains(*delimiter)
        };
        let starts_numeric = |delimiter: &char| {
            let cells = cells(*delimiter);
            let mostly_numeric = 2 * cells.iter().filter(|cell| numeric(cell)).count() > filled(&cells);
            (mostly_numeric || (*delimiter != ' ' && cells.first().is_some_and(numeric)))
                && (cells.len() > 1 || *delimiter == ',')
        };
        let delimiter = DELIMITERS.into_iter().find(fits).or_else(|| DELIMITERS.into_iter().find(starts_numeric))?;
        Some(Self::by_position(delimiter, count))
    }

    pub fn by_position(delimiter: char, count: usize) -> Self {
        Self { delimiter, header: Vec::new(), columns: (0..count).map(Some).collect() }
    }

    /// How many cells a row needs.
    pub fn width(&self) -> usize {
        if self.header.is_empty() { self.columns.len() } else { filled(&self.header) }
    }

    pub fn has_room_for(&self, cells: &[String]) -> bool {
        cells.len() >= self.width() && filled(cells) <= self.width().max(self.header.len())
    }

    /// Those that the row has.
    pub fn cells_of_parameters<'a>(&'a self, cells: &'a [String]) -> impl Iterator<Item = &'a str> {
        self.columns.iter().filter_map(|&column| Some(cells.get(column?)?.as_str()))
    }
}

pub fn first_delimiter(line: &str) -> Option<char> {
    DELIMITERS.into_iter().find(|&delimiter| line.contains(delimiter))
}

/// NumPy writes its header as a comment.
pub fn header_cells(line: &str, delimiter: char) -> Vec<String> {
    split(line.trim_start_matches(['#', ' ']), delimiter).unwrap_or_default()
}

/// A spreadsheet takes NumPy's `# ` for part of the first name, and moves or quotes it with that.
pub fn column(header: &[String], name: &str) -> Option<usize> {
    let exact = header.iter().position(|cell| cell == name);
    let find = |mark: &str| {
        header.iter().position(|cell| cell.strip_prefix(mark).is_some_and(|cell| cell.eq_ignore_ascii_case(name)))
    };
    exact.or_else(|| find("")).or_else(|| find("# "))
}

/// Why `header` does not serve for `parameters`.
pub fn missing_column(header: &[String], parameters: &[String]) -> String {
    let missing = parameters.iter().find(|name| column(header, name).is_none()).map_or("", String::as_str);
    let spare = header.iter().filter(|cell| !parameters.contains(cell)).map(String::as_str);
    let hint = near_miss(missing, spare).map_or_else(String::new, |found| format!(" (it has {})", quoted(found)));
    let unseen = hints::unseen_in(header);
    format!("the header has no column {}{hint}{unseen}; the parameters are {}", quoted(missing), parameters.join(", "))
}
