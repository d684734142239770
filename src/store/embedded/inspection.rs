//! Finds out whether a store's files hold all that was acknowledged. Changes nothing.

use std::collections::HashSet;
use std::fs;
use std::io;
use std::path::Path;

use super::audit::Audit;
use super::damage::{Damage, Report, Verdict};
use super::files::log::{Hole, Log, segment_of};
use super::files::page_table::{PageTable, SnapshotFiles};
use super::files::replay::{Reach, Replay};
use super::files::{DATA_FILE, Image, PageId, SETTINGS_FILE, checked};
use super::layout::{Role, Tree};
use super::ledger::{ACKNOWLEDGED_FILE, Acknowledged, Ledger};
use crate::store::{Key, format};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Reads what has been written since the last start, and every page only if that leaves a doubt.
    /// Damage in older pages needs no search, since it fails the read that meets it.
    AsNeeded,
    EveryPage,
}

pub enum Found {
    /// No store, or one whose making was cut short.
    Nothing,
    /// Only the files that lay beside the data file.
    Remains(Report),
    Store(Box<Inspection>),
}

pub struct Inspection {
    pub image: Image,
    pub replay: Replay,
    pub audit: Option<Audit>,
    pub report: Report,
    /// The ledger that the next batch builds on.
    pub ledger: Ledger,
    /// sled must be handed our page table, since it would not come to the same.
    pub needs_snapshot: bool,
}

/// The files beside the data file.
struct SideFiles {
    acknowledged: Option<Acknowledged>,
    snapshot: Option<String>,
    damaged: Vec<Damage>,
}

pub fn inspect(directory: &Path, depth: Depth) -> io::Result<Found> {
    let mut side = SideFiles::read(directory)?;
    let acknowledged = side.acknowledged.map(|acknowledged| acknowledged.ledger);
    // We write `acknowledged` before sled makes its first file.
    let is_unused = side.snapshot.is_none()
        && acknowledged.map_or(!directory.join(SETTINGS_FILE).exists(), |ledger| ledger.commits == 0);
    let is_empty = match fs::metadata(directory.join(DATA_FILE)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => true,
        metadata => metadata?.len() == 0,
    };
    if is_empty && is_unused {
        return Ok(Found::Nothing);
    } else if is_empty {
        let damage = vec![Damage::NoDataFile];
        return Ok(Found::Remains(Report { verdict: Verdict::Unsafe, damage, expected: acknowledged }));
    }

    let (mut image, mut replay) = side.replay(directory, Reach::Tear)?;
    if image.root.is_none() && is_unused && acknowledged.is_some() {
        return Ok(Found::Nothing);
    }
    // A crash tears only what was never acknowledged. Any other tear is damage, so we look past it.
    let is_tear_too_early = match (acknowledged, ledger_in(&image)) {
        (Some(acknowledged), found) if acknowledged.commits > 0 => commits(found) < acknowledged.commits,
        _ => replay.batches_after_tear > 0,
    };
    if is_tear_too_early {
        let has_stopped = side.acknowledged.is_some_and(|acknowledged| acknowledged.stopped_with.is_some());
        (image, replay) =
            side.replay(directory, if has_stopped { Reach::LastMessage } else { Reach::LastBatch })?;
    }
    Ok(Found::Store(Box::new(judge(side, image, replay, depth))))
}

fn judge(side: SideFiles, image: Image, replay: Replay, depth: Depth) -> Inspection {
    let (found, acknowledged) =
        (ledger_in(&image), side.acknowledged.map(|acknowledged| acknowledged.ledger));
    let is_behind = commits(found) < commits(acknowledged);
    let newest = if is_behind { acknowledged } else { found };
    let stamp = tree(&image).read(&Key::format());
    // Release 0.1.0 can write to a store of format 1, such as one that we have restored, and leaves
    // the ledger as it is.
    let may_have_old_writer = matches!(&stamp, Ok(Some(stamp)) if format::is_first(&stamp.value));
    let expected = if is_behind || !may_have_old_writer { newest } else { None };

    let has_all_segments =
        side.acknowledged.and_then(|file| file.stopped_with) == Some(image.log.fingerprint());
    let has_doubtful_gaps = replay.lacks_blob || (!replay.gaps.is_empty() && !has_all_segments);
    let needs_snapshot = replay.misleads_sled || !image.table.is_in(&image.log) || !side.damaged.is_empty();
    let is_plain = !needs_snapshot
        && !has_doubtful_gaps
        && expected.is_some()
        && acknowledged.is_some()
        && stamp.is_ok();
    let audit = (!is_plain || depth == Depth::EveryPage).then(|| Audit::run(&image));

    let verdict = match (&audit, expected) {
        _ if image.root.is_none() => Verdict::Unsafe,
        (None, _) => Verdict::Whole,
        // With a page unread there is no sum to compare, so the log itself must leave no doubt.
        (Some(audit), _) if !audit.is_complete() => {
            let is_log_sound = replay.holes.is_empty() && !has_doubtful_gaps && !is_behind;
            // No server starts without the stamp. A store of 0.1.0 is migrated first, which takes every record.
            if is_log_sound && stamp.is_ok() && expected.is_some() && can_serve_the_rest(&image, audit) {
                Verdict::PartlyUnreadable
            } else {
                Verdict::Unsafe
            }
        }
        (Some(audit), Some(expected)) if audit.tally == expected.tally => Verdict::Whole,
        (Some(_), None) if !may_hide_changes(&image, &replay, side.snapshot.is_some()) => Verdict::Whole,
        _ => Verdict::Unsafe,
    };

    let mut damage = Vec::new();
    if let (Verdict::Unsafe, Some(Acknowledged { ledger, length, .. })) = (verdict, side.acknowledged) {
        if is_behind {
            damage.push(Damage::Behind { found, acknowledged: ledger });
        }
        if image.log.length < length {
            damage.push(Damage::CutShort { length: image.log.length, was: length });
        }
    }
    if verdict == Verdict::Unsafe && replay.has_blank_places && !has_all_segments {
        damage.push(Damage::Blanked);
    }
    let bytes = |hole: &Hole| Damage::Bytes { offset: hole.offset, length: hole.lsns.end - hole.lsns.start };
    damage.extend(replay.holes.iter().map(bytes));
    if let Some(audit) = &audit {
        damage.extend(damage_in_tree(&image, audit, expected));
    }
    if commits(acknowledged) == 0 && replay.ends_in_torn_write() {
        damage.push(Damage::TornEnd);
    }
    damage.extend(side.damaged);
    if acknowledged.is_none() && found.is_some() {
        damage.push(Damage::NoAcknowledgedFile);
    }

    let mut ledger = newest.unwrap_or_default();
    if let (None, Some(audit)) = (expected, &audit) {
        ledger.tally = audit.tally;
    }
    Inspection { image, replay, audit, report: Report { verdict, damage, expected }, ledger, needs_snapshot }
}

fn damage_in_tree(image: &Image, audit: &Audit, expected: Option<Ledger>) -> Vec<Damage> {
    // The keys of chunks say nothing to an operator, so one range of them stands for all.
    let named = audit.unreadable.partition_point(|range| !matches!(Role::of(&range.start), Role::Chunk(_)));
    let mut damage: Vec<_> =
        audit.unreadable.iter().take(named + 1).cloned().map(Damage::Unreadable).collect();
    if image.root.is_none() || (audit.unreadable.is_empty() && !audit.is_complete()) {
        damage.push(Damage::DamagedIndex);
    }
    if let Some(Ledger { tally, .. }) = expected
        && audit.unreadable.is_empty()
        && audit.tally != tally
    {
        damage.push(Damage::Mismatch { found: audit.tally.subscribers, expected: tally.subscribers });
    }
    damage
}

/// Whether sled would fail just the reads of the damaged pages. A page that is not where the table has
/// it makes sled panic or spin, and every batch needs the page of the ledger.
fn can_serve_the_rest(image: &Image, audit: &Audit) -> bool {
    let is_in_place = |page: &PageId| match image.table.places(*page) {
        [] => false,
        places => places.iter().all(|place| image.log.covers(place)),
    };
    !audit.damaged_pages.is_empty()
        && audit.damaged_pages.iter().all(is_in_place)
        && tree(image).ledger().is_ok()
}

impl SideFiles {
    fn read(directory: &Path) -> io::Result<Self> {
        let mut damaged = Vec::new();
        if has_damaged_settings(directory) {
            damaged.push(Damage::SideFile(SETTINGS_FILE.into()));
        }
        // A file that we may not read is not damaged.
        if let Err(error) = fs::File::open(directory.join(ACKNOWLEDGED_FILE))
            && error.kind() == io::ErrorKind::PermissionDenied
        {
            return Err(io::Error::new(error.kind(), format!("{ACKNOWLEDGED_FILE}: {error}")));
        }
        let snapshot = SnapshotFiles::find(directory)?.newest;
        Ok(Self { acknowledged: Acknowledged::read(directory), snapshot, damaged })
    }

    /// Without a snapshot the replay starts at the oldest segment, and comes to the same table.
    fn replay(&mut self, directory: &Path, reach: Reach) -> io::Result<(Image, Replay)> {
        let saved = self.snapshot.as_ref().and_then(|name| PageTable::read(&directory.join(name)));
        if saved.is_none() {
            self.damaged.extend(self.snapshot.take().map(Damage::SideFile));
        }
        let (log, mut table) = (Log::open(directory)?, saved.unwrap_or_default());
        let replay = Replay::run(&log, &mut table, reach);
        Ok((Image::new(log, table), replay))
    }
}

fn has_damaged_settings(directory: &Path) -> bool {
    fs::read(directory.join(SETTINGS_FILE)).is_ok_and(|content| checked(&content).is_none())
}

/// Without a ledger, only the log itself can tell whether it lacks something.
fn may_hide_changes(image: &Image, replay: &Replay, has_been_restarted: bool) -> bool {
    let places = image.table.used_pages().flat_map(|page| image.table.places(page));
    let used_segments: HashSet<_> = places.map(|place| segment_of(place.lsn)).collect();
    // A power cut can leave the start of an outdated segment, whose end a new one has overwritten.
    let is_harmless = |hole: &Hole| {
        let is_in_file = hole.offset + (hole.lsns.end - hole.lsns.start) <= image.log.length;
        hole.is_open && is_in_file && !used_segments.contains(&segment_of(hole.lsns.start))
    };
    // sled blanks a place only at a restart, and a crash only where it tears the log.
    let is_blanked = replay.has_blank_places && !has_been_restarted && !replay.is_torn;
    is_blanked || !replay.holes.iter().all(is_harmless)
}

fn ledger_in(image: &Image) -> Option<Ledger> {
    tree(image).ledger().ok().flatten()
}

fn commits(ledger: Option<Ledger>) -> u64 {
    ledger.map_or(0, |ledger| ledger.commits)
}

fn tree(image: &Image) -> &dyn Tree {
    image
}
