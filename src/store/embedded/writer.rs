//! The one thread that writes: group commit, and recovery from a failed write.

use std::collections::HashMap;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use tokio::sync::oneshot;

use super::database::Database;
use super::directory::check_room;
use super::files::DATA_FILE;
use super::layout::{Head, LEDGER_KEY, Tree, stage};
use super::opening::Opened;
use super::{Shared, lock};
use crate::store::{Key, StoreError, Transaction};

pub(super) struct Job {
    pub transaction: Transaction,
    pub reply: oneshot::Sender<Result<(), StoreError>>,
}

type Heads<'k> = HashMap<&'k Key, Option<Head>>;

impl Shared {
    /// Works until the store is dropped, or cannot be reopened.
    pub(super) fn serve(&self, jobs: &Receiver<Job>) {
        let (mut last_upkeep, mut next_group) = (Instant::now(), Instant::now());
        loop {
            let first = match jobs.recv_timeout(UPKEEP_PAUSE) {
                Err(RecvTimeoutError::Disconnected) => return self.close(),
                received => received.ok(),
            };
            if last_upkeep.elapsed() >= UPKEEP_PAUSE {
                if let Err(error) = self.upkeep() {
                    // Nothing can be read either, so the server must stop, and its next start says why.
                    return tracing::error!(%error, "the store cannot be reopened");
                }
                last_upkeep = Instant::now();
            }
            let Some(first) = first else { continue };
            std::thread::sleep(next_group.saturating_duration_since(Instant::now()));
            let group = gather(first, jobs);
            // A sync costs as much as several writes, so many writers at once wait for one another.
            if (CROWD..BATCH_WRITES / 4).contains(&group.len()) {
                next_group = Instant::now() + CROWDED_CYCLE;
            }
            let results =
                self.check_health().and_then(|()| self.with(|opened| self.write(opened.writable()?, &group)));
            for (index, job) in group.into_iter().enumerate() {
                let result =
                    results.as_ref().map_or_else(|error| Err(error.clone()), |all| all[index].clone());
                // The request may have been abandoned meanwhile.
                let _ = job.reply.send(result);
            }
        }
    }

    /// One sync for the whole group. Each job sees the writes of those before it.
    fn write(&self, database: &Database, group: &[Job]) -> Result<Vec<Result<(), StoreError>>, StoreError> {
        let entries = group.iter().flat_map(|job| &job.transaction.writes).flat_map(|(_, entry)| entry);
        let room = check_room(&self.settings.directory)
            .and_then(|()| database.reserve(entries.map(|entry| entry.value.len()).sum()));
        let (mut batch, mut results) = (sled::Batch::default(), Vec::new());
        let (mut heads, mut ledger) = (Heads::new(), database.ledger());
        let (mut written, mut batches) = (Vec::new(), Vec::new());
        ledger.time = Timestamp::now();
        for Job { transaction, .. } in group {
            let result = match prepare(database, &mut heads, transaction) {
                Ok(()) if transaction.is_empty() => Ok(()),
                Ok(()) => room.clone(),
                Err(StoreError::Outdated) => Err(StoreError::Outdated),
                Err(error @ StoreError::Corrupt(_)) => {
                    self.note(&error);
                    Err(error)
                }
                Err(error) => return Err(error),
            };
            if result.is_ok() {
                for (key, entry) in &transaction.writes {
                    let head = current(database, &mut heads, key)?;
                    let may_remove = |key: &[u8]| database.may_remove(key);
                    *head = stage(&mut batch, &mut ledger.tally, key, *head, entry.as_ref(), may_remove);
                    written.push(key);
                }
            }
            results.push(result);
            if written.len() >= BATCH_WRITES || (results.len() == group.len() && !written.is_empty()) {
                ledger.commits += 1;
                batch.insert(LEDGER_KEY, ledger.to_bytes());
                batches.push((std::mem::take(&mut batch), std::mem::take(&mut written)));
            }
        }
        // Only after all reads: one that failed would leave a batch visible that is never synced.
        if !batches.is_empty() {
            batches.into_iter().try_for_each(|(batch, keys)| self.apply(database, &batch, &keys))?;
            database.sync(ledger)?;
        }
        Ok(results)
    }

    fn apply(&self, database: &Database, batch: &sled::Batch, keys: &[&Key]) -> Result<(), StoreError> {
        let mut snapshots = lock(&self.snapshots);
        snapshots.preserve(database, keys);
        let applied = database.apply(batch);
        drop(snapshots);
        for key in keys {
            self.stamp(key).fetch_add(1, Ordering::Release);
        }
        applied
    }

    /// What is done once a second. Fails if the store has turned out to be damaged.
    fn upkeep(&self) -> io::Result<()> {
        if self.check_health().is_ok() {
            // A failure is noted, and the next round deals with it.
            let _ = self.with(|opened| {
                opened.writable()?.check()?;
                opened.writable()?.sync_note()
            });
            return Ok(());
        }
        if self.with(|opened| Ok(opened.is_beyond_sled())) == Ok(true) {
            return Ok(());
        }
        match self.reopen() {
            Ok(()) => tracing::info!("the store accepts writes again"),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => return Err(error),
            Err(error) => tracing::debug!(%error, "the store cannot be reopened yet"),
        }
        Ok(())
    }

    fn close(&self) {
        if let Some(opened) = self.replace_database(None)
            && self.check_health().is_ok()
            && let Err(error) = opened.close(&self.settings.directory)
        {
            tracing::warn!(%error, "the store was not closed cleanly, so the next start may take longer");
        }
    }

    /// Reads are still served from the failed database, so it is kept until the disk takes a write.
    fn reopen(&self) -> io::Result<()> {
        let directory = &self.settings.directory;
        check_room(directory).map_err(io::Error::other)?;
        let probe = tempfile::tempfile_in(directory)?;
        probe.write_all_at(&vec![0; PROBE_BYTES], directory.join(DATA_FILE).metadata()?.len())?;
        probe.sync_data()?;
        drop(probe);

        drop(self.replace_database(None));
        lock(&self.snapshots).abandon();
        let opened = Opened::open(&self.settings)?;
        let refusal = opened.writable().err();
        self.replace_database(Some(opened));
        // What had been applied but not synced may be gone.
        for stamp in &self.stamps {
            stamp.fetch_add(1, Ordering::Release);
        }
        lock(&self.failure).clone_from(&refusal);
        refusal.map_or(Ok(()), |error| Err(io::Error::other(error)))
    }

    fn replace_database(&self, new: Option<Opened>) -> Option<Opened> {
        std::mem::replace(&mut *self.database.write().unwrap_or_else(PoisonError::into_inner), new)
    }
}

/// Checks what a transaction expects, and reads every page that it will write to. A damaged page must
/// fail it here, since sled would stop in the middle of the batch.
fn prepare<'k>(
    tree: &dyn Tree,
    heads: &mut Heads<'k>,
    transaction: &'k Transaction,
) -> Result<(), StoreError> {
    for (key, version) in &transaction.expected {
        if current(tree, heads, key)?.map(|head| head.version) != *version {
            return Err(StoreError::Outdated);
        }
    }
    for (key, entry) in &transaction.writes {
        for head in [*current(tree, heads, key)?, entry.as_ref().map(Head::of)].into_iter().flatten() {
            tree.reach_chunks(key, head)?;
        }
    }
    Ok(())
}

/// The jobs that are waiting, as far as they fit in one group.
fn gather(first: Job, jobs: &Receiver<Job>) -> Vec<Job> {
    let (mut writes, mut group) = (first.transaction.writes.len(), vec![first]);
    while writes < GROUP_WRITES
        && let Ok(job) = jobs.try_recv()
    {
        writes += job.transaction.writes.len().max(1);
        group.push(job);
    }
    group
}

/// The head of `key` as the jobs so far have left it.
fn current<'h, 'k>(
    tree: &dyn Tree,
    heads: &'h mut Heads<'k>,
    key: &'k Key,
) -> Result<&'h mut Option<Head>, StoreError> {
    use std::collections::hash_map::Entry::{Occupied, Vacant};
    Ok(match heads.entry(key) {
        Occupied(known) => known.into_mut(),
        Vacant(place) => place.insert(tree.head(key)?),
    })
}

/// A batch locks readers out while it is applied.
const BATCH_WRITES: usize = 256;
const GROUP_WRITES: usize = 4 * BATCH_WRITES;
const UPKEEP_PAUSE: Duration = Duration::from_secs(1);
const PROBE_BYTES: usize = 1 << 20;
const CROWD: usize = 6;
const CROWDED_CYCLE: Duration = Duration::from_millis(3);
