//! A table of subscribers: where its header is, and what each row below says.

use std::ops::ControlFlow;

use serde_json::{Map, Value};

use super::columns::{COLUMNS, Column, Kind, is_same_heading};
use super::report::{Failure, Fault};
use super::selection::Selection;
use super::{cells, row};
use crate::identity::Plan;
use crate::subscribers::operator::Row;

/// A cell's text, or why it has none that can be trusted.
pub type Cell = Result<String, &'static str>;

pub type Visit<'v, T> = &'v mut dyn FnMut(u32, T) -> ControlFlow<()>;

pub trait Grid {
    /// Shows each row from the top, with its number.
    fn rows(&mut self, visit: Visit<Vec<Cell>>) -> Result<(), Failure>;
}

pub struct Header {
    row: u32,
    cells: Vec<Cell>,
    columns: Vec<Option<&'static Column>>,
    ignored: Vec<String>,
}

impl Header {
    /// Of the first rows, the one with the most headings that we know. A title may come before it.
    pub fn find(grid: &mut dyn Grid) -> Result<Option<Self>, Failure> {
        let (mut best, mut seen): (Option<Self>, _) = (None, 0);
        grid.rows(&mut |row, cells| {
            seen += usize::from(!is_blank(&cells));
            let columns: Vec<_> = cells.iter().map(|cell| Column::headed(cell.as_deref().ok()?)).collect();
            let header = Self { row, cells, columns, ignored: Vec::new() };
            let is_better = best.as_ref().is_none_or(|best| header.known() > best.known());
            if is_better && header.columns.iter().flatten().any(|column| column.names_subscriber()) {
                best = Some(header);
            }
            if seen < SEARCHED_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(best)
    }

    pub fn missing() -> Failure {
        Failure::File(format!(
            "none of the first {SEARCHED_ROWS} rows is a header; one column must be headed msisdn, id, imsi or identities"
        ))
    }

    pub fn known(&self) -> usize {
        self.columns.iter().flatten().count()
    }

    /// Refuses a column that is unknown or repeated, unless it is left out.
    pub fn check(mut self, selection: &Selection) -> Result<Self, Failure> {
        self.ignored = selection.ignored.clone();
        let mut unknown = Vec::new();
        for index in 0..self.columns.len() {
            match self.columns[index] {
                _ if self.is_ignored(index) => self.columns[index] = None,
                Some(column) if column.kind == Kind::SimKey && !selection.takes_sim_keys => {
                    selection.skip(self.heading(index));
                    self.ignored.push(self.heading(index));
                    self.columns[index] = None;
                }
                Some(column) if self.columns[..index].contains(&Some(column)) => {
                    return Err(Failure::File(format!(
                        "row {}: there are two columns for {}",
                        self.row, column.field
                    )));
                }
                None if !is_blank(&self.cells[index..=index]) => {
                    unknown.push(format!("{:?}", self.heading(index)))
                }
                _ => {}
            }
        }
        if unknown.is_empty() {
            return Ok(self);
        }
        let known = COLUMNS.each_ref().map(|column| column.field).join(", ");
        Err(Failure::File(format!(
            "row {}: unknown column {}; rename it, or name it as one to ignore. The columns are {known}",
            self.row,
            unknown.join(", ")
        )))
    }

    /// The heading of the column that gave a member.
    pub fn heading_of(&self, field: &str) -> Option<String> {
        let find = |field: &str| {
            // `identities[0]` is a part of `identities`, but `privacy.oir_restriction` is none of `privacy.oir`.
            let gave = |column: &Column| {
                field
                    .strip_prefix(column.field)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
            };
            self.columns.iter().position(|column| column.is_some_and(gave))
        };
        let instead = || {
            ["identities", "msisdn", "imsi"]
                .iter()
                .any(|name| field.starts_with(name))
                .then(|| find("identities").or(find("msisdn")).or(find("imsi")))?
        };
        find(field).or_else(instead).map(|index| self.heading(index))
    }

    /// `None` for a title, the header, and an empty row.
    pub fn read(&self, number: u32, cells: &[Cell], plan: &Plan) -> Option<Result<Row, Fault>> {
        let row =
            (!is_blank(cells) && cells != self.cells).then(|| row::read(self.members(cells, plan)?, plan))?;
        match row {
            _ if number > self.row => Some(row),
            // A sheet that was sorted along with its header.
            Ok(row) if !row.additions.is_empty() => {
                Some(Err(Fault::new("this subscriber is above the header")))
            }
            _ => None,
        }
    }

    fn members(&self, cells: &[Cell], plan: &Plan) -> Result<Map<String, Value>, Fault> {
        let mut members = Map::new();
        for (index, cell) in cells.iter().enumerate() {
            let Some(Column { field, kind, .. }) = self.columns.get(index).copied().flatten() else {
                if is_blank(&cells[index..=index]) || self.is_ignored(index) {
                    continue;
                }
                return Err(Fault::at(&self.heading(index), "this cell is under no heading"));
            };
            let text = cell.as_deref().map_err(|problem| Fault::at(field, problem))?;
            let Some(value) = cells::read(*kind, text, plan).map_err(|problem| Fault::at(field, problem))?
            else {
                continue;
            };
            match field.split_once('.') {
                Some((object, member)) => members.entry(object).or_insert(Value::Null)[member] = value,
                None => drop(members.insert((*field).to_owned(), value)),
            }
        }
        Ok(members)
    }

    fn is_ignored(&self, index: usize) -> bool {
        self.ignored.iter().any(|name| is_same_heading(name, &self.heading(index)))
    }

    /// A column without one is called by its number.
    fn heading(&self, index: usize) -> String {
        match self.cells.get(index).and_then(|cell| cell.as_deref().ok()).map(str::trim) {
            Some(text) if !text.is_empty() => text[..text.floor_char_boundary(100)].to_owned(),
            _ => (index + 1).to_string(),
        }
    }
}

fn is_blank(cells: &[Cell]) -> bool {
    cells.iter().all(|cell| cell.as_ref().is_ok_and(|text| text.trim().is_empty()))
}

/// The most that a row may have.
pub const MOST_CELLS: usize = 16_384;
const SEARCHED_ROWS: usize = 20;
