//! CSV and TSV, with whichever separator.

use std::io::{self, BufRead};

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::header::{Header, Rank};
use super::lines::{Text, UNDECODABLE};
use super::report::Failure;
use super::selection::Selection;
use super::table::{Cell, Grid, MOST_CELLS, Visit};
use crate::identity::Plan;

pub struct Delimited {
    text: Text,
    separator: u8,
}

impl Delimited {
    /// The separator is the one under which the header has the most headings that we know.
    pub fn open(text: Text, selection: &Selection, plan: &Plan) -> Result<(Self, Header), Failure> {
        let (mut table, mut best, mut failure) = (Self { text, separator: b',' }, None::<(u8, Header)>, None);
        for separator in *b",;\t|" {
            table.separator = separator;
            match Header::find(&mut table, selection, plan) {
                Ok(Some(header)) if best.as_ref().is_none_or(|(_, best)| header.rank() > best.rank()) => {
                    best = Some((separator, header));
                }
                Ok(_) => {}
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        match (best, failure) {
            (Some((separator, header)), None) => Ok((Self { separator, ..table }, header)),
            (Some((separator, header)), _) if !matches!(header.rank(), Rank::Unknown(_)) => {
                Ok((Self { separator, ..table }, header))
            }
            (_, failure) => Err(failure.unwrap_or_else(Header::missing)),
        }
    }
}

impl Grid for Delimited {
    fn rows(&mut self, visit: Visit<Vec<Cell>>) -> Result<(), Failure> {
        let (mut input, mut parser) =
            (self.text.reader()?, ReaderBuilder::new().delimiter(self.separator).build());
        let (mut row, mut last_byte, mut piece) = (0_u32, 0, [0; 1024]);
        loop {
            row = row.saturating_add(skip_empty_lines(&mut input, last_byte)?).saturating_add(1);
            let (mut cells, mut field, mut raw, mut length) = (Vec::new(), Vec::new(), Vec::new(), 0);
            loop {
                let bytes = input.fill_buf()?;
                let (result, read, written) = parser.read_field(bytes, &mut piece);
                last_byte = bytes[..read].last().copied().unwrap_or(last_byte);
                raw.extend_from_slice(&bytes[..read]);
                input.consume(read);
                field.extend_from_slice(&piece[..written]);
                length += read;
                match result {
                    _ if length > self.text.longest || cells.len() > MOST_CELLS => {
                        return Err(self.text.too_long(row));
                    }
                    ReadFieldResult::End => return Ok(()),
                    ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                    // The parser would take the rows below for part of this cell.
                    ReadFieldResult::Field { .. }
                        if field.iter().any(|b| b"\r\n".contains(b)) && !is_closed(&raw, self.separator) =>
                    {
                        return Err(Failure::File(format!("row {row}: a quote is left open")));
                    }
                    ReadFieldResult::Field { record_end } => {
                        raw.clear();
                        let text = String::from_utf8(std::mem::take(&mut field))
                            .ok()
                            .filter(|text| !text.contains(UNDECODABLE));
                        cells.push(text.ok_or("this is not valid text in the file's encoding"));
                        if record_end {
                            break;
                        }
                    }
                }
            }
            if visit(row, cells).is_break() {
                return Ok(());
            }
        }
    }
}

/// Whether a field, as it is written, is in quotes and has each quote inside it doubled.
fn is_closed(raw: &[u8], separator: u8) -> bool {
    let raw = raw.strip_suffix(&[separator]).unwrap_or(raw).trim_ascii();
    let inside = raw.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
    inside
        .is_some_and(|inside| inside.chunk_by(|a, b| a == b).all(|run| run[0] != b'"' || run.len() % 2 == 0))
}

/// The parser would skip them too, but not count them, and a spreadsheet does.
fn skip_empty_lines(input: &mut impl BufRead, mut last_byte: u8) -> io::Result<u32> {
    let mut count = 0_u32;
    while let Some(&byte @ (b'\r' | b'\n')) = input.fill_buf()?.first() {
        count = count.saturating_add(u32::from((last_byte, byte) != (b'\r', b'\n')));
        last_byte = byte;
        input.consume(1);
    }
    Ok(count)
}
