//! The embedded engine: sled, used in the one way in which it survives a power cut.
//!
//! sled's `flush` does not reach the disk, and it never syncs the side files that hold large tree
//! nodes. So one thread makes every write and follows each group with `fdatasync`, and values are
//! cut into chunks small enough to stay out of those files.
//!
//! sled also loses data in silence when its files are damaged. So a [ledger] says what the store should
//! hold, and an [inspection] compares the files with it before sled may touch them.

mod audit;
mod damage;
mod database;
mod directory;
mod files;
mod inspection;
mod layout;
mod ledger;
mod opening;
mod salvage;
mod snapshot;
mod writer;

use std::convert::Infallible;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use tokio::sync::{oneshot, watch};

pub use damage::{Report, Verdict};
pub use salvage::{Loss, Salvage};

use super::{Entry, Key, Reply, Snapshot, Store, StoreError, Transaction};
use crate::logging::Pace;
use inspection::{Depth, Found};
use layout::Tree;
use opening::Opened;
use writer::Job;

pub struct Embedded {
    shared: Arc<Shared>,
    queue: Option<SyncSender<Job>>,
    writer: Option<JoinHandle<()>>,
    /// Nothing is sent on it. It closes when the writer ends.
    writer_life: watch::Receiver<()>,
    _lock: directory::Lock,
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
    database: RwLock<Option<Opened>>,
    /// After a failure sled's state is unknown, so nothing is written until it has been reopened.
    failure: Mutex<Option<StoreError>>,
    /// About pages that cannot be read.
    complaints: Mutex<Pace>,
    snapshots: Mutex<snapshot::Overlays>,
    /// Each counts the writes to the keys that hash to it.
    stamps: Box<[AtomicU32]>,
    hasher: RandomState,
}

impl Embedded {
    pub fn exists(directory: &Path) -> bool {
        directory.join(files::DATA_FILE).exists()
    }

    pub fn open(settings: Settings) -> io::Result<Self> {
        directory::create(&settings.directory)?;
        let lock = directory::Lock::take(&settings.directory)?;
        let opened = Opened::open(&settings)?;
        let refusal = opened.writable().err();
        let shared = Arc::new(Shared {
            database: RwLock::new(Some(opened)),
            settings,
            failure: Mutex::default(),
            complaints: Pace::new(DAMAGE_LOG_PAUSE).into(),
            snapshots: Mutex::default(),
            stamps: (0..STAMPS).map(|_| AtomicU32::default()).collect(),
            hasher: RandomState::new(),
        });
        if let Some(error) = refusal {
            shared.note(&error);
        }
        let ((queue, jobs), for_writer) = (mpsc::sync_channel(QUEUE_LENGTH), shared.clone());
        let (alive, writer_life) = watch::channel(());
        let writer = thread::Builder::new().name("store-writer".into()).spawn(move || {
            let _alive = alive;
            for_writer.serve(&jobs);
        })?;
        Ok(Self { shared, queue: Some(queue), writer: Some(writer), writer_life, _lock: lock })
    }

    /// Reads every page of a store that no server is using, and changes nothing. `None` if there is no store.
    pub fn verify(directory: &Path) -> io::Result<Option<Report>> {
        let _locks = (directory::Lock::take(directory)?, directory::lock_data_file(directory)?);
        Ok(match inspection::inspect(directory, Depth::EveryPage)? {
            Found::Nothing => None,
            Found::Remains(report) => Some(report),
            Found::Store(inspection) => Some(inspection.report),
        })
    }

    /// It may wait for the disk, or for a batch.
    async fn read<T>(&self, read: impl FnOnce(&dyn Tree) -> Result<T, StoreError>) -> Result<T, StoreError> {
        crate::runtime::fast_path::slow_work_follows().await;
        self.shared.with(|opened| read(opened.tree()))
    }
}

impl Store for Embedded {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        Box::pin(async { self.read(|tree| tree.read(key)).await })
    }

    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        Box::pin(async move { self.read(|tree| tree.list(prefix.as_str(), after, limit)).await })
    }

    fn count_subscribers(&self) -> Reply<'_, u64> {
        Box::pin(self.read(|tree| match tree.ledger() {
            Ok(Some(ledger)) => Ok(ledger.tally.subscribers),
            _ => Ok(tree.list(Key::subscriber("").as_str(), "", usize::MAX)?.len() as u64),
        }))
    }

    fn commit(&self, transaction: Transaction) -> Reply<'_, ()> {
        Box::pin(async {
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
        Box::pin(async {
            self.writer_life.has_changed().map_err(|_| stopped())?;
            directory::check_room(&self.shared.settings.directory)?;
            self.shared.check_health()
        })
    }

    fn died(&self) -> Reply<'_, Infallible> {
        Box::pin(async {
            let _closed = self.writer_life.clone().changed().await;
            Err(stopped())
        })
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
    fn with<T>(&self, work: impl FnOnce(&Opened) -> Result<T, StoreError>) -> Result<T, StoreError> {
        let database = self.database.read().unwrap_or_else(PoisonError::into_inner);
        let result = work(database.as_ref().ok_or(StoreError::Busy)?);
        if let Err(error) = &result {
            self.note(error);
        }
        result
    }

    /// A disk that fails stops all writes. A page that cannot be read stops only those who need it.
    fn note(&self, error: &StoreError) {
        match error {
            StoreError::Failed(_) | StoreError::Full => {
                lock(&self.failure).get_or_insert_with(|| {
                    tracing::error!(%error, "no write is accepted until the disk works again");
                    error.clone()
                });
            }
            StoreError::Corrupt(_) if lock(&self.complaints).allows_line() => tracing::error!("{DAMAGED}"),
            _ => {}
        }
    }

    fn stamp(&self, key: &Key) -> &AtomicU32 {
        &self.stamps[self.hasher.hash_one(key) as usize % STAMPS]
    }

    fn check_health(&self) -> Result<(), StoreError> {
        lock(&self.failure).clone().map_or(Ok(()), Err)
    }
}

fn stopped() -> StoreError {
    StoreError::Failed("its writer has stopped".into())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

const QUEUE_LENGTH: usize = 4096;
const DAMAGED: &str = "a part of the store cannot be read, and the requests that need it fail; \
    stop the server soon, and run `simservd salvage`";
const DAMAGE_LOG_PAUSE: Duration = Duration::from_secs(60);
const STAMPS: usize = 1 << 18;

#[cfg(test)]
mod tests;
