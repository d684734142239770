//! Removes challenges and sessions that have ended, and reports the challenges that got no answer.

use std::time::Duration;

use jiff::Timestamp;

use super::challenges::Challenge;
use super::identifiers::Impi;
use super::records::{Record, Records};
use super::sessions::Session;
use crate::calls::activity::{Entry, Event, Inbox, Whom};
use crate::logging::Pace;
use crate::metrics::Metrics;
use crate::store::{Key, StoreError, Transaction, time_prefix};

/// Works until it is dropped.
pub async fn run(records: &Records, metrics: &Metrics, inbox: &Inbox) {
    let mut complaints = Pace::new(LOG_PAUSE);
    loop {
        match sweep(records, metrics, inbox, Timestamp::now()).await {
            Ok(AT_ONCE) => continue,
            Err(error) if complaints.allows_line() => {
                tracing::error!(%error, "the expiry of GBA's keys is held up")
            }
            _ => {}
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Returns how many records were due.
async fn sweep(
    records: &Records,
    metrics: &Metrics,
    inbox: &Inbox,
    now: Timestamp,
) -> Result<usize, StoreError> {
    let (mut transaction, horizon, mut unanswered) = (Transaction::default(), time_prefix(now), Vec::new());
    let mut entries = records.store.list(&Key::gba_due(""), "", AT_ONCE).await?;
    entries.retain(|entry| *entry < horizon);
    for entry in &entries {
        transaction.delete(Key::gba_due(entry));
        let key = entry.get(horizon.len()..).unwrap_or_default();
        if let Some(hash) = key.strip_prefix(Key::gba_challenge("").as_str()) {
            unanswered
                .extend(remove::<Challenge>(records, Key::gba_challenge(hash), now, &mut transaction).await?);
        } else if let Some(btid) = key.strip_prefix(Key::gba_session("").as_str()) {
            remove::<Session>(records, Key::gba_session(btid), now, &mut transaction).await?;
        }
    }
    if transaction.is_empty() {
        return Ok(0);
    }
    match records.store.commit(transaction).await {
        // Another node has been quicker, and reports them.
        Err(StoreError::Outdated) => return Ok(0),
        result => result?,
    }
    for Challenge { claimant, binding, card, .. } in unanswered {
        metrics.unanswered_challenges(card.name()).inc();
        tracing::warn!(
            impi = claimant.impi.as_ref().map(Impi::as_str),
            subscriber = binding.subscriber.as_str(),
            card = card.name(),
            "the SIM has not answered its challenge; it may be another type of card, or have other keys"
        );
        if inbox.is_open() {
            let reason = format!(
                "The SIM did not answer its challenge. It may not be a card of type {}, or have other keys.",
                card.name()
            );
            inbox.note(
                Whom::Subscriber(binding.subscriber),
                Entry::new(now, 401, &reason, Event::Ut { user_agent: None }),
            );
        }
    }
    Ok(entries.len())
}

/// Leaves a newer record under the same key alone. One that is damaged goes, so that it holds up nothing.
async fn remove<R: Record>(
    records: &Records,
    key: Key,
    now: Timestamp,
    transaction: &mut Transaction,
) -> Result<Option<R>, StoreError> {
    let record = match records.get::<R>(&key).await {
        Ok(Some((record, version))) if record.expires() <= now => {
            transaction.expect(key.clone(), Some(version));
            Some(record)
        }
        Ok(_) => return Ok(None),
        Err(StoreError::Corrupt(_)) => None,
        Err(error) => return Err(error),
    };
    transaction.delete(key);
    Ok(record)
}

const AT_ONCE: usize = 256;
const PAUSE: Duration = Duration::from_secs(2);
const LOG_PAUSE: Duration = Duration::from_secs(60);
