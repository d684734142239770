//! A durable, ordered key-value store with conditional commits of several keys.

mod embedded;
pub mod format;
mod key;

use std::pin::Pin;

pub use embedded::Embedded;
pub use key::Key;

/// What an engine must do.
pub trait Store: Send + Sync {
    fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>>;

    /// Up to `limit` keys that start with `prefix` and sort after `prefix + after`, in byte
    /// order and without the prefix.
    fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>>;

    /// Applies all of the writes if all of the expectations hold, else fails with
    /// [`StoreError::Outdated`]. When it succeeds, the writes and whatever was expected are on disk.
    fn commit(&self, transaction: Transaction) -> Reply<'_, ()>;

    /// Whether writes are being accepted.
    fn check(&self) -> Reply<'_, ()>;
}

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
    expected: Vec<(Key, Option<Version>)>,
    writes: Vec<(Key, Option<Entry>)>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Nothing was written. Read again and retry.
    #[error("the data was changed by another request")]
    Outdated,
    #[error("the store is too busy")]
    Busy,
    #[error("the store has failed: {0}")]
    Failed(String),
    #[error("the stored value of {0} cannot be read")]
    Corrupt(Key),
}

impl Transaction {
    /// Requires `key` to have this version, or with `None` to be absent.
    pub fn expect(&mut self, key: Key, version: Option<Version>) {
        self.expected.push((key, version));
    }

    pub fn put(&mut self, key: Key, value: impl Into<Vec<u8>>) {
        let entry = Entry { version: Version(crate::secret::random()), value: value.into() };
        self.writes.push((key, Some(entry)));
    }

    /// Whether it writes nothing.
    pub fn is_empty(&self) -> bool {
        self.writes.is_empty()
    }

    pub fn delete(&mut self, key: Key) {
        self.writes.push((key, None));
    }
}

impl Entry {
    /// The value of `key` as text.
    pub fn into_text(self, key: &Key) -> Result<String, StoreError> {
        String::from_utf8(self.value).map_err(|_| StoreError::Corrupt(key.clone()))
    }
}

#[cfg(test)]
mod tests;
