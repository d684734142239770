//! The callers whom a subscriber has blocked during or after a call.
//!
//! The list is not in the simservs document: handsets would take its entries for their own rules.

use jiff::Timestamp;

use super::repository::{CallData, Calls};
use crate::secret;
use crate::services::{Blocked, Caller};
use crate::store::{Key, Transaction};
use crate::subscribers::owner::{self, Actor};
use crate::subscribers::{Error, Name, Subscriber};
use crate::xcap::{Conflict, ETag};

/// An entry that is to be made. Left out, it starts now and lasts as long as the operator allows.
#[derive(Debug, Clone)]
pub struct Block {
    pub caller: Caller,
    pub start: Option<Timestamp>,
    pub end: Option<Timestamp>,
    pub reason: Option<String>,
}

impl CallData for Vec<Blocked> {
    const KEY: fn(&str) -> Key = Key::blocklist;
}

/// The tag of a list. It comes from nothing that a withheld identity could be guessed from.
pub fn blocklist_etag(list: &[Blocked]) -> ETag {
    let public: Vec<_> =
        list.iter().map(|entry| (&entry.id, entry.start, entry.end, &entry.reason)).collect();
    ETag::of(&serde_json::to_vec(&public).unwrap_or_default())
}

/// A reason that is short enough to keep, and is one line.
pub fn block_reason(text: &str) -> Option<String> {
    let text = crate::xml::printable(text.trim()).replace(char::is_control, " ");
    if text.is_empty() {
        return None;
    }
    Some(text[..text.floor_char_boundary(128)].to_owned())
}

impl Calls {
    /// The entries that have not ended.
    pub async fn blocklist(&self, id: &Name, now: Timestamp) -> Result<Vec<Blocked>, Error> {
        let mut list: Vec<Blocked> = self.load(id).await?;
        list.retain(|entry| entry.end > now);
        Ok(list)
    }

    /// Blocks a caller, in place of any entry for the same one. A full list loses its oldest entry.
    pub async fn block(&self, id: &Name, block: Block, now: Timestamp) -> Result<Blocked, Error> {
        let start = block.start.unwrap_or(now);
        let latest = start.checked_add(self.limits.block_lifetime).unwrap_or(Timestamp::MAX);
        if latest <= now {
            return Err(Error::invalid(
                "start",
                "it is more than barring.block_lifetime ago, so the entry is over",
            ));
        }
        let end = block.end.map_or(latest, |end| end.min(latest));
        if end <= start.max(now) {
            return Err(Error::invalid("end", "it must be after the start, and in the future"));
        }
        let reason = block.reason.as_deref().and_then(block_reason);
        let entry =
            Blocked { id: hex::encode(secret::random::<8>()), caller: block.caller, start, end, reason };
        let add = |subscriber: &Subscriber, list: &mut Vec<Blocked>, _: &mut _| {
            if !subscriber.may_block_callers() {
                return Err(not_subscribed());
            }
            list.retain(|old| old.end > now && old.caller != entry.caller);
            list.push(entry.clone());
            list.drain(..list.len().saturating_sub(self.limits.blocked_callers));
            Ok(())
        };
        self.change_data(id, add).await?;
        Ok(entry)
    }

    /// Changes the list as the operator, or with an `actor` as the subscriber: unblocking
    /// somebody is a change to barring like any other. Returns the list as it is then.
    pub async fn change_blocklist(
        &self,
        id: &Name,
        actor: Option<Actor<'_>>,
        now: Timestamp,
        change: impl Fn(&mut Vec<Blocked>) -> Result<(), Error>,
    ) -> Result<Vec<Blocked>, Error> {
        self.subscribers
            .exclusively(id, || async {
                let before = self.subscribers.existing(id).await?;
                let apply = |list: &mut Vec<Blocked>, _: &mut _| {
                    list.retain(|entry| entry.end > now);
                    let length = list.len();
                    change(list)?;
                    Ok((list.clone(), list.len() != length))
                };
                let mut transaction = Transaction::default();
                let (list, unblocks) = self.stage_data(id, &mut transaction, apply).await?;
                before.expect_unchanged(&mut transaction);
                if let Some(actor) = actor
                    && unblocks
                {
                    owner::authorize_barring_change(&self.subscribers, &before, actor, &mut transaction)
                        .await?;
                }
                self.store.commit(transaction).await?;
                Ok(list)
            })
            .await
    }
}

pub(super) fn not_subscribed() -> Error {
    Conflict::Constraint("Blocking callers (barring.dynamic) is not part of the subscription.".into()).into()
}
