//! Reads the history of a subscriber.

use super::difference::{Revision, revisions};
use crate::store::StoreError;
use crate::subscribers::stored::history_slots::erase_passwords;
use crate::subscribers::stored::{Subscriber, Subscribers};
use crate::subscribers::{Error, Name};

/// The latest changes, the newest first.
pub async fn latest_changes(subscribers: &Subscribers, id: &Name) -> Result<Vec<Revision>, Error> {
    let mut current = subscribers.existing(id).await?;
    let (earlier, lists) = (
        subscribers.history_slots.earlier_states(&current).await?,
        subscribers.list_documents(&current).await?,
    );
    erase_passwords(&mut current.record);
    let compare = tokio::task::spawn_blocking(move || revisions(&current, lists, &earlier));
    compare.await.map_err(|error| StoreError::Failed(error.to_string()))?
}

/// The subscriber as the change with this number left them.
pub async fn as_of(subscribers: &Subscribers, id: &Name, version: u64) -> Result<Subscriber, Error> {
    let current = subscribers.existing(id).await?;
    let earlier =
        subscribers.history_slots.earlier_states(&current).await?.into_iter().map(|state| state.subscriber);
    let found = earlier.chain([current]).find(|state| state.record.changed.n == version);
    found.ok_or_else(|| Error::NotFound(format!("the history holds no version {version}")))
}
