//! Brings a page table up to the end of the log, and notes all that is amiss on the way.

use std::ops::Range;

use super::log::{Hole, Item, Kind, Log, Message, Place, SEGMENT_BYTES, segment_of};
use super::page_table::PageTable;
use super::{Lsn, PageId};

/// How far a replay goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// As far as sled would: to the first flaw in the part that a crash may have torn.
    Tear,
    /// Past every flaw, to the last batch that is complete.
    LastBatch,
    /// To the last message. After a clean stop, a batch that is not complete has been damaged.
    LastMessage,
}

#[derive(Default)]
pub struct Replay {
    /// The table holds every message before this position that could be read.
    pub end: Lsn,
    /// Where a segment after all others would begin.
    pub next_segment: Lsn,
    /// Those that the replay has gone past. The changes in them are not in the table.
    pub holes: Vec<Hole>,
    /// The segments that are missing. Only an audit can tell whether one was still needed.
    pub gaps: Vec<Range<Lsn>>,
    /// The same goes for a blob.
    pub lacks_blob: bool,
    /// Some place in the file holds no segment. sled blanks unused places, and so does a failing disk.
    pub has_blank_places: bool,
    /// sled's own replay would fail, or come to another table.
    pub misleads_sled: bool,
    pub is_torn: bool,
    pub batches_after_tear: usize,
    /// Where the current batch ends, and its messages so far.
    batch: Option<(Lsn, Vec<Change>)>,
}

type Change = (Kind, PageId, Place);

impl Replay {
    pub fn run(log: &Log, table: &mut PageTable, reach: Reach) -> Self {
        let mut replay = Self { end: table.lsn, misleads_sled: reach != Reach::Tear, ..Self::default() };
        let (start, segments) = (table.lsn, log.segments());
        let tears_from = if reach == Reach::Tear { log.unstable_from() } else { Lsn::MAX };
        replay.next_segment = segment_of(start);
        replay.misleads_sled |= log.has_a_segment_twice();
        replay.has_blank_places = (segments.len() as u64) < log.length.div_ceil(SEGMENT_BYTES);
        for (index, segment) in segments.iter().enumerate() {
            if segment.lsn < segment_of(start) {
                continue;
            }
            replay.misleads_sled |= !segment.has_header;
            if segment.lsn > replay.next_segment {
                replay.gaps.push(replay.next_segment..segment.lsn);
                replay.is_torn |= segment.lsn > tears_from;
            }
            replay.next_segment = segment.lsn + SEGMENT_BYTES;
            let is_last = index + 1 == segments.len();
            log.walk(*segment, |item| match item {
                Item::Message(message) if message.place.lsn < start => {}
                Item::Message(message) => replay.take(table, &message),
                Item::MissingBlob => replay.lacks_blob = true,
                Item::Hole(hole) => {
                    // sled reads the snapshot's own segment from its start, and stops at this.
                    replay.misleads_sled |= hole.lsns.start < start;
                    if hole.lsns.end > start && !(is_last && hole.is_open) {
                        replay.meet(hole, segment.lsn >= tears_from);
                    }
                }
            });
        }
        if reach == Reach::LastMessage {
            replay.finish_batch(table);
        }
        // The segment that sled would go on writing in is gone.
        if replay.next_segment < start {
            replay.misleads_sled = true;
            replay.gaps.push(replay.next_segment..replay.next_segment + SEGMENT_BYTES);
            replay.next_segment += SEGMENT_BYTES;
        }
        replay
    }

    /// Whether the log goes on after [`Self::end`].
    pub fn ends_in_torn_write(&self) -> bool {
        self.is_torn || self.batch.is_some()
    }

    fn take(&mut self, table: &mut PageTable, &Message { kind, page, place, .. }: &Message) {
        if self.is_torn {
            self.batches_after_tear += usize::from(matches!(kind, Kind::Batch { .. }));
            return;
        }
        // The batch's last message was in a hole, or in a segment that has been given up.
        if self.batch.as_ref().is_some_and(|(end, _)| *end <= place.lsn) {
            self.finish_batch(table);
        }
        let after = place.lsn + place.size;
        let batch_end = if let Kind::Batch { end } = kind { end } else { after };
        let (end, messages) = self.batch.get_or_insert_with(|| (batch_end, Vec::new()));
        messages.push((kind, page, place));
        if *end <= after {
            self.finish_batch(table);
        }
    }

    fn finish_batch(&mut self, table: &mut PageTable) {
        let Some((_, messages)) = self.batch.take() else { return };
        for (kind, page, place) in messages {
            table.apply(kind, page, place);
            self.end = place.lsn + place.size;
        }
    }

    fn meet(&mut self, hole: Hole, may_be_tear: bool) {
        self.is_torn |= may_be_tear;
        if !self.is_torn {
            // sled would skip the rest of the segment.
            self.misleads_sled = true;
            self.holes.push(hole);
        }
    }
}
