//! Every subscriber, in a form that an import reads back. Passwords and keys stay behind.

use std::sync::Arc;

use serde_json::{Value, json};

use super::cells;
use super::columns::{Column, Kind, MEMBERS};
use crate::formats::spreadsheet;
use crate::subscribers::operator::SubscriberSnapshot;
use crate::subscribers::{Error, Subscriber, Subscribers};

pub struct Export {
    subscribers: Arc<Subscribers>,
    snapshot: SubscriberSnapshot,
    as_csv: bool,
    header: Option<String>,
}

impl Export {
    /// As CSV, or else as JSON Lines.
    pub async fn start(subscribers: Arc<Subscribers>, as_csv: bool) -> Result<Self, Error> {
        let header = as_csv.then(|| spreadsheet::row(exported().map(|column| column.field)));
        Ok(Self { snapshot: SubscriberSnapshot::take(&subscribers).await?, subscribers, as_csv, header })
    }

    /// The next lines.
    pub async fn next_piece(&mut self) -> Result<Option<String>, Error> {
        let mut text = self.header.take().unwrap_or_default();
        let Some(page) = self.snapshot.next_page(&self.subscribers).await? else {
            return Ok(Some(text).filter(|text| !text.is_empty()));
        };
        for (subscriber, differs) in page {
            let members = self.members(&subscriber, differs).await?;
            let cell = |column: &Column| {
                cells::write(column.kind, column.field.split('.').fold(&members, |value, name| &value[name]))
            };
            text +=
                &if self.as_csv { spreadsheet::row(exported().map(cell)) } else { format!("{members}\n") };
        }
        Ok(Some(text))
    }

    async fn members(&self, subscriber: &Subscriber, differs: bool) -> Result<Value, Error> {
        let mut members = json!(subscriber.view()?);
        if self.as_csv {
            // An empty cell would not bring a default back.
            members["privacy"] = json!(subscriber.privacy_view());
            members["suspended"] = json!(subscriber.is_suspended());
            let parties = self.subscribers.parties(subscriber);
            let mut numbers = parties.iter().filter_map(|party| party.identity().e164());
            members["msisdn"] = json!(
                numbers
                    .find(|number| self.subscribers.policy().plan.msisdn(number.as_str()).as_ref()
                        == Ok(number))
                    .map(|number| number.as_str())
            );
        }
        if differs {
            members["simservs"] = json!(subscriber.document());
        }
        if !subscriber.lists().is_empty() {
            members["resource_lists"] = json!(self.subscribers.list_documents(subscriber).await?);
        }
        Ok(members)
    }
}

/// An IMSI is among the identities.
fn exported() -> impl Iterator<Item = &'static Column> {
    MEMBERS.iter().filter(|column| {
        ![Kind::Password, Kind::Pin, Kind::SimKey].contains(&column.kind) && column.field != "imsi"
    })
}
