//! A subscriber's resource-lists documents, each under a key of its own.

use super::subscriber::Subscriber;
use crate::secret;
use crate::store::{self, Key, StoreError, Transaction};
use crate::subscribers::{Error, Name};
use crate::xcap::ETag;

/// The text of a document, and its ETag.
pub async fn read(
    store: &store::Client,
    subscriber: &Subscriber,
    name: &Name,
) -> Result<Option<(String, ETag)>, Error> {
    let key = Key::list(subscriber.id.as_str(), name.as_str());
    let Some(entry) = store.get(&key).await? else { return Ok(None) };
    // The record has the ETag too, but it may be older or newer than this text.
    let corrupt = || StoreError::Corrupt(key.clone());
    let stored = entry.into_text(&key)?;
    let (etag, text) = stored.split_once('\n').ok_or_else(corrupt)?;
    Ok(Some((text.to_owned(), serde_json::from_str(etag).map_err(|_| corrupt())?)))
}

/// Gives a subscriber a new text for one of their list documents.
pub fn stage_list_text(subscriber: &mut Subscriber, name: &Name, text: &str, transaction: &mut Transaction) {
    let etag = ETag::new(secret::random());
    subscriber.record.lists.insert(name.clone(), etag);
    transaction.put(Key::list(subscriber.id.as_str(), name.as_str()), format!("{etag}\n{text}"));
}
