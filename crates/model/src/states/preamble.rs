//! The lines above a table's first state: titles, comments and the header.

use super::cells::{DELIMITERS, filled, lenient_number, split, split_so_far};
use super::comments::{self, Likeness, is_sentence, is_value};
use super::hints;
use super::layout::{self, Columns, Layout};
use crate::fault::quoted;
use crate::names::listed;

pub const MAX_TITLE_LINES: usize = 20;

/// With its number.
pub type Line = (usize, String);

/// Where the table begins.
pub struct Start {
    pub layout: Layout,
    /// The line of the header, if there is one.
    pub header_line: usize,
    /// The rows that had to be read to find that out.
    pub rows: Vec<Line>,
    pub warning: Option<String>,
}

pub struct Preamble<'a> {
    parameters: &'a [String],
    is_optional: &'a dyn Fn(usize) -> bool,
    titles: Vec<Line>,
    /// The latest comments that name the parameters. Only the next lines show whether one is the header.
    candidates: Vec<(usize, Layout)>,
    /// The error, and the warning, that the comments draw if the table has no header.
    refusal: Option<String>,
    doubt: Option<String>,
}

impl<'a> Preamble<'a> {
    pub fn new(parameters: &'a [String], is_optional: &'a dyn Fn(usize) -> bool) -> Self {
        Self { parameters, is_optional, titles: Vec::new(), candidates: Vec::new(), refusal: None, doubt: None }
    }

    /// `None` while the table has not begun.
    pub fn take(&mut self, (number, line): Line) -> Result<Option<Start>, String> {
        let is_blank = line.chars().all(|character| character.is_whitespace() || DELIMITERS.contains(&character));
        if is_blank || comments::is_fence(&line) {
            return Ok(None);
        }
        let count = self.parameters.len();
        let header = Layout::from_header(&line, self.parameters, self.is_optional);
        let header = header.map_err(|why| format!("line {number}: {why}"));
        let has_failed = comments::starts_with_failure(&line, count);
        let is_marked = comments::has_mark(&line) && !has_failed;
        if !is_marked && let Some(layout) = header.clone()? {
            return Ok(Some(Start { layout, header_line: number, rows: Vec::new(), warning: None }));
        }
        let mut fitted = self.candidates.iter().rev().filter_map(|(at, layout)| Some((*at, fitted(layout, &line)?)));
        if let Some((at, layout)) = fitted.find(|(_, layout)| !comments::is_comment(&line, layout)) {
            return Ok(Some(self.under_comment(at, layout, Some((number, line)))));
        }
        if is_marked {
            self.take_comment(number, &line, header);
            return Ok(None);
        }
        let spoilt = || Layout::by_position(layout::first_delimiter(&line).unwrap_or(','), count);
        let by_position = Layout::from_numbers(&line, count);
        if let Some(layout) = by_position.or_else(|| (has_failed || hints::is_spoilt_row(&line)).then(spoilt)) {
            return match self.likeliest_header() {
                Some((at, layout)) => Ok(self.under_comment(at, layout, Some((number, line)))),
                None => self.without_header(layout, (number, line)),
            }
            .map(Some);
        }
        self.titles.push((number, line));
        if self.titles.len() > MAX_TITLE_LINES { self.end() } else { Ok(None) }
    }

    /// No state has come. `None` if there was nothing but comments.
    pub fn end(&mut self) -> Result<Option<Start>, String> {
        if let Some((at, layout)) = self.likeliest_header() {
            return Ok(Some(self.under_comment(at, layout, None)));
        }
        let Some((number, line)) = self.titles.first() else { return Ok(None) };
        Err(self.wrong_header(*number, line))
    }

    fn take_comment(&mut self, number: usize, line: &str, header: Result<Option<Layout>, String>) {
        if let Ok(Some(layout)) = &header {
            self.candidates.drain(..self.candidates.len().saturating_sub(MAX_TITLE_LINES));
            self.candidates.push((number, layout.clone()));
        }
        match (comments::likeness(line, self.parameters), header) {
            (Likeness::Header, Err(why)) => self.refusal = Some(why),
            (Likeness::Header, Ok(None)) => self.refusal = Some(self.wrong_header(number, line)),
            (Likeness::Prose, _) => {}
            _ => {
                self.doubt = Some(format!(
                    "line {number}: {} is taken for a comment, not a header, so the columns are read as {}",
                    quoted(line),
                    listed(self.parameters)
                ));
            }
        }
    }

    fn likeliest_header(&self) -> Option<(usize, Layout)> {
        self.candidates.iter().rev().find(|(_, layout)| !is_sentence(layout)).cloned()
    }

    /// What passed for titles below that comment are rows.
    fn under_comment(&mut self, header_line: usize, layout: Layout, row: Option<Line>) -> Start {
        let rows = self.titles.drain(..).filter(|(number, _)| *number > header_line).chain(row).collect();
        let rival = self.candidates.iter().find(|(_, other)| other.columns != layout.columns && !is_sentence(other));
        let warning = rival.map(|(number, _)| {
            format!("line {number}: this is taken for a comment, and line {header_line} for the header")
        });
        Start { layout, header_line, rows, warning }
    }

    /// A header with wrong names must not pass for a title, or its columns would be taken in the wrong order.
    fn without_header(&mut self, layout: Layout, row: Line) -> Result<Start, String> {
        let (width, mut rows) = (filled(&split_so_far(&row.1, layout.delimiter)), Vec::new());
        for (number, title) in std::mem::take(&mut self.titles) {
            let cells = layout::header_cells(&title, layout.delimiter);
            let columns = Columns::of(&cells);
            let names_one = self.parameters.iter().any(|name| columns.find(name).is_some());
            if !names_one && layout.has_room_for(&cells) && cells.iter().any(|cell| is_value(cell)) {
                rows.push((number, title));
            } else if names_one
                || filled(&cells) >= width.max(layout.width().min(2))
                || comments::likeness(&title, self.parameters) == Likeness::Header
            {
                return Err(self.wrong_header(number, &title));
            }
        }
        rows.push(row);
        self.refusal.take().map_or(Ok(Start { layout, header_line: 0, rows, warning: self.doubt.take() }), Err)
    }

    fn wrong_header(&self, number: usize, line: &str) -> String {
        let delimiter = layout::first_delimiter(line.trim_start_matches(['#', ' '])).unwrap_or(',');
        let required = self.parameters.iter().enumerate().filter(|&(position, _)| !(self.is_optional)(position));
        let required: Vec<String> = required.map(|(_, name)| name.clone()).collect();
        format!("line {number}: {}", layout::missing_column(&layout::header_cells(line, delimiter), &required))
    }
}

/// The layout under which `line` is a row of a commented header. NumPy writes the header as it was given,
/// so the rows may have another delimiter.
fn fitted(header: &Layout, line: &str) -> Option<Layout> {
    let own = header.delimiter;
    let fits = |delimiter: char, test: &dyn Fn(&str) -> bool| {
        split(line, delimiter)
            .is_some_and(|cells| header.has_room_for(&cells) && header.cells_of_parameters(&cells).all(test))
    };
    // Beside a semicolon or a tab, a comma may be the decimal mark.
    let others = DELIMITERS.into_iter().filter(|&other| other != ',' || own == ' ' || header.width() == 1);
    let mut delimiters = (own != ' ').then_some(own).into_iter().chain(others);
    let delimiter = delimiters.find(|&delimiter| fits(delimiter, &|cell| lenient_number(cell).is_some()));
    let is_bad_row = || !comments::has_mark(line) && !is_sentence(header) && fits(own, &|_| true);
    Some(Layout { delimiter: delimiter.or(is_bad_row().then_some(own))?, ..header.clone() })
}
