//! From format 1 to format 2, in which numbers are read otherwise, and so are indexed again.
//!
//! Each step is one commit and can be repeated, so a migration that is cut short just starts over at
//! the next start. Documents, ETags and the history are not touched.

use std::collections::{BTreeSet, HashSet};
use std::sync::atomic::Ordering;

use super::record::{self, Record};
use super::records::CallRecord;
use super::sidecar::unpack;
use super::{Error, Name, Subscriber, Subscribers};
use crate::store::{Key, StoreError, Transaction, format};

impl Subscribers {
    /// Migrates the store if it has an earlier format, and names the subscribers who collide.
    pub async fn migrate(&self) -> Result<(), Error> {
        if format::begin_migration(&*self.store).await? {
            tracing::info!(format = format::VERSION, "migrating the store");
            let reindexed = self.reindex_subscribers().await?;
            self.reindex_records().await?;
            format::finish_migration(&*self.store).await?;
            tracing::info!(format = format::VERSION, reindexed, "store migrated");
        }
        match self.name_collisions().await {
            Err(Error::Store(error @ StoreError::Corrupt(_))) => tracing::warn!(%error, "{CANNOT_SETTLE}"),
            named => named?,
        }
        Ok(())
    }

    async fn name_collisions(&self) -> Result<(), Error> {
        for (id, claim) in self.settle_collisions().await? {
            let key = Key::identity(&claim);
            let holder = self.store.get(&key).await?.map(|entry| entry.into_text(&key)).transpose()?;
            tracing::warn!(
                subscriber = id.as_str(),
                identity = claim,
                holder,
                "two subscribers have one identity, and only its holder is served under it; take it from one of them"
            );
        }
        Ok(())
    }

    /// Hands an identity that a subscriber may just have given up to one who has collided with them.
    pub(super) async fn offer_freed_identities(&self) {
        if self.has_collisions.load(Ordering::Relaxed)
            && let Err(error) = self.settle_collisions().await
        {
            tracing::warn!(%error, "{CANNOT_SETTLE}");
        }
    }

    /// Lets a subscriber who has collided be changed in other respects: as long as their identities
    /// stay as they are, they do without those that somebody else holds.
    pub(super) async fn tolerate_collision(
        &self,
        before: Option<&Subscriber>,
        after: &mut Subscriber,
    ) -> Result<(), Error> {
        let Some(Subscriber { id, record: old, .. }) = before else { return Ok(()) };
        if old.identities != after.record.identities
            || old.claims == after.record.claims
            || self.store.get(&Key::collision(id.as_str())).await?.is_none()
        {
            return Ok(());
        }
        for claim in &after.record.claims - &old.claims {
            if self.store.get(&Key::identity(&claim)).await?.is_some() {
                after.record.claims.remove(&claim);
            }
        }
        Ok(())
    }

    async fn reindex_subscribers(&self) -> Result<usize, Error> {
        let (prefix, mut count) = (Key::subscriber(""), 0);
        let mut snapshot = self.store.snapshot(prefix.clone()).await?;
        while let Some(page) = snapshot.next_page().await? {
            let mut outdated = Vec::new();
            for (key, value) in page {
                let id = key.as_str()[prefix.as_str().len()..].parse::<Name>().ok();
                match id.and_then(|id| Some((record::split::<Record>(&id, value).ok()?.0, id))) {
                    Some((record, id)) if record.claims != self.claims_of(&record) => outdated.push(id),
                    Some(_) => {}
                    None => tracing::error!(%key, "a subscriber cannot be read, and is left as it is"),
                }
            }
            count += outdated.len();
            self.reindex_each(&outdated).await?;
        }
        Ok(count)
    }

    /// An identity that was taken at its turn may have been given up since. Returns those that have not.
    async fn settle_collisions(&self) -> Result<Vec<(Name, String)>, Error> {
        let (mut after, mut unsettled) = (String::new(), Vec::new());
        while let ids @ [.., last] = &self.names(&Key::collision(""), &after, 256).await?[..] {
            after = last.to_string();
            match self.reindex_each(ids).await {
                // A server must be able to start on a full disk.
                Err(Error::Store(error @ (StoreError::Full | StoreError::Corrupt(_)))) => {
                    tracing::warn!(%error, "{CANNOT_SETTLE}");
                }
                collisions => unsettled.extend(collisions?),
            }
        }
        self.has_collisions.store(!unsettled.is_empty(), Ordering::Relaxed);
        Ok(unsettled)
    }

    /// Indexes these subscribers in one commit. Returns the identities that they could not have.
    async fn reindex_each(&self, ids: &[Name]) -> Result<Vec<(Name, String)>, Error> {
        let Some(turn) = ids.first() else { return Ok(Vec::new()) };
        self.exclusively(turn, || async {
            let (mut transaction, mut touched, mut collisions) =
                (Transaction::default(), HashSet::new(), Vec::new());
            for id in ids {
                let taken = self.stage_claims(id, &mut touched, &mut transaction).await?;
                let marker = Key::collision(id.as_str());
                match (self.store.get(&marker).await?.is_some(), taken.is_empty()) {
                    (true, true) => transaction.delete(marker),
                    (false, false) => transaction.put(marker, ""),
                    _ => {}
                }
                collisions.extend(taken.into_iter().map(|claim| (id.clone(), claim)));
            }
            if !transaction.is_empty() {
                self.commit(transaction).await?;
            }
            Ok(collisions)
        })
        .await
    }

    /// Gives up the keys that a subscriber's identities no longer have, and takes the new ones that are
    /// free. Returns those that are not. `touched` holds the keys that `transaction` has taken already.
    async fn stage_claims(
        &self,
        id: &Name,
        touched: &mut HashSet<String>,
        transaction: &mut Transaction,
    ) -> Result<Vec<String>, Error> {
        let key = Key::subscriber(id.as_str());
        let Some(entry) = self.store.get(&key).await? else { return Ok(Vec::new()) };
        let (mut record, document) = record::split::<Record>(id, entry.value)?;
        let (old, wanted, mut taken) = (record.claims.clone(), self.claims_of(&record), Vec::new());
        for claim in old.difference(&wanted) {
            transaction.delete(Key::identity(claim));
            record.claims.remove(claim);
        }
        for claim in &wanted - &old {
            if self.store.get(&Key::identity(&claim)).await?.is_some() || !touched.insert(claim.clone()) {
                taken.push(claim);
                continue;
            }
            transaction.expect(Key::identity(&claim), None);
            transaction.put(Key::identity(&claim), id.as_str());
            record.claims.insert(claim);
        }
        if record.claims != old {
            transaction.expect(key.clone(), Some(entry.version));
            transaction.put(key, record::join(&record, &document)?);
        }
        Ok(taken)
    }

    /// The records of MCID are evidence, and stay as they were written. Only their index grows.
    async fn reindex_records(&self) -> Result<(), Error> {
        let mut snapshot = self.store.snapshot(Key::record("")).await?;
        while let Some(page) = snapshot.next_page().await? {
            let mut transaction = Transaction::default();
            for record in page.iter().filter_map(|(_, value)| unpack::<CallRecord>(value)) {
                for identity in self.reread(&record.identities) {
                    transaction.put(Key::record_of(&identity, &record.id), "");
                }
            }
            if !transaction.is_empty() {
                self.commit(transaction).await?;
            }
        }
        Ok(())
    }

    /// The further keys that identities have today, if format 1 indexed them as `keys`.
    pub(super) fn reread(&self, keys: &[String]) -> BTreeSet<String> {
        let today = keys.iter().filter_map(|key| self.policy.plan.reread(key));
        today.map(|identity| identity.to_string()).filter(|key| !keys.contains(key)).collect()
    }
}

const CANNOT_SETTLE: &str = "cannot look into the subscribers whose identities collide";
