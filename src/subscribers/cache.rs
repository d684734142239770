//! Subscribers as they were decoded. Each use is checked: by the embedded store's stamp, or else by
//! reading the version that is stored now.

use std::borrow::Cow;
use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::index::claims;
use super::{Error, Name, Subscriber, Subscribers};
use crate::store::{Key, StoreError};

/// By the key of an identity or a user name.
pub(super) type Decoded = Cache<Key, Kept, ByBytes>;

/// The keys that nobody held, each with its stamp at that time. Most callers are no subscribers.
pub(super) type Unheld = Cache<Key, u32>;

pub(super) const MOST_UNHELD: usize = 50_000;
/// Anybody can make up an identity, of any length.
const LONGEST_UNHELD: usize = 128;

#[derive(Clone)]
pub(super) struct Kept {
    /// The subscriber's own key, and its stamp. While that holds, so do their identities.
    key: Key,
    stamp: Option<u32>,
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
        if let Some(Kept { key, stamp: kept_stamp, subscriber: known }) = self.decoded.get(&claim) {
            let stamp = self.store.stamp(&key);
            if stamp.is_some() && stamp == kept_stamp {
                return Ok(Some(known));
            }
            // Most likely they still have it.
            let current = self.current(&known).await?.map(|current| match current {
                Cow::Borrowed(_) => known.clone(),
                Cow::Owned(changed) => Arc::new(changed),
            });
            if let Some(found) = self.keep(&claim, key, stamp, current) {
                return Ok(Some(found));
            }
        }
        let claim_stamp = self.store.stamp(&claim);
        if claim_stamp.is_some() && claim_stamp == self.unheld.get(&claim) {
            return Ok(None);
        }
        let Some(entry) = self.store.get(&claim).await? else {
            if let Some(stamp) = claim_stamp
                && claim.as_str().len() <= LONGEST_UNHELD
            {
                self.unheld.insert(claim, stamp);
            }
            return Ok(None);
        };
        let id: Name = entry.into_text(&claim)?.parse().map_err(|_| StoreError::Corrupt(claim.clone()))?;
        let key = Key::subscriber(id.as_str());
        let stamp = self.store.stamp(&key);
        Ok(self.keep(&claim, key, stamp, self.get(&id).await?.map(Arc::new)))
    }

    /// `known` as they are now. If they are unchanged, they are not decoded again.
    pub(super) async fn current<'s>(
        &self,
        known: &'s Subscriber,
    ) -> Result<Option<Cow<'s, Subscriber>>, Error> {
        Ok(match self.store.get(&Key::subscriber(known.id.as_str())).await? {
            Some(entry) if Some(entry.version) == known.version => Some(Cow::Borrowed(known)),
            Some(entry) => Some(Cow::Owned(self.decode(&known.id, entry.value, Some(entry.version)).await?)),
            None => None,
        })
    }

    /// Spares the next request the decoding of a subscriber who has just been written.
    pub(super) fn remember(&self, written: Subscriber) {
        let (key, subscriber) = (Key::subscriber(written.id.as_str()), Arc::new(written));
        for (claim, ..) in claims(Some(&subscriber.record)) {
            let kept = Kept { key: key.clone(), stamp: None, subscriber: subscriber.clone() };
            // It fails for an identity by which nobody has looked for them.
            let _ = self.decoded.replace(claim, kept, true);
        }
    }

    /// `found`, if they have `claim`. `stamp` was taken before they were read.
    fn keep(
        &self,
        claim: &Key,
        key: Key,
        stamp: Option<u32>,
        found: Option<Arc<Subscriber>>,
    ) -> Option<Arc<Subscriber>> {
        let found = found.filter(|found| claims(Some(&found.record)).iter().any(|(key, ..)| key == claim));
        match found.clone() {
            Some(subscriber) => self.decoded.insert(claim.clone(), Kept { key, stamp, subscriber }),
            None => drop(self.decoded.remove(claim)),
        }
        found
    }
}
