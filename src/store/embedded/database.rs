//! How values lie in sled: a head, and chunks.

use std::fs::File;
use std::io;
use std::ops::Bound;
use std::os::unix::fs::DirBuilderExt;
use std::sync::Mutex;

use super::{Settings, lock};
use crate::store::{Entry, Key, StoreError, Version};

pub(super) const DATA_FILE: &str = "db";

pub(super) struct Database {
    db: sled::Db,
    file: File,
    /// The length that the file last had, and up to where the disk has room set aside for it.
    reserved: Mutex<(u64, u64)>,
}

/// What precedes the first chunk of a value.
#[derive(Clone, Copy)]
pub(super) struct Head {
    pub version: Version,
    further_chunks: u32,
}

impl Database {
    pub fn open(Settings { directory, cache_bytes, .. }: &Settings) -> io::Result<Self> {
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        let db =
            sled::Config::new().path(directory).cache_capacity(*cache_bytes).open().map_err(|error| {
                match error.to_string().contains("could not acquire lock") {
                    true => io::Error::other("another simservd is using it"),
                    false => error.into(),
                }
            })?;
        db.flush()?;
        for path in
            [directory.join("conf"), directory.join(DATA_FILE), directory.into(), directory.join("..")]
        {
            File::open(path)?.sync_all()?;
        }
        Ok(Self {
            db,
            file: File::options().write(true).open(directory.join(DATA_FILE))?,
            reserved: Mutex::default(),
        })
    }

    pub fn read(&self, key: &Key) -> Result<Option<Entry>, StoreError> {
        let mut incomplete = None;
        'read: loop {
            let Some(stored) = self.db.get(key.as_str())? else { return Ok(None) };
            let (head, first) = Head::split(&stored, key)?;
            let mut value = first.to_vec();
            for chunk in head.chunk_keys() {
                match self.db.get(chunk)? {
                    Some(chunk) => value.extend_from_slice(&chunk),
                    // The value was replaced while we read it, unless this happens twice.
                    None if incomplete.replace(head.version) != Some(head.version) => continue 'read,
                    None => return Err(StoreError::Corrupt(key.clone())),
                }
            }
            return Ok(Some(Entry { version: head.version, value }));
        }
    }

    pub fn head(&self, key: &Key) -> Result<Option<Head>, StoreError> {
        self.db.get(key.as_str())?.map(|stored| Ok(Head::split(&stored, key)?.0)).transpose()
    }

    pub fn keys(&self, prefix: &str, after: &str, limit: usize) -> Result<Vec<String>, StoreError> {
        let range = (Bound::Excluded(format!("{prefix}{after}").into_bytes()), Bound::Unbounded);
        let mut found = Vec::new();
        for key in self.db.range(range).keys().take(limit) {
            let key = key?;
            match key.strip_prefix(prefix.as_bytes()).filter(|_| key.first() != Some(&CHUNK_MARK)) {
                Some(rest) => found.push(String::from_utf8_lossy(rest).into_owned()),
                None => break,
            }
        }
        Ok(found)
    }

    /// Sets room aside for a batch. If sled itself met a full disk, it could no longer read the pages
    /// that it had failed to write.
    pub fn reserve(&self, batch_bytes: usize) -> Result<(), StoreError> {
        let length = self.file.metadata().map_err(sled::Error::Io)?.len();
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

    /// Readers see the batch from now on, and so a moment before it is on disk.
    pub fn apply(&self, batch: sled::Batch) -> Result<(), StoreError> {
        Ok(self.db.apply_batch(batch)?)
    }

    pub fn sync(&self) -> Result<(), StoreError> {
        self.db.flush()?;
        Ok(self.file.sync_data().map_err(sled::Error::Io)?)
    }
}

/// Adds to `batch` what turns the value that has the head `old` into `entry`. Returns the new head.
pub(super) fn stage(
    batch: &mut sled::Batch,
    key: &Key,
    old: Option<Head>,
    entry: Option<&Entry>,
) -> Option<Head> {
    old.iter().flat_map(Head::chunk_keys).for_each(|chunk| batch.remove(chunk));
    let Some(Entry { version, value }) = entry else {
        batch.remove(key.as_str());
        return None;
    };
    let mut chunks = value.chunks(CHUNK_BYTES);
    let first = chunks.next().unwrap_or_default();
    let head = Head { version: *version, further_chunks: u32::try_from(chunks.len()).unwrap_or(u32::MAX) };
    batch.insert(key.as_str(), [&version.0[..], &head.further_chunks.to_be_bytes(), first].concat());
    head.chunk_keys().zip(chunks).for_each(|(key, chunk)| batch.insert(key, chunk));
    Some(head)
}

impl Head {
    fn split<'v>(stored: &'v [u8], key: &Key) -> Result<(Self, &'v [u8]), StoreError> {
        let split = || {
            let (version, rest) = stored.split_first_chunk()?;
            let (count, rest) = rest.split_first_chunk()?;
            Some((Self { version: Version(*version), further_chunks: u32::from_be_bytes(*count) }, rest))
        };
        split().ok_or_else(|| StoreError::Corrupt(key.clone()))
    }

    fn chunk_keys(&self) -> impl Iterator<Item = Vec<u8>> {
        (0..self.further_chunks)
            .map(|index| [&[CHUNK_MARK][..], &self.version.0, &index.to_be_bytes()].concat())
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

/// A tree node holds up to 16 values and goes to a side file above 128 KiB.
const CHUNK_BYTES: usize = 4000;
/// No text has this byte, so chunks sort after every other key.
const CHUNK_MARK: u8 = 0xff;
/// For the pages that sled rewrites along with a batch, and by itself.
const HEADROOM_BYTES: u64 = 4 << 20;
