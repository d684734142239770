//! Data that changes with calls and registrations. Each kind has a key of its own beside the
//! subscriber's, so that it neither grows the record nor changes its ETag.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Mutex, Notify};

use super::activity::Inbox;
use super::limits::Limits;
use super::mcid_records::McidRecords;
use crate::metrics::Metrics;
use crate::runtime::rate::RateLimit;
use crate::services::Policy;
use crate::store::{self, Key, Transaction, Version, json, time_prefix};
use crate::subscribers::{Error, Name, Subscriber, Subscribers};

pub struct Calls {
    pub(super) store: store::Client,
    pub(super) subscribers: Arc<Subscribers>,
    pub(super) limits: Limits,
    pub(super) mcid_records: McidRecords,
    /// Wakes the expiry task when something is due at once.
    pub(super) urgent: Notify,
    /// Where requests leave their notes for the activity.
    pub inbox: Inbox,
    pub(super) activity_budget: RateLimit<()>,
    /// Held while notes are on their way to the store, so that a reader can wait for them.
    pub(super) activity_turn: Mutex<()>,
    pub(super) metrics: Arc<Metrics>,
}

/// One kind of value that each subscriber may have. The default value is not stored.
pub(super) trait CallData: Serialize + DeserializeOwned + Default + Clone + PartialEq {
    const KEY: fn(&str) -> Key;

    /// When the expiry task is to look at it.
    fn due(&self) -> Option<Timestamp> {
        None
    }
}

impl Calls {
    pub fn new(
        store: store::Client,
        subscribers: Arc<Subscribers>,
        policy: Arc<Policy>,
        limits: Limits,
    ) -> Self {
        Self {
            mcid_records: McidRecords::new(store.clone(), policy),
            urgent: Notify::new(),
            inbox: Inbox::new(limits.activity),
            activity_budget: RateLimit::per_minute(limits.activity.per_minute),
            activity_turn: Mutex::new(()),
            metrics: store.metrics(),
            store,
            subscribers,
            limits,
        }
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    pub fn mcid_records(&self) -> &McidRecords {
        &self.mcid_records
    }

    pub(super) async fn load<T: CallData>(&self, id: &Name) -> Result<T, Error> {
        Ok(self.load_with_version(id).await?.0)
    }

    /// `change` may add writes of its own to the transaction.
    pub(super) async fn change_data<T: CallData, R>(
        &self,
        id: &Name,
        change: impl Fn(&Subscriber, &mut T, &mut Transaction) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.subscribers
            .exclusively(id, || async {
                let (subscriber, mut transaction) =
                    (self.subscribers.existing(id).await?, Transaction::default());
                let change = |value: &mut T, transaction: &mut _| change(&subscriber, value, transaction);
                let result = self.stage_data(id, &mut transaction, change).await?;
                subscriber.expect_unchanged(&mut transaction);
                self.store.commit(transaction).await?;
                Ok(result)
            })
            .await
    }

    pub(super) async fn stage_data<T: CallData, R>(
        &self,
        id: &Name,
        transaction: &mut Transaction,
        change: impl FnOnce(&mut T, &mut Transaction) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let key = T::KEY(id.as_str());
        let (old, version) = self.load_with_version::<T>(id).await?;
        let mut new = old.clone();
        let result = change(&mut new, transaction)?;
        transaction.expect(key.clone(), version);
        if old.due() != new.due() {
            if let Some(time) = old.due() {
                transaction.delete(due_key(time, &key));
            }
            if let Some(time) = new.due() {
                transaction.put(due_key(time, &key), "");
            }
        }
        if new == T::default() && version.is_some() {
            transaction.delete(key);
        } else if new != old {
            transaction.put(key, json::encode(&new)?);
        }
        Ok(result)
    }

    async fn load_with_version<T: CallData>(&self, id: &Name) -> Result<(T, Option<Version>), Error> {
        let (value, version) = self.store.get_json(&T::KEY(id.as_str())).await?.unzip();
        Ok((value.unwrap_or_default(), version))
    }
}

/// The entry of the expiry queue which says that `key` is due at `time`.
pub(super) fn due_key(time: Timestamp, key: &Key) -> Key {
    Key::due(&format!("{}/{key}", time_prefix(time)))
}
