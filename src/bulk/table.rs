//! A table of subscribers, and what each row below its header says.

use std::ops::ControlFlow;

use serde_json::{Map, Value};

use super::header::Header;
use super::headings::Use;
use super::report::{Failure, Fault};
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

/// `None` for a title, the header, an empty row, and the fence after a table that was copied from Markdown.
pub fn read(header: &Header, number: u32, cells: &[Cell], plan: &Plan) -> Option<Result<Row, Fault>> {
    if is_blank(cells) || cells == header.cells || matches!(cells, [Ok(text)] if text.trim() == "```") {
        return None;
    }
    match members(header, cells, plan).and_then(|members| row::read(members, plan)) {
        row if number > header.row => Some(row),
        // A sheet that was sorted along with its header. A year in a title is no private number.
        Ok(row)
            if row.additions.iter().any(|uri| uri.user().bytes().filter(u8::is_ascii_digit).count() > 6) =>
        {
            Some(Err(Fault::new("this subscriber is above the header")))
        }
        _ => None,
    }
}

fn members(header: &Header, cells: &[Cell], plan: &Plan) -> Result<Map<String, Value>, Fault> {
    let mut members = Map::new();
    for (index, cell) in cells.iter().enumerate() {
        let column = match header.uses.get(index) {
            Some(Use::Taken(column, _)) => column,
            None | Some(Use::Unheaded) if !is_blank(&cells[index..=index]) => {
                return Err(Fault::at(&header.heading(index), "this cell is under no heading"));
            }
            _ => continue,
        };
        let text = cell.as_deref().map_err(|problem| Fault::at(column.field, problem))?;
        if let Some(value) =
            cells::read(column.kind, text, plan).map_err(|problem| Fault::at(column.field, problem))?
        {
            row::put(&mut members, column, value);
        }
    }
    Ok(members)
}

pub fn is_blank(cells: &[Cell]) -> bool {
    cells.iter().all(|cell| cell.as_ref().is_ok_and(|text| text.trim().is_empty()))
}

/// The most that a row may have.
pub const MOST_CELLS: usize = 16_384;
