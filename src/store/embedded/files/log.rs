//! The data file: segments of a fixed size, each a header and then messages with checksums.
//!
//! A segment whose messages are all outdated gives its place to a new one. So the file is not in
//! the order of the log, and a segment that is missing need not be damage.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::cursor::Cursor;
use super::{DATA_FILE, Lsn, PageId};

pub const SEGMENT_BYTES: u64 = 512 << 10;

pub struct Log {
    file: File,
    blobs: PathBuf,
    pub length: u64,
    /// For each place in the file. `None` if it is unused, or its header is damaged.
    headers: Vec<Option<Header>>,
}

#[derive(Clone, Copy)]
struct Header {
    lsn: Lsn,
    /// Up to where the log had been written when this segment began.
    stable_lsn: Lsn,
}

#[derive(Clone, Copy)]
pub struct Segment {
    pub lsn: Lsn,
    pub offset: u64,
    pub has_header: bool,
}

/// Where a message is.
#[derive(Clone, Copy)]
pub struct Place {
    pub lsn: Lsn,
    pub offset: u64,
    pub size: u64,
    /// The name of a file in `blobs`, for a body that is too large for the log.
    pub blob: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The messages up to this position count together or not at all.
    Batch {
        end: Lsn,
    },
    /// The whole of a page of the tree.
    Node,
    /// One change to such a page.
    Link,
    /// The whole of one of sled's own two pages.
    Internal,
    Free,
    Cancelled,
    /// Fills a segment to its end.
    Cap,
}

pub struct Message<'a> {
    pub kind: Kind,
    pub page: PageId,
    pub place: Place,
    pub body: Cow<'a, [u8]>,
}

/// Bytes that hold no valid message where one should begin.
#[derive(Clone)]
pub struct Hole {
    pub lsns: Range<Lsn>,
    pub offset: u64,
    /// The page that they were for, if they are one message whose head can still be read.
    pub page: Option<PageId>,
    /// No valid message follows in the segment. The log normally ends like this.
    pub is_open: bool,
}

pub enum Item<'a> {
    Message(Message<'a>),
    Hole(Hole),
    /// A message whose blob is gone. That is as it should be if the message is outdated.
    MissingBlob,
}

/// A message as it lies in the file, before its checksum has been looked at.
struct Frame<'a> {
    crc: u64,
    code: u8,
    segment_lsn: Lsn,
    page: PageId,
    head: &'a [u8],
    body: &'a [u8],
}

impl Log {
    pub fn open(directory: &Path) -> io::Result<Self> {
        let file = File::open(directory.join(DATA_FILE))?;
        let length = file.metadata()?.len();
        let places = (0..length).step_by(SEGMENT_BYTES as usize);
        let headers = places.map(|offset| Header::read(&file, offset)).collect();
        Ok(Self { file, blobs: directory.join("blobs"), length, headers })
    }

    /// Changes when a segment comes or goes, or the file's length changes.
    pub fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.length.to_le_bytes());
        for header in &self.headers {
            hasher.update(&header.map_or(Lsn::MAX, |header| header.lsn).to_le_bytes());
        }
        hasher.finalize()
    }

    /// As a write to the wrong place can leave it. sled panics on that.
    pub fn has_a_segment_twice(&self) -> bool {
        let mut seen = HashSet::new();
        !self.headers.iter().flatten().all(|header| seen.insert(header.lsn))
    }

    /// From this segment on, sled takes any flaw for the place where a crash tore the log.
    pub fn unstable_from(&self) -> Lsn {
        segment_of(self.headers.iter().flatten().map(|header| header.stable_lsn).max().unwrap_or(0))
    }

    /// The segments in the order of the log. One that has lost its header is known by its messages.
    pub fn segments(&self) -> Vec<Segment> {
        let mut segments = BTreeMap::new();
        for (header, offset) in self.headers.iter().zip((0..).step_by(SEGMENT_BYTES as usize)) {
            if let Some(Header { lsn, .. }) = *header {
                segments.insert(lsn, Segment { lsn, offset, has_header: true });
            } else if let Some(lsn) = lsn_by_messages(&self.read_segment(offset)) {
                segments.entry(lsn).or_insert(Segment { lsn, offset, has_header: false });
            }
        }
        segments.into_values().collect()
    }

    /// Whether a message can still be at `place`: the file reaches so far, and no other segment is there.
    pub fn covers(&self, place: &Place) -> bool {
        match self.headers.get((place.offset / SEGMENT_BYTES) as usize) {
            _ if place.offset >= self.length => false,
            Some(Some(header)) => header.lsn == segment_of(place.lsn),
            _ => true,
        }
    }

    /// The body of the message at `place`, if that is intact.
    pub fn body(&self, place: &Place) -> Option<Vec<u8>> {
        let mut bytes = vec![0; place.size.min(SEGMENT_BYTES) as usize];
        self.file.read_exact_at(&mut bytes, place.offset).ok()?;
        let frame = Frame::valid(&bytes, segment_of(place.lsn))?;
        let message = self.complete(&frame, place.lsn, place.offset).ok()?;
        Some(message.body.into_owned())
    }

    /// Calls `visit` with what `segment` holds, in order. After a hole it goes on at the next valid message.
    pub fn walk(&self, segment: Segment, mut visit: impl FnMut(Item)) {
        let bytes = self.read_segment(segment.offset);
        let frame_at = |at: u64| Frame::valid(bytes.get(at as usize..)?, segment.lsn);
        let hole = |span: Range<u64>, page| Hole {
            lsns: segment.lsn + span.start..segment.lsn + span.end,
            offset: segment.offset + span.start,
            page,
            is_open: span.end == SEGMENT_BYTES,
        };
        let mut at = HEADER_BYTES;
        while at + LONGEST_HEAD_BYTES <= SEGMENT_BYTES {
            let Some(frame) = frame_at(at) else {
                let next = (at + 1..bytes.len() as u64).find(|at| frame_at(*at).is_some());
                let page = match bytes.get(at as usize..).and_then(Frame::parse) {
                    Some(frame) if Some(at + frame.size()) == next => Some(frame.page),
                    _ => None,
                };
                let end = next.unwrap_or(SEGMENT_BYTES);
                visit(Item::Hole(hole(at..end, page)));
                at = end;
                continue;
            };
            match self.complete(&frame, segment.lsn + at, segment.offset + at) {
                Ok(Message { kind: Kind::Cap, .. }) => return,
                Ok(message) => visit(Item::Message(message)),
                Err(error) if error.kind() == io::ErrorKind::NotFound => visit(Item::MissingBlob),
                Err(_) => visit(Item::Hole(hole(at..at + frame.size(), Some(frame.page)))),
            }
            at += frame.size();
        }
    }

    /// A block that the disk cannot read comes as zeros, and so as a hole.
    fn read_segment(&self, offset: u64) -> Vec<u8> {
        let mut bytes = vec![0; SEGMENT_BYTES.min(self.length - offset) as usize];
        if self.file.read_exact_at(&mut bytes, offset).is_err() {
            for (block, offset) in bytes.chunks_mut(BLOCK_BYTES).zip((offset..).step_by(BLOCK_BYTES)) {
                if self.file.read_exact_at(block, offset).is_err() {
                    block.fill(0);
                }
            }
        }
        bytes
    }

    /// Fetches the frame's blob, if it has one.
    fn complete<'a>(&self, frame: &Frame<'a>, lsn: Lsn, offset: u64) -> io::Result<Message<'a>> {
        let number = || Cursor(frame.body).fixed(8).ok_or(io::ErrorKind::InvalidData);
        let kind = match frame.code {
            2 => Kind::Cap,
            3 => Kind::Batch { end: number()?.saturating_add(1) },
            4 => Kind::Free,
            5..=7 => Kind::Internal,
            8 | 9 => Kind::Node,
            10 | 11 => Kind::Link,
            _ => Kind::Cancelled,
        };
        let blob = if matches!(frame.code, 7 | 9 | 11) { Some(number()?) } else { None };
        let body = match blob {
            Some(name) => Cow::Owned(self.read_blob(name)?),
            None => Cow::Borrowed(frame.body),
        };
        Ok(Message { kind, page: frame.page, place: Place { lsn, offset, size: frame.size(), blob }, body })
    }

    fn read_blob(&self, name: u64) -> io::Result<Vec<u8>> {
        match fs::read(self.blobs.join(name.to_string()))?.split_first_chunk() {
            Some((crc, rest @ [_kind, body @ ..])) if crc32fast::hash(rest) == u32::from_le_bytes(*crc) => {
                Ok(body.to_vec())
            }
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

impl Header {
    fn read(file: &File, offset: u64) -> Option<Self> {
        let mut bytes = [0; HEADER_BYTES as usize];
        file.read_exact_at(&mut bytes, offset).ok()?;
        let mut cursor = Cursor(&bytes);
        if cursor.fixed(4)? != u64::from(!crc32fast::hash(cursor.0)) {
            return None;
        }
        // Both are signed, with all other bits inverted. The first segment's stable position is -1.
        let mut position = || Some(Lsn::try_from(cursor.fixed(8)?.cast_signed() ^ i64::MAX).unwrap_or(0));
        Some(Self { lsn: position()?, stable_lsn: position()? })
    }
}

impl<'a> Frame<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        // The search for the next message comes here at every byte of a hole.
        let code = *bytes.get(4)?;
        if !matches!(code, 1..=11) {
            return None;
        }
        let mut cursor = Cursor(bytes);
        let (crc, _code) = (cursor.fixed(4)?, cursor.byte()?);
        let (length, segment, page) = (cursor.varint()?, cursor.varint()?, cursor.varint()?);
        let head = &bytes[..bytes.len() - cursor.0.len()];
        let segment_lsn = segment.checked_mul(SEGMENT_BYTES)?;
        Some(Self { crc, code, segment_lsn, page, head, body: cursor.take(length)? })
    }

    /// What an earlier segment has left in the same place is intact too, but has another number.
    fn valid(bytes: &'a [u8], segment_lsn: Lsn) -> Option<Self> {
        let frame = Self::parse(bytes)?;
        (frame.segment_lsn == segment_lsn && frame.is_intact()).then_some(frame)
    }

    fn is_intact(&self) -> bool {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.body);
        hasher.update(&self.head[4..]);
        u64::from(!hasher.finalize()) == self.crc
    }

    fn size(&self) -> u64 {
        (self.head.len() + self.body.len()) as u64
    }
}

/// Where the segment begins that holds `position`, in the log or in the file.
pub fn segment_of(position: u64) -> u64 {
    position - position % SEGMENT_BYTES
}

fn lsn_by_messages(segment: &[u8]) -> Option<Lsn> {
    // sled fills unused places with zeros, and a store may have many.
    if segment.chunks(BLOCK_BYTES).all(|block| *block == [0; BLOCK_BYTES][..block.len()]) {
        return None;
    }
    let mut frames = (HEADER_BYTES as usize..segment.len()).filter_map(|at| Frame::parse(&segment[at..]));
    frames.find(Frame::is_intact).map(|frame| frame.segment_lsn)
}

const HEADER_BYTES: u64 = 20;
/// No message begins closer to the end of a segment than this.
const LONGEST_HEAD_BYTES: u64 = 32;
const BLOCK_BYTES: usize = 4096;
