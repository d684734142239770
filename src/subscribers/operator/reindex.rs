//! Indexes identities again when the store is migrated to format 2, which reads numbers otherwise, and
//! looks after the subscribers whose identities then collide.

use std::collections::HashSet;
use std::sync::atomic::Ordering;

use super::index::claims_of;
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::name::list_names;
use crate::subscribers::stored::record::{self, Record};
use crate::subscribers::stored::terms::Terms;
use crate::subscribers::stored::{Subscriber, Subscribers};
use crate::subscribers::{Error, Name};

/// Settles the collisions that can be settled, and logs the others. A damaged record does not fail it.
pub async fn report_collisions(subscribers: &Subscribers) -> Result<(), Error> {
    match name_collisions(subscribers).await {
        Err(Error::Store(error @ StoreError::Corrupt(_))) => tracing::warn!(%error, "{CANNOT_SETTLE}"),
        named => named?,
    }
    Ok(())
}

async fn name_collisions(subscribers: &Subscribers) -> Result<(), Error> {
    for (id, claim) in settle_collisions(subscribers).await? {
        let key = Key::identity(&claim);
        let holder = subscribers.store.get(&key).await?.map(|entry| entry.into_text(&key)).transpose()?;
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
pub(super) async fn offer_freed_identities(subscribers: &Subscribers) {
    if subscribers.has_collisions.load(Ordering::Relaxed)
        && let Err(error) = settle_collisions(subscribers).await
    {
        tracing::warn!(%error, "{CANNOT_SETTLE}");
    }
}

/// Lets a subscriber who has collided be changed in other respects: as long as their identities
/// stay as they are, they do without those that somebody else holds.
pub(super) async fn tolerate_collision(
    subscribers: &Subscribers,
    before: Option<&Subscriber>,
    after: &mut Subscriber,
) -> Result<(), Error> {
    let Some(Subscriber { id, record: old, .. }) = before else { return Ok(()) };
    if old.identities != after.record.identities
        || old.claims == after.record.claims
        || subscribers.store.get(&Key::collision(id.as_str())).await?.is_none()
    {
        return Ok(());
    }
    for claim in &after.record.claims - &old.claims {
        if subscribers.store.get(&Key::identity(&claim)).await?.is_some() {
            after.record.claims.remove(&claim);
        }
    }
    Ok(())
}

/// Also enters each in the search index. Returns how many had an outdated index of identities.
pub async fn reindex_subscribers(subscribers: &Subscribers) -> Result<usize, Error> {
    let (prefix, mut count) = (Key::subscriber(""), 0);
    let mut snapshot = subscribers.store.snapshot(prefix.clone()).await?;
    while let Some(page) = snapshot.next_page().await? {
        let (mut outdated, mut terms) = (Vec::new(), Transaction::default());
        for (key, value) in page {
            let id = key.as_str()[prefix.as_str().len()..].parse::<Name>().ok();
            let Some((record, id)) =
                id.and_then(|id| Some((record::split::<Record>(&id, value).ok()?.0, id)))
            else {
                tracing::error!(%key, "a subscriber cannot be read, and is left as it is");
                continue;
            };
            Terms::stage(id.as_str(), None, Some(&record), &mut terms);
            if record.claims != claims_of(subscribers, &record) {
                outdated.push(id);
            }
        }
        if !terms.is_empty() {
            subscribers.store.commit(terms).await?;
        }
        count += outdated.len();
        reindex_each(subscribers, &outdated).await?;
    }
    Ok(count)
}

/// Gives each subscriber who has collided the identities that have become free since. Returns the
/// identities that are still taken, each with the subscriber who lacks it.
async fn settle_collisions(subscribers: &Subscribers) -> Result<Vec<(Name, String)>, Error> {
    let (mut after, mut unsettled) = (String::new(), Vec::new());
    while let ids @ [.., last] = &list_names(&subscribers.store, &Key::collision(""), &after, 256).await?[..]
    {
        after = last.to_string();
        match reindex_each(subscribers, ids).await {
            // A server must be able to start on a full disk.
            Err(Error::Store(error @ (StoreError::Full | StoreError::Corrupt(_)))) => {
                tracing::warn!(%error, "{CANNOT_SETTLE}");
            }
            collisions => unsettled.extend(collisions?),
        }
    }
    subscribers.has_collisions.store(!unsettled.is_empty(), Ordering::Relaxed);
    Ok(unsettled)
}

/// Indexes these subscribers in one commit. Returns the identities that they could not have.
async fn reindex_each(subscribers: &Subscribers, ids: &[Name]) -> Result<Vec<(Name, String)>, Error> {
    let Some(turn) = ids.first() else { return Ok(Vec::new()) };
    subscribers
        .exclusively(turn, || async {
            let (mut transaction, mut touched, mut collisions) =
                (Transaction::default(), HashSet::new(), Vec::new());
            for id in ids {
                let taken = stage_claims(subscribers, id, &mut touched, &mut transaction).await?;
                let marker = Key::collision(id.as_str());
                match (subscribers.store.get(&marker).await?.is_some(), taken.is_empty()) {
                    (true, true) => transaction.delete(marker),
                    (false, false) => transaction.put(marker, ""),
                    _ => {}
                }
                collisions.extend(taken.into_iter().map(|claim| (id.clone(), claim)));
            }
            if !transaction.is_empty() {
                subscribers.store.commit(transaction).await?;
            }
            Ok(collisions)
        })
        .await
}

/// Gives up the keys that a subscriber's identities no longer have, and takes the new ones that are
/// free. Returns those that are not. `touched` holds the keys that `transaction` has taken already.
async fn stage_claims(
    subscribers: &Subscribers,
    id: &Name,
    touched: &mut HashSet<String>,
    transaction: &mut Transaction,
) -> Result<Vec<String>, Error> {
    let key = Key::subscriber(id.as_str());
    let Some(entry) = subscribers.store.get(&key).await? else { return Ok(Vec::new()) };
    let (mut record, document) = record::split::<Record>(id, entry.value)?;
    let before = record.clone();
    let (old, wanted, mut taken) = (record.claims.clone(), claims_of(subscribers, &record), Vec::new());
    for claim in old.difference(&wanted) {
        transaction.delete(Key::identity(claim));
        record.claims.remove(claim);
    }
    for claim in &wanted - &old {
        if subscribers.store.get(&Key::identity(&claim)).await?.is_some() || !touched.insert(claim.clone()) {
            taken.push(claim);
            continue;
        }
        transaction.expect(Key::identity(&claim), None);
        transaction.put(Key::identity(&claim), id.as_str());
        record.claims.insert(claim);
    }
    if record.claims != old {
        Terms::stage(id.as_str(), Some(&before), Some(&record), transaction);
        transaction.expect(key.clone(), Some(entry.version));
        transaction.put(key, record::join(&record, &document)?);
    }
    Ok(taken)
}

const CANNOT_SETTLE: &str = "cannot look into the subscribers whose identities collide";
