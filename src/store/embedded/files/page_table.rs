//! Which messages of the log make up each page, and the files `snap.*` in which sled saves that.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::cursor::{Cursor, put_varint};
use super::log::{Kind, Log, Place};
use super::{Lsn, PageId, checked};

/// Names the root of the tree.
pub const META_PAGE: PageId = 0;
/// We have no use for it, but sled does not start without it.
pub const COUNTER_PAGE: PageId = 1;

#[derive(Default)]
pub struct PageTable {
    /// It holds every message before this position.
    pub lsn: Lsn,
    pages: Vec<Page>,
}

#[derive(Clone)]
enum Page {
    /// A later page exists, but no message for this one has been found.
    Unknown,
    Free(Place),
    /// The whole page, and then each change to it.
    Used(Vec<Place>),
}

/// The files in a directory that sled would take for its snapshots.
pub struct SnapshotFiles {
    /// The newest, which sled would read.
    pub newest: Option<String>,
    /// What a start has left that was cut short. sled 0.34 would read it, and never start again.
    pub unfinished: Vec<String>,
    /// Earlier ones, and files that merely have such a name.
    pub others: Vec<String>,
}

impl PageTable {
    /// `None` if the file is damaged.
    pub fn read(path: &Path) -> Option<Self> {
        let mut content = fs::read(path).ok()?;
        // The length, which stands between the table and its checksum, is not covered by that.
        let length_at = content.len().checked_sub(12)?;
        content.drain(length_at..length_at + 8);
        let mut cursor = Cursor(checked(&content)?);
        let (lsn, _open_segment) = (cursor.fixed(8)?.checked_sub(1)?, cursor.varint()?);
        let mut pages = Vec::new();
        while let Some(messages) = cursor.byte() {
            pages.push(match messages {
                0 => Page::Free(read_place(&mut cursor)?),
                _ => Page::Used((0..messages).map(|_| read_sized_place(&mut cursor)).collect::<Option<_>>()?),
            });
        }
        Some(Self { lsn, pages })
    }

    /// Saves the table as sled's newest snapshot, so that sled replays nothing, and goes on writing
    /// in a new segment at `next_segment`. A page that is nowhere in the log is saved as free.
    pub fn write(&self, directory: &Path, log: &Log, next_segment: Lsn) -> io::Result<()> {
        let anywhere = self.places(META_PAGE).first().ok_or(io::ErrorKind::InvalidData)?;
        let mut content = (next_segment + 1).to_le_bytes().to_vec();
        put_varint(&mut content, 0);
        for page in &self.pages {
            match page {
                Page::Used(places) if page.is_in(log) => {
                    content.push(u8::try_from(places.len()).map_err(io::Error::other)?);
                    for place in places {
                        put_place(&mut content, place);
                        put_varint(&mut content, place.size);
                    }
                }
                _ => {
                    content.push(0);
                    put_place(&mut content, anywhere);
                }
            }
        }
        let (length, crc) = (content.len() as u64, crc32fast::hash(&content));
        content.extend(length.to_le_bytes());
        content.extend(crc.to_le_bytes());

        let name = format!("{PREFIX}{next_segment:016X}");
        let unfinished = directory.join(format!("{name}{UNFINISHED}"));
        let mut file = fs::File::create(&unfinished)?;
        file.write_all(&content)?;
        file.sync_all()?;
        fs::rename(unfinished, directory.join(name))?;
        fs::File::open(directory)?.sync_all()
    }

    pub fn apply(&mut self, kind: Kind, page: PageId, place: Place) {
        let Ok(index) = u32::try_from(page).map(|page| page as usize) else { return };
        let replacement = match (kind, self.pages.get_mut(index)) {
            (Kind::Node | Kind::Internal, _) => Page::Used(vec![place]),
            (Kind::Free, _) => Page::Free(place),
            (Kind::Link, Some(Page::Used(places))) => return places.push(place),
            // A change can outlive the page that it was made to, which has then been rewritten.
            _ => return,
        };
        if self.pages.len() <= index {
            self.pages.resize(index + 1, Page::Unknown);
        }
        self.pages[index] = replacement;
    }

    /// Empty unless the page is in use.
    pub fn places(&self, page: PageId) -> &[Place] {
        match usize::try_from(page).ok().and_then(|index| self.pages.get(index)) {
            Some(Page::Used(places)) => places,
            _ => &[],
        }
    }

    pub fn used_pages(&self) -> impl Iterator<Item = PageId> {
        (0..self.pages.len() as PageId).filter(|page| !self.places(*page).is_empty())
    }

    /// Whether the segments of all pages are still there. sled panics if one is not.
    pub fn is_in(&self, log: &Log) -> bool {
        self.pages.iter().all(|page| page.is_in(log))
    }
}

impl Page {
    fn is_in(&self, log: &Log) -> bool {
        match self {
            Self::Unknown => false,
            Self::Free(place) => log.covers(place),
            Self::Used(places) => places.iter().all(|place| log.covers(place)),
        }
    }
}

impl SnapshotFiles {
    pub fn find(directory: &Path) -> io::Result<Self> {
        let (mut proper, mut unfinished, mut others) = (Vec::new(), Vec::new(), Vec::new());
        for entry in fs::read_dir(directory)? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            match name.strip_prefix(PREFIX) {
                None => {}
                Some(rest) if rest.ends_with(UNFINISHED) => unfinished.push(name),
                Some(rest) if rest.len() == 16 && Lsn::from_str_radix(rest, 16).is_ok() => proper.push(name),
                Some(_) => others.push(name),
            }
        }
        proper.sort();
        let newest = proper.pop();
        others.extend(proper);
        Ok(Self { newest, unfinished, others })
    }
}

fn read_place(cursor: &mut Cursor) -> Option<Place> {
    let (lsn, has_blob, offset) = (cursor.fixed(8)?, cursor.byte()? == 1, cursor.varint()?);
    let blob = if has_blob { Some(cursor.fixed(8)?) } else { None };
    Some(Place { lsn, offset, size: 0, blob })
}

fn read_sized_place(cursor: &mut Cursor) -> Option<Place> {
    let place = read_place(cursor)?;
    Some(Place { size: cursor.varint()?, ..place })
}

fn put_place(output: &mut Vec<u8>, place: &Place) {
    output.extend(place.lsn.to_le_bytes());
    output.push(place.blob.is_some().into());
    put_varint(output, place.offset);
    output.extend(place.blob.iter().flat_map(|name| name.to_le_bytes()));
}

const PREFIX: &str = "snap.";
const UNFINISHED: &str = ".generating";
