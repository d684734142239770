//! Gets out of a damaged store all that can be read, and says what cannot.
//!
//! Most leaves are intact and are taken as they are. The keys of the others are [rebuilt](rebuild)
//! from whatever the log still holds about them.

mod rebuild;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::ops::{Bound, Range};
use std::path::Path;

use jiff::Timestamp;
use sled::IVec;

use super::damage::{Damage, Report, Verdict};
use super::directory::{Lock, lock_data_file};
use super::files::node::{Content, END_OF_KEYS, KeyRange};
use super::files::{Image, PageId};
use super::inspection::{Depth, Found, Inspection, inspect};
use super::layout::{self, ReadError, Role, TOMBSTONE, Tree};
use super::ledger::Tally;
use super::opening::RESTORE;
use crate::store::{Key, PAGE_BYTES, PAGE_KEYS, Page};
use rebuild::Rebuilt;

/// A damaged store that is being read. Its files are not changed.
pub struct Salvage {
    pub report: Report,
    image: Image,
    /// The leaves that are taken as they are, in order.
    leaves: Vec<(KeyRange, PageId)>,
    /// All other keys.
    rebuilt: Rebuilt,
    /// The first key that has not been handed out.
    cursor: Vec<u8>,
    tally: Tally,
    incomplete: BTreeSet<Key>,
    _locks: (Lock, Option<File>),
}

/// What a salvage has not saved.
#[derive(Debug, Default)]
pub struct Loss {
    /// Large values of which a part is missing, and which are therefore left out.
    pub incomplete: BTreeSet<Key>,
    /// Keys that were near the damage. Each may be missing, out of date, or back after its deletion.
    pub doubtful: BTreeSet<Key>,
    /// Changes in these times may be lost without a trace of whose they were. Both ends are included.
    /// `Timestamp::MIN` and `MAX` stand for an end that is not known.
    pub periods: Vec<Range<Timestamp>>,
    /// Whether some range of keys had no page left. What it held may be lost whenever it was written.
    pub has_unreadable_ranges: bool,
}

impl Salvage {
    /// `None` if there is no store in `directory`.
    pub fn open(directory: &Path) -> io::Result<Option<Self>> {
        let locks = (Lock::take(directory)?, lock_data_file(directory)?);
        let Inspection { image, replay, audit, report, .. } = match inspect(directory, Depth::EveryPage)? {
            Found::Nothing => return Ok(None),
            Found::Remains(report) => {
                return Err(io::Error::other(format!("{}. {RESTORE}", report.summary())));
            }
            Found::Store(inspection) => *inspection,
        };
        let Some(audit) = audit else { return Ok(None) };
        // sled gives up segments all the time. They count as lost only if the file shows signs of that.
        let lacks_part =
            report.damage.iter().any(|damage| matches!(damage, Damage::CutShort { .. } | Damage::Blanked));
        let gaps = if lacks_part { &replay.gaps[..] } else { &[] };
        // A hole may have held a change to the leaf, or a split after which its changes read otherwise.
        let straddles_hole = |page: PageId| {
            let places = image.table.places(page);
            let (Some(first), Some(last)) = (places.first(), places.last()) else { return false };
            let mut later_holes = replay.holes.iter().filter(|hole| hole.lsns.start > first.lsn);
            later_holes.any(|hole| hole.lsns.start < last.lsn || hole.page == Some(page))
                || gaps.iter().any(|gap| (first.lsn..last.lsn).contains(&gap.start))
        };
        let (straddling, leaves): (Vec<_>, Vec<_>) =
            audit.leaves.into_iter().partition(|(_, page)| straddles_hole(*page));
        let straddling = straddling.into_iter().map(|(range, _)| range);
        let rebuilt = Rebuilt::run(&image.log, replay.end, gaps, &audit.unreadable, straddling);
        let (cursor, tally, incomplete) = Default::default();
        Ok(Some(Self { report, image, leaves, rebuilt, cursor, tally, incomplete, _locks: locks }))
    }

    /// The next keys in byte order, perhaps none; `None` after the last.
    pub fn next_page(&mut self) -> Option<Page> {
        if self.cursor == END_OF_KEYS {
            return None;
        }
        let (mut page, mut bytes) = (Page::new(), 0);
        while self.cursor != END_OF_KEYS && page.len() < PAGE_KEYS && bytes < PAGE_BYTES {
            let (entries, end) = self.entries_from(&self.cursor);
            self.cursor = end;
            for (stored_key, stored) in entries.iter().filter(|(_, stored)| *stored != TOMBSTONE) {
                self.tally += layout::tally(stored_key, stored);
                let (Role::Head, Ok(text)) = (Role::of(stored_key), str::from_utf8(stored_key)) else {
                    continue;
                };
                let key = Key::stored(text.into());
                match <dyn Tree>::read(&Lookup { salvage: self, at_hand: &entries }, &key) {
                    Ok(Some(entry)) => {
                        bytes += entry.value.len();
                        page.push((key, entry.value));
                    }
                    _ => {
                        self.incomplete.insert(key);
                    }
                }
            }
        }
        Some(page)
    }

    /// After the last page. `None` if nothing is lost, or only index entries.
    pub fn finish(self) -> Option<Loss> {
        let Rebuilt { doubtful, mut periods, newest, .. } = self.rebuilt;
        let expected = self.report.expected;
        let is_whole = match expected {
            Some(expected) => expected.tally.checksum == self.tally.checksum && self.incomplete.is_empty(),
            None => self.report.verdict == Verdict::Whole,
        };
        if is_whole {
            return None;
        }
        if let Some(expected) = expected {
            if let Some(open) = periods.last_mut().filter(|period| period.end == Timestamp::MAX) {
                open.end = expected.time;
            } else if newest.is_none_or(|newest| newest.commits < expected.commits) {
                periods.push(newest.map_or(Timestamp::MIN, |newest| newest.time)..expected.time);
            }
        }
        if periods.len() > MOST_PERIODS {
            periods = vec![periods[0].start..periods[periods.len() - 1].end];
        }
        let has_unreadable_ranges =
            self.report.damage.iter().any(|damage| matches!(damage, Damage::Unreadable(_)));
        let doubtful = &doubtful - &self.incomplete;
        Some(Loss { incomplete: self.incomplete, doubtful, periods, has_unreadable_ranges })
    }

    /// Some entries from `start` on, and the key at which the next ones start.
    fn entries_from(&self, start: &[u8]) -> (Entries, Vec<u8>) {
        let next = self.leaves.get(self.leaves.partition_point(|(range, _)| &range.end[..] <= start));
        if let Some((range, page)) = next
            && &range.start[..] <= start
        {
            return match self.image.node(*page).map(|node| node.content) {
                Some(Content::Leaf(entries)) => (entries, range.end.clone()),
                // The disk has failed since the audit. The tally will show it.
                _ => (Entries::new(), range.end.clone()),
            };
        }
        let end = next.map_or(END_OF_KEYS, |(range, _)| &range.start);
        let mut rest = self.rebuilt.entries.range::<[u8], _>((Bound::Included(start), Bound::Excluded(end)));
        let some = rest.by_ref().take(LEAF_KEYS).map(|(key, stored)| (key.clone(), stored.clone())).collect();
        (some, rest.next().map_or(end, |(key, _)| key).to_vec())
    }
}

type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

/// The salvaged keys as a tree, for reading one value whose head is `at_hand`.
struct Lookup<'a> {
    salvage: &'a Salvage,
    at_hand: &'a Entries,
}

impl Tree for Lookup<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<IVec>, ReadError> {
        let stored = self.at_hand.get(key).cloned().or_else(|| self.salvage.entries_from(key).0.remove(key));
        Ok(stored.filter(|stored| stored != TOMBSTONE).map(IVec::from))
    }

    fn keys(&self, after: &[u8], before: &[u8], limit: usize) -> Result<Vec<IVec>, ReadError> {
        let keys = self.at_hand.range::<[u8], _>((Bound::Excluded(after), Bound::Excluded(before)));
        Ok(keys.take(limit).map(|(key, _)| IVec::from(&key[..])).collect())
    }
}

const LEAF_KEYS: usize = 16;
/// More are given as one that spans them all.
const MOST_PERIODS: usize = 20;
