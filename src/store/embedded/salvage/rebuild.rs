//! Rebuilds ranges of keys by going through the whole log, outdated messages included.
//!
//! Each message of a whole leaf says what its range held at that moment, and each change says the
//! same of one key. So what a damaged message held is often in an earlier or a later one too.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use jiff::Timestamp;

use super::Entries;
use crate::store::Key;
use crate::store::embedded::files::log::{Item, Kind, Log, Message, SEGMENT_BYTES};
use crate::store::embedded::files::node::{Content, END_OF_KEYS, KeyRange, Link, Node};
use crate::store::embedded::files::{Lsn, PageId};
use crate::store::embedded::layout::{self, LEDGER_KEY, Role};
use crate::store::embedded::ledger::Ledger;

/// See [`super::Loss`] for `doubtful` and `periods`.
#[derive(Default)]
pub struct Rebuilt {
    pub entries: Entries,
    pub doubtful: BTreeSet<Key>,
    pub periods: Vec<Range<Timestamp>>,
    /// The last ledger that the log holds.
    pub newest: Option<Ledger>,
}

#[derive(Default)]
struct Rebuilder {
    rebuilt: Rebuilt,
    /// The ranges to rebuild, in order.
    wanted: Vec<KeyRange>,
    pages: HashMap<PageId, PageBounds>,
    /// Where the last hole or missing segment began.
    last_hole: Option<Lsn>,
    /// Pages that have lost a message, and have not been written whole since.
    hit_pages: BTreeSet<PageId>,
    batch: Batch,
}

/// What is known of a page's keys.
struct PageBounds {
    range: KeyRange,
    /// With the position of the message that told it. `None` if only other pages tell of this one.
    prefix_length: Option<(usize, Lsn)>,
}

/// The keys that were written together. If some are lost, the others tell whose they were.
#[derive(Default)]
struct Batch {
    keys: Vec<Vec<u8>>,
    end: Lsn,
    is_hit: bool,
}

impl Rebuilt {
    /// Messages from `end` on do not count. `gaps` are the missing segments that may have been needed.
    pub fn run(
        log: &Log,
        end: Lsn,
        gaps: &[Range<Lsn>],
        unreadable: &[KeyRange],
        further: impl Iterator<Item = KeyRange>,
    ) -> Self {
        let mut wanted: Vec<_> = unreadable.iter().cloned().chain(further).collect();
        wanted.sort_by(|a, b| a.start.cmp(&b.start));
        let mut rebuilder = Rebuilder { wanted, ..Rebuilder::default() };
        let (mut segments, mut next) = (log.segments().into_iter().peekable(), 0);
        while let Some(segment) = segments.next() {
            if gaps.iter().any(|gap| gap.end == segment.lsn) {
                rebuilder.meet_hole(next, None);
            } else if segment.lsn > next {
                rebuilder.last_hole = Some(next);
            }
            next = segment.lsn + SEGMENT_BYTES;
            let is_last = segments.peek().is_none();
            log.walk(segment, |item| match item {
                Item::Message(message) => rebuilder.take(&message, message.place.lsn < end),
                // The log ends like this, unless a batch is left unfinished.
                Item::Hole(hole) if is_last && hole.is_open && rebuilder.batch.end <= hole.lsns.start => {}
                Item::Hole(hole) => rebuilder.meet_hole(hole.lsns.start, hole.page),
                Item::MissingBlob => {}
            });
        }
        rebuilder.finish(unreadable)
    }
}

impl Rebuilder {
    /// A message after the replay's end does not count. It only tells whose change is lost.
    fn take(&mut self, message: &Message, counts: bool) {
        let Message { kind, page, place, body } = message;
        if let Kind::Batch { end } = kind {
            self.begin_batch(*end);
        }
        self.batch.is_hit |= !counts;
        if let Kind::Node = kind
            && let Some(node) = Node::parse(body)
        {
            self.take_node(*page, node, place.lsn, counts);
        } else if let Kind::Link = kind
            && let Some(link) = Link::parse(body)
        {
            self.take_link(*page, &link, counts);
        }
    }

    fn take_node(&mut self, page: PageId, node: Node, lsn: Lsn, counts: bool) {
        for (start, other) in node.pointers() {
            if self.pages.get(&other).is_none_or(|known| known.range.start != start) {
                let range = start.to_vec()..END_OF_KEYS.to_vec();
                self.pages.insert(other, PageBounds { range, prefix_length: None });
            }
        }
        let Node { range, prefix_length, content, is_merging, .. } = node;
        self.pages
            .insert(page, PageBounds { range: range.clone(), prefix_length: Some((prefix_length, lsn)) });
        let Content::Leaf(entries) = content else { return };
        if is_merging || !counts {
            return;
        }
        self.hit_pages.remove(&page);
        let first = self.wanted.partition_point(|wanted| wanted.end <= range.start);
        if self.wanted.get(first).is_some_and(|wanted| wanted.start < range.end) {
            self.rebuilt.entries.extract_if(range, |_, _| true).for_each(drop);
        }
        entries.into_iter().for_each(|(key, stored)| self.set(key, stored));
    }

    fn take_link(&mut self, page: PageId, link: &Link, counts: bool) {
        let key = match *link {
            Link::Set { suffix, value } => self.whole_key(page, suffix, |key| layout::belongs(key, value)),
            Link::Remove { suffix } => {
                self.whole_key(page, suffix, |key| self.rebuilt.entries.contains_key(key))
            }
            _ => None,
        };
        let Some(key) = key else { return };
        self.batch.keys.push(key.clone());
        match link {
            _ if !counts => {}
            Link::Set { value, .. } => self.set(key, value.to_vec()),
            _ => {
                self.rebuilt.entries.remove(&key);
            }
        }
    }

    /// A change holds only the end of its key. How long the rest is changes when the page is split or
    /// merged. If a hole may hide that, each length is tried, and `fits` tells the right one.
    fn whole_key(&self, page: PageId, suffix: &[u8], fits: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
        let PageBounds { range, prefix_length } = self.pages.get(&page)?;
        let with = |length: usize| {
            let key = [range.start.get(..length)?, suffix].concat();
            range.contains(&key).then_some(key)
        };
        let usual = prefix_length.and_then(|(length, _)| with(length));
        let is_certain = prefix_length.is_some_and(|(_, lsn)| self.last_hole.is_none_or(|hole| hole < lsn));
        if usual.as_ref().is_some_and(|key| is_certain || fits(key)) {
            return usual;
        }
        (0..=range.start.len()).filter_map(with).find(|key| fits(key)).or(usual)
    }

    fn set(&mut self, key: Vec<u8>, stored: Vec<u8>) {
        if key == LEDGER_KEY
            && let Some(ledger) = Ledger::parse(&stored)
            && self.rebuilt.newest.is_none_or(|newest| newest.commits < ledger.commits)
        {
            self.rebuilt.newest = Some(ledger);
            // The batch that a hole ends in may have this ledger, and so this time.
            if let Some(period) = self.rebuilt.periods.last_mut()
                && period.end == Timestamp::MAX
            {
                period.end = ledger.time;
            }
        }
        let index = self.wanted.partition_point(|wanted| wanted.end <= key);
        if self.wanted.get(index).is_some_and(|wanted| wanted.contains(&key)) {
            self.rebuilt.entries.insert(key, stored);
        }
    }

    fn meet_hole(&mut self, start: Lsn, page: Option<PageId>) {
        self.last_hole = Some(start);
        self.hit_pages.extend(page);
        if self.batch.end <= start {
            self.begin_batch(0);
        }
        self.batch.is_hit = true;
        let Rebuilt { periods, newest, .. } = &mut self.rebuilt;
        if periods.last().is_none_or(|period| period.end != Timestamp::MAX) {
            periods.push(newest.map_or(Timestamp::MIN, |ledger| ledger.time)..Timestamp::MAX);
        }
    }

    fn begin_batch(&mut self, end: Lsn) {
        let ended = std::mem::replace(&mut self.batch, Batch { end, ..Batch::default() });
        if ended.is_hit {
            self.rebuilt.doubtful.extend(ended.keys.iter().filter_map(|key| named(key)));
        }
    }

    fn finish(mut self, unreadable: &[KeyRange]) -> Rebuilt {
        self.begin_batch(0);
        let hit = self.hit_pages.iter().filter_map(|page| self.pages.get(page)).map(|page| &page.range);
        for range in unreadable.iter().chain(hit) {
            let keys = self.rebuilt.entries.range(range.clone());
            self.rebuilt.doubtful.extend(keys.filter_map(|(key, _)| named(key)));
        }
        self.rebuilt
    }
}

fn named(stored_key: &[u8]) -> Option<Key> {
    let Role::Head = Role::of(stored_key) else { return None };
    Some(Key::stored(str::from_utf8(stored_key).ok()?.into()))
}
