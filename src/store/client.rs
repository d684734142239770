//! The store as the rest of a server uses it: any engine, with its commits timed and counted.

use std::sync::Arc;
use std::time::Instant;

use jiff::Timestamp;
use serde::de::DeserializeOwned;

use super::backup::Backup;
use super::{Entry, Key, Reply, Snapshot, Store, StoreError, Transaction, Version, json};
use crate::metrics::Metrics;

/// A handle on an open store. [`Store`] describes the methods that have the same names there.
#[derive(Clone)]
pub struct Client {
    engine: Arc<dyn Store>,
    metrics: Arc<Metrics>,
}

impl Client {
    pub fn new(engine: Arc<dyn Store>, metrics: Arc<Metrics>) -> Self {
        Self { engine, metrics }
    }

    pub fn get<'a>(&'a self, key: &'a Key) -> Reply<'a, Option<Entry>> {
        self.engine.get(key)
    }

    /// Reads a value that [`json::encode`] has made.
    pub async fn get_json<T: DeserializeOwned>(&self, key: &Key) -> Result<Option<(T, Version)>, StoreError> {
        let Some(entry) = self.get(key).await? else { return Ok(None) };
        let value = json::decode(&entry.value).ok_or_else(|| StoreError::Corrupt(key.clone()))?;
        Ok(Some((value, entry.version)))
    }

    pub fn list<'a>(&'a self, prefix: &'a Key, after: &'a str, limit: usize) -> Reply<'a, Vec<String>> {
        self.engine.list(prefix, after, limit)
    }

    pub async fn commit(&self, transaction: Transaction) -> Result<(), StoreError> {
        let started = Instant::now();
        let result = self.engine.commit(transaction).await;
        match result {
            Ok(()) | Err(StoreError::Outdated) => self.metrics.committed(started.elapsed()),
            Err(_) => {
                self.metrics.failed_commits.inc();
            }
        }
        result
    }

    /// For what nobody has asked to write, and may be lost. The metrics of commits stay those of changes.
    pub fn commit_uncounted(&self, transaction: Transaction) -> Reply<'_, ()> {
        self.engine.commit(transaction)
    }

    pub fn snapshot(&self, prefix: Key) -> Reply<'_, Box<dyn Snapshot>> {
        self.engine.snapshot(prefix)
    }

    /// Starts a backup of everything as it is at this moment.
    pub async fn backup(&self, now: Timestamp) -> Result<Backup, StoreError> {
        Backup::start(&*self.engine, now).await
    }

    pub fn count_subscribers(&self) -> Reply<'_, u64> {
        self.engine.count_subscribers()
    }

    pub fn check(&self) -> Reply<'_, ()> {
        self.engine.check()
    }

    pub fn metrics(&self) -> Arc<Metrics> {
        self.metrics.clone()
    }

    pub fn is_shared(&self) -> bool {
        self.engine.is_shared()
    }

    pub fn stamp(&self, key: &Key) -> Option<u32> {
        self.engine.stamp(key)
    }
}
