//! The records of MCID, and the audit of who reads them. Both are written once, belong to no
//! subscriber's data, and go only when they are older than the retention.

use std::collections::BTreeSet;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::Offset;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::identity::Party;
use crate::secret;
use crate::services::Policy;
use crate::services::mcid::Evidence;
use crate::store::{self, Key, StoreError, Transaction, json, time_prefix};
use crate::subscribers::{Error, Name, Subscriber};

#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = CallRecord)]
pub struct McidRecord {
    pub id: String,
    /// Of the invocation, in RFC 3339 with the local offset.
    pub time: String,
    pub invoked_by: Trigger,
    pub subscriber: Name,
    /// The subscriber's identities at that time, by each of which the record is found.
    pub identities: Vec<String>,
    #[serde(flatten)]
    pub evidence: Evidence,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Trigger {
    Permanent,
    Reinvite,
    ServiceUri,
    Unanswered,
}

/// One reading of records.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Audit {
    pub id: String,
    #[schema(value_type = String, format = DateTime)]
    pub time: Timestamp,
    /// Of the token.
    pub subject: String,
    /// The path and the query.
    pub request: String,
    pub records: Vec<String>,
}

/// A page of what happened from `from` up to, but not including, `to`.
#[derive(Debug, Clone)]
pub struct Period<'a> {
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
    pub after: &'a str,
    pub limit: usize,
}

pub struct McidRecords {
    store: store::Client,
    policy: Arc<Policy>,
}

impl McidRecords {
    pub(super) fn new(store: store::Client, policy: Arc<Policy>) -> Self {
        Self { store, policy }
    }

    /// The oldest first.
    pub async fn list(
        &self,
        served: Option<&Party>,
        period: &Period<'_>,
        now: Timestamp,
    ) -> Result<Vec<McidRecord>, Error> {
        let prefix = served.map_or(Key::mcid_record(""), |party| Key::mcid_record_of(&party.to_string(), ""));
        let mut records: Vec<McidRecord> = self.retained(&prefix, Key::mcid_record, period, now).await?;
        for record in records.iter_mut().filter(|record| record.evidence.identity_response.is_none()) {
            record.evidence.identity_response =
                self.store.get_json(&Key::mcid_record_supplement(&record.id)).await?.map(|(value, _)| value);
        }
        Ok(records)
    }

    /// Notes durably that records are about to be shown.
    pub async fn audit(
        &self,
        subject: &str,
        request: &str,
        records: Vec<String>,
        time: Timestamp,
    ) -> Result<(), Error> {
        tracing::info!(subject, request, records = records.len(), "MCID records read");
        self.store_audit(subject, request, records, time).await
    }

    async fn store_audit(
        &self,
        subject: &str,
        request: &str,
        records: Vec<String>,
        time: Timestamp,
    ) -> Result<(), Error> {
        let audit =
            Audit { id: new_id(time), time, subject: subject.into(), request: request.into(), records };
        let mut transaction = Transaction::default();
        transaction.put(Key::audit(&audit.id), json::encode(&audit)?);
        Ok(self.store.commit(transaction).await?)
    }

    /// A backup holds the records, so taking one is audited as reading them is.
    pub async fn audit_backup(&self, subject: &str, request: &str, now: Timestamp) -> Result<(), Error> {
        tracing::info!(subject, request, "backup taken");
        match self.store_audit(subject, request, Vec::new(), now).await {
            // A backup matters most when the disk is failing, so it goes ahead. The log still tells of it.
            Err(Error::Store(StoreError::Full | StoreError::Failed(_))) => Ok(()),
            result => result,
        }
    }

    pub async fn audits(&self, period: &Period<'_>, now: Timestamp) -> Result<Vec<Audit>, Error> {
        self.retained(&Key::audit(""), Key::audit, period, now).await
    }

    /// Deletes some of what is older than the retention. Returns whether there was any.
    pub(super) async fn purge(&self, now: Timestamp) -> Result<bool, Error> {
        let (mut transaction, horizon) = (Transaction::default(), self.horizon(now));
        let is_old = |id: &String| *id < horizon;
        for id in self.store.list(&Key::mcid_record(""), "", 64).await?.into_iter().take_while(is_old) {
            let record = match self.store.get_json::<McidRecord>(&Key::mcid_record(&id)).await {
                // It is due all the same, and must not keep the younger ones past their time.
                Err(StoreError::Corrupt(_)) => None,
                record => record?,
            };
            let identities = record.map(|(record, _)| record.identities).unwrap_or_default();
            for identity in identities.iter().chain(&self.reread(&identities)) {
                transaction.delete(Key::mcid_record_of(identity, &id));
            }
            transaction.delete(Key::mcid_record_supplement(&id));
            transaction.delete(Key::mcid_record(&id));
        }
        for id in self.store.list(&Key::audit(""), "", 64).await?.into_iter().take_while(is_old) {
            transaction.delete(Key::audit(&id));
        }
        if transaction.is_empty() {
            return Ok(false);
        }
        self.store.commit(transaction).await?;
        Ok(true)
    }

    /// Indexes the records as format 2 reads numbers. They are evidence, and stay as they were written:
    /// only their index grows.
    pub async fn reindex(&self) -> Result<(), Error> {
        let mut snapshot = self.store.snapshot(Key::mcid_record("")).await?;
        while let Some(page) = snapshot.next_page().await? {
            let mut transaction = Transaction::default();
            for record in page.iter().filter_map(|(_, value)| json::decode::<McidRecord>(value)) {
                for identity in self.reread(&record.identities) {
                    transaction.put(Key::mcid_record_of(&identity, &record.id), "");
                }
            }
            if !transaction.is_empty() {
                self.store.commit(transaction).await?;
            }
        }
        Ok(())
    }

    /// Adds a record to `transaction`, and returns its id.
    pub(super) fn stage(
        &self,
        subscriber: &Subscriber,
        evidence: &Evidence,
        invoked_by: Trigger,
        now: Timestamp,
        transaction: &mut Transaction,
    ) -> Result<String, Error> {
        let offset: Offset = self.policy.mcid.time_zone.to_offset(now);
        let record = McidRecord {
            id: new_id(now),
            time: format!("{:.3}", now.display_with_offset(offset)),
            invoked_by,
            subscriber: subscriber.id.clone(),
            identities: subscriber.indexed_identities().iter().cloned().collect(),
            evidence: evidence.clone(),
        };
        for identity in &record.identities {
            transaction.put(Key::mcid_record_of(identity, &record.id), "");
        }
        transaction.put(Key::mcid_record(&record.id), json::encode(&record)?);
        Ok(record.id)
    }

    /// The values, under `key`, of the ids that follow `index`.
    async fn retained<T: DeserializeOwned>(
        &self,
        index: &Key,
        key: fn(&str) -> Key,
        period: &Period<'_>,
        now: Timestamp,
    ) -> Result<Vec<T>, Error> {
        let start = self.horizon(now).max(period.from.map(time_prefix).unwrap_or_default());
        let end = time_prefix(period.to.unwrap_or(Timestamp::MAX));
        let mut values = Vec::new();
        for id in self.store.list(index, start.as_str().max(period.after), period.limit).await? {
            if id < end {
                values.extend(self.store.get_json(&key(&id)).await?.map(|(value, _)| value));
            }
        }
        Ok(values)
    }

    /// The further keys that identities have today, if format 1 indexed them as `keys`.
    fn reread(&self, keys: &[String]) -> BTreeSet<String> {
        let today = keys.iter().filter_map(|key| self.policy.plan.reread(key));
        today.map(|identity| identity.to_string()).filter(|key| !keys.contains(key)).collect()
    }

    /// The ids below this are past the retention.
    fn horizon(&self, now: Timestamp) -> String {
        time_prefix(now.checked_sub(self.policy.mcid.retention).unwrap_or_default())
    }
}

fn new_id(time: Timestamp) -> String {
    time_prefix(time) + &hex::encode(secret::random::<4>())
}
