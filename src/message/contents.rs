//! A message as its bytes, and where each header row is in them (RFC 3261 7).
//!
//! Values are read only when they are asked for. A new row is added to the bytes, and a removed one is
//! only forgotten, so a change or a copy costs little.

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;
use memchr::{memchr, memchr2};

#[derive(Debug, Default)]
pub struct Contents {
    text: Vec<u8>,
    start_line: Span,
    rows: Vec<Row>,
    pub(super) body: Bytes,
}

/// Why bytes are not a SIP message. It quotes none of them, since they may hold a password.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    #[error("it is empty")]
    Empty,
    #[error("it is too large")]
    TooLarge,
    #[error("no empty line ends its headers")]
    Unfinished,
    #[error("a line does not end with CRLF")]
    LineEnd,
    #[error("the first line must be a method, a URI and SIP/2.0, with one space between them")]
    RequestLine,
    #[error("the first line has no status from 100 to 699")]
    StatusLine,
    #[error("header {0} is not a name, a colon and a value")]
    Header(usize),
    #[error("it has more than {MOST_ROWS} headers")]
    TooManyHeaders,
    #[error("Content-Length must be one number")]
    ContentLength,
    #[error("the body is shorter than Content-Length")]
    Truncated,
}

/// A piece of the text. Small, since every live transaction keeps its request.
#[derive(Debug, Clone, Copy, Default)]
struct Span(u32, u32);

#[derive(Debug, Clone, Copy)]
struct Row {
    /// Without its last line end.
    line: Span,
    /// See [`initials`].
    initials: u32,
    /// Where the value starts: just after the colon.
    value: u32,
}

impl Contents {
    /// Reads one message. What follows the length that it declares is dropped (RFC 3261 18.3).
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, SyntaxError> {
        if bytes.len() > MOST_BYTES {
            return Err(SyntaxError::TooLarge);
        }
        let first = line_end(bytes, 0)?;
        let (mut rows, mut start) = (Vec::with_capacity(16), first + 2);
        while !bytes[start..].starts_with(b"\r\n") {
            let mut end = line_end(bytes, start)?;
            while matches!(bytes.get(end + 2), Some(b' ' | b'\t')) {
                end = line_end(bytes, end + 2)?;
            }
            if rows.len() == MOST_ROWS {
                return Err(SyntaxError::TooManyHeaders);
            }
            rows.push(Row::parse(bytes, start..end).ok_or(SyntaxError::Header(rows.len() + 1))?);
            start = end + 2;
        }
        let mut contents =
            Self { text: bytes[..start].to_vec(), start_line: Span::of(0..first), rows, body: Bytes::new() };
        let rest = &bytes[start + 2..];
        let body = rest.get(..contents.declared_length()?.unwrap_or(rest.len()));
        contents.body = Bytes::copy_from_slice(body.ok_or(SyntaxError::Truncated)?);
        Ok(contents)
    }

    /// A message that has only its first line yet.
    pub(super) fn starting(line: &[&str]) -> Self {
        let mut contents =
            Self { text: Vec::with_capacity(512), rows: Vec::with_capacity(8), ..Self::default() };
        contents.set_start_line(line);
        contents
    }

    pub(super) fn start_line(&self) -> &[u8] {
        &self.text[self.start_line.range()]
    }

    pub(super) fn set_start_line(&mut self, pieces: &[&str]) {
        let start = self.text.len();
        pieces.iter().for_each(|piece| self.text.extend_from_slice(piece.as_bytes()));
        self.start_line = Span::of(start..self.text.len());
    }

    /// How many rows there are.
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// The indices of a header's rows. Names match in any case, and in their compact forms.
    pub(super) fn find(&self, name: &str) -> impl Iterator<Item = usize> {
        let (initials, rows) = (initials(name.as_bytes()), self.rows.iter().enumerate());
        rows.filter(move |(_, row)| row.initials == initials && row.is_named(&self.text, name))
            .map(|(index, _)| index)
    }

    /// The name of a row, in its long form.
    pub(super) fn name(&self, index: usize) -> &str {
        let Row { line, value, .. } = self.rows[index];
        str::from_utf8(long_form(trim(&self.text[Span(line.0, value - 1).range()]))).unwrap_or_default()
    }

    /// The value of a row, unfolded.
    pub(super) fn value(&self, index: usize) -> Cow<'_, str> {
        let Row { line, value, .. } = self.rows[index];
        let bytes = trim(&self.text[Span(value, line.1).range()]);
        // Nearly every row is on one line, and is UTF-8.
        if let Ok(text) = str::from_utf8(bytes)
            && memchr(b'\n', bytes).is_none()
        {
            return text.into();
        }
        let text = String::from_utf8_lossy(bytes);
        let lines: Vec<_> = text.split("\r\n").map(|line| line.trim_start_matches([' ', '\t'])).collect();
        lines.join(" ").trim_matches([' ', '\t']).to_owned().into()
    }

    /// Whatever in `value` could end the row becomes a space.
    pub(super) fn insert(&mut self, index: usize, name: &str, value: &str) {
        let start = self.text.len();
        self.text.extend_from_slice(name.as_bytes());
        self.text.extend_from_slice(b": ");
        self.text
            .extend(value.bytes().map(|byte| if matches!(byte, b'\r' | b'\n' | 0) { b' ' } else { byte }));
        self.rows.insert(index, Row::new(start..self.text.len(), name.as_bytes(), name.len()));
    }

    /// Adds the rows that `other` has of these headers, byte for byte and in its order.
    pub(super) fn copy(&mut self, other: &Self, names: &[&str]) {
        for row in other.rows.iter().filter(|row| names.iter().any(|name| row.is_named(&other.text, name))) {
            let start = self.text.len();
            self.text.extend_from_slice(&other.text[row.line.range()]);
            let line = Span::of(start..self.text.len());
            self.rows.push(Row { line, value: line.0 + (row.value - row.line.0), ..*row });
        }
    }

    /// Adds the rows of these headers that can be made out in `head`, whatever else is wrong with it.
    pub(super) fn salvage(&mut self, head: &[u8], names: &[&str]) {
        let lines = head.split(|byte| *byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
        let mut is_kept = false;
        for line in lines.take_while(|line| !line.is_empty()) {
            let (start, is_continued) = (self.text.len(), matches!(line, [b' ' | b'\t', ..]));
            self.text.extend(line.iter().map(|byte| if matches!(byte, b'\r' | 0) { b' ' } else { *byte }));
            if !is_continued {
                let row = Row::parse(&self.text, start..self.text.len())
                    .filter(|row| names.iter().any(|name| row.is_named(&self.text, name)));
                is_kept = row.is_some() && self.rows.len() < MOST_ROWS;
                self.rows.extend(row.filter(|_| is_kept));
            }
            match self.rows.last_mut().filter(|_| is_kept) {
                Some(row) => row.line.1 = self.text.len() as u32,
                None => self.text.truncate(start),
            }
        }
    }

    pub(super) fn remove_row(&mut self, index: usize) {
        self.rows.remove(index);
    }

    pub(super) fn remove(&mut self, name: &str) {
        self.rows.retain(|row| !row.is_named(&self.text, name));
    }

    /// How many bytes it has on the wire.
    pub(super) fn size(&self) -> usize {
        self.lines().map(|line| line.len() + 2).sum::<usize>() + 2 + self.body.len()
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.size());
        for line in self.lines().chain([&[][..]]) {
            bytes.extend_from_slice(line);
            bytes.extend_from_slice(b"\r\n");
        }
        bytes.extend_from_slice(&self.body);
        bytes
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let spans = [self.start_line].into_iter().chain(self.rows.iter().map(|row| row.line));
        spans.map(|span| &self.text[span.range()])
    }

    /// Two lengths could be framed in two ways, even by us and the next hop.
    fn declared_length(&self) -> Result<Option<usize>, SyntaxError> {
        let mut values = self.find("Content-Length").map(|index| self.value(index));
        let Some(value) = values.next() else { return Ok(None) };
        let is_plain = value.bytes().all(|byte| byte.is_ascii_digit()) && values.next().is_none();
        value.parse().ok().filter(|_| is_plain).map(Some).ok_or(SyntaxError::ContentLength)
    }
}

/// A copy is made to be changed, so it has room for a Via and a little more.
impl Clone for Contents {
    fn clone(&self) -> Self {
        fn with_room<T: Copy>(items: &[T], room: usize) -> Vec<T> {
            let mut copy = Vec::with_capacity(items.len() + room);
            copy.extend_from_slice(items);
            copy
        }
        let (text, rows) = (with_room(&self.text, 128), with_room(&self.rows, 2));
        Self { text, start_line: self.start_line, rows, body: self.body.clone() }
    }
}

impl Row {
    fn new(line: Range<usize>, name: &[u8], colon: usize) -> Self {
        let line = Span::of(line);
        Self { line, initials: initials(long_form(name)), value: line.0 + colon as u32 + 1 }
    }

    fn parse(bytes: &[u8], line: Range<usize>) -> Option<Self> {
        let text = &bytes[line.clone()];
        let name_length = text.iter().position(|byte| !is_token(*byte)).filter(|length| *length > 0)?;
        let colon =
            name_length + text[name_length..].iter().position(|byte| !matches!(byte, b' ' | b'\t'))?;
        (text[colon] == b':').then(|| Self::new(line, &text[..name_length], colon))
    }

    fn is_named(&self, text: &[u8], name: &str) -> bool {
        let own = || long_form(trim(&text[Span(self.line.0, self.value - 1).range()]));
        self.initials == initials(name.as_bytes())
            && (own() == name.as_bytes() || own().eq_ignore_ascii_case(name.as_bytes()))
    }
}

impl Span {
    fn of(range: Range<usize>) -> Self {
        Self(range.start as u32, range.end as u32)
    }

    fn range(self) -> Range<usize> {
        self.0 as usize..self.1 as usize
    }
}

/// RFC 3261 25.1
pub(super) fn is_token(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-' || b".!%*_+`'~".contains(&byte)
}

/// Where the next CRLF is. A CR or LF by itself would be a line end to some, and not to others.
fn line_end(bytes: &[u8], from: usize) -> Result<usize, SyntaxError> {
    let end = from + memchr2(b'\r', b'\n', &bytes[from..]).ok_or(SyntaxError::Unfinished)?;
    if bytes[end..].starts_with(b"\r\n") { Ok(end) } else { Err(SyntaxError::LineEnd) }
}

fn trim(mut bytes: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t'] = bytes {
        bytes = rest;
    }
    bytes
}

/// The length of a name with its first and last letter, which tells most names apart at a glance.
fn initials(name: &[u8]) -> u32 {
    let letter = |byte: Option<&u8>| byte.map_or(0, u8::to_ascii_lowercase);
    u32::from_le_bytes([name.len() as u8, letter(name.first()), letter(name.last()), 0])
}

/// RFC 3261 7.3.3, and IANA's list of header fields.
fn long_form(name: &[u8]) -> &[u8] {
    let [letter] = name else { return name };
    let long = match letter.to_ascii_lowercase() {
        b'a' => "Accept-Contact",
        b'b' => "Referred-By",
        b'c' => "Content-Type",
        b'd' => "Request-Disposition",
        b'e' => "Content-Encoding",
        b'f' => "From",
        b'i' => "Call-ID",
        b'j' => "Reject-Contact",
        b'k' => "Supported",
        b'l' => "Content-Length",
        b'm' => "Contact",
        b'n' => "Identity-Info",
        b'o' => "Event",
        b'r' => "Refer-To",
        b's' => "Subject",
        b't' => "To",
        b'u' => "Allow-Events",
        b'v' => "Via",
        b'x' => "Session-Expires",
        b'y' => "Identity",
        _ => return name,
    };
    long.as_bytes()
}

const MOST_ROWS: usize = 256;
/// Leaves a [`Span`] room for all that is added.
const MOST_BYTES: usize = 1 << 28;
