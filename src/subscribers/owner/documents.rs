//! What subscribers do to their own documents.

use jiff::Timestamp;

use super::barring_password::{Actor, guard_barring};
use crate::services::{self, Circumstances, Lists};
use crate::simservs::password::Control;
use crate::simservs::rights;
use crate::store::{Key, StoreError, Transaction};
use crate::subscribers::stored::lists::stage_list_text;
use crate::subscribers::stored::{Subscriber, Subscribers};
use crate::subscribers::{Error, Name};
use crate::xcap::{Conflict, ETag, Edit, Outcome, Preconditions, WriteError, resource_lists};
use crate::xml::{self, Document};

/// One of a subscriber's documents.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DocumentName {
    Simservs,
    List(Name),
}

/// A write by a document's owner.
pub struct OwnerWrite<'a, F> {
    pub document: &'a DocumentName,
    pub preconditions: &'a Preconditions,
    pub actor: Actor<'a>,
    /// Checks the password even if barring turns out to stay as it is.
    pub always_guarded: bool,
    /// Makes the edit from the document as it is now; `None` deletes the document. It runs again
    /// if another write comes between.
    pub edit: F,
    /// Given the simservs document before and after the edit, may give a text to store instead.
    pub amend: &'a (dyn Fn(&Document, &Document) -> Option<String> + Sync),
}

/// A write that is valid, and has yet to be let through.
struct Staged {
    after: Subscriber,
    transaction: Transaction,
    outcome: Outcome,
    touches_barring: bool,
}

/// Returns what happened, and the document's ETag unless it is gone.
pub async fn write_document<'s, F>(
    subscribers: &Subscribers,
    owner: &Subscriber,
    write: OwnerWrite<'_, F>,
) -> Result<(Outcome, Option<ETag>), Error>
where
    F: Fn(Option<&Document>) -> Result<Option<Edit<'s>>, WriteError>,
{
    subscribers
        .exclusively(&owner.id, || async {
            let before = subscribers.current(owner).await?.ok_or_else(|| Error::no_subscriber(&owner.id))?;
            let Staged { mut after, mut transaction, outcome, touches_barring } = match write.document {
                DocumentName::Simservs => stage_simservs(subscribers, &before, &write).await?,
                DocumentName::List(name) => stage_list(subscribers, &before, name, &write).await?,
            };
            if touches_barring || write.always_guarded {
                guard_barring(subscribers, &before, &mut after, write.actor, &mut transaction).await?;
            }
            subscribers.save(Some(&before), &mut after, write.actor.author, transaction).await?;
            let etag = match write.document {
                DocumentName::Simservs => Some(after.etag()),
                DocumentName::List(name) => after.lists().get(name).copied(),
            };
            subscribers.remember(after);
            Ok((outcome, etag))
        })
        .await
}

async fn stage_simservs<'s, F>(
    subscribers: &Subscribers,
    before: &Subscriber,
    write: &OwnerWrite<'_, F>,
) -> Result<Staged, Error>
where
    F: Fn(Option<&Document>) -> Result<Option<Edit<'s>>, WriteError>,
{
    write.preconditions.check(Some(before.etag()))?;
    let old = xml::parse_stored(before.document()).map_err(Error::damaged)?;
    let edit = (write.edit)(Some(&old))?.ok_or_else(rights::cannot_delete)?;
    let new = edit.verify(subscribers.quotas.xml)?;
    let amended = (write.amend)(&old, &new);
    let amended = amended.map(|text| Edit::put(Some(&old), None, text.as_bytes())).transpose()?;
    let new = match &amended {
        Some(amended) => amended.verify(subscribers.quotas.xml)?,
        None => new,
    };
    let change = rights::judge(&old, &new)?;
    let mut after = before.clone();
    after.set_document(new.input_text());
    if !change.new_targets.is_empty() {
        let mut user = subscribers.as_operator_sees(before).await?;
        // Forwarding must not get round a bar that the subscriber could not simply switch off.
        if before.barring_control() != Control::Subscriber {
            (user.document, user.lists) = (after.simservs()?, subscribers.list_documents(before).await?);
        }
        let circumstances = Circumstances::live(Timestamp::now());
        for target in &change.new_targets {
            services::check_forwarding_target(target, &user, &subscribers.policy, circumstances)?;
        }
    }
    let transaction = Transaction::default();
    Ok(Staged { after, transaction, outcome: edit.outcome(), touches_barring: change.touches_barring })
}

async fn stage_list<'s, F>(
    subscribers: &Subscribers,
    before: &Subscriber,
    name: &Name,
    write: &OwnerWrite<'_, F>,
) -> Result<Staged, Error>
where
    F: Fn(Option<&Document>) -> Result<Option<Edit<'s>>, WriteError>,
{
    let (old_text, old_etag) = subscribers.list(before, name).await?.unzip();
    if old_etag.as_ref() != before.lists().get(name) {
        return Err(StoreError::Outdated.into());
    }
    write.preconditions.check(old_etag)?;
    let old = old_text.as_deref().map(xml::parse_stored).transpose().map_err(Error::damaged)?;
    let edit = (write.edit)(old.as_ref())?;
    let new = edit.as_ref().map(|edit| edit.verify(subscribers.quotas.xml)).transpose()?;
    if let Some(new) = &new {
        resource_lists::validate(new)?;
    }
    let new_text = new.as_ref().map(Document::input_text);

    let key = Key::list(before.id.as_str(), name.as_str());
    let (mut after, mut transaction) = (before.clone(), Transaction::default());
    match new_text {
        None if old.is_none() => return Err(WriteError::NotFound.into()),
        None => {
            after.record.lists.remove(name);
            transaction.delete(key);
        }
        Some(_) if old.is_none() && before.lists().len() >= subscribers.quotas.lists => {
            return Err(Conflict::Constraint(format!(
                "You can keep {} list documents.",
                subscribers.quotas.lists
            ))
            .into());
        }
        Some(text) if Some(text) == old_text.as_deref() => {}
        Some(text) => stage_list_text(&mut after, name, text, &mut transaction),
    }
    let guarded = before.record.barring.control != Control::Subscriber;
    let touches_barring = guarded && changes_barring_lists(subscribers, before, name, new_text).await?;
    Ok(Staged {
        after,
        transaction,
        outcome: edit.as_ref().map_or(Outcome::Deleted, Edit::outcome),
        touches_barring,
    })
}

/// Whether any list that a barring rule refers to, however indirectly, gets other members.
async fn changes_barring_lists(
    subscribers: &Subscribers,
    subscriber: &Subscriber,
    name: &Name,
    text: Option<&str>,
) -> Result<bool, Error> {
    let old = subscribers.list_documents(subscriber).await?;
    let mut new = old.clone();
    new.remove(name.as_str());
    new.extend(text.map(|text| (name.to_string(), text.to_owned())));
    let owner = subscribers.parties(subscriber);
    let (old, new) =
        (Lists::new(&old, &owner, &subscribers.policy), Lists::new(&new, &owner, &subscribers.policy));
    let simservs = subscriber.simservs()?;
    let mut anchors = simservs.barring_rules().flat_map(|rule| &rule.conditions).map(|c| c.anchors());
    Ok(anchors.any(|anchors| old.members(anchors) != new.members(anchors)))
}
