//! Snapshots, which sled lacks. Before the writer changes a key that a snapshot has yet to read,
//! it puts the old value aside.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::layout::Tree;
use super::{Shared, lock};
use crate::store::{Key, PAGE_BYTES, PAGE_KEYS, Page, Reply, Snapshot, StoreError};

#[derive(Default)]
pub(super) struct Overlays {
    open: HashMap<u64, Overlay>,
    serial: u64,
}

struct Overlay {
    prefix: Key,
    /// The last key that has been read.
    cursor: Key,
    /// `None` for a key that did not exist.
    kept: BTreeMap<Key, Option<Vec<u8>>>,
    kept_bytes: usize,
}

pub(super) struct Reader {
    shared: Arc<Shared>,
    serial: u64,
}

impl Overlays {
    pub fn preserve(&mut self, tree: &dyn Tree, keys: &[&Key]) {
        // A snapshot that cannot keep a value is lost, and the write goes on.
        self.open.retain(|_, overlay| {
            overlay.preserve(tree, keys).is_ok() && overlay.kept_bytes <= MOST_KEPT_BYTES
        });
    }

    pub fn abandon(&mut self) {
        self.open.clear();
    }
}

impl Overlay {
    fn preserve(&mut self, tree: &dyn Tree, keys: &[&Key]) -> Result<(), StoreError> {
        for &key in keys {
            let is_ahead = key.as_str().starts_with(self.prefix.as_str()) && *key > self.cursor;
            if is_ahead && !self.kept.contains_key(key) {
                let value = tree.read(key)?.map(|entry| entry.value);
                self.kept_bytes += weight(key, &value);
                self.kept.insert(key.clone(), value);
            }
        }
        Ok(())
    }

    /// `None` at the end. The page is empty if all of its keys are newer than the snapshot.
    fn advance(&mut self, tree: &dyn Tree) -> Result<Option<Page>, StoreError> {
        let prefix = self.prefix.as_str();
        let live = tree.list(prefix, &self.cursor.as_str()[prefix.len()..], PAGE_KEYS)?;
        let mut keys: Vec<_> = live.iter().map(|rest| Key::stored(format!("{prefix}{rest}"))).collect();
        keys.extend(self.kept.keys().take(PAGE_KEYS).cloned());
        keys.sort();
        keys.dedup();
        if keys.is_empty() {
            return Ok(None);
        }
        let (mut page, mut bytes) = (Page::new(), 0);
        for key in keys.into_iter().take(PAGE_KEYS) {
            let value = match self.kept.remove(&key) {
                Some(value) => {
                    self.kept_bytes -= weight(&key, &value);
                    value
                }
                None => tree.read(&key)?.map(|entry| entry.value),
            };
            bytes += weight(&key, &value);
            self.cursor.clone_from(&key);
            page.extend(value.map(|value| (key, value)));
            if bytes >= PAGE_BYTES {
                break;
            }
        }
        Ok(Some(page))
    }
}

impl Reader {
    pub fn new(shared: Arc<Shared>, prefix: Key) -> Self {
        let mut overlays = lock(&shared.snapshots);
        overlays.serial += 1;
        let serial = overlays.serial;
        overlays
            .open
            .insert(serial, Overlay { cursor: prefix.clone(), prefix, kept: BTreeMap::new(), kept_bytes: 0 });
        drop(overlays);
        Self { shared, serial }
    }
}

impl Snapshot for Reader {
    fn next_page(&mut self) -> Reply<'_, Option<Page>> {
        Box::pin(async {
            // Calls are decided on the same threads.
            tokio::task::yield_now().await;
            self.shared.with(|opened| {
                lock(&self.shared.snapshots)
                    .open
                    .get_mut(&self.serial)
                    .ok_or(StoreError::Busy)?
                    .advance(opened.tree())
            })
        })
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        lock(&self.shared.snapshots).open.remove(&self.serial);
    }
}

fn weight(key: &Key, value: &Option<Vec<u8>>) -> usize {
    100 + key.as_str().len() + value.as_ref().map_or(0, Vec::len)
}

/// A reader who falls further behind the writers than this loses the snapshot.
const MOST_KEPT_BYTES: usize = 256 << 20;
