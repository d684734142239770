//! A sheet of an xlsx workbook.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufReader, Read};

use calamine::{DataRef, Reader, Xlsx};
use quick_xml::events::Event;
use zip::ZipArchive;

use super::Options;
use super::archive::{Entry, damaged};
use super::header::{Header, Rank};
use super::report::Failure;
use super::table::{Cell, Grid, MOST_CELLS, Visit};
use crate::identity::Plan;

pub struct Sheet {
    workbook: Xlsx<BufReader<File>>,
    name: String,
    /// Of a row.
    longest: usize,
}

impl Sheet {
    /// The sheet that the options name, or else the one that most clearly holds subscribers.
    pub fn open(
        mut archive: ZipArchive<BufReader<File>>,
        entries: &[Entry],
        options: &Options,
        longest: usize,
        plan: &Plan,
    ) -> Result<(Self, Header), Failure> {
        let wanted = options.sheet.as_deref();
        // The names of parts are compared without regard to case.
        let parts = entries.iter().map(|entry| entry.name.to_ascii_lowercase());
        check_distinct("part", parts.filter(|name| !name.ends_with('/')))?;
        check_size(&mut archive, longest, options.most_bytes)?;
        let workbook = Xlsx::new(archive.into_inner()).map_err(damaged)?;
        let names = workbook.sheet_names();
        check_distinct("sheet", names.iter().cloned())?;
        if let Some(wanted) = wanted.filter(|wanted| !names.iter().any(|name| name == wanted)) {
            return Err(Failure::File(format!("there is no sheet {wanted:?}; the workbook has {names:?}")));
        }
        let (mut sheet, mut found) = (Self { workbook, name: String::new(), longest }, Vec::new());
        for name in names.into_iter().filter(|name| wanted.is_none_or(|wanted| wanted == name)) {
            sheet.name.clone_from(&name);
            found.extend(Header::find(&mut sheet, &options.selection, plan)?.map(|header| (name, header)));
        }
        let clarity = |header: &Header| match header.rank() {
            Rank::Unknown(_) => 0,
            Rank::Guessed(_) => 1,
            Rank::Known { is_own, .. } => 2 + u8::from(is_own),
        };
        let best = found.iter().map(|(_, header)| clarity(header)).max().unwrap_or_default();
        let mut found = found.into_iter().filter(|(_, header)| clarity(header) == best);
        let (name, header) = found.next().ok_or_else(Header::missing)?;
        match found.next() {
            Some((other, _)) if best > 0 => Err(Failure::File(format!(
                "the sheets {name:?} and {other:?} both hold subscribers; name the sheet to import"
            ))),
            _ => Ok((Self { name, ..sheet }, header)),
        }
    }
}

impl Grid for Sheet {
    fn rows(&mut self, visit: Visit<Vec<Cell>>) -> Result<(), Failure> {
        let mut reader = match self.workbook.worksheet_cells_reader(&self.name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(()),
            reader => reader.map_err(damaged)?,
        };
        let (mut current, mut cells, mut length) = (0, Vec::new(), 0);
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            let (row, column) = (cell.pos.0.saturating_add(1), cell.pos.1 as usize);
            let text = match cell.value {
                DataRef::Empty if cell.formula.is_some() => {
                    Err("the cell's formula has never been calculated; open the workbook, and save it")
                }
                value => text(&value),
            };
            if text.as_ref().is_ok_and(String::is_empty) {
                continue;
            }
            if row != current && !cells.is_empty() {
                length = 0;
                if visit(current, std::mem::take(&mut cells)).is_break() {
                    return Ok(());
                }
            }
            length += text.as_ref().map_or(0, String::len);
            if row < current || column >= MOST_CELLS || length > self.longest {
                return Err(damaged(format!("row {row} is out of order, or too long")));
            }
            current = row;
            cells.resize(cells.len().max(column + 1), Ok(String::new()));
            if !cells[column].as_ref().is_ok_and(String::is_empty) {
                return Err(damaged(format!("row {row} has one of its cells twice")));
            }
            cells[column] = text;
        }
        let _ = visit(current, cells);
        Ok(())
    }
}

fn text(value: &DataRef) -> Cell {
    match value {
        DataRef::Empty => Ok(String::new()),
        DataRef::String(text) => Ok(text.clone()),
        DataRef::SharedString(text) => Ok((*text).to_owned()),
        DataRef::Bool(value) => Ok(value.to_string()),
        DataRef::Int(number) => Ok(number.to_string()),
        DataRef::Float(number) if number.abs() >= 1e15 => {
            Err("a spreadsheet rounds a number this long; format the column as text")
        }
        DataRef::Float(number) if number.fract() != 0.0 => {
            Err("the cell holds a fraction; format the column as text")
        }
        DataRef::Float(number) => Ok(format!("{number:.0}")),
        DataRef::Error(_) => Err("the cell holds a spreadsheet's error"),
        DataRef::DateTime(_) | DataRef::DateTimeIso(_) | DataRef::DurationIso(_) => {
            Err("the cell holds a date; format the column as text")
        }
    }
}

/// Of two things with one name only one would be read, and nothing tells which is right.
fn check_distinct(kind: &str, names: impl Iterator<Item = String>) -> Result<(), Failure> {
    let mut seen = HashSet::new();
    for name in names {
        if let Some(name) = seen.replace(name) {
            return Err(damaged(format!("the workbook has the {kind} {name:?} twice")));
        }
    }
    Ok(())
}

/// Unpacks every part into nothing, since the sizes that a zip file states may be lies. A sheet is
/// later read a row at a time; all other parts may end up in memory.
fn check_size(
    archive: &mut ZipArchive<BufReader<File>>,
    longest: usize,
    unpacked_bytes: u64,
) -> Result<(), Failure> {
    let (mut sheets_left, mut others_left) = (unpacked_bytes, MOST_KEPT_BYTES.min(unpacked_bytes));
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let name = part.name().map_err(damaged)?.to_ascii_lowercase();
        let is_sheet = name.starts_with("xl/worksheets/") && name.ends_with(".xml");
        let left = if is_sheet { &mut sheets_left } else { &mut others_left };
        let mut part = part.take(*left);
        let checked = match is_sheet || name.ends_with("sharedstrings.xml") {
            true => check_items(&mut part, longest as u64),
            false => io::copy(&mut part, &mut io::sink()).map(drop).map_err(damaged),
        };
        *left = part.limit();
        if *left == 0 {
            return Err(too_large());
        }
        checked?;
    }
    Ok(())
}

/// Bounds each row or shared string, and the number of the strings.
fn check_items(part: impl Read, longest: u64) -> Result<(), Failure> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::with_capacity(1 << 16, part).take(longest));
    let (mut buffer, mut depth, mut item_depth, mut strings) = (Vec::new(), 0_usize, None, 0);
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer);
        if reader.get_ref().limit() == 0 || strings > MOST_STRINGS || depth > MOST_DEPTH {
            return Err(too_large());
        }
        match event.map_err(damaged)? {
            Event::Eof => return Ok(()),
            Event::Empty(tag) => strings += usize::from(tag.local_name().as_ref() == "si"),
            Event::Start(tag) => {
                strings += usize::from(tag.local_name().as_ref() == "si");
                item_depth =
                    item_depth.or(["row", "c", "si"].contains(&tag.local_name().as_ref()).then_some(depth));
                depth += 1;
            }
            Event::End(_) => {
                depth = depth.saturating_sub(1);
                item_depth = item_depth.filter(|item| *item < depth);
            }
            _ => {}
        }
        if item_depth.is_none() {
            reader.get_mut().set_limit(longest);
        }
    }
}

fn too_large() -> Failure {
    Failure::TooLarge("the workbook is too large once it is unpacked; save it as CSV".into())
}

const MOST_KEPT_BYTES: u64 = 96 << 20;
const MOST_STRINGS: usize = 3_000_000;
const MOST_DEPTH: usize = 64;
