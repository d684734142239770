//! An uploaded file, whose format is told by what it holds.

use std::fs::File;
use std::io::{Read, Seek};
use std::ops::ControlFlow;

use super::Options;
use super::archive::{Documents, open_zip};
use super::delimited::Delimited;
use super::lines::Text;
use super::report::{Failure, Fault, RowError};
use super::selection::Selection;
use super::table::{Grid, Header, Visit};
use super::workbook::Sheet;
use crate::identity::Plan;
use crate::subscribers::operator::Row;

pub enum Source {
    Table(Box<dyn Grid>),
    JsonLines(Text),
    Documents(Documents),
}

/// What the parts of a source are called, and which of them are taken.
pub struct Labels {
    header: Option<Header>,
    files: Vec<String>,
    pub selection: Selection,
}

impl Source {
    /// `document_bytes` is the limit on a document, which bounds a row too.
    pub fn open(mut file: File, options: &Options, document_bytes: usize) -> Result<(Self, Labels), Failure> {
        let labels = || Labels {
            header: None,
            files: Vec::new(),
            selection: Selection::new(options.ignore.clone(), options.sim_keys),
        };
        let table = |grid: Box<dyn Grid>, header: Header| {
            let labels = labels();
            Ok((Self::Table(grid), Labels { header: Some(header.check(&labels.selection)?), ..labels }))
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
                return Ok((Self::Documents(documents), Labels { files, ..labels() }));
            }
            let (sheet, header) =
                Sheet::open(archive, &entries, options.sheet.as_deref(), longest, options.most_bytes)?;
            return table(Box::new(sheet), header);
        }
        if start.starts_with(b"\xd0\xcf\x11\xe0") {
            return refuse("this is an old xls workbook, or one with a password; save it as xlsx or CSV");
        }
        if start.starts_with(b"\x1f\x8b") {
            return refuse("this file is compressed with gzip; unpack it first");
        }
        let text = Text::open(file, &start, longest)?;
        match text.first_byte()? {
            None => refuse("the file is empty"),
            Some(b'{') => Ok((Self::JsonLines(text), labels())),
            Some(first) => match Delimited::open(text) {
                Ok((grid, header)) => table(Box::new(grid), header),
                Err(_) if first == b'[' => {
                    refuse("this is a JSON array; put one object on each line, as `jq -c '.[]'` does")
                }
                Err(_) if first == b'<' => {
                    refuse("this is XML; put the documents in a folder, each named after its subscriber")
                }
                Err(failure) => Err(failure),
            },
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
                let row = labels.header.as_ref().and_then(|header| header.read(number, &cells, plan));
                row.map_or(ControlFlow::Continue(()), |row| visit(number, row))
            }),
            Self::JsonLines(text) => text.json_lines(&labels.selection, plan, visit),
            Self::Documents(documents) => documents.each(&labels.files, plan, visit),
        }
    }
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
