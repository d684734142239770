//! sled, open for reading and writing.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use sled::IVec;

use super::files::{DATA_FILE, SETTINGS_FILE};
use super::layout::{ReadError, TOMBSTONE, Tree};
use super::ledger::{Acknowledged, AcknowledgedFile, Ledger};
use super::{Settings, lock};
use crate::store::StoreError;

pub(super) struct Database {
    db: sled::Db,
    file: File,
    /// The length that the file last had, and up to where the disk has room set aside for it.
    reserved: Mutex<(u64, u64)>,
    /// As of the last batch that is on disk.
    ledger: Mutex<Ledger>,
    acknowledged: AcknowledgedFile,
    has_unsynced_note: AtomicBool,
}

impl Database {
    /// The files must have passed an inspection, which has found `ledger`.
    pub fn open(Settings { directory, cache_bytes }: &Settings, ledger: Ledger) -> io::Result<Self> {
        let acknowledged = AcknowledgedFile::create(directory, ledger)?;
        File::open(directory)?.sync_all()?;
        let db = sled::Config::new().path(directory).cache_capacity(*cache_bytes).open()?;
        db.flush()?;
        for path in [directory.join(SETTINGS_FILE), directory.join(DATA_FILE), directory.into()] {
            File::open(path)?.sync_all()?;
        }
        Ok(Self {
            db,
            file: File::options().write(true).open(directory.join(DATA_FILE))?,
            reserved: Mutex::default(),
            ledger: ledger.into(),
            acknowledged,
            has_unsynced_note: AtomicBool::new(false),
        })
    }

    pub fn ledger(&self) -> Ledger {
        *lock(&self.ledger)
    }

    /// Fails if no batch can be written: after a failed write, also one that sled made by itself, or if
    /// sled cannot reach the ledger.
    pub fn check(&self) -> Result<(), StoreError> {
        self.check_disk()?;
        match <dyn Tree>::ledger(self) {
            Ok(_) => Ok(()),
            Err(_) => Err(StoreError::Failed("a damaged page blocks the way to others".into())),
        }
    }

    fn check_disk(&self) -> Result<(), StoreError> {
        Ok(self.db.context.global_error()?)
    }

    /// Sets room aside for a batch. If sled itself met a full disk, it could no longer read the pages
    /// that it had failed to write.
    pub fn reserve(&self, batch_bytes: usize) -> Result<(), StoreError> {
        let length = self.length()?;
        let (last_length, end) = &mut *lock(&self.reserved);
        // Shortening the file has given back what was beyond its end.
        if std::mem::replace(last_length, length) > length {
            *end = length.min(*end);
        }
        let needed = length + 4 * batch_bytes as u64 + HEADROOM_BYTES;
        #[cfg(target_os = "linux")]
        if needed > *end {
            use rustix::fs::{FallocateFlags, fallocate};
            use rustix::io::Errno;
            if let Err(Errno::NOSPC | Errno::DQUOT) =
                fallocate(&self.file, FallocateFlags::KEEP_SIZE, *end, needed - *end)
            {
                return Err(StoreError::Full);
            }
        }
        *end = needed.max(*end);
        Ok(())
    }

    /// sled merges a leaf that has shrunk into the one before it. If that one is damaged, the merge is left
    /// half done, and no key below their parent can be reached any more. So we first read that far back.
    pub fn may_remove(&self, key: &[u8]) -> bool {
        self.read(|| {
            self.db.range(..key).rev().take(MOST_LEAF_KEYS + 1).try_for_each(|entry| entry.map(drop))
        })
        .is_ok()
    }

    /// Readers see the batch from now on, and so a moment before it is on disk.
    pub fn apply(&self, batch: &sled::Batch) -> Result<(), StoreError> {
        self.past_damage_elsewhere(|| self.db.apply_batch(batch.clone())).map_err(StoreError::from)
    }

    /// Puts the batches so far on disk, of which the last holds `ledger`, and then notes that.
    pub fn sync(&self, ledger: Ledger) -> Result<(), StoreError> {
        self.db.flush()?;
        self.file.sync_data().map_err(sled::Error::Io)?;
        *lock(&self.ledger) = ledger;
        self.has_unsynced_note.store(true, Ordering::Relaxed);
        let note = Acknowledged { ledger, length: self.length()?, stopped_with: None };
        Ok(self.acknowledged.write(note).map_err(sled::Error::Io)?)
    }

    /// No write waits for this: a note that is behind after a power cut only proves less.
    pub fn sync_note(&self) -> Result<(), StoreError> {
        if self.has_unsynced_note.swap(false, Ordering::Relaxed) {
            self.acknowledged.sync().map_err(sled::Error::Io)?;
        }
        Ok(())
    }

    /// Stops sled, and gives what is needed to note a clean stop.
    pub fn close(self) -> io::Result<(AcknowledgedFile, Ledger)> {
        let ledger = self.ledger();
        self.db.flush()?;
        drop(self.db);
        self.file.sync_all()?;
        Ok((self.acknowledged, ledger))
    }

    fn length(&self) -> Result<u64, StoreError> {
        Ok(self.file.metadata().map_err(sled::Error::Io)?.len())
    }

    /// On the way through any read or write, sled may move an unrelated page to reclaim space. If that
    /// page is damaged the whole call fails, and sled does not try the page again.
    fn past_damage_elsewhere<T>(&self, call: impl Fn() -> sled::Result<T>) -> sled::Result<T> {
        let mut result = call();
        for _ in 1..ATTEMPTS {
            if result.is_ok() || self.check_disk().is_err() {
                break;
            }
            result = call();
        }
        result
    }

    /// While sled can write, a read that fails has met a bad checksum, a bad sector or the file's end.
    fn read<T>(&self, call: impl Fn() -> sled::Result<T>) -> Result<T, ReadError> {
        self.past_damage_elsewhere(call).map_err(|_| match self.check_disk() {
            Ok(()) => ReadError::Damaged,
            Err(error) => ReadError::Failed(error),
        })
    }
}

impl Tree for Database {
    fn get(&self, key: &[u8]) -> Result<Option<IVec>, ReadError> {
        Ok(self.read(|| self.db.get(key))?.filter(|stored| stored != TOMBSTONE))
    }

    fn keys(&self, after: &[u8], before: &[u8], limit: usize) -> Result<Vec<IVec>, ReadError> {
        let range = (Bound::Excluded(after), Bound::Excluded(before));
        self.read(|| {
            let entries = self.db.range::<&[u8], _>(range);
            let shown = entries.filter(|entry| !matches!(entry, Ok((_, stored)) if stored == TOMBSTONE));
            shown.map(|entry| Ok(entry?.0)).take(limit).collect()
        })
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(error) if error.kind() == io::ErrorKind::StorageFull => Self::Full,
            other => Self::Failed(other.to_string()),
        }
    }
}

/// For the pages that sled rewrites along with a batch, and by itself.
const HEADROOM_BYTES: u64 = 4 << 20;
/// A leaf is split at the first read after it has reached this.
const MOST_LEAF_KEYS: usize = 17;
const ATTEMPTS: usize = 3;
