//! States from a CSV stream, each as soon as its line is complete.

mod cells;
mod comments;
mod hints;
mod layout;
mod names;
mod preamble;
mod series;

use std::collections::{BTreeSet, VecDeque};
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use cells::{DecimalMark, filled};
use layout::{Columns, Layout};
pub use names::{Heading, distinct_header};
use preamble::{Line, Preamble};
pub use series::read_series;
use surefoot_proof::error::{Error, Result};

use super::fault::quoted;
use super::names::listed;
use super::text::Lines;

const MAX_ROW_LENGTH: usize = 1 << 20;
const MAX_ROW_LINES: usize = 100;
/// An input that fails this often within one line is taken to be broken for good.
const MAX_FAULTS_IN_LINE: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct StateRow {
    /// Finite values, in parameter order.
    pub state: Vec<f64>,
    /// The cell of each column asked for with `with_column`, if the table has it.
    /// A number in it has a decimal point, whatever the table's mark.
    pub extras: Vec<Option<String>>,
    /// The line on which the row starts, from 1.
    pub line: usize,
}

/// An iterator over the rows. It ends after its first error, unless it is to go `past_bad_rows`.
pub struct StateReader {
    lines: Lines<Box<dyn BufRead>>,
    /// Lines that were read ahead.
    pending: VecDeque<Line>,
    source: String,
    parameters: Vec<String>,
    /// For each parameter, its value if a header lacks it. May be empty.
    defaults: Vec<Option<f64>>,
    /// Pairs of parameters that are one value.
    twins: Vec<[usize; 2]>,
    extras: Vec<String>,
    extra_columns: Vec<Option<usize>>,
    actions: Vec<String>,
    warn: fn(&str),
    /// What has drawn a warning, and draws no more.
    warned_of: BTreeSet<String>,
    layout: Option<Layout>,
    /// Zero without a header.
    header_line: usize,
    decimal_mark: DecimalMark,
    goes_past_bad_rows: bool,
    refuses_totals: bool,
    has_given_state: bool,
    /// The input failed in the middle of a line.
    is_within_line: bool,
    finished: bool,
}

impl StateReader {
    /// `source` names the input in errors. Nothing is read until the first row is asked for.
    pub fn new(input: Box<dyn BufRead>, source: &str, parameters: &[String]) -> Self {
        Self {
            lines: Lines::new(input, MAX_ROW_LENGTH),
            pending: VecDeque::new(),
            source: source.into(),
            parameters: parameters.to_vec(),
            defaults: Vec::new(),
            twins: Vec::new(),
            extras: Vec::new(),
            extra_columns: Vec::new(),
            actions: Vec::new(),
            warn: |_| {},
            warned_of: BTreeSet::new(),
            layout: None,
            header_line: 0,
            decimal_mark: DecimalMark::default(),
            goes_past_bad_rows: false,
            refuses_totals: false,
            has_given_state: false,
            is_within_line: false,
            finished: false,
        }
    }

    pub fn open(path: &Path, parameters: &[String]) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::in_file(path, format!("cannot read it: {cause}")))?;
        Ok(Self::new(Box::new(BufReader::new(file)), &path.display().to_string(), parameters))
    }

    pub fn with_column(mut self, name: &str) -> Self {
        self.extras.push(name.into());
        self.extra_columns.push(None);
        self
    }

    /// Lets a header leave out the parameters that have a default.
    pub fn with_defaults(self, defaults: Vec<Option<f64>>) -> Self {
        Self { defaults, ..self }
    }

    /// Lets one column serve for both parameters of a pair.
    pub fn with_twins(self, twins: Vec<[usize; 2]>) -> Self {
        Self { twins, ..self }
    }

    fn default(&self, position: usize) -> Option<f64> {
        self.defaults.get(position).copied().flatten()
    }

    fn is_optional(&self, position: usize) -> bool {
        self.default(position).is_some() || self.twins.as_flattened().contains(&position)
    }

    /// Tells `warn` of what is read, but maybe not as it was meant. Columns named as `actions` draw no warning.
    pub fn with_warnings(self, actions: &[String], warn: fn(&str)) -> Self {
        Self { actions: actions.to_vec(), warn, ..self }
    }

    /// Gives one error for each bad row, and goes on. `has_ended` tells those from a fault of the whole table.
    pub fn past_bad_rows(self) -> Self {
        Self { goes_past_bad_rows: true, ..self }
    }

    pub fn has_ended(&self) -> bool {
        self.finished
    }

    fn warn_once(&mut self, topic: &str, warning: &str) {
        if self.warned_of.insert(topic.into()) {
            (self.warn)(&format!("{}: {warning}", self.source));
        }
    }

    fn next_line(&mut self) -> Result<Option<Line>, String> {
        if let Some(line) = self.pending.pop_front() {
            return Ok(Some(line));
        }
        // The rest of a line that has failed is no row of its own.
        if self.is_within_line && !(0..MAX_FAULTS_IN_LINE).any(|_| self.lines.next_line().is_ok()) {
            self.finished = true;
            return Err(format!("line {}: the input cannot be read past it", self.lines.number() + 1));
        }
        let line = self.lines.next_line();
        self.is_within_line = line.is_err();
        Ok(line?.map(|line| (self.lines.number(), line)))
    }

    /// Reads up to the header, or up to the first row if only that shows the layout.
    fn find_layout(&mut self) -> Result<Option<Layout>, String> {
        let parameters = self.parameters.clone();
        let optional: Vec<bool> = (0..parameters.len()).map(|position| self.is_optional(position)).collect();
        let is_optional = |position: usize| optional[position];
        let mut preamble = Preamble::new(&parameters, &is_optional);
        let start = loop {
            let Some(line) = self.next_line()? else { break preamble.end()? };
            if let Some(start) = preamble.take(line)? {
                break Some(start);
            }
        };
        let Some(mut start) = start else { return Ok(None) };
        for &[first, second] in &self.twins {
            let columns = &mut start.layout.columns;
            (columns[first], columns[second]) =
                (columns[first].or(columns[second]), columns[second].or(columns[first]));
            if columns[first].is_none() && self.default(first).is_none() {
                let [first, second] = [first, second].map(|position| quoted(&parameters[position]));
                return Err(format!("line {}: the header has no column {first} or {second}", start.header_line));
            }
        }
        self.extra_columns = self.extras.iter().map(|name| Columns::of(&start.layout.header).find(name)).collect();
        let lookalikes = names::lookalikes(&start.layout, &parameters, &self.extras, &self.actions);
        let lookalikes = lookalikes.iter().map(|warning| format!("line {}: {warning}", start.header_line));
        lookalikes.chain(start.warning).for_each(|warning| self.warn_once(&warning, &warning));
        (self.pending, self.header_line) = (start.rows.into(), start.header_line);
        Ok(Some(start.layout))
    }

    fn next_row(&mut self, layout: &mut Layout) -> Result<Option<StateRow>, String> {
        while let Some((number, line)) = self.next_line()? {
            if comments::is_fence(&line) || comments::is_comment(&line, layout) {
                self.warn_of_another_header(number, &line, layout);
                continue;
            }
            // A bad first row may have shown the wrong delimiter.
            if layout.header.is_empty()
                && !self.has_given_state
                && let Some(shown) = Layout::from_numbers(&line, self.parameters.len())
            {
                *layout = shown;
            }
            let cells = self.cells((number, line), layout)?;
            if filled(&cells) > 0 && cells != layout.header {
                let row = self
                    .row(number, &cells, layout)
                    .map_err(|cause| format!("line {number}: {}", self.what_else(&cells, layout).unwrap_or(cause)))?;
                if self.refuses_totals
                    && let Some(label) = total_label(&cells, layout, &self.parameters)
                {
                    return Err(format!("line {number}: the row labelled {} is no step; remove it", quoted(label)));
                }
                self.warn_of_labels(number, &cells, layout);
                self.warn_of_unlike_twins(&row);
                self.has_given_state = true;
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// A quoted cell may run over several lines.
    fn cells(&mut self, (number, mut record): Line, layout: &Layout) -> Result<Vec<String>, String> {
        let mut further: Vec<Line> = Vec::new();
        loop {
            if let Some(cells) = cells::split(&record, layout.delimiter) {
                return Ok(cells);
            }
            // A live stream must not wait for the end of a number that a stray quote has opened.
            let open = cells::split_so_far(&record, layout.delimiter).len().saturating_sub(1);
            let is_stray = self.goes_past_bad_rows && (layout.columns.contains(&Some(open)) || open >= layout.width());
            let may_go_on = !is_stray && record.len() < MAX_ROW_LENGTH && further.len() + 1 < MAX_ROW_LINES;
            let Some(line) = (if may_go_on { self.next_line()? } else { None }) else { break };
            record.extend(["\n", &line.1]);
            further.push(line);
        }
        further.into_iter().rev().for_each(|line| self.pending.push_front(line));
        Err(format!("line {number}: a quote is never closed"))
    }

    fn row(&mut self, line: usize, cells: &[String], layout: &Layout) -> Result<StateRow, String> {
        if !layout.has_room_for(cells) {
            let wanted = if layout.header.is_empty() { listed(&self.parameters) } else { "as in the header".into() };
            let hint = match cells.iter().find(|cell| comments::is_failure(cell)) {
                Some(failure) => format!("; {}", hints::why_no_number(failure)),
                None => hints::unseen_in(cells) + &hints::quoted_whole(cells),
            };
            return Err(format!("expected {} values ({wanted}), found {}{hint}", layout.width(), filled(cells)));
        }
        layout.cells_of_parameters(cells).for_each(|cell| self.decimal_mark.learn(cell));
        let value = |(position, name): (usize, &String)| {
            let Some(column) = layout.columns[position] else { return Ok(self.default(position).unwrap_or_default()) };
            let number = self.decimal_mark.number(&cells[column], layout.delimiter);
            number.map_err(|cause| format!("column {}: {cause}", quoted(name)))
        };
        let (mut state, mut arrays) = (Vec::with_capacity(self.parameters.len()), layout.arrays.iter().peekable());
        while let Some(name) = self.parameters.get(state.len()) {
            match arrays.next_if(|array| array.positions.start == state.len()).zip(layout.columns[state.len()]) {
                Some((array, column)) => {
                    let values = cells::array(&cells[column]);
                    let values = values.map_err(|cause| format!("column {}: {cause}", quoted(&array.name)))?;
                    array.check_length(values.len())?;
                    state.extend(values);
                }
                None => state.push(value((state.len(), name))?),
            }
        }
        let plain = |cell: &String| cells::lenient_number(cell).map_or_else(|| cell.clone(), |n| n.to_string());
        let extras = self.extra_columns.iter().map(|&column| cells.get(column?).map(plain)).collect();
        Ok(StateRow { state, extras, line })
    }

    /// What a row that is no state looks like as a whole.
    fn what_else(&self, cells: &[String], layout: &Layout) -> Option<String> {
        if let Some(label) = total_label(cells, layout, &self.parameters) {
            return Some(format!("the row labelled {} is no state; remove it", quoted(label)));
        }
        let is_under_header = !self.has_given_state && !layout.header.is_empty() && layout.arrays.is_empty();
        hints::row_of_units(layout.cells_of_parameters(cells)).filter(|_| is_under_header)
    }

    fn warn_of_labels(&mut self, number: usize, cells: &[String], layout: &Layout) {
        let (topic, doubt) = match total_label(cells, layout, &self.parameters) {
            Some(label) => (label, "sums up the others"),
            None if cells[0].starts_with('#') && !comments::is_failure(&cells[0]) => ("#", "is meant as a comment"),
            None => return,
        };
        let label = quoted(if topic == "#" { &cells[0] } else { topic });
        let warning = format!("line {number}: the row labelled {label} is read as a state; remove it if it {doubt}");
        self.warn_once(topic, &warning);
    }

    fn warn_of_unlike_twins(&mut self, row: &StateRow) {
        if let Some(twins) = self.twins.iter().find(|[first, second]| row.state[*first] != row.state[*second]) {
            let [first, second] = twins.map(|position| quoted(&self.parameters[position]));
            self.warn_once(&first, &format!("line {}: {first} and {second} are one value, and differ here", row.line));
        }
    }

    /// NumPy's files, joined end to end, each keep their header.
    fn warn_of_another_header(&mut self, number: usize, comment: &str, layout: &Layout) {
        let other = Layout::from_header(comment, &self.parameters, &|position| self.is_optional(position));
        if other.ok().flatten().is_some_and(|other| other.columns != layout.columns && !comments::is_sentence(&other)) {
            let shown = quoted(comment);
            self.warn_once("header", &format!("line {number}: {shown} is taken for a comment, not a new header"));
        }
    }
}

/// The `violation` that `simulate` writes may be a constraint named `total`.
fn total_label<'a>(cells: &'a [String], layout: &Layout, parameters: &[String]) -> Option<&'a str> {
    let is_own = |column: usize| {
        let name = layout.header.get(column).filter(|_| column > 0);
        name.is_some_and(|name| names::is_own_column(name, parameters))
    };
    // Under a header, a lone `min` among the parameters is minutes.
    let is_unit = |column: usize, cell: &str| layout.columns.contains(&Some(column)) && cell == "min";
    let mut labels = cells.iter().enumerate().filter(|(_, cell)| cell.contains(char::is_alphabetic));
    labels
        .find(|&(column, cell)| hints::is_total(cell) && !is_own(column) && !is_unit(column, cell))
        .map(|(_, cell)| &cell[..])
}

impl Iterator for StateReader {
    type Item = Result<StateRow>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.finished {
            return None;
        }
        let row = self.layout.take().map_or_else(|| self.find_layout(), |layout| Ok(Some(layout))).and_then(|layout| {
            let Some(mut layout) = layout else { return Ok(None) };
            let row = self.next_row(&mut layout);
            self.layout = Some(layout);
            row
        });
        self.finished |= match &row {
            Ok(row) => row.is_none(),
            Err(_) => !self.goes_past_bad_rows || self.layout.is_none(),
        };
        row.map_err(|cause| Error::Input(format!("{}: {cause}", self.source))).transpose()
    }
}
