//! The embedded engine: sled, used in the one way in which it survives a power cut.
//!
//! sled's `flush` does not reach the disk, and it never syncs the side files that hold large tree
//! nodes. So one thread makes every write and follows each group with `fdatasync`, and values are
//! cut into chunks small enough to stay out of those files.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::ops::Bound;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use tokio::sync::oneshot;

use super::{Entry, Key, Reply, Store, StoreError, Transaction, Version};

pub struct Embedded {
    db: sled::Db,
    queue: Option<SyncSender<Job>>,
    writer: Option<JoinHandle<()>>,
    /// After a failed write sled's state is unknown, so nothing more is written.
    failure: Arc<OnceLock<StoreError>>,
}

struct Job {
    transaction: Transaction,
    reply: oneshot::Sender<Result<(), StoreError>>,
}

/// What precedes the first chunk of a value.
#[derive(Clone, Copy)]
struct Head {
    version: Version,
    further_chunks: u32,
}

impl Embedded {
    pub fn exists(directory: &Path) -> bool {
        directory.join(DATA_FILE).exists()
    }

    pub fn open(directory: &Path, cache_bytes: u64) -> io::Result<Self> {
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        let db = sled::Config::new().path(directory).cache_capacity(cache_bytes).open().map_err(|error| {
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
        let (queue, jobs) = mpsc::sync_channel(QUEUE_LENGTH);
        let failure = Arc::new(OnceLock::new());
        let writer =
            Writer { db: db.clone(), file: File::open(directory.join(DATA_FILE))?, failure: failure.clone() };
        let writer = thread::Builder::new().name("store-writer".into()).spawn(move || writer.run(&jobs))?;
        Ok(Self { db, queue: Some(queue), writer: Some(writer), failure })
    }

    fn read(&self, key: &Key) -> Result<Option<Entry>, StoreError> {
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

    fn keys(&self, prefix: &str, after: &str, limit: usize) -> Result<Vec<String>, StoreError> {
        let start = Bound::Excluded(format!("{prefix}{after}").into_bytes());
        let mut found = Vec::new();
        for key in self.db.range((start, Bound::Unbounded)).keys().take(limit) {
            match key?.strip_prefix(prefix.as_bytes()) {
                Some(rest) => found.push(String::from_utf8_lossy(rest).into_owned()),
                None => break,
            }
        }
        Ok(found)
    }
}

impl Store for Embedded {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        Box::pin(async { self.read(key) })
    }

    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        Box::pin(async move { self.keys(prefix.as_str(), after, limit) })
    }

    fn commit(&self, transaction: Transaction) -> Reply<'_, ()> {
        Box::pin(async {
            let stopped = || StoreError::Failed("its writer has stopped".into());
            let (reply, answer) = oneshot::channel();
            match self.queue.as_ref().ok_or_else(stopped)?.try_send(Job { transaction, reply }) {
                Ok(()) => answer.await.map_err(|_| stopped())?,
                Err(TrySendError::Full(_)) => Err(StoreError::Busy),
                Err(TrySendError::Disconnected(_)) => Err(stopped()),
            }
        })
    }

    fn check(&self) -> Reply<'_, ()> {
        Box::pin(async { self.failure.get().cloned().map_or(Ok(()), Err) })
    }
}

impl Drop for Embedded {
    fn drop(&mut self) {
        drop(self.queue.take());
        if let Some(Err(_)) = self.writer.take().map(JoinHandle::join) {
            tracing::error!("the store's writer panicked");
        }
    }
}

struct Writer {
    db: sled::Db,
    file: File,
    failure: Arc<OnceLock<StoreError>>,
}

impl Writer {
    fn run(self, jobs: &Receiver<Job>) {
        while let Ok(first) = jobs.recv() {
            let group: Vec<Job> = [first].into_iter().chain(jobs.try_iter().take(GROUP_SIZE)).collect();
            let results = match self.failure.get() {
                Some(failure) => Err(failure),
                None => self.write(&group).map_err(|error| {
                    tracing::error!(%error, "no more writes are accepted until a restart");
                    self.failure.get_or_init(|| error)
                }),
            };
            for (index, job) in group.into_iter().enumerate() {
                let result = results.as_ref().map_or_else(|e| Err((*e).clone()), |all| all[index].clone());
                // The request may have been abandoned meanwhile.
                let _ = job.reply.send(result);
            }
        }
    }

    /// One batch and one sync for the whole group. Each job sees the writes of those before it.
    fn write(&self, group: &[Job]) -> Result<Vec<Result<(), StoreError>>, StoreError> {
        let mut batch = sled::Batch::default();
        let mut pending: HashMap<&Key, Option<Head>> = HashMap::new();
        let mut results = Vec::new();
        'jobs: for Job { transaction, .. } in group {
            for (key, version) in &transaction.expected {
                if self.head(&pending, key)?.map(|head| head.version) != *version {
                    results.push(Err(StoreError::Outdated));
                    continue 'jobs;
                }
            }
            for (key, entry) in &transaction.writes {
                self.head(&pending, key)?.iter().flat_map(Head::chunk_keys).for_each(|old| batch.remove(old));
                pending.insert(key, stage(&mut batch, key, entry.as_ref()));
            }
            results.push(Ok(()));
        }
        if !pending.is_empty() {
            self.db.apply_batch(batch)?;
            self.db.flush()?;
            self.file.sync_data().map_err(sled::Error::Io)?;
        }
        Ok(results)
    }

    fn head(&self, pending: &HashMap<&Key, Option<Head>>, key: &Key) -> Result<Option<Head>, StoreError> {
        match pending.get(key) {
            Some(head) => Ok(*head),
            None => self.db.get(key.as_str())?.map(|stored| Ok(Head::split(&stored, key)?.0)).transpose(),
        }
    }
}

fn stage(batch: &mut sled::Batch, key: &Key, entry: Option<&Entry>) -> Option<Head> {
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

    /// They start with a byte that no text has, so they sort after every other key.
    fn chunk_keys(&self) -> impl Iterator<Item = Vec<u8>> {
        (0..self.further_chunks).map(|index| [&[0xff][..], &self.version.0, &index.to_be_bytes()].concat())
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

const DATA_FILE: &str = "db";
/// A tree node holds up to 16 values and goes to a side file above 128 KiB.
const CHUNK_BYTES: usize = 4000;
const QUEUE_LENGTH: usize = 4096;
/// A batch locks readers out while it is applied.
const GROUP_SIZE: usize = 128;
