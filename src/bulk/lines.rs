//! A text file in whichever encoding it was saved.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::report::Failure;
use super::table::Visit;

pub struct Text {
    file: File,
    encoding: &'static Encoding,
    /// Of a line or a record.
    pub longest: usize,
}

impl Text {
    /// `start` is the file's first bytes.
    pub fn open(mut file: File, start: &[u8], longest: usize) -> io::Result<Self> {
        let encoding = match (Encoding::for_bom(start), start) {
            (Some((marked, _)), _) => marked,
            (None, [1..=255, 0, ..]) => UTF_16LE,
            (None, [0, 1..=255, ..]) => UTF_16BE,
            _ if is_eight_bit(&mut file)? => WINDOWS_1252,
            _ => UTF_8,
        };
        Ok(Self { file, encoding, longest })
    }

    /// The text from its start, in UTF-8. What cannot be decoded becomes [`UNDECODABLE`].
    pub fn reader(&self) -> io::Result<impl BufRead + use<'_>> {
        (&self.file).rewind()?;
        let decoder =
            DecodeReaderBytesBuilder::new().encoding(Some(self.encoding)).strip_bom(true).build(&self.file);
        Ok(BufReader::with_capacity(1 << 16, decoder))
    }

    /// The first character that is no white space.
    pub fn first_byte(&self) -> io::Result<Option<u8>> {
        self.reader()?.bytes().find(|byte| !byte.as_ref().is_ok_and(u8::is_ascii_whitespace)).transpose()
    }

    /// Enough of the text to tell its format.
    pub fn start(&self) -> io::Result<String> {
        let mut start = Vec::new();
        self.reader()?.take(1 << 16).read_to_end(&mut start)?;
        Ok(String::from_utf8_lossy(&start).into())
    }

    /// Shows each line with its end.
    pub fn lines(&self, visit: Visit<String>) -> Result<(), Failure> {
        let (mut reader, mut line) = (self.reader()?, Vec::new());
        for number in 1..=u32::MAX {
            line.clear();
            match reader.by_ref().take(self.longest as u64).read_until(b'\n', &mut line)? {
                0 => break,
                length if length == self.longest => return Err(self.too_long(number)),
                _ if visit(number, String::from_utf8_lossy(&line).into()).is_break() => break,
                _ => {}
            }
        }
        Ok(())
    }

    pub fn too_long(&self, row: u32) -> Failure {
        Failure::TooLarge(format!(
            "row {row} has more than {} bytes, or too many cells; is a quote left open?",
            self.longest
        ))
    }
}

pub const UNDECODABLE: char = char::REPLACEMENT_CHARACTER;

/// Whether most of the characters beyond ASCII are no UTF-8. A stray byte spoils only its own cell.
fn is_eight_bit(file: &mut File) -> io::Result<bool> {
    file.rewind()?;
    let (mut valid, mut invalid, mut block) = (0, 0, Vec::new());
    while file.take(1 << 16).read_to_end(&mut block)? > 0 {
        if block.is_ascii() {
            block.clear();
            continue;
        }
        // A character that the block cuts in two is kept for the next.
        let cut = block.iter().rev().take(3).position(|byte| *byte >= 0xc0).map_or(0, |back| back + 1);
        for chunk in block.drain(..block.len() - cut).as_slice().utf8_chunks() {
            valid += chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count();
            invalid += usize::from(!chunk.invalid().is_empty());
        }
    }
    Ok(invalid + usize::from(str::from_utf8(&block).is_err()) > valid)
}
