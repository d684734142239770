//! The earlier states of a subscriber.
//!
//! A record says who made it what it is. The write that replaces it moves it, without its passwords,
//! to one of a fixed number of slots.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::{Author, Change};
use super::codec::Codec;
use super::lists;
use super::record::{self, Record};
use super::subscriber::Subscriber;
use crate::store::{self, Key, Transaction};
use crate::subscribers::{Error, Name};

pub struct HistorySlots {
    store: store::Client,
    codec: Arc<Codec>,
    /// How many earlier states of each subscriber are kept.
    limit: u32,
}

/// A subscriber as they once were.
pub struct State {
    pub subscriber: Subscriber,
    pub lists: Lists,
}

/// The text of the list documents that the next change touched; `None` for one that it made.
pub type Lists = BTreeMap<Name, Option<String>>;

#[derive(Serialize, Deserialize)]
struct Slot {
    record: Record,
    #[serde(default, skip_serializing_if = "Lists::is_empty")]
    lists: Lists,
}

impl HistorySlots {
    pub fn new(store: store::Client, codec: Arc<Codec>, limit: u32) -> Self {
        Self { store, codec, limit }
    }

    /// Marks `after` as the work of `author`, and keeps `before`, unless the change is trivial.
    pub async fn stage(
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
                slot.lists.insert(
                    name.clone(),
                    lists::read(&self.store, before, name).await?.map(|(text, _)| text),
                );
            }
        }
        let key = Key::history(before.id.as_str(), &(n % u64::from(self.limit)).to_string());
        transaction.put(key, self.codec.encode(before, &slot).await?);
        Ok(())
    }

    /// Every slot that is in use, also from when the limit was higher.
    pub async fn keys(&self, id: &Name) -> Result<Vec<Key>, Error> {
        let slots = self.store.list(&Key::history(id.as_str(), ""), "", MOST_SLOTS).await?;
        Ok(slots.iter().map(|slot| Key::history(id.as_str(), slot)).collect())
    }

    /// The states before `current`, the newest first, as far as they follow each other.
    pub async fn earlier_states(&self, current: &Subscriber) -> Result<Vec<State>, Error> {
        let (id, mut by_number) = (&current.id, BTreeMap::new());
        for key in self.keys(id).await? {
            let Some(entry) = self.store.get(&key).await? else { continue };
            let (Slot { record, lists }, frame) = record::split(id, entry.value)?;
            let subscriber = self.codec.assemble(id, record, frame, None).await?;
            by_number.insert(subscriber.record.changed.n, State { subscriber, lists });
        }
        let numbers = (1..current.record.changed.n).rev().take(self.limit as usize);
        Ok(numbers.map_while(|n| by_number.remove(&n)).collect())
    }
}

/// Whether only the presence has changed, or the count of wrong passwords without reaching a lock.
/// These change so often that they would push all else out of the history.
fn is_trivial(before: &Record, after: &Record) -> bool {
    if before.etag != after.etag || before.barring.misses.is_locked() != after.barring.misses.is_locked() {
        return false;
    }
    let mut rest = Record { presence: before.presence.clone(), ..after.clone() };
    rest.barring.misses = before.barring.misses;
    rest == *before
}

pub fn erase_passwords(record: &mut Record) {
    let Record { ut, barring, sim, .. } = record;
    for password in [&mut ut.password, &mut barring.password, &mut sim.k, &mut sim.opc].into_iter().flatten()
    {
        password.erase();
    }
}

/// The highest that `limits.history_entries` can be.
const MOST_SLOTS: usize = 1000;
