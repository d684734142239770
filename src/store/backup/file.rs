//! The backup file: one line of JSON, frames, an empty frame, and the SHA-256 of all that.
//!
//! A frame is a zstd frame of keys and values in turn. Each of the three has its length before it,
//! in four bytes, the highest first.

use std::io::{self, BufRead, Read};

use aws_lc_rs::digest::{Context, SHA256};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::store::{Key, Page, format};

#[derive(Debug, Serialize, Deserialize)]
pub struct Header {
    /// The version of this layout.
    pub simservd_backup: u32,
    /// The format of the store.
    pub format: u32,
    /// The secret's fingerprint.
    pub secret: String,
    pub time: Timestamp,
}

pub const LAYOUT: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("this is not a backup of simservd")]
    Foreign,
    #[error("the backup is from a newer simservd; restore it with that release")]
    Newer,
    #[error("the backup is cut short")]
    Truncated,
    #[error("the backup is damaged: it does not match its checksum")]
    Damaged,
    #[error(transparent)]
    Io(io::Error),
}

pub struct Writer(Context);

pub struct Reader<R> {
    input: R,
    hash: Context,
    pub header: Header,
}

impl Writer {
    /// Also gives the first bytes of the file.
    pub fn start(header: &Header) -> io::Result<(Self, Vec<u8>)> {
        let (mut hash, mut line) = (Context::new(&SHA256), serde_json::to_vec(header)?);
        line.push(b'\n');
        hash.update(&line);
        Ok((Self(hash), line))
    }

    pub fn frame(&mut self, page: &Page) -> io::Result<Vec<u8>> {
        let (mut plain, mut frame) = (Vec::new(), Vec::new());
        for piece in page.iter().flat_map(|(key, value)| [key.as_str().as_bytes(), value]) {
            append(&mut plain, piece)?;
        }
        append(&mut frame, &zstd::bulk::compress(&plain, 1)?)?;
        self.0.update(&frame);
        Ok(frame)
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.update(&[0; 4]);
        [&[0; 4], self.0.finish().as_ref()].concat()
    }
}

impl<R: BufRead> Reader<R> {
    pub fn new(mut input: R) -> Result<Self, FileError> {
        let (mut hash, mut line) = (Context::new(&SHA256), Vec::new());
        input.by_ref().take(1024).read_until(b'\n', &mut line)?;
        hash.update(&line);
        let header: Header = serde_json::from_slice(&line).map_err(|_| FileError::Foreign)?;
        if header.simservd_backup != LAYOUT || !format::READABLE.contains(&header.format) {
            return Err(FileError::Newer);
        }
        Ok(Self { input, hash, header })
    }

    /// `None` once the end is reached, and the checksum holds.
    pub fn next_page(&mut self) -> Result<Option<Page>, FileError> {
        let frame = take(&mut self.input)?;
        self.hash.update(&u32::try_from(frame.len()).unwrap_or(u32::MAX).to_be_bytes());
        self.hash.update(&frame);
        if frame.is_empty() {
            let mut sum = [0; 32];
            self.input.read_exact(&mut sum)?;
            let is_whole = sum == self.hash.clone().finish().as_ref() && self.input.fill_buf()?.is_empty();
            return if is_whole { Ok(None) } else { Err(FileError::Damaged) };
        }
        unpack(&frame).map(Some).ok_or(FileError::Damaged)
    }
}

fn unpack(frame: &[u8]) -> Option<Page> {
    let length = zstd::zstd_safe::get_frame_content_size(frame).ok()?.filter(|length| *length <= LONGEST)?;
    let plain = zstd::bulk::decompress(frame, length.try_into().ok()?).ok()?;
    let (mut rest, mut page) = (&plain[..], Page::new());
    while !rest.is_empty() {
        page.push((Key::stored(String::from_utf8(take(&mut rest).ok()?).ok()?), take(&mut rest).ok()?));
    }
    Some(page)
}

fn append(output: &mut Vec<u8>, piece: &[u8]) -> io::Result<()> {
    output.extend(u32::try_from(piece.len()).map_err(io::Error::other)?.to_be_bytes());
    output.extend(piece);
    Ok(())
}

fn take(input: &mut impl Read) -> Result<Vec<u8>, FileError> {
    let (mut length, mut piece) = ([0; 4], Vec::new());
    input.read_exact(&mut length)?;
    match u64::from(u32::from_be_bytes(length)) {
        length if length > LONGEST => Err(FileError::Damaged),
        length if (input.take(length).read_to_end(&mut piece)? as u64) < length => Err(FileError::Truncated),
        _ => Ok(piece),
    }
}

impl From<io::Error> for FileError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

/// Above any frame that we write; keeps a damaged length from claiming all memory.
const LONGEST: u64 = 256 << 20;
