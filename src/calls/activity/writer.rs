//! Stores the notes of the inbox, and reads a subscriber's activity.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use jiff::Timestamp;
use tokio::time::{sleep, timeout};

use super::entry::{Activity, Entry};
use super::inbox::Whom;
use crate::calls::repository::Calls;
use crate::identity::{Uri, split_password};
use crate::metrics::Listener;
use crate::store::{StoreError, Transaction};
use crate::subscribers::{Error, Name};

impl Calls {
    /// The newest first, with what this node had not stored yet.
    pub async fn activity(&self, id: &Name, now: Timestamp) -> Result<Vec<Entry>, Error> {
        if !self.inbox.is_open() {
            return Ok(Vec::new());
        }
        self.store_activity().await;
        let mut activity: Activity = self.load(id).await?;
        activity.expire(now, self.limits.activity.age);
        activity.entries.reverse();
        Ok(activity.entries)
    }

    /// Works until it is dropped.
    pub async fn keep_activity(self: Arc<Self>) {
        loop {
            let _ = timeout(LONGEST_PAUSE, self.inbox.arrival.notified()).await;
            let started = Instant::now();
            self.store_activity().await;
            // The slower the store is, the less of its time we take, and the more is dropped.
            sleep(SHORTEST_PAUSE.max(4 * started.elapsed()).min(LONGEST_PAUSE)).await;
        }
    }

    /// What cannot be stored now is counted and dropped. The log has it all the same.
    pub async fn store_activity(&self) {
        let _turn = self.activity_turn.lock().await;
        let (waiting, mut dropped) = self.inbox.take(Timestamp::now());
        let mut by_subscriber: HashMap<Name, Vec<Entry>> = HashMap::new();
        for (whom, Activity { entries, .. }) in waiting {
            match self.subscriber_of(whom, &entries).await {
                Ok(Some(id)) => by_subscriber.entry(id).or_default().extend(entries),
                Ok(None) => {}
                Err(_) => dropped += entries.len() as u64,
            }
        }
        // Side by side, so that they share their syncs to disk.
        let mut writes = futures_util::stream::iter(by_subscriber)
            .map(|(id, entries)| async move { self.append(&id, &entries).await.unwrap_or(entries.len()) })
            .buffer_unordered(if self.store.is_shared() { 2 } else { 64 });
        while let Some(left_out) = writes.next().await {
            dropped += left_out as u64;
        }
        self.metrics.dropped_activity.inc_by(dropped);
    }

    async fn subscriber_of(&self, whom: Whom, entries: &[Entry]) -> Result<Option<Name>, Error> {
        let text = match whom {
            Whom::Subscriber(id) => return Ok(Some(id)),
            Whom::Holder(text) => text,
        };
        let Ok(uri) = Uri::guess(&split_password(&text).0) else { return Ok(None) };
        let party = self.subscribers.policy().plan.resolve(&uri);
        let holder = self.subscribers.find(&party).await?;
        if holder.is_none() {
            for entry in entries {
                self.inbox.unknown_user(Listener::Ut, Some(&party.to_string()), entry.time);
            }
        }
        Ok(holder.map(|holder| holder.id.clone()))
    }

    /// It takes no lock of the subscriber's, for which a call could be waiting. Returns how many entries
    /// are left out.
    async fn append(&self, id: &Name, entries: &[Entry]) -> Result<usize, Error> {
        for _ in 0..ATTEMPTS {
            let mut transaction = Transaction::default();
            self.subscribers.existing(id).await?.expect_unchanged(&mut transaction);
            let add =
                |activity: &mut Activity, _: &mut Transaction| Ok(self.add_within_budget(activity, entries));
            let left_out = self.stage_data(id, &mut transaction, add).await?;
            if transaction.is_empty() {
                return Ok(left_out);
            }
            match self.store.commit_uncounted(transaction).await {
                Err(StoreError::Outdated) => {}
                result => return Ok(result.map(|()| left_out)?),
            }
        }
        Ok(entries.len())
    }

    /// Only an entry that makes the list longer is charged. So the budget bounds the room on disk, and a
    /// flood on one subscriber does not use it up for the others.
    fn add_within_budget(&self, activity: &mut Activity, entries: &[Entry]) -> usize {
        let (limits, mut left_out) = (self.limits.activity, 0);
        for entry in entries {
            let before = activity.entries.len();
            activity.add(entry.clone(), limits.entries);
            if activity.entries.len() > before && self.activity_budget.spend((), Instant::now()).is_err() {
                activity.entries.retain(|kept| kept != entry);
                left_out += 1;
            }
        }
        activity.expire(Timestamp::now(), limits.age);
        left_out
    }
}

const ATTEMPTS: usize = 3;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
