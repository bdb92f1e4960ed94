//! A table's delimiter and its parameters' columns, as one line shows them.

use std::collections::{HashMap, HashSet};

use super::cells::{DELIMITERS, filled, lenient_number, split};
use super::hints;
use crate::fault::{near_miss, quoted};
use crate::names::{Array, Names, listed};

#[derive(Clone)]
pub struct Layout {
    pub delimiter: char,
    /// Empty if the table has none.
    pub header: Vec<String>,
    /// The column of each parameter. An optional one may have none.
    pub columns: Vec<Option<usize>>,
    /// The forecasts whose values are all in one cell.
    pub arrays: Vec<Array>,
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
        let known = Names::new(parameters.into());
        for names in [parameters, &at_step_zero, &numbered] {
            for delimiter in DELIMITERS {
                let header = header_cells(line, delimiter);
                let index = Columns::of(&header);
                let mut columns: Vec<Option<usize>> = names.iter().map(|name| index.find(name)).collect();
                let mut arrays = Vec::new();
                for array in known.arrays().iter().filter(|array| array.positions.len() > 1) {
                    let own = &mut columns[array.positions.clone()];
                    if own.iter().all(Option::is_none) && !is_optional(array.positions.start) {
                        own.fill(index.find(&array.name));
                        arrays.push(array.clone());
                    }
                }
                if columns.iter().enumerate().any(|(position, found)| found.is_none() && !is_optional(position)) {
                    continue;
                }
                // A title that mentions the parameters would pass for a header of words.
                if delimiter == ' ' && line.contains(DELIMITERS[..4].as_ref()) {
                    continue;
                }
                if names == numbered && names != parameters && index.find(&format!("theta_{}", names.len())).is_some() {
                    return Err(format!("there are more `theta_` columns than the {} parameters", names.len()));
                }
                let layout = Self { delimiter, header, columns, arrays };
                if let Some(name) = layout.ambiguous_column() {
                    return Err(format!("the column {} is ambiguous: it is named twice", quoted(name)));
                }
                return Ok(Some(layout));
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
        Self { delimiter, header: Vec::new(), columns: (0..count).map(Some).collect(), arrays: Vec::new() }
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
        self.read_columns().filter_map(|column| Some(cells.get(column)?.as_str()))
    }

    /// That of a forecast in one cell comes once.
    fn read_columns(&self) -> impl Iterator<Item = usize> {
        let (mut arrays, mut position) = (self.arrays.iter().peekable(), 0);
        let next = move || {
            let column = *self.columns.get(position)?;
            let array = arrays.next_if(|array| array.positions.start == position);
            position = array.map_or(position + 1, |array| array.positions.end);
            Some(column)
        };
        std::iter::from_fn(next).flatten()
    }

    /// A column that is read, and has a namesake or serves twice.
    fn ambiguous_column(&self) -> Option<&str> {
        let (last, mut read): (HashMap<_, _>, _) = (self.header.iter().zip(0..).collect(), HashSet::new());
        let column = self.read_columns().find(|&column| last[&self.header[column]] != column || !read.insert(column));
        column.map(|column| &self.header[column][..])
    }
}

pub fn first_delimiter(line: &str) -> Option<char> {
    DELIMITERS.into_iter().find(|&delimiter| line.contains(delimiter))
}

/// NumPy writes its header as a comment.
pub fn header_cells(line: &str, delimiter: char) -> Vec<String> {
    split(line.trim_start_matches(['#', ' ']), delimiter).unwrap_or_default()
}

/// Finds the columns of a header by name.
pub struct Columns<'a> {
    exact: HashMap<&'a str, usize>,
    lower_case: HashMap<String, usize>,
}

impl<'a> Columns<'a> {
    pub fn of(header: &'a [String]) -> Self {
        // The first of two namesakes is entered last, and stays.
        let cells = || header.iter().enumerate().rev();
        Self {
            exact: cells().map(|(column, cell)| (&cell[..], column)).collect(),
            lower_case: cells().map(|(column, cell)| (cell.to_ascii_lowercase(), column)).collect(),
        }
    }

    /// A spreadsheet takes NumPy's `# ` for part of the first name, and moves or quotes it with that.
    pub fn find(&self, name: &str) -> Option<usize> {
        let find = |mark: &str| self.lower_case.get(&format!("{mark}{}", name.to_ascii_lowercase()));
        self.exact.get(name).or_else(|| find("")).or_else(|| find("# ")).copied()
    }
}

/// Why `header` does not serve for `parameters`.
pub fn missing_column(header: &[String], parameters: &[String]) -> String {
    let (columns, known) = (Columns::of(header), Names::new(parameters.into()));
    let is_missing = |&(position, name): &(usize, &String)| {
        let array = known.array_at(position).filter(|array| array.positions.len() > 1);
        let is_in_one_cell = |array: &Array| {
            columns.find(&array.name).is_some() && columns.find(&parameters[array.positions.start]).is_none()
        };
        columns.find(name).is_none() && !array.is_some_and(is_in_one_cell)
    };
    let missing = parameters.iter().enumerate().find(is_missing).map_or("", |(_, name)| name);
    let spare = header.iter().filter(|cell| known.position(cell).is_none()).map(String::as_str);
    let hint = near_miss(missing, spare).map_or_else(String::new, |found| format!(" (it has {})", quoted(found)));
    let unseen = hints::unseen_in(header);
    format!("the header has no column {}{hint}{unseen}; the parameters are {}", quoted(missing), listed(parameters))
}
