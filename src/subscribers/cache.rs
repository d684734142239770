//! Subscribers as they were decoded, for as long as the store vouches that they have not changed.
//! Only the embedded store can, so a cluster's node keeps nothing here.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::{Error, Name, Subscriber, Subscribers};
use crate::store::{Key, StoreError};

/// By the key of an identity or a user name.
pub(super) type Decoded = Cache<Key, Kept, ByBytes>;

#[derive(Clone)]
pub(super) struct Kept {
    /// The subscriber's own key, and its stamp. While that holds, so do their identities.
    key: Arc<Key>,
    stamp: u32,
    subscriber: Arc<Subscriber>,
}

#[derive(Clone)]
pub(super) struct ByBytes;

impl Weighter<Key, Kept> for ByBytes {
    fn weight(&self, _: &Key, kept: &Kept) -> u64 {
        kept.subscriber.weight() as u64
    }
}

pub(super) fn new(bytes: u64) -> Decoded {
    Cache::with_weighter((bytes / 2048) as usize, bytes, ByBytes)
}

impl Subscribers {
    /// The subscriber who has the identity or user name of the key `claim`.
    pub(super) async fn holder(&self, claim: Key) -> Result<Option<Arc<Subscriber>>, Error> {
        let earlier = match self.decoded.get(&claim) {
            Some(kept) if self.store.stamp(&kept.key) == Some(kept.stamp) => {
                return Ok(Some(kept.subscriber));
            }
            earlier => earlier,
        };
        // Most likely they have changed something else.
        if let Some(kept) = earlier
            && let Some(found) = self.read_holder(&claim, &kept.subscriber.id).await?
        {
            return Ok(Some(found));
        }
        let Some(entry) = self.store.get(&claim).await? else { return Ok(None) };
        let id = entry.into_text(&claim)?.parse().map_err(|_| StoreError::Corrupt(claim.clone()))?;
        self.read_holder(&claim, &id).await
    }

    /// `None` unless the subscriber `id` has `claim`.
    async fn read_holder(&self, claim: &Key, id: &Name) -> Result<Option<Arc<Subscriber>>, Error> {
        let key = Key::subscriber(id.as_str());
        let stamp = self.store.stamp(&key);
        let holds = |subscriber: &Subscriber| {
            super::index::claims(Some(&subscriber.record)).iter().any(|(key, ..)| key == claim)
        };
        let found = self.get(id).await?.filter(holds).map(Arc::new);
        match found.clone().zip(stamp) {
            Some((subscriber, stamp)) => {
                self.decoded.insert(claim.clone(), Kept { key: key.into(), stamp, subscriber })
            }
            None => drop(self.decoded.remove(claim)),
        }
        Ok(found)
    }
}
