//! What subscribers do to their own documents, and the barring password that guards them.

use jiff::Timestamp;

use super::{Author, Error, Name, Subscriber, Subscribers};
use crate::secret;
use crate::services::{self, Circumstances, ListDocuments, Lists};
use crate::simservs::password::{Control, Denied, Offer, Password};
use crate::simservs::rights;
use crate::simservs::view::{self, Handset};
use crate::store::{Key, StoreError, Transaction};
use crate::xcap::{Conflict, ETag, Edit, Outcome, Preconditions, WriteError, resource_lists};
use crate::xml::{self, Document};

/// One of a subscriber's documents.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DocumentName {
    Simservs,
    List(Name),
}

/// A subscriber who makes a change: by what way, and with which barring password.
#[derive(Clone, Copy)]
pub struct Actor<'a> {
    pub author: &'a Author,
    pub password: &'a Offer,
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

impl Subscriber {
    /// The simservs document as a handset is to see it, if that differs from the stored one.
    pub fn document_for_handset(&self, handset: Handset) -> Result<Option<String>, Error> {
        view::for_handset(self.document(), &*self.simservs()?, handset).map_err(Error::damaged)
    }
}

impl Subscribers {
    /// One of the subscriber's resource-lists documents.
    pub async fn list(&self, subscriber: &Subscriber, name: &Name) -> Result<Option<(String, ETag)>, Error> {
        let key = Key::list(subscriber.id.as_str(), name.as_str());
        let Some(entry) = self.store.get(&key).await? else { return Ok(None) };
        // The tag is stored with the text too, so that a reader never pairs one with an older other.
        let corrupt = || StoreError::Corrupt(key.clone());
        let stored = entry.into_text(&key)?;
        let (etag, text) = stored.split_once('\n').ok_or_else(corrupt)?;
        Ok(Some((text.to_owned(), serde_json::from_str(etag).map_err(|_| corrupt())?)))
    }

    /// Returns what happened, and the document's ETag unless it is gone.
    pub async fn write_as_owner<'s, F>(
        &self,
        owner: &Subscriber,
        write: OwnerWrite<'_, F>,
    ) -> Result<(Outcome, Option<ETag>), Error>
    where
        F: Fn(Option<&Document>) -> Result<Option<Edit<'s>>, WriteError>,
    {
        self.exclusively(&owner.id, || async {
            let before = self.current(owner).await?.ok_or_else(|| Error::no_subscriber(&owner.id))?;
            let Staged { mut after, mut transaction, outcome, touches_barring } = match write.document {
                DocumentName::Simservs => self.stage_simservs(&before, &write).await?,
                DocumentName::List(name) => self.stage_list(&before, name, &write).await?,
            };
            if touches_barring || write.always_guarded {
                self.guard_barring(&before, &mut after, write.actor, &mut transaction).await?;
            }
            self.save(Some(&before), &mut after, write.actor.author, transaction).await?;
            let etag = match write.document {
                DocumentName::Simservs => Some(after.etag()),
                DocumentName::List(name) => after.lists().get(name).copied(),
            };
            self.remember(after);
            Ok((outcome, etag))
        })
        .await
    }

    /// Checks the barring password, and replaces it if there is a `new` one.
    pub async fn use_password(
        &self,
        id: &Name,
        actor: Actor<'_>,
        new: Option<&Password>,
    ) -> Result<(), Error> {
        self.exclusively(id, || async {
            let before = self.existing(id).await?;
            if before.record.barring.control == Control::Provider {
                return Err(Error::Denied(Denied::Provider));
            }
            let (mut after, mut transaction) = (before.clone(), Transaction::default());
            self.try_password(&before, &mut after, actor, &mut transaction).await?;
            if let Some(new) = new {
                after.record.barring.password = Some(self.vault.seal(id.as_str(), new.expose()));
            }
            self.save(Some(&before), &mut after, actor.author, transaction).await
        })
        .await
    }

    pub async fn list_documents(&self, subscriber: &Subscriber) -> Result<ListDocuments, Error> {
        let mut documents = ListDocuments::new();
        for name in subscriber.lists().keys() {
            documents.extend(self.list(subscriber, name).await?.map(|(text, _)| (name.to_string(), text)));
        }
        Ok(documents)
    }

    /// Lets a change to barring through if the subscriber is in control of it.
    pub(super) async fn guard_barring(
        &self,
        before: &Subscriber,
        after: &mut Subscriber,
        actor: Actor<'_>,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        match before.record.barring.control {
            Control::Subscriber => Ok(()),
            Control::Password => self.try_password(before, after, actor, transaction).await,
            Control::Provider => Err(Error::Denied(Denied::Provider)),
        }
    }

    /// A miss is on disk before it is reported. A hit resets the counter in `after`.
    async fn try_password(
        &self,
        before: &Subscriber,
        after: &mut Subscriber,
        actor: Actor<'_>,
        transaction: &mut Transaction,
    ) -> Result<(), Error> {
        let barring = &before.record.barring;
        let key = Key::subscriber(before.id.as_str());
        let sealed = barring.password.as_ref().ok_or(Error::Denied(Denied::NotSet))?;
        let stored = self.vault.open(before.id.as_str(), sealed).ok_or(StoreError::Corrupt(key.clone()))?;
        let mut misses = barring.misses;
        let Err(denied) = misses.attempt(actor.password, &stored) else {
            after.record.barring.misses = misses;
            // A hit always writes, as a miss does: else a store that cannot write would tell the
            // two apart, and count neither.
            if after.record == before.record {
                transaction.put(key, self.encode(after, &after.record).await?);
            }
            return Ok(());
        };
        if misses != barring.misses {
            let mut counted = before.clone();
            counted.record.barring.misses = misses;
            self.save(Some(before), &mut counted, actor.author, Transaction::default()).await?;
        }
        Err(Error::Denied(denied))
    }

    async fn stage_simservs<'s, F>(
        &self,
        before: &Subscriber,
        write: &OwnerWrite<'_, F>,
    ) -> Result<Staged, Error>
    where
        F: Fn(Option<&Document>) -> Result<Option<Edit<'s>>, WriteError>,
    {
        write.preconditions.check(Some(before.etag()))?;
        let old = xml::parse_stored(before.document()).map_err(Error::damaged)?;
        let edit = (write.edit)(Some(&old))?.ok_or_else(rights::cannot_delete)?;
        let new = edit.verify(self.quotas.xml)?;
        let amended = (write.amend)(&old, &new);
        let amended = amended.map(|text| Edit::put(Some(&old), None, text.as_bytes())).transpose()?;
        let new = match &amended {
            Some(amended) => amended.verify(self.quotas.xml)?,
            None => new,
        };
        let change = rights::judge(&old, &new)?;
        if !change.new_targets.is_empty() {
            let user = self.as_operator_sees(before).await?;
            let circumstances = Circumstances::live(Timestamp::now());
            let check =
                |target| services::check_forwarding_target(target, &user, &self.policy, circumstances);
            change.new_targets.iter().try_for_each(check)?;
        }
        let mut after = before.clone();
        after.set_document(new.input_text());
        let transaction = Transaction::default();
        Ok(Staged { after, transaction, outcome: edit.outcome(), touches_barring: change.touches_barring })
    }

    async fn stage_list<'s, F>(
        &self,
        before: &Subscriber,
        name: &Name,
        write: &OwnerWrite<'_, F>,
    ) -> Result<Staged, Error>
    where
        F: Fn(Option<&Document>) -> Result<Option<Edit<'s>>, WriteError>,
    {
        let (old_text, old_etag) = self.list(before, name).await?.unzip();
        if old_etag.as_ref() != before.lists().get(name) {
            return Err(StoreError::Outdated.into());
        }
        write.preconditions.check(old_etag)?;
        let old = old_text.as_deref().map(xml::parse_stored).transpose().map_err(Error::damaged)?;
        let edit = (write.edit)(old.as_ref())?;
        let new = edit.as_ref().map(|edit| edit.verify(self.quotas.xml)).transpose()?;
        new.as_ref().map(resource_lists::validate).transpose()?;
        let new_text = new.as_ref().map(Document::input_text);

        let key = Key::list(before.id.as_str(), name.as_str());
        let (mut after, mut transaction) = (before.clone(), Transaction::default());
        match new_text {
            None if old.is_none() => return Err(WriteError::NotFound.into()),
            None => {
                after.record.lists.remove(name);
                transaction.delete(key);
            }
            Some(_) if old.is_none() && before.lists().len() >= self.quotas.lists => {
                return Err(Conflict::Constraint(format!(
                    "You can keep {} list documents.",
                    self.quotas.lists
                ))
                .into());
            }
            Some(text) if Some(text) == old_text.as_deref() => {}
            Some(text) => stage_list_text(&mut after, name, text, &mut transaction),
        }
        let guarded = before.record.barring.control != Control::Subscriber;
        let touches_barring = guarded && self.changes_barring_lists(before, name, new_text).await?;
        Ok(Staged {
            after,
            transaction,
            outcome: edit.as_ref().map_or(Outcome::Deleted, Edit::outcome),
            touches_barring,
        })
    }

    /// Whether any list that a barring rule refers to, however indirectly, gets other members.
    async fn changes_barring_lists(
        &self,
        subscriber: &Subscriber,
        name: &Name,
        text: Option<&str>,
    ) -> Result<bool, Error> {
        let old = self.list_documents(subscriber).await?;
        let mut new = old.clone();
        new.remove(name.as_str());
        new.extend(text.map(|text| (name.to_string(), text.to_owned())));
        let owner = self.parties(subscriber);
        let (old, new) = (Lists::new(&old, &owner, &self.policy), Lists::new(&new, &owner, &self.policy));
        let simservs = subscriber.simservs()?;
        let mut anchors = simservs.barring_rules().flat_map(|rule| &rule.conditions).map(|c| c.anchors());
        Ok(anchors.any(|anchors| old.members(anchors) != new.members(anchors)))
    }
}

/// Gives a subscriber a new text for one of their list documents.
pub(super) fn stage_list_text(
    subscriber: &mut Subscriber,
    name: &Name,
    text: &str,
    transaction: &mut Transaction,
) {
    let etag = ETag::new(secret::random());
    subscriber.record.lists.insert(name.clone(), etag);
    transaction.put(Key::list(subscriber.id.as_str(), name.as_str()), format!("{etag}\n{text}"));
}
