//! Subscribers as they were decoded. Each use is checked: by the embedded store's stamp, or else by
//! reading the version that is stored now.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync;

use super::record::claims;
use super::subscriber::Subscriber;
use crate::store::Key;

pub(super) struct Cache {
    /// By the key of an identity or a user name.
    decoded: sync::Cache<Key, Kept, ByBytes>,
    /// The keys that nobody held, each with its stamp at that time. Most callers are no subscribers.
    unheld: sync::Cache<Key, u32>,
}

const MOST_UNHELD: usize = 50_000;
/// Anybody can make up an identity, of any length.
const LONGEST_UNHELD: usize = 128;

#[derive(Clone)]
pub(super) struct Kept {
    /// The subscriber's own key. While its stamp stays the same, so do their identities.
    pub key: Key,
    pub stamp: Option<u32>,
    pub subscriber: Arc<Subscriber>,
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Kept> for ByBytes {
    fn weight(&self, _: &Key, kept: &Kept) -> u64 {
        kept.subscriber.weight() as u64
    }
}

impl Cache {
    pub fn new(bytes: u64) -> Self {
        Self {
            decoded: sync::Cache::with_weighter((bytes / 2048) as usize, bytes, ByBytes),
            unheld: sync::Cache::new(MOST_UNHELD),
        }
    }

    /// Who held `claim` when it was last looked up.
    pub fn get(&self, claim: &Key) -> Option<Kept> {
        self.decoded.get(claim)
    }

    /// Keeps and returns `found`, if they have `claim`. `stamp` was taken before they were read.
    pub fn keep(
        &self,
        claim: &Key,
        key: Key,
        stamp: Option<u32>,
        found: Option<Arc<Subscriber>>,
    ) -> Option<Arc<Subscriber>> {
        if let Some(subscriber) = found
            && claims(Some(&subscriber.record)).iter().any(|(key, ..)| key == claim)
        {
            self.decoded.insert(claim.clone(), Kept { key, stamp, subscriber: subscriber.clone() });
            return Some(subscriber);
        }
        self.decoded.remove(claim);
        None
    }

    /// Whether `claim` was nobody's when it had this stamp.
    pub fn is_unheld(&self, claim: &Key, stamp: Option<u32>) -> bool {
        stamp.is_some() && stamp == self.unheld.get(claim)
    }

    pub fn note_unheld(&self, claim: Key, stamp: Option<u32>) {
        if let Some(stamp) = stamp
            && claim.as_str().len() <= LONGEST_UNHELD
        {
            self.unheld.insert(claim, stamp);
        }
    }

    /// Spares the next request the decoding of a subscriber who has just been written.
    pub fn remember(&self, written: Subscriber) {
        let (key, subscriber) = (Key::subscriber(written.id.as_str()), Arc::new(written));
        for (claim, ..) in claims(Some(&subscriber.record)) {
            let kept = Kept { key: key.clone(), stamp: None, subscriber: subscriber.clone() };
            // It fails for an identity by which nobody has looked for them.
            let _ = self.decoded.replace(claim, kept, true);
        }
    }
}
