//! Work that falls due with time. It is queued in the store, so it survives a restart and any
//! node may do it.

use jiff::Timestamp;

use super::blocklist::LastCall;
use super::sidecar::Sidecar;
use super::traces::Traces;
use super::{Error, Name, Subscribers};
use crate::services::call_log::{CallLog, Notification};
use crate::store::{Key, Transaction};

/// A value whose time has come.
#[derive(Debug, Clone)]
pub struct Chore(String);

impl Subscribers {
    /// Up to `limit` chores that are due, the oldest first, from the start of the queue or from `after`.
    pub async fn chores(
        &self,
        now: Timestamp,
        after: Option<&Chore>,
        limit: usize,
    ) -> Result<Vec<Chore>, Error> {
        let after = after.map_or("", |chore| &chore.0);
        let (queued, later) = (self.store.list(&Key::due(""), after, limit).await?, time_prefix(now) + "0");
        Ok(queued.into_iter().take_while(|chore| *chore < later).map(Chore).collect())
    }

    /// Ends when this node has queued a chore that should not wait for the next look.
    pub async fn urgent_chore(&self) {
        self.urgent.notified().await;
    }

    /// Drops what has expired. Returns the notifications that the caller must now send and settle.
    pub async fn do_chore(&self, chore: &Chore, now: Timestamp) -> Result<Vec<(Name, Notification)>, Error> {
        let key = chore.0.split_once('/').map_or("", |(_, key)| key);
        let id = key.split_once('/').and_then(|(_, id)| id.parse::<Name>().ok());
        let Some(id) = id else { return Ok(Vec::new()) };
        let is = |kind: fn(&str) -> Key| kind(id.as_str()).as_str() == key;
        if is(CallLog::KEY) {
            let claim = |log: &mut CallLog| {
                log.expire(now);
                log.claim(now)
            };
            let claimed = self.tend(&id, chore, claim).await?;
            return Ok(claimed.into_iter().map(|notification| (id.clone(), notification)).collect());
        }
        match is(Traces::KEY) {
            true => self.tend(&id, chore, |traces: &mut Traces| traces.expire(now)).await?,
            false => self.tend(&id, chore, |last: &mut LastCall| last.expire(now)).await?,
        }
        Ok(Vec::new())
    }

    /// The subscriber may be gone, and then the chore goes too.
    async fn tend<T: Sidecar, R>(
        &self,
        id: &Name,
        chore: &Chore,
        work: impl Fn(&mut T) -> R,
    ) -> Result<R, Error> {
        self.exclusively(id, || async {
            let (mut transaction, queued) = (Transaction::default(), Key::due(&chore.0));
            let change = |value: &mut T, transaction: &mut Transaction| {
                let result = work(value);
                if value.due().is_none_or(|time| due_key(time, &T::KEY(id.as_str())) != queued) {
                    transaction.delete(queued.clone());
                }
                Ok(result)
            };
            let result = self.stage_sidecar(id, &mut transaction, change).await?;
            Ok(self.commit(transaction).await.map(|()| result)?)
        })
        .await
    }
}

pub(super) fn due_key(time: Timestamp, key: &Key) -> Key {
    Key::due(&format!("{}/{key}", time_prefix(time)))
}

/// Text that sorts as the times do.
pub(super) fn time_prefix(time: Timestamp) -> String {
    format!("{:016x}", time.as_microsecond().max(0))
}
