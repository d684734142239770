//! The embedded engine: sled, used in the one way in which it survives a power cut.
//!
//! sled's `flush` does not reach the disk, and it never syncs the side files that hold large tree
//! nodes. So one thread makes every write and follows each group with `fdatasync`, and values are
//! cut into chunks small enough to stay out of those files.

mod database;
mod snapshot;
mod writer;

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::thread::{self, JoinHandle};

use tokio::sync::oneshot;

use super::{Entry, Key, Reply, Snapshot, Store, StoreError, Transaction};
use database::Database;
use writer::Job;

pub struct Embedded {
    shared: Arc<Shared>,
    queue: Option<SyncSender<Job>>,
    writer: Option<JoinHandle<()>>,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub directory: PathBuf,
    pub cache_bytes: u64,
}

/// What readers, snapshots and the writer have in common.
struct Shared {
    settings: Settings,
    /// `None` while it is being opened again.
    database: RwLock<Option<Database>>,
    /// After a failure sled's state is unknown, so nothing is written until it has been reopened.
    failure: Mutex<Option<StoreError>>,
    snapshots: Mutex<snapshot::Overlays>,
    /// Each counts the writes to the keys that hash to it.
    stamps: Box<[AtomicU32]>,
    hasher: RandomState,
}

impl Embedded {
    pub fn exists(directory: &Path) -> bool {
        directory.join(database::DATA_FILE).exists()
    }

    pub fn open(settings: Settings) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            database: RwLock::new(Some(Database::open(&settings)?)),
            settings,
            failure: Mutex::default(),
            snapshots: Mutex::default(),
            stamps: (0..STAMPS).map(|_| AtomicU32::default()).collect(),
            hasher: RandomState::new(),
        });
        let ((queue, jobs), for_writer) = (mpsc::sync_channel(QUEUE_LENGTH), shared.clone());
        let writer =
            thread::Builder::new().name("store-writer".into()).spawn(move || for_writer.serve(&jobs))?;
        Ok(Self { shared, queue: Some(queue), writer: Some(writer) })
    }

    /// It may wait for the disk, or for a batch.
    async fn read<T>(&self, read: impl FnOnce(&Database) -> Result<T, StoreError>) -> Result<T, StoreError> {
        crate::haste::slow_work_follows().await;
        self.shared.with(read)
    }
}

impl Store for Embedded {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        Box::pin(async { self.read(|database| database.read(key)).await })
    }

    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        Box::pin(async move { self.read(|database| database.keys(prefix.as_str(), after, limit)).await })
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

    fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>> {
        Box::pin(async {
            Ok(Box::new(snapshot::Reader::new(self.shared.clone(), prefix)) as Box<dyn Snapshot>)
        })
    }

    fn check(&self) -> Reply<'_, ()> {
        Box::pin(async { self.shared.check_room().and_then(|()| self.shared.check_health()) })
    }

    fn is_shared(&self) -> bool {
        false
    }

    fn stamp(&self, key: &Key) -> Option<u32> {
        Some(self.shared.stamp(key).load(Ordering::Acquire))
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

impl Shared {
    fn with<T>(&self, work: impl FnOnce(&Database) -> Result<T, StoreError>) -> Result<T, StoreError> {
        let database = self.database.read().unwrap_or_else(PoisonError::into_inner);
        let result = work(database.as_ref().ok_or(StoreError::Busy)?);
        if let Err(error @ (StoreError::Failed(_) | StoreError::Full)) = &result {
            lock(&self.failure).get_or_insert_with(|| {
                tracing::error!(%error, "no write is accepted until the disk works again");
                error.clone()
            });
        }
        result
    }

    fn stamp(&self, key: &Key) -> &AtomicU32 {
        &self.stamps[self.hasher.hash_one(key) as usize % STAMPS]
    }

    fn check_health(&self) -> Result<(), StoreError> {
        lock(&self.failure).clone().map_or(Ok(()), Err)
    }

    /// sled copes badly with a full disk, so writing stops a little before that.
    fn check_room(&self) -> Result<(), StoreError> {
        // A file system that cannot tell is taken to have room.
        let Ok(disk) = rustix::fs::statvfs(&self.settings.directory) else { return Ok(()) };
        let [free, size] = [disk.f_bavail, disk.f_blocks].map(|blocks| blocks.saturating_mul(disk.f_frsize));
        if free < RESERVE_BYTES.min(size / 8) { Err(StoreError::Full) } else { Ok(()) }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

const QUEUE_LENGTH: usize = 4096;
const RESERVE_BYTES: u64 = 128 << 20;
const STAMPS: usize = 1 << 18;
