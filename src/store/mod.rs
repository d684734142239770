//! A durable, ordered key-value store with conditional commits of several keys.

pub mod backup;
mod client;
mod embedded;
pub mod format;
pub mod json;
mod key;
mod postgres;

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

pub use client::Client;
pub use embedded::{Embedded, Loss, Report, Salvage, Verdict};
pub use key::{Key, time_prefix};

use crate::config;
use postgres::Postgres;

/// An engine with its settings. It displays as where the data is.
pub enum Location {
    Embedded(embedded::Settings),
    Postgres(Box<postgres::Settings>),
}

/// What an engine must do.
pub trait Store: Send + Sync {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>>;

    /// Up to `limit` keys that start with `prefix` and sort after `prefix + after`, in byte
    /// order and without the prefix.
    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>>;

    /// Applies all of the writes if all of the expectations hold, else fails with
    /// [`StoreError::Outdated`]. When it succeeds, the writes and whatever was expected are on disk.
    fn commit(&self, transaction: Transaction) -> Reply<'_, ()>;

    /// The keys that start with `prefix` and their values, as they are at this moment.
    fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>>;

    fn count_subscribers(&self) -> Reply<'_, u64> {
        Box::pin(async { Ok(self.list(&Key::subscriber(""), "", usize::MAX).await?.len() as u64) })
    }

    /// Whether writes are being accepted.
    fn check(&self) -> Reply<'_, ()>;

    /// Fails when a thread that the engine cannot do without has ended. Until then it waits.
    fn died(&self) -> Reply<'_, Infallible> {
        Box::pin(std::future::pending())
    }

    /// Whether other nodes may be using the same data.
    fn is_shared(&self) -> bool;

    /// A number that differs once a commit to `key` has been acknowledged, if the engine can tell
    /// that without asking anybody. What was read after taking it may be kept while it stays the same.
    fn stamp(&self, _key: &Key) -> Option<u32> {
        None
    }
}

pub trait Snapshot: Send + Sync {
    /// The next keys in byte order, perhaps none; `None` after the last.
    fn next_page(&mut self) -> Reply<'_, Option<Page>>;
}

pub type Page = Vec<(Key, Vec<u8>)>;

pub type Reply<'a, T> = Pin<Box<dyn Future<Output = Result<T, StoreError>> + Send + 'a>>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub version: Version,
    pub value: Vec<u8>,
}

/// Random, and new with every write, so a key that is deleted and made again has another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Version([u8; 8]);

#[derive(Debug, Default)]
pub struct Transaction {
    pub expected: Vec<(Key, Option<Version>)>,
    pub writes: Vec<(Key, Option<Entry>)>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Nothing was written. Read again and retry.
    #[error("the data was changed by another request")]
    Outdated,
    #[error("the store is too busy")]
    Busy,
    #[error("the store's disk is full")]
    Full,
    #[error("the store has failed: {0}")]
    Failed(String),
    #[error("the stored value of {0} cannot be read")]
    Corrupt(Key),
}

impl Location {
    pub fn of(settings: &config::Store) -> Result<Self, String> {
        let Some(url) = &settings.postgres else {
            return Ok(Self::Embedded(embedded::Settings {
                directory: settings.path.clone(),
                cache_bytes: settings.cache_bytes() / 3,
            }));
        };
        let address = url.expose().parse().map_err(|problem| format!("store.postgres: {problem}"))?;
        let settings =
            postgres::Settings { address, connections: settings.connections, timeout: settings.timeout.0 };
        Ok(Self::Postgres(settings.into()))
    }

    /// Whether an embedded store has been made here.
    pub fn has_files(&self) -> bool {
        matches!(self, Self::Embedded(settings) if Embedded::exists(&settings.directory))
    }

    /// Opens the store, and makes it if it is missing.
    pub async fn open(&self) -> Result<Arc<dyn Store>, String> {
        match self {
            Self::Embedded(settings) => {
                Ok(Arc::new(Embedded::open(settings.clone()).map_err(|error| self.unusable(error))?))
            }
            Self::Postgres(settings) => {
                Ok(Arc::new(Postgres::open(settings).await.map_err(|error| self.unusable(error))?))
            }
        }
    }

    pub fn unusable(&self, error: impl fmt::Display) -> String {
        format!("cannot open the store in {self}: {error}")
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Embedded(settings) => settings.directory.display().fmt(f),
            Self::Postgres(settings) => settings.address.fmt(f),
        }
    }
}

impl Transaction {
    /// Requires `key` to have this version, or with `None` to be absent.
    pub fn expect(&mut self, key: Key, version: Option<Version>) {
        self.expected.push((key, version));
    }

    pub fn put(&mut self, key: Key, value: impl Into<Vec<u8>>) {
        self.put_with_version(key, value);
    }

    /// Returns the version that the value will have.
    pub fn put_with_version(&mut self, key: Key, value: impl Into<Vec<u8>>) -> Version {
        let version = Version::new(&key);
        self.writes.push((key, Some(Entry { version, value: value.into() })));
        version
    }

    /// Whether it writes nothing.
    pub fn is_empty(&self) -> bool {
        self.writes.is_empty()
    }

    pub fn delete(&mut self, key: Key) {
        self.writes.push((key, None));
    }

    /// Takes in another transaction, which expects nothing of a key that this one writes.
    pub fn append(&mut self, mut other: Self) {
        self.expected.append(&mut other.expected);
        self.writes.append(&mut other.writes);
    }
}

impl Version {
    /// Five random bytes, and three that tie them to the key. sled stores only the end of a key with a
    /// change, so after damage these three tell a salvage whose value it has found.
    fn new(key: &Key) -> Self {
        Self::from_random(crate::secret::random(), key.as_str().as_bytes())
    }

    fn is_of(self, key: &[u8]) -> bool {
        let [random @ .., _, _, _] = self.0;
        self == Self::from_random(random, key)
    }

    fn from_random(random @ [a, b, c, d, e]: [u8; 5], key: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(key);
        hasher.update(&random);
        let [f, g, h, _] = hasher.finalize().to_le_bytes();
        Self([a, b, c, d, e, f, g, h])
    }
}

impl Entry {
    /// The value of `key` as text.
    pub fn into_text(self, key: &Key) -> Result<String, StoreError> {
        String::from_utf8(self.value).map_err(|_| StoreError::Corrupt(key.clone()))
    }
}

/// A page of a snapshot ends at whichever of these it reaches first.
const PAGE_KEYS: usize = 256;
const PAGE_BYTES: usize = 1 << 20;

#[cfg(test)]
mod tests;
