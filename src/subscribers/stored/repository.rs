//! The only way to a subscriber's data: load, change, check, commit if unchanged, else retry.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::cache::{Cache, Kept};
use super::catalog::Catalog;
use super::change::Author;
use super::codec::Codec;
use super::history_slots::HistorySlots;
use super::lists;
use super::locks::Locks;
use super::record::Sim;
use super::subscriber::Subscriber;
use crate::aka::Milenage;
use crate::identity::Party;
use crate::secret::{Sealed, Secret, Vault};
use crate::services::{ListDocuments, Policy};
use crate::store::{self, Key, StoreError, Transaction};
use crate::subscribers::name::list_names;
use crate::subscribers::{Error, Name, Quotas};
use crate::xcap::ETag;

pub struct Subscribers {
    pub(in crate::subscribers) store: store::Client,
    pub(in crate::subscribers) policy: Arc<Policy>,
    pub(in crate::subscribers) quotas: Quotas,
    pub(in crate::subscribers) vault: Vault,
    pub(in crate::subscribers) catalog: Catalog,
    pub(in crate::subscribers) codec: Arc<Codec>,
    pub(in crate::subscribers) history_slots: HistorySlots,
    /// Whether the migration has left a subscriber without one of their identities.
    pub(in crate::subscribers) has_collisions: AtomicBool,
    cache: Cache,
    locks: Locks,
}

impl Subscribers {
    pub async fn open(
        store: store::Client,
        secret: &Secret,
        policy: Arc<Policy>,
        quotas: Quotas,
    ) -> Result<Self, Error> {
        let codec = Arc::new(Codec::new(store.clone()));
        Ok(Self {
            catalog: Catalog::open(store.clone()).await?,
            history_slots: HistorySlots::new(store.clone(), codec.clone(), quotas.history),
            vault: Vault::new(secret),
            has_collisions: AtomicBool::new(false),
            cache: Cache::new(quotas.cache_bytes),
            locks: Locks::new(),
            store,
            policy,
            quotas,
            codec,
        })
    }

    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    pub fn quotas(&self) -> Quotas {
        self.quotas
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    pub async fn get(&self, id: &Name) -> Result<Option<Subscriber>, Error> {
        let Some(entry) = self.store.get(&Key::subscriber(id.as_str())).await? else { return Ok(None) };
        Ok(Some(self.codec.decode(id, entry.value, Some(entry.version)).await?))
    }

    pub async fn existing(&self, id: &Name) -> Result<Subscriber, Error> {
        self.get(id).await?.ok_or_else(|| Error::no_subscriber(id))
    }

    /// The subscriber who has one of the identities of `party`.
    pub async fn find(&self, party: &Party) -> Result<Option<Arc<Subscriber>>, Error> {
        for identity in party.identities() {
            if let Some(subscriber) = self.holder(Key::identity(identity)).await? {
                return Ok(Some(subscriber));
            }
        }
        Ok(None)
    }

    /// The subscribers who have any of `parties`, each once and in that order.
    pub async fn find_each(&self, parties: &[Party]) -> Result<Vec<Arc<Subscriber>>, Error> {
        let mut holders: Vec<Arc<Subscriber>> = Vec::new();
        for party in parties {
            if let Some(holder) = self.find(party).await?
                && holders.iter().all(|other| other.id != holder.id)
            {
                holders.push(holder);
            }
        }
        Ok(holders)
    }

    pub async fn find_by_username(&self, name: &str) -> Result<Option<Arc<Subscriber>>, Error> {
        self.holder(Key::username(name)).await
    }

    /// Up to `limit` ids that sort after `after`.
    pub async fn ids(&self, after: &str, limit: usize) -> Result<Vec<Name>, Error> {
        Ok(list_names(&self.store, &Key::subscriber(""), after, limit).await?)
    }

    /// The password for Digest, if the subscriber has one.
    pub fn ut_password(&self, subscriber: &Subscriber) -> Option<Vec<u8>> {
        self.vault.open(subscriber.id.as_str(), subscriber.record.ut.password.as_ref()?)
    }

    /// The subscriber's SIM, if we have its keys.
    pub fn milenage(&self, subscriber: &Subscriber) -> Option<Milenage> {
        let open = |sealed: &Option<Sealed>| {
            let key = self.vault.open(&Sim::owner(subscriber.id.as_str()), sealed.as_ref()?)?;
            str::from_utf8(&key).ok()?.parse().ok()
        };
        Some(Milenage::new(open(&subscriber.record.sim.k)?, open(&subscriber.record.sim.opc)?))
    }

    /// One of the subscriber's resource-lists documents.
    pub async fn list(&self, subscriber: &Subscriber, name: &Name) -> Result<Option<(String, ETag)>, Error> {
        lists::read(&self.store, subscriber, name).await
    }

    pub async fn list_documents(&self, subscriber: &Subscriber) -> Result<ListDocuments, Error> {
        let mut documents = ListDocuments::new();
        for name in subscriber.lists().keys() {
            documents.extend(self.list(subscriber, name).await?.map(|(text, _)| (name.to_string(), text)));
        }
        Ok(documents)
    }

    /// Runs `attempt`, which reads and commits data of the subscriber `id`, until no other write has come
    /// between the two.
    pub fn exclusively<T, F>(
        &self,
        id: &Name,
        attempt: impl Fn() -> F,
    ) -> impl Future<Output = Result<T, Error>>
    where
        F: Future<Output = Result<T, Error>>,
    {
        self.locks.exclusively(id, attempt)
    }

    /// Changes a subscriber in a way that touches no other key.
    pub(in crate::subscribers) async fn change(
        &self,
        id: &Name,
        author: &Author,
        change: impl Fn(&mut Subscriber) -> Result<(), Error>,
    ) -> Result<Subscriber, Error> {
        self.exclusively(id, || async {
            let before = self.existing(id).await?;
            let mut after = before.clone();
            change(&mut after)?;
            self.save(Some(&before), &mut after, author, Transaction::default()).await?;
            Ok(after)
        })
        .await
    }

    /// Commits `transaction` with the change from `before` to `after`.
    ///
    /// A change that changes nothing still goes to the store: what it read may not be on disk yet.
    pub(in crate::subscribers) async fn save(
        &self,
        before: Option<&Subscriber>,
        after: &mut Subscriber,
        author: &Author,
        mut transaction: Transaction,
    ) -> Result<(), Error> {
        self.stage(before, after, author, &mut transaction).await?;
        Ok(self.store.commit(transaction).await?)
    }

    /// Adds the change, and its place in the history, to `transaction`.
    pub(in crate::subscribers) async fn stage(
        &self,
        before: Option<&Subscriber>,
        after: &mut Subscriber,
        author: &Author,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        let key = Key::subscriber(after.id.as_str());
        transaction.expect(key.clone(), before.and_then(|before| before.version));
        if before.is_none_or(|before| before.record != after.record) {
            self.history_slots.stage(before, after, author, transaction).await?;
            self.codec.compress(after).await?;
            after.version =
                Some(transaction.put_with_version(key, self.codec.encode(after, &after.record).await?));
        }
        Ok(())
    }

    /// `known` as they are now. If they are unchanged, they are not decoded again.
    pub(in crate::subscribers) async fn current<'s>(
        &self,
        known: &'s Subscriber,
    ) -> Result<Option<Cow<'s, Subscriber>>, Error> {
        Ok(match self.store.get(&Key::subscriber(known.id.as_str())).await? {
            Some(entry) if Some(entry.version) == known.version => Some(Cow::Borrowed(known)),
            Some(entry) => {
                Some(Cow::Owned(self.codec.decode(&known.id, entry.value, Some(entry.version)).await?))
            }
            None => None,
        })
    }

    /// Spares the next request the decoding of a subscriber who has just been written.
    pub(in crate::subscribers) fn remember(&self, written: Subscriber) {
        self.cache.remember(written);
    }

    /// The subscriber who has the identity or user name of the key `claim`.
    async fn holder(&self, claim: Key) -> Result<Option<Arc<Subscriber>>, Error> {
        if let Some(Kept { key, stamp: kept_stamp, subscriber: known }) = self.cache.get(&claim) {
            let stamp = self.store.stamp(&key);
            if stamp.is_some() && stamp == kept_stamp {
                return Ok(Some(known));
            }
            // The earlier holder most likely still has the claim, so we try them before the index.
            let current = self.current(&known).await?.map(|current| match current {
                Cow::Borrowed(_) => known.clone(),
                Cow::Owned(changed) => Arc::new(changed),
            });
            if let Some(found) = self.cache.keep(&claim, key, stamp, current) {
                return Ok(Some(found));
            }
        }
        let claim_stamp = self.store.stamp(&claim);
        if self.cache.is_unheld(&claim, claim_stamp) {
            return Ok(None);
        }
        let Some(entry) = self.store.get(&claim).await? else {
            self.cache.note_unheld(claim, claim_stamp);
            return Ok(None);
        };
        let id: Name = entry.into_text(&claim)?.parse().map_err(|_| StoreError::Corrupt(claim.clone()))?;
        let key = Key::subscriber(id.as_str());
        let stamp = self.store.stamp(&key);
        Ok(self.cache.keep(&claim, key, stamp, self.get(&id).await?.map(Arc::new)))
    }
}
