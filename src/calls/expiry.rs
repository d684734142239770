//! Work that falls due with time. It is queued in the store, so it survives a restart and any
//! node may do it.

use jiff::Timestamp;

use super::activity::Activity;
use super::blockable_calls::BlockableCalls;
use super::repository::{CallData, Calls, due_key};
use super::traceable_calls::TraceableCalls;
use crate::services::call_log::{CallLog, Notification};
use crate::store::{Key, Transaction, time_prefix};
use crate::subscribers::{Error, Name};

/// An entry of the queue whose time has come: that time, then the key of a value.
#[derive(Debug, Clone)]
pub(super) struct DueEntry(String);

impl Calls {
    /// Up to `limit` entries that are due, the oldest first, from the start of the queue or from `after`.
    pub(super) async fn due_entries(
        &self,
        now: Timestamp,
        after: Option<&DueEntry>,
        limit: usize,
    ) -> Result<Vec<DueEntry>, Error> {
        let after = after.map_or("", |entry| &entry.0);
        let (queued, later) = (self.store.list(&Key::due(""), after, limit).await?, time_prefix(now) + "0");
        Ok(queued.into_iter().take_while(|entry| *entry < later).map(DueEntry).collect())
    }

    /// Ends when this node has queued an entry that should not wait for the next look.
    pub(super) async fn wait_for_urgent_entry(&self) {
        self.urgent.notified().await;
    }

    /// Drops what has expired. Returns the notifications that the caller must now send and settle.
    pub(super) async fn process_due(
        &self,
        entry: &DueEntry,
        now: Timestamp,
    ) -> Result<Vec<(Name, Notification)>, Error> {
        let key = entry.0.split_once('/').map_or("", |(_, key)| key);
        let id = key.split_once('/').and_then(|(_, id)| id.parse::<Name>().ok());
        let Some(id) = id else { return Ok(Vec::new()) };
        let is = |kind: fn(&str) -> Key| kind(id.as_str()).as_str() == key;
        if is(CallLog::KEY) {
            let claim = |log: &mut CallLog| {
                log.expire(now);
                log.claim(now)
            };
            let claimed = self.update_due(&id, entry, claim).await?;
            return Ok(claimed.into_iter().map(|notification| (id.clone(), notification)).collect());
        }
        if is(Activity::KEY) {
            self.update_due(&id, entry, |activity: &mut Activity| {
                activity.expire(now, self.limits.activity.age)
            })
            .await?;
        } else if is(TraceableCalls::KEY) {
            self.update_due(&id, entry, |calls: &mut TraceableCalls| calls.expire(now)).await?;
        } else {
            self.update_due(&id, entry, |calls: &mut BlockableCalls| calls.0.expire(now)).await?;
        }
        Ok(Vec::new())
    }

    /// Runs `work` on the value of a due entry, and takes the entry off the queue unless the value is still
    /// due at that time. It does not need the subscriber, who may have been deleted.
    async fn update_due<T: CallData, R>(
        &self,
        id: &Name,
        entry: &DueEntry,
        work: impl Fn(&mut T) -> R,
    ) -> Result<R, Error> {
        self.subscribers
            .exclusively(id, || async {
                let (mut transaction, queued) = (Transaction::default(), Key::due(&entry.0));
                let change = |value: &mut T, transaction: &mut Transaction| {
                    let result = work(value);
                    if value.due().is_none_or(|time| due_key(time, &T::KEY(id.as_str())) != queued) {
                        transaction.delete(queued.clone());
                    }
                    Ok(result)
                };
                let result = self.stage_data(id, &mut transaction, change).await?;
                self.store.commit(transaction).await?;
                Ok(result)
            })
            .await
    }
}
