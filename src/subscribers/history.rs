//! The earlier states of a subscriber.
//!
//! A record says who made it what it is. The write that replaces it moves it, without its passwords,
//! to one of a fixed number of slots.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::difference::{Revision, revisions};
use super::record::{self, Record};
use super::{Error, Name, Subscriber, Subscribers};
use crate::secret::Sealed;
use crate::simservs::password::Control;
use crate::simservs::provision::Draft;
use crate::store::{Key, StoreError, Transaction};
use crate::xcap::{ETag, Preconditions};

/// Who makes a change.
#[derive(Debug, Clone)]
pub struct Author {
    via: Via,
    by: Option<String>,
}

/// The way by which a change came.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Via {
    Ut,
    #[default]
    Rest,
    DialCode,
    Import,
}

/// The change that led to a record.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Change {
    /// Counts from 1.
    pub n: u64,
    #[serde(with = "jiff::fmt::serde::timestamp::millisecond::required")]
    pub time: Timestamp,
    pub via: Via,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
}

/// A subscriber as they once were.
pub(super) struct State {
    pub subscriber: Subscriber,
    pub lists: Lists,
}

/// The text of the list documents that the next change touched; `None` for one that it made.
pub(super) type Lists = BTreeMap<Name, Option<String>>;

#[derive(Serialize, Deserialize)]
struct Slot {
    record: Record,
    #[serde(default, skip_serializing_if = "Lists::is_empty")]
    lists: Lists,
}

impl Author {
    /// `by` is the subject of an operator's token, or a handset's user agent.
    pub fn new(via: Via, by: Option<&str>) -> Self {
        Self { via, by: by.map(|by| by[..by.floor_char_boundary(128)].to_owned()) }
    }
}

impl Subscribers {
    /// The latest changes, the newest first.
    pub async fn history(&self, id: &Name) -> Result<Vec<Revision>, Error> {
        let mut current = self.existing(id).await?;
        let (earlier, lists) = (self.earlier_states(&current).await?, self.list_documents(&current).await?);
        erase_passwords(&mut current.record);
        let compare = tokio::task::spawn_blocking(move || revisions(&current, lists, &earlier));
        compare.await.map_err(|error| StoreError::Failed(error.to_string()))?
    }

    /// The subscriber as the change with this number left them.
    pub async fn as_of(&self, id: &Name, version: u64) -> Result<Subscriber, Error> {
        let current = self.existing(id).await?;
        let earlier = self.earlier_states(&current).await?.into_iter().map(|state| state.subscriber);
        let found = earlier.chain([current]).find(|state| state.record.changed.n == version);
        found.ok_or_else(|| Error::NotFound(format!("the history holds no version {version}")))
    }

    /// Gives a subscriber the document that they had at `version`, with the operator's rights.
    pub async fn restore_document(
        &self,
        id: &Name,
        version: u64,
        preconditions: &Preconditions,
        author: &Author,
    ) -> Result<ETag, Error> {
        let old = self.as_of(id, version).await?;
        let needs_password = |subscriber: &Subscriber| subscriber.record.barring.control == Control::Password;
        let restore = |subscriber: &mut Subscriber| {
            preconditions.check(Some(subscriber.etag()))?;
            let required = needs_password(subscriber);
            let text =
                self.finish_for_subscriber(Draft::of(old.document()).map_err(Error::damaged)?, required)?;
            subscriber.set_document(if required == needs_password(&old) { old.document() } else { &text });
            Ok(())
        };
        Ok(self.change(id, author, restore).await?.etag())
    }

    /// Marks `after` as the work of `author`, and keeps `before`, unless the change is trivial.
    pub(super) async fn stage_history(
        &self,
        before: Option<&Subscriber>,
        after: &mut Subscriber,
        Author { via, by }: &Author,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        if before.is_some_and(|before| is_trivial(&before.record, &after.record)) {
            return Ok(());
        }
        let n = after.record.changed.n;
        after.record.changed = Change { n: n + 1, time: Timestamp::now(), via: *via, by: by.clone() };
        let Some(before) = before else { return Ok(()) };
        let mut slot = Slot { record: before.record.clone(), lists: Lists::new() };
        erase_passwords(&mut slot.record);
        for name in before.lists().keys().chain(after.lists().keys()) {
            if before.lists().get(name) != after.lists().get(name) && !slot.lists.contains_key(name) {
                slot.lists.insert(name.clone(), self.list(before, name).await?.unzip().0);
            }
        }
        let key = Key::history(before.id.as_str(), &(n % u64::from(self.quotas.history)).to_string());
        transaction.put(key, self.encode(before, &slot).await?);
        Ok(())
    }

    /// Every slot that is in use, also from when the limit was higher.
    pub(super) async fn history_keys(&self, id: &Name) -> Result<Vec<Key>, Error> {
        let slots = self.store.list(&Key::history(id.as_str(), ""), "", MOST_SLOTS).await?;
        Ok(slots.iter().map(|slot| Key::history(id.as_str(), slot)).collect())
    }

    /// The states before `current`, the newest first, as far as they follow each other.
    async fn earlier_states(&self, current: &Subscriber) -> Result<Vec<State>, Error> {
        let (id, mut by_number) = (&current.id, BTreeMap::new());
        for key in self.history_keys(id).await? {
            let Some(entry) = self.store.get(&key).await? else { continue };
            let (Slot { record, lists }, frame) = record::split(id, entry.value)?;
            let subscriber = self.assemble(id, record, frame, None).await?;
            by_number.insert(subscriber.record.changed.n, State { subscriber, lists });
        }
        let numbers = (1..current.record.changed.n).rev().take(self.quotas.history as usize);
        Ok(numbers.map_while(|n| by_number.remove(&n)).collect())
    }
}

/// Presence and wrong passwords short of a lock come so often that they would crowd the rest out.
fn is_trivial(before: &Record, after: &Record) -> bool {
    before.etag == after.etag && before.barring.misses.is_locked() == after.barring.misses.is_locked() && {
        let mut rest = Record { presence: before.presence.clone(), ..after.clone() };
        rest.barring.misses = before.barring.misses;
        rest == *before
    }
}

fn erase_passwords(record: &mut Record) {
    record.ut.password.iter_mut().chain(&mut record.barring.password).for_each(Sealed::erase);
}

/// The highest that `limits.history_entries` can be.
const MOST_SLOTS: usize = 1000;
