//! An uploaded file, whose format is told by what it holds.

use std::fs::File;
use std::io::{Read, Seek};
use std::ops::ControlFlow;

use super::Options;
use super::archive::{Documents, open_zip};
use super::delimited::Delimited;
use super::header::{Header, Rank};
use super::json::{Json, Shape};
use super::lines::Text;
use super::objects::Members;
use super::printed::{Printed, Ruling};
use super::report::{ColumnUse, Failure, Fault, RowError};
use super::selection::Selection;
use super::table::{self, Grid, Visit};
use super::workbook::Sheet;
use crate::identity::Plan;
use crate::subscribers::operator::Row;

pub enum Source {
    Table(Box<dyn Grid>),
    Json(Json, Box<Members>),
    Documents(Documents),
}

/// What the parts of a source are called.
#[derive(Default)]
pub struct Labels {
    header: Option<Header>,
    files: Vec<String>,
}

impl Source {
    /// `document_bytes` is the limit on a document, which bounds a row too.
    pub fn open(
        mut file: File,
        options: &Options,
        document_bytes: usize,
        plan: &Plan,
    ) -> Result<(Self, Labels), Failure> {
        let selection = &options.selection;
        let table = |grid: Box<dyn Grid>, header: Header| {
            Ok((Self::Table(grid), Labels { header: Some(header.check(selection)?), files: Vec::new() }))
        };
        let refuse = |problem: &str| Err(Failure::File(problem.into()));
        let (mut start, longest) = (Vec::new(), 8 * document_bytes);
        file.rewind()?;
        (&file).take(8).read_to_end(&mut start)?;
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") {
            let (archive, entries) = open_zip(file)?;
            if archive.index_for_name("META-INF/manifest.xml").is_some() {
                return refuse("this is an OpenDocument file; save it as xlsx or CSV");
            }
            if ["[Content_Types].xml", "xl/workbook.xml"]
                .iter()
                .all(|name| archive.index_for_name(name).is_none())
            {
                // In UTF-16 a document takes twice the bytes.
                let (documents, files) = Documents::open(archive, entries, 2 * document_bytes)?;
                return Ok((Self::Documents(documents), Labels { files, header: None }));
            }
            let (sheet, header) = Sheet::open(archive, &entries, options, longest, plan)?;
            return table(Box::new(sheet), header);
        }
        if start.starts_with(b"\xd0\xcf\x11\xe0") {
            return refuse("this is an old xls workbook, or one with a password; save it as xlsx or CSV");
        }
        if start.starts_with(b"\x1f\x8b") {
            return refuse("this file is compressed with gzip; unpack it first");
        }
        let text = Text::open(file, &start, longest)?;
        if text.first_byte()?.is_none() {
            return refuse("the file is empty");
        }
        let start = text.start()?;
        if let Some(shape) = Shape::of(&start) {
            let members = Members::new(selection.clone()).into();
            return Ok((Self::Json(Json::new(text, shape), members), Labels::default()));
        }
        match open_table(text, selection, plan) {
            Ok((grid, header)) if !matches!(header.rank(), Rank::Unknown(_)) && !is_sql(&start) => {
                table(grid, header)
            }
            _ if start.trim_start().starts_with('<') => {
                refuse("this is XML; put the documents in a folder, each named after its subscriber")
            }
            _ if is_sql(&start) => {
                refuse("this is an SQL dump; import what mysql or psql prints for a SELECT instead")
            }
            _ if start.contains("** 1. row **") || start.contains("-[ RECORD 1 ]") => {
                refuse("this has a line for each column; print it as a table, without \\G or \\x")
            }
            opened => opened.and_then(|(grid, header)| table(grid, header)),
        }
    }

    /// What each column was taken for. Of JSON, that is known once it has been read.
    pub fn columns(&self, labels: &Labels) -> Result<Vec<ColumnUse>, Failure> {
        match self {
            Self::Json(_, members) => members.columns(),
            _ => Ok(labels.header.as_ref().map(Header::columns).unwrap_or_default()),
        }
    }

    /// Shows each row from the top, with its number.
    pub fn each(
        &mut self,
        labels: &Labels,
        plan: &Plan,
        visit: Visit<Result<Row, Fault>>,
    ) -> Result<(), Failure> {
        match self {
            Self::Table(grid) => grid.rows(&mut |number, cells| {
                let row = labels.header.as_ref().and_then(|header| table::read(header, number, &cells, plan));
                row.map_or(ControlFlow::Continue(()), |row| visit(number, row))
            }),
            Self::Json(json, members) => json.objects(&mut |number, object| {
                visit(number, object.and_then(|object| members.read(object, plan)))
            }),
            Self::Documents(documents) => documents.each(&labels.files, plan, visit),
        }
    }
}

/// A line of dashes may also underline the title of a CSV file, so a printed table needs its header too.
fn open_table(
    mut text: Text,
    selection: &Selection,
    plan: &Plan,
) -> Result<(Box<dyn Grid>, Header), Failure> {
    if let Some(ruling) = Ruling::of(&text)? {
        let mut printed = Printed::new(text, ruling);
        if let Some(header) = Header::find(&mut printed, selection, plan)?
            && !matches!(header.rank(), Rank::Unknown(_))
        {
            return Ok((Box::new(printed), header));
        }
        text = printed.text;
    }
    let (grid, header) = Delimited::open(text, selection, plan)?;
    Ok((Box::new(grid), header))
}

fn is_sql(start: &str) -> bool {
    start.lines().any(|line| line.starts_with("INSERT INTO ") || line.starts_with("CREATE TABLE "))
}

impl Labels {
    pub fn place(&self, row: u32) -> String {
        self.file(row).map_or_else(|| format!("row {row}"), |name| format!("the file {name}"))
    }

    pub fn error(&self, row: u32, Fault { field, problem }: Fault) -> RowError {
        let (file, heading) =
            (self.file(row).cloned(), |field: &str| self.header.as_ref()?.heading_of(field));
        let column = field
            .filter(|field| file.is_none() && field != ".")
            .map(|field| heading(&field).unwrap_or(field));
        RowError { row, file, column, detail: problem }
    }

    fn file(&self, row: u32) -> Option<&String> {
        self.files.get(row.checked_sub(1)? as usize)
    }
}
