//! The records of MCID, and the audit of who reads them. Both are written once, belong to no
//! subscriber's data, and go only when they are older than the retention.

use jiff::Timestamp;
use jiff::tz::Offset;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::chores::time_prefix;
use super::sidecar::pack;
use super::{Error, Name, Subscriber, Subscribers};
use crate::identity::Party;
use crate::secret;
use crate::services::mcid::Evidence;
use crate::store::{Key, StoreError, Transaction};

#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct CallRecord {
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

impl Subscribers {
    /// The oldest first.
    pub async fn records(
        &self,
        served: Option<&Party>,
        period: &Period<'_>,
        now: Timestamp,
    ) -> Result<Vec<CallRecord>, Error> {
        let prefix = served.map_or(Key::record(""), |party| Key::record_of(&party.to_string(), ""));
        let mut records: Vec<CallRecord> = self.retained(&prefix, Key::record, period, now).await?;
        for record in records.iter_mut().filter(|record| record.evidence.identity_response.is_none()) {
            record.evidence.identity_response =
                self.unpacked(&Key::record_supplement(&record.id)).await?.unzip().0;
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
        let audit =
            Audit { id: new_id(time), time, subject: subject.into(), request: request.into(), records };
        let mut transaction = Transaction::default();
        transaction.put(Key::audit(&audit.id), pack(&audit)?);
        Ok(self.commit(transaction).await?)
    }

    pub async fn audits(&self, period: &Period<'_>, now: Timestamp) -> Result<Vec<Audit>, Error> {
        self.retained(&Key::audit(""), Key::audit, period, now).await
    }

    /// Deletes some of what is older than the retention. Returns whether there was any.
    pub async fn purge_records(&self, now: Timestamp) -> Result<bool, Error> {
        let (mut transaction, horizon) = (Transaction::default(), self.horizon(now));
        let is_old = |id: &String| *id < horizon;
        for id in self.store.list(&Key::record(""), "", 64).await?.into_iter().take_while(is_old) {
            let record = match self.unpacked::<CallRecord>(&Key::record(&id)).await {
                // It is due all the same, and must not keep the younger ones past their time.
                Err(Error::Store(StoreError::Corrupt(_))) => None,
                record => record?,
            };
            let identities = record.map(|(record, _)| record.identities).unwrap_or_default();
            for identity in identities.iter().chain(&self.reread(&identities)) {
                transaction.delete(Key::record_of(identity, &id));
            }
            transaction.delete(Key::record_supplement(&id));
            transaction.delete(Key::record(&id));
        }
        for id in self.store.list(&Key::audit(""), "", 64).await?.into_iter().take_while(is_old) {
            transaction.delete(Key::audit(&id));
        }
        if transaction.is_empty() {
            return Ok(false);
        }
        Ok(self.commit(transaction).await.map(|()| true)?)
    }

    /// Adds a record to `transaction`, and returns its id.
    pub(super) fn stage_record(
        &self,
        subscriber: &Subscriber,
        evidence: &Evidence,
        invoked_by: Trigger,
        now: Timestamp,
        transaction: &mut Transaction,
    ) -> Result<String, Error> {
        let offset: Offset = self.policy.mcid.time_zone.to_offset(now);
        let record = CallRecord {
            id: new_id(now),
            time: format!("{:.3}", now.display_with_offset(offset)),
            invoked_by,
            subscriber: subscriber.id.clone(),
            identities: subscriber.record.claims.iter().cloned().collect(),
            evidence: evidence.clone(),
        };
        record
            .identities
            .iter()
            .for_each(|identity| transaction.put(Key::record_of(identity, &record.id), ""));
        transaction.put(Key::record(&record.id), pack(&record)?);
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
                values.extend(self.unpacked(&key(&id)).await?.unzip().0);
            }
        }
        Ok(values)
    }

    /// The ids below this are past the retention.
    fn horizon(&self, now: Timestamp) -> String {
        time_prefix(now.checked_sub(self.policy.mcid.retention).unwrap_or_default())
    }
}

fn new_id(time: Timestamp) -> String {
    time_prefix(time) + &hex::encode(secret::random::<4>())
}
