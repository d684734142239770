//! The one thread that writes: group commit, and recovery from a failed write.

use std::collections::HashMap;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::database::{DATA_FILE, Database, Head, stage};
use super::{Shared, lock};
use crate::store::{Key, StoreError, Transaction};

pub(super) struct Job {
    pub transaction: Transaction,
    pub reply: oneshot::Sender<Result<(), StoreError>>,
}

impl Shared {
    /// Works until the store is dropped.
    pub(super) fn serve(&self, jobs: &Receiver<Job>) {
        let (mut last_recovery, mut next_group) = (Instant::now(), Instant::now());
        loop {
            let first = match jobs.recv_timeout(RECOVERY_PAUSE) {
                Err(RecvTimeoutError::Disconnected) => return,
                received => received.ok(),
            };
            if self.check_health().is_err() && last_recovery.elapsed() >= RECOVERY_PAUSE {
                match self.reopen() {
                    Ok(()) => tracing::info!("the store accepts writes again"),
                    Err(error) => tracing::debug!(%error, "the store cannot be reopened yet"),
                }
                last_recovery = Instant::now();
            }
            let Some(first) = first else { continue };
            std::thread::sleep(next_group.saturating_duration_since(Instant::now()));
            let group = gather(first, jobs);
            // A sync costs as much as several writes, so many writers at once wait for one another.
            if (CROWD..BATCH_WRITES / 4).contains(&group.len()) {
                next_group = Instant::now() + CROWDED_CYCLE;
            }
            let results =
                self.check_health().and_then(|()| self.with(|database| self.write(database, &group)));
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
        let room =
            self.check_room().and_then(|()| database.reserve(entries.map(|entry| entry.value.len()).sum()));
        let (mut batch, mut results) = (sled::Batch::default(), Vec::new());
        let mut heads: HashMap<&Key, Option<Head>> = HashMap::new();
        let (mut written, mut batches) = (Vec::new(), Vec::new());
        for Job { transaction, .. } in group {
            let mut result = if transaction.is_empty() { Ok(()) } else { room.clone() };
            for (key, version) in &transaction.expected {
                if current(database, &mut heads, key)?.map(|head| head.version) != *version {
                    result = Err(StoreError::Outdated);
                    break;
                }
            }
            for (key, entry) in transaction.writes.iter().filter(|_| result.is_ok()) {
                let head = current(database, &mut heads, key)?;
                *head = stage(&mut batch, key, *head, entry.as_ref());
                written.push(key);
            }
            results.push(result);
            if written.len() >= BATCH_WRITES || (results.len() == group.len() && !written.is_empty()) {
                batches.push((std::mem::take(&mut batch), std::mem::take(&mut written)));
            }
        }
        // Only after all reads: one that failed would leave a batch visible that is never synced.
        if !batches.is_empty() {
            batches.into_iter().try_for_each(|(batch, keys)| self.apply(database, batch, &keys))?;
            database.sync()?;
        }
        Ok(results)
    }

    fn apply(&self, database: &Database, batch: sled::Batch, keys: &[&Key]) -> Result<(), StoreError> {
        let mut snapshots = lock(&self.snapshots);
        snapshots.preserve(database, keys)?;
        let applied = database.apply(batch);
        drop(snapshots);
        for key in keys {
            self.stamp(key).fetch_add(1, Ordering::Release);
        }
        applied
    }

    /// Reads are still served from the failed database, so it is kept until the disk takes a write.
    fn reopen(&self) -> io::Result<()> {
        self.check_room().map_err(io::Error::other)?;
        let directory = &self.settings.directory;
        let probe = tempfile::tempfile_in(directory)?;
        probe.write_all_at(&vec![0; PROBE_BYTES], directory.join(DATA_FILE).metadata()?.len())?;
        probe.sync_data()?;
        drop(probe);

        let replace =
            |new| std::mem::replace(&mut *self.database.write().unwrap_or_else(PoisonError::into_inner), new);
        drop(replace(None));
        lock(&self.snapshots).abandon();
        // sled's own threads let go of its lock a moment after it is dropped.
        let retry = |_| {
            std::thread::sleep(Duration::from_millis(100));
            Database::open(&self.settings)
        };
        replace(Some(Database::open(&self.settings).or_else(retry)?));
        // What had been applied but not synced may be gone.
        for stamp in &self.stamps {
            stamp.fetch_add(1, Ordering::Release);
        }
        *lock(&self.failure) = None;
        Ok(())
    }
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
    database: &Database,
    heads: &'h mut HashMap<&'k Key, Option<Head>>,
    key: &'k Key,
) -> Result<&'h mut Option<Head>, StoreError> {
    use std::collections::hash_map::Entry::{Occupied, Vacant};
    Ok(match heads.entry(key) {
        Occupied(known) => known.into_mut(),
        Vacant(place) => place.insert(database.head(key)?),
    })
}

/// A batch locks readers out while it is applied.
const BATCH_WRITES: usize = 256;
const GROUP_WRITES: usize = 4 * BATCH_WRITES;
const RECOVERY_PAUSE: Duration = Duration::from_secs(1);
const PROBE_BYTES: usize = 1 << 20;
const CROWD: usize = 6;
const CROWDED_CYCLE: Duration = Duration::from_millis(3);
